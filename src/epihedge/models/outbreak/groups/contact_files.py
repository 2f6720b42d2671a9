"""Put what the files of [contacts] hold into the scenario's data, which then needs no file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from epihedge.base.ages import age_spans
from epihedge.base.text import listed
from epihedge.models.fields import MAX_TEXT_CHARACTERS
from epihedge.models.outbreak.groups.contacts import Contacts
from epihedge.models.outbreak.groups.matrices.bands import band_labels, is_numbering
from epihedge.models.outbreak.groups.matrices.cells import COUNTRY, read_sheet
from epihedge.models.outbreak.groups.matrices.layouts import find_matrix
from epihedge.models.outbreak.groups.matrices.populations import band_populations


def _drop_replaced(
    table: dict[str, Any], sources: dict[str, Any], overridden: Sequence[str]
) -> None:
    """A new matrix must not inherit the labels of the old, which may have come from its file."""
    given = {key for key in table if f"contacts.{key}" in overridden}
    if "matrix" in table and given & {"matrix", "file"} and "contacts" not in overridden:
        for key in Contacts.model_fields.keys() - given:
            table.pop(key, None)
            sources.pop(f"contacts.{key}", None)


def _agree(given: Sequence[str], found: Sequence[str]) -> bool:
    starts = [[start for start, _ in age_spans(labels) or ()] for labels in (given, found)]
    return list(given) == list(found) or (bool(starts[0]) and starts[0] == starts[1])


def _read_matrix(contacts: Contacts, path: Path, groups: Any) -> dict[str, Any]:
    sheet = read_sheet(path, "contacts file")
    if contacts.country and sheet.find(COUNTRY) is None:
        sheet.refuse("no column is headed country. Add it, or remove contacts.country.")
    found = find_matrix(sheet.of_country(contacts.country))
    # Groups may be named 1, 2 and 3, which are then more than the numbers of rows.
    tables = groups if isinstance(groups, list) else []
    names = sorted(str(table.get("name")) for table in tables if isinstance(table, dict))
    if found.bands and is_numbering(found.bands) and sorted(found.bands) != names:
        found = found._replace(bands=None)
    given = band_labels(contacts.bands, len(found.matrix))
    if given and found.bands and not _agree(given, found.bands):
        sheet.refuse(
            f"the labels are {listed(found.bands)}, but contacts.bands gives {listed(given)}. "
            "Remove one or the other."
        )
    return {key: value for key, value in found._asdict().items() if value is not None}


def _cite(sources: dict[str, Any], key: str, file: str, country: str | None) -> None:
    if "contacts" not in sources:
        name = Path(file).name + (f", {country}" if country else "")
        sources.setdefault(f"contacts.{key}", f"The file {name}"[:MAX_TEXT_CHARACTERS])


def inline_contacts(data: dict[str, Any], folder: Path, overridden: Sequence[str]) -> None:
    """Faulty keys are left as they are, to be reported with the rest of the scenario's."""
    table, sources = data.get("contacts"), data.get("sources", {})
    if not isinstance(table, dict) or not isinstance(sources, dict):
        return
    _drop_replaced(table, sources, overridden)
    if "file" not in table and isinstance(table.get("populations", []), list):
        return
    try:
        contacts = Contacts.model_validate(table)
    except ValidationError:
        return
    if (contacts.file is None) == (contacts.matrix is None):
        return
    if contacts.file:
        own = {key: value for key, value in table.items() if value is not None}
        table |= _read_matrix(contacts, folder / contacts.file, data.get("groups")) | own
        del table["file"]
        if "contacts.file" in sources:
            sources["contacts.matrix"] = sources.pop("contacts.file")
        _cite(sources, "matrix", contacts.file, contacts.country)
    if isinstance(contacts.populations, str):
        sheet = read_sheet(folder / contacts.populations, "populations file")
        size = len(table["matrix"])
        bands = band_labels(contacts.bands or table.get("bands"), size)
        table["populations"] = band_populations(sheet.of_country(contacts.country), bands, size)
        _cite(sources, "populations", contacts.populations, None)
    if contacts.file or isinstance(contacts.populations, str):
        table.pop("country", None)
        data["sources"] = sources
