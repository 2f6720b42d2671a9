"""Find the cheapest action in each of many runs without weighing them all.

A simulation takes tens of thousands of decisions, and levers make hundreds of actions. This is
steepest descent: it moves to the cheapest action that differs in one lever or in the option, until
none is cheaper.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.actions import ActionSpace
from epihedge.mdp.sweeps.by_rows import first_least

# Gives the costs of a table of actions, which has a row for each of some runs.
Costs: TypeAlias = Callable[[Ints, Ints], Floats]


def cheapest_nearby(space: ActionSpace, in_force: Ints, starts: Ints, costs_of: Costs) -> Ints:
    """Descend from each run's package `in_force`, or from any of the `starts` that is cheaper."""
    runs, options = np.arange(len(in_force)), space.table[:, in_force].T
    costs = costs_of(runs, options)
    best, least = options[runs, first_least(costs)], costs.min(axis=1)
    while len(runs):
        own, measures = space.options[best[runs], None], space.measures[best[runs]]
        near = [space.table[own, space.packages.neighbours[measures]]]
        near.append(space.table[own, starts] if len(starts) else space.table[:, measures].T)
        costs = costs_of(runs, tried := np.hstack(near))
        is_better = costs.min(axis=1) < least[runs]
        runs, tried, costs, starts = runs[is_better], tried[is_better], costs[is_better], starts[:0]
        best[runs], least[runs] = (
            tried[np.arange(len(runs)), costs.argmin(axis=1)],
            costs.min(axis=1),
        )
    return np.asarray(best)
