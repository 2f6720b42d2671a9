"""Find named groups among a table's labels or columns, and count each beside the total.

A group's counts are taken from the total's own records, so all that was decided of the dates, the
region and the kind of count holds for them too.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihedge.base.ages import was_a_band
from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic, code_of, joined
from epihedge.base.files import PathLike
from epihedge.base.text import listed
from epihedge.cases.cells import words
from epihedge.cases.cells.codes import COLUMNS_COUNTED
from epihedge.cases.cells.questions import refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.counting.new_cases import NewCases
from epihedge.cases.counting.revisions import latest_counts
from epihedge.cases.counting.totals import add_up
from epihedge.cases.layout import regions
from epihedge.cases.layout.columns import which_column
from epihedge.cases.layout.group_labels import Found, find_groups, is_total, is_unknown
from epihedge.cases.layout.layouts import find_records
from epihedge.cases.layout.records import Records
from epihedge.cases.layout.table import Table
from epihedge.cases.layout.values import read_values
from epihedge.cases.parts import Part

# The groups' sum over the total. Below, they are of something else, or most cases are in none.
_LEAST_SUM, _MOST_SUM = 0.5, 1.05


def _unlabelled(found: str) -> Diagnostic:
    return Diagnostic.warning(
        "groups-unlabelled",
        "{found}",
        "Give each group its label or labels in the file, as {groups.reported_as:reported_as} "
        "under {[[groups]]}.",
        found=found,
    )


class ByGroup(NamedTuple):
    """A source to be read with the counts of these groups: each one's labels, by its name."""

    source: PathLike | pd.DataFrame | Part
    labels: Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Splitter:
    """`cuts` take each group's records out of the total's. There are none if any group lacks."""

    table: Table
    request: Request
    cuts: dict[str, Callable[[Records], Records]]

    def counts(self, records: Records, new: NewCases, *, were_whole: bool) -> dict[str, Floats]:
        """Return each group's new cases in the total's periods, if they can be parts of it."""
        if not self.cuts:
            return {}
        aside = replace(self.request.aside(), revisions="replace" if were_whole else "add")
        parts = np.array([self._of(cut(records), new, aside) for cut in self.cuts.values()])
        known = ~np.isnan(new.cases) & ~np.isnan(parts).any(axis=0)
        within, total = parts[:, known].sum(), new.cases[known].sum()
        if known.any() and _LEAST_SUM * total <= within <= _MOST_SUM * total:
            return dict(zip(self.cuts, parts.clip(0.0), strict=True))
        self.request.warnings.append(
            Diagnostic.error(
                "groups-disagree-with-total",
                "Where all groups have counts, those come to {within:,.0f} and the total to "
                "{total:,.0f}, so only the total is used.",
                "Check {--column}, and each group's {groups.reported_as:reported_as}.",
                within=within,
                total=total,
            )
        )
        return {}

    def _of(self, records: Records, new: NewCases, request: Request) -> Floats:
        """A group without a row for a date had no cases, and one with a blank has no count."""
        periods = len(new.days)
        if np.isnan(records.values).all():
            return np.full(periods, np.nan if records.values.size else 0.0)
        totals = add_up(self.table, latest_counts(self.table, records, request)[0], request)
        places = np.searchsorted(new.days, totals.days)
        if not new.were_totals:
            return np.bincount(places, totals.values, periods)[:periods].astype(np.float64)
        running = pd.Series(totals.values).groupby(places).last().reindex(range(periods))
        return np.diff(running.ffill().fillna(0.0).to_numpy(), prepend=0.0)


def _lacking(found: Found, names: Sequence[str], present: Sequence[str]) -> str:
    absent = [name for name in names if name not in present]
    if not absent:
        return ""
    has = f" {found.where} has {listed(found.others, 12)}." if found.others else ""
    if converted := list(filter(was_a_band, found.others)):
        has += (
            f" A spreadsheet may have turned ages such as 5-9 into dates: {listed(converted, 3)}."
            " If so, import the original again with them as text."
        )
    return _unlabelled(f"The rows read have no counts for the group(s) {listed(absent, 9)}.{has}")


