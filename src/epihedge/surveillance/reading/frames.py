"""Take the cells of a pandas data frame."""

from itertools import chain

import numpy as np
import pandas as pd

from epihedge.surveillance.reading import limits
from epihedge.surveillance.reading.grid import Grid, grid_of, text_of


def read_frame(frame: pd.DataFrame) -> Grid:
    """Return the frame as the grid that saving it would give, with an index that says something."""
    limits.require_size(*frame.shape)
    columns = [_texts(frame.iloc[:, position]) for position in range(frame.shape[1])]
    names = [
        " ".join(map(text_of, name)) if isinstance(name, tuple) else text_of(name)
        for name in frame.columns
    ]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is not None or not pd.api.types.is_integer_dtype(index.dtype):
            columns.insert(0, _texts(pd.Series(index)))
            names.insert(0, "" if name is None else text_of(name))
    header = [] if frame.columns.equals(pd.RangeIndex(frame.shape[1])) else [names]
    return grid_of(chain(header, zip(*columns, strict=True)))


def _texts(column: pd.Series) -> list[str]:
    try:
        positions, values = column.factorize()
    except TypeError:  # cells such as lists cannot be hashed
        positions, values = column.astype(str).factorize()
    # A missing value has position -1, which picks the blank at the end.
    texts = np.array([*map(text_of, values), ""], dtype=object)
    return list(texts[positions])
