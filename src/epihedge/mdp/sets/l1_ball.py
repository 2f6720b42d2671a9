"""L1 balls round nominal rows: the usual robust MDP."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.kernels import inlined, kernel, signed, unsigned
from epihedge.mdp import checks
from epihedge.mdp.future import Future
from epihedge.mdp.rows import Rows, Selection, distributions
from epihedge.mdp.sets.base import Kernels, SparseSet
from epihedge.mdp.sweeps.by_rows import Sweep, fetch_entries, stages_by_rows, sweep_states
from epihedge.mdp.sweeps.knapsack import fractional_knapsack, knapsack_solutions
from epihedge.mdp.sweeps.stage_loop import StageLoop


@inlined
def _row_value(rows: Any, row: int, future: Floats, cutoff: float, scratch: Floats) -> float:
    offsets, columns, weights, moved = rows
    begin, end = offsets[row], offsets[row + unsigned(1)]
    if begin == end:
        return 0.0
    costliest, capacity, nominal = -math.inf, 0.0, 0.0
    for entry in range(begin, end):
        value, weight = future[columns[entry]], weights[entry]
        scratch[0, entry - begin], scratch[1, entry - begin] = value, weight
        costliest = max(costliest, value)
        capacity += weight
        nominal += weight * value
    if moved[row] == 0.0:
        return nominal
    # The cheapest mass moves to the costliest successor, so the costliest mass stays.
    arrived: float = moved[row] * costliest
    count, staying = signed(end - begin), capacity - moved[row]
    return arrived + fractional_knapsack(
        scratch, count, staying, capacity, nominal, cutoff - arrived
    )


@kernel
def _sweep(rows: Any, future: Floats, scratch: Floats, sweep: Sweep, first: int, last: int) -> None:
    sweep_states(_row_value, fetch_entries, rows, future, scratch, sweep, first, last)


@kernel
def _stages(rows: Any, scratch: Floats, start: Sweep, loop: StageLoop, most_pieces: int) -> None:
    stages_by_rows(_sweep, rows, scratch, start, loop, most_pieces)


class L1Ball(SparseSet):
    """P_r = {q : ||q - p_r||_1 <= radius, and q is zero wherever p_r is}.

    `radius` is one number, or one for each row.
    """

    def __init__(self, p: Any, radius: Any) -> None:
        super().__init__(distributions("p", p, may_repeat=True))
        # Moved mass counts twice in the norm: once leaving and once arriving.
        self._moved = np.minimum(checks.radii(radius, self.shape[0]) / 2.0, 1.0)

    def _sweep_kernels(self) -> Kernels:
        return Kernels(_sweep, _stages, (*self._rows.arrays, self._moved), self._rows.widest)

    def _replies(self, future: Future) -> Rows:
        rows, moved = self._rows, self._moved
        values, moving = future.values[rows.columns], np.repeat(moved, rows.widths)
        staying = knapsack_solutions(
            rows.offsets, values, rows.weights, rows.row_sums(rows.weights) - moved
        )
        is_costliest = knapsack_solutions(
            rows.offsets, values, np.ones(len(values)), np.ones(len(rows))
        )
        masses = np.where(moving > 0.0, staying + moving * is_costliest, rows.weights)
        return replace(rows, weights=masses)

    def _keep(self, rows: Selection, whole: Rows) -> None:
        self._moved = self._moved[rows]
