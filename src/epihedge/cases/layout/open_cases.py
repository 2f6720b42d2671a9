"""Notice a column of the people still ill, by the running total of cases beside it."""

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.cases.cells import words
from epihedge.cases.cells.questions import refusal
from epihedge.cases.cells.request import Request, typed
from epihedge.cases.cells.running_totals import seldom_fall
from epihedge.cases.layout.columns import which_column
from epihedge.cases.layout.table import Table
from epihedge.cases.layout.values import read_values

_LEAST_DATES = 4
_TOO_MANY = 2.0  # times the rise of the total


def total_for(
    table: Table, column: int, candidates: list[int], rows: Ints, days: Floats, request: Request
) -> int | None:
    """Return the running total to read in place of `column`, if that holds only the open cases.

    New cases add up to the rise of their total, whereas an open case counts again on every day of
    the illness. While open cases still rise they look like a total themselves, and are told by
    the recovered, who are in the total but not in them.
    """
    header = table.header
    is_told = (words.NEW | words.CUMULATIVE | words.TOTAL).is_in(header[column])
    if is_told or request.counts in ("new", "levels"):
        return None
    totals = [c for c in candidates if _may_be_total(header[c])]
    recovered = [c for c in candidates if words.RECOVERED.is_in(header[c])]
    if not totals or words.OTHER_OUTCOME.is_in(header[column]):
        return None

    def by_date(other: int) -> Floats:
        try:
            values = read_values(table, rows, [other], request.aside())
        except InputError:
            values = np.full(len(rows), np.nan)
        return np.asarray(pd.Series(values).groupby(days[rows]).sum(min_count=1), dtype=np.float64)

    counts, closed = by_date(column), [np.nan_to_num(by_date(c)) for c in recovered]
    for total in totals:
        running = by_date(total)
        known = ~np.isnan(counts + running)
        own, running = counts[known], running[known]
        if known.sum() < _LEAST_DATES or not _is_running(running) or (own > running).any():
            continue
        if own[1:].sum() <= _TOO_MANY * (running[-1] - running[0]):
            continue
        is_rest = any(_are_in_the_rest(x[known], running - own) for x in closed)
        if is_rest or not _is_running(own):
            return _settle(table, column, total, request, is_sure=is_rest)
    return None


def _may_be_total(header: str) -> bool:
    is_other = (words.OTHER_OUTCOME | words.NOT_A_COUNT | words.PREVALENCE).is_in(header)
    return (words.TOTAL | words.CUMULATIVE).is_in(header) and not is_other


def _is_running(values: Floats) -> bool:
    return seldom_fall(values) and bool(values[-1] > values[0])


def _are_in_the_rest(recovered: Floats, rest: Floats) -> bool:
    """The rest of the total are the recovered and the dead, who are the fewer."""
    return bool(recovered.any() and (recovered <= rest).all() and 2 * recovered[-1] >= rest[-1])


def _settle(
    table: Table, column: int, total: int, request: Request, *, is_sure: bool
) -> int | None:
    own, whole = shown(table.names[column]), shown(table.names[total])
    cause = (
        f"{own} adds up to far more than the running total {whole} gains, like the number of "
        "people still ill"
    )
    question = which_column(table.names[c] for c in (total, column))
    if request.column is not None:
        request.warn(
            "may-be-open-cases",
            "{cause}.",
            "If so, use {--column:{total}}.",
            cause=cause,
            total=typed(table.names[total]),
        )
        return None
    if not (is_sure or words.CASES.is_in(table.header[total])):
        raise refusal(
            Diagnostic.error(
                "open-cases-ambiguous",
                "{cause}.",
                "Choose one of the two with {--column}.",
                cause=cause,
            ),
            question,
        )
    request.tell(
        Diagnostic.warning(
            "total-read-for-open-cases",
            "{cause}, so the total is read.",
            "{--column} sets that.",
            cause=cause,
        ),
        settled=is_sure,
    )
    request.questions[:] = [each for each in request.questions if each.text != question.text]
    request.offer(question)
    return total
