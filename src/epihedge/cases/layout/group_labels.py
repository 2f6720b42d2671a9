"""Match the labels of named groups with a column's values, or with the headers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import folded, shown
from epihedge.cases.cells import words
from epihedge.cases.cells.bands import age_band, band_in
from epihedge.cases.cells.matching import Meaning
from epihedge.cases.cells.numbers import is_missing, small_number
from epihedge.cases.layout import columns, regions
from epihedge.cases.layout.clocks import find_clocks
from epihedge.cases.layout.table import Kind, Table

_MOST_LABELS = 5_000  # A column with more holds ids.
_UNKNOWN = Meaning(
    "unknown unk missing unspecified unassigned pending notstated notreported unbekannt* inconnu* "
    "desconocid* sconosciut* onbekend"
)
_BESIDE_AN_AGE = (
    words.AGE
    | words.YEAR
    | words.CASES
    | words.NEW
    | Meaning("a y yrs years jahre ans anos anni to bis")
)


class Found(NamedTuple):
    """`members` are the codes in `column` of each group that has any, or else its own columns."""

    column: int | None
    members: dict[str, list[int]]
    others: list[str]  # the labels or headers of no group
    where: str
    total: str | None = None  # the header of the groups' total


def is_total(label: str) -> bool:
    return (words.ALL | words.EVERYWHERE).is_all_of(label) or age_band(label) == (0, np.inf)


def is_unknown(label: str) -> bool:
    return is_missing(label) or _UNKNOWN.is_in(label)


def _band(text: str) -> tuple[float, float] | None:
    """Return a label's band if it says nothing else, as "men 0-4" and "0-4 months" do."""
    rest = f"{band.before} {band.after}" if (band := band_in(text)) else ""
    letters = "".join(letter if letter.isalpha() else " " for letter in rest)
    return age_band(text) if _BESIDE_AN_AGE.is_each_word_of(letters) else None


def _is_meant(text: str, label: str, *, is_age: bool) -> bool:
    """Bands are compared as such, since 00-04 is 0-4 and <5 is not 5+. An age may be in one."""
    if not (band := _band(label)):
        return regions.loose(text) == regions.loose(label)
    if is_age and not text.startswith("+") and (age := small_number(text)) is not None:
        return band[0] <= age < band[1] + ("<" not in label)
    return _band(text) == band and ("<" in text) == ("<" in label)


def _once_each(members: dict[str, list[int]], texts: Sequence[str]) -> dict[str, list[int]]:
    owners: dict[int, str] = {}
    for name, each in members.items():
        for member in each:
            if owners.setdefault(member, name) != name:
                raise InputError(
                    Diagnostic.error(
                        "label-of-two-groups",
                        "The file's {label} fits both the groups {first} and {second}.",
                        "Give each its own {groups.reported_as:reported_as}.",
                        label=shown(texts[member]),
                        first=shown(owners[member]),
                        second=shown(name),
                    )
                )
    return {name: each for name, each in members.items() if each}


def _in_column(table: Table, column: int, labels: Mapping[str, Sequence[str]]) -> Found | None:
    if len(np.unique(table.codes(table.rows, column))) > _MOST_LABELS:
        return None
    codes, texts = np.unique(regions.label_codes(table, column)).tolist(), table.grid.texts
    header = table.header[column]
    is_age = words.AGE.is_in(header)
    members = {
        name: [c for c in codes if any(_is_meant(texts[c], x, is_age=is_age) for x in own)]
        for name, own in labels.items()
    }
    own = {code for each in members.values() for code in each}
    if not own and not ((is_age or folded(header) == "group") and len(codes) > 1):
        return None
    others = [texts[code] for code in codes if code and code not in own]
    return Found(column, members, others, shown(table.names[column]))


def _in_header(
    table: Table, counts: list[int], labels: Mapping[str, Sequence[str]]
) -> Found | None:
    def headed(label: str) -> list[int]:
        found = [c for c in counts if _is_meant(table.header[c], label, is_age=False)]
        found = found or columns.columns_for_region(table, counts, label)
        # Several are different measures of one group, such as its new cases and their total.
        exact = [c for c in found if regions.spelling(table.header[c]) == regions.spelling(label)]
        plain = [c for c in found if words.JUST_CASES.is_in(table.header[c])]
        fitting.extend(found)
        return next((each for each in (exact, found, plain) if len(each) == 1), [])

    fitting: list[int] = []
    members = {name: sorted({c for x in own for c in headed(x)}) for name, own in labels.items()}
    own = {column for each in members.values() for column in each}
    if not fitting:
        return None
    others = [table.names[column] for column in counts if column not in own]
    totals = [name for name in others if is_total(name) or columns.is_plain_cases(name)]
    totals = [name for name in totals if words.JUST_CASES.is_in(name)] or totals
    return Found(None, members, others, "The header", totals[0] if len(totals) == 1 else None)


def find_groups(table: Table, labels: Mapping[str, Sequence[str]]) -> Found | None:
    """Return where most of the groups are, or else a column of ages that fits none."""
    taken = [*table.date_headers, *(c for clock in find_clocks(table) for c in clock.columns)]
    free = sorted(set(range(len(table.header))) - set(taken))
    named = {c for c in free if folded(table.header[c]) == "group"}
    named.update(columns.label_columns(table, taken))
    tried = [_in_column(table, column, labels) for column in sorted(named)]
    tried.append(_in_header(table, [c for c in free if table.kinds[c] == Kind.NUMBER], labels))
    found = [each for each in tried if each]
    if not found:
        return None
    best = max(found, key=lambda x: (sum(map(bool, x.members.values())), -len(x.others)))
    texts = table.names if best.column is None else table.grid.texts
    return best._replace(members=_once_each(best.members, texts))
