"""Read the entries of a history from a data frame, a file of their own, or a scenario's."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epihedge.base.delimited import MAX_TEXT_BYTES, Row, is_split_number, read_text, split_rows
from epihedge.base.errors import InputError, suggestion
from epihedge.base.files import PathLike
from epihedge.base.numbers import has_doubtful_mark, number_readings
from epihedge.base.sheets import Sheet
from epihedge.base.text import folded, listed, shown
from epihedge.models.levers import Levers
from epihedge.models.loading import parse_toml
from epihedge.models.outbreak.history_cells import (
    as_named,
    date_by_order,
    dates_in,
    key_of,
    setting_in,
)
from epihedge.models.outbreak.history_entries import MAX_HISTORY_ENTRIES, HistoryEntry
from epihedge.models.outbreak.oxford import tables as oxford

if TYPE_CHECKING:
    import pandas as pd

# Only these are passed over: another unknown column may be a misspelt one that matters.
_REMARKS = re.compile(r"(comment|note|remark|source)s?")
_KEYS = ("date", "measure", "vaccination", "doses_per_day")
_HEADER = r'(?im)^(?=.*\b({})\b)(.*[,;\t])?[ "]*+date[ "]*+([,;\t]|$)'
_HEAD_CHARACTERS = 20_000  # within which the header is sought
_MOST_BYTES = 400_000_000  # for the Oxford tracker's files
_TOML = re.compile(r"(?m)^[ \t]*+(\[|\w++ *+=)")
_TOML_ENTRY = re.compile(r"(?m)^[ \t]*+\[\[ *+history")


def _require_few(count: int, name: str) -> None:
    if count > MAX_HISTORY_ENTRIES:
        raise InputError(
            f"{name} has {count:,} entries, but a history may have {MAX_HISTORY_ENTRIES:,}. Keep "
            "only the days on which something changed."
        )


def _number(text: str) -> str | float:
    """Return the text as it is unless it is a number, to be reported with the other faults."""
    if text[0].isdigit() and (readings := number_readings(" ".join(text.split()))):
        return readings["point" if "point" in readings else "comma"]
    with suppress(ValueError):  # as with a sign, or 10_000
        return float(text)
    return text


def _lever_of(key: str, levers: Levers) -> str | None:
    """A lever that is named like another column is headed as in levers.vaccination."""
    if levers.are_tiers or key in (*_KEYS, "place"):
        return None
    key = key.removeprefix("levers.")
    alike = [name for name in levers.names if key_of(name) == key]
    alike = alike or [name for name in levers.names if folded(name) == folded(key)]
    return alike[0] if len(alike) == 1 else None


def _with_levers(row: Mapping[Any, Any], levers: Levers) -> dict[Any, Any]:
    """Gather the cells of the levers' columns in one table, as an entry has them."""
    names = {key: name for key in row if (name := _lever_of(key_of(key), levers))}
    steps = dict(zip(levers.names, levers.steps, strict=True))
    given = {x: setting_in(row[k], steps[x]) for k, x in names.items() if str(row[k]).strip()}
    entry = {key: value for key, value in row.items() if key not in names}
    return entry | ({"levers": given} if given else {})


def _is_long(keys: Sequence[str], levers: Levers) -> bool:
    return set(oxford.LONG_COLUMNS) <= set(keys) and not _lever_of("level", levers)


