"""What the usual orders of vaccination would cost beside a plan's own.

Each order gets a plan of its own, on a coarser grid and fewer draws. So does the plan's order, so
that like is set against like, and the differences are then scaled to all of the plan's runs.
"""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from epihedge.base import progress
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.models.model import Model
from epihedge.models.protocols import Prioritised
from epihedge.planning.plans import Plan
from epihedge.planning.problem import GridProblem
from epihedge.planning.simulation import run_strategy
from epihedge.planning.solving import solve_problem
from epihedge.studies.comparison.figures import (
    MEAN_COST,
    MONEY,
    Estimate,
    Figures,
    Scores,
    scaled,
    scores_of,
)

FIGURES = (MEAN_COST, MONEY, "deaths", "infections", "overflow_chance")
_MOST_RUNS, _MOST_DRAWS = 200, 4
_NOTABLE_SAVING = 0.01


@dataclass(frozen=True)
class Priority:
    """`chance_cheaper` is the share of runs, each with its own draw, in which it wins."""

    name: str
    ranks: tuple[tuple[str, ...], ...]
    figures: Figures
    chance_cheaper: float


@dataclass(frozen=True)
class Priorities:
    """The plan's order, named "plan", and then the others by rising cost.

    There are none if there is no order to choose. `chance_best` is the share of the `runs` in which
    no other order is cheaper than the plan's.
    """

    orders: tuple[Priority, ...] = ()
    runs: int = 0
    chance_best: float = 1.0

    @property
    def warnings(self) -> list[str]:
        if len(self.orders) < 2:
            return []
        (plan, best), written = self.orders[:2], json.dumps
        cost, own = best.figures[MEAN_COST], plan.figures[MEAN_COST].value
        if not (cost.high < 0.0 and -cost.difference > _NOTABLE_SAVING * own):
            return []
        ranks = [rank[0] if len(rank) == 1 else rank for rank in best.ranks]
        return [
            f"Another order of priority, {best.name}, costs {-cost.difference / own:.1%} less than "
            f"this plan's. To use it, set vaccine.priority = {written(ranks, ensure_ascii=False)}."
        ]

    def summary(self) -> dict[str, Any]:
        """Return what `plan --json` prints under `priorities`."""
        orders = {
            each.name: {
                "ranks": [list(rank) for rank in each.ranks],
                **{name: _plain(figure) for name, figure in each.figures.items()},
                "chance_cheaper": each.chance_cheaper,
            }
            for each in self.orders
        }
        return {"runs": self.runs, "chance_best": self.chance_best, "orders": orders}


def _plain(figure: Estimate) -> dict[str, float | None]:
    return {name: None if np.isnan(x) else x for name, x in asdict(figure).items()}


def _scores(plan: Plan, model: Model) -> Scores:
    method = plan.policy.problem.method
    method = method.model_copy(update={"draws": min(method.draws, _MOST_DRAWS)})
    model = model.with_capacity_penalty(plan.policy.model.capacity_penalty)
    with progress.reporting_to(None):
        policy = solve_problem(GridProblem(model, method))
        runs = run_strategy(model, policy, plan.simulated.parameters[:_MOST_RUNS], plan.seed)
    return scores_of(runs, model)


def compare_priorities(plan: Plan) -> Priorities:
    """Plan with each usual order of priority, and run them on common random numbers."""
    if not isinstance(plan, Plan):
        raise InputError(f"plan is {shown(plan)}. Give the result of epihedge.plan(scenario).")
    own, found = plan.policy.model, dict[Any, Scores]()
    if not (own.groups and isinstance(own, Prioritised)):
        return Priorities()
    models = own.by_priority(plan.scenario.other_priorities())
    for done, model in enumerate(models.values()):
        progress.report("Comparing orders of priority", done / len(models))
        found[model.priority] = found.get(model.priority) or _scores(plan, model)
    if not found:
        return Priorities()
    overall, base, orders = scores_of(plan.simulated, own), found[own.priority], []
    for name, model in models.items():
        scores = found[model.priority]
        figures = {
            key: scaled(scores[key], base[key], float(overall[key].mean()), 1)
            for key in FIGURES
            if key in scores
        }
        chance = float(np.mean(scores[MEAN_COST] < base[MEAN_COST]))
        orders.append(Priority(name, model.priority, figures, chance))
    orders.sort(key=lambda each: (each.name != "plan", each.figures[MEAN_COST].value))
    least = np.min([scores[MEAN_COST] for scores in found.values()], axis=0)
    return Priorities(tuple(orders), len(least), float(np.mean(base[MEAN_COST] <= least)))
