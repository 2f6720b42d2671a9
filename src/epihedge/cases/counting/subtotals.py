"""Find the parts that are sums of others, so that no case counts twice."""

from itertools import pairwise

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Floats
from epihedge.cases.cells import words
from epihedge.cases.cells.bands import age_band
from epihedge.cases.cells.questions import Question, refusal
from epihedge.cases.cells.request import Request, listed, quoted
from epihedge.cases.counting.parts import paired
from epihedge.cases.layout import regions
from epihedge.cases.layout.group_labels import is_total
from epihedge.cases.layout.records import Records
from epihedge.cases.layout.table import Table

_MOST_PARTS = 80
_MOST_STEPS = 3_000
_DAYS_COMPARED = 60


def counted_once(
    table: Table, records: Records, splits: list[int], kept: Flags, request: Request
) -> Flags:
    """Narrow `kept` to records that have no case in common."""
    places = [column for column in splits if words.PLACE.is_in(table.header[column])]
    for column in splits:
        # One place may have a total over ages where another has only the ages.
        groups = np.zeros(len(kept), dtype=np.int64)
        for place in places if column not in places else ():
            groups = paired(groups, records.labels[place].astype(np.int64))
        is_within = table.marks(records.rows, column, words.OF_WHICH.is_in)
        if (kept & is_within).any() and (kept & ~is_within).any():
            within = listed(regions.names_in(table, records.labels[column][is_within]))
            request.notes.append(f"Left out {within}, which other rows include.")
            kept = kept & ~is_within
        is_whole = _whole(table, records, column, kept, request)
        has_whole = np.bincount(groups[kept & is_whole], minlength=groups.max() + 1) > 0
        rest = kept & ~has_whole[groups]
        if rest.any():
            rest = _without_subtotals(table, records, column, rest, request)
            if words.AGE.is_in(table.header[column]):
                _require_separate_ages(table, records, column, rest, request)
        kept = rest | (kept & is_whole)
    return kept


def _whole(table: Table, records: Records, column: int, kept: Flags, request: Request) -> Flags:
    """Mark the part that is the total of the others, if there is one."""
    codes, texts = records.labels[column], table.grid.texts
    sums = pd.Series(records.values[kept]).groupby(codes[kept]).sum()
    sums = sums.sort_values(ascending=False, kind="stable")
    if len(sums) < 2:
        return np.zeros_like(kept)
    largest = int(sums.index[0])
    named = [code for code in sums.index if is_total(texts[code])]
    named = named or [largest] * words.ALL.is_in(texts[largest])
    code = int(named[0]) if named else largest
    name, own = texts[code], float(sums[code])
    if name in request.parts:
        return np.zeros_like(kept)
    others = float(sums.sum()) - own
    is_whole: Flags = codes == code
    signed = np.nan_to_num(np.where(is_whole, records.values, -records.values))[kept]
    excess = pd.Series(signed).groupby(records.days[kept]).sum()
    balances = not excess.any()
    header = table.names[column]
    alone = quoted(f"{header}={name}")
    if named or (balances and own > 0 and (len(sums) > 2 or not name)):
        request.notes.append(f"Used only the rows with {alone}, which are the total of the others.")
        return is_whole
    is_asked = regions.adds_up(table, column, request)
    adds_all = is_asked or regions.EVERY_ROW in request.regions

    def total_or_part() -> Question:
        label = quoted(name) if name else f"a blank {quoted(header)}"
        which = regions.which_rows(table, {column: codes[kept]}, [column], request)
        return which._replace(text=f"The rows with {label} may be the total. Which should count?")

    if not name and others > 0.8 * own and not adds_all:
        raise refusal(
            f"The rows with a blank {quoted(header)} may be the region's total or one of its "
            f"parts. Add --region {alone} to use them alone, or --region '{regions.EVERY_ROW}' to "
            "add all.",
            total_or_part(),
        )
    is_levels = words.LEVEL.is_in(header) and not (words.SUBTYPE | words.PATHOGEN).is_in(header)
    is_levels = is_levels and (words.PLACE.is_in(header) or words.LEVEL.is_all_of(header))
    if is_levels and sums.iloc[1] > 0.9 * own and not is_asked:
        raise refusal(
            f"{quoted(header)} has {listed(regions.names_in(table, codes[kept]))}, which may count "
            f"the same cases at several levels. Choose one with --region {alone}, or add them up "
            f"with --region {quoted(regions.every_value(header))}.",
            regions.which_rows(table, {column: codes[kept]}, [column], request),
        )
    is_near = len(sums) > 2 and 0.8 * own < others < 1.02 * own and not age_band(name)
    # One large part would fall short of the rest now and then.
    if is_near and len(excess) >= 7 and (excess >= 0).all() and not is_asked:
        raise refusal(
            f"The rows with {alone} are a little more than the others together on every date, like "
            f"a total. Use them alone with --region {alone}, or add all with "
            f"--region {quoted(regions.every_value(header))}.",
            total_or_part(),
        )
    if not name or (own > 0 and (is_near or balances)):
        request.warnings.append(
            f"The rows with {alone} were added to the others as one more part. If they are the "
            f"total, add --region {alone}."
        )
    return np.zeros_like(kept)


