"""Mixing between groups, and the leading mode of the next-generation matrix K = diag(S) a M a.

Its eigenvalue, the root, is the number of susceptible who would give the same R if they mixed
evenly. Its right eigenvector v is the composition that infections settle to, and its left
eigenvector w is the reproductive value of an infection in each group.

The power iteration has a fixed length and start, so that a state always gets the same answer.
"""

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inner, kernel, unsigned
from epihedge.compiled.lane_access import get, lane_table, put
from epihedge.compiled.lanes import WIDTH, Lanes, repeated
from epihedge.models.outbreak.derived import KEPT, LEFT, MET, RIGHT, SCALED, SUSCEPTIBLE
from epihedge.models.outbreak.groups.mixing import Mixing

_ITERATIONS = 14
_DAMPING = 0.2  # Without it, groups that meet only each other would never settle.
TINY = 1e-100


@inner
def mix(matrix: Floats, work: Floats, source: int) -> None:
    """Put a M a times the row `source` into MET."""
    groups = len(matrix)
    for group in range(unsigned(groups)):
        put(work[group], SCALED, get(work[group], KEPT) * get(work[group], source))
    for first in range(0, groups, 3):  # Three sums at once hide each other's waits.
        a, b = unsigned(first), unsigned(min(first + 1, groups - 1))
        c = unsigned(min(first + 2, groups - 1))
        of_a = of_b = of_c = repeated(0.0)
        for other in range(unsigned(groups)):
            scaled = get(work[other], SCALED)
            of_a += matrix[a, other] * scaled
            of_b += matrix[b, other] * scaled
            of_c += matrix[c, other] * scaled
        put(work[a], MET, get(work[a], KEPT) * of_a)
        put(work[b], MET, get(work[b], KEPT) * of_b)
        put(work[c], MET, get(work[c], KEPT) * of_c)


@inner
def total(work: Floats, groups: int, row: int) -> Lanes:
    found = get(work[0], row)
    for group in range(unsigned(1), unsigned(groups)):
        found += get(work[group], row)
    return found


@inner
def dot(work: Floats, groups: int, first: int, second: int) -> Lanes:
    found = get(work[0], first) * get(work[0], second)
    for group in range(unsigned(1), unsigned(groups)):
        found += get(work[group], first) * get(work[group], second)
    return found


@inner
def _settle(matrix: Floats, work: Floats, row: int) -> None:
    """Leave the leading right eigenvector of diag(S) a `matrix` a in a row, with a sum of 1."""
    groups = len(matrix)
    everyone = total(work, groups, SUSCEPTIBLE) + TINY
    for group in range(groups):
        put(work[group], row, get(work[group], SUSCEPTIBLE) / everyone)
    for _ in range(_ITERATIONS):
        mix(matrix, work, row)
        scale = (1.0 - _DAMPING) / (dot(work, groups, SUSCEPTIBLE, MET) + TINY)
        for group in range(unsigned(groups)):
            grown = get(work[group], SUSCEPTIBLE) * get(work[group], MET)
            put(work[group], row, _DAMPING * get(work[group], row) + scale * grown)


@kernel
def find_mode(mixing: Mixing, work: Floats) -> Lanes:
    """Return the root, and leave v in RIGHT and w / (w . v) in LEFT."""
    groups = len(mixing.matrix)
    _settle(mixing.transposed, work, LEFT)  # That is S w.
    _settle(mixing.matrix, work, RIGHT)
    mix(mixing.transposed, work, LEFT)
    scale = 1.0 / (dot(work, groups, MET, RIGHT) + TINY)
    for group in range(groups):
        put(work[group], LEFT, scale * get(work[group], MET))
    mix(mixing.matrix, work, RIGHT)
    root = repeated(0.0)
    for group in range(groups):
        root += get(work[group], LEFT) * (get(work[group], SUSCEPTIBLE) * get(work[group], MET))
    return root


@kernel
def _fill_modes(
    mixing: Mixing, susceptible: Floats, levels: Ints, work: Floats, roots: Floats, mixes: Floats
) -> None:
    rows, groups = susceptible.shape
    for first in range(0, rows, WIDTH):
        for lane in range(WIDTH):
            row = min(first + lane, rows - 1)
            for group in range(groups):
                work[group, SUSCEPTIBLE, lane] = susceptible[row, group]
                work[group, KEPT, lane] = mixing.kept[levels[row], group]
        put(work[0], MET, find_mode(mixing, work))
        for lane in range(min(WIDTH, rows - first)):
            roots[first + lane] = work[0, MET, lane]
            for group in range(groups):
                mixes[first + lane, group] = work[group, RIGHT, lane]


def leading_modes(mixing: Mixing, susceptible: Floats, levels: Ints | int) -> tuple[Floats, Floats]:
    """Return the roots and the compositions v, for susceptible with the groups on the last axis."""
    *shape, groups = susceptible.shape
    if groups == 1:  # A matrix of one number is its own eigenvalue.
        return susceptible[..., 0] * mixing.kept[levels, 0] ** 2, np.ones_like(susceptible)
    flat = np.reshape(susceptible + 1e-12 * mixing.populations, (-1, groups))
    roots, mixes = np.empty(len(flat)), np.empty_like(flat)
    work = lane_table(groups * (SCALED + 1)).reshape(groups, -1, WIDTH)
    levels = np.broadcast_to(levels, shape).astype(np.int64).ravel()
    _fill_modes(mixing, flat, levels, work, roots, mixes)
    mixes += 1e-12 * mixing.populations / mixing.populations.sum()  # if nobody can infect
    mixes /= mixes.sum(axis=1, keepdims=True)
    return roots.reshape(shape), mixes.reshape(susceptible.shape)
