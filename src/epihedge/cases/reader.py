"""The steps from a file to a series."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, file_name
from epihedge.base.text import shown
from epihedge.cases.cells import limits
from epihedge.cases.cells.dates import date_of
from epihedge.cases.cells.questions import between
from epihedge.cases.cells.request import Request
from epihedge.cases.counting.new_cases import NewCases, new_cases
from epihedge.cases.counting.outcomes import outcome_named
from epihedge.cases.counting.periods import over_window, with_zeros
from epihedge.cases.counting.revisions import Revisions, latest_counts
from epihedge.cases.counting.totals import Totals, add_up
from epihedge.cases.counting.typos import with_right_years
from epihedge.cases.formats.sources import read_grid
from epihedge.cases.groups import ByGroup, grouped_records
from epihedge.cases.layout.calendars import unfolded
from epihedge.cases.layout.records import Records, require_dated
from epihedge.cases.layout.table import find_table
from epihedge.cases.parts import Part
from epihedge.cases.series import Bound, CaseSeries, day_from
from epihedge.cases.triangle import first_incomplete, triangle_of

_TRIANGLE_COLUMNS = {"date", "report_date", "cases"}
_LONGEST_INCOMPLETE_DAYS = 21


def read_cases(
    source: PathLike | pd.DataFrame | Part | ByGroup,
    *,
    region: str | Sequence[str] | None = None,
    column: str | None = None,
    counts: Literal["new", "cumulative", "rows", "levels"] | None = None,
    start: Bound | None = None,
    end: Bound | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    weeks: Literal["mmwr", "iso"] | None = None,
    gaps: Literal["missing", "covered", "zero"] | None = None,
    missing: str | Sequence[str] | None = None,
    first_date: str | dt.date | None = None,
    period_days: int | None = None,
    population: float | None = None,
    dated_by: Literal["first", "last"] | None = None,
    revisions: Literal["add", "replace"] | None = None,
    as_of: str | dt.date | np.datetime64 | None = None,
) -> CaseSeries:
    """Return the new cases in each reporting period of a case file or a data frame.

    Raises InputError, naming the option that settles it, wherever two readings are possible.
    If a choice among what is in the file would do, it is an `AmbiguousCases`, with the choices.

    region: a name or code, or COLUMN=NAME; with several, rows must match all; "*" adds all rows.
    counts: what the numbers are; "rows" counts the rows, as people, and "levels" takes each as it
        stands, as for the people in hospital on that day.
    start, end: the window (`--from`, `--to`), as dates, or row numbers if the file has no dates.
    gaps: whether blank or absent dates are missing, or covered by the next report of new cases.
        With "zero" a date with no row had no case, from `start` and on to `end` or `as_of`.
    missing: further cell values, such as "<5", to read as missing.
    first_date, period_days: the first period's last day and the periods' length, for bare counts.
    population: warn if the cases add up to more than this.
    dated_by: whether the date of a week or a month is its first day or its last.
    revisions: whether a later report for a date adds to its count or replaces it. In a data frame
        with the columns `date`, `report_date` and `cases`, it adds.
    as_of: the last day whose reports may be used. The whole file shows its layout, but later
        rows, releases and reports are dropped before anything is made of the counts.
    """
    source, groups = source if isinstance(source, ByGroup) else (source, {})
    part, source = (source, source.source) if isinstance(source, Part) else (None, source)
    if isinstance(source, pd.DataFrame) and _TRIANGLE_COLUMNS.issubset(source.columns):
        revisions = revisions or ("replace" if counts == "cumulative" else "add")
    request = Request(
        tuple(map(_unquoted, _several(region))),
        column,
        counts,
        date_column,
        date_order,
        decimal,
        weeks,
        gaps,
        tuple(dict.fromkeys((*_several(missing), *map(_unquoted, _several(missing))))),
        dated_by,
        revisions,
        None if as_of is None else day_from(as_of, "--as-of"),
    )
    grid = part.split(sheet).grid(part.place) if part else read_grid(source, sheet, request)
    table = find_table(grid, request)
    table = unfolded(table, request) or table
    records, splitter = grouped_records(table, groups, request)
    request = splitter.request
    if part and records.file_span:
        records = replace(records, file_span=part.split(sheet).span(request) or records.file_span)
    records = with_right_years(table, records, request)
    if not records.dated:
        records = _on_calendar(records, first_date, period_days, request)
    elif first_date is not None or period_days is not None:
        raise InputError(
            Diagnostic.error(
                "already-dated",
                "The file has its own dates.",
                "Leave out {--first-date} and {--period-days}.",
            )
        )
    if request.as_of_day is not None:
        require_dated(records.dated or first_date is not None)
        if records.reports is None:
            request.note(
                "revisions-not-undone",
                "With no dates of report, {--as-of} cannot undo later revisions.",
            )
        records = records.as_of(request.as_of_day)
    published = records
    records, reports = latest_counts(table, records, request)
    if records.are_sparse or gaps == "zero":
        low, high = (
            None if b is None else day_from(b, o) for b, o in ((start, "--from"), (end, "--to"))
        )
        if part and high is None and records.file_span and gaps != "zero":
            # Among many places, one without a new case is still being watched.
            high = min(records.file_span[1], request.as_of_day or records.file_span[1])
        records = (with_zeros if gaps == "zero" else over_window)(records, low, high, request)
    _require_span(records)
    totals = add_up(table, records, request)
    new = new_cases(totals, records, request)
    series = _marked(_series(totals, new, records, reports), records, request)
    by_group = splitter.counts(published, new, were_whole=bool(reports and reports.were_whole))
    total = series.cases_before + np.nansum(series.cases)
    if population is not None and total > population and counts != "levels":
        request.warn(
            "more-cases-than-people",
            "The cases add up to {total:,.0f}, more than the population of "
            "{population:,.0f}. They may be running totals ({--counts:cumulative}) or the "
            "number ill at one time.",
            total=total,
            population=population,
        )
        is_settled = counts or new.were_totals or records.are_new
        request.offer(between("counts", "new", "cumulative"), settled=is_settled)
    file = "" if isinstance(source, pd.DataFrame) else file_name(source)
    series = replace(
        series,
        dated=records.dated or first_date is not None,
        row_days=1 if records.lengths_days is None else int(records.lengths_days[0]),
        by_group=by_group,
        notes=tuple(request.notes),
        file_warnings=tuple(dict.fromkeys(request.warnings)),
        questions=tuple(request.questions),
        other_columns=records.other_columns,
        are_levels=counts == "levels",
        onsets_until=_last_known(records) if records.are_by_onset and not series.triangle else None,
        outcome=outcome_named(records.title, (*request.regions, file)),
    ).window(start, end)
    return series.asking_of_zeros() if end is None else series


def _last_known(records: Records) -> np.datetime64:
    return np.datetime64(max(int(records.days.max()), *(records.file_span or (0, 0))), "D")


def _several(given: str | Sequence[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def _unquoted(value: str) -> str:
    """Windows' cmd.exe passes single quotes on, as in --region '*'."""
    return value[1:-1] if len(value) > 2 and value[0] == value[-1] == "'" else value


