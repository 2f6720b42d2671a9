"""Read the entries of a history from a file of their own, or from a scenario's."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from epihedge.base.dates import ORDERS, YEARS, date_readings, iso_date
from epihedge.base.delimited import Row, is_split_number, read_text, split_rows
from epihedge.base.errors import InputError, suggestion
from epihedge.base.files import PathLike
from epihedge.base.numbers import has_doubtful_mark, number_readings
from epihedge.base.sheets import Cell, Sheet
from epihedge.base.text import shown, unaccented
from epihedge.models.loading import parse_toml
from epihedge.models.outbreak.history_entries import MAX_HISTORY_ENTRIES, HistoryEntry

# Only these are passed over: another unknown column may be a misspelt one that matters.
_REMARKS = re.compile(r"(comment|note|remark|source)s?")
_HEADER = re.compile(
    r"(?im)^(?=.*\b(measure|vaccination|doses.per.day)\b)"
    r'(.*[,;\t])?[ "]*+date[ "]*+([,;\t]|$)'
)
_HEAD_CHARACTERS = 20_000  # within which the header is sought
_TOML = re.compile(r"(?m)^[ \t]*+(\[|\w++ *+=)")
_TOML_ENTRY = re.compile(r"(?m)^[ \t]*+\[\[ *+history")
_DOTTED_DATE = re.compile(r"\d\d?\.\D*\d\d?\D+\d{4}")
_DATE_FIX = "Write dates as 2020-03-20; in a spreadsheet, give the column the format yyyy-mm-dd."


def _require_few(count: int, name: str) -> None:
    if count > MAX_HISTORY_ENTRIES:
        raise InputError(
            f"{name} has {count:,} entries, but a history may have {MAX_HISTORY_ENTRIES:,}. Keep "
            "only the days on which something changed."
        )


def _readings(text: str) -> dict[str, dt.date]:
    """Return the date for each order of day, month and year that gives one."""
    if (date := iso_date(text)) and date.year in YEARS:
        return dict.fromkeys(ORDERS, date)
    found = date_readings(text, lenient=True, century_from=2000) if text[:1].isdigit() else {}
    # Some styles have one order, which holds whatever that of the other rows is.
    if "any" in found or _DOTTED_DATE.match(text):
        date = found.get("any", found.get("dmy"))
        return dict.fromkeys(ORDERS, date) if date else {}
    return found


def _dates(sheet: Sheet, cells: Sequence[Cell]) -> list[dt.date]:
    """A spreadsheet saves dates in its own style. One order of the fields must fit them all."""
    by_order = sheet.read_alike(cells, _readings, ORDERS, "a date", _DATE_FIX)
    for cell, *dates in zip(cells, *by_order.values(), strict=True):
        if len(options := sorted({*map(str, dates)})) > 1:
            sheet.refuse(f"{cell}, which may be {' or '.join(options)}. {_DATE_FIX}")
    # A foreign spreadsheet swaps day and month where it can, and leaves the rest as text.
    dates, *_ = by_order.values()
    needs_order = [
        cell
        for cell, date in zip(cells, dates, strict=True)
        if _readings(cell.text) != dict.fromkeys(ORDERS, date)
    ]
    if 0 < len(needs_order) < len(cells):
        sheet.refuse(f"{needs_order[0]}, in another style than others. Check them all. {_DATE_FIX}")
    return dates


def _number(text: str) -> str | float:
    """Return the text as it is unless it is a number, to be reported with the other faults."""
    if text[0].isdigit() and (readings := number_readings(" ".join(text.split()))):
        return readings["point" if "point" in readings else "comma"]
    with suppress(ValueError):  # as with a sign, or 10_000
        return float(text)
    return text


def _measure(text: str, measures: Sequence[str]) -> str:
    """Spreadsheets capitalise names, and systems differ in how they store accents."""
    alike = [name for name in measures if unaccented(name).split() == unaccented(text).split()]
    return alike[0] if len(alike) == 1 else text


def _keys(header: Sequence[str], name: str) -> list[str]:
    keys = ["_".join(cell.lower().split()) for cell in header[:100]]
    while keys and not keys[-1]:
        keys.pop()
    used = [key for key in keys if not _REMARKS.fullmatch(key) and key != "place"]
    known = HistoryEntry.model_fields
    if not {"date"} < set(used) <= known.keys() or len(set(used)) < len(used):
        has = f"The columns of {name} are {shown(', '.join(keys))}" if keys else f"{name} is empty"
        raise InputError(
            f"{has}. A history needs date, and any of measure, vaccination and doses_per_day, once "
            "each. It may have place and notes too."
        )
    return keys


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether a quoted cell has run on into other rows, which their dates give away."""
    lines = cell[:_HEAD_CHARACTERS].split("\n")
    # Ditto marks pair up as quotes, and the cell between them has lost its first line end.
    rows = [line.split(separator) for line in (lines if cell.endswith(separator) else lines[1:])]
    return any(_readings(text.strip()) for row in rows if len(row) > 1 for text in row)


