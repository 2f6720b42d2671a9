"""Nature's problem is a fractional knapsack: put mass into the costliest segments first.

Masses that should add up to one, such as 0.3 and 0.7, miss it by a crumb of rounding. Beside a huge
value that crumb would swamp the result. So the segment at which the mass runs out is found for a
crumb less than the mass, and that segment takes the crumb too.
"""

import math
import sys

import numpy as np

from epihedge.base.arrays import Floats, Ints, Offsets
from epihedge.compiled.kernels import inlined, kernel, shared, signed, unsigned
from epihedge.compiled.lane_access import get, load, load_until, store
from epihedge.compiled.lanes import WIDTH, Lanes, if_less, keep_rolled, least, repeated, summed
from epihedge.mdp.checks import EPSILON

FEW = 2 * WIDTH
_BELOW_ANY_SLOPE = -sys.float_info.max
LARGEST_CRUMB = 1e-12


def scratch_for(segments: int) -> Floats:
    """Return room for `fractional_knapsack`: slopes in row 0 and capacities in row 1."""
    return np.empty((2, segments + WIDTH))


@shared
def crumb_of(segments: int) -> float:
    """Return more than the rounding in a sum of so many masses. It is the same for any few."""
    return min((max(segments, FEW) + 8) * EPSILON, LARGEST_CRUMB)


@inlined
def _better(best: tuple[Lanes, Lanes], price: Lanes, total: Lanes, crumb: float) -> Lanes:
    """Keep the lowest total for a crumb less than the mass, and its total for the whole mass."""
    short = total - crumb * price
    # A tie goes to the lower total, so that the order of the prices does not matter.
    kept = if_less(best[0], short, best[1], min(total, best[1]))
    return min(short, best[0]), if_less(short, best[0], total, kept)


@inlined
def _value_of_few(scratch: Floats, count: int, mass: float, crumb: float) -> float:
    """Solve the dual, min over y of y mass + sum capacity_j max(slope_j - y, 0).

    Its optimum is at one of the slopes. Trying them all at once takes no unpredictable branch.
    """
    best = repeated(math.inf), repeated(math.inf)
    for start in range(0, count, WIDTH):
        prices = load_until(scratch, 0, start, count - 1)
        totals = prices * mass
        for index in range(unsigned(count)):
            totals += scratch[1, index] * max(scratch[0, index] - prices, 0.0)
        best = _better(best, prices, totals, crumb)
    value: float = least(if_less(least(best[0]), best[0], math.inf, best[1]))
    return value


@inlined
def _steeper_than(scratch: Floats, count: int, price: float) -> tuple[float, float, float]:
    """Return the number, capacity and full value of the segments whose slopes exceed `price`."""
    number = capacity = full_value = repeated(0.0)
    for start in range(0, count, WIDTH):
        keep_rolled()
        slopes = load(scratch, 0, start)
        rooms = if_less(price, slopes, load(scratch, 1, start), 0.0)
        number = if_less(price, slopes, number + 1.0, number)
        capacity += rooms
        full_value += rooms * slopes
    return summed(number), summed(capacity), summed(full_value)


@inlined
def _keep_between(scratch: Floats, count: int, low: float, high: float) -> int:
    """Move the segments with slopes above `low` and up to `high` to the front, and count them."""
    kept = unsigned(0)
    for index in range(unsigned(count)):
        slope = scratch[0, index]
        scratch[0, kept], scratch[1, kept] = slope, scratch[1, index]
        kept += unsigned((low < slope) & (slope <= high))
    return signed(kept)


