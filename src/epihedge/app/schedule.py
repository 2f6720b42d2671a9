"""Turn the steps of the user's schedule into levels by decision. No step is moved or dropped."""

import datetime as dt
from bisect import bisect_left
from typing import NamedTuple

from epihedge.app.draft import Draft
from epihedge.app.lever_tree import choices_in, package_after
from epihedge.base.dates import iso_date
from epihedge.report.brief.words import day
from epihedge.report.words import long_date
from epihedge.studies.briefing import Briefing

_DECISIONS_APART = 4


class Schedule(NamedTuple):
    """Levels from today's decision on, of which the last hold. `faults` and `notes` go by field."""

    measures: tuple[int, ...]
    vaccinations: tuple[int, ...]
    faults: dict[str, str]
    notes: dict[str, str]


def decision_days(briefing: Briefing) -> tuple[dt.date, ...]:
    return briefing.dates_ahead[: briefing.later_decisions + 1]


def next_step_day(draft: Draft, briefing: Briefing) -> dt.date:
    days, steps = decision_days(briefing), (draft["steps"] or {}).values()
    last = max(filter(None, (iso_date(step.get("date")) for step in steps)), default=days[0])
    return days[min(bisect_left(days, last) + _DECISIONS_APART, len(days) - 1)]


def schedule_of(draft: Draft, briefing: Briefing) -> Schedule:
    """A step takes effect at the first decision on or after its date."""
    days, top = decision_days(briefing), briefing.terms.controls[0].top_level
    faults, notes, dated = {}, {}, {"first_step": dt.date.min}
    for step in (f"steps.{number}" for number in draft["steps"] or ()):
        key = f"{step}.date"
        if (date := iso_date(draft[key])) is None:
            faults[key] = "Fill this in."
        elif date > days[-1]:
            faults[key] = f"The plan's last decision is on {long_date(days[-1])}."
        elif date in dated.values():
            faults[key] = "Another step has this date. Change one, or remove it."
        else:
            dated[step] = date
            if date not in days:
                notes[key] = (
                    f"It takes effect at the decision of {day(days[bisect_left(days, date)])}."
                )
    measures, vaccinations = [briefing.tracked.in_force[0]], [top]
    for step in sorted(dated, key=dated.__getitem__):
        for held in (measures, vaccinations):
            held += held[-1:] * (bisect_left(days, dated[step]) + 1 - len(held))
        measures[-1] = package_after(draft.tree, draft[step], measures[-1])
        for key, mentions in choices_in(draft.tree).items():
            if draft[f"{step}.{key}"] not in (None, *mentions):
                faults[f"{step}.{key}"] = "This measure was removed. Choose another."
        if top and (doses := draft[f"{step}.vaccination"]) is not None:
            vaccinations[-1] = doses
            if doses > top:
                faults[f"{step}.vaccination"] = f"The top level is now {top}. Choose again."
    return Schedule(tuple(measures), tuple(vaccinations), faults, notes)
