"""Reduce a region's records to one count for each date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.errors import InputError
from epihedge.surveillance.reading import words
from epihedge.surveillance.reading.dates import date_of
from epihedge.surveillance.reading.records import Records
from epihedge.surveillance.reading.regions import EVERY_ROW, names_in
from epihedge.surveillance.reading.request import Request, listed, quoted
from epihedge.surveillance.reading.table import Kind, Table


@dataclass(frozen=True)
class Totals:
    """Counts on ascending days. `partial` marks days on which a part has no row."""

    days: Ints
    values: Floats
    partial: Flags


def add_up(table: Table, records: Records, request: Request) -> Totals:
    """Add a region's parts. Refuse to add what may be different regions, outcomes or versions."""
    days, when = np.unique(records.days, return_inverse=True)
    splits, parts = _parts(table, records, when)
    adds_all = EVERY_ROW in request.regions
    if not adds_all:
        _require_one_series(table, records, splits, request)
    kept = _without_repeats(records, _paired(parts, when), request, adds_all=adds_all)
    for column in splits:
        kept &= _without_double_counting(table, records, column, kept, request)
    # A part that never reports would otherwise make every date missing.
    reports = np.bincount(parts[kept & ~np.isnan(records.values)], minlength=parts.max() + 1) > 0
    if not reports.any():
        raise InputError("Every count is missing. Check --column and --region.")
    if silent := np.unique(parts[kept & ~reports[parts]]).size:
        request.warnings.append(f"Left out {silent:,} parts of the region that have no counts.")
    kept &= reports[parts]
    parts, when, values = parts[kept], when[kept], records.values[kept]
    if reports.sum() > 1:
        request.notes.append(
            f"Added up {reports.sum():,} parts, told apart by "
            f"{listed(table.names[column] for column in splits)}. A blank in one of them makes "
            "the date's sum missing."
        )
    present = np.bincount(when[~pd.Index(_paired(parts, when)).duplicated()], minlength=len(days))
    first_seen = pd.Series(when).groupby(parts).min().to_numpy()
    partial = present < np.cumsum(np.bincount(first_seen, minlength=len(days)))
    used = present > 0
    if (partial & used).any():
        request.warnings.append(
            "Some parts of the region have no row, and add nothing, on "
            f"{listed(map(date_of, days[partial & used]), 5)}."
        )
    sums = np.bincount(when, weights=values, minlength=len(days)).astype(np.float64)
    return Totals(days[used], sums[used], partial[used])


def _paired(first: Ints, second: Ints) -> Ints:
    """Number the distinct pairs from 0."""
    return pd.factorize(first * (int(second.max()) + 1) + second)[0].astype(np.int64)


def _parts(table: Table, records: Records, when: Ints) -> tuple[list[int], Ints]:
    """Return the label columns that tell apart the records of one date, and each record's part."""
    splits: list[int] = []
    parts, slots = np.zeros_like(when), when
    for column in sorted(records.labels, key=lambda c: not words.PLACE.is_in(table.header[c])):
        codes = records.labels[column].astype(np.int64)
        if slots.max() + 1 == len(slots):
            break
        finer = _paired(slots, codes)
        if finer.max() > slots.max():
            splits.append(column)
            parts, slots = _paired(parts, codes), finer
    return splits, parts


def _require_one_series(
    table: Table, records: Records, splits: list[int], request: Request
) -> None:
    names = {column: names_in(table, codes) for column, codes in records.labels.items()}
    places = [c for c in names if words.PLACE.is_in(table.header[c]) and len(names[c]) > 1]
    doubtful = [] if request.regions else list(dict.fromkeys(places + splits))
    for column in splits:
        outcomes = (words.OTHER_OUTCOME, words.CASES, words.CUMULATIVE, words.NOT_A_COUNT)
        header = table.header[column]
        if not words.PLACE.is_in(header) and (
            table.kinds[column] == Kind.DATE
            or words.MEASURE.is_in(header)
            or any(meaning.is_in(name) for meaning in outcomes for name in names[column][:50])
        ):
            doubtful = doubtful or [column]
    doubtful = doubtful or [c for c in splits if c in places and not _lies_within(table, c, names)]
    if doubtful:
        offer = "; ".join(f"{quoted(table.names[c])} has {listed(names[c])}" for c in doubtful[:3])
        raise InputError(
            f"The file holds several regions or series: {offer}. Choose with --region NAME, which "
            f"may be repeated, or add them up with --region '{EVERY_ROW}'."
        )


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


def _without_repeats(records: Records, slots: Ints, request: Request, *, adds_all: bool) -> Flags:
    """Mark the first of the records that share a date and all labels."""
    repeats = pd.Index(slots).duplicated()
    if not repeats.any():
        return ~repeats
    if adds_all:
        request.notes.append("Added up the rows that share a date.")
        return np.ones_like(repeats)
    first = np.flatnonzero(~repeats)[slots]
    values = np.nan_to_num(records.values, nan=np.inf)
    if (differing := np.flatnonzero(values != values[first])).size:
        at = differing[0]
        raise InputError(
            f"Rows {records.rows[first[at]] + 1} and {records.rows[at] + 1} give different counts "
            f"for {date_of(records.days[at])}. Remove one, choose with --region COLUMN=VALUE, or "
            f"add them up with --region '{EVERY_ROW}'."
        )
    request.warnings.append(
        f"Rows that repeat an earlier date and count were counted once: "
        f"{listed(np.unique(records.rows[repeats]) + 1, 8)}."
    )
    return ~repeats


def _without_double_counting(
    table: Table, records: Records, column: int, kept: Flags, request: Request
) -> Flags:
    """Where one part is the total of the others, mark that part alone."""
    codes = records.labels[column]
    sums = pd.Series(records.values[kept]).groupby(codes[kept]).sum()
    header = table.names[column]
    if len(sums) < 2:
        return kept
    named = [code for code in sums.index if words.ALL.is_all_of(table.grid.texts[code])]
    code = int(named[0] if named else sums.index[int(sums.argmax())])
    name, own = table.grid.texts[code], float(sums[code])
    others = float(sums.sum()) - own
    is_whole: Flags = codes == code
    signed = np.nan_to_num(np.where(is_whole, records.values, -records.values))[kept]
    balances = not pd.Series(signed).groupby(records.days[kept]).sum().any()
    alone = quoted(f"{header}={name}")
    if named or (balances and own > 0 and (len(sums) > 2 or not name)):
        request.notes.append(f"Used only the rows with {alone}, which are the total of the others.")
        return is_whole
    if not name and others > 0.8 * own and EVERY_ROW not in request.regions:
        raise InputError(
            f"The rows with a blank {quoted(header)} may be the region's total or one of its "
            f"parts. Add --region {alone} to use them alone, or --region '{EVERY_ROW}' to add all."
        )
    if not name or (len(sums) > 2 and own > 0 and others > 0.98 * own and others <= own):
        request.warnings.append(
            f"The rows with {alone} were added to the others as one more part. To use them alone, "
            f"add --region {alone}."
        )
    return kept
