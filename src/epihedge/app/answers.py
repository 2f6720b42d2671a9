"""What the page asks of the library. Each answer keeps what its templates need."""

import datetime as dt
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from epihedge.app.draft import CASE_FILE, LAST_DAY, Draft
from epihedge.app.schedule import Schedule
from epihedge.base.diagnostics import code_of
from epihedge.base.errors import InputError
from epihedge.cases import CaseSeries
from epihedge.cases.series import last_day_of
from epihedge.models.loading import load_scenario
from epihedge.models.scenario import Scenario
from epihedge.planning.policy import Policy
from epihedge.report.brief.content import briefing_content
from epihedge.report.schedule.content import schedule_content
from epihedge.report.track import figures
from epihedge.report.track.signals import signal_chart, title_of_signal
from epihedge.studies.backtesting import Backtest, backtest
from epihedge.studies.briefing import Briefing, brief
from epihedge.studies.briefing.reuse import serving
from epihedge.studies.briefing.study import COARSE_WARNING
from epihedge.studies.schedules import try_schedule
from epihedge.tracking.source import series_for
from epihedge.tracking.surveillance import surveillance_for

_REPLAYS = 8


class Reading(NamedTuple):
    """`goes_on_to` is the file's last day, if the last day to use leaves reports out."""

    series: CaseSeries
    goes_on_to: dt.date | None


@dataclass(frozen=True, eq=False)
class Answer:
    briefing: Briefing
    content: dict[str, Any]


def reading_basis(draft: Draft) -> dict[str, Any]:
    """Return all that reading the case file depends on. Faults elsewhere do not hold it up."""
    data = draft.scenario.as_data()
    reports = draft.reading_options | {"file": draft[CASE_FILE]}
    if data.get("reports", {}).get("series") == "in_hospital":
        reports["series"] = "in_hospital"  # Levels are read otherwise.
    labels = [
        [x.get(key) for key in ("name", "ages", "reported_as")] for x in data.get("groups", ())
    ]
    return {"reports": reports, "groups": labels}


def read(draft: Draft) -> Reading:
    overrides = {"reports": reading_basis(draft)["reports"], "signals": None}
    scenario: Any = load_scenario(draft.scenario, overrides)
    series = series_for(None, scenario)
    if series.dated and draft[LAST_DAY]:
        with suppress(InputError):  # The last day may be there to cut off what cannot be read.
            whole: Any = load_scenario(scenario, {LAST_DAY: None})
            if (last := last_day_of(series_for(None, whole))) > last_day_of(series):
                return Reading(series, last)
    return Reading(series, None)


def _as_downloaded(draft: Draft) -> Scenario:
    """Work on the very text that is offered for download, so that the command must agree."""
    return load_scenario(tomllib.loads(draft.toml))


def read_signals(draft: Draft) -> bool:
    """Find a signal's faults while it is being declared, and not only with the advice."""
    scenario: Any = draft.scenario
    surveillance_for(None, scenario)
    return True


def answer(
    draft: Draft, policies: Sequence[Policy], folder: Path | None, *, coarse: bool
) -> Answer | None:
    """There is no first look if one of the `policies` serves, as the full answer is as quick."""
    scenario = _as_downloaded(draft)
    serves = [policy for policy in policies if serving(policy, scenario) is policy]
    if coarse and serves:
        return None
    guides = policies if coarse else serves
    briefing = brief(scenario, None, folder, policy=next(iter(guides), None), coarse=coarse)
    tracked, days = briefing.tracked, figures.recent_days(briefing.tracked)
    told = (*briefing.objections, COARSE_WARNING)
    more = {
        "forecast_chart": figures.reports_chart(tracked, days),
        "signal_charts": {
            title_of_signal(tracked, kind): signal_chart(tracked, kind, days)
            for kind in tracked.kinds[1:]
        },
        "deaths_chart": None,
        # The page has asked whether the last advice was followed.
        "warnings": [
            x for x in briefing.warnings if x not in told and code_of(x) != "advice-not-in-history"
        ],
    }
    return Answer(briefing, briefing_content(briefing) | more)


def tried(briefing: Briefing, schedule: Schedule) -> dict[str, Any]:
    return schedule_content(try_schedule(briefing, schedule.measures, schedule.vaccinations))


def replay_days(draft: Draft, series: CaseSeries) -> dict[str, Any]:
    """Return the arguments of `backtest`. By default it replays the last weeks with an outcome."""
    given, today = draft["backtest"] or {}, last_day_of(series)
    weeks = min(_REPLAYS, max(int(series.lengths_days.sum()) // 7 - 3, 1))
    usual = {"first": today - dt.timedelta(weeks=weeks), "last": today - dt.timedelta(weeks=1)}
    return {name: str(day) for name, day in usual.items()} | {"every": 7} | given


def faults_of_replay(draft: Draft) -> dict[str, str]:
    is_sound = (every := draft["backtest.every"]) is None or every in range(1, 367)
    return {} if is_sound else {"backtest.every": "Write a whole number from 1 to 366."}


def replayed(draft: Draft, briefing: Briefing, days: dict[str, Any]) -> Backtest:
    return backtest(_as_downloaded(draft), policy=briefing.policy, **days)