def _require_known(keys: Sequence[str], name: str, levers: Levers) -> None:
    names = () if levers.are_tiers else levers.names
    used = [_lever_of(key, levers) or key for key in keys]
    used = [key for key in used if key in names or not (_REMARKS.fullmatch(key) or key == "place")]
    unknown = [key for key in used if key not in (*_KEYS, *names)]
    if (
        unknown
        or not {"date"} < set(used)
        or any(used.count(x) > 1 + (x in _KEYS and x in names) for x in used)
    ):
        has = f"The columns of {name} are {shown(', '.join(keys))}" if keys else f"{name} is empty"
        own = f", or a column for each lever ({listed(names)})" * bool(names)
        near = "".join(suggestion(key, names) for key in unknown[:1])
        raise InputError(
            f"{has}. A history needs date, and any of measure, vaccination and doses_per_day{own}, "
            f"once each. It may have place and notes too.{near}"
        )


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether a quoted cell has run on into other rows, which their dates give away."""
    lines = cell[:_HEAD_CHARACTERS].split("\n")
    # Ditto marks pair up as quotes, and the cell between them has lost its first line end.
    rows = [line.split(separator) for line in (lines if cell.endswith(separator) else lines[1:])]
    return any(date_by_order(text.strip()) for row in rows if len(row) > 1 for text in row)


def _entry(sheet: Sheet, row: Row, keys: Sequence[str], levers: Levers) -> dict[str, Any]:
    """Return all of a row but its date."""
    if any(row.cells[len(keys) :]):
        sheet.refuse(
            f"line {row.line} has more cells than there are columns. Put a name that has a comma "
            "in quotes, and leave commas out of numbers."
        )
    entry: dict[str, Any] = {}
    measures = levers.package_names
    for at, (key, cell) in enumerate(zip(keys, row.cells, strict=False)):
        if _holds_rows(cell, sheet.separator):
            sheet.refuse(
                f"line {row.line} has the end of a cell that holds other rows: {shown(cell)}. "
                'Remove the quotation marks (") around them.'
            )
        if key == "doses_per_day" and sheet.separator == "," and is_split_number(row.cells, at):
            cell = ",".join(row.cells[at : at + 2])
        if key == "measure" and cell and (measure := as_named(cell, measures)) in measures:
            entry[key] = measure
        elif cell and (key == "place" or _lever_of(key, levers)):
            entry[key] = cell
        elif cell and key in _KEYS[1:]:
            if has_doubtful_mark(cell) or cell != row.cells[at]:
                sheet.refuse(
                    f"line {row.line} has {key} {shown(cell)}. Leave out marks for thousands."
                )
            entry[key] = _number(cell)
    return _with_levers(entry, levers)


def _from_table(text: str, name: str, levers: Levers) -> Any:
    words = (re.sub(r"[\W_]", ".", word) for word in (*_KEYS[1:], *levers.names))
    if header := re.search(_HEADER.format("|".join(words)), text[:_HEAD_CHARACTERS]):
        text = "\n" * text.count("\n", 0, header.start()) + text[header.start() :]  # Skip a title.
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    first, *rows = split_rows(text, separator, name) or [Row(1, [])]
    keys = list(map(key_of, first.cells[:100]))
    while keys and not keys[-1]:
        keys.pop()
    rows = [Row(line, cells + [""] * (len(keys) - len(cells))) for line, cells in rows]
    sheet = Sheet(name, separator, keys, rows)
    if _is_long(keys, levers):
        return oxford.from_long_sheet(sheet)
    _require_known(keys, name, levers)
    _require_few(len(rows), name)
    entries = [_entry(sheet, row, keys, levers) for row in rows]
    dates = dates_in(sheet, sheet.column(keys.index("date")))
    return [{"date": date} | entry for date, entry in zip(dates, entries, strict=True)]


def _from_toml(text: str, name: str, levers: Levers) -> Any:
    _require_few(len(_TOML_ENTRY.findall(text)), name)
    data = parse_toml(text, name)
    # The rest of a scenario is not checked here, so entries that are astray would be lost.
    for key in data:
        if key == "levers" and "model" in data:  # A scenario has [[levers]] of its own.
            continue
        if key in HistoryEntry.model_fields or (key != "history" and suggestion(key, ["history"])):
            raise InputError(
                f"{name} has {shown(key)} outside its history. Head each entry with [[history]]."
            )
    if "history" not in data and "model" not in data:  # A scenario may have none yet.
        raise InputError(f"{name} has no [[history]]. Give the scenario, or a file of its entries.")
    entries = data.get("history", [])
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict) and isinstance(entry.get("measure"), str):
            entry["measure"] = as_named(entry["measure"], levers.package_names)
    return entries


def read_history(path: PathLike, levers: Levers) -> Any:
    """Return the entries of a TOML or a CSV file, as yet unchecked, or else an `OxfordTable`."""
    name, text = str(path), read_text(path, "history file", _MOST_BYTES)
    if table := oxford.from_wide_text(text, name):
        return table
    if len(text) > MAX_TEXT_BYTES:
        raise InputError(
            f"The history file {name!r} is larger than the limit of {MAX_TEXT_BYTES / 1e6:,.0f} "
            "MB. Check that it is the right file, or cut it down."
        )
    suffix = Path(path).suffix.lower()
    is_toml = suffix == ".toml" or (suffix != ".csv" and _TOML.search(text))
    return (_from_toml if is_toml else _from_table)(text, name, levers)


def frame_history(frame: "pd.DataFrame", levers: Levers) -> Any:
    """Return a data frame's entries, in which a blank is a key left out, or an `OxfordTable`."""
    frame = frame.reset_index() if "date" in map(key_of, frame.index.names) else frame
    if oxford.is_wide(frame) or _is_long(list(map(key_of, frame)), levers):
        return oxford.from_frame(frame, "the history given")
    rows = zip(frame.to_dict("records"), frame.notna().to_dict("records"), strict=True)
    return [_with_levers({k: x for k, x in row.items() if has[k]}, levers) for row, has in rows]
