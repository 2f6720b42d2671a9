"""Find the matrix in a sheet: square with or without labels, or a pair of bands to a row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from epihedge.base.ages import age_span
from epihedge.base.sheets import Cell
from epihedge.base.text import listed, shown
from epihedge.models.outbreak.groups.matrices.bands import MAX_BANDS, is_numbering, places_of
from epihedge.models.outbreak.groups.matrices.cells import (
    POPULATION,
    TOTAL,
    NumberSheet,
    is_label,
    is_missing,
    is_numeric,
)

# The headings of a long table: whose contacts a row has, with whom, and how many.
_BAND = "(age|group|band|age_group|age_band)"
_FROM, _TO = "(from|part|participant|contactor)", "(to|cnt|contact|con?tactee)"
_OWN = re.compile(f"{_BAND}|from|participant|{_FROM}_{_BAND}|{_BAND}_(of_)?{_FROM}")
_OTHER = re.compile(f"to|contactee|{_TO}_{_BAND}|{_BAND}_(of_)?{_TO}")
_CONTACTS = re.compile(r"(mean_)?(number_of_)?contacts?(_per_day|_rate)?|value|mean|rate")
_LONG_FORM = "For a pair to a row, head the columns group, contact_group and contacts."


class LabelledMatrix(NamedTuple):
    matrix: list[list[float]]
    bands: list[str] | None  # which may be no more than row numbers
    populations: list[float] | None


def _require_few(sheet: NumberSheet, count: int) -> None:
    if count > MAX_BANDS:
        sheet.refuse(f"there are {count:,} rows or bands, but {MAX_BANDS} at most. {_LONG_FORM}")


def _require_whole(sheet: NumberSheet, cells: Sequence[Cell], names: Sequence[str]) -> None:
    """Refuse missing contacts, and say whether a row, a column or one pair lacks them."""
    size, gaps = len(names), [is_missing(cell.text) for cell in cells]
    if not any(gaps):
        return
    if rows := [at for at in range(size) if all(gaps[at * size : (at + 1) * size])]:
        first, what = rows[0] * size, f"All contacts of {names[rows[0]]} are missing"
        what += ", as when a survey has no participant there. Choose wider bands, or write"
    elif columns := [at for at in range(size) if all(gaps[at::size])]:
        first, what = columns[0], f"All contacts with {names[columns[0]]} are missing. Write"
    else:
        first = gaps.index(True)
        own, other = divmod(first, size)
        what = f"The contacts of {names[own]} with {names[other]} are missing. Write"
    sheet.refuse(
        f"{cells[first]}. {what} a number in every cell, with 0 only where they never meet."
    )


def _square(
    sheet: NumberSheet, cells: Sequence[Cell], size: int, bands: Sequence[str] | None
) -> list[list[float]]:
    """Read cells that are listed row by row."""
    names = [*map(shown, bands)] if bands else [f"band {k + 1}" for k in range(size)]
    _require_whole(sheet, cells, names)
    numbers = sheet.numbers(cells)
    return [numbers[at : at + size] for at in range(0, len(numbers), size)]


def _rows_by_pair(sheet: NumberSheet, own: int, other: int) -> dict[tuple[str, str], int]:
    found: dict[tuple[str, str], int] = {}
    for at, (line, cells) in enumerate(sheet.rows):
        first = sheet.rows[found.setdefault((cells[own], cells[other]), at)]
        if first.line != line:
            differing = [
                heading
                for heading, one, two in zip(sheet.header or (), first.cells, cells, strict=True)
                if one != two and is_label(one)
            ]
            sheet.refuse(
                f"lines {first.line} and {line} are both for {shown(cells[own])} with "
                f"{shown(cells[other])}. Keep one row for each pair"
                + (f", as for one value of {listed(differing)}." if differing else ".")
            )
    return found


def _long(sheet: NumberSheet, own: int, other: int, contacts: int) -> LabelledMatrix:
    """Read the long format, which has a row for each pair of bands, from these three columns."""
    bands, others = (list(dict.fromkeys(sheet.texts(place))) for place in (own, other))
    _require_few(sheet, max(len(bands), len(others)))
    sheet.require_no_dates([*bands, *others])
    sheet.require_headings(range(min(own, other, contacts), sheet.width))
    if all(re.fullmatch(r"[0-9]{1,3}", band) for band in bands):
        bands.sort(key=int)
    if (places := places_of(bands, others)) is None or len(others) != len(bands):
        odd = [x for x in (*bands, *others) if (x in bands) != (x in others)]
        sheet.refuse(f"only one side of the pairs has {listed(odd)}. Give both the same bands.")
    rows, pairs = _rows_by_pair(sheet, own, other), [*product(bands, [others[at] for at in places])]
    if lacking := [pair for pair in pairs if pair not in rows]:
        one, two = map(shown, lacking[0])
        sheet.refuse(f"there is no row for {one} with {two}. Add it, with 0 if they never meet.")
    values, populations = sheet.column(contacts), None
    if (place := sheet.find(POPULATION)) is not None:
        people = sheet.numbers(sheet.column(place), are_people=True)
        by_band = set(zip(sheet.texts(own), people, strict=True))
        if len(by_band) > len(bands):
            sheet.refuse(
                "a group's rows have different populations. Give that of the group whose contacts "
                "they are, not of the group that it meets."
            )
        populations = [dict(by_band)[band] for band in bands]
    matrix = _square(sheet, [values[rows[pair]] for pair in pairs], len(bands), bands)
    return LabelledMatrix(matrix, bands, populations)


def _ascends(texts: Sequence[str]) -> bool:
    """Whether numbers can be labels: row numbers, or the first ages of bands."""
    if not all(re.fullmatch(r"[0-9]{1,3}(\.0+)?", text) for text in texts):
        return False
    numbers = [*map(float, texts)]
    return is_numbering(texts) or (numbers[0] == 0 and all(a < b for a, b in pairwise(numbers)))


def _with_header(sheet: NumberSheet) -> NumberSheet:
    """Take a first row of numbers as the header, if the rest is square only without it."""
    first, count = sheet.rows[0].cells, len(sheet.rows) - 1
    if sheet.header is None and count:
        filled = [cell for cell in first if cell]
        has_corner = not is_numeric(first[0]) and not age_span(first[0])
        labels = first[1:] if has_corner else filled
        is_mirrored = has_corner and sorted(labels) == sorted(sheet.texts(0)[1:])
        if len(labels) == count and (is_mirrored or _ascends(labels)):
            sheet = replace(sheet, header=first, rows=sheet.rows[1:])
    # R's write.table leaves out the corner. Where there is one, the last column lacks its heading.
    if (header := sheet.header) and header[0] and not header[-1]:
        others = sum(sheet.find(form) is not None for form in (POPULATION, TOTAL))
        if sum(map(bool, header)) - others <= len(sheet.rows) or is_numbering(sheet.texts(0)):
            sheet = replace(sheet, header=["", *header[:-1]])
    return sheet


def _is_mostly_text(texts: Sequence[str]) -> bool:
    return 2 * sum(map(is_label, texts)) > len(texts)


def _starts_with_labels(sheet: NumberSheet) -> bool:
    texts, header = sheet.texts(0), sheet.header
    if _is_mostly_text(texts):
        return True
    # Numbers are labels only in a column that the matrix can spare.
    if sheet.width <= len(texts) or (header and age_span(header[0])):
        return False
    is_open = is_label(texts[-1]) and age_span(texts[-1])
    return bool(is_open or _ascends(texts) or (header and places_of(texts, header[1:])))


def _take_row_labels(sheet: NumberSheet) -> tuple[NumberSheet, list[str] | None]:
    """Row numbers may come before the labels, as R and pandas write them."""
    labels = None
    while sheet.width > 1 and (not labels or is_numbering(labels)) and _starts_with_labels(sheet):
        sheet, labels = sheet.without(0), sheet.texts(0)
    if sheet.header and sheet.width > 1 and (not labels or is_numbering(labels)):
        texts = [at for at in range(sheet.width) if _is_mostly_text(sheet.texts(at))]
        if len(texts) == 1 and places_of(
            sheet.texts(texts[0]), sheet.without(texts[0]).header or ()
        ):
            return sheet.without(texts[0]), sheet.texts(texts[0])
    return sheet, labels


def _columns(sheet: NumberSheet, labels: Sequence[str], header: Sequence[str]) -> list[int]:
    """Return the column of each row's band. Others may hold what they like, except ages."""
    sheet.require_headings(range(sheet.width))
    aged = [at for at, heading in enumerate(header) if age_span(heading)]
    if (places := places_of(labels, header)) is not None and set(aged) <= set(places):
        return places
    if (places := places_of(labels, [header[at] for at in aged])) and len(aged) == len(labels):
        return [aged[at] for at in places]
    odd = [x for x in (*labels, *header) if [*labels].count(x) != 1 or [*header].count(x) != 1]
    return sheet.refuse(
        f"the rows' labels and the columns' do not match at {listed([*dict.fromkeys(odd)])}. Give "
        f"each band one row and one column, with no cell left empty. {_LONG_FORM}"
    )


