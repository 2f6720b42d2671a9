"""The steps from a file to a series."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, read_bytes
from epihedge.surveillance.reading import limits
from epihedge.surveillance.reading.dates import date_of
from epihedge.surveillance.reading.delimited import read_delimited
from epihedge.surveillance.reading.frames import read_frame
from epihedge.surveillance.reading.grid import Grid
from epihedge.surveillance.reading.kinds import is_cumulative
from epihedge.surveillance.reading.periods import fill_gaps, lengths_of
from epihedge.surveillance.reading.records import Records, find_records
from epihedge.surveillance.reading.repairs import never_falling
from epihedge.surveillance.reading.request import Request
from epihedge.surveillance.reading.series import Bound, CaseSeries, day_from
from epihedge.surveillance.reading.table import find_table
from epihedge.surveillance.reading.totals import Totals, add_up
from epihedge.surveillance.reading.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
}


def read_cases(
    source: PathLike | pd.DataFrame,
    *,
    region: str | Sequence[str] | None = None,
    column: str | None = None,
    counts: Literal["new", "cumulative"] | None = None,
    start: Bound | None = None,
    end: Bound | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    weeks: Literal["mmwr", "iso"] | None = None,
    gaps: Literal["missing", "covered"] | None = None,
    missing: str | Sequence[str] | None = None,
    first_date: str | dt.date | None = None,
    period_days: int | None = None,
    population: float | None = None,
) -> CaseSeries:
    """Return the new cases in each reporting period of a CSV, TSV or xlsx file, or a data frame.

    Raises InputError, naming the option that settles it, wherever two readings are possible.

    region: a name or code, or COLUMN=NAME; with several, rows must match all; "*" adds all rows.
    start, end: the window (`--from`, `--to`), as dates, or row numbers if the file has no dates.
    gaps: whether blank or absent dates are missing, or covered by the next report of new cases.
    missing: further cell values, such as "<5", to read as missing.
    first_date, period_days: the first period's last day and the periods' length, for bare counts.
    population: warn if the cases add up to more than this.
    """
    request = Request(
        _several(region),
        column,
        counts,
        date_column,
        date_order,
        decimal,
        weeks,
        gaps,
        _several(missing),
    )
    table = find_table(_grid(source, sheet, request), request)
    records = find_records(table, request)
    totals = add_up(table, records, request)
    usual_days = 7 if records.weekly else None
    if not records.dated:
        usual_days = period_days if period_days is not None else usual_days or 1
        totals = _on_calendar(totals, first_date, usual_days, request)
    elif first_date is not None or period_days is not None:
        raise InputError("The file has its own dates. Leave out --first-date and --period-days.")
    if totals.days[-1] - totals.days[0] > 365.25 * limits.SPAN_YEARS:
        raise InputError(
            f"The dates run from {date_of(totals.days[0])} to {date_of(totals.days[-1])}, but the "
            f"limit is {limits.SPAN_YEARS} years. Look for a mistyped year."
        )
    series = _new_cases(totals, records, usual_days, request)
    total = series.cases_before + np.nansum(series.cases)
    if population is not None and total > population:
        request.warnings.append(
            f"The cases add up to {total:,.0f}, more than the population of {population:,.0f}. "
            "They may be running totals (--counts cumulative) or the number ill at one time."
        )
    return replace(
        series,
        dated=records.dated or first_date is not None,
        row_days=usual_days or 1,
        notes=tuple(request.notes),
        file_warnings=tuple(request.warnings),
    ).window(start, end)


def _several(given: str | Sequence[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def _grid(source: PathLike | pd.DataFrame, sheet: str | None, request: Request) -> Grid:
    if isinstance(source, pd.DataFrame):
        return read_frame(source)
    content = read_bytes(source, what="case file", limit_bytes=limits.FILE_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, sheet, request)
    for mark, kind in _OTHER_FORMATS.items():
        if content[:200].lstrip().startswith(mark):
            raise InputError(f"The case file is {kind}. Save its table as CSV or xlsx.")
    if sheet is not None:
        raise InputError(f"--sheet is {sheet!r}, but the file is not a workbook. Leave it out.")
    return read_delimited(content, request)


def _on_calendar(
    totals: Totals, first_date: str | dt.date | None, period_days: int, request: Request
) -> Totals:
    """Turn row numbers into days."""
    if not 1 <= period_days <= 366:
        raise InputError(f"--period-days is {period_days}, but must be from 1 to 366.")
    first_day = period_days if first_date is None else day_from(first_date, "--first-date")
    if len(totals.days) * period_days > 365.25 * limits.SPAN_YEARS or first_day > 200_000:
        raise InputError(
            f"{len(totals.days):,} rows of {period_days} days each run past the limit of "
            f"{limits.SPAN_YEARS} years, or the year 2500. Check --period-days and --first-date."
        )
    request.notes.append(f"Each row is a period of {period_days} day(s); --period-days sets that.")
    return replace(totals, days=first_day + (totals.days - 1) * period_days)


def _new_cases(
    totals: Totals, records: Records, usual_days: int | None, request: Request
) -> CaseSeries:
    days, values = totals.days, totals.values
    if np.isnan(values).all():
        raise InputError("On every date a part of the region is blank. Choose one with --region.")
    whole = values[~totals.partial] if totals.partial.mean() < 0.5 else values
    cumulative = is_cumulative(whole, records.title, request)
    cases_before = 0.0
    if cumulative:
        # A total that falls because a part has no row is no correction.
        lacking = totals.partial & (values < np.fmax.accumulate(values))
        values = np.where(lacking, np.nan, values)
        known = np.flatnonzero(~np.isnan(values))
        # Blanks after the last total stay, as missing periods; a later total covers the others.
        kept = np.concatenate([known, np.arange(known[-1] + 1, len(values))])
        if len(kept) < len(values):
            request.notes.append(
                f"{len(values) - len(kept):,} dates have no total, so the next report covers them."
            )
        days, values = days[kept], values[kept]
    else:
        days, values = fill_gaps(days, values, usual_days, request)
    known = np.flatnonzero(~np.isnan(values))
    running = values[known] if cumulative else np.cumsum(values[known])
    running, repairs = never_falling(days[known], running)
    cases = values.copy()
    if cumulative or repairs:
        # Differences of decimals leave dust, such as 0.30000000000000004.
        cases[known] = np.round(np.diff(running, prepend=0.0), 6)
    if cumulative and cases[0] > 0:
        cases_before, cases[0] = float(cases[0]), np.nan
        request.notes.append(
            f"The first total, {cases_before:,.12g}, built up over an unknown time, so it counts "
            "as earlier cases and its period is missing."
        )
    if (values[known] % 1).any():
        request.warnings.append(
            "Some counts are not whole numbers. Check that they are cases, not rates or averages."
        )
    if repairs:
        request.notes.append(
            f"Repaired {len(repairs):,} fall(s) in the total, over the whole file."
        )
    return CaseSeries(
        days.astype("datetime64[D]"),
        lengths_of(days, usual_days),
        cases + 0.0,  # turns -0 into 0
        cases_before,
        repairs=tuple(repairs),
    )
