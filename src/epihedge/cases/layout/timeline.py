"""Decide which clock dates the rows, and which says when they were reported."""

from dataclasses import dataclass, replace

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import listed
from epihedge.cases.cells import words
from epihedge.cases.cells.questions import AmbiguousCases, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.times import Style
from epihedge.cases.layout.clocks import Clock, name_of, read_clock, texts_of, which_clock
from epihedge.cases.layout.table import Table

_FINENESS = {Style.DAY: 2, Style.INTERVAL: 2, Style.WEEK: 1, Style.MONTH: 0}
# A week is dated by its last day, and its first report may come before that.
_EARLY_REPORT_DAYS = 14


@dataclass(frozen=True)
class Timeline:
    """The days of each row of the grid, NaN where it has none."""

    clock: Clock
    first_days: Floats
    days: Floats
    report_clock: Clock | None = None
    report_days: Floats | None = None

    @property
    def step_days(self) -> int:
        """The longest step on which all the days lie."""
        distinct = np.unique(self.days[~np.isnan(self.days)]).astype(np.int64)
        return max(1, int(np.gcd.reduce(np.diff(distinct))))


def timeline_of_counts(table: Table, clocks: list[Clock], request: Request) -> Timeline:
    usable = _without_summaries(table, _informative(table, clocks))
    if (named := named_clock(table, clocks, request)) is not None:
        return _with_reports(table, _read(table, named, clocks, request), usable, request)
    _require_each_date(table, clocks, usable)
    late: list[Clock] = []
    for meaning in (words.RELEASE, words.REPORT):
        found = [c for c in usable if c.says(meaning) and not c.says(words.START | words.END)]
        if len(found) < len(usable):
            late, usable = late + found, [clock for clock in usable if clock not in found]
    timeline = None
    if len(usable) == 1:
        timeline = _with_reports(table, _read(table, usable[0], clocks, request), late, request)
        is_dropped = late and timeline.report_clock is None and not late[0].says(words.RELEASE)
        if is_dropped:
            read_clock(table, late[0], request.aside())  # It may say what is wrong with them.
            timeline = None
    elif len(usable) == 2 and all(clock.style == Style.DAY for clock in usable):
        if timeline := _between(table, usable, request):
            timeline = _with_reports(table, timeline, late, request)
        elif not late:
            timeline = _crossed(table, usable, request)
    if timeline is None:
        raise _several(table, usable + late)
    return timeline


def timeline_of_people(table: Table, clocks: list[Clock], request: Request) -> Timeline:
    """Prefer the date nearest to infection: onset, then diagnosis, then report."""
    apart = words.BIRTH | words.DEATHS | words.OTHER_EVENT | words.RELEASE | words.VACCINATION
    usable = [clock for clock in clocks if not clock.says(apart)] or clocks
    usable = _without_summaries(table, [c for c in usable if _varies(table, c)] or usable)
    if (clock := named_clock(table, clocks, request)) is None:
        order = (words.ONSET, words.DIAGNOSIS, words.REPORT)
        ranked = [c for meaning in order for c in usable if c.says(meaning)]
        if not ranked and len(usable) > 1:
            raise _several(table, usable)
        clock = (ranked or usable)[0]
        # An earlier date under a name that is not known may well be the onset.
        rivals = [clock, *(other for other in usable if other not in ranked and other != clock)]
        is_open = len(rivals) > 1 and not clock.says(words.ONSET)
        if is_open and _in_order(table, rivals, request)[0][1] != clock:
            raise _several(table, usable)
        if clock.says(words.BIRTH):
            raise refusal(
                Diagnostic.error(
                    "only-dates-of-birth",
                    "The only dates, in {column}, are dates of birth.",
                    "Add the date of onset or report, or name its column with {--date-column}.",
                    column=name_of(table, clock),
                ),
                which_clock(table, clocks),
            )
        request.offer(which_clock(table, [clock, *usable]))
    late = [c for meaning in (words.REPORT, words.DIAGNOSIS) for c in usable if c.says(meaning)]
    late = late if clock.says(words.ONSET) or clock.says(words.DIAGNOSIS) else []
    return _with_reports(table, _read(table, clock, clocks, request), late, request)


