"""Names for the array types in use, and the one sum that NumPy lacks."""

from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
# Kernels index with unsigned types, which spares Numba its test for negative indices.
Columns: TypeAlias = NDArray[np.uint32]
Offsets: TypeAlias = NDArray[np.uint64]


def moving_sum(values: Floats, weights: Floats, *, repeats_ends: bool = False) -> Floats:
    """Return centred, weighted sums along the first axis. SciPy's would slow a command's start."""
    widths = [(len(weights) // 2,) * 2] + [(0, 0)] * (values.ndim - 1)
    padded = np.pad(values, widths, "edge" if repeats_ends else "constant")
    return np.asarray(sliding_window_view(padded, len(weights), axis=0) @ weights)
