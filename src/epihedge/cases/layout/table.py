"""Find the header and the body of the table in a grid."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise

import numpy as np

from epihedge.base.arrays import Flags, Ints
from epihedge.base.diagnostics import Diagnostic, Option
from epihedge.base.errors import InputError, suggestion
from epihedge.base.text import folded, listed, shown
from epihedge.cases.cells.dates import is_date, numbered_day
from epihedge.cases.cells.grid import Codes, Grid
from epihedge.cases.cells.months import are_months, first_day
from epihedge.cases.cells.numbers import is_missing, is_number
from epihedge.cases.cells.questions import WHICH_COLUMN, WHICH_DATES, named, question_of, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.seasons import first_year
from epihedge.cases.cells.times import is_time
from epihedge.cases.cells.weeks import year_and_week
from epihedge.cases.cells.words import DATE, MONTH, WEEK, YEAR, is_position

_TOP_ROWS = 200
_SAMPLE_CELLS = 200


class Kind(IntEnum):
    BLANK = 0
    TEXT = 1
    NUMBER = 2
    DATE = 3


_ASKED = {
    "--column": (WHICH_COLUMN, "column", (Kind.NUMBER,)),
    "--date-column": (WHICH_DATES, "date_column", (Kind.DATE, Kind.NUMBER, Kind.TEXT)),
}


@lru_cache(maxsize=4096)  # The search for the header asks about a cell several times.
def kind_of(text: str) -> Kind:
    if is_missing(text):
        return Kind.BLANK
    if is_time(text):
        return Kind.DATE
    return Kind.NUMBER if is_number(text) else Kind.TEXT


@dataclass(frozen=True)
class Table:
    """A grid with named columns. `rows` are the grid's rows below the header that hold anything."""

    grid: Grid
    header: list[str]  # as written; blank where there is none
    names: list[str]  # distinct and never blank
    kinds: list[Kind]  # of most cells in each column
    rows: Ints
    first_row: int
    date_headers: list[int]  # the columns that are headed by a date, in a wide table

    def codes(self, rows: Ints, column: int) -> Codes:
        return self.grid.codes[:, column][rows]

    def marks(self, rows: Ints, column: int, test: Callable[[str], bool]) -> Flags:
        texts, positions = self.grid.distinct(self.codes(rows, column))
        return np.array([test(text) for text in texts], dtype=bool)[positions]

    def sample(self, column: int) -> list[str]:
        """Return filled cells from all along a column."""
        return _sample(self.grid, self.rows, column)

    def named(self, name: str, option: str) -> int:
        """Return the column that the user means by `name`."""
        if name in self.names:
            return self.names.index(name)
        found = [i for i, known in enumerate(self.names) if folded(known) == folded(name)]
        if len(found) != 1:
            text, keyword, kinds = _ASKED.get(option, ("", "", ()))
            pairs = zip(self.names, self.kinds, strict=True)
            fitting = (x for x, kind in pairs if kind in kinds and not is_position(x))
            raise refusal(
                Diagnostic.error(
                    "unknown-column",
                    "{option} names {name}, but the columns are {columns}.{near}",
                    option=Option(option),
                    name=shown(name),
                    columns=listed(self.names, 40),
                    near=suggestion(name, self.names),
                ),
                question_of(text, named(keyword, fitting)),
            )
        return found[0]


def find_table(grid: Grid, request: Request) -> Table:
    """Skip the titles and name the columns."""
    filled = np.flatnonzero(grid.codes.any(axis=1))
    if not filled.size:
        raise InputError(
            "The case file is empty. It needs dates and counts, or a column of counts."
        )
    tags = [row for row in filled[1:30] if _is_hxl(grid.cells(grid.codes[row]))]
    filled = np.setdiff1d(filled, tags[:1], assume_unique=True)
    top = [grid.cells(grid.codes[row]) for row in filled[:_TOP_ROWS]]
    position, date_headers = _wide_header(top) or (_long_header(top), [])
    width = grid.codes.shape[1]
    header, first_row, titles = [""] * width, 0, 0
    if position is not None:
        header, first_row, titles = top[position], int(filled[position]) + 1, position
        if position and not date_headers and _is_upper_header(top[position - 1], header):
            header, titles = _joined(top[position - 1], header), position - 1
        elif not date_headers and _is_lower_header(header, top[position + 1 : position + 3]):
            header, first_row = _joined(header, top[position + 1]), int(filled[position + 1]) + 1
    if titles:
        skipped = listed((" ".join(filter(None, row)) for row in top[:titles]), 3)
        request.notes.append(f"Skipped the rows above the header: {skipped}.")
    rows = filled[filled >= first_row]
    if not rows.size:
        raise InputError("The case file has no rows of counts below its header. Check the file.")
    known = dict.fromkeys(date_headers, Kind.NUMBER)
    kinds = [known.get(c) or _usual_kind(_sample(grid, rows, c)) for c in range(width)]
    return Table(grid, header, _names(header), kinds, rows, first_row, date_headers)


def _is_hxl(row: list[str]) -> bool:
    """Humanitarian files have a row of tags, such as #date, below the header."""
    cells = list(filter(None, row))
    return len(cells) > 1 and all(re.fullmatch(r"#[a-z]\w*( ?\+\w+)*", cell) for cell in cells)


