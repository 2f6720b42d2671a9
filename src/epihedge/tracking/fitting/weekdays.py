"""The weekly pattern of reports, for a window too short to tell it from growth."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import helmert

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.cases import CaseSeries
from epihedge.tracking import priors
from epihedge.tracking.fitting.window import Window
from epihedge.tracking.weekdays import Decomposition, decompose

CONTRASTS = helmert(7)
_LOOK_BACK_DAYS = 35
_ENOUGH_DAYS, _ENOUGH_REPORTS, _ENOUGH_CASES = 14, 10, 30
_REPORTS_TO_TEST = 12
_UNMISTAKABLE_RISE = 30.0


@dataclass(frozen=True)
class Pattern:
    """A normal prior on the six contrasts c: root @ (c - mean) is standard normal.

    `level` is where the trend stood when the window opened: log daily reports, and their spread.
    """

    mean: Floats
    root: Floats
    level: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()


ANY_PATTERN = Pattern(np.zeros(6), np.eye(6) / priors.FIT_WEEKDAY_SD)


def _decomposed(series: CaseSeries, ends_days: Ints, days: int) -> Decomposition:
    known = ~np.isnan(series.cases)
    covered = (series.cases[known], series.lengths_days[known], ends_days[known])
    return decompose(*covered, days, priors.FIT_NOISES[1][0])


def _from_earlier(found: Decomposition, last_week_cases: float) -> Pattern:
    """The window's weekdays are like those of the weeks before it, and its trend goes on."""
    weights, precision = found.overall.weights, found.overall.precision
    variances = 1.0 / (precision * np.minimum(weights, 1.0) + priors.FIT_WEEKDAY_SD**-2)
    root = np.linalg.inv(np.linalg.cholesky((CONTRASTS * variances) @ CONTRASTS.T))
    pattern = Pattern(CONTRASTS @ np.log(weights), np.asarray(root))
    if not last_week_cases:
        return pattern
    # The line through two weeks' levels L, carried on for half a week, is 1.5 L2 - 0.5 L1.
    before, last = np.log(found.trend[-1, -2:])
    variance = 2.5 * (1.0 / last_week_cases + found.overdispersion[-1] / 7.0)
    sd = math.sqrt(variance + priors.FIT_LEVEL_JUMP_SD**2)
    return replace(pattern, level=(1.5 * last - 0.5 * before, sd))


def _is_surging(window: Window) -> bool:
    """Whether every report is above the last, by more in all than weekdays could explain."""
    daily = window.cases[~np.isnan(window.cases)]
    return bool((np.diff(daily) > 0).all() and daily[-1] > _UNMISTAKABLE_RISE * max(daily[0], 1.0))


def shows_its_own(window: Window) -> bool:
    """Whether the window has the two weeks of mostly daily counts that a test of weekdays needs."""
    daily = (window.series.lengths_days == 1) & ~np.isnan(window.cases)
    return window.days >= _ENOUGH_DAYS and int(daily.sum()) >= _REPORTS_TO_TEST


def needed_pattern(cases: CaseSeries, window: Window) -> Pattern | None:
    """Return a prior from earlier weeks, or None if the window needs none.

    It needs none if its counts are not daily, or if it is long enough to show its own pattern.
    """
    series = window.series
    if shows_its_own(window) or np.median(series.lengths_days[~np.isnan(series.cases)]) > 1:
        return None
    ends_days = (cases.last_days - window.eve) // np.timedelta64(1, "D")
    kept = (ends_days <= 0) & (ends_days - cases.lengths_days >= -_LOOK_BACK_DAYS)
    kept &= (cases.lengths_days < 7) & ~np.isnan(cases.cases)
    earlier = CaseSeries(cases.last_days[kept], cases.lengths_days[kept], cases.cases[kept])
    if len(earlier) >= _ENOUGH_REPORTS and earlier.cases.sum() >= _ENOUGH_CASES:
        found = _decomposed(earlier, ends_days[kept] + _LOOK_BACK_DAYS, _LOOK_BACK_DAYS)
        return _from_earlier(found, earlier.cases[ends_days[kept] > -7].sum())

    reported_days = window.ends_days[~np.isnan(window.cases)]
    if len(set(reported_days % 7)) == len(reported_days) and not _is_surging(window):
        raise InputError(
            f"The window, {window}, holds no weekday twice, and the file has too few reports "
            "before it to show how weekdays differ. A weekend would pass for a change in spread. "
            "Widen the window to 8 days or more, with --from and --to."
        )
    warning = (
        f"The window has only {window.days} days, and no earlier weeks show how weekdays differ, "
        "so the growth rate is rough. Widen the window to two weeks as soon as you can."
    )
    own = np.log(_decomposed(series, window.ends_days, window.days).overall.weights)
    root = np.eye(6) / max(float(own.std(ddof=1)), priors.FIT_USUAL_WEEKDAY_SD)
    return Pattern(np.zeros(6), root, None, (warning,) if window.days < _ENOUGH_DAYS else ())
