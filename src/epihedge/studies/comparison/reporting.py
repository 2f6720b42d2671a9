"""What better reports would be worth to the same policy, on the same draws and random numbers."""

from typing import NamedTuple

from epihedge.models.protocols import Observed
from epihedge.planning.plans import Plan
from epihedge.studies.comparison.bench import Bench
from epihedge.studies.comparison.figures import MEAN_COST, Estimate

_LEAST_RUNS = 500


class BetterReports(NamedTuple):
    """`cost` is the plan's mean cost with such reports."""

    name: str
    description: str
    runs: int
    cost: Estimate


def better_reports(plan: Plan, bench: Bench) -> tuple[BetterReports, ...]:
    if not isinstance(plan.policy.model, Observed):
        return ()
    runs = min(len(plan.simulated), max(_LEAST_RUNS, len(plan.simulated) // 2))
    return tuple(
        BetterReports(name, text, runs, bench.on_first(runs, plan.policy, model)[MEAN_COST])
        for name, text, model in plan.policy.model.with_better_reports()
    )