def _sample(grid: Grid, rows: Ints, column: int) -> list[str]:
    codes = grid.codes[rows, column]
    codes = codes[codes != 0]
    # Golden-ratio steps cannot fall into step with regions that take turns.
    spread = (np.arange(_SAMPLE_CELLS) * 0.618034 % 1 * codes.size).astype(np.int64)
    return grid.cells(codes if codes.size <= _SAMPLE_CELLS else codes[spread])


def _usual_kind(cells: list[str]) -> Kind:
    tally = Counter(map(kind_of, cells))
    del tally[Kind.BLANK]
    return max(tally, key=lambda kind: (tally[kind], kind), default=Kind.BLANK)


def _wide_header(top: list[list[str]]) -> tuple[int, list[int]] | None:
    """Find a row of dates with counts below them."""
    for position, (row, below) in enumerate(pairwise(top[:30])):
        dated = [i for i, cell in enumerate(row) if kind_of(cell) == Kind.DATE]
        if not dated:
            days = {i: day for i, cell in enumerate(row) if (day := numbered_day(cell)) is not None}
            steps = {later - earlier for earlier, later in pairwise(days.values())}
            dated = list(days) if len(days) > 2 and steps in ({1}, {-1}, {7}, {-7}) else []
        if not dated:
            dated = [i for i, cell in enumerate(row) if _is_period(cell)]
            texts = [row[i] for i in dated]
            is_run = are_months(texts) or all(map(year_and_week, texts))
            is_run = is_run and not all(map(first_year, texts))
            dated = dated if len(dated) > 2 and is_run else []
        under = [kind_of(below[i]) for i in dated]
        if len(dated) > 1 and not {Kind.DATE, Kind.TEXT} & {_usual_kind([below[i] for i in dated])}:
            # A title such as "from, to" has dates too, but a table has more rows of them.
            if len(dated) > 2 or (Kind.NUMBER in under and not any(map(is_date, below))):
                return position, dated
        elif dated and dated == [i for i, cell in enumerate(below) if kind_of(cell) == Kind.DATE]:
            return None
    return None


def _is_period(cell: str) -> bool:
    """Say whether a cell such as 2020-09 is a month or a week, as it would be in a header."""
    return not is_number(cell) and (first_day(cell) is not None or bool(year_and_week(cell)))


def _long_header(top: list[list[str]]) -> int | None:
    """Find the row above the data with the most words where the data have dates and numbers."""
    for position, row in enumerate(top[:10]):
        # Years may head the columns, beside a column of months or weeks.
        years = sum(bool(re.fullmatch(r"(19|20)\d\d", cell)) for cell in row)
        if years > 1 and any(map((MONTH | WEEK).is_all_of, row)):
            return position
        # Delays may head them, beside a blank above the dates.
        is_numbered = len(row) > 3 and row == ["", *map(str, range(len(row) - 1))]
        if is_numbered and any(is_time(below[0]) for below in top[position + 1 : position + 2]):
            return position
    kinds = np.array([[kind_of(cell) for cell in row[:300]] for row in top])
    dates, values = (kinds == Kind.DATE).sum(axis=0), (kinds >= Kind.NUMBER).sum(axis=0)
    if not values.any():
        return 0
    anchor = int(np.argmax(dates if 2 * dates.max() >= values.max() else 2 * values > values.max()))
    is_data = kinds[:, anchor] >= Kind.NUMBER
    runs = np.flatnonzero(is_data[:-1] & is_data[1:])
    first_data = int(runs[0] if runs.size else np.argmax(is_data))
    merits = []
    for position, row in enumerate(top[:first_data]):
        words = int((kinds[position, values > 0] == Kind.TEXT).sum())
        title = row[anchor]
        # A mistyped date, or a slip after the first count, is data and must be refused as such.
        mistyped = re.match(r"\d+\D+\d", title) and (kinds[position] == Kind.NUMBER).any()
        slip = is_data[:position].any() and (words < 2 and not DATE.is_in(title))
        if words and not is_data[position] and not mistyped and not slip:
            named = len(title) < 20 and any(m.is_in(title) for m in (DATE, MONTH, WEEK, YEAR))
            filled = sum(bool(row[column]) for column in np.flatnonzero(values))
            merits.append((named and filled > 1, filled, words, position))
    return max(merits)[-1] if merits else None


def _is_upper_header(above: list[str], header: list[str]) -> bool:
    """Say whether `above` tells apart repeated names, as regions do over "cases, deaths"."""
    names = list(filter(None, header))
    return len(set(names)) < len(names) and sum(map(bool, above[1:])) > 1


def _is_lower_header(header: list[str], below: list[list[str]]) -> bool:
    """Say whether the next row tells apart the columns that one merged name stands over."""
    if len(below) < 2:
        return False
    lower, data = below
    is_words = all(kind_of(cell) <= Kind.TEXT for cell in lower)
    return is_words and any(
        name and not upper and is_number(cell)
        for upper, name, cell in zip(header, lower, data, strict=True)
    )


def _joined(above: list[str], header: list[str]) -> list[str]:
    joined, group = [], ""
    for upper, lower in zip(above, header, strict=True):
        group = upper or group
        joined.append(lower if lower == group else f"{group} {lower}".strip())
    return joined


def _names(header: list[str]) -> list[str]:
    tally = Counter(header)
    return [
        name if name and tally[name] == 1 else f"{name} column {number}".strip()
        for number, name in enumerate(header, start=1)
    ]
