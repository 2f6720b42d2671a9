"""What is believed today of one key that the scenario gives as a range."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.fields import Range
from epihedge.models.model import Model
from epihedge.models.outbreak.uncertainty import MIDPOINTS, quantiles
from epihedge.tracking.batched import belief_from
from epihedge.tracking.filtering.result import Tracked

# The tracker's draws scatter, and allow for errors of the model. They count only if their middle
# half is narrower than this share of the range's.
_NARROWED = 0.75


def _draws_of(key: str, tracked: Tracked, model: Model) -> Floats | None:
    if key == "reports.share" and not (tracked.scenario.reported_outcome or model.groups):
        return tracked.belief["reported_share"].to_numpy()
    if key not in model.parameter_names:
        return None
    draws = belief_from(model, tracked).parameters[0, :, model.parameter_names.index(key)]
    return draws / np.exp(tracked.belief["drift"].to_numpy()) if key == "disease.r0" else draws


def _spread(draws: Floats) -> float:
    low, middle, high = np.quantile(draws, (0.25, 0.5, 0.75))
    return float((high - low) / max(middle, 1e-300))


def marginal(key: str, given: Range, tracked: Tracked, model: Model) -> tuple[Floats, bool]:
    """Return evenly spaced quantiles of a key, and whether they are the posterior's.

    They are the prior's unless the reports have narrowed it.
    """
    prior = quantiles(given, MIDPOINTS, key.endswith((".reduction", ".efficacy")))
    draws = _draws_of(key, tracked, model)
    if draws is None or not 0.0 < _spread(draws) < _NARROWED * _spread(prior):
        return prior, False
    return np.quantile(draws, MIDPOINTS), True
