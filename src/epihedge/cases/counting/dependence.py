"""Tell from the numbers whether some rows of counts hold the same cases as others.

Separate counts have separate noise. A row that includes others shares theirs, and so follows their
sum more closely than chance allows. Every matrix here is parts by days, the largest part first.
"""

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.cases.cells.running_totals import seldom_fall
from epihedge.cases.layout.records import Records

# The parts of a total may fall a fifth short of it, as when some cases have no known place.
LEAST_SHARE, MOST_SHARE = 0.8, 1.02
_DAYS_COMPARED = 60
_MOST_STEPS = 3_000
# A sum that only nearly fits is out by this many Poisson deviations, in root mean square.
_NEAR_DEVIATIONS = 0.3
_MOST_NEAR_PARTS = 30  # With more, such a search runs out of steps.
# Below this index of dispersion, counts come from a formula, and any of their sums may fit.
_LEAST_NOISE = 0.3
_STEADY_RATIO = 0.15
_LOG_ODDS = 5.0


def parts_by_day(records: Records, column: int, kept: Flags) -> tuple[Ints, Floats]:
    """Return the parts' codes, the largest first, and their counts in the busiest run of days."""
    codes = records.labels[column]
    frame = pd.Series(records.values[kept]).groupby([codes[kept], records.days[kept]]).sum()
    wide = frame.unstack(fill_value=0)
    wide = wide.loc[:, (wide >= 0).all()]
    wide = wide.loc[wide.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    counts = wide.to_numpy()
    sums = np.append(0.0, counts.sum(axis=0).cumsum())
    first = (
        int(np.argmax(sums[_DAYS_COMPARED:] - sums[:-_DAYS_COMPARED]))
        if sums[_DAYS_COMPARED:].size
        else 0
    )
    return wide.index.to_numpy(), counts[:, first : first + _DAYS_COMPARED]


def breakdowns(own: float, others: float) -> int:
    """Return how many times over the other parts come to about `own`, or 0 if to no multiple."""
    times = round(others / own) if own > 0 else 0
    return times if (times - 1 + LEAST_SHARE) * own < others < times * MOST_SHARE * own else 0


def _new_cases(counts: Floats) -> Floats:
    """Running totals repeat their noise from day to day, so only their rises are evidence."""
    steps = np.diff(counts)
    is_running = seldom_fall(counts) and (steps >= 0).all(axis=0).any()
    return steps[:, (steps >= 0).all(axis=0)] if is_running else counts


def _dispersions(counts: Floats) -> Floats:
    """Return each part's index of dispersion about its share of the day's sum, without its trend.

    It is about 1 for independent Poisson counts, and more for real ones.
    """
    counts = counts[:, counts.sum(axis=0) > 0]
    if counts.shape[1] < 3:
        return np.zeros(len(counts))
    shares = counts.sum(axis=1, keepdims=True) / counts.sum()
    expected = shares * counts.sum(axis=0)
    residuals = (counts - expected) / np.sqrt(np.maximum(expected * (1.0 - shares), 1e-12))
    return np.asarray(np.mean(np.diff(residuals) ** 2, axis=1) / 2.0)


def keeps_its_share(counts: Floats) -> bool:
    """Say whether the largest part's share is far steadier than those of the other parts.

    Its ratio r of dispersions to theirs is about a chi-square over its n degrees of freedom, which
    by Chernoff's bound is as low as r with a chance below exp(-n (r - 1 - log r) / 2).
    """
    counts = _new_cases(counts)
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if len(counts) < 3:
        return False
    own, *others = _dispersions(counts)
    if (usual := float(np.median(others))) < _LEAST_NOISE:
        return False
    ratio, freedom = max(own / usual, 1e-9), counts.shape[1] - 1
    return bool(ratio < _STEADY_RATIO and freedom * (ratio - 1 - np.log(ratio)) / 2 > _LOG_ODDS)


def repeated_parts(counts: Floats) -> list[int]:
    """Return the parts that are sums of smaller ones, and those of a second whole breakdown."""
    found: list[int] = []
    left, new = np.arange(len(counts)), _new_cases(counts)
    trials = [(counts, 0.0)]
    if len(counts) <= _MOST_NEAR_PARTS and np.median(_dispersions(new)) >= _LEAST_NOISE:
        trials.append((new, _NEAR_DEVIATIONS))
    for each, deviations in trials:
        found += [
            part
            for part in left.tolist()
            if _subset_that_makes(each[part], each[left[left > part]], deviations)
        ]
        left = np.setdiff1d(left, found)
        half = each[left].sum(axis=0) / 2
        found += left[_subset_that_makes(half, each[left], deviations)].tolist()
        left = np.setdiff1d(left, found)
    return found


def share_of_largest(counts: Floats) -> float | None:
    """Return the largest part's share of all cases, each counted once, if it is a sum of others."""
    repeated = repeated_parts(counts)
    return float(counts[0].sum() / np.delete(counts, repeated, 0).sum()) if 0 in repeated else None


def _subset_that_makes(target: Floats, parts: Floats, deviations: float) -> list[int]:
    """Return rows of `parts` that add up to `target`, within so many deviations, beyond chance."""
    # A sum near n takes one of about 1 + 2 sqrt(n) values, and there are 2^parts sums to try.
    roots = np.sqrt(np.unique(target))
    bits = np.log2((1 + 2 * roots) / (1 + 2 * deviations * roots)).sum()
    if bits < min(len(parts), 30) + 12:
        return []
    variances = np.maximum(target, 1.0)
    slack = 3 * deviations * np.sqrt(variances)
    within_reach = np.cumsum(parts[::-1], axis=0)[::-1] + slack
    trials: list[tuple[list[int], int, Floats]] = [([], 0, target)]
    for _ in range(_MOST_STEPS):
        if not trials:
            break
        chosen, part, rest = trials.pop()
        if np.mean(rest**2 / variances) <= deviations**2:
            return chosen
        if part < len(parts) and (rest <= within_reach[part]).all():
            trials.append((chosen, part + 1, rest))
            if (parts[part] <= rest + slack).all():
                trials.append(([*chosen, part], part + 1, rest - parts[part]))
    return []
