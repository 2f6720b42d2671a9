"""Small text files that people write by hand or save from a spreadsheet."""

import csv
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

from epihedge.base.decoding import decode_text
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, read_bytes

MAX_TEXT_BYTES, MAX_LINES = 5_000_000, 100_000
_END = "end"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_text(path: PathLike, what: str, limit_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text with plain line ends; `what` names its kind in errors."""
    content = read_bytes(path, what=what, limit_bytes=limit_bytes)
    if content.startswith(_WORKBOOK_MARKS):
        raise InputError(
            f"The {what} {str(path)!r} is a workbook or an archive, not text. Choose another "
            "file, or save the sheet as CSV."
        )
    try:
        text, _ = decode_text(content)
    except InputError as error:
        raise InputError(f"Cannot read the {what} {str(path)!r}. {error}") from None
    return re.sub(r"\r\n?", "\n", text)


def require_few_lines(text: str, name: str) -> None:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{name} is too large. A table may have {MAX_LINES:,} lines. Cut it down.")


def split_rows(text: str, separator: str, name: str) -> list[Row]:
    """Return the rows that are not empty, with their cells trimmed."""
    require_few_lines(text, name)
    # A quotation mark that is never closed takes in all that follows, and so this last line.
    stream = io.StringIO(f"{text}\n{_END}")
    lines = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    try:
        *rows, last = (Row(lines.line_num, cells) for cells in lines)
    except csv.Error as error:
        raise InputError(f"Cannot read {name} as CSV: {error}. Save it again as CSV.") from None
    if last.cells != [_END]:
        line = last.line - last.cells[-1].count("\n")
        raise InputError(
            f'In {name}, a quotation mark (") on line {line} is never closed. Mend it.'
        )
    trimmed = (Row(line, [*map(str.strip, cells)]) for line, cells in rows)
    return [row for row in trimmed if any(row.cells)]


def is_split_number(cells: Sequence[str], place: int) -> bool:
    """Whether a cell and the next look like 12,500 that was typed without quotes."""
    return bool(re.fullmatch(r"[1-9]\d{0,2},\d{3}(\.\d+)?", ",".join(cells[place : place + 2])))