def named_clock(table: Table, clocks: list[Clock], request: Request) -> Clock | None:
    if request.date_column is None:
        return None
    column = table.named(request.date_column, "--date-column")
    found = (clock for clock in clocks if clock.columns[-1] == column)
    return next(found, Clock((column,), Style.DAY, table.header[column]))


def _several(table: Table, clocks: list[Clock]) -> InputError:
    return refusal(
        Diagnostic.error(
            "several-date-columns",
            "Several columns hold dates: {columns}.",
            "Choose one with {--date-column}.",
            columns=listed(table.names[c.columns[-1]] for c in clocks),
        ),
        which_clock(table, clocks),
    )


def _require_each_date(table: Table, clocks: list[Clock], usable: list[Clock]) -> None:
    """Refuse a triangle whose dates stand once above their reports, as in a pivot table."""
    first, late = clocks[0], usable[0]
    if first in usable or len(usable) > 1 or not late.says(words.REPORT | words.RELEASE):
        return
    codes = table.codes(table.rows, first.columns[-1])
    named = codes[codes != 0]
    is_outline = codes[0] and 2 < np.unique(named).size == named.size < len(codes) / 2
    repeats = 2 * np.unique(table.codes(table.rows, late.columns[-1])).size < len(codes)
    if is_outline and repeats and first.columns[-1] < late.columns[0] and first.style == Style.DAY:
        raise InputError(
            f"{name_of(table, first)} gives each date once, and is blank below it, as in row "
            f"{table.rows[np.argmin(codes)] + 1}. Give each row its date; in a pivot table, choose "
            "Repeat All Item Labels."
        )


def _varies(table: Table, clock: Clock) -> bool:
    return any(len(set(table.sample(column))) > 1 for column in clock.columns)


def _informative(table: Table, clocks: list[Clock]) -> list[Clock]:
    """A date of download is the same in every row, and a date in a note is in few."""
    full = [
        clock
        for clock in clocks
        if 2 * np.count_nonzero(table.codes(table.rows, clock.columns[-1])) >= len(table.rows)
    ]
    varied = [clock for clock in full if _varies(table, clock)]
    return varied or full or clocks


def _without_summaries(table: Table, clocks: list[Clock]) -> list[Clock]:
    """Drop a clock that only repeats another, or gives its week or month."""

    def rank(clock: Clock) -> tuple[int, bool]:
        return _FINENESS[clock.style], len(clock.columns) == 1

    def sums_up(coarse: Clock, fine: Clock) -> bool:
        if coarse.says(words.RELEASE) != fine.says(words.RELEASE):
            return False
        if coarse.says(words.ONSET) and not fine.says(words.ONSET):
            return False
        if rank(coarse) < rank(fine) and not fine.says(words.REPORT):
            return True
        # The same week by the other numbering begins a day earlier.
        if coarse.says(words.MMWR_WEEK) and fine.says(words.ISO_WEEK) and fine.says(words.START):
            return True
        (texts, positions), (fine_texts, at) = texts_of(table, coarse), texts_of(table, fine)
        if texts == fine_texts and np.array_equal(positions, at):
            return clocks.index(fine) < clocks.index(coarse)
        implied = np.zeros(len(fine_texts), dtype=np.int64)
        implied[at] = positions
        is_period = len(texts) < len(fine_texts) and coarse.says(words.WEEK | words.MONTH)
        is_period = is_period and (fine.style == Style.DAY or not coarse.says(words.WEEK))
        return (rank(coarse) < rank(fine) or is_period) and np.array_equal(implied[at], positions)

    kept = [c for c in clocks if not any(sums_up(c, other) for other in clocks if other != c)]
    return kept or clocks


def _read(table: Table, clock: Clock, clocks: list[Clock], request: Request) -> Timeline:
    try:
        first_days, days = read_clock(table, clock, request)
    except InputError:
        # A year, a month and a day settle what 01/02/20 beside them means.
        spelt_out = [other for other in clocks if len(other.columns) == 3]
        if not spelt_out or request.date_column or request.date_order:
            raise
        clock = spelt_out[0]
        first_days, days = read_clock(table, clock, request)
    request.notes.append(f"Dates come from {name_of(table, clock)}.")
    return Timeline(clock, first_days, days)


