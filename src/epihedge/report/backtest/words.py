"""A backtest's findings in plain words."""

import math
from collections.abc import Iterator

import pandas as pd

from epihedge.base.text import capitalised, counted
from epihedge.report.words import lever_changes, shortened
from epihedge.report.words import short_day as day
from epihedge.studies.backtesting import Backtest

_LEADING = ("in_hospital", "deaths")
_SOUND_COVERAGE = 0.8


def kinds(backtest: Backtest) -> list[str]:
    """Return the signals that were scored, with beds and deaths first."""
    scored = set(backtest.scores["signal"])
    return [kind for kind in dict.fromkeys((*_LEADING, *backtest.tracked.kinds)) if kind in scored]


def factor(error: float) -> str:
    """Write the mean size of a difference of logarithms as a share."""
    return f"{math.expm1(error):.0%}"


def verdict(backtest: Backtest) -> tuple[str, bool]:
    """Return a headline on the leading signal, and whether its record is sound."""
    if not (scored := kinds(backtest)):
        return "No forecast could be scored, as no later week has a whole count", False
    rows = backtest.scores[backtest.scores["signal"] == scored[0]]
    held = (rows["coverage_90"] * rows["count"]).sum() / rows["count"].sum()
    better = int((rows["wis_over_persistence"] < 1.0).sum())
    against = "were better than assuming no change"
    if better < len(rows):
        against = f"beat assuming no change at {better} of {counted(len(rows), 'horizon')}"
    words = backtest.tracked.words_for(scored[0])
    text = f"Forecasts of {words} {against}, and their 90% ranges held {held:.0%} of the time"
    return text, bool(held >= _SOUND_COVERAGE and better == len(rows))


def of_advice(backtest: Backtest) -> str:
    weeks = backtest.weeks
    stricter, milder = (int((weeks["strictness"] == sign).sum()) for sign in (1, -1))
    text = (
        f"Of {counted(len(weeks), 'replay')}, the advice was what was done in "
        f"{len(weeks) - stricter - milder}, stricter in {stricter} and milder in {milder}."
    )
    if not backtest.tracked.scenario.history:
        text += " The scenario has no history, so nothing is taken to have been done."
    return text


def measure(backtest: Backtest, number: int, in_force: int | None = None) -> str:
    """Name a tier. A package is told by how it differs from any that is `in_force`."""
    terms = backtest.terms
    if not (terms.levers and terms.has_packages):
        return f"{number}: {shortened(terms.lead.levels[number], 30)}"
    if in_force is None:
        return terms.lead.levels[number]
    return lever_changes(terms.levers, in_force, number)


def of_misses(backtest: Backtest, kind: str) -> Iterator[str]:
    rows = backtest.forecasts[backtest.forecasts["signal"] == kind].dropna(subset="reported")
    missed = rows[rows["side"] != 0]
    if missed.empty:
        yield f"All {len(rows)} ranges held."
        return
    above, below = int((missed["side"] > 0).sum()), int((missed["side"] < 0).sum())
    yield f"{len(missed)} of {len(rows)} ranges missed: {above} too low, and {below} too high."
    for date, each in missed.dropna(subset="change").groupby("change"):
        way = "eased" if each["side"].iloc[0] > 0 else "tightened"
        yield (
            f"Measures were {way} on {day(pd.Timestamp(str(date)))}, after {len(each)} of those "
            f"had been made, which may explain {'it' if len(each) == 1 else 'them'}."
        )
    if unexplained := int(missed["change"].isna().sum()):
        which = "the rest" if unexplained < len(missed) else "that"
        yield f"No later change in the history explains {which}."


def lines(backtest: Backtest) -> Iterator[str]:
    """Yield what the command prints."""
    yield f"{verdict(backtest)[0]}."
    yield of_advice(backtest)
    yield f"{'Signal':<26} Weeks ahead  Scored  90% held  Score over no change"
    for kind in kinds(backtest):
        name = capitalised(backtest.tracked.words_for(kind))
        for row in backtest.scores[backtest.scores["signal"] == kind].to_dict("records"):
            yield (
                f"{name:<26}{row['weeks_ahead']:>12}{row['count']:>8}{row['coverage_90']:>10.0%}"
                f"{row['wis_over_persistence']:>22.2f}"
            )
