"""When the vaccine comes, by the history's doses, or by the folder if there is no start date."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from epihedge.base.diagnostics import Diagnostic
from epihedge.models.protocols import Simulator
from epihedge.studies.briefing.records import Record
from epihedge.tracking import Tracked

_ARRIVAL = "vaccine.from_day"


def arrival_by_history(tracked: Tracked) -> dict[str, Any]:
    """Return the keys that bring the vaccine forward to the first doses, if it is not yet due."""
    scenario = tracked.scenario
    if not ((dosed := scenario.first_dose()) and dosed <= tracked.date):
        return {}
    if not scenario.start.date:
        return {_ARRIVAL: 0} if scenario.vaccine_day() > 0 else {}
    today = tracked.date + dt.timedelta(1)
    return {"vaccine.from_date": dosed} if (scenario.vaccine_date() or today) > today else {}


def came_sooner(tracked: Tracked) -> str:
    return Diagnostic.warning(
        "vaccine-came-sooner",
        "The history has doses from {first}, so the vaccine is taken to be there, though "
        "{[vaccine]} has it come later.",
        "Correct its {vaccine.from_day:from_day} or {vaccine.from_date:from_date}.",
        first=tracked.scenario.first_dose(),
    )


def first_decision(
    model: Simulator, before: Record | None, assumed: Mapping[str, Any], today: dt.date
) -> dt.date:
    """Without a start date it is the folder's first, unless the vaccine's day is given anew."""
    if model.terms.start_date:
        return model.terms.start_date
    if before and before.assumptions.get(_ARRIVAL) == assumed.get(_ARRIVAL):
        return before.first_decision
    return today


def decision_on(model: Simulator, first: dt.date, day: dt.date) -> int | None:
    """Return the decision of a plan without dates, counted from 1, or None if it has dates.

    It goes on until the vaccine can be there, and then stands still, so that the plan never ends.
    """
    if model.terms.start_date or model.terms.season_start:
        return None
    stage = model.terms.stages_in((day - first).days)
    arrival = model.actions.first_stage("vaccination")
    return 1 + (min(stage, arrival) if arrival < model.decisions else 0)
