"""Find the reports that do not count the cases of their own days."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import compress

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.tracking import priors
from epihedge.tracking.shortfalls import a_week_earlier, low_at_the_end

# Zeros are no counts if this many cases were due in them, and this many a day.
_TOO_MANY_FOR_ZERO, _STEADY_PER_DAY = 10.0, 3.0
_WEEKEND_DAYS = 3
_LONGEST_CATCH_UP_DAYS = 21
_LONGEST_BATCH_DAYS, _BATCH_TIMES = 100, 4.0  # how far a batch's rate may be from its neighbour's
# A backlog, and an incomplete count, as multiples of what is usual and Poisson deviations from it.
_DUMP_TIMES, _DUMP_MARGIN = 2.5, 5.0
_SHORTFALL = 0.4
_OUTLIER_TIMES = 3.0  # for a level, either way


class Use(StrEnum):
    """What became of a report."""

    USED = "used"
    POOLED = "used in its week's total"
    CARRIED = "covered by the next report"
    MISSING = "missing"
    SILENT = "set aside: zero among high counts"
    CORRECTION = "set aside: a correction"
    BACKLOG = "set aside: a backlog"
    SHORT = "set aside: looks incomplete"
    OUTLIER = "set aside: far from the values around it"
    MARKED = "set aside: marked as incomplete"

    @property
    def is_set_aside(self) -> bool:
        return self.startswith("set aside")


@dataclass(frozen=True)
class Cleaned:
    """By period. A count covers `covered_days`, its own and any carried into it."""

    uses: list[Use]
    cases: Floats  # NaN unless used
    covered_days: Ints
    end_days: Ints

    def drop(self, periods: Ints | range, use: Use) -> None:
        for period in periods:
            self.uses[period], self.cases[period] = use, np.nan


def _runs(flags: Flags) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _daily_level(cases: Floats, lengths_days: Ints, side: slice) -> float:
    """Return the cases a day to expect beside the two weeks that open `side`.

    That is the nearer week's level, less if it fell from the further or that had none.
    """
    cases, lengths_days = cases[side][:14], lengths_days[side][:14]
    weeks = (np.cumsum(lengths_days) - lengths_days) // 7
    near = (weeks < 2) & ~np.isnan(cases)
    if not (counts := np.sort(cases[near & (cases > 0.0)])).size:
        return 0.0
    # The largest may be the backlog itself.
    capped = np.minimum(cases[near], 3.0 * counts[-2:][0])
    totals, days = (np.bincount(weeks[near], terms) for terms in (capped, lengths_days[near]))
    nearer, further = (totals[days > 0] / days[days > 0])[[0, -1]]
    return float(nearer * nearer / further if nearer < further else nearer / (2 - (further > 0)))


def _days_of_counts(found: Cleaned) -> Ints:
    """Return the days that each count covers, if it makes up for the zeros before it.

    Those then cover none, and nor do the last zeros, which may yet be made up for.
    """
    days = found.covered_days.copy()
    for first, end in _runs(found.cases == 0.0):
        span = days[first : end + 1].sum()
        if span <= _LONGEST_CATCH_UP_DAYS and not np.isnan(found.cases[end : end + 1]).any():
            days[first:end], days[end : end + 1] = 0, span
    return days


def _spread_over_zeros(found: Cleaned, lengths_days: Ints) -> Floats:
    """Share each count evenly with the zeros before it, so that a week's sum holds no lumps."""
    days = _days_of_counts(found)
    own = np.flatnonzero(days)
    rates = np.append(found.cases[own] / days[own], np.nan)
    return np.asarray(rates[np.searchsorted(own, np.arange(len(days)))] * lengths_days)


def _carry_batches(found: Cleaned) -> None:
    """Reports may come only once in some weeks, with zeros between.

    A lone count is such a batch if it continues the rate of as many days before its zeros, or is
    continued by the next. Zeros after the last one are only the wait for another.
    """
    cases, ends = found.cases.copy(), found.end_days
    totals, edges = np.append(0.0, np.nancumsum(cases)), np.append(0, ends)
    runs = [(first, end) for first, end in _runs(cases == 0.0) if end < len(cases)]
    spans = np.array([(edges[first], ends[end]) for first, end in runs]).reshape(-1, 2)
    days, counts = np.diff(spans).ravel(), cases[[end for _, end in runs]]
    is_lone = (
        np.append(np.nan_to_num(cases), 0.0)[[end + 1 for _, end in runs]] * _BATCH_TIMES < counts
    )
    is_lone &= (counts > 2.0 * _TOO_MANY_FOR_ZERO) & (days > 7) & (days <= _LONGEST_BATCH_DAYS)
    opened = np.maximum(spans[:, 0] - days, 0)
    before = np.interp(spans[:, 0], edges, totals) - np.interp(opened, edges, totals)
    rates, before = counts / days, before / np.maximum(spans[:, 0] - opened, 1)
    follows = is_lone & (np.maximum(rates, before) < _BATCH_TIMES * np.minimum(rates, before))
    is_batch = follows.copy()
    is_batch[:-1] |= is_lone[:-1] & follows[1:] & (spans[1:, 0] == spans[:-1, 1])
    for (first, end), each_days in zip(compress(runs, is_batch), days[is_batch], strict=True):
        found.drop(range(first, end), Use.CARRIED)
        found.covered_days[end] = each_days
        if not cases[end + 1 :].any() and ends[-1] - ends[end] <= 2 * each_days:
            found.drop(range(end + 1, len(cases)), Use.SILENT)


