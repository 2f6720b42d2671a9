"""A rectilinear grid whose nodes are the states of an MDP."""

import math
from collections.abc import Sequence

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.grid.kuhn import Layout, Outcomes, scratch_for, spread
from epihedge.mdp.rows import MAX_STATES, Rows

MAX_LINES = 10_000_000


class Grid:
    """Nodes are numbered with the last axis fastest.

    With `index_sum`, only the nodes whose indices sum to at most that are kept, as for a simplex.
    """

    def __init__(self, axes: Sequence[Floats], index_sum: int | None = None) -> None:
        self.axes = tuple(np.array(axis, np.float64) for axis in axes)
        for number, axis in enumerate(self.axes):
            if (
                axis.ndim != 1
                or len(axis) < 2
                or not (np.isfinite(axis).all() and (np.diff(axis) > 0).all())
            ):
                raise InputError(f"Axis {number} of the grid must be two or more rising numbers.")
        self.shape = tuple(len(axis) for axis in self.axes)
        self._lines = self.shape[:-1] or (1,)
        too_large = InputError(
            f"A grid of {self.shape} nodes is too large. Lower the keys of [grid]."
        )
        if math.prod(self._lines) > MAX_LINES:
            raise too_large
        lengths = np.full(self._lines, self.shape[-1])
        if index_sum is not None:
            used = sum(np.indices(self._lines, sparse=True))
            lengths = np.clip(index_sum + 1 - used, 0, lengths)
        self._line_starts = np.append(0, np.cumsum(lengths))
        self.n_states = int(self._line_starts[-1])
        if self.n_states > MAX_STATES:
            raise too_large
        nodes = np.array([np.pad(axis, (0, max(self.shape) - len(axis))) for axis in self.axes])
        strides = [math.prod(self.shape[axis + 1 : -1]) for axis in range(len(self.shape) - 1)]
        self._layout = Layout(
            nodes, np.array(self.shape), np.array([*strides, 0]), self._line_starts
        )

    def coordinates(self, states: Ints) -> Floats:
        """Return the position of each state, one to a row."""
        lines = np.searchsorted(self._line_starts, states, side="right") - 1
        indices = np.unravel_index(lines, self._lines)[: len(self.axes) - 1]
        along = states - self._line_starts[lines]
        return np.column_stack(
            [axis[at] for axis, at in zip(self.axes, (*indices, along), strict=True)]
        )

    def rows(self, outcomes: Outcomes) -> Rows:
        """Return the outcomes' distributions over the nodes. Each row keeps its mean position."""
        outcomes = self._checked(outcomes)
        corners = len(self.axes) + 1
        most_outcomes = int(np.diff(outcomes.offsets).max(initial=0))
        scratch = scratch_for(len(self.axes), min(corners * most_outcomes, self.n_states))
        room = corners * int(outcomes.offsets[-1])
        offsets = np.empty(len(outcomes.offsets), np.uint64)
        columns, weights = np.empty(room, np.uint32), np.empty(room)
        stray = spread(self._layout, outcomes, scratch, offsets, columns, weights)
        if stray >= 0:
            raise InputError(
                f"The model has an outcome at {outcomes.points[stray]}, off its grid. "
                "Widen the grid, or keep outcomes within it."
            )
        used = int(offsets[-1])
        return Rows(offsets, columns[:used].copy(), weights[:used].copy(), self.n_states)

    def _checked(self, outcomes: Outcomes) -> Outcomes:
        offsets = np.ascontiguousarray(outcomes.offsets, np.uint64)
        points, masses, costs = (np.ascontiguousarray(part, np.float64) for part in outcomes[1:])
        if not (
            offsets.shape == (costs.size + 1,)
            and points.shape == (masses.size, len(self.axes))
            and (offsets[1:] >= offsets[:-1]).all()
            and offsets[-1] <= masses.size
        ):
            raise InputError(
                f"The model's outcomes have the shapes {[np.shape(part) for part in outcomes]}. "
                "Give rising offsets, a point and a mass for each outcome and a cost for each row."
            )
        return Outcomes(offsets, points, masses, costs)

    def interpolate(self, values: Floats, points: Floats) -> Floats:
        """Return the Kuhn interpolant of node values at `points`."""
        ones = np.ones(len(points))
        rows = self.rows(Outcomes(np.arange(len(points) + 1, dtype=np.uint64), points, ones, ones))
        return rows.row_sums(rows.weights * values[rows.columns])
