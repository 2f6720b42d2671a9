"""Score quantile forecasts as the forecast hubs do."""

import numpy as np
from numpy.typing import ArrayLike

from epihedge.base.arrays import Floats

QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


def ranks_of(draws: Floats) -> Floats:
    """Return each draw's place in its row, as the middle of its share of 0 to 1."""
    return np.asarray((draws.argsort(kind="stable").argsort() + 0.5) / draws.shape[1])


def with_quantiles(draws: Floats, quantiles: Floats) -> Floats:
    """Give each row of draws those of a row of quantiles, while each draw keeps its rank.

    That is ensemble copula coupling (Schefzik, Thorarinsdottir and Gneiting 2013).
    """
    logs = zip(ranks_of(draws), np.log1p(quantiles), strict=True)
    return np.expm1([np.interp(each, QUANTILES, known) for each, known in logs])


def interval_score(truth: ArrayLike, values: ArrayLike, levels: ArrayLike = QUANTILES) -> Floats:
    """Return the weighted interval score: twice the mean pinball loss. Lower is better.

    The last axis of `values` holds the quantiles at `levels`; the others broadcast with `truth`.
    """
    misses = np.asarray(truth, dtype=np.float64)[..., None] - np.asarray(values, dtype=np.float64)
    losses = misses * (np.asarray(levels, dtype=np.float64) - (misses < 0))
    return np.asarray(2 * losses.mean(axis=-1), dtype=np.float64)
