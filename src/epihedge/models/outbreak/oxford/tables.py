"""Read the Oxford tracker's levels, from its own wide tables or from a long list of changes."""

import datetime as dt
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from epihedge.base.delimited import Row
from epihedge.base.errors import InputError, suggestion
from epihedge.base.sheets import Cell, Sheet
from epihedge.base.text import folded, listed, shown
from epihedge.models.outbreak.history_cells import OFF, ON, dates_in, key_of
from epihedge.models.outbreak.oxford.codebook import POLICIES, code_named, policy_title

if TYPE_CHECKING:
    import pandas as pd

LONG_COLUMNS = ("date", "measure", "level")
_LONG_EXTRAS = ("place", "nationwide")
# From the widest. A place goes by the last name that it has, or by the code beside that.
_PLACES = ("countryname", "countrycode", "regionname", "regioncode", "cityname", "citycode")
# Where rules differed by vaccination, M marks that of the majority, and EV that for travellers.
_INDICATOR = re.compile(r"([ceh]\d)(?:m|ev)?_(.+)")
_WIDE_HEADER = re.compile(r"(?im)^(?=.*\bCountry(Name|Code)\b)(?=.*\bDate\b).*\b[CH]\d[A-Z]*_.*")


class Level(NamedTuple):
    """A policy's level from a day on. One that is not `general` held in only part of the place."""

    date: dt.date
    level: int
    is_general: bool


class Place(NamedTuple):
    """`names` are its own, and `within` those of the places that hold it, without marks or case."""

    title: str
    names: frozenset[str]
    within: frozenset[str]
    jurisdiction: str
    rows: Any

    @property
    def has_all_governments(self) -> bool:
        return not self.jurisdiction or self.jurisdiction.upper().endswith("TOTAL")


def _place(*labels: str, rows: Any) -> Place:
    *cells, jurisdiction = labels
    pairs = [list(filter(None, cells[at : at + 2])) for at in range(0, len(cells), 2)]
    *wider, own = list(filter(None, pairs)) or [[""]]
    within = frozenset(folded(name) for pair in wider for name in pair)
    return Place(own[0], frozenset(map(folded, own)), within, jurisdiction, rows)


def _level(sheet: Sheet, cell: Cell, code: str) -> int:
    top = POLICIES[code].top
    if not (found := re.fullmatch(r"(\d)([.,]0*)?", cell.text)) or int(found[1]) > top:
        sheet.refuse(f"{cell} for {policy_title(code)}, whose levels are 0 to {top}. Correct it.")
    return int(found[1])


def _is_general(sheet: Sheet, cell: Cell) -> bool:
    if (word := re.sub(r"[.,]0*$", "", cell.text).lower()) not in ("", *ON, *OFF):
        sheet.refuse(f"{cell} as a flag. Write 1 for the whole place, and 0 for a part of it.")
    return word not in OFF


@dataclass(frozen=True, eq=False)
class OxfordTable:
    """Its `cells` are text, and go by the keys of their columns. The index has the lines."""

    name: str
    cells: "pd.DataFrame"

    @property
    def _is_long(self) -> bool:
        return "level" in self.cells

    @cached_property
    def places(self) -> list[Place]:
        keys = ["place"] if self._is_long else _PLACES
        labels = self.cells.reindex(columns=[*keys, "jurisdiction"], fill_value="")
        spelled = labels.apply(lambda column: column.map({x: folded(x) for x in set(column)}))
        groups = spelled.groupby(list(labels), sort=False).indices.values()
        places = [_place(*labels.iloc[rows[0]], rows=rows) for rows in groups]
        if places[1:] and (blank := next((x for x in places if not x.title), None)):
            line = labels.index[blank.rows[0]]
            raise InputError(f"In {self.name}, line {line} has no place, but others have. Give it.")
        return places

    def place_named(self, names: Sequence[str]) -> Place | None:
        """Return the narrowest place that has one of these names, such as a country and a state."""
        wanted = set(map(folded, names))
        found = [place for place in self.places if place.names & wanted]
        found = [x for x in found if not any(x.names & other.within for other in found)]
        found = [x for x in found if x.within & wanted] or found
        found = [x for x in found if x.has_all_governments] or found
        if found[1:]:
            titles = [f"{x.title} {x.jurisdiction}".rstrip() for x in found]
            raise InputError(
                f"In {self.name}, {listed(names)} may be any of {listed(titles)}. Keep the rows of "
                "just one."
            )
        return next(iter(found), None)

    def lacks(self, names: Sequence[str]) -> str:
        titles = sorted({place.title for place in self.places})
        near = "".join(suggestion(name, titles) for name in names[:1])
        return (
            f"{self.name} has {listed(titles)}{f', and not {listed(names)}' * bool(names)}.{near}"
        )

    @cached_property
    def _columns(self) -> dict[tuple[str, bool], str]:
        """A wide table's, by policy and by whether they are flags."""
        found = filter(None, map(_INDICATOR.fullmatch, self.cells.columns))
        return {(x[1].upper(), x[2] == "flag"): x[0] for x in found}

    @cached_property
    def policies(self) -> list[str]:
        """Their codes, or for one that the codebook lacks, its name."""
        if self._is_long:
            return sorted({code_named(name) or name for name in set(self.cells["measure"])})
        return [code for code in POLICIES if (code, False) in self._columns]

    def levels(self, place: Place, code: str) -> list[Level]:
        """Return a policy's levels in order of date. Days that have none are left out."""
        cells = self.cells.iloc[place.rows]
        keys = [self._columns.get((code, is_flag), "") for is_flag in (False, True)]
        if self._is_long:
            cells, keys = cells[cells["measure"].map(code_named) == code], ["level", "nationwide"]
        cells = cells.reindex(columns=["date", *keys], fill_value="")
        rows = [Row(line, row) for line, *row in cells.itertuples() if row[1]]
        sheet, found = Sheet(self.name, ",", None, rows), dict[dt.date, Level]()
        dates = dates_in(sheet, sheet.column(0)) if rows else []
        for date, cell, flag in zip(dates, sheet.column(1), sheet.column(2), strict=True):
            is_general = _is_general(sheet, flag) or not POLICIES[code].may_be_targeted
            level = Level(date, _level(sheet, cell, code), is_general)
            if found.setdefault(date, level) != level:
                sheet.refuse(
                    f"line {cell.line} has a second level of {policy_title(code)} for {date}. Keep "
                    "one."
                )
        return sorted(found.values())


