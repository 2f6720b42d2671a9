"""Reduce the several reports of a date to its latest count, and keep what each one added."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed
from epihedge.cases.cells import codes, words
from epihedge.cases.cells.dates import date_of
from epihedge.cases.cells.questions import Choice, between, question_of, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.running_totals import seldom_fall
from epihedge.cases.counting.parts import find_parts, paired
from epihedge.cases.layout.records import Records, Reports
from epihedge.cases.layout.regions import EVERY_ROW
from epihedge.cases.layout.table import Table

# Counts below this stay level or drop by chance, whichever kind they are.
_TELLING_CASES = 3
_TELLING_STEPS = 4


@dataclass(frozen=True)
class Revisions:
    """Report i added `cases[i]` to the record `owners[i]` on `days[i]`."""

    owners: Ints
    days: Ints
    cases: Floats
    known_until: int
    were_whole: bool  # each report repeated the whole count


def latest_counts(
    table: Table, records: Records, request: Request
) -> tuple[Records, Revisions | None]:
    reports = records.reports
    if reports is None:
        return records, None
    slots = paired(records.days, reports.days)
    splits, parts = find_parts(table, records, slots)
    for column, labels in records.labels.items():
        if column not in splits and (words.PLACE | words.PATHOGEN).is_in(table.header[column]):
            parts = paired(parts, labels.astype(np.int64))
    order = np.lexsort((reports.days, records.days, parts))
    days, values = reports.days[order], records.values[order]
    owners = paired(parts[order], records.days[order])
    is_again = (np.diff(owners) == 0) & (np.diff(days) == 0)
    if not records.are_sparse and owners[-1] + 1 + is_again.sum() == len(owners):
        return replace(records, reports=None), None
    latest = records.taking(order[np.append(np.diff(owners) > 0, True)])
    # Zeros may fill the corner that is not known yet.
    is_newest = records.days[order] == records.days.max()
    known_until = int(days[np.nan_to_num(values) != 0].max(initial=days[is_newest].min()))
    known = ~np.isnan(values) & (days <= known_until)
    delays = days - records.days[order]
    # Blanks are no holes outside the delays that the file has, or where a date has no report.
    is_due = (delays >= delays[known].min(initial=0)) & (delays <= delays[known].max(initial=0))
    is_due &= (days <= known_until) & (np.bincount(owners, known) > 0)[owners]
    holes = records.rows[order][is_due & ~known]
    owners, days, values = owners[known], days[known], values[known]
    is_first = np.diff(owners, prepend=-1) > 0
    were_whole = not records.are_sparse and _repeat_whole(
        records, reports, values, is_first, request
    )
    if (
        is_again.any()
        and not records.are_sparse
        and (were_whole or not (request.revisions or EVERY_ROW in request.regions))
    ):
        one, other = (order[np.argmax(is_again) + step] for step in (0, 1))
        both = [Choice("Both add cases", {"revisions": "add"})] * (request.revisions != "add")
        raise refusal(
            Diagnostic.error(
                "repeated-report",
                "Rows {one} and {other} both give the report of {reported} for {date}.",
                "Remove one, or choose with {--region:COLUMN=VALUE}. If both add cases, use "
                "{--revisions:add}.",
                one=records.rows[one] + 1,
                other=records.rows[other] + 1,
                reported=date_of(reports.days[one]),
                date=date_of(records.days[one]),
            ),
            question_of("Two rows give the same report. Do both add cases?", both),
        )
    if holes.size and not were_whole:
        request.warnings.append(
            f"Blanks among the reports add nothing, in row {listed(np.unique(holes) + 1, 8)}."
        )
    added = np.where(is_first, values, np.diff(values, prepend=0)) if were_whole else values
    counts = np.bincount(owners, added, len(latest.days)).round(6).astype(np.float64)
    counts[np.bincount(owners, minlength=len(counts)) == 0] = np.nan
    may_be_totals = reports.are_releases or (were_whole and _never_fall(latest, counts))
    latest = replace(
        latest,
        values=counts,
        reports=None,
        incomplete=None,  # A later report may have outdated a mark.
        are_new=records.are_new or not may_be_totals,
        are_sparse=records.are_sparse or (not were_whole and bool(np.min(records.values) == 1)),
    )
    if not records.are_sparse:
        how = "the newest report is its count" if were_whole else "the reports are added up"
        other_way = "add" if were_whole else "replace"
        which = between("revisions", "replace" if were_whole else "add", other_way)
        request.offer(which, settled=request.revisions)
        kind = "several releases" if reports.are_releases else "a reporting triangle"
        request.warn(
            codes.SEVERAL_REPORTS,
            "The file holds {kind}, by {source}. For each date {how} (else use "
            "{--revisions:{other_way}}), and the last dates may be incomplete.",
            kind=kind,
            source=reports.source,
            how=how,
            other_way=other_way,
        )
    return latest, Revisions(owners, days, added, known_until, were_whole)


def _never_fall(latest: Records, counts: Floats) -> bool:
    by_day = pd.Series(counts).groupby(latest.days).sum()
    return len(by_day) > 20 and seldom_fall(np.asarray(by_day, np.float64))


def _repeat_whole(
    records: Records, reports: Reports, values: Floats, is_first: Flags, request: Request
) -> bool:
    """Say whether each report repeats a date's whole count, or else gives only what it adds.

    A whole count hardly ever drops by much, whereas additions dwindle.
    """
    before, after = values[:-1][~is_first[1:]], values[1:][~is_first[1:]]
    telling = before >= _TELLING_CASES
    drops = int((after[telling] < 0.7 * before[telling]).sum())
    falls = int((after < before).sum())
    shown = None
    if (values < 0).any() or (drops >= 2 and drops >= 0.2 * telling.sum()):
        shown = "add"
    elif telling.sum() >= _TELLING_STEPS and drops <= 0.05 * telling.sum():
        shown = "replace" if falls <= 0.35 * len(after) else None
    is_headed = reports.are_releases or words.CUMULATIVE.is_in(records.title)
    said = request.revisions
    if said is not None and shown not in (None, said):
        request.warn(
            codes.REVISIONS_LOOK_OTHERWISE,
            "The reports look as if they need {--revisions:{shown}}.",
            shown=shown,
        )
    if said is None and (is_headed or request.counts == "cumulative"):
        said = "replace" if shown != "add" or (values < 0).any() else None
    elif said is None:
        said = shown or ("add" if falls > 0.1 * len(after) else None)
    if said is None:
        raise refusal(
            Diagnostic.error(
                "revisions-ambiguous",
                "Each date has several reports, by {source}.",
                "Say whether each adds cases ({--revisions:add}) or gives the count so far "
                "({--revisions:replace}).",
                source=reports.source,
            ),
            between("revisions", "add", "replace"),
        )
    return said == "replace"
