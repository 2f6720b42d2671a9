"""`track` on a year of daily reports, on ten years, and on a year of five signals."""

import statistics
from functools import partial

import numpy as np
import pandas as pd

import epihedge
from benchmarks.measuring import heading, line, timed
from benchmarks.worlds import START, WEEKDAYS

REPEATS = 7


def waves(days: int) -> pd.DataFrame:
    """Two waves a year, of 50 to 2,700 reports a day, with weekday effects and noise."""
    random, day = np.random.default_rng(0), np.arange(days)
    means = 370 * np.exp(2 * np.sin(2 * np.pi * day / 182)) * WEEKDAYS[day % 7]
    cases = random.poisson(means * random.gamma(44, 1 / 44, days))
    return pd.DataFrame({"date": pd.date_range(START, periods=days), "cases": cases})


def daily_table(frame: pd.DataFrame) -> pd.DataFrame:
    changes, signals = {"disease.immunity_days": 365}, {x: x for x in frame.columns[2:]}
    return epihedge.track(frame, "covid", overrides=changes, signals=signals).daily


def five_signals() -> pd.DataFrame:
    frame, random = waves(365), np.random.default_rng(1)
    lately = frame["cases"].rolling(14, 1).mean()
    shares = {"tests": 20.0, "admissions": 0.1, "in_hospital": 1.0, "deaths": 0.02}
    return frame.assign(**{kind: random.poisson(x * lately) for kind, x in shares.items()})


def main() -> None:
    heading("Tracking daily reports, once compiled", "days", "signals", "seconds of processor time")
    for frame in (waves(365), waves(3650), five_signals()):
        work = partial(daily_table, frame)
        work()
        seconds = statistics.median(timed(work, processor=True)[0] for _ in range(REPEATS))
        line(len(frame), len(frame.columns) - 1, seconds)


if __name__ == "__main__":
    main()
