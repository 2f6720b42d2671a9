"""Read the counts in a table's cells, with the flags beside them."""

import re

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed, shown
from epihedge.cases.cells import words
from epihedge.cases.cells.numbers import DASHES, parse_counts
from epihedge.cases.cells.questions import Choice, question_of, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.layout.flags import follow_flags
from epihedge.cases.layout.table import Kind, Table

_NO_PEOPLE = words.NOT_A_COUNT | words.AVERAGE | words.SCALED


def read_values(table: Table, rows: Ints, columns: list[int], request: Request) -> Floats:
    """Return the counts of `columns`, row after row."""
    grid = table.grid
    texts, positions = grid.distinct(grid.codes[rows[:, None], columns].ravel())

    def place_of(position: int) -> str:
        row, column = divmod(int(np.argmax(positions == position)), len(columns))
        return f"Row {rows[row] + 1} of {shown(table.names[columns[column]])}"

    numeric = (column for column, kind in enumerate(table.kinds) if kind == Kind.NUMBER)
    header = table.header[columns[0]]
    values = parse_counts(
        texts,
        context=(cell for column in numeric for cell in table.sample(column)),
        separator=grid.separator,
        place_of=place_of,
        request=request,
        are_people=not (_NO_PEOPLE.is_in(header) or words.is_incidence(header)),
        is_named=words.COUNTED.is_in(header)
        or ((words.CASES | words.COUNT).is_in(header) and not words.VALUE.is_in(header)),
    )
    negative = np.flatnonzero(values < 0)
    if len(negative) == 1 and re.fullmatch(r"-99+(\.0+)?", code := texts[negative[0]]):
        is_odd = (positions == negative[0]).sum() > 1 or -values[negative[0]] > np.nanmedian(values)
        if is_odd and request.counts is None:
            choices = request.with_missing([code], "Read {} as missing")
            choices.append(Choice("A correction to new cases", {"counts": "new"}))
            raise refusal(
                Diagnostic.error(
                    "code-for-missing",
                    "{place} holds {code}, which looks like a code for a missing count.",
                    "Read it so with {--missing:{code}}, or as a correction with {--counts:new}.",
                    place=place_of(negative[0]),
                    code=code,
                ),
                question_of(f"What does {code} mean?", choices),
            )
    marks = [text for text, value in zip(texts, values, strict=True) if text and np.isnan(value)]
    if marks:
        request.notes.append(f"Read as missing: {listed(marks)}.")
    if DASHES & set(marks) - set(request.missing) and not (values == 0).any():
        request.warnings.append(
            "Dashes are read as missing, but no count is 0. If a dash means none, write 0 for it."
        )
    counts: Floats = values[positions]
    if len(columns) == 1:
        follow_flags(table, rows, columns[0], counts, request)
    return counts
