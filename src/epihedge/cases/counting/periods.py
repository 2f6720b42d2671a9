"""Lay reports end to end as periods, each with its last day and its length."""

from dataclasses import replace

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed
from epihedge.cases.cells import codes, months
from epihedge.cases.cells.dates import date_of, in_words
from epihedge.cases.cells.questions import WHICH_END, Choice, Question
from epihedge.cases.cells.request import Request
from epihedge.cases.layout.line_list import DATES_THAT_SHOW_PERIODS
from epihedge.cases.layout.records import Records

_REGULAR_SHARE = 0.7


def lengths_of(days: Ints, first_days: int | None) -> Ints:
    """Each period begins after the one before; the first is `first_days` long, or as is usual."""
    steps = np.diff(days)
    return np.concatenate([[first_days or _usual_step(steps)], steps]).astype(np.int64)


def _usual_step(steps: Ints) -> int:
    return int(np.bincount(steps).argmax()) if steps.size else 1


def _cover_blanks(days: Ints, values: Floats, request: Request) -> tuple[Ints, Floats]:
    """Merge blanks into the next report if asked, or else warn of those that come every week."""
    known = np.flatnonzero(~np.isnan(values))
    is_inner = np.isnan(values) & (days > days[known[0]]) & (days < days[known[-1]])
    if request.gaps == "covered":
        return days[~is_inner], values[~is_inner]
    is_weekly = np.isin(days[is_inner] % 7, days[known] % 7, invert=True).any()
    if request.gaps is None and is_weekly and days[known[-1]] - days[known[0]] >= 14:
        request.warn(
            codes.GAPS_READ_AS_MISSING,
            "The same weekdays are blank every week, and are read as missing.",
            "If the next report includes their cases, a fit would count those twice: use "
            "{--gaps:covered}.",
        )
    return days, values


def fill_gaps(
    days: Ints, values: Floats, lengths_days: Ints | None, request: Request, omits_zeros: bool
) -> tuple[Ints, Floats]:
    """Insert missing periods where a regular series of new cases skips some.

    Where reports are irregular, skip the same weekdays every week or seem to omit the days
    without cases, each is taken to cover the days since the one before.
    """
    every = None if lengths_days is None else _end_to_end(days, lengths_days)
    days, values = _cover_blanks(days, values, request)
    steps = np.diff(days)
    is_regular = True
    if every is None:
        every, is_regular = _on_usual_steps(days, is_asked=request.gaps == "missing")
    absent = np.setdiff1d(every, days)
    if not absent.size and is_regular:
        return days, values
    gaps = request.gaps or ("missing" if is_regular and not omits_zeros else "covered")
    if gaps == "covered":
        request.tell(
            Diagnostic.warning(
                codes.GAPS_READ_AS_COVERED,
                "Reports are {least} to {most} days apart, and each is taken to cover the days "
                "since the one before.",
                "If the dates between had no cases, use {--gaps:zero}, and if they are missing, "
                "{--gaps:missing}.",
                least=steps.min(),
                most=steps.max(),
            ),
            settled=request.gaps,
        )
        return days, values
    request.tell(
        Diagnostic.warning(
            codes.GAPS_READ_AS_MISSING,
            "Dates with no row are read as missing: {dates}.",
            "If the next report includes their cases, use {--gaps:covered}.",
            dates=listed(map(date_of, absent), 5),
        ),
        settled=request.gaps,
    )
    return every, _spread(days, values, every, np.nan)


def _as_weeks(records: Records, dates_needed: int) -> Records | None:
    """Return a sparse file's records as weeks, if enough dates all fall on one weekday."""
    days = np.unique(records.days)
    if len(days) < dates_needed or (np.diff(days) % 7).any():
        return None
    return replace(records, lengths_days=np.full_like(records.days, 7))


