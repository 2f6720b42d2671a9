"""A scenario's [contacts]: its keys, its rules, and the matrix by groups that they come to."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Protocol

from pydantic import BeforeValidator, Field

from epihedge.base.diagnostics import Diagnostic, Key, joined
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.models.fields import Amount, Lookup, Name, Number, Table, Text
from epihedge.models.outbreak.groups.matrices import reciprocity
from epihedge.models.outbreak.groups.matrices.bands import MAX_BANDS, band_labels
from epihedge.models.outbreak.groups.matrices.merging import Matrix, Merging, merging
from epihedge.models.outbreak.tables import Group


def _as_list(value: Any) -> Any:
    """Take NumPy's arrays too, without importing it."""
    return value.tolist() if hasattr(value, "tolist") else value


def _matrix(value: Any) -> Any:
    rows = _as_list(value)
    if not isinstance(rows, list | tuple) or not all(isinstance(x, list | tuple) for x in rows):
        raise ValueError(
            f"is {shown(value)}, but must be a list of rows, as in [[9, 3], [2.4, 7]]. A file's "
            "name goes in contacts.file."
        )
    return rows


def _bands(value: Any) -> Any:
    if type(value := _as_list(value)) is int and 1 <= value <= 50:
        return value
    if not isinstance(value, list | tuple) or not all(type(x) in (str, int) for x in value):
        raise ValueError(
            f"is {shown(value)}, but must be a width from 1 to 50 years, or a list such as "
            '["0-17", "18-64", "65+"] or [0, 18, 65].'
        )
    return [str(label) for label in value]


def _populations(value: Any) -> Any:
    if isinstance(value, dict | int | float):
        raise ValueError(f"is {shown(value)}, but must be a list of numbers, or a file's name.")
    if isinstance(value := _as_list(value), list | tuple):
        entries = enumerate(value, start=1)
        return [Number().checked(f"has, as entry {n}, a value that", x) for n, x in entries]
    return value


class Contacts(Table):
    """Loading replaces `file`, `country` and a file of `populations` by what they lead to."""

    matrix: Annotated[tuple[tuple[Amount, ...], ...], BeforeValidator(_matrix)] | None = Field(
        default=None, max_length=MAX_BANDS
    )
    file: Name | None = None
    country: Text | None = None
    bands: Annotated[int | tuple[Text, ...], BeforeValidator(_bands)] | None = None
    populations: Annotated[tuple[float, ...] | Name, BeforeValidator(_populations)] | None = None
    transpose: bool | None = None

    def by_band(self) -> Matrix:
        assert self.matrix is not None
        return reciprocity.transposed(self.matrix) if self.transpose else self.matrix

    def merging(self, groups: Sequence[Group]) -> Merging:
        assert self.matrix is not None and not isinstance(self.populations, str)
        size = len(self.matrix)
        return merging(size, band_labels(self.bands, size), self.populations, groups)


def _faults_of_table(contacts: Contacts) -> Iterator[str]:
    if (contacts.matrix is None) == (contacts.file is None):
        yield Diagnostic.error(
            "contacts-twice-or-never",
            "{[contacts]} needs either {contacts.matrix:matrix} or {contacts.file:file}.",
            "Give one of the two.",
        )
        return
    if contacts.matrix is None or isinstance(contacts.populations, str):
        yield Diagnostic.error(
            "contacts-not-read",
            "{[contacts]} names a file that was not read.",
            "Use load_scenario.",
        )
        return
    if contacts.country:
        yield Diagnostic.error(
            "country-without-file",
            "{contacts.country} chooses rows of a file.",
            "Set {contacts.file} with it, or remove it.",
        )
    size = len(contacts.matrix)
    if odd := [(n, len(row)) for n, row in enumerate(contacts.matrix, start=1) if len(row) != size]:
        yield Diagnostic.error(
            "contacts-not-square",
            "{contacts.matrix} has {size} rows, but row {row} has {count} numbers.",
            "Make it square, with a row and a column for each group or band.",
            size=size,
            row=odd[0][0],
            count=odd[0][1],
        )
    elif not any(map(any, contacts.matrix)):
        yield "the contacts are all 0, so nobody could be infected. Give a day's contacts."
    for key, values in (("bands", contacts.bands), ("populations", contacts.populations)):
        if isinstance(values, tuple) and len(values) != size:
            yield Diagnostic.error(
                "not-one-for-each-row",
                "{key} has {count} entries, but the matrix has {size} rows.",
                "Give one for each row.",
                key=Key(f"contacts.{key}"),
                count=len(values),
                size=size,
            )


