"""The random step of any compartmental model, for whole people in a table of lanes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inner, unsigned
from epihedge.dynamics.compartments import Compartments, Supply
from epihedge.dynamics.random_streams import binomial, subkey

_SOURCE, _TARGET, _LIMIT, _CHANCE, MOVED = range(5)


def transition_rows(
    model: Compartments,
    stages: Sequence[int],
    limits: Mapping[str, int],
    chances: Sequence[int],
    moved: Sequence[int],
) -> Ints:
    """Tell `draw_step` the rows that hold the stages, the limits by name, and each transition's
    chance and count. The remainder's row is the last of the stages'.
    """
    rows = []
    for (flow, source, target), chance, count in zip(
        model.transitions, chances, moved, strict=True
    ):
        limit = limits[flow.rate.limit] if isinstance(flow.rate, Supply) else stages[source]
        rows.append((stages[source], stages[target], limit, chance, count))
    return np.array(rows, np.int64)


@inner
def draw_step(rows: Ints, table: Floats, lane: int, key: Any) -> None:
    """Take `Compartments.step` in one lane, with binomial draws from the stream of this key."""
    for index in range(len(rows)):
        source = unsigned(rows[index, _SOURCE])
        at_risk = min(table[source, lane], table[unsigned(rows[index, _LIMIT]), lane])
        moved = binomial(at_risk, table[unsigned(rows[index, _CHANCE]), lane], subkey(key, index))
        table[source, lane] -= moved
        table[unsigned(rows[index, MOVED]), lane] = moved
    for index in range(len(rows)):
        table[unsigned(rows[index, _TARGET]), lane] += table[unsigned(rows[index, MOVED]), lane]
