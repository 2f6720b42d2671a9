"""Forecast many places together, from what was known at each round, and score that.

python -m benchmarks.many_places [SET ...] [--every 1] [--alone]

A score is the mean weighted interval score of log(1 + x), over a baseline's. That is FluSight's own
for US influenza, and elsewhere last week's count with its past changes, which is the same method.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import epihedge
from benchmarks.measuring import SHARED, has_files, heading, line
from epihedge.tracking.scoring import QUANTILES, interval_score

HUBS, DATA, SIGNALS = (SHARED / name for name in ("hubs", "data", "signals"))
_WEEK = pd.Timedelta(weeks=1)
_LOW, _HIGH = QUANTILES.index(0.05), QUANTILES.index(0.95)
_GERMANY = {"BB-BE": 6.2, "BW": 11.2, "BY": 13.2, "HE": 6.3, "MV": 1.6, "NI-HB": 8.7, "NW": 18.0}
_GERMANY |= {"RP-SL": 5.1, "SH-HH": 4.8, "SN": 4.0, "ST": 2.1, "TH": 2.1}  # millions, rounded


class Round(NamedTuple):
    """`cases` are as known. `targets` has `place`, `weeks_ahead`, `truth` and any peers' scores."""

    cases: pd.DataFrame
    places: pd.DataFrame
    targets: pd.DataFrame
    scenario: str
    options: dict[str, Any]


def _read(path: Any, *dates: str) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=list(dates))


