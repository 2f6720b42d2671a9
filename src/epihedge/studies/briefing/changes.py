"""What changed since an earlier briefing."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epihedge.studies.briefing.records import Record
from epihedge.studies.briefing.reuse import changed_keys
from epihedge.tracking import Estimate, Tracked


@dataclass(frozen=True)
class Outturn:
    """What was forecast for the week to `date`, and what came."""

    date: dt.date
    forecast: Estimate
    reported: float


@dataclass(frozen=True)
class Changes:
    """`taken_on` is the first day on which the history has the earlier advice, if it ever does.

    `assumptions` has each changed key's earlier and present value, or None where it is left out.
    """

    before: Record
    taken_on: dt.date | None
    outturn: Outturn | None
    assumptions: dict[str, tuple[Any, Any]]


def week_reports(tracked: Tracked, last_day: dt.date) -> float | None:
    total = tracked.in_week(tracked.kinds[0], last_day)
    return None if math.isnan(total) else total


def _follows(tracked: Tracked, before: Record, day: dt.date) -> bool:
    """Doses that are counted by the day stand for any level of vaccination but none."""
    scenario, daily = tracked.scenario, tracked.daily
    if daily["measure"][daily["date"] == str(day)].tolist() != [before.measure]:
        return False
    is_given = not before.vaccination
    for entry in (entry for entry in scenario.history if entry.date <= day):
        if entry.doses_per_day is not None:
            is_given = bool(entry.doses_per_day) == bool(before.vaccination)
        elif entry.vaccination is not None:
            is_given = entry.vaccination == before.vaccination
    return is_given or before.vaccination is None


def _outturn(tracked: Tracked, before: Record) -> Outturn | None:
    """Take the latest week that was forecast and has since been counted."""
    for weeks, forecast in reversed(list(enumerate(before.forecast, start=1))):
        date = before.date + dt.timedelta(weeks=weeks)
        if (reported := week_reports(tracked, date)) is not None:
            return Outturn(date, forecast, reported)
    return None


def changes_since(before: Record, tracked: Tracked, assumptions: Mapping[str, Any]) -> Changes:
    last = min(before.until - dt.timedelta(1), tracked.date)
    days = (before.date + dt.timedelta(n + 1) for n in range((last - before.date).days))
    keys = changed_keys(before.assumptions, assumptions)
    return Changes(
        before,
        next((day for day in days if _follows(tracked, before, day)), None),
        _outturn(tracked, before),
        {key: (before.assumptions.get(key), assumptions.get(key)) for key in keys},
    )
