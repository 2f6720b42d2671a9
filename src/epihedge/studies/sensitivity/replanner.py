"""The costs of today's measures if an assumption were otherwise, at three levels of fidelity.

Let Q(x) be the measures' costs when a key is x, and Q_g(x) those from a plan on a smaller grid g,
whose nodes are some of the policy's. Most of the grid's error is the same at x as in the scenario
itself, so the scenario serves as a control variate:

    Q(x) ~ Q(scenario) + Q_g(x) - Q_g(scenario)

How far Q_g(scenario) is from Q(scenario) also tells how far the grid can be trusted today.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from epihedge.base import progress
from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.models.loading import load_scenario
from epihedge.planning.alternatives import Advice
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.replanning import policy_on_demand, thinned_axes
from epihedge.studies.sensitivity.assumptions import Assumption
from epihedge.studies.thresholds import costs_by_measure
from epihedge.tracking import Tracked, track
from epihedge.tracking.batched import belief_from

Decide: TypeAlias = Callable[[Policy, Tracked], Advice]

# The share of each axis' nodes that a grid keeps, by fidelity. The second is taken if the first has
# too much misfit: its mean error in the two nearest rivals' extra costs, over their mean.
_SHARES = (((0.2, 0.39, 0.5), (0.24, 0.57, 0.5)), ((0.33, 0.57, 1.0), (0.4, 0.75, 1.0)))
_LEAST_NODES, _MOST_NODES = ((5, 22, 2), (8, 32, 3)), ((16, 50, 3), (40, 80, 6))
_MOST_MISFITS = (0.3, 0.05)
# The error in a change of margin, as a share of the change: the least, and that for each of misfit.
_LEAST_ERRORS, _ERROR_PER_MISFIT = (0.2, 0.05), 0.5
# Over the rivals' mean extra cost: the error of any smaller grid, and that from the new nodes that
# a plan gets when a key that is no price changes.
_ERROR_OF_FEWER_NODES, _ERROR_OF_NEW_NODES = 0.01, 0.015
# With the same seed, tracking again changes only some of the draws.
_SHARE_OF_STANDARD_ERROR = 0.5


class Fidelity(IntEnum):
    """The last gives what a new briefing would."""

    SCREENING = 0
    FINE = 1
    FULL = 2


class Point(NamedTuple):
    """The `costs` of the open measures when a key has a `value`."""

    value: float
    costs: Floats
    fidelity: Fidelity


class _Grid(NamedTuple):
    axes: list[Floats]
    correction: Floats
    misfit: float


class Replanner:
    """`measures` are those open today, and costs go by them. `advised` is a place among them.

    Every plan keeps the policy's order of priority, and its price on overflow if it has a limit.
    """

    def __init__(self, decide: Decide, policy: Policy, tracked: Tracked, advice: Advice) -> None:
        self._decide, self.policy, self.tracked = decide, policy, tracked
        self._count = len(policy.model.terms.lead.levels)
        costs = costs_by_measure(advice, self._count)
        self.measures = np.flatnonzero(np.isfinite(costs))
        self.costs, self.advised = (
            costs[self.measures],
            int(np.searchsorted(self.measures, advice.action.measure)),
        )
        self._rivals = [k for k in np.argsort(self.costs) if k != self.advised][:2]
        self._scale = float(self.costs[self._rivals].mean()) if self._rivals else 0.0
        others = (x for x in advice.alternatives if x.action.measure != advice.action.measure)
        self._standard_error = next((x.standard_error or 0.0 for x in others), 0.0)
        self._grids: dict[Fidelity, _Grid] = {}
        self._held: dict[str, Any] = {}
        if priority := policy.model.priority:
            self._held["vaccine.priority"] = [list(rank) for rank in priority]

    def margin(self, costs: Floats) -> float:
        """Return by how much today's measure is cheaper than the best other."""
        return float(np.delete(costs, self.advised).min(initial=np.inf) - costs[self.advised])

    def _costs(self, policy: Policy, tracked: Tracked) -> Floats:
        with progress.reporting_to(None):
            return costs_by_measure(self._decide(policy, tracked), self._count)[self.measures]

    def _planned(self, changes: dict[str, float], axes: list[Floats] | None) -> Policy:
        """Plan with the scenario's own grid, or on these axes in place of its first."""
        scenario = load_scenario(self.tracked.scenario, changes | self._held)
        model, method = scenario.build(), scenario.method
        if axes:
            model = scenario.build([*axes, *model.all_axes[len(axes) :]])
            method = method.model_copy(update={"solver": "dp", "backup": "greedy"})
        if limit := self.policy.limit:
            model = model.with_capacity_penalty(limit.price_per_day)
        with progress.reporting_to(None):
            return policy_on_demand(GridProblem(model, method), self.tracked.seed)

    def _grid(self, counts: tuple[int, int, int]) -> _Grid:
        model, wanes = self.policy.model, bool(self.tracked.scenario.disease.immunity_days)
        states = belief_from(model, self.tracked).states[0]
        axes = thinned_axes(model, states, counts, wanes=wanes)
        correction = self.costs - self._costs(self._planned({}, axes), self.tracked)
        errors = np.abs(correction[self._rivals] - correction[self.advised])
        return _Grid(axes, correction, float(errors.mean() / max(self._scale, 1e-300)))

    def _grid_of(self, fidelity: Fidelity) -> _Grid:
        """A large epidemic needs more nodes than a small one."""
        if fidelity not in self._grids:
            for shares in _SHARES[fidelity]:
                counts = np.rint(np.multiply(shares, self.policy.model.grid.shape)).astype(np.int64)
                found = self._grid(
                    tuple(counts.clip(_LEAST_NODES[fidelity], _MOST_NODES[fidelity]))
                )
                if found.misfit <= _MOST_MISFITS[fidelity]:
                    break
            self._grids[fidelity] = found
        return self._grids[fidelity]

    def work(self, fidelity: Fidelity) -> float:
        """Return the nodes of a plan over the policy's. Call it before threads share that grid."""
        nodes = np.prod([len(axis) for axis in self._grid_of(fidelity).axes])
        return float(nodes / self.policy.problem.n_states)

    def point(self, assumption: Assumption, value: float, fidelity: Fidelity) -> Point | None:
        """Return None if a briefing would refuse the value, as reports may not fit it."""
        try:
            found = self._point(assumption, value, fidelity)
        except InputError:
            return None
        return found if np.isfinite(found.costs).all() else None

    def _point(self, assumption: Assumption, value: float, fidelity: Fidelity) -> Point:
        """A key that only the tracker sees needs no plan, and so gets the full fidelity at once."""
        changes, tracked = assumption.changes(value), self.tracked
        if assumption.is_tracked:
            tracked = track(
                tracked.surveillance,
                tracked.scenario,
                overrides=changes,
                seed=tracked.seed,
                reading=tracked.surveillance.window,
                priority=tracked.priority or None,
            )
        if not assumption.is_planned:
            return Point(value, self._costs(self.policy, tracked), Fidelity.FULL)
        if fidelity == Fidelity.FULL:
            return Point(value, self._costs(self._planned(changes, None), tracked), fidelity)
        grid = self._grid_of(fidelity)
        costs = self._costs(self._planned(changes, grid.axes), tracked)
        return Point(value, costs + grid.correction, fidelity)

    def noise(self, assumption: Assumption) -> float:
        """Return how far the margin moves by accident when a key changes."""
        of_nodes = _ERROR_OF_NEW_NODES * self._scale * (not assumption.is_price)
        of_draws = _SHARE_OF_STANDARD_ERROR * self._standard_error * assumption.is_tracked
        return float(np.hypot(of_nodes, of_draws))

    def error(self, point: Point) -> float:
        """Return how wrong a point's margin may be, for the size of its grid."""
        if point.fidelity == Fidelity.FULL:
            return 0.0
        share = (
            _LEAST_ERRORS[point.fidelity] + _ERROR_PER_MISFIT * self._grid_of(point.fidelity).misfit
        )
        change = abs(self.margin(point.costs) - self.margin(self.costs))
        return share * change + _ERROR_OF_FEWER_NODES * self._scale
