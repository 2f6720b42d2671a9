"""A model and a method, as an MDP whose rows are built on demand."""

import math

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.threads import in_pieces
from epihedge.mdp import AmbiguitySet, Interval, L1Ball, LinearRules, MipBackup, Nominal
from epihedge.mdp.block import Block
from epihedge.mdp.problem import Problem
from epihedge.mdp.rows import Rows
from epihedge.mdp.sets.linear_rules import most_misfit
from epihedge.mdp.sets.mixture import interleaved_mixture
from epihedge.models.method import Method
from epihedge.models.model import Model

# Long enough to hide the cost of calling a kernel, and short enough for Ctrl-C.
_SECONDS_PER_BLOCK = 0.04
_MOST_ENTRIES_PER_BLOCK = 2e6


def shifted_to_most_infectious(rows: Rows, infectious: Floats, radius: float) -> Rows:
    """Move radius / 2 of each row's mass from the fewest infectious to the most.

    `infectious` is given for each entry. Between equals, the higher state counts as more.
    """
    row_of_entry = rows.row_of_entry()
    order = np.lexsort((rows.columns, infectious, row_of_entry))
    weights, widths = rows.weights[order], rows.widths
    firsts = rows.offsets[:-1].astype(np.int64)
    left_to_move = np.full(len(rows), radius / 2.0)
    for rank in range(rows.widest - 1):
        giving = np.flatnonzero((widths > rank + 1) & (left_to_move > 0.0))
        moved = np.minimum(weights[firsts[giving] + rank], left_to_move[giving])
        weights[firsts[giving] + rank] -= moved
        weights[firsts[giving] + widths[giving] - 1] += moved
        left_to_move[giving] -= moved
    return Rows(rows.offsets, rows.columns[order], weights, rows.n_states)


class GridProblem(Problem):
    """`parameters` are the draws that nature mixes, or the single row of central values."""

    def __init__(self, model: Model, method: Method, parameters: Floats | None = None) -> None:
        if parameters is None:
            parameters = model.planning_draws(method.draws if method.ambiguity == "draws" else 1)
        self.model, self.method, self.parameters = model, method, parameters
        self.n_states, self.discount = model.grid.n_states, model.discount
        self.is_linear = method.ambiguity == "moment" and method.bounds == "linear"
        self.rows_per_state = len(model.actions) * len(parameters)
        # A state's actions share the union of their successors under linear rules.
        sharing = math.sqrt(len(model.actions)) if self.is_linear else 1.0
        self.entries_per_state = self.rows_per_state * model.entries_per_row * sharing
        self.seconds_per_state = self.rows_per_state * model.seconds_per_row
        if self.is_linear:
            self.seconds_per_state += 4e-8 * self.entries_per_state
        by_time = _SECONDS_PER_BLOCK / self.seconds_per_state
        self.states_per_block = math.ceil(
            min(by_time, _MOST_ENTRIES_PER_BLOCK / self.entries_per_state)
        )
        self._misfits: dict[int, tuple[float, int]] = {}

    def with_capacity_penalty(self, price: float) -> "GridProblem":
        return GridProblem(self.model.with_capacity_penalty(price), self.method, self.parameters)

    def states_at(self, nodes: Ints) -> Floats:
        return self.model.states_at(self.model.grid.coordinates(nodes))

    def _cases(self, states: Floats) -> tuple[Floats, Ints, Floats, Ints]:
        """Return the arguments for the rows of each state, by action and then by draw."""
        actions, draws = np.divmod(np.arange(self.rows_per_state), len(self.parameters))
        repeated = np.repeat(states, self.rows_per_state, axis=0)
        return repeated, np.tile(actions, len(states)), self.parameters, np.tile(draws, len(states))

    def _ambiguity(self, rows: Rows) -> AmbiguitySet:
        method = self.method
        if method.ambiguity == "moment":
            delta, penalty, whole_grid = method.delta, method.penalty, method.support == "grid"
            if self.is_linear:
                return LinearRules(
                    rows, self.model.actions.levels, delta, penalty, whole_grid=whole_grid
                )
            return Interval.around(rows, delta, penalty, whole_grid=whole_grid)
        if method.ambiguity == "l1":
            return L1Ball(rows, method.radius)
        if method.ambiguity == "worst-infectious":
            reached, local = rows.section(0, len(rows))
            infectious = self.model.people(self.states_at(reached))["infectious"]
            rows = shifted_to_most_infectious(rows, infectious[local.columns], method.radius)
        return Nominal(rows)

    def block_at(self, states: Floats) -> Block:
        """Return the rows of any states, on the grid or off it."""
        rows, costs = self.model.build_rows(*self._cases(states))
        actions, draws = len(self.model.actions), len(self.parameters)
        ambiguity: AmbiguitySet
        if draws > 1:
            ambiguity = interleaved_mixture(rows, costs, draws, self.method.caution)
            costs = np.zeros(len(states) * actions)
        else:
            ambiguity = self._ambiguity(rows)
        return Block(
            ambiguity,
            np.arange(0, len(costs) + 1, actions, dtype=np.uint64),
            costs,
            np.tile(self.model.actions.windows, (len(states), 1)),
            None if self.method.backup == "greedy" else MipBackup(self.method.backup),
        )

    def block(self, first_state: int, last_state: int) -> Block:
        block = self.block_at(self.states_at(np.arange(first_state, last_state)))
        if isinstance(block.ambiguity, LinearRules):
            self._misfits[first_state] = block.ambiguity.total_misfit()
        return block

    def mean_misfit(self) -> float | None:
        """Return the mean L1 error of the linear rules over the rows built so far, if any."""
        rows = sum(count for _, count in self._misfits.values())
        return math.fsum(total for total, _ in self._misfits.values()) / rows if rows else None

    def _most_fine(self) -> float:
        """Nature can always play the nominal row, for a fine of at most k times its misfit."""
        return (
            self.method.penalty * most_misfit(self.model.actions.levels) if self.is_linear else 0.0
        )

    def best_stage_costs(self, states: Ints) -> tuple[Floats, Floats]:
        def of_piece(first: int, last: int) -> Floats:
            cases = self._cases(self.states_at(states[first:last]))
            costs = np.concatenate([each.costs for each in self.model.outcomes_in_batches(*cases)])
            by_draw = costs.reshape(last - first, len(self.model.actions), -1)
            return np.array([by_draw.mean(axis=2).min(axis=1), by_draw[:, 0].max(axis=1)])

        least, most = np.hstack(in_pieces(of_piece, len(states), self.states_per_block))
        return least - self._most_fine(), most

    def best_stage_cost_range(self) -> tuple[float, float]:
        return -self._most_fine(), self.model.idle_cost_ceiling
