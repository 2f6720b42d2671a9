"""Split a file by the values of one column, so that it is read once however many places it has."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epihedge.base.arrays import Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError, suggestion
from epihedge.base.files import PathLike
from epihedge.base.text import shown
from epihedge.cases.cells.grid import Grid
from epihedge.cases.cells.request import Request
from epihedge.cases.formats.sources import read_grid
from epihedge.cases.layout import regions
from epihedge.cases.layout.layouts import find_records
from epihedge.cases.layout.table import find_table

Whole = PathLike | pd.DataFrame


class Split:
    """A table whose rows go by the values of its `column`."""

    def __init__(self, source: Whole, column: str, sheet: str | None) -> None:
        request = Request()
        self._table = table = find_table(read_grid(source, sheet, request), request)
        self._column = table.named(column, "--each")
        codes = regions.label_codes(table, self._column)
        order = np.argsort(codes, kind="stable")
        distinct, firsts = np.unique(codes[order], return_index=True)
        pieces = zip(distinct.tolist(), np.split(table.rows[order], firsts[1:]), strict=True)
        self.rows: dict[str, Ints] = {table.grid.texts[code]: x for code, x in pieces if code}
        self.column, self._span = table.names[self._column], list[tuple[int, int] | None]()
        self.others = {name for name in table.names if name != self.column}

    @cached_property
    def _by_key(self) -> list[dict[str, list[str]]]:
        found: list[dict[str, list[str]]] = [{}, {}]
        for name in self.rows:
            for by_key, key in zip(found, (regions.spelling, regions.loose), strict=True):
                by_key.setdefault(key(name), []).append(name)
        return found

    def name_of(self, place: str) -> str | None:
        """Return the file's spelling of a place. An exact one wins, as it does for --region."""
        exact, loose = self._by_key
        found = exact.get(regions.spelling(place)) or loose.get(regions.loose(place), [])
        return found[0] if len(found) == 1 else None

    def unlisted(self, places: Iterable[str]) -> list[str]:
        return sorted(self.rows.keys() - set(map(self.name_of, places)))

    def grid(self, place: str) -> Grid:
        """Return the headings and one place's rows."""
        if (name := self.name_of(place)) is None:
            raise InputError(
                Diagnostic.error(
                    "unknown-place",
                    "No row of the case file has {place} in {column}.",
                    "Spell it alike there and in the table of places.{near}",
                    place=shown(place),
                    column=shown(self.column),
                    near=suggestion(place, list(self.rows)[:200]) * (len(place) > 4),
                )
            )
        whole, rows = self._table.grid, np.append(np.arange(self._table.first_row), self.rows[name])
        used, codes = np.unique(np.append(0, whole.codes[rows]), return_inverse=True)
        cells = codes[1:].reshape(len(rows), -1).astype(np.int32)
        return replace(whole, texts=whole.cells(used), codes=cells, widths=whole.widths[rows])

    def span(self, request: Request) -> tuple[int, int] | None:
        """Return the first and last day of the whole file, which a sparse place does not show."""
        if not self._span:
            every = regions.every_value(self.column)
            self._span.append(None)
            with suppress(InputError):
                asked = replace(request.aside(), regions=(*request.regions, every))
                self._span[0] = find_records(self._table, asked).file_span
        return self._span[0]


class Splits:
    """The files that are split by one column. Each is read when it is first asked for."""

    def __init__(self, column: str) -> None:
        self._column, self._read = column, dict[object, Split | InputError]()

    def of(self, source: Whole, sheet: str | None) -> Split:
        key = (id(source) if isinstance(source, pd.DataFrame) else os.fspath(source), sheet)
        if key not in self._read:
            try:
                self._read[key] = Split(source, self._column, sheet)
            except InputError as error:
                self._read[key] = error
        if isinstance(found := self._read[key], InputError):
            raise InputError(found.message)
        return found


@dataclass(frozen=True, eq=False)
class Part:
    """One place's rows of a source, which `read_cases` takes in place of a file."""

    source: Whole
    place: str
    splits: Splits

    def split(self, sheet: str | None) -> Split:
        return self.splits.of(self.source, sheet)