def _latest(known: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    rows = known[known["round"] <= day].drop_duplicates(["place", "date"], keep="last")
    return rows[["date", "place", "cases"]].dropna()


def flusight(*, has_one_season: bool = False) -> Iterator[Round]:
    known = _read(HUBS / "flu_states_known.csv", "round", "date")
    places = _read(HUBS / "flu_states_places.csv")
    for day, targets in _read(HUBS / "flu_states_targets.csv", "round").groupby("round"):
        cases = _latest(known, day)
        if has_one_season:
            cases = cases[cases["date"] >= f"{day.year - 1 - (day.month < 8)}-10-01"]
        yield Round(cases, places, targets, "seasonal-influenza", {})


def later_flusight(*, has_one_season: bool = False) -> Iterator[Round]:
    """Twenty states in 2025-26, on which nothing was chosen. The files have two weeks ahead."""
    wide = _read(HUBS / "flu_known.csv", "round").rename(columns={"location": "place"})
    later = wide[wide["round"] > "2025-09"].melt(["round", "place"], value_name="cases")
    later["date"] = later["round"] - (1 - later["variable"].str[1:].astype(int)) * _WEEK
    earlier = _read(HUBS / "flu_states_known.csv", "round", "date")
    known = pd.concat([earlier, later]).sort_values("round", kind="stable")
    known = known[known["place"].isin(later["place"])]
    known = known[known["date"] >= "2024-10-01"] if has_one_season else known
    places = _read(HUBS / "flu_locations.csv").rename(columns={"location": "place"})
    targets = _read(HUBS / "flu_targets.csv", "round").rename(columns={"location": "place"})
    for day, rows in targets[targets["round"] > "2025-09"].groupby("round"):
        yield Round(_latest(known, day), places, rows, "seasonal-influenza", {})


def _baseline(weeks: pd.Series, truth: pd.Series) -> np.ndarray:
    changes = np.diff(weeks.dropna().to_numpy())[-52:]
    walks = np.random.default_rng(0).choice(np.append(changes, -changes), (4, 2000)).cumsum(axis=0)
    quantiles = (weeks.iloc[-1] + np.quantile(walks, QUANTILES, axis=1).T).clip(0.0)
    return interval_score(np.log1p(truth), np.log1p(quantiles))


def _targets(wide: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    weeks = wide.reindex(day + _WEEK * np.arange(-52, 5)).clip(lower=0.0)
    return pd.concat(
        pd.DataFrame(
            {"place": place, "weeks_ahead": range(1, 5), "truth": x.to_numpy()[-4:]}
        ).assign(baseline_log=_baseline(x[:-4], x[-4:]))
        for place, x in weeks.items()
    )


def _replayed(
    cases: pd.DataFrame, people: dict[str, float], days: pd.DatetimeIndex, *scenario: Any
) -> Iterator[Round]:
    """The counts are the final ones, so the baseline and the product both see them unrevised."""
    places = pd.DataFrame({"place": list(people), "population": np.rint([*people.values()])})
    wide = cases.pivot(index="date", columns="place", values="cases")
    if wide.index[1] - wide.index[0] < _WEEK:
        wide = wide.rolling(7).sum()
    for day in days:
        yield Round(cases[cases["date"] <= day], places, _targets(wide, day), *scenario)


def germany() -> Iterator[Round]:
    rows = _read(DATA / "respinow_reporting_triangle-survstat-influenza.csv", "date")
    rows = rows[rows["location"] != "DE"]
    counts = rows.filter(like="value_").sum(axis=1).clip(lower=0.0)
    cases = pd.DataFrame({"date": rows["date"], "place": rows["location"].str[3:], "cases": counts})
    days = pd.date_range("2023-10-01", "2025-12-07", freq="7D")
    keys = {"reports.series": "cases", "reports.share": {"low": 0.01, "high": 0.06}}
    people = {place: millions * 1e6 for place, millions in _GERMANY.items()}
    winters = days[(days.month > 9) | (days.month < 5)]
    return _replayed(cases, people, winters, "seasonal-influenza", {"overrides": keys})


def covid_admissions() -> Iterator[Round]:
    rows = pd.read_parquet(DATA / "cdc_covid19-forecast-hub_time-series.parquet")
    rows = rows[(rows["target"] == "wk inc covid hosp") & (rows["as_of"] == rows["as_of"].max())]
    rows = rows[rows["location"] != "US"].astype({"target_end_date": "datetime64[s]"})
    names = {"target_end_date": "date", "location": "place", "observation": "cases"}
    keys = {"reports.series": "admissions", "reports.share": 1, "disease.immunity_days": 240}
    people, days = {"06": 39.4e6, "25": 7.1e6, "48": 31.3e6}, ("2025-10-04", "2026-07-18")
    cases = rows.rename(columns=names)[[*names.values()]]
    return _replayed(cases, people, pd.date_range(*days, freq="7D"), "covid", {"overrides": keys})


def italy() -> Iterator[Round]:
    rows = _read(SIGNALS / "italy_regions.csv", "data")
    names = {"data": "date", "denominazione_regione": "place", "nuovi_positivi": "cases"}
    cases = rows.assign(data=rows["data"].dt.normalize()).rename(columns=names)[[*names.values()]]
    people = _read(SIGNALS / "italy_places.csv").set_index("place")["population"].to_dict()
    return _replayed(
        cases, people, pd.date_range("2020-04-19", "2020-12-27", freq="7D"), "covid", {}
    )


def italian_beds() -> Iterator[Round]:
    """The people in hospital are a further signal, and what is scored."""
    rows = _read(SIGNALS / "italy_regions.csv", "data")
    names = {"denominazione_regione": "place", "totale_ospedalizzati": "in_hospital"}
    beds = rows.rename(columns=names).assign(date=rows["data"].dt.normalize())
    beds = beds[["date", "place", "in_hospital"]]
    wide = beds.pivot(index="date", columns="place", values="in_hospital")
    for one in italy():
        yield one._replace(
            cases=one.cases.merge(beds),
            targets=_targets(wide, one.cases["date"].max()).assign(signal="in_hospital"),
            options={"signals": {"in_hospital": "in_hospital"}},
        )


def europe() -> Iterator[Round]:
    wide = _read(HUBS / "eu_known.csv", "round").rename(columns={"location": "place"})
    known = wide.melt(["round", "place"], value_name="cases")
    known["date"] = known["round"] - pd.to_timedelta(2 - known["variable"].str[1:].astype(int), "D")
    places = _read(HUBS / "eu_locations.csv").rename(columns={"location": "place"})
    targets = _read(HUBS / "eu_targets.csv", "round").rename(columns={"location": "place"})
    for day, rows in known.groupby("round"):
        cases, present = rows[["date", "place", "cases"]], places["place"].isin(rows["place"])
        yield Round(cases, places[present], targets[targets["round"] == day], "covid", {})


SETS: dict[str, Callable[[], Iterator[Round]]] = {
    "flusight": flusight,
    "flusight-one-season": lambda: flusight(has_one_season=True),
    "later": later_flusight,
    "later-one-season": lambda: later_flusight(has_one_season=True),
    "germany": germany,
    "covid": covid_admissions,
    "italy": italy,
    "italian-beds": italian_beds,
    "europe": europe,
}


def tracked(one: Round, *, is_alone: bool = False) -> dict[str, epihedge.Tracked]:
    tables = [one.places[k : k + 1] for k in range(len(one.places))] if is_alone else [one.places]
    found: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore"):
        for places in tables:
            cases = one.cases[one.cases["place"].isin(places["place"])]
            found |= epihedge.track_each(cases, one.scenario, "place", places, **one.options)
    for fault in (each for each in found.values() if isinstance(each, Exception)):
        raise fault
    last = max(each.date for each in found.values())
    return {place: each for place, each in found.items() if each.date == last}


def scored(one: Round, found: dict[str, epihedge.Tracked]) -> pd.DataFrame:
    targets = one.targets[one.targets["place"].isin(found) & (one.targets["truth"] >= 0)]
    kind = targets["signal"].iloc[0] if "signal" in targets else next(iter(found.values())).kinds[0]
    tables = {
        place: x.forecasts.query("signal == @kind", local_dict={"kind": kind})["value"]
        .to_numpy()
        .reshape(5, -1)
        for place, x in found.items()
    }
    keys = zip(targets["place"], targets["weeks_ahead"], strict=True)
    values = np.reshape([tables[place][week] for place, week in keys], (-1, len(QUANTILES)))
    truth, held = targets["truth"], {}
    for week, rows in targets.groupby("weeks_ahead"):
        draws = (found[x].joint_draws(kind, found[x].date)[week] for x in rows["place"])
        low, high = np.quantile(sum(draws), (0.05, 0.95))
        held[week] = low <= rows["truth"].sum() <= high
    return targets.assign(
        track_log=interval_score(np.log1p(truth), np.log1p(values)),
        held=truth.between(values[:, _LOW], values[:, _HIGH]),
        total_held=targets["weeks_ahead"].map(held),
    )


def _relative(table: pd.DataFrame, model: str) -> str:
    if f"{model}_log" not in table:
        return ""
    sums = table.dropna(subset=[f"{model}_log", "baseline_log"]).groupby("weeks_ahead").sum(True)
    ratios = sums[f"{model}_log"] / sums["baseline_log"]
    return f"{ratios.mean():.3f}" + f" ({', '.join(f'{x:.2f}' for x in ratios)})" * (
        model == "track"
    )


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS), help=", ".join(SETS))
    parser.add_argument("--every", type=int, default=1, help="take one round in this many")
    parser.add_argument("--alone", action="store_true", help="track each place without the others")
    options = parser.parse_args(arguments)
    if not has_files(HUBS, "flu_states_known.csv"):
        return
    columns = ("forecasts", "track (by week)", "ensemble", "Flusion", "90% held", "the total's")
    heading("Score over the baseline's", "set", *columns)
    for name in options.sets:
        rounds = list(SETS[name]())[:: options.every]
        table = pd.concat(scored(x, tracked(x, is_alone=options.alone)) for x in rounds)
        scores = (_relative(table, model) for model in ("track", "ensemble", "flusion"))
        line(
            name,
            f"{len(table):,}",
            *scores,
            *(f"{table[x].mean():.1%}" for x in ("held", "total_held")),
        )


if __name__ == "__main__":
    main(sys.argv[1:])
