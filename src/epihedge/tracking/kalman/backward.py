"""The smoother of Bryson and Frazier, which inverts nothing, for eight runs at a time.

All the counts after a moment are summed up in a vector l and a matrix L, the adjoint. They turn the
filter's mean x and covariance P at that moment into x + P l and P - P L P.
"""

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inner
from epihedge.compiled.lane_access import get, put
from epihedge.compiled.lanes import Lanes, exp_and_expm1, repeated
from epihedge.tracking.kalman.forward import transform

LARGEST_REVISION = 5.0


@inner
def _dot(first: Floats, start: int, second: Floats, other_start: int, size: int) -> Lanes:
    total = repeated(0.0)
    for row in range(size):
        total += get(first, start + row) * get(second, other_start + row)
    return total


@inner
def over_count(
    vector: Floats, matrix: Floats, size: int, seen: int, tape: Floats, gain: int, spare: Floats
) -> None:
    """Go back over an update: l <- A'l + h v / s and L <- A'LA + hh' / s, for A = I - Phh' / s.

    Here h picks the row `seen`. From the row `gain` on, the tape has Ph, v / s and 1 / s.
    """
    precision = get(tape, gain + size + 1)
    innovation = get(tape, gain + size) - precision * _dot(tape, gain, vector, 0, size)
    put(vector, seen, get(vector, seen) + innovation)
    for row in range(size):
        put(spare, row, precision * _dot(tape, gain, matrix, row * size, size))
    for row in range(size):
        put(matrix, row * size + seen, get(matrix, row * size + seen) - get(spare, row))
        put(matrix, seen * size + row, get(matrix, seen * size + row) - get(spare, row))
    own = precision * (1.0 + _dot(tape, gain, spare, 0, size))
    put(matrix, seen * size + seen, get(matrix, seen * size + seen) + own)


@inner
def over_step(
    vector: Floats, matrix: Floats, size: int, transposed: Ints, table: Floats, spare: Floats
) -> None:
    """Go back over a prediction: l <- F'l and L <- F'LF."""
    for row in range(size):
        put(spare, row, get(vector, row))
        put(vector, row, repeated(0.0))
    for line in range(len(transposed)):
        row, term = transposed[line, 0], get(spare, transposed[line, 1])
        put(vector, row, get(vector, row) + get(table, transposed[line, 2]) * term)
    transform(matrix, size, transposed, table, spare)


@inner
def smoothed(
    vector: Floats, matrix: Floats, size: int, row: int, tape: Floats, column: int
) -> tuple[Lanes, Lanes]:
    """Return the factor on a positive row's mean, and its relative variance, given all the counts.

    From the row `column` on, the tape has the filter's covariances with it.
    """
    change = min(max(_dot(tape, column, vector, 0, size), -LARGEST_REVISION), LARGEST_REVISION)
    variance = get(tape, column + row)
    for other in range(size):
        variance -= get(tape, column + other) * _dot(tape, column, matrix, other * size, size)
    return exp_and_expm1(change)[0], max(variance, 0.0)