def _carry_zeros(found: Cleaned, lengths_days: Ints, few_cases: float) -> None:
    """A zero among high counts means no report, and the next report usually makes up for it.

    If none does, they are still believed in a small outbreak that has no case on most days.
    """
    cases, spread = found.cases.copy(), _spread_over_zeros(found, lengths_days)
    for first, end in _runs(cases == 0.0):
        sides = [slice(first - 1, None, -1)] * (first > 0) + [slice(end, None)] * (end < len(cases))
        level = min((_daily_level(spread, lengths_days, side) for side in sides), default=0.0)
        silent_days = int(lengths_days[first:end].sum())
        is_opening = first == 0 and silent_days >= 7
        near = cases[max(first - 29, 0) : end + 29]
        is_lone_cluster = np.count_nonzero(near > 0.0) < min(3, len(cases) - 1)
        is_few = level * min(silent_days, 7) < _TOO_MANY_FOR_ZERO or level < _STEADY_PER_DAY
        is_sparse = 2 * int(np.sum(near > 0.0)) < len(near) - (end - first)
        is_sparse &= priors.FEW_JUDGED_DAYS * level <= few_cases
        is_usual_wait = end == len(cases) and found.covered_days[first - 1] > silent_days
        if (is_few or is_opening or is_lone_cluster) and not is_usual_wait:
            continue
        covers = end < len(cases) and cases[end] > 0.0 and silent_days <= _LONGEST_CATCH_UP_DAYS
        if covers and (
            silent_days <= _WEEKEND_DAYS
            or cases[end] > 0.5 * level * (silent_days + lengths_days[end])
        ):
            found.drop(range(first, end), Use.CARRIED)
            found.covered_days[end] += silent_days
        elif is_sparse and not is_usual_wait:
            continue
        elif end == len(cases):  # Later zeros are believed by degrees.
            waited_days = np.cumsum(lengths_days[first:])
            waited_days[0] = 0
            found.drop(first + np.flatnonzero(waited_days <= _LONGEST_CATCH_UP_DAYS), Use.SILENT)
        else:
            found.drop(range(first, end), Use.SILENT)


def _carry_gaps(found: Cleaned, is_blank: Flags, lengths_days: Ints) -> None:
    """Daily reports often thin out to one a week, which then counts the blank days before it.

    It is taken to do so if it is at least twice what the trend has for one day, and half of what
    it has for them all, and is not matched by the next day's.
    """
    for first, end in _runs(is_blank):
        days = int(lengths_days[first : end + 1].sum())
        if end == len(is_blank) or lengths_days[end] > 1 or days > _LONGEST_CATCH_UP_DAYS:
            continue
        known = np.flatnonzero(found.cases[:first] >= 0.0)[-14:]
        covered = found.covered_days[known]
        middles, rates = found.end_days[known] - covered / 2.0, found.cases[known] / covered
        if len(known) < 7 or not found.cases[end] > _TOO_MANY_FOR_ZERO:
            continue
        weights = np.sqrt(covered * np.exp((middles - middles[-1]) / 14.0))
        slope, level = np.polyfit(middles - found.end_days[end], np.log1p(rates), 1, w=weights)
        due = np.exp(level - min(slope, 0.0) * days / 2.0)
        is_matched = np.any(found.cases[end + 1 : end + 2] > found.cases[end] / 2.0)
        if found.cases[end] > max(2.0, days / 2.0) * due and not is_matched:
            found.drop(range(first, end), Use.CARRIED)
            found.covered_days[end] = days


