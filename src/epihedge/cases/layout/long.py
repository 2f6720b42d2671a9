"""Read a table of counts with dates down the side."""

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import folded, listed, shown
from epihedge.cases.cells import limits, words
from epihedge.cases.cells.codes import COLUMNS_COUNTED
from epihedge.cases.cells.questions import refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.times import Style
from epihedge.cases.layout import columns, delays, regions
from epihedge.cases.layout.clocks import Clock, name_of
from epihedge.cases.layout.dating import periods_of
from epihedge.cases.layout.flags import incomplete_days
from epihedge.cases.layout.open_cases import total_for
from epihedge.cases.layout.records import Records, Reports
from epihedge.cases.layout.rows import dated_rows, require_aligned
from epihedge.cases.layout.table import Kind, Table
from epihedge.cases.layout.timeline import Timeline, timeline_of_counts
from epihedge.cases.layout.values import read_values
from epihedge.cases.layout.week_numbers import numbers_beside, with_right_dates


def _span(days: Floats) -> tuple[int, int]:
    return int(np.nanmin(days)), int(np.nanmax(days))


def read_long(table: Table, clocks: list[Clock], request: Request) -> Records:
    timeline = timeline_of_counts(table, clocks, request)
    numbered = numbers_beside(table, timeline)
    if numbered and timeline.clock.style in (Style.DAY, Style.INTERVAL):
        timeline = with_right_dates(timeline, *numbered, request)
    dating = list(timeline.clock.columns)
    delay_column = delays.delay_column(table)
    timed = [column for clock in clocks for column in clock.columns]
    timed += [] if delay_column is None else [delay_column]
    by_delay = {} if request.column else delays.delays_in_header(table, timed, timeline)
    candidates = list(by_delay) or columns.count_columns(table, timed)
    asked = {folded(region) for region in request.regions}
    candidates += [
        column
        for column, kind in enumerate(table.kinds)
        if kind == Kind.NUMBER and column not in timed + candidates and not by_delay
        if folded(table.header[column]) in asked
    ]
    labels = columns.label_columns(table, dating + candidates)
    kept, narrowed = regions.select(table, labels, candidates, request.regions, request)
    chosen = list(by_delay) or [_count_column(table, narrowed, labels, dating, request)]
    require_aligned(table, table.rows[~np.isnan(timeline.days[table.rows])], request)
    rows = dated_rows(table, kept, timeline, chosen[0], request)
    total = (
        None if by_delay else total_for(table, chosen[0], narrowed, rows, timeline.days, request)
    )
    chosen = chosen if total is None else [total]
    names = listed((table.names[c] for c in chosen), 4)
    request.note(COLUMNS_COUNTED, "Counts come from {names}.", names=names)
    regions.warn_of_other_spellings(table, labels, rows, timeline.days, request)
    heading = "" if by_delay else table.header[chosen[0]]
    if narrowed != candidates:
        heading = columns.without_place(heading, request.regions)
    heading = heading if total is None else f"{heading} (cumulative)"
    title = columns.title_of(heading, table, labels, rows)
    week_numbers = _by_day(timeline, numbered[1]) if numbered else {}
    are_totals = request.counts == "cumulative" or words.CUMULATIVE.is_in(title)
    days, lengths = periods_of(timeline, request, week_numbers=week_numbers, are_totals=are_totals)
    reporting = timeline.report_clock.columns if timeline.report_clock else ()
    labels += [] if by_delay else columns.code_columns(table, candidates)
    reports = _reports(table, timeline, rows, delay_column, days[rows].astype(np.int64))
    limits.require_reports(len(rows), len(chosen))
    values = read_values(table, rows, chosen, request)
    if by_delay:  # Each of a row's counts is a record of its own.
        report_days = days[rows, None] + list(by_delay.values())
        reports = Reports(report_days.ravel().astype(np.int64), "the delays in the header")
        rows = np.repeat(rows, len(chosen))
    at = np.searchsorted(table.rows, rows)
    last_days = days[rows].astype(np.int64)
    incomplete = incomplete_days(table, rows, last_days, timed + chosen)
    taken = (*chosen, *reporting, *([table.names.index(incomplete.source)] if incomplete else []))
    codes = {c: regions.label_codes(table, c)[at] for c in labels if c not in taken}
    lengths_days = None
    if lengths is not None and not np.isnan(lengths[rows]).any():
        lengths_days = lengths[rows].astype(np.int64)
    records = Records(
        last_days,
        values,
        rows,
        title,
        codes,
        lengths_days,
        reports,
        file_span=_span(days[table.rows]) if request.gaps == "zero" else None,
        other_columns=columns.others_than(table, narrowed, chosen),
        incomplete=incomplete,
        are_by_onset=timeline.clock.says(words.ONSET) or words.ONSET.is_in(heading),
    )
    if reports is None and regions.EVERY_ROW not in request.regions:
        _require_report_dates(table, timeline, records)
    return records


def _require_report_dates(table: Table, timeline: Timeline, records: Records) -> None:
    """Name the row that lacks its date of report, if only those dates tell the counts apart."""
    if timeline.report_clock is None or timeline.report_days is None:
        return
    keys = pd.DataFrame({"day": records.days, **{str(c): x for c, x in records.labels.items()}})
    if keys.assign(value=records.values).drop_duplicates().duplicated(list(keys)).any():
        row = records.rows[np.argmax(np.isnan(timeline.report_days[records.rows]))]
        when = table.grid.texts[table.grid.codes[row, timeline.report_clock.columns[-1]]]
        raise InputError(
            f"Row {row + 1} has {shown(when)} in {name_of(table, timeline.report_clock)}, which "
            "is not a date. Write the date of its report as 2020-03-31, or remove the row."
        )


def _count_column(
    table: Table, candidates: list[int], labels: list[int], dating: list[int], request: Request
) -> int:
    column = columns.choose_column(table, candidates, request)
    if column in dating or (request.regions and column not in candidates + labels):
        raise refusal(
            Diagnostic.error(
                "column-not-of-counts",
                "{--column} names {column}, but the counts asked for can only be in {candidates}.",
                "Choose one of those.",
                column=shown(table.names[column]),
                candidates=listed(table.names[c] for c in candidates),
            ),
            columns.which_column(table.names[c] for c in candidates),
        )
    return column


def _by_day(timeline: Timeline, numbers: Ints) -> dict[int, int]:
    rows = np.flatnonzero(~np.isnan(timeline.days))[:500]
    return {int(timeline.days[row]): int(numbers[row]) for row in rows}


def _reports(
    table: Table, timeline: Timeline, rows: Ints, delay_column: int | None, days: Ints
) -> Reports | None:
    if timeline.report_clock and timeline.report_days is not None:
        source, report_days = name_of(table, timeline.report_clock), timeline.report_days[rows]
        if not np.isnan(report_days).any():
            is_release = timeline.report_clock.says(words.RELEASE)
            return Reports(report_days.astype(np.int64), source, is_release)
    elif delay_column is not None and len(np.unique(days)) < len(days):
        lags_days = delays.delays_in_column(table, rows, delay_column, timeline.step_days)
        return Reports(days + lags_days, shown(table.names[delay_column]))
    return None
