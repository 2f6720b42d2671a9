"""Sweep from today's reports: read them once, and advise at each point as `brief` would."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from epihedge.base.digests import digest
from epihedge.base.errors import InputError
from epihedge.models.loading import load_scenario
from epihedge.planning.from_cases import advice_from_cases
from epihedge.planning.policy import Policy
from epihedge.planning.replanning import policy_on_demand
from epihedge.planning.solving import grid_problem
from epihedge.studies.briefing import diagnostics
from epihedge.studies.briefing.study import planned, tracked_with_policy
from epihedge.studies.sweeping.results import PointAdvice
from epihedge.tracking import Tracked, track
from epihedge.tracking.batched import belief_from
from epihedge.tracking.surveillance import Surveillance

_OF_THE_READING = re.compile(
    r"(reports|signals)(?!.*\.(share|delay_days|delay_sd_days|noise|duration_days|country)\b).*"
)


def require_assumptions(keys: Iterable[str]) -> None:
    for key in filter(_OF_THE_READING.fullmatch, keys):
        raise InputError(
            f"{key} says what is read, but a sweep reads the reports once. Vary an assumption, "
            "such as reports.share, or run `epihedge brief` for each value."
        )


def _plan(tracked: Tracked, guide: Policy | None) -> Policy:
    problem = grid_problem(tracked.scenario)
    if problem.model.overflow_limit is not None:
        return planned(tracked, guide)
    return policy_on_demand(problem, tracked.seed)


@dataclass(frozen=True, eq=False)
class AdviceJob:
    """`base` has the history as it was known on the day."""

    base: dict[str, Any]
    changes: Mapping[str, Any]
    reports: Surveillance
    seed: int

    def __call__(self, memory_gb: float | None) -> dict[str, Any]:
        scenario = load_scenario(self.base, self.changes)
        if memory_gb is not None and scenario.method.memory_gb is None:
            scenario = load_scenario(scenario, {"method.memory_gb": memory_gb})
        follow = partial(track, self.reports, seed=self.seed, reading=self.reports.window)
        tracked, policy, _, corrected = tracked_with_policy(scenario, follow, None, plan=_plan)
        advice, model = advice_from_cases(policy, tracked), policy.model
        best, names = advice.alternatives[0], model.terms.lead.levels
        others = [x for x in advice.alternatives if x.action.measure != best.action.measure]
        objections = diagnostics.objections(model, tracked, belief_from(model, tracked))
        found = PointAdvice(
            action=best.action._asdict(),
            measure=names[best.action.measure],
            expected_cost=best.expected_cost,
            r=tracked.r.median,
            next_best=names[others[0].action.measure] if others else None,
            extra_cost=others[0].extra_cost if others else None,
            chance_better=others[0].chance_better if others else None,
            is_close=any(each.is_close for each in others),
            warnings=tuple(map(str, dict.fromkeys((*objections, *corrected, *advice.warnings)))),
        )
        return asdict(found)


@dataclass(frozen=True, eq=False)
class Today:
    """The reports that every point starts from."""

    reports: Surveillance
    last_day: str
    digest: str

    @classmethod
    def of(cls, tracked: Tracked) -> "Today":
        return cls(tracked.surveillance, tracked.date.isoformat(), digest(tracked.surveillance))

    def job(self, base: dict[str, Any], changes: Mapping[str, Any], seed: int) -> AdviceJob:
        return AdviceJob(base, changes, self.reports, seed)