def _on_calendar(
    records: Records, first_date: str | dt.date | None, period_days: int | None, request: Request
) -> Records:
    """Turn row numbers into days."""
    if period_days is None:
        period_days = 1 if records.lengths_days is None else int(records.lengths_days[0])
    if not 1 <= period_days <= 366:
        raise InputError(
            Diagnostic.error(
                "period-out-of-range",
                "{--period-days} is {period_days}, but must be from 1 to 366.",
                period_days=period_days,
            )
        )
    first_day = period_days if first_date is None else day_from(first_date, "--first-date")
    if len(records.days) * period_days > 365.25 * limits.SPAN_YEARS or first_day > 200_000:
        raise InputError(
            Diagnostic.error(
                "rows-span-too-long",
                "{rows:,} rows of {period_days} days each run past the limit of {years} years, "
                "or the year 2500.",
                "Check {--period-days} and {--first-date}.",
                rows=len(records.days),
                period_days=period_days,
                years=limits.SPAN_YEARS,
            )
        )
    request.note(
        "period-length",
        "Each row is a period of {period_days} day(s); {--period-days} sets that.",
        period_days=period_days,
    )
    days = first_day + (records.days - 1) * period_days
    return replace(records, days=days, lengths_days=np.full_like(days, period_days))


def _require_span(records: Records) -> None:
    first, last = records.days.min(), records.days.max()
    if last - first > 365.25 * limits.SPAN_YEARS:
        raise InputError(
            f"The dates run from {date_of(first)} to {date_of(last)}, but the limit is "
            f"{limits.SPAN_YEARS} years. Look for a mistyped year."
        )
    if records.lengths_days is not None and (records.lengths_days < 1).any():
        row = records.rows[np.argmax(records.lengths_days < 1)] + 1
        raise InputError(f"The period in row {row} ends before it begins. Correct its dates.")


def _marked(series: CaseSeries, records: Records, request: Request) -> CaseSeries:
    """Take the last days that the file marks as incomplete to be so, and warn of any others."""
    if records.incomplete is None:
        return series
    days, known = series.last_days.astype(np.int64), ~np.isnan(series.cases)
    is_marked = np.isin(days, records.incomplete.days)
    is_closing = is_marked & (days > days[known & ~is_marked].max(initial=days[0]))
    # A whole season that is "provisional" is mostly complete.
    if is_closing.any() and series.lengths_days[is_closing][1:].sum() < _LONGEST_INCOMPLETE_DAYS:
        series = replace(series, incomplete_from=series.last_days[is_closing][0])
        is_marked &= ~is_closing
    if is_marked.any():
        request.warnings.append(
            f"{shown(records.incomplete.source)} marks {is_marked.sum():,} count(s) as incomplete "
            f"or provisional, from {series.last_days[is_marked][0]} to "
            f"{series.last_days[is_marked][-1]}. They are read like the rest."
        )
    return series


def _series(
    totals: Totals, new: NewCases, records: Records, reports: Revisions | None
) -> CaseSeries:
    series = CaseSeries(
        new.days.astype("datetime64[D]"),
        new.lengths_days,
        new.cases,
        new.cases_before,
        repairs=tuple(new.repairs),
        offsets=new.offsets,
    )
    if reports is None or new.were_totals:
        return series
    days = records.days[reports.owners]
    used = totals.used[reports.owners] & np.isin(days, new.days[~np.isnan(new.cases)])
    triangle = triangle_of(
        days[used],
        reports.days[used],
        reports.cases[used],
        reports.known_until,
        starts_late=reports.were_whole,
    )
    return replace(series, triangle=triangle, incomplete_from=first_incomplete(triangle))
