"""Plan one point."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from epihedge.base.text import ranked_names
from epihedge.models.loading import load_scenario
from epihedge.studies.sweeping.results import Outcome

if TYPE_CHECKING:
    from epihedge.planning.plans import Plan


@dataclass(frozen=True)
class PointJob:
    base: dict[str, Any]
    changes: dict[str, Any]
    runs: int
    seed: int

    def __call__(self, memory_gb: float | None) -> dict[str, Any]:
        """`memory_gb` applies if the scenario has none."""
        return _planned(self, memory_gb).as_data()


def _health(plan: "Plan") -> dict[str, float]:
    from epihedge.studies.comparison.figures import HEALTH, MONEY, scores_of

    scores = scores_of(plan.simulated, plan.policy.model)
    if HEALTH not in scores and plan.policy.limit is None and not plan.groups:
        return {}
    costs = {f"mean_{key}": float(scores[key].mean()) for key in (MONEY, HEALTH) if key in scores}
    groups = {f"{key}:{name}": x for name, own in plan.groups.items() for key, x in own.items()}
    return {key: x for key, x in (plan.outcomes | costs | groups).items() if x is not None}


def _planned(job: PointJob, memory_gb: float | None) -> Outcome:
    from epihedge.planning import plans

    scenario = load_scenario(job.base, job.changes)
    if memory_gb is not None and scenario.method.memory_gb is None:
        scenario = load_scenario(scenario, {"method.memory_gb": memory_gb})
    plan = plans.plan(scenario, runs=job.runs, seed=job.seed)
    runs, action, model = plan.simulated, plan.first_action, plan.policy.model
    order = f". Priority: {ranked_names(model.priority)}" * (len(model.priority) > 1)
    outcome = Outcome(
        planned_cost=plan.planned_cost,
        mean_cost=runs.mean_cost,
        standard_error=runs.standard_error,
        mean_infections=runs.mean_infections,
        audit_gap=float(plan.audit.gap),
        levels={f"first_{control}": level for control, level in action._asdict().items()},
        first_action=model.describe(action) + order,
        warnings=plan.warnings,
        health=_health(plan),
    )
    for name, value in vars(outcome).items():
        if isinstance(value, float) and not math.isfinite(value):
            raise ArithmeticError(f"{name} came out as {value}")
    return outcome