@inlined
def fractional_knapsack(
    scratch: Floats, count: int, mass: float, capacity: float, full_value: float, cutoff: float
) -> float:
    """Return max sum x_j slope_j over 0 <= x_j <= capacity_j with sum x_j = mass.

    The first `count` columns of `scratch` hold the segments, and are overwritten. `capacity` is
    the sum of their capacities, and `full_value` that of slope times capacity.

    Nothing is sorted. Slopes above `high` are known to fill, and those up to `low` to stay empty.
    Each pass splits the others at their mean and settles one side. Filling them in proportion is
    always feasible, so there is a rising lower bound, which is returned as soon as it passes
    `cutoff`. The last few are settled together.
    """
    mass, crumb = min(mass, capacity), crumb_of(count)
    if mass <= crumb:
        return 0.0
    filled = filled_value = 0.0
    if count > FEW:
        store(scratch, 0, count, repeated(_BELOW_ANY_SLOPE))
        store(scratch, 1, count, repeated(0.0))
        low, high, above_low, above_high = -math.inf, math.inf, float(count), 0.0
        while above_low - above_high > FEW:
            mean = (full_value - filled_value) / (capacity - filled)
            bound = filled_value + (mass - filled) * mean
            if bound > cutoff:
                return bound
            steep = _steeper_than(scratch, count, mean)
            if not above_high < steep[0] < above_low:  # The slopes are equal, to rounding.
                return bound
            if steep[1] < mass - crumb:
                high, (above_high, filled, filled_value) = mean, steep
            else:
                low, (above_low, capacity, full_value) = mean, steep
        count = _keep_between(scratch, count, low, high)
    return filled_value + _value_of_few(scratch, count, mass - filled, crumb)


@inlined
def knapsack_in_lanes(
    slopes: Floats, capacities: Floats, first: int, count: int, mass: Lanes
) -> Lanes:
    """Solve the dual of `_value_of_few` in each lane. The capacities begin at row `first`.

    The mass must not exceed the sum of the capacities.
    """
    best, crumb = (repeated(math.inf), repeated(math.inf)), crumb_of(count)
    for index in range(0, count, 2):  # Two prices share each read.
        price, other_price = get(slopes, index), get(slopes, min(index + 1, count - 1))
        total, other_total = price * mass, other_price * mass
        for segment in range(count):
            keep_rolled()
            slope, room = get(slopes, segment), get(capacities, first + segment)
            total += room * max(slope - price, 0.0)
            other_total += room * max(slope - other_price, 0.0)
        best = _better(_better(best, price, total, crumb), other_price, other_total, crumb)
    return if_less(crumb, mass, best[1], 0.0)


@kernel
def sort_steepest_first(order: Ints, count: int, slopes: Floats, ties: Floats) -> None:
    """Sort order[:count] by falling slope, then by falling `ties`, then by index (Shell's sort)."""
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for start in range(gap, count):
            moving, place = unsigned(order[unsigned(start)]), start
            slope = slopes[moving]
            while place >= gap:
                other = unsigned(order[unsigned(place - gap)])
                if slopes[other] > slope:
                    break
                if slopes[other] == slope and (ties[other], moving) > (ties[moving], other):
                    break
                order[unsigned(place)] = other
                place -= gap
            order[unsigned(place)] = moving
        gap //= 3


@kernel
def _fill(
    offsets: Offsets, slopes: Floats, ties: Floats, masses: Floats, order: Ints, rooms: Floats
) -> None:
    for row in range(len(masses)):
        count = signed(offsets[row + 1] - offsets[row])
        for turn in range(count):
            order[turn] = signed(offsets[row]) + turn
        sort_steepest_first(order, count, slopes, ties)
        passed, crumb = 0.0, crumb_of(count)
        for turn in range(count):
            segment, left = unsigned(order[turn]), masses[row] - passed
            passed += rooms[segment]
            rooms[segment] = min(left, rooms[segment]) if left > crumb else 0.0


def knapsack_solutions(
    offsets: Offsets, slopes: Floats, capacities: Floats, masses: Floats, ties: Floats | None = None
) -> Floats:
    """Return the maximisers x themselves, for the knapsacks whose segments begin at `offsets`.

    Between equal slopes the higher of `ties` fills first.
    """
    filled, order = capacities.copy(), np.empty(len(slopes), np.int64)
    _fill(offsets, slopes, slopes if ties is None else ties, masses, order, filled)
    return filled
