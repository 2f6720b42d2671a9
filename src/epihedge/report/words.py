"""A plan's recommendation in words."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.text import rounded
from epihedge.planning.plans import Plan


def _with_range(values: Floats, unit: str = "") -> str:
    low, high = np.quantile(values, [0.05, 0.95])
    return f"{rounded(values.mean())}{unit} (90% of runs: {rounded(low)} to {rounded(high)})"


def recommendation(plan: Plan) -> list[str]:
    runs, currency = plan.simulated, getattr(plan.scenario, "currency", None)
    unit = f" {currency}" if currency else ""
    return [
        f"Do now: {plan.policy.model.describe(plan.first_action)}.",
        f"Expected cost: {_with_range(runs.costs, unit)}.",
        f"Expected new infections: {_with_range(runs.infections.sum(axis=1))}.",
        f"Planned cost, with nature adverse: {rounded(plan.planned_cost)}{unit}.",
        f"Audit: the grid's cost differs from the simulated one by {plan.audit.gap:+.1%}.",
    ]
