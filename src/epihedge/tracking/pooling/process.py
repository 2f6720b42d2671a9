"""Carry a weekly series of logarithms forward, as a Gaussian process with a yearly season.

The covariance of two weeks is the sum of a damped cycle, a level that wanders, a smooth season, a
sharp one such as a holiday's, and white noise. Its scale follows the recent innovations, and the
forecast is Student's t (Rasmussen and Williams 2006, chapters 4 and 5).
"""

import math

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.dates import DAYS_PER_YEAR
from epihedge.tracking import priors
from epihedge.tracking.priors import Kernel

WEEKS_PER_YEAR = DAYS_PER_YEAR / 7.0
_UNKNOWN_MEAN_VARIANCE, _JITTER = 25.0, 1e-8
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


class Posterior:
    """The process given some `values`, which may be NaN and are seen with these `variances`."""

    def __init__(self, by_lag: Floats, kernel: Kernel, values: Floats, variances: Floats) -> None:
        self._by_lag, self._kernel, self._weeks = by_lag, kernel, len(values)
        self._seen = seen = np.flatnonzero(~np.isnan(values))
        self._mean = values[seen].mean()
        self._root = np.linalg.cholesky(self._between(seen, seen) + np.diag(variances[seen]))
        self._innovations = np.linalg.solve(self._root, values[seen] - self._mean)

    def _between(self, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self._by_lag[np.abs(rows[:, None] - columns)] + _UNKNOWN_MEAN_VARIANCE)

    def smoothed(self, weeks: int) -> Floats:
        """Return its mean in each of the first so many weeks."""
        weights = np.linalg.solve(self._root.T, self._innovations)
        return np.asarray(self._mean + self._between(np.arange(weeks), self._seen) @ weights)

    def draws(self, weeks: Ints, scores: Floats) -> Floats:
        """Return these weeks by draws. The `scores` are their innovations, in the order given."""
        slopes = np.linalg.solve(self._root, self._between(self._seen, weeks)).T
        left = self._between(weeks, weeks) - slopes @ slopes.T + _JITTER * np.eye(len(weeks))
        # The scale returns to the usual one in the weeks ahead.
        kernel, seen = self._kernel, self._seen
        kept = np.exp(-np.maximum(weeks - self._weeks, 0) / (2.0 * kernel.volatility_weeks))
        volatilities = 1.0 + (_volatility(self._innovations, seen[-1] - seen, kernel) - 1.0) * kept
        root = np.linalg.cholesky(left) * priors.POOLED_SCALE * np.sqrt(volatilities)
        return np.asarray((self._mean + slopes @ self._innovations)[:, None] + root @ scores)
