"""Take the cells of JSON or JSON Lines, whose tables may lie at any depth."""

import datetime as dt
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any, TypeAlias

from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.cases.cells import limits
from epihedge.cases.cells.grid import Grid, grid_of, text_of
from epihedge.cases.cells.matching import Meaning
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.times import is_time
from epihedge.cases.cells.words import DATE, MONTH, RELEASE, WEEK
from epihedge.cases.formats.damage import refusing_damage
from epihedge.cases.formats.sheets import choose_sheet

Row: TypeAlias = dict[str, Any]

_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:\{\s*["}]|\[|\]\s*$))')
_SPACE = re.compile(r"\s*")
_MORE_PAGES = Meaning("next nextpage* nextlink odatanextlink hasmore exceededtransferlimit")
_ALL_RECORDS = Meaning("totalcount totalrecords totalresults nhits")
_TIMES = DATE | WEEK | MONTH
_WRAPPERS = {"attributes", "properties", "fields", "record"}  # of ArcGIS, GeoJSON and others
# Seconds since 1970 that can be the date of a report: 1980 to 2100.
_UNIX_SECONDS = (3.2e8, 4.1e9)


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def read_json(text: str, sheet: str | None, request: Request) -> Grid:
    """Return the table that `sheet` names by its path, or else the only one with dates."""
    if len(text) > limits.JSON_CHARACTERS:
        raise InputError(
            f"The JSON has {len(text):,} characters, but the limit is {limits.JSON_CHARACTERS:,}. "
            "Ask for one region, or save its table as CSV."
        )
    tables: defaultdict[str, list[Row]] = defaultdict(list)
    with refusing_damage("JSON file"):
        documents = list(_documents(text))
        document = documents[0] if len(documents) == 1 else documents
        for path, row in _rows(document, (), {}):
            tables[".".join(path) or "records"].append(row)
    if not tables:
        raise InputError(
            'The JSON holds no table. It needs a list of records such as {"date": "2020-03-31", '
            '"cases": 12}, or a list for each column.'
        )
    is_visible = dict.fromkeys(tables, True)
    grid = choose_sheet(
        is_visible,
        lambda path: _grid(tables[path]),
        sheet,
        request,
        part="list",
        whole="a JSON file",
    )
    if isinstance(document, dict):
        _warn_of_further_pages(document, max(map(len, tables.values())), request)
    return grid


def _documents(text: str) -> Iterator[Any]:
    """JSON Lines are several documents, one after another."""
    decoder, position = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        document, position = decoder.raw_decode(text, space.end())
        yield document


def _rows(node: Any, path: tuple[str, ...], outer: Row) -> Iterator[tuple[tuple[str, ...], Row]]:
    """Yield every record with its path. It inherits the texts of the records around it."""
    records = _as_records(node)
    for record in records or ():
        own = dict(_fields(record, ""))
        # Their numbers are sums or sizes, and would be mistaken for the counts.
        inherited = outer | {key: value for key, value in own.items() if isinstance(value, str)}
        if series := _from_columns(record):
            yield from ((path, inherited | row) for row in series)
            continue
        yield path, outer | own
        for key, value in record.items():
            if isinstance(value, list | dict):
                yield from _rows(value, (*path, key), inherited)
    if records is None and isinstance(node, dict):
        for key, value in node.items():
            yield from _rows(value, (*path, key), outer)


def _as_records(node: Any) -> list[Row] | None:
    """Return the records of a table in any usual shape, or None if `node` is no table."""
    if isinstance(node, list):
        if len(node) > 1 and all(map(_is_flat, node)) and isinstance(node[0], list):
            is_headed = all(isinstance(name, str) and not is_time(name) for name in node[0])
            return _under(node[0], node[1:]) if is_headed else None
        return [item for item in node if isinstance(item, dict)] or None
    if not isinstance(node, dict) or len(node) < 2:
        return None
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        return _under(node["columns"], node["data"]) if _is_flat(node["columns"]) else None
    match node:  # Socrata's export names its columns apart, and its own begin with a colon.
        case {"meta": {"view": {"columns": list(columns)}}, "data": list(rows)}:
            records = _under([column["fieldName"] for column in columns], rows)
            return [{k: x for k, x in row.items() if not k.startswith(":")} for row in records]
    if all(map(is_time, node)):
        return [{"date": key} | _as_record(value) for key, value in node.items()]
    if series := _from_columns(node):
        return series
    # Like things under different keys are named by those, as countries are by their codes.
    first, *others = map(_keys, node.values())
    if first and all(2 * len(first & keys) > min(len(first), len(keys)) > 0 for keys in others):
        return [{"name": key} | _as_record(value) for key, value in node.items()]
    return None


def _from_columns(node: Row) -> list[Row]:
    """Return the records of an object's columns, if they are of one length and have dates."""
    columns = {key: cells for key, value in node.items() if (cells := _as_column(value))}
    if len(columns) < 2 or len(set(map(len, columns.values()))) > 1:
        return []
    rows = [
        ({"date": label} if is_time(label) else {})
        | {key: cells.get(label) for key, cells in columns.items()}
        for label in dict.fromkeys(chain.from_iterable(columns.values()))
    ]
    is_dated = any(_TIMES.is_in(key) or is_time(_text(cell)) for key, cell in rows[0].items())
    return rows if is_dated else []


def _under(header: list[Any], rows: list[Any]) -> list[Row]:
    names = list(map(text_of, header))
    return [row if isinstance(row, dict) else dict(zip(names, row, strict=True)) for row in rows]


def _is_flat(node: Any) -> bool:
    cells = node.values() if isinstance(node, dict) else node
    return isinstance(node, list | dict) and not any(isinstance(x, list | dict) for x in cells)


def _as_record(value: Any) -> Row:
    return value if isinstance(value, dict) else {"value": value}


def _as_column(value: Any) -> Row | None:
    """Return the cells of a list, or of an object whose keys are row numbers or dates."""
    if isinstance(value, list) and _is_flat(value):
        return {str(number): cell for number, cell in enumerate(value)}
    is_column = _is_flat(value) and all(key.isdigit() or is_time(key) for key in value)
    return dict(value) if is_column else None


def _keys(value: Any) -> set[str]:
    first = value[0] if isinstance(value, list) and value else value
    return set(first) if isinstance(first, dict) else set()


def _fields(record: Row, prefix: str) -> Iterator[tuple[str, Any]]:
    """Flatten {"cases": {"new": 3}} to "cases new"."""
    for key, value in record.items():
        if not isinstance(value, list | dict):
            yield prefix + key, value
        elif isinstance(value, dict) and not any(map(is_time, value)):
            yield from _fields(value, prefix if key in _WRAPPERS else f"{prefix}{key} ")


def _grid(rows: list[Row]) -> Grid:
    names = list(dict.fromkeys(chain.from_iterable(rows)))
    limits.require_size(len(rows), len(names))
    writers = [_time_text if (DATE | RELEASE).is_in(name) else _text for name in names]
    pairs = list(zip(names, writers, strict=True))
    return grid_of(chain([names], ([write(row.get(x)) for x, write in pairs] for row in rows)))


def _text(value: Any) -> str:
    return "" if value is None else text_of(value)


def _time_text(value: Any) -> str:
    """JSON has no dates, so many publishers give seconds or milliseconds since 1970."""
    if isinstance(value, int | float):
        for per_second in (1, 1000):
            if _UNIX_SECONDS[0] * per_second < value < _UNIX_SECONDS[1] * per_second:
                moment = dt.datetime.fromtimestamp(value // per_second, dt.UTC)
                return moment.isoformat()
    return _text(value)


def _warn_of_further_pages(document: Row, rows: int, request: Request) -> None:
    for key, value in _fields(document, ""):
        name = key.split(" ")[-1]
        is_short = _ALL_RECORDS.is_all_of(name) and isinstance(value, int) and value > rows
        if is_short or (value and _MORE_PAGES.is_all_of(name)):
            request.warnings.append(
                f"The JSON may be one page of several, as its {shown(key)} is "
                f"{shown(text_of(value))}. If so, reports are missing: fetch them all."
            )
            return
