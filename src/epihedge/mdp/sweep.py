"""The minimum over each state's actions, shared by the kernels of all sets."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints, Offsets
from epihedge.base.kernels import template, unsigned

# Actions this close, relative to their value, differ only by rounding and count as tied.
TIE = 1e-14
# A row is skipped only if it loses by far more than rounding could explain.
_SAFETY = 1e-11


class Future:
    """The discounted values of the next stage."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self._ranking = np.zeros(0, np.int64)

    def costliest(self, count: int) -> Ints:
        """Return the `count` costliest states, costliest first."""
        count, ranking = min(count, len(self.values)), self._ranking
        if len(ranking) < count:
            threshold = np.partition(self.values, -count)[-count]
            top = np.flatnonzero(self.values >= threshold)
            ranking = self._ranking = top[np.argsort(-self.values[top], kind="stable")]
        return ranking[:count]


class Sweep(NamedTuple):
    """One stage's backups of some states."""

    state_offsets: Offsets  # where each state's rows begin
    costs: Floats
    windows: NDArray[np.int32]  # each row's first stage and first closed stage; empty if all open
    stage: int
    floors: Floats  # a lower bound on each row's value, which the sweep raises
    guesses: NDArray[np.int32]  # the action to try first, since a good one prunes the others
    values: Floats
    actions: NDArray[np.int32]


ALWAYS_OPEN = np.zeros((0, 2), np.int32)


@template
def sweep_states(
    row_value: Callable[..., float],
    rows: Any,
    future: Floats,
    scratch: Floats,
    sweep: Sweep,
    first_state: int,
    last_state: int,
) -> None:
    """Write each state's least value, and the first action that reaches it.

    row_value(rows, row, future, cutoff, scratch) returns the worst expected future of a row, or
    any lower bound on it that is above `cutoff`.
    """
    costs, windows, floors, stage = sweep.costs, sweep.windows, sweep.floors, sweep.stage
    all_open = len(windows) == 0
    for state in range(unsigned(first_state), unsigned(last_state)):
        begin, end = sweep.state_offsets[state], sweep.state_offsets[state + unsigned(1)]
        guess = begin + unsigned(sweep.guesses[state])
        best = cutoff = math.inf
        for turn in range(begin, end):
            row = guess if turn == begin else (begin if turn == guess else turn)
            if all_open or windows[row, 0] <= stage < windows[row, 1]:
                total = costs[row] + row_value(rows, row, future, cutoff - costs[row], scratch)
                floors[row] = total
                if total < best:
                    best, cutoff = total, total + _SAFETY * abs(total)
        tied = best + TIE * abs(best)
        chosen = begin
        for row in range(begin, end):
            if floors[row] <= tied and (all_open or windows[row, 0] <= stage < windows[row, 1]):
                chosen = row
                break
        sweep.values[state] = best
        sweep.actions[state] = chosen - begin
