"""What the page asks of the library. Each answer keeps what its templates need."""

import tomllib
from dataclasses import dataclass
from typing import Any, NamedTuple

from epihedge.app.draft import Draft
from epihedge.cases import CaseSeries
from epihedge.models.loading import load_scenario
from epihedge.planning.policy import Policy
from epihedge.report.brief import words
from epihedge.report.brief.content import briefing_content
from epihedge.report.schedule.content import schedule_content
from epihedge.report.track import figures
from epihedge.studies.briefing import Briefing, brief
from epihedge.studies.briefing.reuse import serving
from epihedge.studies.briefing.study import COARSE_WARNING
from epihedge.studies.schedules import try_schedule
from epihedge.tracking.source import series_for

_NOT_OF_READING = ("file", "series", "share", "delay_days", "delay_sd_days", "noise", "country")


@dataclass(frozen=True, eq=False)
class Answer:
    draft: Draft
    briefing: Briefing
    content: dict[str, Any]


class Spell(NamedTuple):
    """Levels from a decision on. Today's decision is 0."""

    decision: int
    measure: int
    vaccination: int


def reading_options(draft: Draft) -> dict[str, Any]:
    given = draft.data.get("reports", {})
    return {name: value for name, value in given.items() if name not in _NOT_OF_READING}


def read(draft: Draft, name: str) -> CaseSeries:
    """Faults in the rest of the form do not hold this up."""
    options = reading_options(draft)
    if draft.scenario.as_data().get("reports", {}).get("series") == "in_hospital":
        options["series"] = "in_hospital"  # Levels are read otherwise.
    scenario: Any = load_scenario(draft.scenario, {"reports": options, "signals": None})
    return series_for(name, scenario)


def answer(draft: Draft, policy: Policy | None, *, coarse: bool) -> Answer | None:
    """Brief on the very text that is offered for download, so that the command must agree.

    There is no first look if the `policy` still serves, since the full answer is then as quick.
    """
    scenario = load_scenario(tomllib.loads(draft.toml))
    if coarse and policy and serving(policy, scenario) is policy:
        return None
    briefing = brief(scenario, policy=policy, coarse=coarse)
    tracked = briefing.tracked
    warnings = [x for x in briefing.warnings if x not in (*briefing.objections, COARSE_WARNING)]
    days = briefing.dates_ahead[: briefing.later_decisions + 2]
    more = {
        "forecast_chart": figures.reports_chart(tracked, figures.recent_days(tracked)),
        "warnings_in_full": warnings,
        "decision_days": [f"{words.day(day)} {day.year}" for day in days],
    }
    return Answer(draft, briefing, briefing_content(briefing) | more)


def tried(briefing: Briefing, spells: tuple[Spell, ...]) -> dict[str, Any]:
    held = [
        next(spell for spell in reversed(spells) if spell.decision <= decision)
        for decision in range(spells[-1].decision + 1)
    ]
    measures, doses = [x.measure for x in held], [x.vaccination for x in held]
    return schedule_content(try_schedule(briefing, measures, doses))