def _in_order(table: Table, clocks: list[Clock], request: Request) -> list[tuple[Floats, Clock]]:
    read = [(read_clock(table, clock, request.aside())[1], clock) for clock in clocks]
    return sorted(read, key=lambda found: np.nanmean(found[0]))


def _pairs(early: Floats, late: Floats) -> Floats:
    return np.unique(np.column_stack([early, late])[~np.isnan(early + late)], axis=0)


def _crossed(table: Table, pair: list[Clock], request: Request) -> Timeline | None:
    """Read two columns as a triangle if each date of one goes with several of the other."""
    (days, early), (report_days, late) = _in_order(table, pair, request)
    pairs = _pairs(days, report_days)
    is_crossed = len(pairs) > 1.5 * max(len(np.unique(side)) for side in pairs.T)
    if not is_crossed or any(clock.says(words.FORECAST | words.BIRTH) for clock in pair):
        return None
    timeline = _with_reports(table, _read(table, early, pair, request), [late], request)
    return timeline if timeline.report_clock else None


def _between(table: Table, pair: list[Clock], request: Request) -> Timeline | None:
    """Read two columns as a period's first and last day, if their headers or their dates say so."""
    (first, start), (last, end) = _in_order(table, pair, request)
    known = ~np.isnan(first + last)
    if not known.any():
        return None
    starts, ends = np.unique(first[known]), np.unique(last[known])
    follows = len(starts) == len(ends) > 1 and np.isin(starts[1:] - ends[:-1], (0, 1)).mean() > 0.5
    follows = follows and len(_pairs(first, last)) == len(starts)
    follows = follows and np.ptp((last - first)[known]) <= 3 and start.header != end.header
    is_headed = start.says(words.START) and end.says(words.END)
    if not (is_headed or (follows and not start.says(words.ONSET))):
        return None
    request.notes.append(f"Periods run from {name_of(table, start)} to {name_of(table, end)}.")
    return Timeline(Clock(start.columns + end.columns, Style.INTERVAL, end.header), first, last)


def _with_reports(
    table: Table, timeline: Timeline, late: list[Clock], request: Request
) -> Timeline:
    """Add the first of the `late` clocks that does come late."""
    for clock in late:
        if clock == timeline.clock or clock.says(words.END):
            continue
        try:
            days = _report_days(table, timeline, clock, request)
        except InputError as error:
            request.warn(
                "report-dates-left-out",
                "Left out {column}. {reason}",
                column=name_of(table, clock),
                reason=error.message,
            )
            continue
        if _delay_days(timeline, days) < np.inf:
            return replace(timeline, report_clock=clock, report_days=days)
    return timeline


def _report_days(table: Table, timeline: Timeline, clock: Clock, request: Request) -> Floats:
    """Where day and month may be in either order, take that in which reports follow soonest."""
    try:
        return read_clock(table, clock, request.aside())[1]
    except AmbiguousCases as error:
        if request.date_order or "date_order" not in error.question.choices[0].options:
            raise
        question = error.question
    readings = sorted(
        (
            (read_clock(table, clock, replace(request.aside(), **choice.options))[1], choice)
            for choice in question.choices
        ),
        key=lambda found: _delay_days(timeline, found[0]),
    )
    if late := [choice for days, choice in readings if _delay_days(timeline, days) < np.inf]:
        request.tell(
            Diagnostic.warning(
                "date-order-by-delay",
                "The dates in {column} are read so that reports follow soonest ({order}).",
                "{--date-order} sets that.",
                column=name_of(table, clock),
                order=late[0].label,
            ),
            settled=len(late) == 1,
        )
        request.offer(question._replace(choices=tuple(late)))
    return readings[0][0]


def _delay_days(timeline: Timeline, report_days: Floats) -> float:
    """Return the mean delay, which is infinite if these are no dates of report."""
    delays = report_days - timeline.days
    delays = delays[~np.isnan(delays)]
    is_late = (delays >= -_EARLY_REPORT_DAYS).sum() > 0.9 * len(delays) and delays.mean() > 0
    return float(delays.mean()) if is_late else np.inf
