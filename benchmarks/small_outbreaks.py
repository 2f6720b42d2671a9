"""Score the tracker and the advice on small outbreaks: simulated ones, US measles and Kikwit.

python -m benchmarks.small_outbreaks [over] [forecasts] [advice] [counties] [kikwit] [--training]

The priors for small numbers were chosen with --training: other seeds, and the other counties.
"""

import argparse
import copy
import datetime as dt
import sys
import zlib
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import epihedge
from benchmarks.branching import COVID, EBOLA, MEASLES, Outbreak, Pathogen
from epihedge.tracking.scoring import QUANTILES, interval_score

DATA = Path(__file__).parents[2] / "shared" / "data"
PATHOGENS = {"ebola": EBOLA, "measles": MEASLES, "covid": COVID}
QUIET_DAYS = (5, 10, 15, 20, 30, 45, 60)
WEEKS = 40


def _each(function, cases) -> list:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, cases, chunksize=2))


def _rows(function, cases) -> list:
    return [row for rows in _each(function, cases) for row in rows]


def _governed(pathogen: Pathogen, seed: int, rough: bool):
    """Yield it after each day. Tracing begins on some day, and a surge brings the top tier."""
    outbreak, first_day = Outbreak(pathogen, seed, rough=rough), 14 + seed % 43
    for day in range(250):
        is_surge = outbreak.measure == 2 or outbreak.cases[-7:].sum() > 30
        outbreak.run(1, 2 if is_surge else int(day >= first_day))
        yield outbreak


def _track(outbreak: Outbreak) -> epihedge.Tracked:
    return epihedge.track(outbreak.reports, outbreak.pathogen.scenario(), outbreak.history)


def chances_over(pathogen: Pathogen, rough: bool, seed: int) -> list[tuple[int, float, bool]]:
    """Return the quiet days, the chance given and the truth, on a third of the days listed."""
    found, random = [], np.random.default_rng(seed)
    for outbreak in _governed(pathogen, seed, rough):
        quiet = outbreak.quiet_days
        if quiet in QUIET_DAYS and quiet < outbreak.day and random.random() < 1 / 3:
            found.append((quiet, _track(outbreak).chance_over, outbreak.is_over))
        if quiet > max(QUIET_DAYS):
            break
    return found


def over(seeds: range) -> None:
    print("Chance that it is over, given and true, by quiet days")
    for (name, pathogen), rough in product(PATHOGENS.items(), (False, True)):
        rows = _rows(partial(chances_over, pathogen, rough), seeds)
        table = pd.DataFrame(rows, columns=["quiet", "given", "true"])
        means = table.groupby("quiet").mean()
        cells = " ".join(f"{q}: {x.given:.0%}/{x.true:.0%}" for q, x in means.iterrows())
        thirds = table.groupby(
            pd.cut(table["given"], [-1, 0.5, 0.8, 0.95, 1]), observed=True
        ).mean()
        bins = " ".join(f"{x.given:.0%}/{x.true:.0%}" for _, x in thirds.iterrows())
        print(f"  {name:8}{'rough' * rough:6}{len(table):5} {cells}; by chance {bins}", flush=True)


def _scores(tracked: epihedge.Tracked, weeks: np.ndarray, last_week: float) -> list[float]:
    """Return whether each week held, and the mean score of the logarithm with that of no change."""
    values = tracked.forecast["value"].to_numpy().reshape(4, -1)
    low, high = (values[:, QUANTILES.index(level)] for level in (0.05, 0.95))
    logs = np.log1p(weeks)
    score = np.mean([interval_score(*pair) for pair in zip(logs, np.log1p(values), strict=True)])
    return [*((low <= weeks) & (weeks <= high)), score, np.abs(logs - np.log1p(last_week)).mean()]


def _print_scores(name: str, rows: list[list[float]]) -> None:
    *held, score, unchanged = np.mean(rows, axis=0)
    held_text = ", ".join(f"{each:.0%}" for each in held)
    print(
        f"  {name:26}{len(rows):5} held {held_text}; score {score:.3f}, no change {unchanged:.3f}"
    )


def forecast_scores(pathogen: Pathogen, rough: bool, seed: int) -> list[list[float]]:
    """Forecast every fifth week while there are cases, with the measure held."""
    found = []
    for outbreak in _governed(pathogen, seed, rough):
        if outbreak.day % 35 == 7 + seed % 28 and outbreak.cases[-14:].any():
            later = copy.deepcopy(outbreak)
            later.run(28, outbreak.measure)
            weeks = later.cases[-28:].reshape(4, 7).sum(axis=1)
            found.append(_scores(_track(outbreak), weeks, outbreak.cases[-7:].sum()))
    return found


def forecasts(seeds: range) -> None:
    print("Forecasts of 1 to 4 weeks, after a case in the last two")
    for (name, pathogen), rough in product(PATHOGENS.items(), (False, True)):
        rows = _rows(partial(forecast_scores, pathogen, rough), seeds)
        _print_scores(f"{name} {'rough' * rough}", rows)


