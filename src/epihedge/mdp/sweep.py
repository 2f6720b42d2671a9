"""The minimum over each state's actions, shared by the kernels of all sets."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints, Offsets
from epihedge.base.kernels import template, unsigned
from epihedge.mdp.rows import SUM_TOLERANCE

# Actions this close, relative to their value, differ only by rounding and count as tied.
TIE = 1e-14
# A row is skipped only if it loses by far more than rounding could explain.
_SAFETY = 1e-11


class Future:
    """The discounted values of the next stage."""

    def __init__(self, values: Floats, rise: float = 0.0) -> None:
        self.values, self.rise = values, rise
        self._ranking = np.zeros(0, np.int64)

    def followed_by(self, values: Floats, may_end: bool) -> "Future":
        """Return the next future to be swept, with `rise` raised by the least that any row gains.

        Nature can play its last distribution again, so a row gains at least min(new - old), or
        nothing if the process `may_end` there. The margins cover rounding, and rows that sum to one
        only within the tolerance.
        """
        gain = float((values - self.values).min())
        gain = min(gain, 0.0) if may_end else gain
        size = max(values.max(), -values.min(), self.values.max(), -self.values.min())
        margin = 4.0 * SUM_TOLERANCE * abs(gain) + _SAFETY * (size + abs(self.rise))
        return Future(values, self.rise + gain - float(margin))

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
    floors: Floats  # floors[r] + rise is at most the value of row r; the sweep raises them
    rise: float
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
    all_open, rise = len(windows) == 0, sweep.rise
    for state in range(unsigned(first_state), unsigned(last_state)):
        begin, end = sweep.state_offsets[state], sweep.state_offsets[state + unsigned(1)]
        guess = begin + unsigned(sweep.guesses[state])
        chosen = guess
        best = second = cutoff = hopeless = math.inf
        for turn in range(begin, end):
            row = guess if turn == begin else (begin if turn == guess else turn)
            if floors[row] > hopeless:
                continue
            if all_open or windows[row, 0] <= stage < windows[row, 1]:
                total = costs[row] + row_value(rows, row, future, cutoff - costs[row], scratch)
                floors[row] = total - rise
                second = min(second, max(total, best))
                if total < best:
                    chosen, best, cutoff = row, total, total + _SAFETY * abs(total)
                    hopeless = cutoff - rise
        tied = best + TIE * abs(best)
        if second <= tied:
            for row in range(begin, chosen):
                is_open = all_open or windows[row, 0] <= stage < windows[row, 1]
                if is_open and floors[row] <= tied - rise:
                    chosen = row
                    break
        sweep.values[state] = best
        sweep.actions[state] = chosen - begin
