"""Tell a list of people, one to a row, from a table of counts."""

import re

import numpy as np

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import listed
from epihedge.cases.cells import words
from epihedge.cases.cells.numbers import is_missing
from epihedge.cases.cells.questions import Choice, fixed, named, question_of, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.layout import columns
from epihedge.cases.layout.clocks import Clock, texts_of
from epihedge.cases.layout.table import Kind, Table

_SAMPLE_ROWS = 20_000
# So many counts would hardly be all different and next to each other by chance.
_DENSE_ROWS = 8


def lists_people(table: Table, clocks: list[Clock], request: Request) -> bool:
    """Weigh the signs of a line list against the columns that could be counts."""
    if request.counts in ("rows", "cumulative"):
        return request.counts == "rows"
    timed = [column for clock in clocks for column in clock.columns]
    others = [c for c, kind in enumerate(table.kinds) if c not in timed and kind != Kind.BLANK]
    ids = [column for column in others if is_identifier(table, column)]
    ages = [column for column in others if _holds_ages(table, column)]
    personal = [column for column in others + timed if _is_personal(table.header[column])]
    numbers = [c for c in columns.count_columns(table, timed) if c not in ids + ages]
    if request.column is not None:
        asked = table.named(request.column, "--column")
        if request.counts is None and asked in ids and names_people(table.header[asked]):
            raise _doubt(table, [asked], request)
        return False
    if any(_holds_counts(table, column) for column in numbers):
        return False
    sizes = _rows_by_date(table, clocks)
    is_uneven = len(set(sizes)) > 1 and not _is_panel(sizes)
    is_named = any(names_people(table.header[column]) for column in ids) or any(
        words.PERSON.is_in(header) and words.GROUP.is_in(header) for header in table.header
    )
    has_sex = any(_holds_sexes(table, column) for column in others)
    has_onset = any(clock.says(words.ONSET) for clock in clocks)
    signs = is_named + bool(ids) + bool(ages) + bool(personal) + has_sex + has_onset + is_uneven
    unexplained = [c for c in numbers if c not in personal and not _is_attribute(table, c)]
    if not unexplained:
        if signs > 1 or numbers or any(_holds_small_counts(table, column) for column in others):
            return signs > 1
        if ids and not any(words.ID.is_in(table.header[column]) for column in ids):
            raise _doubt(table, ids, request)
        return bool(ids or ages or is_uneven)
    if signs >= 3 and (is_named or (is_uneven and bool(ages or personal))):
        return True
    if signs >= 2 and (is_named or ages) and request.counts is None and not _is_panel(sizes):
        raise _doubt(table, unexplained, request)
    return False


def names_people(header: str) -> bool:
    """Say whether a header is like "case_id", "Fall-Nr" or "patient"."""
    is_numbered = (words.ID | words.NUMBERING).is_in(header) and words.PERSON.is_in(header)
    return is_numbered or words.PERSON_ID.is_all_of(header) or words.PERSON.is_all_of(header)


def is_identifier(table: Table, column: int) -> bool:
    header, cells = table.header[column], _cells(table, column)
    distinct = set(cells)
    if len(distinct) < 2 or 2 * len(cells) < min(len(table.rows), _SAMPLE_ROWS):
        return False
    if words.ID.is_in(header) or words.PERSON_ID.is_all_of(header):
        rows_each = 10 if names_people(header) else 2
        is_varied = rows_each * len(distinct) > len(cells)
        return is_varied and not (words.PLACE | words.RATE).is_in(header)
    if len(distinct) < 0.95 * len(cells) or (words.REMARK | words.AGE).is_in(header):
        return False
    if table.kinds[column] == Kind.TEXT:
        is_coded = all(re.fullmatch(r"[^\W\d]\S*\d", cell) for cell in cells[:-3])
        return names_people(header) or (is_coded and len(cells) >= _DENSE_ROWS)
    numbers = [int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 19]
    if len(numbers) < 0.9 * len(cells):
        return False
    is_dense = max(numbers) - min(numbers) < 1.1 * len(numbers)
    if names_people(header):
        # "Case number" may be a number of cases, unless the rest of the row is about a person.
        return is_dense or any(_holds_ages(table, other) for other in range(len(table.header)))
    is_count = (words.COUNTED | words.NEW | words.CUMULATIVE).is_in(header)
    return is_dense and len(numbers) >= _DENSE_ROWS and not is_count


