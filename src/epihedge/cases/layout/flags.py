"""Follow the columns that qualify a row's count: not reported, none, or not yet complete."""

from functools import partial

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.text import folded, shown
from epihedge.cases.cells import words
from epihedge.cases.cells.matching import Meaning
from epihedge.cases.cells.numbers import DASHES, is_missing, small_number
from epihedge.cases.cells.request import Request
from epihedge.cases.layout.records import Incomplete
from epihedge.cases.layout.table import Kind, Table

_MOST_VALUES = 60  # A column with more is no flag.
_OF_DATA = words.STATUS | words.REMARK | words.DATA | Meaning("estado stato etat qualit* calidad")


def _is_no(text: str) -> bool:
    return words.NO.is_all_of(text) or small_number(text) == 0


def _is_yes(text: str) -> bool:
    return not (is_missing(text) or _is_no(text)) or text.lower() == "x" or text == "*"


def follow_flags(table: Table, rows: Ints, column: int, values: Floats, request: Request) -> None:
    """Turn zeros that were not reported into blanks, and blanks that mean none into zeros."""
    for other, header in enumerate(table.header):
        if words.REPORTED.is_all_of(header) and table.kinds[other] == Kind.TEXT:
            unreported = table.marks(rows, other, words.NO.is_all_of) & (values == 0)
            if unreported.any():
                values[unreported] = np.nan
                request.notes.append(
                    f"{unreported.sum():,} zeros are read as missing, because {shown(header)} "
                    "says that nothing was reported."
                )
        elif folded(header) in {"flag", folded(table.header[column]) + "flag"}:
            none = table.marks(rows, other, lambda text: text in DASHES) & np.isnan(values)
            if none.any():
                values[none] = 0
                request.notes.append(
                    f"{none.sum():,} blanks are read as 0, because a dash in {shown(header)} "
                    "stands for no cases."
                )


def tells_completeness(table: Table, column: int) -> bool:
    """Say whether a column's header asks if its row is complete, and its cells answer."""
    header = table.header[column]
    if (
        not (words.INCOMPLETE | words.UNFINISHED | words.COMPLETE).is_in(header)
        or table.kinds[column] == Kind.DATE
    ):
        return False
    others = [cell for cell in set(table.sample(column)) if not (is_missing(cell) or _is_no(cell))]
    is_binary = all(words.YES.is_all_of(cell) or small_number(cell) == 1 for cell in others)
    return is_binary or words.INCOMPLETE.is_each_word_of(header)


def incomplete_days(table: Table, rows: Ints, days: Ints, taken: list[int]) -> Incomplete | None:
    """Return those of the rows' `days` that a column marks as incomplete, unless it marks all.

    Either its header says so and its cells say yes or no, or its cells say so in words.
    """
    for column in sorted(set(range(len(table.header))) - set(taken)):
        header = table.header[column]
        if tells_completeness(table, column):
            is_marked = table.marks(rows, column, _is_yes if _says_incomplete(header) else _is_no)
        elif table.kinds[column] == Kind.TEXT and len(set(table.sample(column))) <= _MOST_VALUES:
            says = partial(_says_incomplete, is_of_data=_OF_DATA.is_in(header))
            # SDMX, the statistical offices' standard, marks a provisional value with a P.
            is_marked = table.marks(
                rows, column, "P".__eq__ if folded(header) == "obsstatus" else says
            )
        else:
            continue
        if is_marked.any() and not np.isin(days, days[is_marked]).all():
            return Incomplete(np.unique(days[is_marked]), table.names[column])
    return None


def _says_incomplete(text: str, *, is_of_data: bool = True) -> bool:
    """`is_of_data` if the text is known to speak of the counts, and not of a measure, say."""
    if "://" in text or not (is_of_data or words.DATA.is_in(text)):
        return words.INCOMPLETE.is_each_word_of(text) and words.INCOMPLETE.is_in(text)
    is_denied = words.COMPLETE.is_in(text) and words.NOT.is_in(text)
    return is_denied or (words.INCOMPLETE | words.UNFINISHED).is_in(text)
