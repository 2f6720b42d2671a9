"""Find the period that a date stands for: it may be the first day of a week or a month."""

from collections.abc import Mapping

import numpy as np
from epiweeks import Week

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed, shown
from epihedge.cases.cells import months, words
from epihedge.cases.cells.dates import date_of
from epihedge.cases.cells.questions import between
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.times import Style
from epihedge.cases.layout.timeline import Timeline

_MONDAY, _SUNDAY = 0, 6


def periods_of(
    timeline: Timeline, request: Request, *, week_numbers: Mapping[int, int], are_totals: bool
) -> tuple[Floats, Floats | None]:
    """Return the last day of each period, and its length if the file shows that.

    `week_numbers` are those that the file puts beside some days. A running total (`are_totals`)
    is reached on its date, even if that is the first of a month.
    """
    first_days, days, known = timeline.first_days, timeline.days, ~np.isnan(timeline.days)
    style, header = timeline.clock.style, timeline.clock.header
    if style == Style.INTERVAL:
        # A period that ends on the day when the next begins does not include that day.
        ends = np.unique(days[known])
        if len(ends) > 1 and np.isin(ends[:-1], first_days).mean() > 0.5:
            days = days - ((days > first_days) | np.isnan(first_days))
        return days, days - first_days + 1
    if style == Style.WEEK:
        return days, np.full_like(days, 7)
    distinct, positions = np.unique(days[known].astype(np.int64), return_inverse=True)
    is_first = _is_first_day(header, request)
    is_headed = words.MONTH.is_in(header) and is_first is not False
    style = Style.MONTH if is_headed and months.are_last_days(distinct - 1) else style
    found = _months(distinct, style, is_first, are_totals, request)
    if found is None and len(distinct) > 1:
        if is_first is None and np.gcd.reduce(np.diff(distinct)) == 7:
            is_first = _begins_week(distinct, header, week_numbers, request)
        if is_first and np.diff(distinct).min() > 1:
            found = _from_first_days(distinct, header, request)
    if found is None:
        return days, None
    last_days, lengths_days = np.full((2, len(days)), np.nan)
    last_days[known], lengths_days[known] = found[0][positions], found[1][positions]
    return last_days, lengths_days


def _is_first_day(header: str, request: Request) -> bool | None:
    if request.dated_by is not None:
        return request.dated_by == "first"
    if words.END.is_in(header):
        return False
    # The start of symptoms is not the start of a week.
    starts = words.START.is_in(header) and (
        words.WEEK.is_in(header) or not words.ONSET.is_in(header)
    )
    return True if starts or words.WEEK_OF.is_all_of(header) else None


def _months(
    days: Ints, style: Style, is_first: bool | None, are_totals: bool, request: Request
) -> tuple[Ints, Ints] | None:
    """Return the last days and lengths of months or quarters, if the days stand for those."""
    numbers = months.month_of(days)
    size = 1
    if style != Style.MONTH:
        if len(days) < 3 or not np.diff(numbers).all():
            return None
        size = int(np.gcd.reduce(np.diff(numbers)))
        if months.are_last_days(days - 1) and (is_first or (is_first is None and not are_totals)):
            numbers = numbers + size - 1
            request.tell(
                Diagnostic.warning(
                    "months-dated-by-first",
                    "Each date is taken as the first day of {size} month(s), whose last day is "
                    "shown.",
                    "If the counts are those up to that date, use {--dated-by:last}.",
                    size=size,
                ),
                settled=is_first,
            )
            request.offer(between("dated_by", "first", "last"), settled=is_first)
        elif not months.are_last_days(days):
            return None
    return months.last_days(numbers), months.last_days(numbers) - months.last_days(numbers - size)


def _begins_week(
    days: Ints, header: str, week_numbers: Mapping[int, int], request: Request
) -> bool:
    weekday = date_of(days[0]).weekday()

    def is_numbered(system: str) -> bool:
        fits = [Week.fromdate(date_of(d), system).week == n for d, n in week_numbers.items()]
        return sum(fits) > 0.9 * len(fits)

    # A Sunday ends an ISO week and begins an MMWR week.
    iso, mmwr = is_numbered("iso"), is_numbered("cdc")
    if weekday == _SUNDAY and iso != mmwr:
        return mmwr
    if weekday == _SUNDAY and (request.weeks == "mmwr" or words.MMWR_WEEK.is_in(header)):
        return True
    if weekday == _MONDAY and (iso or words.WEEK.is_in(header)):
        return True
    is_plain = weekday not in (_MONDAY, _SUNDAY)
    request.offer(between("dated_by", "last", "first"), settled=is_plain)
    request.tell(
        Diagnostic.warning(
            "weeks-dated-by-last",
            "Each date, a {day:%A}, is taken as its week's last day.",
            "If it is the first, use {--dated-by:first}.",
            day=date_of(days[0]),
        ),
        settled=is_plain,
    )
    return False


def _from_first_days(days: Ints, header: str, request: Request) -> tuple[Ints, Ints]:
    steps = np.diff(days)
    lengths = np.append(steps, steps[-1])
    if np.gcd.reduce(steps) > 1:
        lengths[:] = np.gcd.reduce(steps)
    period = "week" if (lengths == 7).all() else "period"
    if np.median(lengths) == 7 and (odd := days[1:][steps % 7 != 0]).size:
        request.warnings.append(
            f"Most periods are weeks, but not those beside {listed(map(date_of, odd), 5)}. Look "
            "for a mistyped date."
        )
    request.note(
        "dated-by-first",
        "{header} is a {period}'s first day; its last day is shown.",
        "If it is the last already, use {--dated-by:last}.",
        header=shown(header or "The date"),
        period=period,
    )
    return days + lengths - 1, lengths
