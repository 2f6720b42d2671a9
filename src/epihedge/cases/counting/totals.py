"""Reduce a region's records to one count for each date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed
from epihedge.cases.cells import words
from epihedge.cases.cells.dates import date_of
from epihedge.cases.cells.questions import Question, fixed, question_of, refusal
from epihedge.cases.cells.request import Request, typed
from epihedge.cases.counting.absences import Absences, find_absences
from epihedge.cases.counting.parts import (
    find_parts,
    paired,
    require_one_series,
    warn_of_unknown_parts,
)
from epihedge.cases.counting.subtotals import counted_once
from epihedge.cases.layout.columns import which_column
from epihedge.cases.layout.records import Records
from epihedge.cases.layout.regions import EVERY_ROW, adds_up, names_in, which_rows
from epihedge.cases.layout.table import Table


@dataclass(frozen=True)
class Totals:
    """Counts on ascending days, and the records (`used`) that they are the sums of."""

    days: Ints
    values: Floats
    lengths_days: Ints | None
    used: Flags
    absences: Absences
    absent_names: list[str]
    which_part: Question  # of those that were added up


def add_up(table: Table, records: Records, request: Request) -> Totals:
    """Add a region's parts, each case once."""
    when = np.unique(records.days, return_inverse=True)[1]
    splits, parts = find_parts(table, records, when)
    require_one_series(table, records, splits, request)
    kept = _without_repeats(records, paired(parts, when), request)
    kept = counted_once(table, records, splits, kept, request)
    warn_of_unknown_parts(table, records, splits, kept, request)
    # A part that never reports would otherwise make every date missing.
    reports = np.bincount(parts[kept & ~np.isnan(records.values)], minlength=parts.max() + 1) > 0
    if not reports.any():
        raise refusal(
            Diagnostic.error(
                "no-counts", "Every count is missing.", "Check {--column} and {--region}."
            ),
            which_column(records.other_columns),
        )
    if silent := np.unique(parts[kept & ~reports[parts]]).size:
        request.warnings.append(f"Left out {silent:,} parts of the region that have no counts.")
    kept &= reports[parts]
    if reports.sum() > 1:
        request.notes.append(
            f"Added up {reports.sum():,} parts, told apart by "
            f"{listed(table.names[column] for column in splits)}. A blank in one of them makes "
            "the date's sum missing."
        )
    days, first, when = np.unique(records.days[kept], return_index=True, return_inverse=True)
    sums = np.bincount(when, weights=records.values[kept]).astype(np.float64)
    absences = find_absences(days, parts[kept], when, records.values[kept], sums)
    is_absent = np.isin(parts, absences.large_parts)
    names = [name for c in splits[:2] for name in names_in(table, records.labels[c][is_absent])]
    lengths_days = None if records.lengths_days is None else records.lengths_days[kept][first]
    part = _offer_parts(table, records, splits, kept, request)
    return Totals(days, sums, lengths_days, kept, absences, names, part)


def _offer_parts(
    table: Table, records: Records, splits: list[int], kept: Flags, request: Request
) -> Question:
    """Offer each part in place of the sum, and return the parts that one column tells apart."""
    offered = []
    for column in splits:
        codes = records.labels[column]
        is_sum = np.ptp(codes[kept]) > 0 and not words.ID.is_in(table.header[column])
        if is_sum and request.parts.isdisjoint(names_in(table, codes)):
            offered.append(which_rows(table, records.labels, [column], request))
            is_asked = EVERY_ROW in request.regions or adds_up(table, column, request)
            request.offer(offered[-1], settled=is_asked)
    return offered[0]._replace(choices=offered[0].choices[1:]) if offered else Question("", ())


def _without_repeats(records: Records, slots: Ints, request: Request) -> Flags:
    """Mark the first of the records that share a date and all labels."""
    repeats = pd.Index(slots).duplicated()
    if not repeats.any() or records.are_sparse:
        return np.ones_like(repeats)
    if EVERY_ROW in request.regions:
        request.warnings.append(
            "Added up the rows that share a date and that nothing tells apart: "
            f"{listed(np.unique(records.rows[repeats]) + 1, 8)}."
        )
        return np.ones_like(repeats)
    first = np.flatnonzero(~repeats)[slots]
    values = np.nan_to_num(records.values, nan=np.inf)
    if (differing := np.flatnonzero(values != values[first])).size:
        at = differing[0]
        raise refusal(
            Diagnostic.error(
                "conflicting-rows",
                "Rows {one} and {other} give different counts for {date}.",
                "Remove one or correct its date, choose with {--region:COLUMN=VALUE}, or add "
                "them up with {--region:{every}}.",
                one=records.rows[first[at]] + 1,
                other=records.rows[at] + 1,
                date=date_of(records.days[at]),
                every=typed(EVERY_ROW),
            ),
            question_of(
                "Some rows give different counts for one date. Should they be added?",
                [request.with_region("Add them all up", EVERY_ROW)],
            ),
        )
    if (values == 1).all():
        raise refusal(
            Diagnostic.error(
                "rows-may-be-people",
                "Every count is 1 and some rows repeat, so each row may be one person.",
                "Count them with {--counts:rows}, or remove the copies.",
            ),
            question_of(
                "Is each row one person?", [fixed("counts", "rows")] * (request.column is None)
            ),
        )
    request.warnings.append(
        f"Rows that repeat an earlier date and count were counted once: "
        f"{listed(np.unique(records.rows[repeats]) + 1, 8)}."
    )
    return ~repeats