def is_wide(headings: Iterable[object]) -> bool:
    return bool(_WIDE_HEADER.match(",".join(map(str, headings))))


def _is_used(heading: object) -> bool:
    """The simplified files have columns of the same form, with levels and flags `combined`."""
    if indicator := _INDICATOR.fullmatch(key := key_of(heading)):
        return indicator[1].upper() in POLICIES and not re.match("notes|combined", indicator[2])
    return key in (*_PLACES, "jurisdiction", "date", *LONG_COLUMNS, *_LONG_EXTRAS)


def _table(name: str, cells: "pd.DataFrame") -> OxfordTable:
    cells = cells.rename(columns=key_of)
    if len(twice := cells.columns[cells.columns.duplicated()]):
        raise InputError(f"{name} has the column {shown(twice[0])} twice. Keep one.")
    cells = cells.replace({key: {"NA": ""} for key in cells if key != "place"})  # as R saves blanks
    table = OxfordTable(name, cells[(cells != "").any(axis=1)])
    if table.cells.empty:
        raise InputError(f"{name} has no rows. Check that it is the right one.")
    # The raw files have, in this form, only policies that never differed by vaccination.
    if "level" not in cells and not any(x[0] == "C" or x == "H6" for x in table.policies):
        raise InputError(
            f"{name} lacks the Oxford tracker's columns such as 'C1M_School closing'. Use one of "
            "its compact or fullwithnotes files."
        )
    return table


def from_frame(frame: "pd.DataFrame", name: str) -> OxfordTable:
    """Rows are numbered as in a file that has the headings on its first line."""
    used = frame.loc[:, list(map(_is_used, frame))]
    cells = used.astype("string").fillna("").apply(lambda column: column.str.strip())
    return _table(name, cells.set_axis(range(2, len(cells) + 2)))


def from_wide_text(text: str, name: str) -> OxfordTable | None:
    """Return None unless it is one of the tracker's own files, which are too long for a `Sheet`."""
    import pandas as pd

    if not (header := _WIDE_HEADER.search(text[:20_000])):
        return None
    try:
        cells = pd.read_csv(
            io.StringIO(text[header.start() :]),
            sep=max(",;\t", key=header[0].count),
            usecols=_is_used,
            dtype=str,
            index_col=False,
            na_filter=False,
            skipinitialspace=True,
        )
    except ValueError as error:
        raise InputError(f"Cannot read {name} as CSV: {error}. Save it again as CSV.") from None
    first = text.count("\n", 0, header.start()) + 2
    return _table(name, cells.set_axis(range(first, first + len(cells))))


def from_long_sheet(sheet: Sheet) -> OxfordTable:
    import pandas as pd

    keys = sheet.header or []
    rows = [row.cells[: len(keys)] for row in sheet.rows]
    cells = pd.DataFrame(rows, [row.line for row in sheet.rows], keys, dtype=str)
    return _table(sheet.name, cells.loc[:, list(map(_is_used, keys))])
