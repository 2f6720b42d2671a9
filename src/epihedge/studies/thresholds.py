"""How far a value can move before another choice is the cheapest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.planning.alternatives import Advice

_POINTS_BETWEEN = 400


class Threshold(NamedTuple):
    """Beyond the value `at`, the choice is `level`."""

    at: float
    level: int


@dataclass(frozen=True)
class Thresholds:
    """The choice is `level` from `below` to `above`, or to the end of what was tried."""

    level: int
    least_tried: float
    most_tried: float
    below: Threshold | None
    above: Threshold | None

    def summary(self, named: Callable[[int], object]) -> dict[str, object]:
        """Return the span as plain data, with the choice beyond each end if one was found."""
        return {
            "low": self.below.at if self.below else self.least_tried,
            "high": self.above.at if self.above else self.most_tried,
            "below": self.below and named(self.below.level),
            "above": self.above and named(self.above.level),
        }


def costs_by_measure(advice: Advice, count: int) -> Floats:
    """Return the extra cost of each of so many measures, with its best doses; inf if barred."""
    costs = np.full(count, np.inf)
    for each in reversed(advice.alternatives):
        costs[each.action.measure] = each.extra_cost
    return costs


def first_threshold(values: Floats, costs_at: Callable[[float], Floats]) -> Threshold | None:
    """Go out from `values[0]`. Between two values, costs are taken as linear in the logarithm."""
    near_costs = costs_at(values[0])
    shares, is_open = np.linspace(0.0, 1.0, _POINTS_BETWEEN), np.isfinite(near_costs)
    for step in range(1, len(values)):
        if (far_costs := costs_at(values[step])).argmin() != near_costs.argmin():
            between = np.linspace(near_costs[is_open], far_costs[is_open], _POINTS_BETWEEN)
            levels = np.flatnonzero(is_open)[between.argmin(axis=1)]
            first = int(np.argmax(levels != levels[0]))
            (start, end), share = values[step - 1 : step + 1], shares[first]
            at = start * (end / start) ** share if start and end else start + share * (end - start)
            return Threshold(float(at), int(levels[first]))
        near_costs = far_costs
    return None