def _entry(sheet: Sheet, row: Row, keys: Sequence[str], measures: Sequence[str]) -> dict[str, Any]:
    """Return all of a row but its date."""
    if any(row.cells[len(keys) :]):
        sheet.refuse(
            f"line {row.line} has more cells than there are columns. Put a name that has a comma "
            "in quotes, and leave commas out of numbers."
        )
    entry: dict[str, Any] = {}
    for at, (key, cell) in enumerate(zip(keys, row.cells, strict=False)):
        if _holds_rows(cell, sheet.separator):
            sheet.refuse(
                f"line {row.line} has the end of a cell that holds other rows: {shown(cell)}. "
                'Remove the quotation marks (") around them.'
            )
        if key == "doses_per_day" and sheet.separator == "," and is_split_number(row.cells, at):
            cell = ",".join(row.cells[at : at + 2])
        if key == "measure" and cell and (measure := _measure(cell, measures)) in measures:
            entry[key] = measure
        elif key == "place" and cell:
            entry[key] = cell
        elif cell and key != "date" and key in HistoryEntry.model_fields:
            if has_doubtful_mark(cell) or cell != row.cells[at]:
                sheet.refuse(
                    f"line {row.line} has {key} {shown(cell)}. Leave out marks for thousands."
                )
            entry[key] = _number(cell)
    return entry


def _from_table(text: str, name: str, measures: Sequence[str]) -> list[dict[str, Any]]:
    if header := _HEADER.search(text[:_HEAD_CHARACTERS]):  # A title may stand above it.
        text = "\n" * text.count("\n", 0, header.start()) + text[header.start() :]
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    first, *rows = split_rows(text, separator, name) or [Row(1, [])]
    keys = _keys(first.cells, name)
    _require_few(len(rows), name)
    rows = [Row(line, cells + [""] * (len(keys) - len(cells))) for line, cells in rows]
    sheet = Sheet(name, separator, keys, rows)
    entries = [_entry(sheet, row, keys, measures) for row in rows]
    dates = _dates(sheet, sheet.column(keys.index("date")))
    return [{"date": date} | entry for date, entry in zip(dates, entries, strict=True)]


def _from_toml(text: str, name: str, measures: Sequence[str]) -> Any:
    _require_few(len(_TOML_ENTRY.findall(text)), name)
    data = parse_toml(text, name)
    # The rest of a scenario is not checked here, so entries that are astray would be lost.
    for key in data:
        if key in HistoryEntry.model_fields or (key != "history" and suggestion(key, ["history"])):
            raise InputError(
                f"{name} has {shown(key)} outside its history. Head each entry with [[history]]."
            )
    if "history" not in data and "model" not in data:  # A scenario may have none yet.
        raise InputError(f"{name} has no [[history]]. Give the scenario, or a file of its entries.")
    entries = data.get("history", [])
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict) and isinstance(entry.get("measure"), str):
            entry["measure"] = _measure(entry["measure"], measures)
    return entries


def read_history(path: PathLike, measures: list[str]) -> Any:
    """Return the [[history]] of a TOML file, or the rows of a CSV file, as yet unchecked."""
    name, text = str(path), read_text(path, "history file")
    suffix = Path(path).suffix.lower()
    is_toml = suffix == ".toml" or (suffix != ".csv" and _TOML.search(text))
    return (_from_toml if is_toml else _from_table)(text, name, measures)
