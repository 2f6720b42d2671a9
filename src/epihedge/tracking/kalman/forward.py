"""The filter's two steps, for eight runs at a time: predict, and update by a count.

A count is negative binomial, with the mean and variance that the state predicts. Its mean is then
revised by linear Bayes, which is exact for a gamma prior and a Poisson count, and so serves a
handful of events as well as thousands. The other rows follow by regression on that mean.

Matrices are tables of lanes, in which the entry (i, j) has the row i * size + j.
"""

import math
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inner
from epihedge.compiled.lane_access import get, put
from epihedge.compiled.lanes import WIDTH, exp_and_expm1
from epihedge.compiled.programs import run
from epihedge.tracking.kalman.system import LEAST_POSITIVE, System

# Limits on one update, beyond which a linearisation means nothing.
_LARGEST_CHANGE, _LEAST_KEPT = 6.0, 0.1
_LEAST_VARIANCE = 1e-9


class Counts(NamedTuple):
    """What was observed, in order of time. A table with one column serves all the runs.

    Given its mean m, a count has the variance dispersion m + overdispersion m^2. The other rows are
    regressed on the log scale, unless `is_linear`. Logarithms suit a state whose rates are
    uncertain, since those multiply. Otherwise they would lose a little at each count of a handful.

    A count that is below its mean has the further overdispersion `shortfall`. That two-piece law is
    for one that may be incomplete, and so can be far too low but not too high.
    """

    end_steps: Ints
    signals: Ints
    values: Floats  # counts by runs; NaN only closes a period
    overdispersion: Floats  # counts by runs
    dispersion: Floats  # signals by runs
    is_linear: bool = False
    shortfall: Floats = np.zeros(0)  # by count, if there is any


class Predictions(NamedTuple):
    """Each count as predicted from those before it, counts by runs. Empty tables record nothing."""

    means: Floats
    variances: Floats
    log_likelihoods: Floats


@inner
def transform(matrix: Floats, size: int, lines: Ints, table: Floats, half: Floats) -> None:
    """Replace the symmetric P by F P F', for the sparse F whose values are in `table`."""
    for line in range(len(lines)):
        row, source, slope = (
            lines[line, 0] * size,
            lines[line, 1] * size,
            get(table, lines[line, 2]),
        )
        if row == source:
            for column in range(size):
                put(half, row + column, slope * get(matrix, source + column))
        else:
            for column in range(size):
                term = slope * get(matrix, source + column)
                put(half, row + column, get(half, row + column) + term)
    for line in range(len(lines)):
        row, source, slope = lines[line, 0], lines[line, 1], get(table, lines[line, 2])
        for column in range(row + 1):
            entry = slope * get(half, column * size + source)
            if row != source:
                entry += get(matrix, row * size + column)
            put(matrix, row * size + column, entry)
            put(matrix, column * size + row, entry)


@inner
def predict(system: System, table: Floats, covariance: Floats, size: int, spare: Floats) -> None:
    """Take the mean through the transition, and the covariance P to F P F' + Q."""
    run(system.transition, table)
    transform(covariance, size, system.jacobian, table, spare)
    for line in range(len(system.noise)):
        row, column = system.noise[line, 0], system.noise[line, 1]
        entry = get(covariance, row * size + column) + get(table, system.noise[line, 2])
        put(covariance, row * size + column, entry)
        put(covariance, column * size + row, entry)


@inner
def _log_likelihood(count: float, mean: float, variance: float) -> float:
    """Return the negative binomial's log mass times count!, for a variance above the mean."""
    odds = variance / mean - 1.0
    shape = mean / odds
    arrangements = math.lgamma(count + shape) - math.lgamma(shape) if count else 0.0
    return arrangements + count * math.log(odds) - (count + shape) * math.log1p(odds)


@inner
def _of_run(table: Floats, row: int, run: int) -> float:
    return float(table[row, min(run, table.shape[1] - 1)])


@inner
def _weigh(
    counts: Counts, index: int, run: int, mean: float, state_variance: float, out: Predictions
) -> tuple[float, float]:
    """Return the innovation over its variance, and 1 over that variance, on the log scale."""
    count, overdispersion = (
        _of_run(counts.values, index, run),
        _of_run(counts.overdispersion, index, run),
    )
    if index < len(counts.shortfall) and count < mean:
        overdispersion += counts.shortfall[index]
    dispersion = _of_run(counts.dispersion, counts.signals[index], run)
    dispersion = max(dispersion, 1.0 - state_variance * mean) + 1e-6  # No less than Poisson's.
    variance = mean * (dispersion + (state_variance + overdispersion) * mean)
    if run < out.means.shape[1]:
        out.means[index, run], out.variances[index, run] = mean, variance
        if not math.isnan(count):
            mass = _log_likelihood(count, mean, variance)
            out.log_likelihoods[index, run] = mass - math.lgamma(count + 1.0)
    if math.isnan(count):
        return 0.0, 0.0
    change = max(state_variance * mean * (count - mean) / variance, LEAST_POSITIVE - 1.0)
    precision = 1.0 / (state_variance + overdispersion + dispersion / (mean * (1.0 + change)))
    return (change if counts.is_linear else math.log1p(change)) / state_variance, precision


@inner
def update(
    system: System,
    table: Floats,
    covariance: Floats,
    size: int,
    counts: Counts,
    index: int,
    first_run: int,
    out: Predictions,
    gain: Floats,
) -> None:
    """Condition on a count. Leave its column of P in `gain`, and after it what `_weigh` returns."""
    seen = system.observed[counts.signals[index]]
    for row in range(size):
        put(gain, row, get(covariance, seen * size + row))
    for lane in range(WIDTH):
        moments = max(table[seen, lane], LEAST_POSITIVE), max(gain[seen, lane], _LEAST_VARIANCE)
        gain[size, lane], gain[size + 1, lane] = _weigh(
            counts, index, first_run + lane, moments[0], moments[1], out
        )
    for row in range(size):
        mean, change = get(table, row), get(gain, row) * get(gain, size)
        limited = min(max(change, -_LARGEST_CHANGE), _LARGEST_CHANGE)
        if not system.is_positive[row]:
            put(table, row, mean + limited)
        elif counts.is_linear:
            put(table, row, mean * max(1.0 + change, _LEAST_KEPT))
        else:
            put(table, row, mean * exp_and_expm1(limited)[0])
        slope = get(gain, row) * get(gain, size + 1)
        for column in range(size):
            place = row * size + column
            put(covariance, place, get(covariance, place) - slope * get(gain, column))
    put(table, seen, 0.0 * get(gain, size))
    run(system.constraint, table)
