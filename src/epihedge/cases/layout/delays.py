"""Find the delays of a reporting triangle: in a column, or at the heads of several."""

import re
from collections import defaultdict

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.cases.cells import words
from epihedge.cases.cells.matching import Meaning, words_of
from epihedge.cases.cells.numbers import is_missing, small_number
from epihedge.cases.layout.table import Kind, Table
from epihedge.cases.layout.timeline import Timeline

_NUMBERED = re.compile(r"(\D*?)(>(?!=))?=?((?<![^\W\d_])-)?(\d{1,3})\+?(\D*)")
_BEYOND = Meaning("gt over above than")
_OPEN_END = _BEYOND | Meaning("plus or and more later ge und oder mehr ou et mas y o")


def delay_column(table: Table) -> int | None:
    found = [
        column
        for column, header in enumerate(table.header)
        if table.kinds[column] == Kind.NUMBER
        and words.DELAY.is_in(header)
        and not re.search(r"\d", header)
        and not (words.COUNTED | words.AVERAGE).is_in(header)
    ]
    return found[0] if len(found) == 1 else None


def delays_in_column(table: Table, rows: Ints, column: int, step_days: int) -> Ints:
    texts, positions = table.grid.distinct(table.codes(rows, column))
    delays = []
    for text in texts:
        if not (match := re.fullmatch(r"(>)?(-?\d{1,4})\+?", _plainly(text), re.ASCII)):
            raise InputError(
                f"{shown(table.names[column])} holds {shown(text)}, which is not a delay. Give "
                "each row a whole number."
            )
        delays.append(int(match[2]) + bool(match[1]))
    unit_days = _unit_days(table.header[column], step_days)
    return np.array([delay * unit_days for delay in delays], dtype=np.int64)[positions]


def _plainly(text: str) -> str:
    """Write 2.0 or 2E+00 as 2."""
    number = small_number(text)
    return str(int(number)) if number is not None and number.is_integer() else text


def delays_in_header(table: Table, taken: list[int], timeline: Timeline) -> dict[int, int]:
    """Return the delay in days of each column of a wide triangle, such as d0, d1, d2."""
    families: defaultdict[str, dict[int, int]] = defaultdict(dict)
    for column, header in enumerate(table.header):
        if column in taken:
            continue
        if words.JUST_CASES.is_all_of(header):
            return {}
        if table.kinds[column] != Kind.TEXT and (match := _NUMBERED.fullmatch(_plainly(header))):
            before, beyond, minus, number, after = match.groups()
            delay = int(number) * (-1 if minus else 1) + bool(beyond)
            kept = [word for word in words_of(f"{before} {after}") if not _OPEN_END.is_all_of(word)]
            families[" ".join(kept)][column] = delay + bool(_BEYOND.is_in(before))
    found = [(n, f) for n, f in families.items() if _are_delays(table, n, f, timeline.days)]
    if len(found) != 1:
        return {}
    name, family = found[0]
    unit_days = _unit_days(name, timeline.step_days)
    return {column: delay * unit_days for column, delay in family.items()}


def _are_delays(table: Table, name: str, family: dict[int, int], days: Floats) -> bool:
    delays = sorted(family.values())
    if len(delays) < 2 or not -2 <= delays[0] <= 1 or (words.GROUP | words.PLACE).is_in(name):
        return False
    if words.DELAY.is_in(name):
        return True
    if len(delays) < 3 or np.diff(delays).max() > 1:
        return False
    # The newest date has only its first reports, and an old one has all.
    columns = sorted(family, key=family.__getitem__)
    newest, oldest = (
        [not is_missing(cell) for cell in table.grid.cells(table.grid.codes[row, columns])]
        for row in (np.nanargmax(days), np.nanargmin(days))
    )
    is_staircase = newest == sorted(newest, reverse=True) and 0 < sum(newest) < sum(oldest) - 1
    is_staircase = is_staircase or _has_corner_of_zeros(table, columns, days)
    # In d-2, d-1, d0 the days go back.
    counts_up = delays[0] <= 0 and delays == list(family.values())
    return is_staircase or (counts_up and (words.DAYS | words.WEEKS).is_in(name))


def _has_corner_of_zeros(table: Table, columns: list[int], days: Floats) -> bool:
    """Say whether the reports that are not due yet are 0, and hardly any others of those dates."""
    size = len(columns)
    rows = np.argsort(-days)[:size]
    if len(rows) < size or not (np.diff(days[rows]) < 0).all():
        return False
    texts, positions = table.grid.distinct(table.grid.codes[rows[:, None], columns].ravel())
    is_zero = np.array([small_number(text) == 0 for text in texts])[positions]
    is_due = np.tri(size, dtype=bool).ravel()
    return bool(is_zero[~is_due].all() and is_zero[is_due].mean() < 0.15)


def _unit_days(name: str, step_days: int) -> int:
    if (words.WEEKS | words.WEEK).is_in(name):
        return 7
    return 1 if words.DAYS.is_in(name) else step_days
