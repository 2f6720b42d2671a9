"""A small table of text cells, whose faults are reported by file and line."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn, Self

from epihedge.base.delimited import Row
from epihedge.base.errors import InputError
from epihedge.base.readings import Value, common_readings
from epihedge.base.text import shown


class Cell(NamedTuple):
    line: int
    text: str

    def __str__(self) -> str:
        return f"line {self.line} has {shown(self.text) if self.text else 'an empty cell'}"


@dataclass(frozen=True)
class Sheet:
    """The rows of the file `name`. The `header`, if there is one, is not among them."""

    name: str
    separator: str
    header: list[str] | None
    rows: list[Row]

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"In {self.name}, {fault}")

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def column(self, place: int) -> list[Cell]:
        return [Cell(row.line, row.cells[place]) for row in self.rows]

    def texts(self, place: int) -> list[str]:
        return [row.cells[place] for row in self.rows]

    def find(self, form: re.Pattern[str]) -> int | None:
        """Return the place of the one column whose heading, in snake case, has this form."""
        header = self.header or []
        keys = [re.sub(r"[\W_]+", "_", text.lower()).strip("_") for text in header]
        places = [place for place, key in enumerate(keys) if form.fullmatch(key)]
        if len(places) > 1:
            one, other = (shown(header[place]) for place in places[:2])
            self.refuse(f"{one} and {other} mean the same. Keep one.")
        return places[0] if places else None

    def without(self, *places: int) -> Self:
        kept = [at for at in range(self.width) if at not in places]
        rows = [Row(line, [cells[at] for at in kept]) for line, cells in self.rows]
        return replace(self, header=self.header and [self.header[at] for at in kept], rows=rows)

    def read_alike(
        self,
        cells: Sequence[Cell],
        read: Callable[[str], Mapping[str, Value]],
        conventions: Collection[str],
        what: str,
        fix: str,
    ) -> dict[str, list[Value]]:
        """Return the cells' values under each convention that fits them all, or refuse if none.

        `read` gives a text's value by convention, and `what` says what every cell must be.
        """
        readings = [read(cell.text) for cell in cells]
        if not all(readings):
            self.refuse(f"{cells[readings.index({})]}, which is not {what}. {fix}")
        if not (values := common_readings(readings, conventions)):
            misfits = {[name in found for found in readings].index(False) for name in conventions}
            both = " and ".join(str(cells[at]) for at in sorted(misfits))
            self.refuse(f"{both}, which are not written alike. {fix}")
        return values
