"""The paper's moment set: bounds on each entry of the mean row."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.mdp import checks
from epihedge.mdp.copying import SUM_TOLERANCE, copied_bounds
from epihedge.mdp.future import Future
from epihedge.mdp.rows import (
    Rows,
    Selection,
    compressed,
    distributions,
    from_csr,
    offsets_of,
    to_csr,
)
from epihedge.mdp.sets.base import Kernels, SparseSet, rounding_of
from epihedge.mdp.sets.counts import confidence_bounds
from epihedge.mdp.sets.interval_kernels import (
    Bounds,
    hard_in_bundles,
    stages_hard,
    sweep_hard,
    sweep_soft,
)
from epihedge.mdp.sweeps.bundles import Recipe
from epihedge.mdp.sweeps.by_rows import Sweep
from epihedge.mdp.sweeps.knapsack import FEW, knapsack_solutions, scratch_for

_FIX = "Mend the bounds, or give a finite penalty."
# With these two limits no sum in a kernel overflows. A higher penalty changes no result that is in
# range: either nature pays nothing, or it pays more than `checks.LARGEST_VALUE`.
_MOST_PENALTY, _MOST_VIOLATION = 1e250, 1e30
_NO_STATES = np.zeros(0, np.int64)


def _values_at(csr: Any, pattern: Any) -> Floats:
    """Return the entries of `csr` in the places that `pattern` stores."""
    if np.array_equal(csr.indptr, pattern.indptr) and np.array_equal(csr.indices, pattern.indices):
        return np.asarray(csr.data)
    if pattern.nnz == 0:
        return np.zeros(0)
    return np.asarray(csr[from_csr(pattern).row_of_entry(), pattern.indices])


class Interval(SparseSet):
    """P_r = {p : lower_r <= p <= upper_r}, on the states where `upper` is positive.

    With a finite `penalty` k the bounds are soft, and need admit no distribution. Nature maximises
    p @ v - k sum_j max(p_j - upper_j, lower_j - p_j, 0).
    """

    penalty: float
    _lower: Floats
    # What nature pays for bounds outside the support, which it cannot meet.
    _fines: Floats | None = None

    def __init__(self, lower: Any, upper: Any, penalty: float = math.inf) -> None:
        lowers, uppers = compressed("lower", lower), compressed("upper", upper)
        if not (copies := copied_bounds(lowers, uppers)):
            lowers, uppers = to_csr("lower", lowers), to_csr("upper", uppers)
            copies = copied_bounds(lowers, uppers)
        if copies:
            rows = Rows(copies[0], copies[1], copies[2], int(uppers.shape[1]))
            self._fill(rows, copies[3], 0.0, penalty, whole_grid=False)
        else:
            self._fill_irregular(lowers, uppers, penalty)

    def _fill_irregular(self, lowers: Any, uppers: Any, penalty: float) -> None:
        """Take bounds that are crossed or admit no distribution, or say what is wrong with them."""
        if lowers.shape != uppers.shape:
            raise InputError(
                f"lower has shape {lowers.shape} and upper {uppers.shape}. Give them the same one."
            )
        either = abs(lowers) + abs(uppers)
        entries = from_csr(either)
        least, most = _values_at(lowers, either), _values_at(uppers, either)
        entries.refuse("lower", least > _MOST_VIOLATION, least, "Give bounds on probabilities.")
        entries.refuse("upper", most < -_MOST_VIOLATION, most, "Give bounds on probabilities.")
        inside = most > 0.0
        widths = entries.row_sums(inside.astype(np.float64))
        tops = most[inside]
        np.minimum(tops, 1.0, out=tops)  # More allows nothing more, and would only add rounding.
        rows = Rows(offsets_of(widths), entries.columns[inside], tops, entries.n_states)
        self._fill(rows, least[inside], 0.0, penalty, whole_grid=False)
        if not widths.all():
            raise InputError(f"upper has no positive entry in row {widths.argmin()}. Give it one.")
        if self.penalty == math.inf:
            entries.refuse("upper", most < 0.0, most, _FIX)
            entries.refuse("lower", least > most + 1e-12, least, f"That is above upper. {_FIX}")
            self._admit_a_distribution()
        elif (unmet := np.where(inside, 0.0, np.maximum(np.maximum(least, -most), 0.0))).any():
            self._fines = self._price * entries.row_sums(unmet)

    @classmethod
    def around(
        cls, p: Any, delta: float, penalty: float = math.inf, *, whole_grid: bool = False
    ) -> "Interval":
        """Return the bounds p - delta and p + delta, on each row's successors or on all states."""
        rows = distributions("p", p)
        interval = Interval.__new__(Interval)
        interval._fill(rows, rows.weights, delta, penalty, whole_grid)
        interval.least_value = 0.0  # Nature pays nothing for playing p.
        return interval

    @classmethod
    def from_counts(
        cls, counts: Any, confidence: float = 0.95, *, support: Any = None
    ) -> "Interval":
        """Return bounds that hold every true row at once, with at least the given `confidence`.

        `counts[r, j]` is how often row r was seen to lead to state j. A move that was never seen
        is still possible, unless `support`, a matrix of the same shape, is zero there.
        """
        return cls(*confidence_bounds(counts, confidence, support))

    def _fill(
        self, rows: Rows, lower: Floats, delta: float, penalty: float, whole_grid: bool
    ) -> None:
        SparseSet.__init__(self, rows)
        self._lower, self._whole_grid = lower, whole_grid
        self._delta = checks.number("delta", delta, 0.0, checks.LARGEST_NUMBER)
        if self._delta > 1.0:  # As for an upper bound above one.
            self._delta = min(self._delta, 1.0 + float(np.abs(rows.weights).max(initial=0.0)))
        self.penalty = checks.number("penalty", penalty, 0.0, math.inf)
        self.least_value = 0.0 if self.penalty == math.inf else -math.inf

    @property
    def _price(self) -> float:
        """The penalty to compute with."""
        return self.penalty if self.penalty == math.inf else min(self.penalty, _MOST_PENALTY)

    def _admit_a_distribution(self) -> None:
        """Scale bounds that miss every distribution by rounding, and refuse any worse ones."""
        least = self._rows.row_sums(np.maximum(self._lower, 0.0))
        most = self._rows.row_sums(self._rows.weights)
        faulty = np.flatnonzero((least > 1.0 + SUM_TOLERANCE) | (most < 1.0 - SUM_TOLERANCE))
        if faulty.size:
            row = faulty[0]
            raise InputError(
                f"The bounds of row {row} admit no distribution: lower sums to {least[row]:.10g} "
                f"and upper to {most[row]:.10g}, and 1 must lie between. {_FIX}"
            )
        rows = self._rows
        self._rows = replace(rows, weights=rows.divided(rows.weights, np.minimum(most, 1.0)))
        lower = rows.divided(self._lower, np.maximum(least, 1.0))
        self._lower = np.minimum(lower, self._rows.weights)

    @property
    def nbytes(self) -> int:
        return self._rows.nbytes + (0 if self._lower is self._rows.weights else self._lower.nbytes)

    def _outsiders(self, future: Future) -> Ints:
        """Only the costliest states outside a row can get mass: 1 / delta of them at most."""
        if not self._whole_grid:
            return _NO_STATES
        needed = min(1.0 / self._delta, self.shape[1]) if self._delta else 0
        return future.costliest(math.ceil(needed) + self._rows.widest + 1)

    @property
    def _is_hard(self) -> bool:
        return self.penalty == math.inf and not self._whole_grid

    def _bounds(self, outsiders: Ints = _NO_STATES, floor: float = -math.inf) -> Bounds:
        entries = (self._rows.offsets, self._rows.columns, self._lower, self._rows.weights)
        return Bounds(*entries, self._delta, self._price, outsiders, floor)

    def sweep(self, sweep: Sweep, future: Future, first_state: int, last_state: int) -> None:
        if self._is_hard:
            super().sweep(sweep, future, first_state, last_state)
            return
        outsiders, floor = self._outsiders(future), -math.inf
        if len(outsiders):
            # Nature can move everything to the costliest state, which is at most 2 away in L1.
            floor = float(future.values[outsiders[0]]) - 2.0 * self._price + self.least_value
        if self._fines is not None:
            sweep = sweep._replace(costs=sweep.costs - sweep.sign * self._fines)
        bounds = self._bounds(outsiders, floor)
        scratch = scratch_for(2 * self._rows.widest + len(outsiders) + 1)
        sweep_soft(bounds, future.values, scratch, sweep, first_state, last_state)

    def _sweep_kernels(self) -> Kernels | None:
        if not self._is_hard:
            return None
        recipe = Recipe(self._rows, self._lowers_and_gaps, hard_in_bundles, FEW)
        return Kernels(sweep_hard, stages_hard, self._bounds(), self._rows.widest, recipe)

    def _lowers_and_gaps(self) -> tuple[Floats, Floats]:
        lowers = np.maximum(self._lower - self._delta, 0.0)
        return lowers, self._rows.weights + self._delta - lowers

    def _entry_bounds(self, future: Future) -> tuple[Rows, Floats, Floats]:
        """Return the states that can get mass in each row, and their lower and upper bounds."""
        rows, lower = self._rows, self._lower
        if len(outsiders := np.sort(self._outsiders(future))):
            row_of_entry, is_outside = (
                rows.row_of_entry(),
                np.ones((len(rows), len(outsiders)), bool),
            )
            places = np.searchsorted(outsiders, rows.columns).clip(max=len(outsiders) - 1)
            is_both = outsiders[places] == rows.columns
            is_outside[row_of_entry[is_both], places[is_both]] = is_outside[rows.widths == 0] = (
                False
            )
            added_to, added = np.nonzero(is_outside)
            ends = rows.offsets[added_to + 1].astype(np.int64)
            offsets = rows.offsets + offsets_of(is_outside.sum(axis=1))
            columns = np.insert(rows.columns, ends, outsiders[added])
            rows = Rows(offsets, columns, np.insert(rows.weights, ends, 0.0), rows.n_states)
            lower = np.insert(lower, ends, 0.0)
        return rows, lower - self._delta, rows.weights + self._delta

    def _replies(self, future: Future) -> Rows:
        rows, lower, upper = self._entry_bounds(future)
        values, middle = future.values[rows.columns], 0.5 * (lower + upper)
        least = np.maximum(np.minimum(lower, middle), 0.0)
        gaps = np.maximum(np.maximum(upper, middle), 0.0) - least
        if self.penalty == math.inf:
            spare = 1.0 - rows.row_sums(least)
            return replace(
                rows, weights=least + knapsack_solutions(rows.offsets, values, gaps, spare)
            )
        slopes = (values[:, None] + [self._price, 0.0, -self._price]).ravel()
        rooms = np.column_stack([least, gaps, np.ones_like(values)]).ravel()
        # A huge penalty rounds the differences between slopes away, and then the values decide.
        masses = knapsack_solutions(
            3 * rows.offsets, slopes, rooms, np.ones(len(rows)), np.repeat(values, 3)
        )
        return replace(rows, weights=masses.reshape(-1, 3).sum(axis=1))

    def _keep(self, rows: Selection, whole: Rows) -> None:
        self._lower = whole.picked(self._lower, rows, len(self._rows.columns))
        if self._fines is not None:
            self._fines = self._fines[rows]

    @property
    def _rounding(self) -> float:
        if self._is_hard:
            return rounding_of(self._rows.widest)
        outsiders = len(self._outsiders(Future(np.zeros(self.shape[1]))))
        return 2.0 * rounding_of(2 * self._rows.widest + outsiders)

    @property
    def _stakes(self) -> Floats | float:
        """A penalty enters a row's sums if a fine is forced, or if it is less than the futures."""
        if self.penalty == math.inf:
            return 0.0
        forced = -self.expectations(Future(np.zeros(self.shape[1])))
        return np.where(forced > 0.0, forced + self._price, 0.0)
