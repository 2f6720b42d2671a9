"""Back up states that are a node and a context, where many contexts share a node's rows."""

import math
from typing import Any, NamedTuple

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inlined, kernel, unsigned
from epihedge.compiled.lane_access import load, store
from epihedge.compiled.lanes import WIDTH, repeated
from epihedge.mdp.sweeps.knapsack import fractional_knapsack


class Sparse(NamedTuple):
    """A few weighted contexts, or layers, for each entry of the leading axes."""

    contexts: Ints
    weights: Floats


class Contexts(NamedTuple):
    """What a stage does apart from the rows.

    First the planner pays `move_costs[c, j]` to take move j from the context c, which leads to the
    contexts of `moves[c, j]`; inf bars the move. The stage is spent there, at `costs`, on the rows
    of that context's group. Then the context wanders by `drift`. Group g has the contexts from
    `group_starts[g]` up to `group_starts[g + 1]`.
    """

    moves: Sparse
    move_costs: Floats
    costs: Floats
    group_starts: Ints
    drift: Sparse


@inlined
def _drawn_values(
    rows: Any, first_row: int, group_starts: Ints, futures: Any, layers: Sparse, out: Floats
) -> None:
    """Fill `out`, draws by contexts, from rows that go by group and draw."""
    offsets, successors, weights, costs = rows
    for group in range(len(group_starts) - 1):
        first, end = unsigned(group_starts[group]), unsigned(group_starts[group + 1])
        for draw in range(len(out)):
            row = unsigned(first_row + group * len(out) + draw)
            for context in range(first, end):
                out[draw, context] = costs[row]
            for side in range(len(layers.contexts)):
                layer, share = unsigned(layers.contexts[side]), layers.weights[side]
                for entry in range(offsets[row], offsets[row + unsigned(1)]):
                    weight, node = share * weights[entry], successors[entry]
                    for context in range(first, end):
                        out[draw, context] += weight * futures[layer, node, context]


@inlined
def _keep_least(
    drawn: Floats, most_weight: float, cost: float, scratch: Floats, least: Floats
) -> None:
    """Lower `least` to `cost` and the value of nature's mixture of the draws."""
    draws = len(drawn)
    for context in range(unsigned(len(least))):
        total = 0.0
        for draw in range(draws):
            total += drawn[draw, context]
        value = total / draws
        # Nature can only add to the mean.
        if cost + value < least[context] and most_weight * draws > 1.0:
            for draw in range(draws):
                scratch[0, draw], scratch[1, draw] = drawn[draw, context], most_weight
            value = fractional_knapsack(
                scratch, draws, 1.0, most_weight * draws, most_weight * total, math.inf
            )
        least[context] = min(least[context], cost + value)


@inlined
def _move(contexts: Contexts, is_over: bool, spent: Floats, out: Floats) -> None:
    """Both tables are contexts by lanes."""
    targets, weights = contexts.moves
    for context in range(len(out)):
        least = repeated(math.inf)
        for move in range(1 if is_over else targets.shape[1]):
            value = repeated(0.0 if is_over else contexts.move_costs[context, move])
            for side in range(2):
                value += weights[context, move, side] * load(spent, targets[context, move, side], 0)
            least = min(least, value)
        store(out, context, 0, least)


@kernel
def offer_option(
    rows: Any,
    cost: float,
    group_starts: Ints,
    most_weight: float,
    futures: Any,
    layers: Sparse,
    spent: Floats,
    drawn: Floats,
    scratch: Floats,
) -> None:
    """Lower `spent`, nodes by contexts, to the value of an option that leads to these `layers`.

    Its rows go by node, group and draw. `drawn` is room for draws by contexts.
    """
    for node in range(len(spent)):
        first_row = node * (len(group_starts) - 1) * len(drawn)
        _drawn_values(rows, first_row, group_starts, futures, layers, drawn)
        _keep_least(drawn, most_weight, cost, scratch, spent[node])


@kernel
def move_and_drift(
    contexts: Contexts, is_over: bool, discount: float, spent: Floats, out: Any, tiles: Floats
) -> None:
    """Fill `out` with what the stage before will see. If all `is_over`, move 0 is forced and free.

    Every node makes the same moves, so each takes a lane of the two `tiles`, contexts by lanes.
    """
    (targets, weights), here, moved = contexts.drift, tiles[0], tiles[1]
    for first in range(0, len(out), WIDTH):
        for lane in range(WIDTH):
            node = unsigned(min(first + lane, len(out) - 1))
            for context in range(unsigned(len(here))):
                here[context, lane] = spent[node, context] + contexts.costs[context]
        _move(contexts, is_over, here, moved)
        for context in range(len(here)):
            value = repeated(0.0)
            for entry in range(targets.shape[1]):
                value += weights[context, entry] * load(moved, targets[context, entry], 0)
            store(here, context, 0, discount * value)
        for lane in range(min(WIDTH, len(out) - first)):
            for context in range(unsigned(len(here))):
                out[unsigned(first + lane), context] = here[context, lane]


class Exits(NamedTuple):
    """The ways on from a stage, of which each row takes the cheapest.

    Row r has those of `choices[r]`. Way j of choice c costs `costs[c, j]`, where inf bars it, and
    leads to the contexts `numbers[modes[c, j], cell]`, for the `cells` of `draws[r]` and j.
    """

    choices: Ints
    costs: Floats
    modes: Ints
    numbers: Ints
    draws: Ints
    cells: Sparse


@kernel
def add_futures(rows: Any, futures: Any, layers: Sparse, exits: Exits, out: Floats) -> None:
    """Add to each row's cost the mean of `futures` over its successors, by its cheapest exit.

    `layers` has an entry for each row, or one for all.
    """
    (offsets, successors, weights), (cells, shares) = rows, exits.cells
    for row in range(len(out)):
        choice, draw = unsigned(exits.choices[row]), unsigned(exits.draws[row])
        own, least = unsigned(min(row, len(layers.contexts) - 1)), math.inf
        for way in range(unsigned(exits.costs.shape[1])):
            total, mode = exits.costs[choice, way], unsigned(exits.modes[choice, way])
            if total >= least:
                continue
            for side in range(layers.contexts.shape[1]):
                layer = unsigned(layers.contexts[own, side])
                for corner in range(unsigned(cells.shape[2])):
                    share = layers.weights[own, side] * shares[draw, way, corner]
                    if share == 0.0:
                        continue
                    context = unsigned(exits.numbers[mode, unsigned(cells[draw, way, corner])])
                    mean = 0.0
                    for entry in range(offsets[row], offsets[row + 1]):
                        mean += weights[entry] * futures[layer, successors[entry], context]
                    total += share * mean
            least = min(least, total)
        out[row] += least
