"""Check the dates of a weekly table against the weeks' numbers beside them."""

from dataclasses import replace

import numpy as np
from epiweeks import Week

from epihedge.base.arrays import Floats, Ints
from epihedge.base.text import listed, shown
from epihedge.cases.cells import words
from epihedge.cases.cells.dates import date_of
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.weeks import week_number, year_and_week
from epihedge.cases.layout.table import Kind, Table
from epihedge.cases.layout.timeline import Timeline

_AGREEING_SHARE = 0.75


def numbers_beside(table: Table, timeline: Timeline) -> tuple[str, Ints] | None:
    """Return the name of a column of weeks beside the dates, and each grid row's number or 0."""

    def number_of(cell: str) -> int:
        number = week_number(cell) or (year_and_week(cell) or (0, 0))[1]
        return number if number <= 53 else 0

    for column, header in enumerate(table.header):
        is_headed = words.ANY_WEEK.is_in(header) and not (words.COUNTED | words.DELAY).is_in(header)
        if column not in timeline.clock.columns and (is_headed or table.kinds[column] == Kind.DATE):
            texts, positions = table.grid.distinct(table.grid.codes[:, column])
            numbers = np.array(list(map(number_of, texts)), dtype=np.int64)[positions]
            if 2 * np.count_nonzero(numbers) > len(table.rows):
                return table.names[column], numbers
    return None


def with_right_dates(timeline: Timeline, name: str, numbers: Ints, request: Request) -> Timeline:
    """Correct the few dates of a weekly table that contradict the week's number beside them."""
    first_days, days = (_corrected(x, numbers) for x in (timeline.first_days, timeline.days))
    for old, new in ((timeline.first_days, first_days), (timeline.days, days)):
        if (moved := np.abs(new - old) > 0).any():
            pairs = np.unique(np.column_stack([old[moved], new[moved]]), axis=0)
            request.warnings.append(
                f"{listed(map(date_of, pairs[:, 0]), 5)} does not fit its week in {shown(name)}. "
                f"It is taken for a typo, and read as {listed(map(date_of, pairs[:, 1]), 5)}."
            )
    return replace(timeline, first_days=first_days, days=days)


def _corrected(days: Floats, numbers: Ints) -> Floats:
    rows = np.flatnonzero(~np.isnan(days) & (numbers > 0))
    pairs, at = np.unique(days[rows].astype(np.int64) * 64 + numbers[rows], return_inverse=True)
    dates, weeks = np.divmod(pairs, 64)
    on_weekday = dates % 7 == np.bincount(dates % 7, minlength=7).argmax()
    if len(dates) < 4 or on_weekday.mean() < _AGREEING_SHARE:
        return days
    grid = np.arange(dates[on_weekday].min() - 7, dates[on_weekday].max() + 8, 7)
    places = np.searchsorted(grid, dates).clip(max=len(grid) - 1)
    # A date may lie in its week, or be that of a report in the next.
    calendars = [
        np.array([Week.fromdate(date_of(day - back), system).week for day in grid])
        for system in ("cdc", "iso")
        for back in (0, 7)
    ]
    calendar = max(calendars, key=lambda each: (on_weekday & (each[places] == weeks)).sum())
    agrees = on_weekday & (calendar[places] == weeks)
    if agrees.mean() < _AGREEING_SHARE:
        return days
    is_hole = ~np.isin(grid, dates) & (dates[agrees].min() < grid) & (grid < dates[agrees].max())
    corrected, sound = days.copy(), np.flatnonzero(agrees[at])
    for pair in np.flatnonzero(~agrees).tolist():
        own = np.flatnonzero(at == pair)
        nearby = days[rows[sound[np.argmin(np.abs(sound - own[0]))]]]
        # On the right weekday, it may as well be the number that is mistyped.
        fitting = grid[(calendar == weeks[pair]) & (is_hole | ~on_weekday[pair])]
        if fitting.size:
            day = int(fitting[np.argmin(np.abs(fitting - nearby))])
            if abs(day - dates[pair]) >= 7 or not _may_cut_a_week(dates[pair], day, dates):
                corrected[rows[own]] = day
    return corrected


def _may_cut_a_week(day: int, due: int, dates: Ints) -> bool:
    """A week may be cut short where the file or a year begins or ends."""
    is_at_an_end = due < day == dates[0] or due > day == dates[-1]
    return bool(is_at_an_end) or f"{date_of(day):%m-%d}" in ("01-01", "12-31")
