"""What a case file's columns are called, by which next week's file is known for the same kind."""

from contextlib import suppress

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.base.text import folded
from epihedge.cases.cells.questions import AmbiguousCases
from epihedge.cases.cells.request import Request
from epihedge.cases.formats.sources import read_grid
from epihedge.cases.layout.table import find_table

_LEAST_SHARED = 0.7  # of the headings of both files, since publishers add a column now and then


def _headings(file: PathLike, sheet: str | None) -> tuple[str, ...]:
    request = Request((), None, None, None, None, None, None, None, (), None, None)
    table = find_table(read_grid(file, sheet, request), request)
    dated = set(table.date_headers)
    return tuple(folded(name) for column, name in enumerate(table.names) if column not in dated)


def headings_of(file: PathLike, sheet: str | None = None) -> tuple[str, ...] | None:
    """Return the headings that are no dates, on this `sheet` if the file has it.

    They are None if a sheet must be chosen first. Raises InputError if the file has no table.
    """
    if sheet is not None:
        with suppress(InputError):
            return _headings(file, sheet)
    try:
        return _headings(file, None)
    except AmbiguousCases:
        return None


def are_alike(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    return len({*first} & {*second}) >= _LEAST_SHARED * len({*first, *second})
