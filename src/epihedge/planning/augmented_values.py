"""Solve a model that has a context, and look one stage ahead into its values."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.mdp.rows import Rows
from epihedge.mdp.solvers.shared_rows import Option, RowBuilder, SharedRows, StageProblem
from epihedge.mdp.sweeps.by_contexts import Sparse, add_futures
from epihedge.models.augmented_state import Belief, Order
from epihedge.models.protocols import Discretised
from epihedge.planning.problem import GridProblem

_ROWS_PER_BLOCK, _LEAST_BLOCKS = 40_000, 16
_LEAST_WEIGHT = 1e-12  # A campaign at full speed meets its next layer but for rounding.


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

    The layers that follow the first stage come first. Most models have one for each stage.
    """

    futures: NDArray[np.float32]

    def draw_costs(
        self, model: Discretised, stage: int, belief: Belief, modes: Ints | None
    ) -> Floats:
        """Return runs by draws by actions. Without `modes`, any level is open and free to start."""
        augmented, (runs, draws, _) = model.augmented, belief.states.shape
        assert augmented is not None
        actions = np.flatnonzero(model.actions.is_open(stage))
        ordered, table = model.actions.measures, model.actions.modes
        parameters = np.ascontiguousarray(belief.parameters).reshape(runs * draws, -1)
        # A run's draws share its records, and so the actions that are open to it.
        options = np.tile(model.actions.options[actions], runs)
        records = np.repeat(belief.parameters[:, 0], len(actions), axis=0)
        layers, is_open = augmented.vaccination.locate(stage, records, options)
        members = np.repeat(np.arange(runs * draws), len(actions))
        taken = np.tile(actions, runs * draws)
        if len(is_open) > 1:
            of_row = members // draws * len(actions) + np.arange(len(members)) % len(actions)
            members, taken, of_row = (each[is_open[of_row]] for each in (members, taken, of_row))
            layers = Sparse._make(each.take(of_row, axis=0) for each in layers)
        states = belief.states.reshape(runs * draws, -1).take(members, axis=0)
        rows, costs = model.build_rows(states, taken, model.during(stage, parameters), members)
        in_force = np.repeat(np.zeros(runs, np.int64) if modes is None else modes, draws)
        places = augmented.locate(stage, parameters, in_force)
        flat = Sparse._make(np.ascontiguousarray(x).reshape(-1, x.shape[-1]) for x in places)
        place_of_row = members * places.contexts.shape[1] + ordered[taken]
        first = sum(augmented.vaccination.count(each + 1) for each in range(stage))
        add_futures(rows.arrays, self.futures[first:], layers, flat, place_of_row, costs)
        found = np.full((runs, draws, len(ordered)), np.inf)
        found.reshape(-1)[members * len(ordered) + taken] = costs
        return found if modes is None else found + table.start_costs[modes][:, None, ordered]
