"""The linear noise approximation, derived from any step that can be traced.

A step x' = f(x, w) with independent errors w of variances v is replaced by its tangent at the mean.
A covariance P then becomes F P F' + Q, for the Jacobian F = df/dx and Q = G diag(v) G', G = df/dw.
"""

from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

from epihedge.compiled.tracing import Expression, Value, gradients, noisy
from epihedge.dynamics.compartments import Transition

# The entries that are not always zero, by row and column.
Matrix: TypeAlias = dict[tuple[int, int], Value]


def binomial_by_moments(at_risk: Value, chance: Value) -> Value:
    """The binomial law by its mean n p and its variance n p (1 - p)."""
    mean = at_risk * chance
    return noisy(mean, mean * (1.0 - chance))


def with_demographic_noise(transition: Transition, at_risk: Value, chance: Value) -> Value:
    """The `Law` under which every transition has those moments."""
    return binomial_by_moments(at_risk, chance)


def linearised(after: Sequence[Value], before: Sequence[Expression]) -> tuple[Matrix, Matrix]:
    """Return F, and the lower triangle of Q, for the values `after` a step from those `before`."""
    columns = {variable: column for column, variable in enumerate(before)}
    jacobian: Matrix = {}
    loadings: dict[Expression, dict[int, Value]] = {}
    for row, gradient in enumerate(gradients(after, columns)):
        for cause, slope in gradient.items():
            if cause in columns:
                jacobian[row, columns[cause]] = slope
            else:
                loadings.setdefault(cause, {})[row] = slope
    noise: Matrix = {}
    for error, slopes in loadings.items():
        _, variance = error.operands
        for row, column in product(slopes, repeat=2):
            if column <= row:
                shared = variance * slopes[row] * slopes[column]
                noise[row, column] = noise.get((row, column), 0.0) + shared
    return jacobian, noise


def propagated(covariance: Matrix, jacobian: Matrix, noise: Matrix, size: int) -> Matrix:
    """Return F P F' + Q. Of the symmetric matrices, only the lower triangles are held."""
    half: Matrix = {}
    for ((row, source), slope), column in product(jacobian.items(), range(size)):
        entry = covariance[max(source, column), min(source, column)]
        half[row, column] = half.get((row, column), 0.0) + slope * entry
    result = {place: noise.get(place, 0.0) for place in covariance}
    for (column, source), slope in jacobian.items():
        for row in range(column, size):
            result[row, column] = result[row, column] + half.get((row, source), 0.0) * slope
    return result
