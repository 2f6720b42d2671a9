"""Find the sheet of an xlsx workbook that holds the counts."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from python_calamine import CalamineWorkbook, SheetTypeEnum

from epihedge.base.errors import InputError, suggestion
from epihedge.surveillance.reading import limits
from epihedge.surveillance.reading.dates import is_date
from epihedge.surveillance.reading.grid import Grid, grid_of, text_of
from epihedge.surveillance.reading.numbers import is_number
from epihedge.surveillance.reading.request import Request, listed, quoted
from epihedge.surveillance.reading.words import WEEK, folded

_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>/]*>""")
_SEVERAL = 3


def read_workbook(content: bytes, sheet: str | None, request: Request) -> Grid:
    """Return the cells of the named sheet, or of the only one with a table of numbers."""
    with _refusing_damage():
        _require_small(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        chosen = [name for name in names if sheet is None or folded(name) == folded(sheet)]
        if sheet is not None and not chosen:
            raise InputError(
                f"--sheet is {quoted(sheet)}, but the sheets are {listed(names)}."
                + suggestion(sheet, names)
            )
        grids = {}
        for name in [sheet] if sheet in names else chosen:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            grid = grid_of([text_of(cell) for cell in row] for row in rows)
            if _holds_numbers(grid):
                grids[name] = grid
    if not grids:
        raise InputError(f"No table of counts is on the sheets {listed(chosen)}. Check the file.")
    if len(grids) > 1:
        # Sheets of notes, codes or populations hold numbers too, but no run of dates or weeks.
        grids = {name: grid for name, grid in grids.items() if _holds_times(grid)} or grids
    if len(grids) > 1:
        raise InputError(f"Several sheets hold numbers: {listed(grids)}. Choose one with --sheet.")
    name, grid = grids.popitem()
    request.notes.append(f"Read the sheet {quoted(name)} of a workbook.")
    return grid


def _holds_numbers(grid: Grid) -> bool:
    return _has_several(text for text in grid.texts if is_number(text) or is_date(text))


def _holds_times(grid: Grid) -> bool:
    headers = grid.cells(grid.codes[:10].ravel())
    return any(map(WEEK.is_all_of, headers)) or _has_several(filter(is_date, grid.texts))


def _has_several(texts: Iterator[str]) -> bool:
    return len(list(islice(texts, _SEVERAL))) == _SEVERAL


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # A damaged archive raises many kinds of error, and a Rust panic is not even an Exception.
    except BaseException as error:
        raise InputError(
            f"The file is a zip archive, but not a readable xlsx workbook ({quoted(str(error))}). "
            "Unpack it, or save it again as xlsx or CSV."
        ) from error


def _require_small(content: bytes) -> None:
    """Check sizes first, since the parser allocates every cell up to the farthest filled one."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        archive.getinfo("xl/workbook.xml")
        expanded_bytes = sum(member.file_size for member in archive.infolist())
        if expanded_bytes > limits.EXPANDED_WORKBOOK_BYTES:
            raise InputError(
                f"The workbook expands to {expanded_bytes / 1e6:,.0f} MB, but the limit is "
                f"{limits.EXPANDED_WORKBOOK_BYTES / 1e6:,.0f} MB. Save the sheet as CSV."
            )
        for member in archive.infolist():
            rows, letters = 0, set()
            for cell in _FILLED_CELL.finditer(archive.read(member)):
                rows = max(rows, int(cell[2]))
                letters.add(cell[1])
            columns = max(map(_column_number, letters), default=0)
            limits.require_size(rows, columns, limit_cells=limits.SHEET_CELLS)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = 26 * number + letter - ord("A") + 1
    return number
