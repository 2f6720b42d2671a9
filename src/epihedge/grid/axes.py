"""The nodes along one axis."""

import numpy as np

from epihedge.base.arrays import Floats


def uniform_axis(top: float, nodes: int) -> Floats:
    return np.linspace(0.0, top, nodes)


def graded_axis(points: Floats, spacing: Floats, nodes: int, least_spacing: float) -> Floats:
    """Return nodes from points[0] to points[-1], spaced in proportion to `spacing` at `points`.

    No gap is below `least_spacing`, even if that leaves fewer nodes. Constant spacing gives a
    uniform axis, and spacing equal to the points a geometric one.
    """

    def cells(scale: float) -> Floats:
        density = 1.0 / np.maximum(scale * spacing, least_spacing)
        return np.append(0.0, np.cumsum(np.diff(points) * 0.5 * (density[1:] + density[:-1])))

    low, high = 1e-15, 1e15
    for _ in range(60):
        scale = np.sqrt(low * high)
        low, high = (scale, high) if cells(scale)[-1] > nodes - 1 else (low, scale)
    counted = cells(high)
    return np.interp(np.linspace(0.0, counted[-1], max(round(counted[-1]), 1) + 1), counted, points)
