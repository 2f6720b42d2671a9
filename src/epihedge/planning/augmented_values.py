"""Solve a model that has a context, and look one stage ahead into its values."""

import math
import threading
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epihedge.base import progress
from epihedge.base.arrays import Floats, Ints
from epihedge.base.memory import free_bytes
from epihedge.compiled.threads import in_pieces
from epihedge.mdp.rows import Rows
from epihedge.mdp.solvers.shared_rows import (
    Option,
    RowBuilder,
    SharedRows,
    StageProblem,
    context_induction,
)
from epihedge.mdp.sweeps.by_contexts import Exits, Sparse, add_futures
from epihedge.models.augmented_state import Belief, Order
from epihedge.models.protocols import Discretised
from epihedge.planning.problem import GridProblem

_ROWS_PER_BLOCK, _LEAST_BLOCKS = 40_000, 16
_LEAST_WEIGHT = 1e-12  # A campaign at full speed meets its next layer but for rounding.
_HALF_EXPONENT = 15  # Half precision holds numbers up to twice this power of 2.
_ROOM_TO_SOLVE = 8.0  # in tables
_SOLVING = threading.RLock()


def layer_counts(model: Discretised) -> list[int]:
    """Count the layers of each stage, and of the end."""
    assert model.augmented is not None
    return [model.augmented.vaccination.count(stage) for stage in range(model.stages + 1)]


def stored_layers(model: Discretised) -> int:
    return sum(layer_counts(model)[1 : model.decisions + 1])


def shared_rows(problem: GridProblem) -> SharedRows:
    model, augmented = problem.model, problem.model.augmented
    assert augmented is not None
    tables = augmented.row_parameters(problem.parameters)
    (groups, count, _), vaccination = tables.shape, augmented.vaccination
    draws = np.arange(groups * count)

    def rows(option: int, parameters: Floats, first: int, last: int) -> tuple[Rows, Floats]:
        states = np.repeat(problem.states_at(np.arange(first, last)), len(draws), axis=0)
        actions, nodes = np.repeat(augmented.row_actions[:, option], count), last - first
        return model.build_rows(states, np.tile(actions, nodes), parameters, np.tile(draws, nodes))

    def of_stage(stage: int) -> StageProblem:
        dated = model.during(stage, tables.reshape(len(draws), -1))
        orders = vaccination.orders(stage, model.actions.is_open(stage)[augmented.row_actions[0]])
        date, builders = dated.tobytes(), dict[Hashable, RowBuilder]()

        def option_of(order: Order) -> Option:
            name, parameters = (order.option, order.records, date), dated.copy()
            parameters[:, vaccination.columns] = order.records
            builders[name] = partial(rows, order.option, parameters)
            is_reached = order.layers.weights > _LEAST_WEIGHT
            return Option(name, order.cost, Sparse._make(x[is_reached] for x in order.layers))

        options = [[option_of(order) for order in of_layer] for of_layer in orders]
        return StageProblem(options, builders, augmented.contexts_into(stage))

    return SharedRows(
        of_stage,
        layer_counts(model),
        problem.n_states,
        math.ceil(min(_ROWS_PER_BLOCK / len(draws), problem.n_states / _LEAST_BLOCKS)),
        model.decisions,
        count,
        problem.method.caution,
        model.discount,
    )


