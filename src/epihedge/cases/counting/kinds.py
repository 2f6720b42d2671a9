"""Decide whether counts are new cases or running totals."""

import math

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed, shown
from epihedge.cases.cells import codes, words
from epihedge.cases.cells.questions import between, refusal
from epihedge.cases.cells.request import Request

# Natural logarithms of odds: what settles the matter, and what each fall takes away.
_CONVINCING = 8.0
_PER_FALL = 2.0
# No reported series of new cases rises this often with hardly a fall.
_CONVINCING_RISES = 60
_LONG_RISES = 20


def is_cumulative(values: Floats, title: str, request: Request) -> bool:
    """Follow --counts, then the header, then the values; refuse if none of them tells."""
    values = _without_placeholders(values[~np.isnan(values)])
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    drops = int((values[1:] < 0.75 * values[:-1]).sum())
    # A running total falls seldom, and then mostly by little.
    could_be = (
        bool((values >= 0).all())
        and falls <= max(1 if rises > 1 else 0, 0.2 * (rises + falls))
        and drops <= max(1 if rises > 8 else 0, 0.02 * rises)
        and (not falls or values[-1] >= 0.75 * np.quantile(values, 0.9))
    )
    is_sure = could_be and _rules_out_new(values, rises, falls)
    said, source = request.counts, ""
    if said is None:
        said, source = _named_kind(title, could_be=could_be), "their name says"
    # A short run that ends well below its peak is a wave that has turned.
    if said is None and could_be and rises < _LONG_RISES and values[-1] < 0.97 * values.max():
        said, source = "new", "they end below their peak"
    if said is None and could_be and rises and not is_sure and not drops:
        raise refusal(
            Diagnostic.error(
                "counts-ambiguous",
                "The counts ({first}) hardly ever fall, so they may be running totals or the "
                "new cases of a growing outbreak.",
                "Say which with {--counts:cumulative} or {--counts:new}.",
                first=listed(map(_short, values), 6),
            ),
            between("counts", "new", "cumulative"),
        )
    is_guessed = said is None
    if said is None:
        said = "cumulative" if is_sure else "new"
        source = "they hardly fall" if is_sure else "they do not keep rising"
    if said == "cumulative" and not could_be:
        if request.counts is None:
            raise refusal(
                Diagnostic.error(
                    "named-cumulative-but-falls",
                    "{title} sounds cumulative, but falls {falls} times.",
                    "Say what it holds with {--counts:cumulative} or {--counts:new}.",
                    title=shown(title),
                    falls=falls,
                ),
                between("counts", "new", "cumulative"),
            )
        request.warn(
            "totals-fall",
            "The counts fall {falls} times, which is unlike running totals.",
            "Check {--counts}.",
            falls=falls,
        )
    if said == "new" and ((could_be and rises > 2) or rises > max(8, 8 * falls)):
        request.warn(
            codes.LOOK_CUMULATIVE,
            "The counts are read as new cases, but look cumulative: they hardly ever fall.",
            "If they are running totals, use {--counts:cumulative}.",
        )
        request.offer(between("counts", "new", "cumulative"), settled=request.counts)
    elif is_guessed and is_sure:
        request.offer(between("counts", "cumulative", "new"))
    if request.counts:
        request.note("kind-given", "Counts are {kind}, as {--counts} says.", kind=said)
    else:
        request.note("kind-inferred", "Counts are {kind}, as {source}.", kind=said, source=source)
    return said == "cumulative"


def _without_placeholders(values: Floats) -> Floats:
    """Drop zeros between sizeable counts, which often stand for a day without a report."""
    before, after = np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1]
    return np.compress((values != 0) | (np.minimum(before, after) < 20), values)


def _short(value: float) -> float:
    return int(value) if value.is_integer() else float(value)


def _named_kind(title: str, *, could_be: bool) -> str | None:
    if words.CUMULATIVE.is_in(title):
        return "cumulative"
    if (words.NEW | words.EACH_DAY).is_in(title):
        return "new"
    # "Total" alone may be a sum over ages or places, not over time.
    is_total = words.TOTAL.is_in(title) and words.CASES.is_in(title)
    return "cumulative" if could_be and is_total else None


def _rules_out_new(values: Floats, rises: int, falls: int) -> bool:
    """Say whether new cases, with no more than Poisson noise, would have had to fall more often."""
    steps = np.diff(values)
    moving = values[:-1] > 0
    # A model's smooth output has no noise, and is free to rise without a fall.
    is_smooth = np.abs(np.diff(steps, 2)) <= 4 + 0.05 * np.abs(steps[1:-1])
    has_plateau = ((steps == 0) & (values[1:] > 0)).sum() >= 30
    if not rises or (is_smooth.all() and not has_plateau):
        return False
    scores = np.maximum(steps[moving], 0) / np.sqrt(2 * values[:-1][moving])
    fisher_statistic = -sum(math.log(0.5 * math.erfc(-score / math.sqrt(2))) for score in scores)
    return (
        fisher_statistic - _PER_FALL * falls >= _CONVINCING
        or rises - 10 * falls >= _CONVINCING_RISES
    )
