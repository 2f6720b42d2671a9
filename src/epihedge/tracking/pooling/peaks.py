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
    """Return the highest of each earlier season that is mostly known, the latest first."""
    padded, peaks = np.pad(logs, (round(WEEKS_PER_YEAR), 0), constant_values=np.nan), []
    for back in range(1, int((len(padded) - season.weeks_gone) / WEEKS_PER_YEAR) + 1):
        weeks = padded[len(padded) - season.weeks_gone - round(back * WEEKS_PER_YEAR) :][:52]
        if np.mean(~np.isnan(weeks[_HEART_WEEKS])) >= 0.75:
            peaks.append(np.nanmax(weeks))
    found = np.array(peaks)
    return np.asarray(found[found > found.max(initial=-np.inf) - _SUPPRESSED])


def like_earlier_peaks(logs: Floats, courses: Floats, season: Season, count: int) -> Floats:
    """Choose `count` of the `courses`, weeks by draws, that follow these weekly logarithms.

    The log peak has a two-piece Student's law, around a mean in which each season counts twice the
    one before. It is wider above, since the process itself already makes a high peak unlikely.
    """
    weights = np.ones(courses.shape[1])
    if (peaks := _earlier_peaks(logs, season)).size and season.weeks_left:
        shares = 0.5 ** np.arange(len(peaks))
        mean = np.average(peaks, weights=shares)
        so_far = np.nan_to_num(logs[-season.weeks_gone :], nan=-np.inf).max()
        tops = np.maximum(courses[: season.weeks_left].max(axis=0), so_far)
        prior = np.where(tops < mean, *priors.PEAK_SDS) ** 2
        variance = (prior + shares @ (peaks - mean) ** 2 / 2.0) / (0.5 + shares.sum() / 2.0)
        weights = (1.0 + (tops - mean) ** 2 / variance / _DEGREES) ** (-(_DEGREES + 1.0) / 2.0)
    ends = np.cumsum(weights) / weights.sum()
    return courses[:, np.searchsorted(ends[:-1], (np.arange(count) + 0.5) / count)]