def _without_subtotals(
    table: Table, records: Records, column: int, kept: Flags, request: Request
) -> Flags:
    """Drop a part that is the sum of some others on every date, or a second whole breakdown."""
    codes = records.labels[column]
    if not 2 <= np.unique(codes[kept]).size <= _MOST_PARTS:
        return kept
    frame = pd.Series(records.values[kept]).groupby([codes[kept], records.days[kept]]).sum()
    wide = frame.unstack(fill_value=0)
    wide = wide.loc[:, (wide >= 0).all()]
    wide = wide.loc[wide.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    names, counts = wide.index.to_numpy(), wide.to_numpy()
    counts = counts[:, np.argsort(-counts.sum(axis=0))[:_DAYS_COMPARED]]
    dropped = []
    for part in range(len(names)):
        if _subset_that_makes(counts[part], counts[part + 1 :]):
            dropped.append(part)
    left = np.setdiff1d(np.arange(len(names)), dropped)
    dropped += left[_subset_that_makes(counts[left].sum(axis=0) / 2, counts[left])].tolist()
    if dropped:
        request.warnings.append(
            f"Left out {listed(regions.names_in(table, names[dropped]), 8)} of "
            f"{quoted(table.names[column])}, whose cases are those of other rows over again."
        )
    return kept & ~np.isin(codes, names[dropped])


def _subset_that_makes(target: Floats, parts: Floats) -> list[int]:
    """Return rows of `parts`, which descend in size, that add up to `target` beyond chance."""
    # A sum near n hits a given value about once in 2.5 sqrt(n), and there are 2^parts sums.
    if np.log2(1 + 2 * np.sqrt(np.unique(target))).sum() < min(len(parts), 30) + 12:
        return []
    within_reach = np.cumsum(parts[::-1], axis=0)[::-1]
    trials: list[tuple[list[int], int, Floats]] = [([], 0, target)]
    for _ in range(_MOST_STEPS):
        if not trials:
            break
        chosen, part, rest = trials.pop()
        if not rest.any():
            return chosen
        if part < len(parts) and (rest <= within_reach[part]).all():
            trials.append((chosen, part + 1, rest))
            if (parts[part] <= rest).all():
                trials.append(([*chosen, part], part + 1, rest - parts[part]))
    return []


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
                f"The age groups {listed(table.grid.texts[code] for code in (one, other))} "
                f"overlap, so those of {quoted(table.names[column])} cannot be added. Remove the "
                "rows of one, or choose a group with --region.",
                regions.which_rows(table, {column: codes[kept]}, [column], request),
            )
