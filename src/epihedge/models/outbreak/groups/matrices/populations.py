"""The people of each band, from a file of their own."""

import re
from collections.abc import Sequence
from dataclasses import replace

from epihedge.base.ages import age_spans, tiling_fault
from epihedge.base.delimited import is_split_number
from epihedge.base.text import listed, shown
from epihedge.models.outbreak.groups.matrices.bands import MAX_BANDS, is_numbering, places_by_name
from epihedge.models.outbreak.groups.matrices.cells import POPULATION, TOTAL, NumberSheet, is_label

_PEOPLE = re.compile(rf"{POPULATION.pattern}|share|percent(age)?")
_LABELS = re.compile(r"(age|group|band|age_group|age_band)s?")
_EVERYBODY = re.compile(rf"{TOTAL.pattern}|all( ages)?")
_OLD_AGE = 80  # Published tables may stop here, and few people are older.


def _summed(
    sheet: NumberSheet, labels: Sequence[str], people: Sequence[float], bands: Sequence[str]
) -> list[float]:
    """Add up ages that are as fine as the bands or finer. The last band takes all who are older."""
    spans, wanted = age_spans(labels), age_spans(bands)
    if not spans or not wanted or min(spans)[0] != min(wanted)[0] or max(spans)[0] < max(wanted)[0]:
        sheet.refuse(
            f"the rows are for {listed(labels)}, but the contacts are for {listed(bands)}. Cover "
            "the same groups or ages."
        )
    if fault := tiling_fault(labels, spans):
        sheet.refuse(f"{fault}. Give every age one row.")
    if max(spans)[1] < min(max(wanted)[1], _OLD_AGE):
        sheet.refuse(
            f"the ages end at {max(spans)[1] - 1.0:g}, but the contacts' last band goes on. Add "
            f'the older people, or label the last row "{max(spans)[0]:g}+" if it has them.'
        )
    totals = [0.0] * len(bands)
    for label, (start, end), count in zip(labels, spans, people, strict=True):
        band = max(span for span in wanted if span[0] <= start)
        if end > band[1] and band != max(wanted):
            sheet.refuse(f"{shown(label)} lies in more than one of the contacts' bands. Split it.")
        totals[wanted.index(band)] += count
    return totals


def _without_extras(sheet: NumberSheet) -> NumberSheet:
    """Drop the columns that are not needed, where the headings tell which those are."""
    if sheet.width > 2 and sheet.header and not sheet.header[0]:  # R's row names
        sheet = sheet.without(0)
    if sheet.width <= 2:
        return sheet
    sheet.require_headings(range(sheet.width))
    labels, people = sheet.find(_LABELS), sheet.find(POPULATION)
    if people is None:
        people = sheet.find(_PEOPLE)
    if labels is None or people is None:
        return sheet
    if sheet.separator == "," and any(is_split_number(row.cells, people) for row in sheet.rows):
        return sheet
    return sheet.without(*{*range(sheet.width)} - {labels, people})


def band_populations(sheet: NumberSheet, bands: Sequence[str] | None, size: int) -> list[float]:
    """Read one column of people, after a column of labels if there is one."""
    if len(sheet.rows) <= MAX_BANDS + 1:
        sheet = _without_extras(sheet)
        # Censuses put the total first. A group that has such a name stays.
        if _EVERYBODY.fullmatch(first := sheet.texts(0)[0]) and first not in (bands or ()):
            sheet = replace(sheet, rows=sheet.rows[1:] or sheet.rows)
    if sheet.width > 2 or len(sheet.rows) > MAX_BANDS:
        sheet.refuse(
            f"there are {len(sheet.rows):,} rows and {sheet.width} columns. Keep two columns, the "
            "ages and their population, with one row for each age or band, and at most "
            f"{MAX_BANDS}. Leave out marks for thousands."
        )
    is_reversed = all(map(is_label, sheet.texts(-1))) and not any(map(is_label, sheet.texts(0)))
    place = 0 if sheet.width == 1 or is_reversed or sheet.find(POPULATION) == 0 else 1
    people = sheet.numbers(sheet.column(place), are_people=True)
    labels = sheet.texts(1 - place) if sheet.width == 2 else None
    sheet.require_no_dates(labels or ())
    if labels and len(labels) > 1 and {*labels} == {"0"} and sheet.separator == ",":
        sheet.refuse("decimal commas split the one column in two. Use points for decimals.")
    if labels and bands and len(labels) == size and (places := places_by_name(bands, labels)):
        return [people[at] for at in places]
    if labels and bands and not (is_numbering(labels) and len(labels) == size):
        return _summed(sheet, labels, people, bands)
    if labels and not bands and not is_numbering([label.partition(".")[0] for label in labels]):
        sheet.refuse("the rows have labels, but the contacts have none. Give contacts.bands.")
    if len(people) != size:
        sheet.refuse(f"there are {len(people)} populations, but {size} bands. Give one for each.")
    return people
