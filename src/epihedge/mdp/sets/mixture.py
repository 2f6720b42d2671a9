"""Mixtures of parameter draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.compiled.kernels import inlined, kernel, unsigned
from epihedge.mdp import checks
from epihedge.mdp.future import Future
from epihedge.mdp.rows import Rows, Selection, distributions
from epihedge.mdp.sets.base import Kernels, SparseSet
from epihedge.mdp.sets.nominal import expectation
from epihedge.mdp.sweeps.by_rows import Sweep, fetch_part, stages_by_rows, sweep_states
from epihedge.mdp.sweeps.knapsack import fractional_knapsack, knapsack_solutions
from epihedge.mdp.sweeps.stage_loop import StageLoop


@inlined
def _row_value(rows: Any, row: int, future: Floats, cutoff: float, scratch: Floats) -> float:
    costs, draws, most_weight = rows[3], rows[4], rows[5]
    total = 0.0
    for draw in range(draws):
        drawn_row = row * unsigned(draws) + unsigned(draw)
        value = costs[drawn_row] + expectation(rows, drawn_row, future, cutoff, scratch)
        scratch[0, draw], scratch[1, draw] = value, most_weight
        total += value
    capacity, full_value = most_weight * draws, float(most_weight * total)
    if capacity <= 1.0:
        return full_value
    return fractional_knapsack(scratch, draws, 1.0, capacity, full_value, cutoff)


@inlined
def _fetch(rows: Any, row: int, is_next: bool) -> None:
    offsets, columns, weights, costs, draws, _ = rows
    first, last = row * unsigned(draws), (row + unsigned(1)) * unsigned(draws)
    fetch_part(offsets, first, last, is_next)
    fetch_part(costs, first, last, is_next)
    fetch_part(columns, offsets[first], offsets[last], is_next)
    fetch_part(weights, offsets[first], offsets[last], is_next)


@kernel
def _sweep(rows: Any, future: Floats, scratch: Floats, sweep: Sweep, first: int, last: int) -> None:
    sweep_states(_row_value, _fetch, rows, future, scratch, sweep, first, last)


@kernel
def _stages(rows: Any, scratch: Floats, start: Sweep, loop: StageLoop, most_pieces: int) -> None:
    stages_by_rows(_sweep, rows, scratch, start, loop, most_pieces)


def _interleave(draws: Sequence[Rows]) -> Rows:
    """Put each row's draws side by side, in the order that a sweep reads them."""
    widths = np.column_stack([draw.widths for draw in draws])
    offsets = np.concatenate([[0], np.cumsum(widths)])
    columns, weights = np.empty(offsets[-1], np.uint32), np.empty(offsets[-1])
    for index, draw in enumerate(draws):
        shifts = offsets[index : -1 : len(draws)] - draw.offsets[:-1].astype(np.int64)
        places = np.arange(len(draw.columns)) + np.repeat(shifts, widths[:, index])
        columns[places], weights[places] = draw.columns, draw.weights
    return Rows(offsets.astype(np.uint64), columns, weights, draws[0].n_states)


def heaviest_weight(draws: int, caution: float) -> float:
    return 1.0 / max(draws * (1.0 - caution), 1.0)


def cvar(values: Floats, caution: float, axis: int) -> Floats:
    """Return the conditional value at risk, at the level `caution`, of the draws along `axis`.

    That is the mean of the costliest share 1 - caution of them.
    """
    ordered = np.moveaxis(np.sort(values, axis=axis), axis, -1)[..., ::-1]
    heaviest = heaviest_weight(ordered.shape[-1], caution)
    weights = (1.0 - heaviest * np.arange(ordered.shape[-1])).clip(0.0, heaviest)
    return np.asarray(ordered[..., weights > 0.0] @ weights[weights > 0.0])


def cautious_mean(values: Floats, caution: float, axis: int) -> Floats:
    """Return `caution` times that value at risk, and the rest times the plain mean."""
    return np.asarray(caution * cvar(values, caution, axis) + (1.0 - caution) * values.mean(axis))


class Mixture(SparseSet):
    """P_r = {sum_k w_k p_kr : sum_k w_k = 1, 0 <= w_k <= 1 / (K (1 - caution))}, for K draws.

    Caution 0 is the average draw and 1 is the worst. `costs[k, r]`, if given, is a cost that row r
    has under draw k; nature weighs it together with the future.
    """

    def __init__(self, draws: Sequence[Any], caution: float = 0.5, costs: Any = None) -> None:
        if not isinstance(draws, Sequence | np.ndarray) or len(draws) == 0:
            raise InputError("draws must be a list of one or more matrices of rows by states.")
        each = [distributions(f"draws[{index}]", draw) for index, draw in enumerate(draws)]
        shape = (len(each[0]), each[0].n_states)
        for index, draw in enumerate(each):
            if (len(draw), draw.n_states) != shape:
                raise InputError(
                    f"draws[{index}] has shape {(len(draw), draw.n_states)}. "
                    f"Give every draw the shape of the first, {shape}."
                )
        table = np.zeros((len(each), shape[0])) if costs is None else costs
        table = checks.real_array("costs", table)
        if table.shape[:1] != (len(each),):
            raise InputError(f"costs has shape {table.shape}. Give draws by rows.")
        for index, drawn_costs in enumerate(table):
            checks.costs(f"costs[{index}]", drawn_costs, shape[0], "row")
        self._fill(_interleave(each), table.T.ravel(), len(each), caution)

    def _fill(self, rows: Rows, costs: Floats, draws: int, caution: float) -> None:
        SparseSet.__init__(self, rows, draws)
        self._costs, self.least_value = costs, float(costs.min())
        caution = checks.number("caution", caution, 0.0, 1.0)
        self._most_weight = heaviest_weight(draws, caution)

    @property
    def nbytes(self) -> int:
        return self._rows.nbytes + self._costs.nbytes

    def _sweep_kernels(self) -> Kernels:
        rows = (*self._rows.arrays, self._costs, self._rows_each, self._most_weight)
        return Kernels(_sweep, _stages, rows, self._rows_each)

    def _replies(self, future: Future) -> Rows:
        rows, draws = self._rows, self._rows_each
        totals = self._costs + rows.row_sums(rows.weights * future.values[rows.columns])
        firsts = np.arange(0, len(rows) + 1, draws, dtype=np.uint64)
        most = np.full(len(rows), self._most_weight)
        weights = np.repeat(
            knapsack_solutions(firsts, totals, most, np.ones(self.shape[0])), rows.widths
        )
        return replace(rows, offsets=rows.offsets[firsts], weights=rows.weights * weights)

    def _keep(self, rows: Selection, whole: Rows) -> None:
        self._costs = self._costs[rows]

    def _for_negated_future(self) -> Self:
        other = self._on(self._rows)
        other._costs = -self._costs  # Its least value is still that of the costs themselves.
        return other

    @property
    def _stakes(self) -> Floats:
        return np.asarray(np.abs(self._costs).reshape(-1, self._rows_each).max(axis=1))


def interleaved_mixture(rows: Rows, costs: Floats, draws: int, caution: float) -> Mixture:
    """Return the set for rows that were built with each row's draws already side by side."""
    mixture = Mixture.__new__(Mixture)
    mixture._fill(rows, costs, draws, caution)
    return mixture
