"""Nature's problem for every set here: pour mass into the costliest segments first."""

import math
import sys

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.kernels import inlined, signed, unsigned
from epihedge.base.lane_access import get, load, load_until, store
from epihedge.base.lanes import WIDTH, Lanes, if_less, keep_rolled, least, repeated, summed

_FEW = 2 * WIDTH
_BELOW_ANY_SLOPE = -sys.float_info.max


def scratch_for(segments: int) -> Floats:
    """Return room for `pour`: slopes in row 0 and capacities in row 1."""
    return np.empty((2, segments + WIDTH))


@inlined
def _pour_few(scratch: Floats, count: int, mass: float) -> float:
    """Solve the dual, min over y of y mass + sum capacity_j max(slope_j - y, 0).

    Its optimum is at one of the slopes. Trying them all at once takes no unpredictable branch.
    """
    lowest = repeated(math.inf)
    for start in range(0, count, WIDTH):
        prices = load_until(scratch, 0, start, count - 1)
        totals = prices * mass
        for index in range(unsigned(count)):
            totals += scratch[1, index] * max(scratch[0, index] - prices, 0.0)
        lowest = min(lowest, totals)
    value: float = least(lowest)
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
def pour(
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
    if mass <= 0.0:
        return 0.0
    if capacity <= mass:
        return full_value
    filled = filled_value = 0.0
    if count > _FEW:
        store(scratch, 0, count, repeated(_BELOW_ANY_SLOPE))
        store(scratch, 1, count, repeated(0.0))
        low, high, above_low, above_high = -math.inf, math.inf, float(count), 0.0
        while above_low - above_high > _FEW:
            mean = (full_value - filled_value) / (capacity - filled)
            bound = filled_value + (mass - filled) * mean
            if bound > cutoff:
                return bound
            steep = _steeper_than(scratch, count, mean)
            if not above_high < steep[0] < above_low:  # The slopes are equal, to rounding.
                return bound
            if steep[1] < mass:
                high, (above_high, filled, filled_value) = mean, steep
            else:
                low, (above_low, capacity, full_value) = mean, steep
        count = _keep_between(scratch, count, low, high)
    return filled_value + _pour_few(scratch, count, mass - filled)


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
