"""Read a table with dates across the top."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import listed, shown
from epihedge.cases.cells import limits, words
from epihedge.cases.cells.months import are_months
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.times import Style, parse_times, style_of
from epihedge.cases.cells.weeks import year_and_week
from epihedge.cases.layout import columns, regions
from epihedge.cases.layout.clocks import Clock, name_of, read_clock
from epihedge.cases.layout.dating import periods_of
from epihedge.cases.layout.records import Records, Reports
from epihedge.cases.layout.rows import require_aligned
from epihedge.cases.layout.table import Kind, Table
from epihedge.cases.layout.timeline import Timeline
from epihedge.cases.layout.values import read_values


def read_wide(table: Table, clocks: list[Clock], request: Request) -> Records:
    dated = table.date_headers
    timeline = _header_days(table, request)
    labels = columns.label_columns(table, dated)
    # With dates across the top, what would be a column of counts is a row.
    wanted = (*request.regions, *([request.column] if request.column else []))
    rows, _ = regions.select(table, labels, [], wanted, request)
    filled = table.grid.codes[rows[:, None], dated].any(axis=1)
    if not filled.any():
        raise InputError(
            Diagnostic.error(
                "no-counts", "Every count is missing.", "Check {--column} and {--region}."
            )
        )
    if not filled.all():
        request.notes.append(f"Skipped rows without counts: {listed(rows[~filled] + 1, 8)}.")
        rows = rows[filled]
    require_aligned(table, rows, request)
    down = next((c for c in clocks if np.unique(table.codes(rows, c.columns[-1])).size > 1), None)
    if down:
        limits.require_reports(len(rows), len(dated))
    title = columns.title_of(request.column or "", table, labels, rows)
    are_totals = request.counts not in ("new", "levels") and not words.NEW.is_in(title)
    are_totals = are_totals and _rises(table, rows[0])
    days, lengths = periods_of(timeline, request, week_numbers={}, are_totals=are_totals)
    records = Records(
        np.tile(days.astype(np.int64), len(rows)),
        read_values(table, rows, dated, request),
        np.repeat(rows, len(dated)),
        title,
        {column: np.repeat(table.codes(rows, column), len(dated)) for column in labels},
        None if lengths is None else np.tile(lengths.astype(np.int64), len(rows)),
    )
    return (down and _as_triangle(table, down, records, request)) or records


def _rises(table: Table, row: int) -> bool:
    cells = table.grid.cells(table.grid.codes[row, table.date_headers])
    counts = [int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 15]
    return counts == sorted(counts)


def _header_days(table: Table, request: Request) -> Timeline:
    dated = table.date_headers
    for column in range(max(dated[0] - 1, 0), len(table.header)):
        header = table.header[column]
        misplaced = dated[0] < column < dated[-1] and not words.ALL.is_in(header)
        mistyped = re.match(r"\d+\D+\d", header) is not None
        if column not in dated and table.kinds[column] == Kind.NUMBER and (misplaced or mistyped):
            raise InputError(
                f"Column {column + 1} is headed {shown(header)}, which is not a date like its "
                "neighbours. Correct it or remove the column."
            )
    texts = [table.header[column] for column in dated]
    style = Counter(map(style_of, texts)).most_common(1)[0][0] or Style.DAY
    if not any(map(style_of, texts)) and (are_months(texts) or all(map(year_and_week, texts))):
        style = Style.MONTH if are_months(texts) else Style.WEEK
        request.warnings.append(
            f"The headers {listed(texts, 3)} are read as {style.name.lower()}s."
        )
    request.notes.append(f"Dates head {len(dated):,} columns.")
    first_days, days = parse_times(
        texts, style, "the header", request, from_1904=table.grid.counts_from_1904
    )
    if np.isnan(days).any():
        raise InputError(
            f"The header {shown(texts[np.argmax(np.isnan(days))])} is not a date like its "
            "neighbours. Correct it or remove the column."
        )
    return Timeline(Clock(tuple(dated), style, ""), first_days, days)


def _as_triangle(table: Table, clock: Clock, records: Records, request: Request) -> Records | None:
    """With dates both down and across, those that always come later are the reports'."""
    days = read_clock(table, clock, request)[1][records.rows]
    undated = np.unique(records.rows[np.isnan(days)])
    records, down = records.taking(~np.isnan(days)), days[~np.isnan(days)].astype(np.int64)
    delays = (down - records.days)[np.nan_to_num(records.values) != 0]
    if not delays.size or delays.min() < 0 < delays.max():
        return None
    for row in undated.tolist():
        when = table.grid.texts[table.grid.codes[row, clock.columns[0]]]
        if not words.ALL.is_in(when):
            if 10 * len(undated) > np.unique(records.rows).size:
                return None
            raise InputError(
                f"Row {row + 1} has {shown(when)} for a date, which cannot be read. Write it as "
                "2020-03-31, or remove the row."
            )
    if undated.size:
        request.notes.append(f"Skipped totals with no date, at row {listed(undated + 1, 8)}.")
    labels = {c: codes for c, codes in records.labels.items() if c not in clock.columns}
    if delays.min() >= 0:
        reports = Reports(down, name_of(table, clock), clock.says(words.RELEASE))
    else:
        reports = Reports(records.days, "the dates in the header")
        lengths = np.full(len(down), 7) if clock.style == Style.WEEK else None
        records = replace(records, days=down, lengths_days=lengths)
    # A zero before the date itself only fills the table.
    values = np.where(reports.days < records.days, np.nan, records.values)
    return replace(records, values=values, labels=labels, reports=reports)
