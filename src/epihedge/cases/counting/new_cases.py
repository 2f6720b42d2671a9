"""Turn the totals of each date into the new cases of each period."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import listed
from epihedge.cases.cells import codes, words
from epihedge.cases.cells.dates import date_of
from epihedge.cases.cells.questions import Choice, between, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.counting import periods
from epihedge.cases.counting.kinds import is_cumulative
from epihedge.cases.counting.measures import other_counts, require_cases, require_noise
from epihedge.cases.counting.repairs import Repair, never_falling
from epihedge.cases.counting.totals import Totals
from epihedge.cases.layout.records import Records

_FEW_CASES = 3


@dataclass(frozen=True)
class NewCases:
    days: Ints
    lengths_days: Ints
    cases: Floats
    cases_before: float
    repairs: list[Repair]
    were_totals: bool
    offsets: Floats | None  # see CaseSeries


def new_cases(totals: Totals, records: Records, request: Request) -> NewCases:
    days, values, lengths_days = totals.days, totals.values, totals.lengths_days
    _require_some(values, totals)
    if request.counts == "levels":
        return NewCases(days, periods.lengths_of(days, None), values, 0.0, [], False, None)
    # The columns of a triangle are named for their delays, and a list has no column at all.
    if records.title or not records.are_new:
        require_cases(days, values, lengths_days, records, request)
    if request.counts == "cumulative" or words.CUMULATIVE.is_in(records.title):
        values = values if records.are_new else _across_years(days, values, request)
    partial = totals.absences.any_part
    whole = values[~partial] if partial.mean() < 0.5 else values
    if request.gaps == "zero":
        _require_new(records, request)
    are_new = records.are_new or request.gaps == "zero"
    cumulative = not are_new and is_cumulative(whole, records.title, request)
    if cumulative:
        days, values = _reported_totals(totals, values, request)
    elif records.are_sparse or request.gaps == "zero":
        days, values = periods.fill_with_zeros(days, values, lengths_days)
    else:
        warned = len(request.warnings)
        days, values = _with_gaps(totals, records, request)
        if request.gaps is None and len(request.warnings) > warned:
            _offer_gaps((days, values), totals, records, request)
        require_noise(days, values, records, request)
    known = np.flatnonzero(~np.isnan(values))
    running = values[known] if cumulative else np.cumsum(values[known])
    _require_positive(running[-1], records, request)
    published = np.append(0.0, values)
    if cumulative:
        published[known + 1] = np.diff(running, prepend=0.0)
        if running[0] > 0:
            published[:2] = running[0], np.nan
    running, repairs = never_falling(days[known], running)
    cases, cases_before = values.copy(), 0.0
    if cumulative or repairs:
        # Differences of decimals leave dust, such as 0.30000000000000004.
        cases[known] = np.round(np.diff(running, prepend=0.0), 6)
    if cumulative and cases[0] > 0:
        cases_before, cases[0] = float(cases[0]), np.nan
        request.notes.append(
            f"The first total, {cases_before:,.12g}, built up over an unknown time, so it counts "
            "as earlier cases and its period is missing."
        )
    if (values[known] % 1).any():
        request.warnings.append(
            "Some counts are not whole numbers. Check that they are cases, not rates or averages."
        )
    if repairs:
        request.notes.append(
            f"Repaired {len(repairs):,} fall(s) in the total, over the whole file."
        )
    first_days = None if lengths_days is None else int(lengths_days[0])
    lengths = periods.lengths_of(days, first_days)
    cases += 0.0  # -0 becomes 0
    offsets = published - np.append(cases_before, cases) if repairs else None
    return NewCases(days, lengths, cases, cases_before, repairs, cumulative, offsets)


def _require_new(records: Records, request: Request) -> None:
    is_named_so = request.counts is None and words.CUMULATIVE.is_in(records.title)
    if request.counts == "cumulative" or is_named_so:
        raise InputError(
            Diagnostic.error(
                "zeros-among-totals",
                "{--gaps:zero} is for new cases, but the counts are running totals.",
                "Leave it out, or use {--counts:new} if they are new cases.",
            )
        )


def _with_gaps(totals: Totals, records: Records, request: Request) -> tuple[Ints, Floats]:
    values = _without_short_sums(totals, request)
    omits_zeros = _omits_zeros(values, totals, records)
    return periods.fill_gaps(totals.days, values, totals.lengths_days, request, omits_zeros)


def _omits_zeros(values: Floats, totals: Totals, records: Records) -> bool:
    may_omit = totals.absences.are_usual or bool(np.nanmedian(values) <= _FEW_CASES)
    return may_omit and not (records.values == 0).any()


def _offer_gaps(
    assumed: tuple[Ints, Floats], totals: Totals, records: Records, request: Request
) -> None:
    """One option settles several kinds of gap, so only a trial shows which value was assumed."""
    question = between("gaps", "missing", "covered")
    zeros = between("gaps", "zero").choices * _omits_zeros(totals.values, totals, records)
    same: list[Choice] = []
    others: list[Choice] = []
    for choice in question.choices:
        with suppress(InputError):
            found = _with_gaps(totals, records, replace(request.aside(), **choice.options))
            is_same = np.array_equal(found, assumed, equal_nan=True)
            (same if is_same else others).append(choice)
    first = same[0] if same else Choice("Some of each, as they are read now", {})
    request.offer(question._replace(choices=(first, *others, *zeros)))


def _require_positive(total: float, records: Records, request: Request) -> None:
    if total < 0 and request.counts != "new":
        raise refusal(
            Diagnostic.error(
                "no-cases-in-all",
                "The counts come to {total:g} in all, so they cannot be cases.",
                "Choose another column with {--column}, or use {--counts:new} if a correction "
                "takes back earlier cases.",
                total=total,
            ),
            other_counts(f"The counts come to {total:g} in all", records),
        )
    if total < 0:
        request.warnings.append(
            f"The counts come to {total:,.12g} in all. The repairs keep only the cases since the "
            "total was lowest, and so do not keep that total."
        )


def _require_some(values: Floats, totals: Totals) -> None:
    if np.isnan(values).all():
        raise refusal(
            Diagnostic.error(
                "part-always-blank",
                "On every date a part of the region is blank.",
                "Choose one with {--region}.",
            ),
            totals.which_part,
        )


def _across_years(days: Ints, values: Floats, request: Request) -> Floats:
    """Carry on totals that start again in January."""
    known = np.flatnonzero(~np.isnan(values))
    totals, carried = values[known], np.zeros_like(values)
    for at in np.flatnonzero(totals[1:] < 0.5 * totals[:-1]) + 1:
        before, date = date_of(days[known[at - 1]]), date_of(days[known[at]])
        is_new_year = date.month == 1 and (before.year < date.year or before.day <= 6)
        if is_new_year and (totals[at : at + 3] < totals[at - 1]).all():
            carried[known[at] :] += totals[at - 1]
            request.warnings.append(f"The total is taken to start again from 0 at {date}.")
    return values + carried


def _reported_totals(totals: Totals, values: Floats, request: Request) -> tuple[Ints, Floats]:
    """Keep the dates whose running total is known. An absent part keeps its last total."""
    absences = totals.absences
    values = np.where(absences.large_part & (absences.held > 0), np.nan, values + absences.held)
    # A total that falls because a part has no row is no correction.
    values[absences.any_part & (values < np.fmax.accumulate(values))] = np.nan
    if absences.any_part.any():
        request.warnings.append(
            "Some parts of the region have no row, so their cases come with their next total, on "
            f"{listed(map(date_of, totals.days[absences.any_part]), 5)}."
        )
    known = np.flatnonzero(~np.isnan(values))
    _require_some(values, totals)
    # Blanks after the last total stay, as missing periods; a later total covers the others.
    kept = np.concatenate([known, np.arange(known[-1] + 1, len(values))])
    if len(kept) < len(values):
        request.notes.append(
            f"{len(values) - len(kept):,} dates have no total, so the next report covers them."
        )
    return totals.days[kept], values[kept]


def _without_short_sums(totals: Totals, request: Request) -> Floats:
    """Make a sum missing if it lacks a large part, and warn of those that lack a small one."""
    absences = totals.absences
    is_short = absences.large_part & (request.gaps != "covered")
    if request.gaps == "missing":
        is_short = absences.any_part
    values = np.where(is_short, np.nan, totals.values)
    _require_some(values, totals)
    if is_short.any():
        request.warn(
            codes.GAPS_READ_AS_MISSING,
            "A part of the region ({parts}) has no row on {dates}, so the sum is missing there.",
            "If it had no cases, or its next report includes them, use {--gaps:covered}.",
            parts=listed(totals.absent_names, 4) or "a small one",
            dates=listed(map(date_of, totals.days[is_short]), 5),
        )
    if (rest := (absences.any_part | absences.before_part) & ~is_short).any():
        request.warnings.append(
            "Some parts of the region have no row, and add nothing, on "
            f"{listed(map(date_of, totals.days[rest]), 5)}."
        )
    return values