@dataclass(frozen=True, eq=False)
class AugmentedValues:
    """`futures[layer, node, context]` is the discounted cost after a stage, spent in that context.

    The layers that follow the first stage come first. Most models have one for each stage. In half
    precision, each layer's costs are in the unit that `scales` gives.
    """

    futures: NDArray[np.float32] | NDArray[np.float16]
    scales: Floats | None = None
    _at_other_loads: dict[int, "AugmentedValues"] = field(default_factory=dict, repr=False)
    _original: "tuple[AugmentedValues, GridProblem, float] | None" = field(default=None, repr=False)

    def times(self, factor: float, problem: GridProblem) -> "AugmentedValues":
        """Return these values of a `problem` for a place so many times its size. They share all."""
        scales = np.ones(len(self.futures)) if self.scales is None else self.scales
        return AugmentedValues(self.futures, factor * scales, _original=(self, problem, factor))

    @classmethod
    def solved(cls, problem: GridProblem, memory_bytes: float) -> "AugmentedValues":
        return cls(context_induction(shared_rows(problem), memory_bytes))

    def halved(self) -> "AugmentedValues":
        futures = self.futures
        halves, scales = np.empty(futures.shape, np.float16), np.empty(len(futures))

        def halve(layer: int, _: int) -> None:
            scales[layer] = np.exp2(np.frexp(futures[layer].max())[1] - _HALF_EXPONENT)
            np.multiply(futures[layer], np.float32(1.0 / scales[layer]), halves[layer])

        in_pieces(halve, len(futures), 1)
        return AugmentedValues(halves, scales)

    def at_load_step(self, problem: GridProblem, step: int) -> "AugmentedValues":
        """Return the values for another load on beds. They are solved once, when needed."""
        if self._original:
            policy_values, own_problem, factor = self._original
            return policy_values.at_load_step(own_problem, step).times(factor, own_problem)
        with _SOLVING, progress.reporting_to(None):
            if step and step not in self._at_other_loads:
                if free_bytes() < _ROOM_TO_SOLVE * self.futures.nbytes:
                    self._at_other_loads.clear()
                model = problem.model.at_load_step(step)
                other = GridProblem(model, problem.method, problem.parameters)
                self._at_other_loads[step] = self.solved(other, self.futures.nbytes).halved()
            return self._at_other_loads.get(step, self)

    def after(self, model: Discretised, stage: int) -> NDArray[np.float32]:
        """Return the layers that follow a stage."""
        counts = layer_counts(model)
        first = sum(counts[1 : stage + 1])
        layers = slice(first, first + counts[stage + 1])
        if self.scales is None:
            return np.asarray(self.futures[layers], np.float32)
        return np.asarray(self.futures[layers] * self.scales[layers, None, None].astype(np.float32))


def draw_costs(
    model: Discretised,
    futures: NDArray[np.float32],
    stage: int,
    belief: Belief,
    modes: Ints | None,
    actions: Ints,
) -> Floats:
    """Return runs by draws by the columns of `actions`, which has a row for each run.

    Without `modes`, any package is open and free to start.
    """
    augmented, space, (runs, draws, _) = model.augmented, model.actions, belief.states.shape
    assert augmented is not None
    in_force = np.zeros(runs, np.int64) if modes is None else modes
    starting = space.modes.start_costs(in_force[:, None], space.measures[actions])
    run, column = np.nonzero(space.is_open(stage)[actions] & np.isfinite(starting))
    # A run's draws share its records, and so the actions that are open to it.
    options = space.options[actions[run, column]]
    layers, is_open = augmented.vaccination.locate(stage, belief.parameters[run, 0], options)
    is_open = np.broadcast_to(is_open, len(run))
    if len(layers.contexts) > 1:
        layers = Sparse._make(np.repeat(each[is_open], draws, axis=0) for each in layers)
    run, column, taken = run[is_open], column[is_open], actions[run[is_open], column[is_open]]
    found = np.full((runs, draws, actions.shape[1]), np.inf)
    if not len(run):
        return found
    members = (run[:, None] * draws + np.arange(draws)).ravel()
    parameters = np.ascontiguousarray(belief.parameters).reshape(runs * draws, -1)
    states = belief.states.reshape(runs * draws, -1).take(members, axis=0)
    dated = model.during(stage, parameters)
    rows, costs = model.build_rows(states, np.repeat(taken, draws), dated, members)

    following = space.modes.following(in_force[run], space.measures[taken])
    following, choices = np.unique(following, return_inverse=True)
    kept, passing = augmented.kept.exits(following, model.decisions - stage - 1)
    cells = augmented.locate(stage, parameters, np.repeat(space.modes.measures(in_force), draws))
    cells = Sparse._make(map(np.ascontiguousarray, cells))
    ways = (np.repeat(choices, draws), model.discount * passing, kept, augmented.numbers)
    add_futures(rows.arrays, futures, layers, Exits(*ways, members, cells), costs)
    found[run, :, column] = costs.reshape(-1, draws)
    return found if modes is None else found + starting[:, None]
