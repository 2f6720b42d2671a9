"""The kernels under which policies are tested.

With p the nominal row, a misspecified row is q = 0.75 p + 0.25 r, so ||q - p||_1 <= 0.5. In the
world "random", r is uniform on the distributions over p's successors. In the world "faster", r is
the row under 1.5 times the transmission.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.models.protocols import Discretised
from epihedge.studies.reproduction.parameters import WORLDS

MOST_DISTANCE = 0.5
SHARE_REPLACED = 0.25
TRANSMISSION_FACTOR = 1.5

Keys = NDArray[np.uint64]


def mixed(keys: Keys, numbers: Any) -> Keys:
    """Return a new key for each pair of key and number, by the finaliser of SplitMix64."""
    bits = keys + (np.asarray(numbers).astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(bits ^ (bits >> np.uint64(31)))


def _model_rows(
    model: Discretised, states: Floats, actions: Ints, factor: float
) -> tuple[Any, Floats]:
    draws = np.zeros(len(states), np.int64)
    factors = [factor if name == "mu_beta" else 1.0 for name in model.parameter_names]
    rows, costs = model.build_rows(states, actions, model.central * factors, draws)
    parts = (rows.weights, rows.columns.astype(np.int64), rows.offsets.astype(np.int64))
    matrix = sparse.csr_array(parts, shape=(len(rows), rows.n_states))
    matrix.sort_indices()
    return matrix, costs


def _random_rows(nominal: Any, keys: Keys) -> Any:
    """Normalised exponentials are uniform on the simplex."""
    row_of_entry = np.repeat(np.arange(len(keys)), np.diff(nominal.indptr))
    bits = mixed(keys[row_of_entry], nominal.indices) >> np.uint64(12)
    weights = -np.log((bits + 0.5) / 2.0**52)
    rows = nominal.copy()
    rows.data = weights / np.bincount(row_of_entry, weights)[row_of_entry]
    return rows


def world_rows(
    model: Discretised, world: str, states: Floats, actions: Ints, keys: Keys
) -> tuple[Any, Floats, Floats]:
    """Return sparse rows over the grid, their stage costs, and their L1 distances from nominal.

    A row's key fixes its random part.
    """
    if world not in WORLDS:
        raise InputError(f"world is {world!r}. Use one of {', '.join(WORLDS)}.")
    nominal, costs = _model_rows(model, states, actions, 1.0)
    if world == "nominal":
        return nominal, costs, np.zeros(len(states))
    if world == "random":
        other = _random_rows(nominal, keys)
    else:
        other, _ = _model_rows(model, states, actions, TRANSMISSION_FACTOR)
    rows = (1.0 - SHARE_REPLACED) * nominal + SHARE_REPLACED * other
    distances = abs(rows - nominal).sum(axis=1)
    if not distances.max() <= MOST_DISTANCE + 1e-9:
        raise RuntimeError(
            f"A row of the world {world!r} is {distances.max():g} from nominal in L1, "
            f"and the limit is {MOST_DISTANCE}."
        )
    return rows, costs, distances
