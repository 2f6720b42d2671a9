"""Tell apart the records of one date, and refuse those that must not be added."""

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed, shown
from epihedge.cases.cells import words
from epihedge.cases.cells.questions import refusal
from epihedge.cases.cells.request import Request, typed
from epihedge.cases.layout import regions
from epihedge.cases.layout.records import Records
from epihedge.cases.layout.table import Kind, Table


def paired(first: Ints, second: Ints) -> Ints:
    """Number the distinct pairs from 0, in their order of appearance."""
    second = second.astype(np.int64) - second.min()
    pairs: Ints = pd.factorize(first * (int(second.max()) + 1) + second)[0].astype(np.int64)
    return pairs


def find_parts(table: Table, records: Records, slots: Ints) -> tuple[list[int], Ints]:
    """Return the label columns that tell apart the records of one slot, and each record's part.

    Slots are numbered from 0. Places come first, and ids, which tell apart anything, last.
    """

    def order(column: int) -> tuple[bool, bool, bool]:
        header = table.header[column]
        is_flag = table.kinds[column] == Kind.NUMBER and not words.GROUP.is_in(header)
        return not words.PLACE.is_in(header), words.ID.is_in(header), is_flag

    splits: list[int] = []
    parts = np.zeros_like(slots)
    for column in sorted(records.labels, key=order):
        if slots.max() + 1 == len(slots):
            break
        codes = records.labels[column].astype(np.int64)
        finer = paired(slots, codes)
        if finer.max() > slots.max():
            splits.append(column)
            parts, slots = paired(parts, codes), finer
    return splits, parts


def require_one_series(table: Table, records: Records, splits: list[int], request: Request) -> None:
    """Refuse to add what may be different regions, diseases, outcomes or versions."""
    regions.require_one_disease(table, records.labels, request)
    names = {column: regions.names_in(table, codes) for column, codes in records.labels.items()}
    asked = [column for column in names if regions.adds_up(table, column, request)]
    splits = [column for column in splits if column not in asked]
    is_place = {c: words.PLACE.is_in(table.header[c]) and len(names[c]) > 1 for c in names}
    places = [column for column in names if is_place[column] and column not in asked]
    others = [c for c in splits if not (words.GROUP | words.SUBTYPE).is_in(table.header[c])]
    unlike = [column for column in splits if _are_unlike(table, column, names[column])]
    doubtful = unlike
    if regions.EVERY_ROW not in request.regions:
        doubtful = [] if request.regions else list(dict.fromkeys(places + others))
        doubtful = doubtful or unlike or [c for c in splits if _may_differ(table, c, names[c])]
        doubtful = doubtful or [
            c for c in splits if c in places and not _lies_within(table, c, names)
        ]
    # A label that changes from date to date splits no date, but may still join unlike series.
    for column in (c for c in names if c not in splits + asked and 1 < len(names[c]) <= 20):
        if _mixes_outcomes(table, column, names[column]):
            doubtful = unlike = doubtful or [column]
        elif predicted := list(filter(words.PREDICTED.is_in, names[column])):
            request.warnings.append(
                f"{shown(table.names[column])} marks some rows as {listed(predicted)}. They are "
                "read like the rest."
            )
    if doubtful:
        offer = "; ".join(f"{shown(table.names[c])} has {listed(names[c])}" for c in doubtful[:3])
        every = regions.every_value(table.names[unlike[0]]) if unlike else regions.EVERY_ROW
        # One thing is asked at a time, and the place first.
        where = [column for column in doubtful if is_place[column] and column not in unlike]
        question = regions.which_rows(
            table,
            records.labels,
            where or doubtful[:1],
            request,
            every=regions.EVERY_ROW if where else None,
        )
        raise refusal(
            Diagnostic.error(
                "several-series",
                "The file holds several regions or series: {offer}.",
                "Choose with {--region:NAME or COLUMN=NAME}, which may be repeated, or add them "
                "up with {--region:{every}}.",
                offer=offer,
                every=typed(every),
            ),
            question,
        )


def warn_of_unknown_parts(
    table: Table, records: Records, splits: list[int], kept: Flags, request: Request
) -> None:
    """Warn of a sum over what is not known to be places, ages or subtypes."""
    known = words.PLACE | words.GROUP | words.SUBTYPE | words.CODE
    for column in splits:
        if known.is_in(table.header[column]) or regions.adds_up(table, column, request):
            continue
        if np.ptp(codes := records.labels[column][kept]):
            request.warn(
                "rows-added-up",
                "Added up the rows of {column}: {values}.",
                "If they are not separate cases of one disease, choose one with {--region}.",
                column=shown(table.names[column]),
                values=listed(regions.names_in(table, codes), 8),
            )


def _outcomes(names: list[str]) -> set[tuple[bool, ...]]:
    kinds = (words.NOT_A_COUNT, words.DEATHS, words.OTHER_OUTCOME, words.CUMULATIVE)
    return {tuple(kind.is_in(name) for kind in kinds) for name in names[:50]}


def _mixes_outcomes(table: Table, column: int, names: list[str]) -> bool:
    header = table.header[column]
    if (words.PLACE | words.GROUP).is_in(header) or len(_outcomes(names)) < 2:
        return False
    return words.MEASURE.is_in(header) or any(map(words.CASES.is_in, names[:50]))


def _are_unlike(table: Table, column: int, names: list[str]) -> bool:
    """Say whether the rows that a column tells apart are other releases or other outcomes."""
    header = table.header[column]
    is_flag = names == ["0", "1"] and (words.CUMULATIVE | words.DEATHS).is_in(header)
    is_release = words.RELEASE.is_in(header) and not words.PLACE.is_in(header)
    return is_flag or is_release or _mixes_outcomes(table, column, names)


def _may_differ(table: Table, column: int, names: list[str]) -> bool:
    header = table.header[column]
    if (words.PLACE | words.GROUP | words.SUBTYPE).is_in(header):
        return False
    found, names = names, [name for name in names if not words.OF_WHICH.is_in(name)]
    if len(names) == 1 and len(found) > 1:
        return False
    is_headed = table.kinds[column] == Kind.DATE or words.MEASURE.is_in(header)
    return is_headed or any(map(any, _outcomes(names))) or any(map(words.CASES.is_in, names[:50]))


def _lies_within(table: Table, column: int, names: dict[int, list[str]]) -> bool:
    """Say whether the places in `column` are parts of the one that was chosen.

    They are not if the choice was an age group, or a county's name that several states use.
    """

    def depth(header: str) -> int:
        return words.LOCALITY.is_in(header) - words.NATION.is_in(header)

    chosen = [
        table.header[other]
        for other, found in names.items()
        if len(found) == 1
        and not any(m.is_in(table.header[other]) for m in (words.GROUP, words.MEASURE))
        and not any(m.is_in(found[0]) for m in (words.CASES, words.OTHER_OUTCOME))
    ]
    places = [header for header in chosen if words.PLACE.is_in(header)]
    return bool(chosen) and all(depth(header) <= depth(table.header[column]) for header in places)
