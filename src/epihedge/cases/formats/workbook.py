"""Take the cells of xlsx, ods and xls workbooks."""

import io
import re
import zipfile
from dataclasses import replace

import xlrd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from epihedge.cases.cells import limits
from epihedge.cases.cells.grid import Grid
from epihedge.cases.cells.request import Request
from epihedge.cases.formats.damage import refusing_damage
from epihedge.cases.formats.sheet_sizes import require_small
from epihedge.cases.formats.sheets import choose_sheet, sheet_grid

_FROM_1904 = re.compile(rb"""\bdate1904\s*=\s*["'](?:1|true)|:null-date\s[^>]*["']1904-01-01""")


def read_zipped(
    content: bytes, archive: zipfile.ZipFile, sheet: str | None, request: Request
) -> Grid:
    """Read an xlsx or ods workbook."""
    is_xlsx = "xl/workbook.xml" in archive.namelist()
    with refusing_damage("xlsx workbook" if is_xlsx else "ods workbook"):
        require_small(archive)
        settings = archive.read("xl/workbook.xml" if is_xlsx else "content.xml")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        is_visible = {
            found.name: found.visible == SheetVisibleEnum.Visible
            for found in book.sheets_metadata
            if found.typ == SheetTypeEnum.WorkSheet
        }

        def load(name: str) -> Grid:
            page = book.get_sheet_by_name(name, load_merged_cells=is_xlsx)
            ranges = page.merged_cell_ranges if is_xlsx else None  # It cannot read those of ods.
            merges = [(a[0], b[0], a[1]) for a, b in ranges or ()]
            return sheet_grid(page.to_python(skip_empty_area=False), merges)

        grid = choose_sheet(is_visible, load, sheet, request)
    return replace(grid, counts_from_1904=_FROM_1904.search(settings) is not None)


def read_xls(content: bytes, sheet: str | None, request: Request) -> Grid:
    """Read an old Excel workbook. Calamine would not tell how it numbers its days."""
    with refusing_damage("xls workbook"):
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )

        def value_of(cell: xlrd.sheet.Cell) -> object:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(float(cell.value), book.datemode)
            if cell.ctype == xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            # An error such as #N/A is stored as a number.
            return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

        def load(name: str) -> Grid:
            page = book.sheet_by_name(name)
            limits.require_size(page.nrows, page.ncols, limit_cells=limits.SHEET_CELLS)
            rows = [list(map(value_of, row)) for row in page.get_rows()]
            padded = (row + [""] * (page.ncols - len(row)) for row in rows)
            return sheet_grid(padded, [(r, end - 1, c) for r, end, c, _ in page.merged_cells])

        is_visible = {page.name: not page.visibility for page in book.sheets()}
        grid = choose_sheet(is_visible, load, sheet, request)
    return replace(grid, counts_from_1904=book.datemode == 1)
