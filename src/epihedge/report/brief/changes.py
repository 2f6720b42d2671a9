"""What changed since the last briefing, in words."""

from collections.abc import Iterator
from typing import Any

from epihedge.base.text import rounded
from epihedge.report.brief.words import day, r_in_words, reports
from epihedge.report.words import shortened
from epihedge.studies.briefing import Briefing
from epihedge.studies.briefing.changes import Changes

_MOST_ASSUMPTIONS = 3
_OF_THE_FILE = {"reports.region": "Region", "reports.column": "Column of counts"}


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return " to ".join(map(_written, value.values()))
    if isinstance(value, list) and value:
        return shortened(", ".join(map(_written, value)), 80)
    if isinstance(value, float) and float(f"{value:.3g}") == value:
        return rounded(value)
    if isinstance(value, int | float):
        return f"{value:,.12g}"
    return "not set" if value is None else shortened(str(value))


def _advice(briefing: Briefing, changes: Changes) -> str:
    before, now = changes.before, briefing.record
    is_same, was = before.advice == now.advice, shortened(before.advice, 120)
    text = "The advice is the same." if is_same else f"The advice has changed. It was: {was}."
    if changes.taken_on is None:
        return f"{text} It is not recorded as taken, so this page assumes that it was not."
    is_late = changes.taken_on > before.start
    return f"{text} It is recorded as taken{f' on {day(changes.taken_on)}' * is_late}."


def _assumptions(briefing: Briefing, changes: Changes) -> str:
    meanings, changed = (
        _OF_THE_FILE | briefing.tracked.scenario.meanings(),
        list(changes.assumptions.items()),
    )
    named = [
        f"{shortened(meanings.get(key, key).partition(',')[0], 60)}, now {_written(now)} "
        f"(was {_written(before)})"
        for key, (before, now) in changed[:_MOST_ASSUMPTIONS]
    ]
    if more := changed[_MOST_ASSUMPTIONS:]:
        named.append(f"and {len(more)} more")
    return f"Assumptions changed: {'; '.join(named)}." if named else "No assumption changed."


def since_last(briefing: Briefing) -> Iterator[str]:
    if not (changes := briefing.changes):
        return
    before, now = changes.before, briefing.record
    yield _advice(briefing, changes)
    text = f"R was {r_in_words(before.r)}, and is now {r_in_words(now.r)}."
    if before.week_reports is not None and now.week_reports is not None:
        text += f" Reports a week went from {before.week_reports:,.0f} to {now.week_reports:,.0f}."
    yield text
    if outturn := changes.outturn:
        forecast, count = outturn.forecast, outturn.reported
        side = "above" if count > forecast.high else "below" if count < forecast.low else "within"
        yield (
            f"The forecast for the week to {day(outturn.date)} was {reports(forecast)}. The "
            f"count, {count:,.0f}, is {side} that range."
        )
    else:
        yield "No week that was forecast has a whole count yet."
    yield _assumptions(briefing, changes)