def _drop_backlogs(found: Cleaned, few_cases: float) -> None:
    """A backlog is far above the other reports within a week of it, but for one at most.

    But where two weeks come to `few_cases` even with it, it may well be a cluster.
    """
    days = _days_of_counts(found)
    known = np.flatnonzero(~np.isnan(found.cases) & (days > 0))
    days, ends = days[known], found.end_days[known]
    rates = found.cases[known] / days
    places = np.arange(len(known))[:, None] + np.delete(np.arange(-7, 8), 7)
    others = places.clip(0, max(len(known) - 1, 0))
    is_near = (places == others) & (
        np.abs(ends[others] - ends[:, None]) <= np.maximum(days, 7)[:, None]
    )
    second, highest = np.sort(np.where(is_near, rates[others], 0.0), axis=1)[:, -2:].T
    usual = np.where(is_near.sum(axis=1) >= 7, np.maximum(second, 0.5 * highest), highest) * days
    # In steady growth, the last report stands two steps above the second highest.
    rises = (rates[-7:-1] + 1.0) / (rates[-8:-2] + 1.0) if len(rates) >= 8 else np.ones(1)
    usual[-1:] *= max(np.quantile(rises, 0.25), 1.0) ** 2
    is_high = found.cases[known] > _DUMP_TIMES * usual + _DUMP_MARGIN * np.sqrt(usual + 4.0)
    is_high &= found.cases[known] + priors.FEW_JUDGED_DAYS * usual / days > few_cases
    # With few reports before it and none after, it may as well be a surge.
    can_tell = (is_near.sum(axis=1) >= 5) | (
        is_near[:, :7].any(axis=1) & is_near[:, 7:].any(axis=1)
    )
    _drop_covered(found, known[is_high & can_tell], Use.BACKLOG)


def _drop_covered(found: Cleaned, periods: Ints, use: Use) -> None:
    for period in periods:
        first = np.searchsorted(
            found.end_days, found.end_days[period] - found.covered_days[period], "right"
        )
        found.drop(range(first, period), Use.SILENT)
    found.drop(periods, use)


def _drop_short_end(found: Cleaned) -> None:
    """Drop the last days' reports, or the last week's, if far below the trend."""
    ends = found.end_days
    earlier, usable = a_week_earlier(found.cases, found.covered_days, ends)
    usable = usable[-12:]
    if len(usable) < 3:
        return
    ratios = found.cases[usable] / earlier[usable]
    trend = np.median(ratios) if found.covered_days[usable[-1]] < 7 else min(ratios[-2], 1.0)
    count = low_at_the_end(found.cases[usable], trend * earlier[usable], _SHORTFALL)
    low = usable[len(usable) - count :]
    _drop_covered(found, low[ends[low] > ends[-1] - 7], Use.SHORT)


def clean(cases: Floats, lengths_days: Ints, marked: int = 0, few_cases: float = 0.0) -> Cleaned:
    """Take `cases` as published, with their corrections. The last `marked` are incomplete."""
    uses = [Use.MISSING if is_blank else Use.USED for is_blank in np.isnan(cases)]
    found = Cleaned(uses, cases.copy(), lengths_days.copy(), np.cumsum(lengths_days))
    found.drop(np.flatnonzero(cases < 0.0), Use.CORRECTION)
    found.drop(range(len(cases) - marked, len(cases)), Use.MARKED)
    _carry_batches(found)
    _carry_zeros(found, lengths_days, few_cases)
    _carry_gaps(found, np.isnan(cases), lengths_days)
    _drop_backlogs(found, few_cases)
    # A few cases after a long wait are those of a list that leaves out the days with none.
    if not (lengths_days[-1] > 7 and cases[-1] < few_cases and np.ptp(lengths_days) > 3):
        _drop_short_end(found)
    return found


def clean_levels(levels: Floats, lengths_days: Ints, exposures: Floats) -> Cleaned:
    """A stock moves smoothly, so set aside a level that is far from the median of the near ones.

    A level is seen as a count of `exposures` times as many.
    """
    is_known = (levels >= 0.0) & (exposures > 0.0)
    uses = [Use.USED if each else Use.MISSING for each in is_known]
    found = Cleaned(uses, np.where(is_known, levels, np.nan), lengths_days, np.cumsum(lengths_days))
    known = np.flatnonzero(is_known)
    places = np.arange(len(known))[:, None] + np.arange(-2, 3)
    others = known[places.clip(0, len(known) - 1)]
    is_near = (places >= 0) & (places < len(known))
    is_near &= np.abs(found.end_days[others] - found.end_days[known, None]) < 7
    near = np.sort(np.where(is_near, levels[others], np.inf), axis=1)
    usual = near[np.arange(len(known)), is_near.sum(axis=1) // 2]
    low, high = np.sort([usual, levels[known]], axis=0) * exposures[known]
    is_far = high > _OUTLIER_TIMES * low + _DUMP_MARGIN * np.sqrt(low + 4.0)
    found.drop(known[is_far & (is_near.sum(axis=1) >= 3)], Use.OUTLIER)
    return found
