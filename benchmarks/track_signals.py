"""Forecast beds and deaths from several real signals, with the preset and only the population set.

python -m benchmarks.track_signals [--every 1] [--parts countries regions ...]

Scores are weighted interval scores of log(1 + x). Constants were chosen on England, Italy as a
whole, three of its regions, and the alternate rounds of Europe's hub. The rest is held out.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

import epihedge
from benchmarks.measuring import SHARED, has_files, heading, line
from epihedge.models.outbreak.signals import KINDS
from epihedge.tracking.scoring import QUANTILES, interval_score

SIGNALS, HUBS = SHARED / "signals", SHARED / "hubs"
TRAINING = ("England", "Italy", "Lombardia", "Campania", "Umbria")
FURTHER = ("tests", "admissions", "in_hospital", "in_icu", "deaths")
_ITALIAN = {
    "nuovi_positivi": "cases",
    "tamponi": "tests",
    "totale_ospedalizzati": "in_hospital",
    "terapia_intensiva": "in_icu",
    "deceduti": "deaths",
}
_LEAST = 30  # A smaller count is not scored.


class Place(NamedTuple):
    name: str
    population: int
    table: pd.DataFrame  # by date, with a column for each kind


def countries() -> Iterator[Place]:
    people = pd.read_csv(SIGNALS / "places.csv", index_col="place")["population"]
    for name, rows in pd.read_csv(SIGNALS / "daily.csv", parse_dates=["date"]).groupby("place"):
        table = rows.set_index("date").drop(columns="place").dropna(axis=1, how="all")
        yield Place(name, int(people[name]), table)


def regions() -> Iterator[Place]:
    people = pd.read_csv(SIGNALS / "italy_places.csv", index_col="place")["population"]
    for name, rows in pd.read_csv(SIGNALS / "italy_regions.csv").groupby("denominazione_regione"):
        table = rows.set_index(pd.to_datetime(rows["data"].str[:10]).rename("date"))
        table = table[list(_ITALIAN)].rename(columns=_ITALIAN)
        table[["tests", "deaths"]] = table[["tests", "deaths"]].diff()
        yield Place(name, int(people[name]), table)


def tracked(place: Place, kinds: Sequence[str], last=None, **overrides) -> epihedge.Tracked:
    """The first of the `kinds` that the place has is the main series."""
    main, *others = kinds = [kind for kind in kinds if kind in place.table]
    overrides |= {"population": place.population}
    if main != "cases":
        overrides |= {"reports.series": main, "reports.share": 1.0}
        overrides |= (
            {"reports.delay_days": 21, "reports.delay_sd_days": 12} if main == "deaths" else {}
        )
    frame = place.table.loc[:last, kinds].reset_index()
    return epihedge.track(frame, "covid", overrides=overrides, signals={x: x for x in others})


def _scored(rows: pd.DataFrame, truth: float, before: float) -> dict[str, float]:
    values = rows["value"].to_numpy()
    return {
        "score": float(interval_score(np.log1p(truth), np.log1p(values))),
        "held": values[QUANTILES.index(0.05)] <= truth <= values[QUANTILES.index(0.95)],
        "error": abs(np.log1p(values[QUANTILES.index(0.5)]) - np.log1p(truth)),
        "no change": abs(np.log1p(max(before, 0.0)) - np.log1p(truth)),
    }


def replay(place: Place, kinds: Sequence[str], every: int = 1) -> list[dict]:
    """Score the forecasts of each Sunday from May 2020 on. Week 0 is the estimate of beds today."""
    table, found = place.table, []
    weekly = table.apply(lambda x: x if KINDS[x.name].is_stock else x.rolling(7).sum())
    for day in pd.date_range(
        "2020-05-03", min(table.index[-8], pd.Timestamp("2021-05-30")), freq="7D"
    )[::every]:
        if not (weekly.loc[day, ["in_hospital", "deaths"]] >= _LEAST).any():
            continue
        result, origin = tracked(place, kinds, day), {"place": place.name, "date": day}
        for (kind, weeks), rows in result.forecasts.groupby(["signal", "weeks_ahead"]):
            truth, now = (
                weekly[kind].get(day + pd.Timedelta(weeks=weeks), np.nan),
                weekly[kind][day],
            )
            if weeks and truth >= 0 and now >= _LEAST:
                found.append(origin | {"signal": kind, "weeks": weeks} | _scored(rows, truth, now))
        if every == 1 and (beds := weekly["in_hospital"][day]) >= _LEAST:
            today = result.daily.iloc[-1]
            held = today["in_hospital_low"] <= beds <= today["in_hospital_high"]
            error = abs(np.log(today["in_hospital"] / beds))
            found.append(
                origin | {"signal": "in_hospital", "weeks": 0, "held": held, "error": error}
            )
    return found


def replays(places: Sequence[Place], kinds: Sequence[str], every: int = 1) -> pd.DataFrame:
    with ProcessPoolExecutor(2) as pool:
        parts = pool.map(replay, places, [kinds] * len(places), [every] * len(places))
        return pd.DataFrame([row for part in parts for row in part])


def by_week(rows: pd.DataFrame, column: str, written: str = "{:.3f}") -> str:
    return ", ".join(map(written.format, rows.groupby("weeks")[column].mean().dropna()))


def print_replays(title: str, table: pd.DataFrame) -> None:
    heading(title, "signal", "places", "forecasts", "score", "90% held", "error", "of no change")
    is_training = table["place"].isin(TRAINING)
    for kind in ("in_hospital", "in_icu", "deaths", "cases"):
        for name, part in (("all", table), ("held out", table[~is_training])):
            if len(rows := part[part["signal"] == kind].astype({"held": float})):
                columns = (by_week(rows, "score"), by_week(rows, "held", "{:.0%}"))
                errors = (by_week(rows, "error"), by_week(rows, "no change"))
                line(kind, name, f"{len(rows):,}", *columns, *errors)


def europe_round(known: pd.DataFrame, kinds: Sequence[str]) -> pd.DataFrame:
    people = pd.read_csv(HUBS / "eu_locations.csv", index_col="location")["population"]
    found = []
    for (date, name), rows in known.groupby(["round", "place"]):
        place = Place(name, int(people[name]), rows.set_index("date")[["cases", "deaths"]])
        found.append(tracked(place, kinds).forecasts.assign(round=date, place=name))
    return pd.concat(found)


def europe(kinds: Sequence[str], only_training: bool = False) -> pd.DataFrame:
    known = pd.read_csv(HUBS / "europe_signals_known.csv", parse_dates=["date"])
    training = sorted(set(known["round"]))[::2]
    rounds = [x for date, x in known.groupby("round") if date in training or not only_training]
    with ProcessPoolExecutor(2) as pool:
        forecasts = pd.concat(pool.map(europe_round, rounds, [kinds] * len(rounds)))
    keys = ["round", "place", "signal", "weeks_ahead"]
    values = forecasts.pivot(index=keys, columns="quantile", values="value")
    table = pd.read_csv(HUBS / "europe_signals_targets.csv").join(values, on=keys, how="inner")
    table = table[table["truth"] >= 0].dropna(subset=["baseline_log", "ensemble_log"])
    return table.assign(
        track=interval_score(np.log1p(table["truth"]), np.log1p(table[list(QUANTILES)])),
        held=table["truth"].between(table[0.05], table[0.95]),
        training=table["round"].isin(training),
    ).rename(columns={"weeks_ahead": "weeks"})


def print_europe(table: pd.DataFrame) -> None:
    heading("Europe's hub, over its baseline", "signal", "rounds", "track", "ensemble", "90% held")
    for kind, whole in table.groupby("signal"):
        for name, rows in (("all", whole), ("held out", whole[~whole["training"]])):
            sums = rows.groupby("weeks")[["track", "ensemble_log", "baseline_log"]].sum()
            ratios = (sums[x] / sums["baseline_log"] for x in ("track", "ensemble_log"))
            scores = (", ".join(f"{x:.2f}" for x in each) for each in ratios)
            line(kind, name, *scores, by_week(rows, "held", "{:.0%}"))


def print_added(every: int) -> None:
    """Score the same forecasts as each signal is added."""
    heading("Adding signals, in the three countries", "signals", "cases", "in_hospital", "deaths")
    sets = (["cases"], ["cases", "tests"], ["in_hospital"], ["deaths"], ["cases", "in_hospital"])
    sets += (["cases", "deaths"], ["cases", "in_hospital", "deaths"], ["cases", *FURTHER])
    for kinds in sets:
        table = replays(list(countries()), kinds, every)
        table = table[table["weeks"] > 0]
        scores = (
            by_week(table[table["signal"] == x], "score")
            for x in ("cases", "in_hospital", "deaths")
        )
        line(", ".join(kinds), *scores)


def print_england() -> None:
    """Hold infections against the ONS's survey, which is not given, and against antibodies."""
    [england] = [place for place in countries() if place.name == "England"]
    surveys = pd.read_csv(SIGNALS / "prevalence_ons.csv", parse_dates=["date"], index_col="date")
    positive = surveys.loc[surveys["place"] == "England", "share"]
    serology = pd.read_csv(SIGNALS / "serosurveys.csv", parse_dates=["start", "end"])
    serology = serology[serology["place"] == "England"]
    middles = (serology["start"] + (serology["end"] - serology["start"]) / 2).dt.floor("D")
    england.table["seroprevalence"] = pd.Series(serology["share"].to_numpy(), middles)
    columns = ("correlation of logarithms", "deviation of their ratio", "immune on 1 July 2020")
    heading("England, beside the ONS's share positive and REACT-2's 6.0%", "signals", *columns)
    for kinds in (["cases"], ["cases", *FURTHER], ["cases", *FURTHER, "seroprevalence"]):
        daily = tracked(england, kinds).daily.set_index("date")
        # Someone tests positive from about the third day after infection to the fourteenth.
        logs = np.log(
            [daily["infections"].rolling(11).sum().shift(3), positive.reindex(daily.index)]
        )
        ours, theirs = logs[:, np.isfinite(logs).all(axis=0)]
        immune = daily.loc["2020-07-01", ["immune_share", "immune_share_low", "immune_share_high"]]
        line(
            ", ".join(kind for kind in kinds if kind in england.table),
            f"{np.corrcoef(ours, theirs)[0, 1]:.3f}",
            f"{np.std(ours - theirs):.2f}",
            "{:.1%} ({:.1%} to {:.1%})".format(*immune),
        )


def main(arguments: Sequence[str] = ()) -> None:
    parts = {
        "countries": lambda every: print_replays(
            "England, Scotland and Italy", replays(list(countries()), ["cases", *FURTHER], every)
        ),
        "regions": lambda every: print_replays(
            "Italy's regions", replays(list(regions()), ["cases", *FURTHER], every)
        ),
        "cases": lambda every: print_replays(
            "Italy's regions, from cases alone", replays(list(regions()), ["cases"], every)
        ),
        "europe": lambda _: print_europe(europe(["cases", "deaths"])),
        "added": print_added,
        "england": lambda _: print_england(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take one Sunday in this many")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args(arguments)
    if has_files(SIGNALS, "daily.csv") and has_files(HUBS, "europe_signals_known.csv"):
        for part in options.parts:
            parts[part](options.every)


if __name__ == "__main__":
    main(sys.argv[1:])
