"""Does each part of the tracker's model earn its place? Take them out in turn, and score the rest.

python -m benchmarks.track_ablation [--parts "the surge" ...]
"""

import argparse
import math
import sys
from collections.abc import Sequence
from functools import cache
from unittest.mock import patch

import numpy as np

import epihedge
from benchmarks import fit_backtest, track_hubs
from benchmarks.fit_backtest import JHU, SERIES
from benchmarks.measuring import SHARED, has_files, heading, line
from benchmarks.track_worlds import FOLLOWED, tracked_in
from benchmarks.worlds import COVID, INFLUENZA, World, governed
from epihedge.tracking import priors
from epihedge.tracking.scoring import interval_score

# The priors under which a part has no effect.
WITHOUT: dict[str, dict[str, float]] = {
    "nothing": {},
    "the scenario as written": {"AS_WRITTEN_LOG_ODDS": -math.inf},
    "departures from it": {"DEPARTURE_CHANCE_PER_WEEK": 1e-300},
    "errors of share and delay": {"SHARE_ERROR_SD": 0.0, "DELAY_ERROR_DAYS": 0.0},
    "the hypothesis of no depletion": {"NO_DEPLETION_LOG_ODDS": (-math.inf, -math.inf)},
    "the surge": {"SURGE_SD": 0.0},
}
DATES = 12  # in each long series


@cache
def _worlds(**kind: bool) -> list[World]:
    return [governed(x, seed, **kind) for x in (COVID, INFLUENZA) for seed in range(100)]


def world_scores(**kind: bool) -> list[float]:
    """Return the interval scores of the 90% intervals of log R and of the log number infectious."""
    scores = []
    for world in _worlds(**kind):
        tracked, truth = tracked_in(world), world.truth.iloc[-1]
        for name, floor in zip(FOLLOWED, (0.1, 1.0), strict=True):
            estimate = getattr(tracked, name)
            low, high, true = np.log(np.add([estimate.low, estimate.high, truth[name]], floor))
            scores.append(high - low + 20.0 * max(low - true, true - high, 0.0))
    return list(np.reshape(scores, (-1, len(FOLLOWED))).mean(axis=0))


def long_scores(population_error: float = 1.0) -> list[float]:
    """Forecast from all of a series so far, which may span years. Score two weeks' logarithms."""
    scores = []
    for file, options, population, periods in SERIES:
        series = epihedge.read_cases(SHARED / "data" / file, **options)
        changes: dict[str, object] = {"population": int(population * population_error)}
        preset = "covid" if periods == fit_backtest.COVID else "influenza"
        if file == fit_backtest.FLUSIGHT:
            changes |= track_hubs.HUBS["FluSight"].overrides
        week = 7 // int(series.lengths_days[-1])
        for last in np.linspace(8 * week, len(series) - 2 * week - 1, DATES).astype(int):
            as_of = series.last_days[last].astype("datetime64[D]").item()
            found = epihedge.track(series, preset, overrides=changes, as_of=as_of).forecast
            truth = np.nansum(series.cases[last + 1 :][: 2 * week].reshape(2, -1), axis=1).clip(0)
            values = found["value"].to_numpy().reshape(found["weeks_ahead"].max(), -1)[:2]
            scores.append(interval_score(np.log1p(truth), np.log1p(values)))
    return list(np.mean(scores, axis=0))


def hub_scores() -> list[float]:
    table = track_hubs.scores(SHARED / "hubs", track_hubs.HUBS["Europe"], every=7)
    return [track_hubs.relative(rows, "track") for _, rows in table.groupby("weeks_ahead")]


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=WITHOUT, choices=WITHOUT)
    parts = parser.parse_args(arguments).parts
    if not (has_files(SHARED / "data", JHU) and has_files(SHARED / "hubs", "eu_known.csv")):
        return
    columns: tuple[str, ...] = ("Europe's hub", "long series", "with a fifth of the population")
    columns += ("worlds as assumed", "with a late variant", "rough worlds")
    heading("Scores, of which lower is better", "without", *columns)
    for part in parts:
        with patch.dict(vars(priors), WITHOUT[part]):
            found = [hub_scores(), long_scores(), long_scores(0.2), world_scores()]
            found += [world_scores(late_variant=True), world_scores(rough=True)]
        line(part, *(", ".join(f"{score:.3f}" for score in pair) for pair in found))


if __name__ == "__main__":
    main(sys.argv[1:])
