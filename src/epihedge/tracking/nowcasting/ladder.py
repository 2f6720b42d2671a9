"""A chain ladder, run for today and for each recent day on what was known then."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epihedge.base.arrays import Floats, Ints
from epihedge.tracking import priors
from epihedge.tracking.nowcasting.snapshots import Snapshots

_ORIGINS = 90
_MEMORY_PERIODS = 140
# The weight of a snapshot falls by e in this many weeks, or longer periods.
_LONG_WEEKS = 7.0
_SHORT_WEEKS = 0.7
_LONG_PERIODS = 26.0
_SHORT_PERIODS = 1.0
_SHORT_WEIGHT = 0.75
# A weekday's or a recent share gets half its weight if it rests on this many cases.
_TELLING_CASES = 30.0
# Relative variance of a count's mean about the trend of the periods before it.
_DAILY_INNOVATION_VARIANCE = 0.05
_LONGER_INNOVATION_VARIANCE = 0.2
# Reports come in lumps, so a small share says little even of a large count.
_LUMPINESS = 0.4
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Ladder:
    """Row i is the estimate made `origins[i]` periods ago, by age; row 0 is today's.

    `shares` of the `finals` were expected to be in. `variances` are relative, and what chance
    alone gives the mean of what is to come. `analogues` counts the snapshots behind a share.
    """

    origins: Ints
    finals: Floats
    shares: Floats
    variances: Floats
    analogues: Floats


def climb(snapshots: Snapshots, usual: Ladder | None = None) -> Ladder:
    """Estimate the final counts, from the oldest age to the newest.

    The share in by age a is p = sum(w count at age a) / sum(w estimated final) over the earlier
    periods, which with equal weights w is the chain ladder. To come is (1 - p) m, where the mean m
    lies between count / p and the trend, by their precisions (Bornhuetter and Ferguson's method).
    The `usual` share, of a ladder for the same periods, counts as some further cases.
    """
    size, ages = len(snapshots.counts), snapshots.open_ages
    memory = min(size, _MEMORY_PERIODS)
    origins = np.flatnonzero(snapshots.is_told.any(axis=1) | (np.arange(size) == 0))[:_ORIGINS]
    padding = (0, memory + 15)
    counts = np.pad(snapshots.counts[:, : ages + padding[1]], padding)
    told = np.pad(snapshots.is_told[:, : ages + padding[1]], padding).astype(np.float64)
    finals, has_final = counts[origins], told[origins]
    past_counts, past_told = (
        sliding_window_view(np.ascontiguousarray(cells[1:, :ages].T), memory, axis=1)
        for cells in (counts, told)
    )
    weights = _weights(memory, is_daily=snapshots.is_daily)
    shares, variances, analogues = (
        np.ones_like(finals),
        np.zeros_like(finals),
        np.zeros_like(finals),
    )
    for age in reversed(range(ages)):
        older, is_used = finals[:, age + 1 :], past_told[age, origins]
        share, cases = _share(past_counts[age, origins], older[:, :memory] * is_used, weights)
        if usual and age < usual.shares.shape[1]:
            rows = np.searchsorted(usual.origins, origins).clip(max=len(usual.origins) - 1)
            prior = priors.POOLED_DELAY_CASES * (usual.origins[rows] == origins)
            share += (usual.shares[rows, age] - share) * prior / (cases + prior + _TINY)
            cases = cases + prior
        trend, shape = _trend(older, has_final[:, age + 1 :], is_daily=snapshots.is_daily)
        count, missing = finals[:, age], 1 - share
        pull = shape / trend + _LUMPINESS * np.maximum(missing, 0) * (shape > 0)
        mean = (count + pull * trend) / np.maximum(share + pull, 0.01)
        variances[:, age] = 1 / (1 + shape + count) + 1 / (1 + cases * np.abs(missing))
        finals[:, age] = np.maximum(count + missing * mean, 0) * has_final[:, age]
        shares[:, age], analogues[:, age] = share, is_used.sum(axis=1)
    return Ladder(origins, finals, shares, variances, analogues)


def _weights(memory: int, *, is_daily: bool) -> Floats:
    """Weigh the snapshots 1, 2, ... periods back: long, short, and long on the same weekday."""
    back = np.arange(memory)
    if not is_daily:
        long = np.exp(-back / _LONG_PERIODS)
        return np.column_stack([long, np.exp(-back / _SHORT_PERIODS), long])
    # Whole weeks weigh alike, so that no weekday is favoured.
    long, short = np.exp(-(back // 7) / _LONG_WEEKS), np.exp(-(back // 7) / _SHORT_WEEKS)
    return np.column_stack([long, short, long * (back % 7 == 6)])


def _share(counts: Floats, finals: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the long-run share, moved by the weekday and by lately, and the cases behind it."""
    totals = finals @ weights
    shares = np.divide(counts @ weights, totals, out=np.ones_like(totals), where=totals > 0)
    cases = totals**2 / (finals @ weights**2 + _TINY)
    long = shares[:, :1]
    telling = cases * np.clip(np.abs(1 - long), 0.02, 1)
    _, lately, weekday = ((shares - long) * telling / (telling + _TELLING_CASES)).T
    usual = long[:, 0] + weekday
    # A share near 0 or 1 has little room to move.
    room = np.abs(usual * (1 - usual)) / (np.abs(long * (1 - long))[:, 0] + 1e-9)
    return np.clip(usual + _SHORT_WEIGHT * lately * np.minimum(room, 1.5), 0, 10), cases[:, 0]


def _trend(older: Floats, is_told: Floats, *, is_daily: bool) -> tuple[Floats, Floats]:
    """Return the mean and shape of a gamma prior for a period, from those before it."""
    span = 7 if is_daily else 1
    seen, seen_before = is_told[:, :span].sum(axis=1), is_told[:, span : 2 * span].sum(axis=1)
    total = older[:, :span].sum(axis=1) + 0.5
    level = total / np.maximum(seen, 1)
    before = older[:, span : 2 * span].sum(axis=1)
    growth = np.where(seen_before == span, (level * span + 10) / (before + 10), 1).clip(0.4, 2.5)
    trend = level * growth**0.55
    if is_daily:
        weight = is_told[:, 6] * level / (level + _TELLING_CASES)
        trend += weight * (older[:, 6] * growth - trend)
    variance = _DAILY_INNOVATION_VARIANCE if is_daily else _LONGER_INNOVATION_VARIANCE
    return trend, (seen > 0) / (variance + 1 / total)
