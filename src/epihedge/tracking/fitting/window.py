"""Choose the reports to fit, and refuse those that cannot carry a fit."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.cases.series import Bound, CaseSeries, last_day_of
from epihedge.tracking.shortfalls import a_week_earlier, low_at_the_end

DEFAULT_DAYS = 28
DEFAULT_REPORTS = 6
MIN_REPORTS = 5
MAX_DAYS = 730
# Reporting has paused if nothing is counted for this long, and for more than this many periods.
_PAUSE_DAYS, _PAUSE_PERIODS = 28, 3
# A last report looks incomplete below this share of its trend, if chance cannot explain that.
_INCOMPLETE_SHARE, _MOST_INCOMPLETE_DAYS = 0.5, 7


@dataclass(frozen=True)
class Window:
    """The periods to fit, from the first with a count. Day 0 is the first day that they cover."""

    series: CaseSeries
    warnings: tuple[str, ...] = ()

    @property
    def cases(self) -> Floats:
        return self.series.cases

    @cached_property
    def usual_days(self) -> float:
        """The median length of a period."""
        return float(np.median(self.series.lengths_days))

    @cached_property
    def ends_days(self) -> Ints:
        return np.cumsum(self.series.lengths_days)

    @cached_property
    def days(self) -> int:
        return int(self.series.lengths_days.sum())

    @property
    def total_cases(self) -> float:
        return float(np.nansum(self.cases))

    @property
    def eve(self) -> np.datetime64:
        """The day before the window."""
        return np.datetime64(self.series.last_days[-1] - np.timedelta64(self.days, "D"))

    @property
    def next_date(self) -> dt.date | None:
        """The day after the window."""
        last_day = last_day_of(self.series)
        return last_day + dt.timedelta(days=1) if self.series.dated else None

    def with_warning(self, warning: str) -> "Window":
        return Window(self.series, (*self.warnings, warning))

    def name(self, day: int) -> str:
        """Name a day by its date, or else by its row."""
        if self.next_date:
            return str(self.next_date + dt.timedelta(days=day - self.days))
        last_row = int(self.series.to_frame()["date"].iloc[-1])
        return f"row {last_row + 1 + (day - self.days) // self.series.row_days}"

    def __str__(self) -> str:
        return f"{self.name(0)} to {self.name(self.days - 1)}"


def _bound(series: CaseSeries, period: int) -> str:
    return str(series.to_frame()["date"].iloc[period]).split()[0]


def _incomplete_reports(series: CaseSeries) -> int:
    """Count the periods from the first of the last reports that fall far below the trend."""
    cases = series.cases
    earlier, usable = a_week_earlier(cases, series.lengths_days, np.cumsum(series.lengths_days))
    if len(usable) < MIN_REPORTS - 1 or usable[-1] != np.flatnonzero(cases >= 0.0)[-1]:
        return 0
    due = np.median(cases[usable] / earlier[usable]) * earlier[usable]
    count = low_at_the_end(cases[usable], due, _INCOMPLETE_SHARE)
    # A long fall is taken to be real.
    low_days = series.lengths_days[usable[-count:]].sum()
    if not count or (count > 1 and low_days > _MOST_INCOMPLETE_DAYS):
        return 0
    return len(series) - int(usable[-count])


def _with_weeks_before(cases: CaseSeries, window: Window) -> CaseSeries:
    """Lengthen a short window, which has too few reports to set against those a week before."""
    series = window.series
    earliest = series.last_days[-1] - np.timedelta64(DEFAULT_DAYS - 1, "D")
    first = np.searchsorted(cases.last_days, min(earliest, series.last_days[0]))
    return cases.window(_bound(cases, int(first)), _bound(series, -1))


def _without_low_end(cases: CaseSeries, start: Bound | None, end: Bound | None) -> Window:
    window = _window(cases, start, end)
    series = window.series
    count = min(_incomplete_reports(_with_weeks_before(cases, window)), len(series) - 1)
    if not count:
        return window
    before, last = _bound(series, -count - 1), _bound(series, -1)
    warning = f"The reports after {before} are far below the trend, so they may be incomplete."
    if end is None and np.sum(series.cases[:-count] >= 0.0) >= MIN_REPORTS:
        fix = f"They are left out. If they are complete, include them with --to {last}."
        return _window(cases, start, before).with_warning(f"{warning} {fix}")
    fix = f"If they are, this fit is wrong: end the window with --to {before}."
    return window.with_warning(f"{warning} {fix}")


def _last_pause(series: CaseSeries, reported: Ints) -> int:
    """Return the place in `reported` of the first report after the last pause, or 0."""
    silences_days = np.diff(Window(series).ends_days[reported]) - series.lengths_days[reported[1:]]
    least_days = max(_PAUSE_DAYS, _PAUSE_PERIODS * np.median(series.lengths_days[reported]))
    # If such silences are the rule, they are how this file is kept.
    is_pause = silences_days > max(least_days, 2.0 * np.median(silences_days))
    return int(np.flatnonzero(is_pause)[-1]) + 1 if is_pause.any() else 0


def _window(cases: CaseSeries, start: Bound | None, end: Bound | None) -> Window:
    """Without `start`, take the last four weeks, or the last six reports if they reach further."""
    series = cases.window(start, end)
    reported = np.flatnonzero(~np.isnan(series.cases))
    if len(reported) < MIN_REPORTS:
        raise InputError(
            f"The window, {Window(series)}, has {len(reported)} reported counts, but a fit needs "
            f"at least {MIN_REPORTS}. Widen it with --from and --to."
        )
    last = len(series) - 1 if end is not None else int(reported[-1])
    if start is None:
        ends_days = Window(series).ends_days
        recent = reported[ends_days[reported] > ends_days[reported[-1]] - DEFAULT_DAYS]
        reported = reported[-max(len(recent), DEFAULT_REPORTS) :]
    window = Window(series.window(_bound(series, int(reported[0])), _bound(series, last)))
    if resumed := _last_pause(series, reported):
        before, after = (_bound(series, int(reported[place])) for place in (resumed - 1, resumed))
        pause = f"Nothing was reported between {before} and {after}"
        if start is not None:
            window = window.with_warning(
                f"{pause}, and the fit takes transmission as steady across that gap. If it parts "
                f"two seasons, the fit is wrong: use --from {after}."
            )
        elif len(reported) - resumed >= MIN_REPORTS:
            window = Window(series.window(after, _bound(series, last)))
        else:
            raise InputError(
                f"{pause}, and there are {len(reported) - resumed} counts since, but a fit needs "
                f"{MIN_REPORTS}. Wait for more, or fit those before the gap with --to {before}."
            )
    if window.total_cases == 0.0:
        raise InputError(
            f"Every count from {window} is zero, so there is no growth to fit. Choose a window "
            "with cases, using --from and --to."
        )
    if window.days > MAX_DAYS:
        raise InputError(
            f"The window, {window}, covers {window.days:,} days, but the limit is {MAX_DAYS}. "
            "Shorten it with --from and --to."
        )
    return window


def choose_window(cases: CaseSeries, start: Bound | None, end: Bound | None) -> Window:
    """Without `end`, leave out last reports that are or look incomplete; with it, warn of them."""
    if end is not None or cases.incomplete_from is None:
        return _without_low_end(cases, start, end)
    asked = cases.window(start, None)
    is_complete = asked.last_days < cases.incomplete_from
    if np.sum(asked.cases[is_complete] >= 0.0) < MIN_REPORTS:
        raise InputError(
            f"The counts from {cases.incomplete_from} on are still incomplete, which leaves fewer "
            f"than {MIN_REPORTS} to fit. Start earlier with --from, or include them with --to "
            f"{_bound(cases, -1)}, which makes growth look too slow."
        )
    complete = cases.window(None, _bound(asked, int(is_complete.sum()) - 1))
    return _without_low_end(complete, start, None).with_warning(
        f"The counts from {cases.incomplete_from} on are left out, because they are still "
        "incomplete. So the scenario starts before the file ends."
    )
