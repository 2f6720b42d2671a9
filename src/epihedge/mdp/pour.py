"""Nature's problem for every set here: pour mass into the costliest segments first."""

import math

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.kernels import inlined, unsigned
from epihedge.base.lane_access import get, load_until
from epihedge.base.lanes import WIDTH, Lanes, keep_rolled, least, repeated

_FEW = 3 * WIDTH


def scratch_for(segments: int) -> Floats:
    """Return room for `pour`: slopes in row 0 and capacities in row 1."""
    return np.empty((2, 2 * segments + 2))


@inlined
def _pour_few(scratch: Floats, first: int, count: int, mass: float) -> float:
    """Solve the dual, min over y of y mass + sum capacity_j max(slope_j - y, 0).

    Its optimum is at one of the slopes. Trying them all at once takes no unpredictable branch.
    """
    end, lowest = first + count, repeated(math.inf)
    for start in range(first, end, WIDTH):
        prices = load_until(scratch, 0, start, end - 1)
        totals = prices * mass
        for index in range(unsigned(first), unsigned(end)):
            totals += scratch[1, index] * max(scratch[0, index] - prices, 0.0)
        lowest = min(lowest, totals)
    value: float = least(lowest)
    return value


@inlined
def pour(
    scratch: Floats, count: int, mass: float, capacity: float, full_value: float, cutoff: float
) -> float:
    """Return max sum x_j slope_j over 0 <= x_j <= capacity_j with sum x_j = mass.

    The first `count` columns of `scratch` hold the segments, and are overwritten. `capacity` is
    the sum of their capacities, and `full_value` that of slope times capacity.

    Nothing is sorted. Each pass splits the undecided segments at their mean slope and settles one
    side. Filling the rest in proportion is always feasible, so there is a rising lower bound, which
    is returned as soon as it passes `cutoff`. The last few are settled together.
    """
    if mass <= 0.0:
        return 0.0
    if capacity <= mass:
        return full_value
    settled = 0.0
    half = scratch.shape[1] // 2
    first, spare = 0, half
    while count > _FEW:
        mean = full_value / capacity
        bound = settled + mass * mean
        if bound > cutoff:
            return bound
        # Steep segments gather at the front of the spare half and the others at its back. Writing
        # each to both places avoids a branch that could not be predicted.
        front, back = spare, spare + count - 1
        steep_capacity = steep_value = flat_capacity = flat_value = 0.0
        for index in range(count):
            slope, room = scratch[0, unsigned(first + index)], scratch[1, unsigned(first + index)]
            scratch[0, unsigned(front)] = scratch[0, unsigned(back)] = slope
            scratch[1, unsigned(front)] = scratch[1, unsigned(back)] = room
            is_steep = slope > mean
            steep_room = room * is_steep
            steep_capacity += steep_room
            steep_value += steep_room * slope
            flat_capacity += room - steep_room
            flat_value += (room - steep_room) * slope
            front += is_steep
            back -= 1 - is_steep
        if steep_capacity == 0.0 or flat_capacity == 0.0:  # The slopes are equal, to rounding.
            return bound
        if steep_capacity >= mass:
            first, count = spare, front - spare
            capacity, full_value = steep_capacity, steep_value
        else:
            settled += steep_value
            mass -= steep_capacity
            first, count = front, spare + count - front
            capacity, full_value = flat_capacity, flat_value
        spare = half - spare
    return settled + _pour_few(scratch, first, count, mass)


@inlined
def pour_lanes(slopes: Floats, capacities: Floats, first: int, count: int, mass: Lanes) -> Lanes:
    """Solve the dual of `_pour_few` in each lane. The capacities begin at row `first`.

    The mass must lie between nothing and the sum of the capacities.
    """
    lowest = repeated(math.inf)
    for index in range(0, count, 2):  # Two prices share each read.
        price, other_price = get(slopes, index), get(slopes, min(index + 1, count - 1))
        total, other_total = price * mass, other_price * mass
        for segment in range(count):
            keep_rolled()
            slope, room = get(slopes, segment), get(capacities, first + segment)
            total += room * max(slope - price, 0.0)
            other_total += room * max(slope - other_price, 0.0)
        lowest = min(lowest, min(total, other_total))
    return lowest


def poured(slopes: Floats, capacities: Floats, mass: float) -> Floats:
    """Return the maximiser x itself, for when nature's row is wanted and not just its value."""
    order = np.argsort(-slopes, kind="stable")
    ordered = capacities[order]
    filled = np.empty_like(ordered)
    filled[order] = np.clip(mass - (np.cumsum(ordered) - ordered), 0.0, ordered)
    return filled
