"""No ambiguity: the plain MDP."""

from typing import Any

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.kernels import inlined, kernel, unsigned
from epihedge.mdp.rows import distributions
from epihedge.mdp.sets.base import SparseSet
from epihedge.mdp.sweep import Future, Sweep, fetch_entries, sweep_states

_NO_SCRATCH = np.empty((0, 0))


@inlined
def expectation(rows: Any, row: int, future: Floats, cutoff: float, scratch: Floats) -> float:
    """Return p_row @ future, for `rows` that begin with offsets, columns and weights."""
    offsets, columns, weights = rows[0], rows[1], rows[2]
    total = 0.0
    for entry in range(offsets[row], offsets[row + unsigned(1)]):
        total += weights[entry] * future[columns[entry]]
    return total


@kernel
def _sweep(rows: Any, future: Floats, scratch: Floats, sweep: Sweep, first: int, last: int) -> None:
    sweep_states(expectation, fetch_entries, rows, future, scratch, sweep, first, last)


class Nominal(SparseSet):
    """P_r = {p_r}."""

    def __init__(self, p: Any) -> None:
        super().__init__(distributions("p", p))

    def sweep(self, sweep: Sweep, future: Future, first_state: int, last_state: int) -> None:
        rows = (self._rows.offsets, self._rows.columns, self._rows.weights)
        _sweep(rows, future.values, _NO_SCRATCH, sweep, first_state, last_state)

    def worst_masses(self, row: int, future: Future) -> tuple[Ints, Floats]:
        return self._row(row)
