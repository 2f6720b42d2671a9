"""Find the parts that are sums of others, so that no case counts twice."""

from itertools import pairwise

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed, shown
from epihedge.cases.cells import words
from epihedge.cases.cells.bands import age_band
from epihedge.cases.cells.grid import Codes
from epihedge.cases.cells.questions import Question, refusal
from epihedge.cases.cells.request import Request, typed
from epihedge.cases.counting.dependence import (
    LEAST_SHARE,
    MOST_SHARE,
    breakdowns,
    keeps_its_share,
    parts_by_day,
    repeated_parts,
    share_of_largest,
)
from epihedge.cases.counting.named_totals import named_totals
from epihedge.cases.counting.parts import paired
from epihedge.cases.layout import regions
from epihedge.cases.layout.group_labels import is_total
from epihedge.cases.layout.records import Records
from epihedge.cases.layout.table import Table

_MOST_PARTS = 80


def counted_once(
    table: Table, records: Records, splits: list[int], kept: Flags, request: Request
) -> Flags:
    """Narrow `kept` to records that have no case in common.

    First each total that is named so replaces the rows beside it, from the finest breakdown
    outward. Then the numbers show which of the remaining parts include others.
    """
    replaced = set()
    for depth, column in reversed(list(enumerate(splits))):
        is_within = table.marks(records.rows, column, words.OF_WHICH.is_in)
        if (kept & is_within).any() and (kept & ~is_within).any():
            within = listed(regions.names_in(table, records.labels[column][is_within]))
            request.notes.append(f"Left out {within}, which other rows include.")
            kept = kept & ~is_within
        groups = _groups(records, splits[:depth] + _wider(table, records, column))
        is_whole = named_totals(table, records, column, groups, kept, request)
        if (is_part := kept & ~is_whole & np.isin(groups, groups[is_whole])).any():
            _note_total(table, column, records.labels[column][is_whole], request)
            kept = kept & ~is_part
            replaced.add(column)
    places = [column for column in splits if words.PLACE.is_in(table.header[column])]
    for column in splits:
        # One place may have a total over ages where another has only the ages.
        groups = _groups(records, [] if column in places else places)
        is_whole = kept & _whole(table, records, column, kept, column in replaced, request)
        rest = kept & ~np.isin(groups, groups[is_whole])
        if rest.any():
            rest = _without_subtotals(table, records, column, rest, request)
            if words.AGE.is_in(table.header[column]):
                _require_separate_ages(table, records, column, rest, request)
        kept = rest | is_whole
    return kept


def _groups(records: Records, columns: list[int]) -> Ints:
    groups = np.zeros(len(records.days), dtype=np.int64)
    for column in columns:
        groups = paired(groups, records.labels[column].astype(np.int64))
    return groups


def _wider(table: Table, records: Records, column: int) -> list[int]:
    """Return the columns of types or places within which each of the parts of `column` lies."""
    is_part = ~table.marks(records.rows, column, lambda text: not text or words.ALL.is_in(text))
    if is_part.all() or not is_part.any():
        return []
    parts = records.labels[column][is_part].astype(np.int64)
    return [
        other
        for other, codes in records.labels.items()
        if (words.PLACE | words.PATHOGEN | words.LEVEL).is_in(table.header[other])
        and np.unique(codes[is_part]).size < np.unique(parts).size
        and paired(parts, codes[is_part].astype(np.int64)).max() + 1 == np.unique(parts).size
    ]


def _note_total(table: Table, column: int, codes: Codes, request: Request) -> None:
    names = (f"{table.names[column]}={table.grid.texts[code]}" for code in np.unique(codes))
    request.notes.append(
        f"Used only the rows with {listed(names, 4)}, which are the total of the others."
    )


