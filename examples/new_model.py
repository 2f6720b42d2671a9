"""A new model, with one compartment: an SIS infection in a ward, where nobody becomes immune.

Planning, simulation and the audit take it as it is. These interfaces are for contributors, and
unlike those of `epihedge` and `epihedge.mdp` they may change.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import binom

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.grid.grid import Grid
from epihedge.grid.kuhn import Outcomes
from epihedge.models.method import Method
from epihedge.models.model import Model, Stage, action_levels
from epihedge.planning.plans import plan_problem
from epihedge.planning.problem import GridProblem


class Ward(Model):
    """Everybody recovers within a stage, and can be infected afresh. Isolation halves contacts."""

    compartments = ("infectious",)
    population, decisions, start = 30, 8, np.array([2.0])
    levels = action_levels(vaccination_levels=0, measure_levels=1)
    grid = Grid([np.arange(31.0)])
    idle_cost_ceiling = 30.0

    def chance(self, states: Floats, actions: Ints) -> Floats:
        return -np.expm1(-1.5 * states[:, 0] / self.population / (1 + actions))

    def cost(self, states: Floats, actions: Ints) -> Floats:
        return states[:, 0] + 4.0 * actions

    def outcomes(self, states: Floats, actions: Ints, parameters: Floats, draws: Ints) -> Outcomes:
        counts = np.arange(self.population + 1)
        masses = binom.pmf(counts, self.population, self.chance(states, actions)[:, None])
        offsets = np.arange(0, masses.size + 1, len(counts), dtype=np.uint64)
        points = np.tile(counts, (1, len(states)))
        return Outcomes(offsets, points, masses.ravel(), self.cost(states, actions))

    def advance(
        self, states: Floats, actions: Ints, parameters: Floats, keys: NDArray[np.uint64]
    ) -> Stage:
        infected = np.maximum(
            binom.ppf(keys / 2.0**64, self.population, self.chance(states, actions)), 0.0
        )
        none = np.zeros(len(states))
        return Stage(infected[:, None], self.cost(states, actions), infected, none, none, infected)

    def would_grow(self, states: Floats, parameters: Floats) -> Flags:
        return states[:, 0] > 0


result = plan_problem(GridProblem(Ward(), Method(ambiguity="none")), runs=5000, seed=0)
print(f"Planned {result.planned_cost:.1f}, simulated {result.simulated.mean_cost:.1f}")
