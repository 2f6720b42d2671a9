"""Read the counts in a table's cells, with the flags beside them."""

import re

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.cases.cells import words
from epihedge.cases.cells.matching import folded
from epihedge.cases.cells.numbers import parse_counts
from epihedge.cases.cells.questions import Choice, question_of, refusal
from epihedge.cases.cells.request import Request, listed, quoted
from epihedge.cases.layout.table import Kind, Table

_NO = {"false", "no", "f", "n"}
_DASHES = {"-", "\u2013", "\u2014"}


def read_values(table: Table, rows: Ints, columns: list[int], request: Request) -> Floats:
    """Return the counts of `columns`, row after row."""
    grid = table.grid
    texts, positions = grid.distinct(grid.codes[rows[:, None], columns].ravel())

    def place_of(position: int) -> str:
        row, column = divmod(int(np.argmax(positions == position)), len(columns))
        return f"Row {rows[row] + 1} of {quoted(table.names[columns[column]])}"

    numeric = (column for column, kind in enumerate(table.kinds) if kind == Kind.NUMBER)
    header = table.header[columns[0]]
    values = parse_counts(
        texts,
        context=(cell for column in numeric for cell in table.sample(column)),
        separator=grid.separator,
        place_of=place_of,
        request=request,
        are_people=words.COUNTED.is_in(header) and not (words.RATE | words.AVERAGE).is_in(header),
    )
    negative = np.flatnonzero(values < 0)
    if len(negative) == 1 and re.fullmatch(r"-99+(\.0+)?", code := texts[negative[0]]):
        is_odd = (positions == negative[0]).sum() > 1 or -values[negative[0]] > np.nanmedian(values)
        if is_odd and request.counts is None:
            choices = request.with_missing([code], "Read {} as missing")
            choices.append(Choice("A correction to new cases", {"counts": "new"}))
            raise refusal(
                f"{place_of(negative[0])} holds {code}, which looks like a code for a missing "
                f"count. Read it so with --missing={code}, or as a correction with --counts new.",
                question_of(f"What does {code} mean?", choices),
            )
    marks = [text for text, value in zip(texts, values, strict=True) if text and np.isnan(value)]
    if marks:
        request.notes.append(f"Read as missing: {listed(marks)}.")
    if _DASHES & set(marks) - set(request.missing) and not (values == 0).any():
        request.warnings.append(
            "Dashes are read as missing, but no count is 0. If a dash means none, write 0 for it."
        )
    counts: Floats = values[positions]
    if len(columns) == 1:
        _follow_flags(table, rows, columns[0], counts, request)
    return counts


def _follow_flags(table: Table, rows: Ints, column: int, values: Floats, request: Request) -> None:
    for other, header in enumerate(table.header):
        if words.REPORTED.is_all_of(header) and table.kinds[other] == Kind.TEXT:
            unreported = table.marks(rows, other, lambda text: text.lower() in _NO) & (values == 0)
            if unreported.any():
                values[unreported] = np.nan
                request.notes.append(
                    f"{unreported.sum():,} zeros are read as missing, because {quoted(header)} "
                    "says that nothing was reported."
                )
        elif folded(header) in {"flag", folded(table.header[column]) + "flag"}:
            none = table.marks(rows, other, lambda text: text in _DASHES) & np.isnan(values)
            if none.any():
                values[none] = 0
                request.notes.append(
                    f"{none.sum():,} blanks are read as 0, because a dash in {quoted(header)} "
                    "stands for no cases."
                )
