"""Names for the array types in use."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
# Kernels index with unsigned types, which spares Numba its test for negative indices.
Columns: TypeAlias = NDArray[np.uint32]
Offsets: TypeAlias = NDArray[np.uint64]
