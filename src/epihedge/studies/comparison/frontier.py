"""Deaths against spending, as the plan is made again at other prices of a life."""

from collections.abc import Callable
from typing import NamedTuple

from epihedge.dynamics.actions import Action
from epihedge.planning.plans import Plan
from epihedge.studies.comparison.bench import Bench
from epihedge.studies.thresholds import Thresholds

_LEAST_RUNS = 250
FRONTIER_FIGURES = ("spending", "deaths", "overflow_chance")


class PricedPlan(NamedTuple):
    life_price: float
    first_action: Action
    spending: float
    deaths: float
    overflow_chance: float | None = None


class Frontier(NamedTuple):
    """The `plans` go by rising price. In `first_action`, levels are indices of actions."""

    plans: tuple[PricedPlan, ...]
    first_action: Thresholds
    runs: int


def frontier(plan: Plan, bench: Bench, tell: Callable[[float], None]) -> Frontier | None:
    from epihedge.studies.life_price import Repricing  # Pandas is slow to import.

    if not (repricing := Repricing.of(plan.policy)):
        return None
    model, runs = plan.policy.model, len(plan.simulated)
    if model.has_reports:
        runs = min(runs, max(_LEAST_RUNS, runs // 4))
    prices, plans, costs = sorted({x for side in repricing.sides for x in side}), [], {}
    names = [name for name in FRONTIER_FIGURES if name in bench.plan_scores]
    for index, price in enumerate(prices):
        tell(index / len(prices))
        policy = repricing.policy(price)
        costs[price] = policy.action_costs(0, model.start[None])[0]
        figures = (
            bench.figures["plan"]
            if policy is plan.policy
            else bench.on_first(runs, policy, names=names)
        )
        spending, deaths, *chance = (figures[name].value for name in names)
        plans.append(PricedPlan(price, policy.first_action, spending, deaths, *chance))
    return Frontier(tuple(plans), repricing.thresholds_of(costs.__getitem__), runs)