def _cost(pathogen: Pathogen, rough: bool, controller, seed: int) -> float:
    """Decisions begin in the week after the first report."""
    outbreak = Outbreak(pathogen, seed, rough=rough)
    while outbreak.day < 7 * WEEKS and len(outbreak.infection_days) < 20_000:
        outbreak.run(7, controller(outbreak) if outbreak.cases.any() else 0)
        is_silent = max(outbreak.reported, default=0) < outbreak.day - 28
        if is_silent and not outbreak.measure and outbreak.is_over:
            break
    return outbreak.cost


def _rule(on_at: int, surge_at: int, quiet_days: int, outbreak: Outbreak) -> int:
    """Trace from so many cases in two weeks until so many quiet days, and add more in a surge."""
    recent = outbreak.cases[-14:].sum()
    if recent >= surge_at or (outbreak.measure == 2 and recent >= surge_at / 2):
        return 2
    return int(outbreak.quiet_days < quiet_days if outbreak.measure else recent >= on_at)


@cache
def _policy(pathogen: Pathogen) -> epihedge.Policy:
    return epihedge.plan(pathogen.scenario(WEEKS), runs=10).policy


def _advised(outbreak: Outbreak) -> int:
    given = {"cases": outbreak.reports, "history": outbreak.history}
    return epihedge.advise(_policy(outbreak.pathogen), **given).action.measure


def _rule_costs(pathogen: Pathogen, rough: bool, seeds: range, rule: tuple) -> list[float]:
    return [_cost(pathogen, rough, partial(_rule, *rule), seed) for seed in seeds]


def advice(seeds: range) -> None:
    print("Mean cost of the advice, and the rivals' over it with 90% intervals")
    rules = list(product((1, 2, 4, 7), (10, 20, 40, 80), (7, 14, 21, 28, 42)))
    for (name, pathogen), rough in product(PATHOGENS.items(), (False, True)):
        tuning = _each(partial(_rule_costs, pathogen, rough, range(50_000, 50_200)), rules)
        ranked = [rules[k] for k in np.argsort(np.mean(tuning, axis=1))]
        ours = np.array(_each(partial(_cost, pathogen, rough, _advised), seeds))
        line = f"  {name:8}{'rough' * rough:6}{ours.mean():12,.0f}"
        for rule in (ranked[0], next(each for each in ranked if each[2] == 42)):
            more = (_rule_costs(pathogen, rough, seeds, rule) - ours) / ours.mean()
            line += f"  {rule}: {more.mean():+.0%} +- {1.645 * more.std() / len(more) ** 0.5:.0%}"
        print(line, flush=True)


def _replayed(scenario: dict, every_days: int, cases: pd.Series) -> list[list[float]]:
    """Score a forecast every so many days, if there was a case in the last four weeks."""
    found, counts = [], cases.to_numpy()
    for end in range(np.flatnonzero(counts)[0] + 1, len(counts) - 27, every_days):
        if counts[max(end - 28, 0) : end].any():
            frame = pd.DataFrame({"date": cases.index[:end], "cases": counts[:end]})
            tracked = epihedge.track(frame, "measles" if scenario else "ebola", overrides=scenario)
            weeks = counts[end : end + 28].reshape(4, 7).sum(axis=1)
            scores = _scores(tracked, weeks, counts[max(end - 7, 0) : end].sum())
            found.append([*scores, counts[max(end - 28, 0) : end].sum()])
    return found


def counties(*, training: bool) -> None:
    """The file has no populations, so each county is the preset's city."""
    print("US counties' measles, by the cases of the last four weeks")
    table = pd.read_csv(DATA / "jhu_measles_county_all_updates.csv", parse_dates=["date"])
    series = [
        rows.groupby("date")["value"].sum()
        for name, rows in table.groupby("location_name")
        if zlib.crc32(name.encode()) % 2 == training
    ]
    series = [
        each.reindex(pd.date_range(each.index[0], table["date"].max()), fill_value=0)
        for each in series
    ]
    rows = np.array(_rows(partial(_replayed, {"name": "County"}, 14), series))
    for low, high in ((1, 2), (3, 9), (10, 49), (50, 1000)):
        is_within = (low <= rows[:, -1]) & (rows[:, -1] <= high)
        _print_scores(f"{low} to {high}", rows[is_within, :-1])


def kikwit() -> None:
    print("Ebola in Kikwit from March 1995, with no history")
    table = pd.read_csv(DATA / "ebola_kikwit_1995.csv", parse_dates=["date"], index_col="date")
    rows = _replayed({}, 7, table["onset"][dt.datetime(1995, 3, 1) :])
    _print_scores("each week", [row[:-1] for row in rows])


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--training", action="store_true")
    given = parser.parse_args(arguments)
    first = 0 if given.training else 10_000
    seeds = range(first, first + given.runs)
    parts = {part.__name__: partial(part, seeds) for part in (over, forecasts, advice)}
    parts |= {"counties": partial(counties, training=given.training), "kikwit": kikwit}
    for name in given.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
