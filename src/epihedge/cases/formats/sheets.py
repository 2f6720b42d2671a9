"""Find the sheet of a workbook that holds the counts."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TypeAlias

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import suggestion
from epihedge.base.text import folded, listed, shown
from epihedge.cases.cells.dates import is_date
from epihedge.cases.cells.grid import Grid, grid_of, text_of
from epihedge.cases.cells.numbers import is_number
from epihedge.cases.cells.questions import Question, named, question_of, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.times import is_time
from epihedge.cases.cells.words import DATE, MONTH, WEEK

# The first row, the last row and the first column of a block of merged cells.
Merge: TypeAlias = tuple[int, int, int]

_SEVERAL = 3


def choose_sheet(
    is_visible: Mapping[str, bool],
    load: Callable[[str], Grid],
    sheet: str | None,
    request: Request,
    *,
    part: str = "sheet",
    whole: str = "a workbook",
) -> Grid:
    """Return the named sheet, or the only visible one with a table of numbers."""
    hidden = [name for name, visible in is_visible.items() if not visible]
    chosen = [name for name in is_visible if name not in hidden]
    if sheet is not None:
        chosen, hidden = sheets_named(sheet, list(is_visible)), []
    grids = {name: grid for name in chosen if _holds_numbers(grid := load(name))}
    aside = ""
    if hidden:
        aside = Diagnostic.note(
            "hidden-sheets",
            " Left out the hidden sheets {names}; {--sheet} reads one.",
            names=listed(hidden),
        )
    if not grids:
        raise refusal(
            Diagnostic.error(
                "no-table",
                "No table of counts is in the {part}s {names}.",
                "Check the file.{aside}",
                part=part,
                names=listed(chosen),
                aside=aside,
            ),
            which_sheet(hidden),
        )
    if len(grids) > 1:
        # Sheets of notes, codes or populations hold numbers too, but no run of dates or weeks.
        grids = {name: grid for name, grid in grids.items() if holds_times(grid)} or grids
    if len(grids) > 1:
        raise refusal(
            Diagnostic.error(
                "several-sheets",
                "Several {part}s hold numbers: {grids}.",
                "Choose one with {--sheet}.",
                part=part,
                grids=listed(grids),
            ),
            which_sheet(grids),
        )
    name, grid = grids.popitem()
    request.note(
        "sheet-read",
        "Read the {part} {name} of {whole}.{aside}",
        part=part,
        name=shown(name),
        whole=whole,
        aside=aside,
    )
    return grid


def sheets_named(sheet: str, names: list[str]) -> list[str]:
    found = [sheet] if sheet in names else [n for n in names if folded(n) == folded(sheet)]
    if not found:
        raise refusal(
            Diagnostic.error(
                "unknown-sheet",
                "{--sheet} is {sheet}, but the choices are {names}.",
                sheet=shown(sheet),
                names=listed(names),
            )
            + suggestion(sheet, names),
            which_sheet(names),
        )
    return found


def which_sheet(names: Iterable[str]) -> Question:
    return question_of("Which sheet or file holds the cases?", named("sheet", names))


def sheet_grid(rows: Iterable[Sequence[object]], merges: Iterable[Merge]) -> Grid:
    """Give a merged date or name to each of its rows. A merged number still counts once."""
    grid = grid_of([text_of(cell) for cell in row] for row in rows)
    height, width = grid.codes.shape
    for first, last, column in merges:
        if first < height and column < width:
            code = grid.codes[first, column]
            if not is_number(grid.texts[code]):
                grid.codes[first : last + 1, column] = code
    return grid


def holds_times(grid: Grid) -> bool:
    headers = grid.cells(grid.codes[:10].ravel())
    is_headed = any(map((WEEK | MONTH).is_all_of, headers)) or any(map(_heads_dates, headers))
    return is_headed or _has_several(filter(is_time, grid.texts))


def _heads_dates(text: str) -> bool:
    """Day numbers that a workbook does not format as dates show only by their header."""
    return len(text) < 6 and DATE.is_all_of(text) and folded(text) != "data"


def _holds_numbers(grid: Grid) -> bool:
    return _has_several(text for text in grid.texts if is_number(text) or is_date(text))


def _has_several(texts: Iterator[str]) -> bool:
    return len(list(islice(texts, _SEVERAL))) == _SEVERAL
