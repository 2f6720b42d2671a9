"""Read the cells of a history's table: its headings, dates, names and the settings of levers."""

import datetime as dt
import re
from collections.abc import Sequence

from epihedge.base.dates import ORDERS, YEARS, date_readings, iso_date
from epihedge.base.sheets import Cell, Sheet
from epihedge.base.text import unaccented
from epihedge.models.levers import JOINER

ON, OFF = ("yes", "y", "true", "on", "1"), ("no", "n", "false", "off", "none", "0")
_DOTTED_DATE = re.compile(r"\d\d?\.\D*\d\d?\D+\d{4}")
_DATE_FIX = "Write dates as 2020-03-20; in a spreadsheet, give the column the format yyyy-mm-dd."


def key_of(heading: object) -> str:
    return "_".join(str(heading).lower().split())


def date_by_order(text: str) -> dict[str, dt.date]:
    """Return the date for each order of day, month and year that gives one."""
    if (date := iso_date(text)) and date.year in YEARS:
        return dict.fromkeys(ORDERS, date)
    found = date_readings(text, lenient=True, century_from=2000) if text[:1].isdigit() else {}
    # Some styles have one order, which holds whatever that of the other rows is.
    if "any" in found or _DOTTED_DATE.match(text):
        date = found.get("any", found.get("dmy"))
        return dict.fromkeys(ORDERS, date) if date else {}
    return found


def dates_in(sheet: Sheet, cells: Sequence[Cell]) -> list[dt.date]:
    """A spreadsheet saves dates in its own style. One order of the fields must fit them all."""
    by_order = sheet.read_alike(cells, date_by_order, ORDERS, "a date", _DATE_FIX)
    for cell, *dates in zip(cells, *by_order.values(), strict=True):
        if len(options := sorted({*map(str, dates)})) > 1:
            sheet.refuse(f"{cell}, which may be {' or '.join(options)}. {_DATE_FIX}")
    # A foreign spreadsheet swaps day and month where it can, and leaves the rest as text.
    dates, *_ = by_order.values()
    needs_order = [
        cell
        for cell, date in zip(cells, dates, strict=True)
        if date_by_order(cell.text) != dict.fromkeys(ORDERS, date)
    ]
    if 0 < len(needs_order) < len(cells):
        sheet.refuse(f"{needs_order[0]}, in another style than others. Check them all. {_DATE_FIX}")
    return dates


def as_named(text: str, names: Sequence[str]) -> str:
    """Spreadsheets capitalise names, and systems differ in how they store accents."""

    def words(name: str) -> list[list[str]]:
        return sorted(part.split() for part in unaccented(name).split(JOINER))

    own = words(text)
    alike = [name for name in names if words(name) == own]
    return alike[0] if len(alike) == 1 else text


def setting_in(cell: object, steps: Sequence[str]) -> bool | int | str:
    """A step's name wins, even if it is a number. What is neither is left for the check."""
    if (text := as_named(str(cell).strip(), steps)) in steps:
        return text
    if (text := re.sub(r"^(\d+)[.,]0*$", r"\1", text)) in steps:
        return text
    if re.fullmatch(r"[1-9]\d{0,5}", text):
        return int(text)
    return text.lower() in ON if text.lower() in (*ON, *OFF) else text
