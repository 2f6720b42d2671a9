"""A plan's recommendation in words."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.text import rounded
from epihedge.planning.plans import Plan

FIGURE_LABELS = {
    "mean_cost": "Mean cost",
    "worst_decile_cost": "Cost in the worst tenth",
    "spending": "Spending on control",
    "infections": "New infections",
    "peak_infectious": "Infectious at the peak",
    "peak_beds": "Beds at the peak",
    "overflow_chance": "Chance of overflow",
    "doses": "Doses",
}


def percent(share: float, *, signed: bool = False) -> str:
    """Write a share with a decimal only while it is small: 0.4%, 7.5%, 36%, 1,350%."""
    decimals = 1 if 0.0 < abs(share) < 0.0995 else 0
    return f"{share:{'+' if signed and share else ''}z,.{decimals}%}"


def share_of_runs(share: float) -> str:
    """Write a share of runs so that rounding never makes it all or none."""
    if 0.0 < share < 0.005 or 0.995 <= share < 1.0:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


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
        f"Audit: the grid's cost differs from the simulated one by {plan.audit.gap:+z.1%}.",
    ]
