"""The table of places: each one's population, and any keys of the scenario that are its own."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, require_existing
from epihedge.base.numbers import has_doubtful_mark, number_readings, percentage, range_ends
from epihedge.base.text import folded, listed, shown
from epihedge.cases.cells.numbers import is_missing
from epihedge.cases.cells.request import Request
from epihedge.cases.formats.sources import read_grid
from epihedge.cases.layout.regions import spelling
from epihedge.models.overrides import parse_value

Places = PathLike | pd.DataFrame
MOST_PLACES = 50_000
HUB_LOCATION = "location"  # the column of a hub's codes, which is no key of a scenario
_TEXTS = ("name", HUB_LOCATION)
_TITLE_ROWS = 20


def _cells(places: Places) -> list[list[str]]:
    if not isinstance(places, pd.DataFrame):
        require_existing(places, what="table of places")
    try:
        grid = read_grid(places, None, Request())
    except InputError as error:
        raise InputError(f"Cannot read the table of places. {error}") from error
    return [grid.cells(row) for row in grid.codes if row.any()]


def _decimal_marks(cells: Sequence[str]) -> set[str]:
    """Return those under which all of a column's numbers can be read."""
    readings = (number_readings(end) for cell in cells for end in range_ends(cell))
    return {"point", "comma"}.intersection(*filter(None, readings))


def _number(text: str, key: str, marks: set[str]) -> float | None:
    readings = {x for mark, x in number_readings(text).items() if mark in (marks or {mark})}
    if len(readings) > 1 and key == "population":  # People are whole.
        return max(readings)
    if len(readings) > 1 and has_doubtful_mark(text):
        raise InputError(f"{key} is {shown(text)}, which has two readings. Leave out the mark.")
    return next(iter(readings), None)


def _value(text: str, key: str, marks: set[str]) -> Any:
    if key in _TEXTS:
        return text
    numbers = [_number(end, key, marks) for end in range_ends(text)]
    if (share := percentage(text)) is not None and not key.startswith("start."):
        return float(share / 100)
    if None in numbers or len(numbers) > 2:
        return parse_value(text)
    values = [
        int(x) if x is not None and math.isfinite(x) and x.is_integer() else x for x in numbers
    ]
    return values[0] if len(values) == 1 else dict(zip(("low", "high"), values, strict=True))


def read_places(
    places: Places, each: str
) -> tuple[dict[str, dict[str, Any] | InputError], list[str]]:
    """Return each place's keys or its fault, in the table's order, and the columns passed over."""
    rows, names = _cells(places), ("place", folded(each))
    tops = ([folded(cell) for cell in row] for row in rows[:_TITLE_ROWS])
    top = next((k for k, x in enumerate(tops) if "population" in x and {*names} & {*x}), None)
    if top is None or top == len(rows) - 1:
        has = f"has {listed(rows[0])}" if rows and top is None else "has no places"
        raise InputError(
            f"The table of places {has}. It needs the columns place and population, and a row for "
            "each place."
        )
    header, rows = rows[top], rows[top + 1 :]
    plain = [folded(cell) for cell in header]
    named = next(plain.index(name) for name in names if name in plain)
    keys = {k: cell for k, cell in enumerate(header) if "." in cell and k != named}
    keys |= {
        plain.index(x): x
        for x in ("population", "name", HUB_LOCATION)
        if x in plain[:named] + plain[named + 1 :]
    }
    for what, texts in (("column", keys.values()), ("place", (row[named] for row in rows))):
        if twice := [x for x, count in Counter(map(spelling, texts)).items() if count > 1 and x]:
            raise InputError(
                f"The table of places has the {what} {listed(twice, 5)} twice. Keep one."
            )
    if len(rows) > MOST_PLACES or not all(row[named] for row in rows):
        raise InputError(
            f"The table of places must name a place in each row, and have at most {MOST_PLACES:,}. "
            "Remove any totals and notes."
        )
    marks = {k: _decimal_marks([row[k] for row in rows]) for k in keys}
    found: dict[str, dict[str, Any] | InputError] = {}
    for row in rows:
        given = [k for k in keys if not is_missing(row[k])]
        try:
            found[row[named]] = {keys[k]: _value(row[k], keys[k], marks[k]) for k in given}
        except InputError as error:
            found[row[named]] = error
    return found, [cell for k, cell in enumerate(header) if cell and k != named and k not in keys]
