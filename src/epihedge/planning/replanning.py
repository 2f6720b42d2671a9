"""Plan again for one decision alone, as a sensitivity analysis must do many times."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats
from epihedge.mdp.solvers.shared_rows import context_induction
from epihedge.models.model import Model
from epihedge.models.protocols import Discretised
from epihedge.planning.augmented_values import AugmentedValues, shared_rows
from epihedge.planning.limits import memory_budget_bytes
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.solving import solve_problem

_NODES_PER_BLOCK = 300
# Nodes thin out to half over so many of the susceptible's, and over so much of log infected.
_HALVING_NODES, _HALVING_LOG = 6.0, 0.5
# They are densest from this far below today's infected, or those who fill the beds, to this above.
_BELOW, _ABOVE = 8.0, 4.0


@dataclass(frozen=True, eq=False, kw_only=True)
class _ValuesOnDemand(AugmentedValues):
    """Backward induction stops at the stage that is asked for, and only its values are kept."""

    problem: GridProblem
    _after: dict[int, NDArray[np.float32]] = field(default_factory=dict)

    def at_load_step(self, problem: GridProblem, step: int) -> AugmentedValues:
        if step and step not in self._at_other_loads:
            model = problem.model.at_load_step(step)
            other = GridProblem(model, problem.method, problem.parameters)
            self._at_other_loads[step] = _ValuesOnDemand(self.futures, problem=other)
        return self._at_other_loads.get(step, self)

    def after(self, model: Discretised, stage: int) -> NDArray[np.float32]:
        if stage not in self._after:
            whole = shared_rows(self.problem)
            rest = replace(
                whole,
                stage=lambda later: whole.stage(stage + later),
                layers=whole.layers[stage:],
                decisions=whole.decisions - stage,
                nodes_per_block=max(whole.nodes_per_block, _NODES_PER_BLOCK),
            )
            futures = context_induction(rest, memory_budget_bytes(self.problem))
            first = AugmentedValues(futures[: rest.layers[1]].copy())
            if model.has_compact_values:  # They are rounded as a stored policy's are.
                first = first.halved()
            scales = np.ones(1) if first.scales is None else first.scales
            in_units = first.futures * scales[:, None, None].astype(np.float32)
            self._after[stage] = np.asarray(in_units, np.float32)
        return self._after[stage]


def policy_on_demand(problem: GridProblem, seed: int = 0) -> Policy:
    """Return a policy that is good only for advice. It has no planned cost, and is not to save."""
    if not problem.model.augmented:
        return solve_problem(problem, seed)
    return Policy(problem, _ValuesOnDemand(np.zeros(0, np.float32), problem=problem), np.nan)


def _thinned(axis: Floats, density: Floats, count: int) -> Floats:
    """Keep `count` nodes, with both ends, in proportion to a density at each."""
    passed = np.append(0.0, np.cumsum(density[1:] + density[:-1]))
    while len(axis) > count:
        least_missed = 1 + np.argmin(passed[2:] - passed[:-2])
        axis, passed = np.delete(axis, least_missed), np.delete(passed, least_missed)
    return axis


def thinned_axes(
    model: Model, states: Floats, counts: tuple[int, int, int], *, wanes: bool
) -> list[Floats]:
    """Return so many of an outbreak's nodes, mostly where it can go from these draws of its state.

    Unless immunity `wanes`, it never has more susceptible than today.
    """
    susceptible, infected, shares = model.grid.axes
    low, high = np.quantile(model.coordinates_of(states), (0.05, 0.95), axis=0)
    first, last = np.searchsorted(susceptible, [low[0], high[0]]).clip(1, len(susceptible) - 1)
    places = np.arange(len(susceptible) if wanes else last + 1)
    away = np.maximum(np.maximum(first - places, places - last), 0) / _HALVING_NODES
    kept = _thinned(susceptible[places], 1.0 / (1.0 + away), counts[0])

    terms, sizes = model.terms, [low[1], high[1]]
    if terms.beds and terms.beds_per_infectious:  # About half of the infected are infectious.
        sizes.append(2.0 * terms.beds / terms.beds_per_infectious)
    least, most = np.log(np.maximum([min(sizes) / _BELOW, max(sizes) * _ABOVE], 0.5))
    logs = np.log(np.maximum(infected, 0.5))
    away = np.maximum(np.maximum(least - logs, logs - most), 0.0) / _HALVING_LOG
    return [
        np.union1d(kept, susceptible[-1:]),
        _thinned(infected, 1.0 / (1.0 + away), counts[1]),
        _thinned(shares, np.ones(len(shares)), counts[2]),
    ]