def over_window(records: Records, low: int | None, high: int | None, request: Request) -> Records:
    """Extend a list's region with zeros from day `low` to `high`, as far as the whole file goes."""
    if records.lengths_days is not None:
        return records
    if weekly := _as_weeks(records, 2 if request.dated_by else DATES_THAT_SHOW_PERIODS):
        return weekly
    if records.file_span is None:
        return records
    (earliest, latest), last = records.file_span, int(records.days.max())
    if high is None and latest > last:
        request.warn(
            "ends-at-last-case",
            "The series ends with its last case, on {last}, but the list goes on.",
            "For the days of no cases since, use {--to:{latest}}.",
            last=date_of(last),
            latest=date_of(latest),
        )
        ends = {"With the last case": last, "With the whole list, after days of no cases": latest}
        choices = (
            Choice(f"{x}: {in_words(day)}", {"end": date_of(day)}) for x, day in ends.items()
        )
        request.offer(Question(WHICH_END, tuple(choices)))
    days = [min(max(day, earliest), latest) for day in (low, high) if day is not None]
    return _and_zeros_on(days, records)


def with_zeros(records: Records, low: int | None, high: int | None, request: Request) -> Records:
    """Take a file that has rows only for periods with cases, and extend it with zeros.

    It runs from day `low` to day `high` or that of the request, or else as far as the whole file.
    """
    days = np.unique(records.days)
    ends = [day for day in (high, request.as_of_day) if day is not None]
    end = min(ends, default=records.file_span[1] if records.file_span else days[-1])
    step_days = 1 if records.lengths_days is None else int(records.lengths_days.max())
    if step_days == 1 and (weekly := _as_weeks(records, DATES_THAT_SHOW_PERIODS)):
        records, step_days = weekly, 7
    first = days[0] - max(days[0] - (days[0] if low is None else low), 0) // step_days * step_days
    last = days[-1] + max(end - days[-1], 0) // step_days * step_days
    if step_days >= 28 and months.are_last_days(days):
        first, last = months.last_days(
            months.month_of(np.array([first + 15, end + 1])) - np.arange(2)
        )
    return _and_zeros_on([x for x in (first, last) if not days[0] <= x <= days[-1]], records)


def _and_zeros_on(days: list[int], records: Records) -> Records:
    count = len(records.days)
    longer = records.taking(np.append(np.arange(count), [0] * len(days)).astype(np.int64))
    longer.days[count:], longer.values[count:] = days, 0
    return longer


def fill_with_zeros(days: Ints, values: Floats, lengths_days: Ints | None) -> tuple[Ints, Floats]:
    """Insert the periods in which a list has no case."""
    every = _end_to_end(days, np.ones_like(days) if lengths_days is None else lengths_days)
    return every, _spread(days, values, every, 0.0)


def _spread(days: Ints, values: Floats, every: Ints, filling: float) -> Floats:
    filled = np.full(len(every), filling)
    filled[np.searchsorted(every, days)] = values
    return filled


def _end_to_end(days: Ints, lengths_days: Ints) -> Ints:
    """Return `days`, and the last days of like periods in the gaps between theirs."""
    are_months = lengths_days.min() >= 28 and months.are_last_days(days)
    found = [days]
    for at in np.flatnonzero(days[1:] - lengths_days[1:] > days[:-1]) + 1:
        ends = np.arange(days[at] - lengths_days[at], days[at - 1], -max(1, lengths_days[at]))
        if are_months:
            latest, earliest = months.month_of(days[[at, at - 1]])
            size = round(lengths_days[at] / 30.4)
            ends = months.last_days(np.arange(latest - size, earliest, -size))
        found.append(ends)
    return np.sort(np.concatenate(found))


def _on_usual_steps(days: Ints, *, is_asked: bool) -> tuple[Ints, bool]:
    """Return the days of a series without gaps, and whether this one is meant to have them all."""
    steps = np.diff(days)
    step_days = _usual_step(steps)
    is_on_grid = not (steps % step_days).any()
    if is_asked and not is_on_grid:
        step_days = int(np.gcd.reduce(steps))
    skips_weekdays = step_days == 1 and days[-1] - days[0] >= 14 and np.unique(days % 7).size < 7
    unusual = int((steps != step_days).sum())
    is_usual = unusual <= (1 - _REGULAR_SHARE) * len(steps) or (
        step_days in (1, 7) and unusual == 1
    )
    every = np.union1d(np.arange(days[0], days[-1] + 1, step_days), days)
    return every, is_on_grid and is_usual and not skips_weekdays
