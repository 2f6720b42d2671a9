"""Nature's best value when each entry of the mean row is bounded."""

import math
from typing import NamedTuple

from epihedge.base.arrays import Columns, Floats, Ints, Offsets
from epihedge.compiled.kernels import inlined, kernel, signed, unsigned
from epihedge.compiled.lane_access import get, put
from epihedge.compiled.lanes import Lanes, repeated, unfused_product
from epihedge.mdp.sweeps.bundles import Bundles
from epihedge.mdp.sweeps.by_bundles import Room, Standings, stages_by_bundles, successor_values
from epihedge.mdp.sweeps.by_rows import (
    Sweep,
    fetch_entries,
    fetch_part,
    stages_by_rows,
    sweep_states,
)
from epihedge.mdp.sweeps.knapsack import LARGEST_CRUMB, fractional_knapsack, knapsack_in_lanes
from epihedge.mdp.sweeps.stage_loop import StageLoop


class Bounds(NamedTuple):
    """Entry j lies between lower_j - delta and upper_j + delta."""

    offsets: Offsets
    columns: Columns
    lower: Floats
    upper: Floats
    delta: float
    penalty: float
    # States that may take up to delta although the row lacks them, costliest first.
    outsiders: Ints
    # No row is worth less than this.
    floor: float


@inlined
def _fetch(bounds: Bounds, row: int, is_next: bool) -> None:
    fetch_entries(bounds, row, is_next)
    fetch_part(bounds.upper, bounds.offsets[row], bounds.offsets[row + unsigned(1)], is_next)


@inlined
def _hard_value(bounds: Bounds, row: int, future: Floats, cutoff: float, scratch: Floats) -> float:
    """Meet the lower bounds, and put what is left into the gaps up to the upper ones."""
    begin, end = bounds.offsets[row], bounds.offsets[row + unsigned(1)]
    placed = placed_value = capacity = full_value = 0.0
    for entry in range(begin, end):
        value = future[bounds.columns[entry]]
        lower = max(bounds.lower[entry] - bounds.delta, 0.0)
        gap = bounds.upper[entry] + bounds.delta - lower
        scratch[0, entry - begin], scratch[1, entry - begin] = value, gap
        placed += lower
        placed_value += lower * value
        capacity += gap
        full_value += gap * value
    count, mass = signed(end - begin), 1.0 - placed
    return placed_value + fractional_knapsack(
        scratch, count, mass, capacity, full_value, cutoff - placed_value
    )


@inlined
def _has(bounds: Bounds, begin: int, end: int, state: int) -> bool:
    found = False
    for entry in range(begin, end):
        found |= bounds.columns[entry] == state
    return found


@inlined
def _soft_value(bounds: Bounds, row: int, future: Floats, cutoff: float, scratch: Floats) -> float:
    """With penalty k, entry j has slope v_j + k up to its lower bound, then v_j, then v_j - k."""
    begin, end = bounds.offsets[row], bounds.offsets[row + unsigned(1)]
    if begin == end:
        return 0.0
    if bounds.floor > cutoff:
        return bounds.floor
    penalty, delta = bounds.penalty, bounds.delta
    cheapest, costliest = math.inf, -math.inf
    placed = placed_value = capacity = full_value = violation = 0.0
    for entry in range(begin, end):
        value = future[bounds.columns[entry]]
        lower, upper = bounds.lower[entry] - delta, bounds.upper[entry] + delta
        # Where the bounds are crossed or negative, even the best mass is fined.
        middle = 0.5 * (lower + upper)
        least, most = max(min(lower, middle), 0.0), max(max(upper, middle), 0.0)
        violation += max(max(least - upper, lower - least), 0.0)
        scratch[0, entry - begin], scratch[1, entry - begin] = value, most - least
        cheapest, costliest = min(cheapest, value), max(costliest, value)
        placed += least
        placed_value += least * value
        capacity += most - least
        full_value += (most - least) * value
    count, top = signed(end - begin), costliest
    if len(bounds.outsiders):
        top = future[unsigned(bounds.outsiders[0])]
    outside_capacity = 0.0
    for state in bounds.outsiders:
        value = future[unsigned(state)]
        if outside_capacity >= 1.0 or value < top - penalty:
            break
        if value > costliest or not _has(bounds, begin, end, state):
            scratch[0, unsigned(count)], scratch[1, unsigned(count)] = value, delta
            count += 1
            cheapest = min(cheapest, value)
            outside_capacity += delta
            full_value += delta * value
    capacity += outside_capacity

    fixed, mass = (-penalty * violation if violation > 0.0 else 0.0), 1.0 - placed
    fits = -LARGEST_CRUMB <= mass <= capacity + LARGEST_CRUMB
    if penalty == math.inf or (fits and penalty >= top - cheapest):
        # No further violation pays. Leaving k out of the sums also keeps a huge k accurate.
        fixed += placed_value
    else:
        # Likewise, k enters only for the lower bounds that it could pay to give up.
        has_room = mass >= -LARGEST_CRUMB
        mass = max(mass, 0.0) if has_room else 1.0
        for entry in range(begin, end):
            lower, upper = bounds.lower[entry] - delta, bounds.upper[entry] + delta
            least, value = min(lower, 0.5 * (lower + upper)), scratch[0, entry - begin]
            if least <= 0.0:
                continue
            if has_room and value + penalty >= top:
                fixed += least * value
                continue
            scratch[0, unsigned(count)], scratch[1, unsigned(count)] = value + penalty, least
            count += 1
            fixed -= penalty * least
            mass += least if has_room else 0.0
            capacity += least
            full_value += least * (value + penalty)
        scratch[0, unsigned(count)], scratch[1, unsigned(count)] = top - penalty, 1.0
        count += 1
        capacity += 1.0
        full_value += top - penalty
    return fixed + fractional_knapsack(scratch, count, mass, capacity, full_value, cutoff - fixed)


@kernel
def sweep_hard(
    bounds: Bounds, future: Floats, scratch: Floats, sweep: Sweep, first: int, last: int
) -> None:
    sweep_states(_hard_value, _fetch, bounds, future, scratch, sweep, first, last)


@kernel
def sweep_soft(
    bounds: Bounds, future: Floats, scratch: Floats, sweep: Sweep, first: int, last: int
) -> None:
    sweep_states(_soft_value, _fetch, bounds, future, scratch, sweep, first, last)


@inlined
def _hard_band_value(
    bundles: Bundles, begin: int, end: int, lead: int, future: Floats, scratch: Floats
) -> Lanes:
    """Like `_hard_value`, for entries that hold a lower bound and the gap up to the upper one."""
    lowers, gaps = bundles.numbers
    placed = placed_value = capacity = repeated(0.0)
    for step in range(begin, end):
        value = successor_values(bundles, step, lead, future)
        put(scratch, step - begin, value)
        placed += get(lowers, step)
        placed_value += unfused_product(get(lowers, step), value)
        capacity += get(gaps, step)
    mass = min(1.0 - placed, capacity)
    return placed_value + knapsack_in_lanes(scratch, gaps, begin, end - begin, mass)


@kernel
def hard_in_bundles(
    bundles: Bundles, standings: Standings, room: Room, loop: StageLoop, most_pieces: int
) -> None:
    stages_by_bundles(_hard_band_value, bundles, standings, room, loop, most_pieces)


@kernel
def stages_hard(
    bounds: Bounds, scratch: Floats, start: Sweep, loop: StageLoop, most_pieces: int
) -> None:
    stages_by_rows(sweep_hard, bounds, scratch, start, loop, most_pieces)
