"""Turn a model's outcomes into rows on its grid."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.grid.grid import Grid
from epihedge.grid.kuhn import Outcomes
from epihedge.mdp.rows import Rows

# A batch of about this many outcomes stays in the processor's cache until it is spread.
OUTCOMES_PER_BATCH = 60_000


class Dynamics(Protocol):
    grid: Grid

    def outcomes(self, states: Floats, actions: Ints, parameters: Floats, draws: Ints) -> Outcomes:
        """Return one stage from each states[r] under actions[r] and parameters[draws[r]].

        It may stop after any number of rows but none, and is then asked for the rest.
        """


def _batches(
    dynamics: Dynamics, states: Floats, actions: Ints, parameters: Floats, draws: Ints
) -> Iterator[Outcomes]:
    done = 0
    while done < len(states):
        outcomes = dynamics.outcomes(states[done:], actions[done:], parameters, draws[done:])
        done += len(outcomes.costs)
        yield outcomes


def build_rows(
    dynamics: Dynamics, states: Floats, actions: Ints, parameters: Floats, draws: Ints
) -> tuple[Rows, Floats]:
    """Return a row and a stage cost for each (state, action, draw)."""
    rows, costs = [], []
    for outcomes in _batches(dynamics, states, actions, parameters, draws):
        rows.append(dynamics.grid.rows(outcomes))
        costs.append(outcomes.costs)
    return Rows.stacked(rows), np.concatenate(costs)


def stage_costs(
    dynamics: Dynamics, states: Floats, actions: Ints, parameters: Floats, draws: Ints
) -> Floats:
    """Return the costs of `build_rows` alone."""
    batches = _batches(dynamics, states, actions, parameters, draws)
    return np.concatenate([outcomes.costs for outcomes in batches])