def _whole(
    table: Table, records: Records, column: int, kept: Flags, is_replaced: bool, request: Request
) -> Flags:
    """Mark the part that is the total of the others, if there is one.

    A total by name that `is_replaced` for its own rows already covers others only if it fits them.
    """
    codes, texts = records.labels[column], table.grid.texts
    sums = pd.Series(records.values[kept]).groupby(codes[kept]).sum()
    sums = sums.sort_values(ascending=False, kind="stable")
    if len(sums) < 2:
        return np.zeros_like(kept)
    named = [code for code in sums.index if is_total(texts[code])]
    code = int(named[0] if named else sums.index[0])
    name, own = texts[code], float(sums[code])
    if name in request.parts:
        return np.zeros_like(kept)
    others = float(sums.sum()) - own
    times = breakdowns(own, others)
    is_whole: Flags = codes == code
    signed = np.nan_to_num(np.where(is_whole, records.values, -records.values))[kept]
    excess = pd.Series(signed).groupby(records.days[kept]).sum()
    balances, is_steady = own > 0 and not excess.any(), False
    if times and len(sums) > 2 and not (named or balances):
        counts = parts_by_day(records, column, kept)[1]
        is_steady = keeps_its_share(counts)
        balances = is_steady and times > 1 and (share_of_largest(counts) or 0) >= 1 / MOST_SHARE
    header = table.names[column]
    alone = shown(choice := f"{header}={name}")
    if (named and (times or not is_replaced)) or (balances and (len(sums) > 2 or not name)):
        _note_total(table, column, codes[is_whole], request)
        return is_whole
    is_asked = regions.adds_up(table, column, request)
    adds_all = is_asked or regions.EVERY_ROW in request.regions

    def total_or_part() -> Question:
        label = shown(name) if name else f"a blank {shown(header)}"
        which = regions.which_rows(table, {column: codes[kept]}, [column], request)
        return which._replace(text=f"The rows with {label} may be the total. Which should count?")

    if not name and others > LEAST_SHARE * own and not adds_all:
        raise refusal(
            Diagnostic.error(
                "blank-part-ambiguous",
                "The rows with a blank {header} may be the region's total or one of its parts.",
                "Add {--region:{choice}} to use them alone, or {--region:{every}} to add all.",
                header=shown(header),
                choice=typed(choice),
                every=typed(regions.EVERY_ROW),
            ),
            total_or_part(),
        )
    is_levels = words.LEVEL.is_in(header) and not (words.SUBTYPE | words.PATHOGEN).is_in(header)
    is_levels = is_levels and (words.PLACE.is_in(header) or words.LEVEL.is_all_of(header))
    if is_levels and sums.iloc[1] > 0.9 * own and not is_asked:
        raise refusal(
            Diagnostic.error(
                "several-levels",
                "{header} has {values}, which may count the same cases at several levels.",
                "Choose one with {--region:{choice}}, or add them up with {--region:{every}}.",
                header=shown(header),
                values=listed(regions.names_in(table, codes[kept])),
                choice=typed(choice),
                every=typed(regions.every_value(header)),
            ),
            regions.which_rows(table, {column: codes[kept]}, [column], request),
        )
    is_near = len(sums) > 2 and times == 1 and not age_band(name)
    # One large part would fall short of the rest now and then.
    if (is_steady or (is_near and len(excess) >= 7 and (excess >= 0).all())) and not is_asked:
        raise refusal(
            Diagnostic.error(
                "part-looks-like-total",
                "The rows with {alone} follow the sum of the others on every date, like a total.",
                "Use them alone with {--region:{choice}}, or add all with {--region:{every}}.",
                alone=alone,
                choice=typed(choice),
                every=typed(regions.every_value(header)),
            ),
            total_or_part(),
        )
    if not name or (own > 0 and (is_near or balances)):
        request.warn(
            "part-may-be-total",
            "The rows with {alone} were added to the others as one more part.",
            "If they are the total, add {--region:{choice}}.",
            alone=alone,
            choice=typed(choice),
        )
    return np.zeros_like(kept)


def _without_subtotals(
    table: Table, records: Records, column: int, kept: Flags, request: Request
) -> Flags:
    """Drop a part that is the sum of some others on every date, or a second whole breakdown."""
    codes = records.labels[column]
    if not 2 <= np.unique(codes[kept]).size <= _MOST_PARTS:
        return kept
    names, counts = parts_by_day(records, column, kept)
    if dropped := repeated_parts(counts):
        request.warnings.append(
            f"Left out {listed(regions.names_in(table, names[dropped]), 8)} of "
            f"{shown(table.names[column])}, whose cases are those of other rows over again."
        )
    return kept & ~np.isin(codes, names[dropped])


def _require_separate_ages(
    table: Table, records: Records, column: int, kept: Flags, request: Request
) -> None:
    codes = records.labels[column]
    found = {code: age_band(table.grid.texts[code]) for code in np.unique(codes[kept]).tolist()}
    bands = sorted((band, code) for code, band in found.items() if band)
    for (young, one), (old, other) in pairwise(bands[:_MOST_PARTS]):
        is_months = any(words.MONTHS_OLD.is_in(table.grid.texts[code]) for code in (one, other))
        days = [records.days[kept & (codes == code)] for code in (one, other)]
        if old[0] < young[1] and not is_months and np.isin(*days).any():
            if regions.adds_up(table, column, request):
                return
            raise refusal(
                Diagnostic.error(
                    "ages-overlap",
                    "The age groups {bands} overlap, so those of {column} cannot be added.",
                    "Remove the rows of one, or choose a group with {--region}.",
                    bands=listed(table.grid.texts[code] for code in (one, other)),
                    column=shown(table.names[column]),
                ),
                regions.which_rows(table, {column: codes[kept]}, [column], request),
            )