def _from_columns(table: Table, found: Found, request: Request) -> tuple[Records, Splitter]:
    """The total is the column that is asked for or named so, or else the sum."""

    def summed(records: Records, columns: list[int]) -> Records:
        values = read_values(table, records.rows, columns, request.aside())
        return replace(records, values=values.reshape(-1, len(columns)).sum(axis=1))

    own = [column for columns in found.members.values() for column in columns]
    total = request.column or found.total
    records = find_records(table, replace(request, column=total or table.names[own[0]]))
    records = replace(records, labels={c: x for c, x in records.labels.items() if c not in own})
    if not total:
        unknown = [table.names.index(name) for name in found.others if is_unknown(name)]
        records = summed(records, own + unknown)
        added = listed(table.names[column] for column in own + unknown)
        request.notes[:] = [x for x in request.notes if code_of(x) != COLUMNS_COUNTED]
        request.notes.append(f"Counts are the sums of {added}.")
        others = [x for x in found.others if not (is_unknown(x) or words.is_position(x))]
        if left := [x for x in others if not words.NOT_A_COUNT.is_in(x)]:
            request.warnings.append(_unlabelled(f"Left out {listed(left, 8)}, as of no group."))
    cuts = {name: lambda x, c=columns: summed(x, c) for name, columns in found.members.items()}
    return records, Splitter(table, request, dict(cuts))


def _from_rows(
    table: Table, found: Found, names: Sequence[str], request: Request
) -> tuple[Records, Splitter]:
    assert found.column is not None
    column, header = found.column, table.header[found.column]
    labels = regions.label_codes(table, column)

    def codes(records: Records) -> Ints:
        return labels[np.searchsorted(table.rows, records.rows)].astype(np.int64)

    own = [code for each in found.members.values() for code in each]
    request = replace(request, parts=frozenset(table.grid.texts[code] for code in own))
    every = replace(request, regions=(*request.regions, regions.every_value(table.names[column])))
    # Ages are added up unasked, and then only if their bands do not overlap.
    every = request if words.AGE.is_in(header) else every
    records = find_records(table, request)
    if not records.are_sparse:
        records = replace(records, labels=records.labels | {column: codes(records).astype("i4")})
    seen = np.unique(codes(records))
    present = [name for name, each in found.members.items() if np.isin(each, seen).any()]
    strays = regions.names_in(table, np.setdiff1d(seen, own))
    strays = [name for name in strays if not (is_total(name) or is_unknown(name))]
    if lacking := _lacking(found._replace(others=strays), names, present):
        # More places than groups may be a whole country, which is not to be added up unasked.
        is_ours = present and len(strays) <= len(names) - len(present)
        if words.PLACE.is_in(header) and not (is_ours or request.regions):
            which = regions.which_rows(
                table, {column: codes(records).astype("i4")}, [column], request
            )
            raise refusal(
                Diagnostic.error(
                    "group-not-in-rows",
                    "{lacking} Or choose what to track with {--region}.",
                    lacking=lacking,
                ),
                which,
            )
        request.warnings.append(joined((lacking, "Until then, only the total is used.")))
        return records, Splitter(table, every if is_ours else request, {})
    if strays and words.PLACE.is_in(header):
        records = records.taking(np.isin(codes(records), own))
        request.warnings.append(_unlabelled(f"Left out {listed(strays, 8)}, as of no group."))
    elif strays:
        request.warnings.append(
            _unlabelled(
                f"No group is {listed(strays, 8)}, so those rows can count only in the total."
            )
        )
    cuts = {
        name: lambda x, each=each: x.taking(np.isin(codes(x), each))
        for name, each in found.members.items()
    }
    return records, Splitter(table, every, dict(cuts))


def grouped_records(
    table: Table, labels: Mapping[str, Sequence[str]], request: Request
) -> tuple[Records, Splitter]:
    """Return the total's records, and what splits them. Go on with the splitter's request."""
    found = find_groups(table, labels) if len(labels) > 1 else None
    if found is None:
        return find_records(table, request), Splitter(table, request, {})
    if found.column is not None:
        return _from_rows(table, found, list(labels), request)
    if not (lacking := _lacking(found, list(labels), list(found.members))):
        return _from_columns(table, found, request)
    if not (total := request.column or found.total):
        raise refusal(
            Diagnostic.error(
                "group-not-in-columns",
                "{lacking} Or name a column of totals, with {--column}.",
                lacking=lacking,
            ),
            which_column(found.others),
        )
    request.warnings.append(joined((lacking, "Until then, only the total is used.")))
    return find_records(table, replace(request, column=total)), Splitter(table, request, {})