def _wide(sheet: NumberSheet) -> LabelledMatrix:
    """Read the wide format, which has a row and a column for each band."""
    _require_few(sheet, len(sheet.rows) - 1)
    sheet, populations = _with_header(sheet), None
    if sheet.width > 1 and (place := sheet.find(POPULATION)) is not None:
        populations = sheet.numbers(sheet.column(place), are_people=True)
        sheet = sheet.without(place)
    if sheet.width > 1 and (place := sheet.find(TOTAL)) is not None:
        sheet = sheet.without(place)
    sheet.require_no_dates([*(sheet.header or ()), *sheet.texts(0)])
    sheet, labels = _take_row_labels(sheet)
    header, size, columns = sheet.header, len(sheet.rows), list(range(sheet.width))
    if labels and header and (places := places_of(labels, header)) and len(header) == size:
        columns = places
    elif labels and header and not is_numbering(labels) and not is_numbering(header):
        columns = _columns(sheet, labels, header)
    if len(columns) != size:
        short = min(sheet.rows, key=lambda row: sum(map(bool, row.cells)))
        uneven = f", and line {short.line} has fewer than others" * (not all(short.cells))
        sheet.refuse(
            f"the numbers have {size} rows and {len(columns)} columns{uneven}. Rows and columns "
            "that are empty do not count. Give each band one of each, with a number in every "
            f"cell, and use points for decimals if commas separate. {_LONG_FORM}"
        )
    bands = labels
    if header and (not labels or (is_numbering(labels) and not is_numbering(header))):
        bands = [header[at] for at in columns]
    if bands and not all(bands):
        sheet.refuse("a row or a column has no label. Label all of them, or none.")
    cells = [Cell(row.line, row.cells[at]) for row in sheet.rows for at in columns]
    return LabelledMatrix(_square(sheet, cells, size, bands), bands, populations)


def find_matrix(sheet: NumberSheet) -> LabelledMatrix:
    if (other := sheet.find(_OTHER)) is not None:
        own, contacts = sheet.find(_OWN), sheet.find(_CONTACTS)
        if own is not None and contacts is not None:
            return _long(sheet, own, other, contacts)
    return _wide(sheet)
