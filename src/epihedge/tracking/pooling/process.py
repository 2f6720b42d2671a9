"""Carry a weekly series of logarithms forward, as a Gaussian process with a yearly season.

The covariance of two weeks is the sum of a damped cycle, a level that wanders, a smooth season, a
sharp one such as a holiday's, and white noise. Its scale follows the recent innovations, and the
forecast is Student's t (Rasmussen and Williams 2006, chapters 4 and 5).
"""

import math

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.dates import DAYS_PER_YEAR
from epihedge.tracking import priors
from epihedge.tracking.priors import Kernel

WEEKS_PER_YEAR = DAYS_PER_YEAR / 7.0
_UNKNOWN_MEAN_VARIANCE = 25.0
_MOST_SQUARED_INNOVATION = 12.0  # so that one slip in the reports does not set the scale


def _matern(lags: Floats, length: float) -> Floats:
    """Return the Matérn correlation of order 3/2, whose paths have a slope but no smooth one."""
    scaled = math.sqrt(3.0) * lags / length
    return np.asarray((1.0 + scaled) * np.exp(-scaled))


def covariances(kernel: Kernel, weeks: int, season_factor: float) -> Floats:
    """Return the covariance at each lag below `weeks`, with the smooth season's size multiplied."""
    lags = np.arange(float(weeks))
    in_year = np.abs(np.sin(math.pi * lags / WEEKS_PER_YEAR)) * WEEKS_PER_YEAR / math.pi
    fading = np.exp(-lags / WEEKS_PER_YEAR / priors.SEASON_MEMORY_YEARS)
    season = (
        (season_factor * kernel.season_sd) ** 2 * _matern(in_year, kernel.season_weeks) * fading
    )
    turning = np.cos(2.0 * math.pi * lags / kernel.cycle_period_weeks)
    rest = (
        kernel.cycle_sd**2 * _matern(lags, kernel.cycle_weeks) * turning
        + kernel.level_sd**2 * np.exp(-lags / kernel.level_weeks)
        + kernel.holiday_sd**2 * np.exp(-in_year / kernel.holiday_weeks)
        + kernel.noise_sd**2 * (lags == 0.0)
    )
    return np.asarray(season + rest)


def _volatility(innovations: Floats, ages_weeks: Floats, kernel: Kernel) -> float:
    """Return the posterior mean of the squared scale, given the standardised innovations."""
    weights = np.exp(-ages_weeks / kernel.volatility_weeks)
    squares = np.minimum(innovations**2, _MOST_SQUARED_INNOVATION)
    prior = kernel.volatility_prior_weeks
    return float((prior + weights @ squares) / (prior + weights.sum()))


def scores(seed: tuple[int, ...], weeks: int, draws: int) -> Floats:
    """Return Student's scores, weeks by draws, in opposite pairs. More weeks only add rows."""
    random, degrees = np.random.default_rng(seed), priors.POOLED_TAIL_DEGREES
    scales = np.sqrt(degrees / random.chisquare(degrees, draws // 2))
    half = scales * random.normal(size=(weeks, draws // 2))
    return np.hstack([half, -half])


def extrapolate(
    by_lag: Floats, kernel: Kernel, values: Floats, variances: Floats, scores: Floats
) -> Floats:
    """Return draws of the weeks that follow `values`, a row for each row of `scores`.

    The values may be NaN, and are seen with these `variances`. With the covariance L L' of all the
    weeks, the values give the past's innovations, and the scores stand for those to come.
    """
    seen = np.flatnonzero(~np.isnan(values))
    weeks = np.append(seen, len(values) + np.arange(len(scores)))
    covariance = by_lag[np.abs(weeks[:, None] - weeks)] + _UNKNOWN_MEAN_VARIANCE
    covariance[np.diag_indices(len(seen))] += variances[seen]
    root, past, mean = np.linalg.cholesky(covariance), slice(len(seen)), values[seen].mean()
    innovations = np.linalg.solve(root[past, past], values[seen] - mean)
    # The scale returns to the usual one in the weeks ahead.
    kept = np.exp(-np.arange(len(scores)) / (2.0 * kernel.volatility_weeks))
    volatilities = 1.0 + (_volatility(innovations, seen[-1] - seen, kernel) - 1.0) * kept
    ahead, scales = root[len(seen) :], priors.POOLED_SCALE * np.sqrt(volatilities)
    expected = mean + ahead[:, past] @ innovations
    return np.asarray(expected[:, None] + (ahead[:, len(seen) :] * scales) @ scores)
