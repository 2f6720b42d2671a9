"""Tables as CSV in which users' text stays text."""

from typing import Any

import pandas as pd

from epihedge.base.files import PathLike, write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[column] = pd.Series([_as_text(cell) for cell in safe[column]], safe.index, object)
    write_atomically(path, safe.to_csv(index=False, lineterminator="\n"))
