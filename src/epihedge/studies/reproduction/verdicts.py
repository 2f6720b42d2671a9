"""From measurements to verdicts. The thresholds here were fixed before any result was seen."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from epihedge.base.arrays import Floats

Tables: TypeAlias = dict[str, pd.DataFrame]

HOLDS, WITHIN_NOISE, FAILS = VERDICTS = ("holds", "within noise", "does not hold")
# The paper calls costs similar that are 0.8% apart.
SIMILAR_WITHIN = 0.02
# What a ratio of two CPU times is trusted to.
TIMING_FACTOR = 1.25
_ROUNDING = 1e-12


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    @classmethod
    def of_timing(cls, ratio: float) -> "Estimate":
        return cls(ratio, ratio / TIMING_FACTOR, ratio * TIMING_FACTOR)

    @classmethod
    def of_mean(cls, samples: Floats) -> "Estimate":
        """Student's interval, for independent samples."""
        count, mean = len(samples), float(samples.mean())
        margin = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / math.sqrt(count))
        return cls(mean, mean - margin, mean + margin)

    @property
    def is_tie(self) -> bool:
        return max(abs(self.low), abs(self.high)) <= _ROUNDING

    def text(self) -> str:
        if self.is_tie:
            return "no difference"
        value, low, high = (f"{number:+.2%}" for number in self)
        return value if low == high else f"{value} ({low} to {high})"


class Finding(NamedTuple):
    """`world` is the kernel under which the claim was tested, or empty."""

    claim: str
    world: str
    verdict: str
    estimate: Estimate
    evidence: str


def above(estimate: Estimate, threshold: float = 0.0) -> str:
    """Judge a claim that the value exceeds `threshold`. A tie does not."""
    if estimate.low > threshold + _ROUNDING:
        return HOLDS
    return FAILS if estimate.high <= threshold + _ROUNDING else WITHIN_NOISE


def below(estimate: Estimate, threshold: float = 0.0) -> str:
    return above(Estimate(-estimate.value, -estimate.high, -estimate.low), -threshold)


def all_of(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=VERDICTS.index)


def similar(claim: str, world: str, what: str, differences: list[Estimate]) -> Finding:
    """Judge a claim that every one of some relative differences is small."""
    verdict = all_of(
        side
        for difference in differences
        for side in (above(difference, -SIMILAR_WITHIN), below(difference, SIMILAR_WITHIN))
    )
    widest = max(differences, key=lambda difference: abs(difference.value))
    return Finding(claim, world, verdict, widest, f"{what}, at the widest: {widest.text()}")


def where(table: pd.DataFrame, **labels: Any) -> pd.DataFrame:
    """Return the rows that have the given value in each of the given columns."""
    matches = [(table[name] == value).to_numpy() for name, value in labels.items()]
    return table.loc[np.logical_and.reduce(matches)]


def by_run(table: pd.DataFrame, column: str, **labels: Any) -> Floats:
    """Return one number for each run: the mean over its rows, which share their random numbers."""
    return np.asarray(where(table, **labels).groupby("run")[column].mean(), np.float64)


def relative_difference(first: Floats, second: Floats) -> Estimate:
    """Estimate (first - second) / second from paired runs; over first, if second is all zero."""
    scale = abs(second.mean()) or abs(first.mean()) or 1.0
    return Estimate.of_mean((first - second) / scale)


def contrast(
    table: pd.DataFrame, column: str, label: str, first: Any, second: Any, **held: Any
) -> Estimate:
    """Return the relative difference in `column` between two values of `label`."""
    sides = (by_run(table, column, **held, **{label: value}) for value in (first, second))
    return relative_difference(*sides)
