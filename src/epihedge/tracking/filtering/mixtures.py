"""Quantiles over the members, each of which has its own mean and variance."""

import numpy as np
from numpy.typing import ArrayLike

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.uncertainty import normal_scores
from epihedge.tracking.draws import at_scores


def _student_quantiles(shares: Floats) -> Floats:
    """Invert Student's t of four degrees, for which that takes only the root of a cubic."""
    root = np.sqrt(4.0 * shares * (1.0 - shares))
    squares = np.cos(np.arccos(root) / 3.0) / root - 1.0
    return np.asarray(np.sign(shares - 0.5) * 2.0 * np.sqrt(squares.clip(0.0)))


def even_scores(members: int, each: int, *, has_heavy_tails: bool = False) -> Floats:
    """Return normal or Student scores, members by `each`, which together fill equal strata."""
    shares = (np.arange(members * each).reshape(each, members).T + 0.5) / (members * each)
    # Members come in no order, but this keeps any one of them from taking all the high scores.
    shares[:, 1::2] = shares[::-1, 1::2]
    return _student_quantiles(shares) if has_heavy_tails else normal_scores(shares)


def pooled_quantiles(
    means: Floats,
    variances: Floats,
    scores: Floats,
    levels: ArrayLike,
    floor: float = 1.0,
    most: Floats | None = None,
) -> Floats:
    """Take rows by members, and return `levels` by rows. No member's value exceeds its `most`."""
    values = at_scores(means[..., None], variances[..., None], scores, floor)
    values = (values if most is None else np.minimum(values, most[..., None])).reshape(
        len(means), -1
    )
    values.sort(axis=1)
    places = np.asarray(levels) * values.shape[1] - 0.5
    below = places.astype(np.int64)
    lower, upper = values[:, below], values[:, below + 1]
    return np.asarray((lower + (places - below) * (upper - lower)).T)
