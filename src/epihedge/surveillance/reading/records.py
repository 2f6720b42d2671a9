"""Bring a table of any layout into one form: a day, a count and labels for each record."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.surveillance.reading import columns, regions, words
from epihedge.surveillance.reading.grid import Codes
from epihedge.surveillance.reading.numbers import is_missing, is_number, parse_counts
from epihedge.surveillance.reading.request import Request, listed, quoted
from epihedge.surveillance.reading.rows import dated_rows, require_aligned
from epihedge.surveillance.reading.table import Kind, Table
from epihedge.surveillance.reading.timeline import Timeline, find_timeline, parse_times
from epihedge.surveillance.reading.weeks import is_marked_week


@dataclass(frozen=True)
class Records:
    """The counts of one region. Without dates, `days` are row numbers from 1."""

    days: Ints
    values: Floats
    rows: Ints  # in the grid
    labels: dict[int, Codes]  # by column
    title: str  # what the file calls the counts
    dated: bool = True
    weekly: bool = False


def find_records(table: Table, request: Request) -> Records:
    if table.date_headers:
        return _wide(table, request)
    timeline = find_timeline(table, request)
    return _long(table, timeline, request) if timeline else _undated(table, request)


def _long(table: Table, timeline: Timeline, request: Request) -> Records:
    candidates = columns.count_columns(table, timeline.columns)
    labels = _labels(table, timeline.columns + candidates)
    kept, candidates = _select(table, labels, candidates, request.regions, request)
    column = columns.choose_column(table, candidates, request)
    if column in timeline.columns or (request.regions and column not in candidates + labels):
        raise InputError(
            f"--column names {quoted(table.names[column])}, but the counts asked for can only be "
            f"in {listed(table.names[c] for c in candidates)}. Choose one of those."
        )
    request.notes.append(f"Counts come from {quoted(table.names[column])}.")
    require_aligned(table, table.rows[~np.isnan(timeline.days[table.rows])], request)
    rows = dated_rows(table, kept, timeline, column, request)
    regions.warn_of_other_spellings(table, labels, rows, timeline.days, request)
    values = _values(table, rows, [column], request)
    _blank_unreported(table, rows, values, request)
    at = np.searchsorted(table.rows, rows)
    codes = {c: regions.label_codes(table, c)[at] for c in labels if c != column}
    days = timeline.days[rows].astype(np.int64)
    return Records(days, values, rows, codes, table.header[column], weekly=timeline.weekly)


def _wide(table: Table, request: Request) -> Records:
    dated = table.date_headers
    for column in range(max(dated[0] - 1, 0), len(table.header)):
        header = table.header[column]
        misplaced = dated[0] < column < dated[-1] and not words.ALL.is_in(header)
        mistyped = re.match(r"\d+\D+\d", header) is not None
        if column not in dated and table.kinds[column] == Kind.NUMBER and (misplaced or mistyped):
            raise InputError(
                f"Column {column + 1} is headed {quoted(header)}, which is not a date like its "
                "neighbours. Correct it or remove the column."
            )
    texts = [table.header[column] for column in dated]
    weekly = is_marked_week(texts[0])
    request.notes.append(f"Dates head {len(dated):,} columns.")
    days = parse_times(texts, "the header", request, weekly=weekly)
    if np.isnan(days).any():
        raise InputError(
            f"The header {quoted(texts[np.argmax(np.isnan(days))])} is not a date like its "
            "neighbours. Correct it or remove the column."
        )
    labels = _labels(table, dated)
    # With dates across the top, what would be a column of counts is a row.
    wanted = (*request.regions, *([request.column] if request.column else []))
    rows, _ = _select(table, labels, [], wanted, request)
    filled = table.grid.codes[rows[:, None], dated].any(axis=1)
    if not filled.all():
        request.notes.append(f"Skipped rows without counts: {listed(rows[~filled] + 1, 8)}.")
        rows = rows[filled]
    require_aligned(table, rows, request)
    values = _values(table, rows, dated, request)
    codes = {column: np.repeat(table.codes(rows, column), len(dated)) for column in labels}
    every_day = np.tile(days.astype(np.int64), len(rows))
    title = request.column or ""
    return Records(every_day, values, np.repeat(rows, len(dated)), codes, title, weekly=weekly)


def _undated(table: Table, request: Request) -> Records:
    used = [column for column, kind in enumerate(table.kinds) if kind != Kind.BLANK]
    counters = used[:1] if len(used) > 1 and columns.is_counter(table, used[0]) else []
    counters = [column for column in counters if not words.CASES.is_in(table.header[column])]
    candidates = columns.count_columns(table, counters)
    # Anything beside the counts might be dates in an unknown style, so order cannot be assumed.
    if not used or (len(used) > 1 and not (counters and any(table.header))):
        example = table.grid.cells(table.grid.codes[table.rows[0]])
        raise InputError(
            f"Found no dates. The columns are {listed(table.names)}, and row {table.rows[0] + 1} "
            f"holds {listed(example, 6)}. Write dates with their year, as 2020-03-31, name their "
            "column with --date-column, or give a single column of counts."
        )
    _, candidates = _select(table, [], candidates, request.regions, request)
    column = columns.choose_column(table, candidates, request)
    cells = table.grid.cells(table.codes(table.rows, column))
    is_data = [bool(re.match(r"[-+<>~]?\d", cell)) or is_missing(cell) for cell in cells]
    if counters:
        is_data = list(map(is_number, table.grid.cells(table.codes(table.rows, counters[0]))))
    end = len(is_data) - int(np.argmax(is_data[::-1]))
    if end < len(cells):
        request.notes.append(f"Skipped the rows below the counts: {listed(cells[end:], 3)}.")
    # In a bare column an empty line is a missing count, and skipping it would shift the rest.
    first = table.first_row or table.rows[0]
    rows = table.rows[:end] if counters else np.arange(first, table.rows[end - 1] + 1)
    require_aligned(table, table.rows[:end], request)
    request.notes.append(f"The file has no dates; counts come from {quoted(table.names[column])}.")
    title = table.header[column]
    if empty := (np.setdiff1d(rows, table.rows) + 1).tolist():
        request.warnings.append(
            f"Empty lines are read as missing counts, and shift what follows: {listed(empty, 8)}. "
            "Remove them if they are only spacing."
        )
    if not title and table.rows[0] > 0:
        request.warnings.append(f"The counts are numbered from line {table.rows[0] + 1}.")
    if not counters and re.search(r"\d|^inf$", title) and not words.CASES.is_in(title):
        request.warnings.append(f"{quoted(title)} is read as a header, not as the first count.")
    weekly = any(words.WEEK.is_in(table.header[counter]) for counter in counters)
    values = _values(table, rows, [column], request)
    return Records(np.arange(1, len(rows) + 1), values, rows, {}, title, False, weekly)


def _labels(table: Table, taken: list[int]) -> list[int]:
    free = sorted(set(range(len(table.header))) - set(taken))
    return [column for column in free if columns.is_label(table, column)]


def _select(
    table: Table, labels: list[int], counts: list[int], wanted: tuple[str, ...], request: Request
) -> tuple[Ints, list[int]]:
    """Narrow the rows, or else the columns of counts, to each wanted region."""
    kept = np.ones(len(table.rows), dtype=bool)
    for region in wanted:
        if region == regions.EVERY_ROW:
            continue
        if (rows := regions.rows_of(table, labels, region, request)) is not None:
            kept &= rows
        elif headed := columns.columns_for_region(table, counts, region):
            counts = headed
        else:
            raise regions.unknown_region(table, labels, counts, region)
    if not kept.any():
        raise InputError(f"No row matches all of {listed(wanted)}. Give fewer with --region.")
    return table.rows[kept], counts


def _values(table: Table, rows: Ints, count_columns: list[int], request: Request) -> Floats:
    grid = table.grid
    texts, positions = grid.distinct(grid.codes[rows[:, None], count_columns].ravel())

    def place_of(position: int) -> str:
        row, column = divmod(int(np.argmax(positions == position)), len(count_columns))
        return f"Row {rows[row] + 1} of {quoted(table.names[count_columns[column]])}"

    def context() -> Iterator[str]:
        for column, kind in enumerate(table.kinds):
            if kind == Kind.NUMBER:
                yield from table.sample(column)

    values = parse_counts(
        texts, context=context, separator=grid.separator, place_of=place_of, request=request
    )
    if marks := [
        text for text, value in zip(texts, values, strict=True) if text and np.isnan(value)
    ]:
        request.notes.append(f"Read as missing: {listed(marks)}.")
    return values[positions]


def _blank_unreported(table: Table, rows: Ints, values: Floats, request: Request) -> None:
    """A zero on a day that the file flags as having no reporting is not a count."""
    for column, header in enumerate(table.header):
        if table.kinds[column] == Kind.TEXT and words.REPORTED.is_all_of(header):
            texts, positions = table.grid.distinct(table.codes(rows, column))
            denied = np.array([text.lower() in {"false", "no", "f", "n"} for text in texts])
            unreported = denied[positions] & (values == 0)
            if unreported.any():
                values[unreported] = np.nan
                request.notes.append(
                    f"{unreported.sum():,} zeros are read as missing, because {quoted(header)} "
                    "says that nothing was reported."
                )
