"""Read a bare column of counts, perhaps with its row numbers."""

import re

import numpy as np

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed, shown
from epihedge.cases.cells import words
from epihedge.cases.cells.dates import is_date, numbered_day
from epihedge.cases.cells.numbers import is_missing, is_number
from epihedge.cases.cells.questions import WHICH_DATES, named, question_of, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.layout import columns, regions
from epihedge.cases.layout.records import Records
from epihedge.cases.layout.rows import require_aligned
from epihedge.cases.layout.table import Kind, Table
from epihedge.cases.layout.values import read_values


def read_undated(table: Table, request: Request) -> Records:
    used = [column for column, kind in enumerate(table.kinds) if kind != Kind.BLANK]
    counters = used[:1] if len(used) > 1 and columns.is_counter(table, used[0]) else []
    # A counter of cases or people numbers no periods.
    counters = [c for c in counters if not (words.CASES | words.PERSON).is_in(table.header[c])]
    candidates = columns.count_columns(table, counters)
    # Anything beside the counts might be dates in an unknown style, so order cannot be assumed.
    if not used or (len(used) > 1 and not (counters and any(table.header))):
        example = table.grid.cells(table.grid.codes[table.rows[0]])
        names = [table.names[c] for c in used if any(map(_may_be_date, table.sample(c)))]
        raise refusal(
            Diagnostic.error(
                "no-dates",
                "Found no dates. The columns are {columns}, and row {row} holds {example}.",
                "Write dates with their year, as 2020-03-31, name their column with "
                "{--date-column}, or give a single column of counts.",
                columns=listed(table.names),
                row=table.rows[0] + 1,
                example=listed(example, 6),
            ),
            question_of(WHICH_DATES, named("date_column", names)),
        )
    _, candidates = regions.select(table, [], candidates, request.regions, request)
    column = columns.choose_column(table, candidates, request, dated=False)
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
    request.notes.append(f"The file has no dates; counts come from {shown(table.names[column])}.")
    title = table.header[column]
    if empty := (np.setdiff1d(rows, table.rows) + 1).tolist():
        request.warnings.append(
            f"Empty lines are read as missing counts, and shift what follows: {listed(empty, 8)}. "
            "Remove them if they are only spacing."
        )
    if not title and table.rows[0] > 0:
        request.warnings.append(f"The counts are numbered from line {table.rows[0] + 1}.")
    if not counters and re.search(r"\d|^inf$", title) and not words.CASES.is_in(title):
        request.warnings.append(f"{shown(title)} is read as a header, not as the first count.")
    numbering = table.header[counters[0]] if counters else ""
    if (words.MONTH | words.YEAR).is_in(numbering) and not words.WEEK.is_in(numbering):
        request.warn(
            "numbered-periods",
            "The rows are numbered by {numbering}, but their length is that of {--period-days}.",
            "Write months with their year, as 2020-03.",
            numbering=shown(numbering),
        )
    lengths_days = np.full(len(rows), 7) if words.WEEK.is_in(numbering) else None
    values = read_values(table, rows, [column], request)
    days = np.arange(1, len(rows) + 1)
    others = columns.others_than(table, candidates, [column])
    return Records(
        days, values, rows, title, lengths_days=lengths_days, dated=False, other_columns=others
    )


def _may_be_date(cell: str) -> bool:
    return is_date(cell) or numbered_day(cell) is not None
