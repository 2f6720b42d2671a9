"""Counts that may be too low: those of holidays, of recent onsets, and some at the end of a file.

Each reason gives every period a standard deviation for the logarithm of its shortfall. The filter
allows for that only if the count is below what it predicts, so a high count is still believed.
"""

import math
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats
from epihedge.base.holidays import public_holidays
from epihedge.cases import CaseSeries
from epihedge.tracking import priors
from epihedge.tracking.filtering.cleaning import Cleaned, Use
from epihedge.tracking.shortfalls import a_week_earlier

# A last count is doubted if it is below this share of its trend, and by this many deviations.
_BELOW_TREND, _DEVIATIONS = 0.75, 4.0
_DIPS = (0.25, 0.45)  # as trends often bend, and as they seldom do without a holiday


class Reason(StrEnum):
    HOLIDAY = "holiday"
    ONSET = "onset"
    PARTIAL = "partial"
    SILENCE = "silence"


def _by_period(series: CaseSeries, by_day: Floats) -> Floats:
    starts = np.cumsum(series.lengths_days) - series.lengths_days
    return np.asarray(np.add.reduceat(by_day, starts) / series.lengths_days)


def _dip(found: Cleaned, period: int) -> float:
    """Return the logarithm by which a week's count fell short of the trend of the two before it.

    It is infinite if they cannot tell.
    """
    weeks = slice(max(period - 2, 0), period + 1)
    if found.covered_days[weeks].tolist() != [7, 7, 7] or np.isnan(found.cases[weeks]).any():
        return math.inf
    return float(-np.diff(np.log(found.cases[weeks] + 1.0), 2)[0])


def _of_holidays(found: Cleaned, days: NDArray[np.datetime64], country: str | None) -> Floats:
    """The days from Christmas to the New Year are all slack.

    But a weekly series that had no dip at Christmas, as admissions often have none, is believed if
    it falls in the week after.
    """
    sds, years = np.zeros(len(days)), range(days[0].item().year - 1, days[-1].item().year + 1)
    closed = public_holidays(country, years) if country else []
    if not country or any(day.month == 12 and 24 <= day.day <= 28 for day in closed):
        for year in years:
            since = (days - np.datetime64(f"{year:04}-12-25")).astype(int)
            period = min(np.searchsorted(found.end_days, -since[0], "right"), len(found.cases) - 1)
            is_slack, later = (since >= -2) & (since <= 8), found.end_days[period]
            sds[is_slack] = priors.CHRISTMAS_SD
            sds[later:][is_slack[later:]] *= np.interp(_dip(found, int(period)), _DIPS, (0.0, 1.0))
        closed = [day for day in closed if (1, 2) < (day.month, day.day) < (12, 23)]
    sds[np.isin(days, np.array(closed, "datetime64[D]"))] = priors.HOLIDAY_SD
    return sds


def _of_onsets(ages_days: Floats) -> Floats:
    """Take the wait for a report to be Erlang with two stages, and return -log of the share in."""
    stages = 2.0 * (ages_days + 1.0) / priors.ONSET_TO_REPORT_DAYS
    missing = (1.0 + stages) * np.exp(-stages)
    return np.where(missing > 0.03, -np.log1p(-missing), 0.0)


def _is_partial(found: Cleaned) -> bool:
    """Tell if a last count of a week or more is far below a trend that the earlier ones kept to."""
    earlier, usable = a_week_earlier(found.cases, found.covered_days, found.end_days)
    last, usable = len(found.cases) - 1, usable[-9:]
    if len(usable) < 4 or usable[-1] != last or found.covered_days[last] < 7:
        return False
    surprises = np.diff(np.log((found.cases[usable] + 0.5) / (earlier[usable] + 0.5)))
    variance = max(np.mean(surprises[:-1] ** 2), 4.0 / (earlier[last] + 0.5))
    return bool(surprises[-1] < min(np.log(_BELOW_TREND), -_DEVIATIONS * np.sqrt(variance)))


def _of_silence(series: CaseSeries, found: Cleaned) -> Floats:
    """Zeros that go on after high counts are believed by degrees, so that none is a cliff."""
    sds, first = np.zeros(len(series)), len(np.trim_zeros(series.published, "b"))
    if first < len(series) and found.uses[first] == Use.SILENT:
        silent_days = np.cumsum(series.lengths_days[first:])
        sds[first:] = priors.SILENCE_SD * np.exp(-silent_days / priors.SILENCE_FADES_IN_DAYS)
    return sds


def shortfalls(series: CaseSeries, found: Cleaned, country: str | None) -> dict[Reason, Floats]:
    count, last = int(series.lengths_days.sum()), series.last_days[-1].astype("datetime64[D]")
    days, sds = last - np.arange(count)[::-1], {Reason.SILENCE: _of_silence(series, found)}
    if series.dated:
        sds[Reason.HOLIDAY] = _by_period(series, _of_holidays(found, days, country))
    if series.onsets_until is not None:
        sds[Reason.ONSET] = _by_period(
            series, _of_onsets((series.onsets_until - days).astype(float))
        )
    if not any(each[-1] for each in sds.values()) and _is_partial(found):
        sds[Reason.PARTIAL] = priors.PARTIAL_SD * (np.arange(len(series)) == len(series) - 1)
    return sds