def _faulty_contacts(get: Lookup) -> Iterator[str]:
    contacts, count = get("contacts"), get("groups.#")
    if contacts is None:
        if count:
            yield Diagnostic.error(
                "no-contacts",
                "{[[groups]]} need {[contacts]}.",
                "Add it, with {contacts.matrix:matrix} (a day's contacts of a person in the row's "
                "group with the column's) or {contacts.file:file}.",
            )
    elif not count:
        yield Diagnostic.error(
            "contacts-without-groups",
            "there are {[contacts]}, but no {[[groups]]}.",
            "Add them, or remove it.",
        )
    elif faults := list(_faults_of_table(contacts)):
        yield from faults
    else:
        try:
            contacts.merging(get("groups"))
        except InputError as error:
            yield error.message


CONTACT_RULES = (_faulty_contacts,)


class Grouped(Protocol):
    """The tables of a scenario that say who meets whom."""

    @property
    def groups(self) -> Sequence[Group]: ...
    @property
    def contacts(self) -> Contacts | None: ...


def contact_matrix(scenario: Grouped) -> list[list[float]]:
    """Return a day's contacts of a person in the row's group with the column's group."""
    assert scenario.contacts is not None
    return scenario.contacts.merging(scenario.groups).of(scenario.contacts.by_band())


def contact_warnings(scenario: Grouped) -> Iterator[str]:
    """Say what merging had to assume, and whether the two ends of contacts disagree."""
    contacts = scenario.contacts
    assert contacts is not None
    merged = contacts.merging(scenario.groups)
    yield from merged.warnings
    fine, people = contacts.by_band(), [group.population for group in scenario.groups]
    matrix, other_way = merged.of(fine), reciprocity.transposed(fine)
    # The matrix's own populations tell best which way round it is.
    if isinstance(contacts.populations, tuple):
        own = [sum(by_band.values()) for by_band in merged.people]
        # Merging averages out a survey's errors, but can also hide the imbalance.
        left = min(
            reciprocity.left_by_transpose(fine, other_way, contacts.populations),
            reciprocity.left_by_transpose(matrix, merged.of(other_way), own),
        )
    else:
        left = reciprocity.left_by_transpose(matrix, merged.of(other_way), people)
    turn = Diagnostic.note(
        "turn-contacts",
        "A row must hold the contacts of one person in its group.",
        "If these do not, {verb} {contacts.transpose} = true.",
        verb="remove" if contacts.transpose else "set",
    )
    if left < reciprocity.LIKELY:
        yield Diagnostic.warning(
            "contacts-transposed",
            "The contacts look transposed: they are much nearer to reciprocal with rows and "
            "columns swapped.",
            "{turn}",
            turn=turn,
        )
    elif pair := reciprocity.worst_pair(matrix, people, [x.name for x in scenario.groups]):
        fix = "Check that the matrix is for a population of this make-up, and in this order."
        if left < reciprocity.POSSIBLE:
            fix = joined(("They are somewhat nearer with rows and columns swapped.", turn))
        elif other_way == [list(row) for row in fine]:
            fix = (
                "The matrix is symmetric, as totals and rates for a pair of people are. Give the "
                "contacts of one person."
            )
        yield Diagnostic.warning(
            "contacts-not-reciprocal",
            "The contacts are far from reciprocal: {pair}. They are used as given.",
            "{fix}",
            pair=pair,
            fix=fix,
        )