def _is_personal(header: str) -> bool:
    """A header such as "3 days" names a delay, not something about a person."""
    return words.PERSONAL.is_in(header) and not re.search(r"\d", header)


def _cells(table: Table, column: int) -> list[str]:
    cells = table.grid.cells(table.codes(table.rows[:_SAMPLE_ROWS], column))
    missing = set(filter(is_missing, set(cells)))
    return [cell for cell in cells if cell not in missing]


def _holds_ages(table: Table, column: int) -> bool:
    """Say whether a column has ages in single years, and not a few groups or a count by age."""
    header, cells = table.header[column], table.sample(column)
    if table.kinds[column] != Kind.NUMBER or not words.AGE.is_in(header):
        return False
    is_count = re.search(r"\d", header) or (words.COUNTED | words.AVERAGE).is_in(header)
    return not is_count and len(set(cells)) > min(20, len(cells) / 2)


def _holds_sexes(table: Table, column: int) -> bool:
    cells = set(table.sample(column))
    is_headed = words.SEX.is_in(table.header[column])
    return len(cells) <= 5 and (is_headed or sum(map(words.SEXES.is_all_of, cells)) == 2)


def _holds_counts(table: Table, column: int) -> bool:
    header, cells = table.header[column], set(table.sample(column))
    if _is_personal(header):
        return False
    if (words.JUST_CASES | words.COUNT).is_all_of(header) or columns.is_plain_cases(header):
        is_flag = cells == {"0", "1"} and not (words.JUST_CASES | words.COUNT).is_in(header)
        return cells != {"1"} and not is_flag
    is_count = (words.JUST_CASES | words.NEW | words.CUMULATIVE).is_in(header)
    return is_count and not cells <= {"0", "1"}


def _holds_small_counts(table: Table, column: int) -> bool:
    """Say whether a column is text only because counts such as "<5" are withheld."""
    is_withheld = any(re.fullmatch(r"[<\u2264]=? ?\d+", cell) for cell in table.sample(column))
    return is_withheld and not words.AGE.is_in(table.header[column])


def _is_attribute(table: Table, column: int) -> bool:
    """Say whether numbers describe a row, as a delay or a yes or no does."""
    header = table.header[column]
    is_flag = bool(header) and set(table.sample(column)) <= {"0", "1"} and len(table.header) > 3
    return is_flag or (words.DELAY | words.AGE).is_all_of(header)


def _rows_by_date(table: Table, clocks: list[Clock]) -> list[int]:
    events = [clock for clock in clocks if not clock.says(words.RELEASE)] or clocks
    clock = next((clock for clock in events if clock.says(words.ONSET)), events[0])
    texts, positions = texts_of(table, clock)
    sizes = np.bincount(positions).tolist()
    return [size for text, size in zip(texts, sizes, strict=True) if re.search(r"\d", text)]


def _is_panel(sizes: list[int]) -> bool:
    """Say whether nearly every date has the same number of rows, and more than one."""
    most = max(sizes, default=0)
    return most > 1 and sizes.count(most) > max(1, 0.8 * len(sizes))


def _doubt(table: Table, doubtful: list[int], request: Request) -> InputError:
    choices = [fixed("counts", "rows")] * (request.column is None) + [
        Choice(f"{label} holds new cases", {**options, "counts": "new"})
        for label, options in named("column", (table.names[column] for column in doubtful))
    ]
    return refusal(
        Diagnostic.error(
            "people-or-counts",
            "Each row may be one person, or the counts may be in {columns}.",
            "Count the rows with {--counts:rows}, or give {--column} with {--counts:new}.",
            columns=listed(table.names[column] for column in doubtful),
        ),
        question_of("Is each row one person, or does a column hold the cases?", choices),
    )
