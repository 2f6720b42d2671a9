"""Plan again at other prices of a life, on which nobody agrees.

The prices tried are those that make the whole cost of an infection some times smaller or larger,
since that is all that the plan responds to.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.protocols import LifePriced
from epihedge.models.validation import value_at
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.solving import solve_problem
from epihedge.studies.sensitivity.assumptions import Assumption
from epihedge.studies.sensitivity.curve import SIDES, Curve
from epihedge.studies.sensitivity.replanner import Replanner
from epihedge.studies.sensitivity.search import search
from epihedge.studies.thresholds import Threshold, Thresholds, first_threshold

_LOWER, _HIGHER = (0.5, 0.25, 1e-3), (2.0, 4.0, 12.0)
_PLANS_TO_REFINE = 1.0


@dataclass(frozen=True)
class Repricing:
    """An infection costs `other` plus `slope` times the price of a life."""

    plan: Policy
    other: float
    slope: float

    @classmethod
    def of(cls, policy: Policy) -> "Repricing | None":
        """Return None if nobody dies, or if an infection costs nothing to scale."""
        model = policy.model
        deaths = model.harms(model.central).get("deaths", np.zeros(1))
        if not (deaths.any() and isinstance(model, LifePriced)):
            return None
        price = model.terms.life_price or 1.0
        without, at_price = (
            float(model.with_life_price(each).infection_prices(model.central)[0])
            for each in (0.0, price)
        )
        if not model.infection_prices(model.central)[0]:
            return None
        return cls(policy, without, (at_price - without) / price)

    @property
    def sides(self) -> tuple[list[float], list[float]]:
        """The prices going down, and going up. Both begin with the scenario's own."""
        own = self.plan.model.terms.life_price
        whole = self.other + self.slope * own
        lower, higher = (
            [
                max(float(f"{(factor * whole - self.other) / self.slope:.2g}"), 0.0)
                for factor in side
            ]
            for side in (_LOWER, _HIGHER)
        )
        return list(dict.fromkeys([own, *lower])), [own, *higher]

    def _price(self, whole: float) -> float:
        return max((whole - self.other) / self.slope, 0.0)

    def _changes(self, whole: float) -> dict[str, float]:
        """The prices of a death and of a QALY keep their ratio."""
        scenario, factor = self.plan.scenario, self._price(whole) / self.plan.model.terms.life_price
        prices = {key: value_at(scenario, key) for key in ("costs.per_death", "costs.per_qaly")}
        return {key: factor * price for key, price in prices.items() if price}

    def todays_measure(self, replanner: Replanner) -> Thresholds:
        """Find the prices between which today's measure holds, by plans on smaller grids."""
        lower, higher = self.sides
        least = _LOWER[-1] * self.slope * lower[0]  # Without it, an infection might be free.
        down, up = ([max(self.other + self.slope * x, least) for x in side] for side in self.sides)
        sides = (tuple(down[1:]), tuple(up[1:]))
        key = "costs.per_death"
        assumption = Assumption(key, "", up[0], sides, self._changes, is_tried_in_full=True)
        curve = Curve(assumption, replanner)
        found: list[Threshold | None] = [None, None]
        if len(replanner.measures) > 1:
            search(replanner, [curve], _PLANS_TO_REFINE)
            found = [
                x and Threshold(self._price(x.at), int(replanner.measures[x.level]))
                for x in map(curve.threshold, SIDES)
            ]
        return Thresholds(int(replanner.measures[replanner.advised]), lower[-1], higher[-1], *found)

    def policy(self, price: float) -> Policy:
        problem = self.plan.problem
        if price == problem.model.terms.life_price:
            return self.plan
        assert isinstance(problem.model, LifePriced)
        model = problem.model.with_life_price(price)
        return solve_problem(GridProblem(model, problem.method, problem.parameters))

    def thresholds_of(self, costs_at: Callable[[float], Floats]) -> Thresholds:
        """Find the prices between which one choice is the cheapest, given costs at the `sides`."""

        def threshold_on(side: list[float]) -> Threshold | None:
            prices = {self.other + self.slope * price: price for price in side}
            found = first_threshold(np.array(list(prices)), lambda whole: costs_at(prices[whole]))
            return found and Threshold(self._price(found.at), found.level)

        lower, higher = self.sides
        return Thresholds(
            int(costs_at(lower[0]).argmin()),
            lower[-1],
            higher[-1],
            threshold_on(lower),
            threshold_on(higher),
        )
