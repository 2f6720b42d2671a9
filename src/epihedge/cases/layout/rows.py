"""Account for every row that is not plain data: footers, totals, broken and undated rows."""

import re

import numpy as np

from epihedge.base.arrays import Ints
from epihedge.base.errors import InputError
from epihedge.base.text import listed, shown
from epihedge.cases.cells.numbers import is_missing, is_number
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.words import ALL
from epihedge.cases.layout.table import Table
from epihedge.cases.layout.timeline import Timeline

_UNDATED_SHARE = 0.2


def require_aligned(table: Table, rows: Ints, request: Request) -> None:
    """Refuse rows with more cells than the header, as an unquoted 1,336 gives."""
    if not rows.size:
        return
    widths = table.grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    expected = int(table.grid.widths[table.first_row - 1] if table.first_row else widths.min())
    spilt = table.grid.codes[rows, expected:].any(axis=1) | (widths > max(usual, expected))
    if spilt.any():
        at = np.argmax(spilt)
        raise InputError(
            f"Row {rows[at] + 1} has {widths[at]} cells, but the table has {expected} columns. "
            'Put quotation marks around a value that contains the separator, as in "1,336".'
        )
    short = rows[widths < min(usual, expected)]
    if short.size:
        request.warnings.append(
            f"Some rows have fewer cells than the rest, and were filled with blanks at the end: "
            f"{listed(short + 1, 8)}."
        )


def dated_rows(table: Table, rows: Ints, timeline: Timeline, column: int, request: Request) -> Ints:
    """Return the rows with a date. Report the others, or refuse if they look like data."""
    is_dated = ~np.isnan(timeline.days[rows])
    last_dated = np.flatnonzero(~np.isnan(timeline.days))[-1]
    skipped, lost, lost_counts = [], [], []
    for row in rows[~is_dated].tolist():
        cells = table.grid.cells(table.grid.codes[row])
        when, count = " ".join(cells[c] for c in timeline.clock.columns).strip(), cells[column]
        is_total = any(ALL.is_in(cell) for cell in (when, cells[0]))
        is_remark = is_missing(count) or when.startswith("#") or count == table.header[column]
        is_footer = row > last_dated and not (is_number(count) and re.match(r"\W*\d", when))
        has_count = is_number(count) and not (is_total or is_remark)
        is_undated = has_count and (is_footer or not re.search(r"\d", when))
        if _is_mistyped(when, count) or not (is_undated or is_total or is_remark or is_footer):
            raise InputError(
                f"Row {row + 1} has {shown(when)} for a date, which cannot be read. "
                "Write it as 2020-03-31, or remove the row."
            )
        if is_undated:
            lost.append(row + 1)
            lost_counts.append(count)
        else:
            skipped.append(row + 1)
    lost_inside = sum(row <= last_dated for row in lost)
    if not is_dated.any() or lost_inside > max(1, _UNDATED_SHARE * len(rows)):
        raise InputError(
            f"Too many rows have no date: {listed(lost or skipped, 8)}. Give each row its date."
        )
    if skipped:
        request.notes.append(f"Skipped notes or totals with no date, at row {listed(skipped, 8)}.")
    if lost:
        request.warnings.append(
            f"Left out undated rows with a count but no date: {listed(lost, 8)}. They hold "
            f"{listed(lost_counts, 8)} cases."
        )
    return rows[is_dated]


def _is_mistyped(when: str, count: str) -> bool:
    """Say whether a row is data with a slip in it, such as "Mxr 3 2020" or a lost separator."""
    if when.startswith("#") or ALL.is_in(when):
        return False
    if is_number(count):
        return len(re.findall(r"\d+", when)) > 1 and len(when) < 30
    return re.fullmatch(r"\d+\W\d+\W\d+\W+\d[\d\W]*", when) is not None
