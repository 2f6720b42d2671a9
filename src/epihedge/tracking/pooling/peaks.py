"""Seasons differ in their timing far more than in their height, which no Gaussian process knows.

To it a late season is only a low one. So its courses are weighted by how like the earlier seasons'
peaks theirs is, and resampled.
"""

from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.dates import DAYS_PER_YEAR
from epihedge.tracking import priors
from epihedge.tracking.pooling.process import WEEKS_PER_YEAR

_HEART_WEEKS = slice(20, 36)  # of a season, of which three quarters must be known
_DEGREES = 4.0
_SUPPRESSED = np.log(8.0)  # A season so far below the highest hardly came, as in a lockdown.


class Season(NamedTuple):
    """The weeks of a season that have ended by some day, and those that are still to."""

    weeks_gone: int
    weeks_left: int

    @classmethod
    def on(cls, day: int, low_point: int) -> "Season":
        """Seasons begin on the day `low_point` of each year. Both days count from 1970."""
        days = (day - low_point) % DAYS_PER_YEAR
        return cls(int(days // 7) + 1, int((DAYS_PER_YEAR - days) // 7))


def _earlier_peaks(logs: Floats, season: Season) -> Floats:
    """Return the height and the week of each earlier season that is mostly known, latest first."""
    padded, peaks = np.pad(logs, (round(WEEKS_PER_YEAR), 0), constant_values=np.nan), []
    for back in range(1, int((len(padded) - season.weeks_gone) / WEEKS_PER_YEAR) + 1):
        weeks = padded[len(padded) - season.weeks_gone - round(back * WEEKS_PER_YEAR) :][:52]
        if np.mean(~np.isnan(weeks[_HEART_WEEKS])) >= 0.75:
            peaks.append((np.nanmax(weeks), np.nanargmax(weeks)))
    found = np.reshape(peaks, (-1, 2))
    return np.asarray(found[found[:, 0] > found[:, 0].max(initial=-np.inf) - _SUPPRESSED])


def _likeness(values: Floats, earlier: Floats, sds: tuple[float, float]) -> Floats:
    """Return a two-piece Student's density, around a mean in which each season counts twice the
    one before. Its `sds` below and above weigh as much as the last season's own deviation.
    """
    shares = 0.5 ** np.arange(len(earlier))
    mean = np.average(earlier, weights=shares)
    prior = np.where(values < mean, *sds) ** 2
    variances = (prior + shares @ (earlier - mean) ** 2 / 2.0) / (0.5 + shares.sum() / 2.0)
    variances *= 1.0 + shares @ shares / shares.sum() ** 2  # for the error of that mean
    return np.asarray((1.0 + (values - mean) ** 2 / variances / _DEGREES) ** (-0.5 - _DEGREES / 2))


def like_earlier_peaks(logs: Floats, courses: Floats, season: Season, count: int) -> Floats:
    """Choose `count` of the `courses`, weeks by draws, that follow these weekly logarithms."""
    weights = np.ones(courses.shape[1])
    if (peaks := _earlier_peaks(logs, season)).size and season.weeks_left:
        so_far = np.nan_to_num(logs[-season.weeks_gone :], nan=-np.inf)
        whole = np.vstack([np.outer(so_far, weights), courses[: season.weeks_left]])
        weights = _likeness(whole.max(axis=0), peaks[:, 0], priors.PEAK_SDS)
        weights *= _likeness(whole.argmax(axis=0), peaks[:, 1], priors.PEAK_WEEK_SDS)
    ends = np.cumsum(weights) / weights.sum()
    return courses[:, np.searchsorted(ends[:-1], (np.arange(count) + 0.5) / count)]
