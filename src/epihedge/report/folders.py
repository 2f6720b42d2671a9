"""The tables beside a page, and how to tell them from a user's files of the same name."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, staged_folder
from epihedge.base.replacing import InUseError, require_replaceable


class Grown(NamedTuple):
    """The columns of a table that has gained some, as they were released and as they are."""

    released: Sequence[str]
    present: Sequence[str]


Headers: TypeAlias = Mapping[str, Sequence[str] | Grown]


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # An apostrophe stops a spreadsheet from running text as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    return value


def table_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Return a table as CSV, without the wait for pandas to load. What is unknown is blank."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _is_ours(path: Path, columns: Sequence[str] | Grown) -> bool:
    """A table is ours if it has our name and starts with exactly our header."""
    headers = [",".join(x).encode() for x in (columns if isinstance(columns, Grown) else [columns])]
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.readline(len(headers[-1]) + 2).rstrip(b"\r\n") in headers
    except PermissionError:
        raise InUseError(path) from None
    except OSError:
        return False


def require_room(folder: PathLike, headers: Headers, other_way: str = "") -> None:
    """Raise InputError if writing these tables would replace an open file or somebody else's."""
    for name, columns in headers.items():
        if (path := Path(folder) / name).exists() and not _is_ours(path, columns):
            raise InputError(
                f"{str(path)!r} is not a table as this Epihedge writes it, and would be replaced "
                f"by one. Move it, or choose another folder.{other_way}"
            )
        require_replaceable(path)


def staged_tables(folder: PathLike, headers: Headers) -> AbstractContextManager[Path]:
    """Like `staged_folder`, but our tables of an earlier run go even if none replaces them."""
    return staged_folder(
        folder, lambda: [name for name in headers if _is_ours(Path(folder, name), headers[name])]
    )
