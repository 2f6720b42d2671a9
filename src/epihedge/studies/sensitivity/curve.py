"""The measures' costs along one assumption, from the few points at which they are known.

Between points the costs are taken as linear in the logarithm of the key.
"""

import math
from collections.abc import Iterator

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.studies.sensitivity.assumptions import Assumption
from epihedge.studies.sensitivity.replanner import Fidelity, Point, Replanner
from epihedge.studies.thresholds import Threshold, first_threshold

BELOW, ABOVE = SIDES = (0, 1)
# A threshold is settled by a point this near to it, in the logarithm and as a share of the first
# step. A point replaces any less accurate one that is half as far again.
_NEAR, _NEAR_OF_STEP = 0.08, 0.2


class Curve:
    def __init__(self, assumption: Assumption, replanner: Replanner) -> None:
        self.assumption, self._replanner = assumption, replanner
        self.points: list[Point] = []  # by rising value
        self.refused: set[float] = set()
        if assumption.quantiles is None:
            self.points.append(Point(assumption.value, replanner.costs, Fidelity.FULL))
        steps = [abs(math.log(side[0] / assumption.value)) for side in assumption.sides if side]
        self._near = min(_NEAR, _NEAR_OF_STEP * max(steps, default=1.0))

    def _around(self, value: float, reach: float) -> Iterator[Point]:
        return (x for x in self.points if abs(math.log(x.value / value)) <= reach * self._near)

    def add(self, point: Point) -> None:
        worse = [x.value for x in self._around(point.value, 1.5) if x.fidelity < point.fidelity]
        kept = [x for x in self.points if x.value not in (*worse, point.value)]
        self.points = sorted([*kept, point], key=lambda x: x.value)

    def best_near(self, value: float) -> Point | None:
        """Return the most accurate of the points that settle the costs at a value."""
        return max(self._around(value, 1.0), key=lambda x: x.fidelity, default=None)

    def margin(self, point: Point) -> float:
        return self._replanner.margin(point.costs)

    def outward(self, side: int) -> list[Point]:
        """Return a side's points, from the nearest to the value at which today's measure holds."""
        holding = [x.value for x in self.points if self.margin(x) >= 0.0]
        if not holding:
            return []
        start = min(holding, key=lambda value: abs(math.log(value / self.assumption.value)))
        if side == ABOVE:
            return [x for x in self.points if x.value >= start]
        return [x for x in reversed(self.points) if x.value <= start]

    def threshold(self, side: int) -> Threshold | None:
        """Its level is a place among the open measures."""
        costs = {x.value: x.costs for x in self.outward(side)}
        return first_threshold(np.array(list(costs)), costs.__getitem__) if costs else None

    def unsure(self, side: int) -> list[Point]:
        """Return a side's points whose margin is within their error of zero."""
        points = self.outward(side) or self.points
        return [x for x in points if abs(self.margin(x)) < self._replanner.error(x)]

    def distance(self, side: int) -> float:
        """Return the logarithm of the factor from the value out to a side's threshold."""
        if not (found := self.threshold(side)):
            return math.inf
        return max(math.log(found.at / self.assumption.value) * (2 * side - 1), 0.0)

    def costs_at(self, values: Floats, points: list[Point] | None = None) -> Floats:
        """Return values by measures. Beyond the points, the last two are extended."""
        points = sorted(points or self.points, key=lambda x: x.value)
        logs, costs = np.log([x.value for x in points]), np.array([x.costs for x in points])
        if len(logs) == 1:
            return np.repeat(costs, len(values), axis=0)
        asked = np.log(values)
        left = (np.searchsorted(logs, asked) - 1).clip(0, len(logs) - 2)
        share = (asked - logs[left]) / (logs[left + 1] - logs[left])
        return np.asarray(costs[left] + share[:, None] * (costs[left + 1] - costs[left]))

    def point_at(self, value: float, fidelity: Fidelity) -> Point:
        return Point(value, self.costs_at(np.array([value]))[0], fidelity)

    def margin_from_inside(self, side: int, value: float) -> float:
        """Return the margin at a value, extrapolated from the points that come before it."""
        inside = [x for x in self.points if (x.value <= value) == (side == ABOVE)]
        costs = self.costs_at(np.array([value]), inside if len(inside) > 1 else None)
        return self._replanner.margin(costs[0])

    def evppi(self) -> float | None:
        """Return min_m E Q(m, x) - E min_m Q(m, x), over the measures m and the key's values x."""
        if (quantiles := self.assumption.quantiles) is None:
            return None
        costs = self.costs_at(np.array([self.assumption.within_reach(x) for x in quantiles]))
        return float((costs - costs.min(axis=1, keepdims=True)).mean(axis=0).min())
