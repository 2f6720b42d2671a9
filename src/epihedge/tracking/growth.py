"""Growth rate and reproduction number, as the model's step relates them.

With step h, periods L and D, and k = (exp(g h) - 1) / h, steady growth at the rate g has
R = (1 + k L)(1 + k D). As h falls to 0, this is the Euler-Lotka equation of the SEIR model.
"""

import math

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.scenario import OutbreakScenario

_FINEST_NEEDED_DAYS = 0.25


def simple_rate(growth_per_day: Floats, step_days: float) -> Floats:
    """Return k, the relative change per day that compounds over steps to `growth_per_day`."""
    return np.expm1(growth_per_day * step_days) / step_days


def reproduction(
    growth_per_day: Floats, latent_days: Floats, infectious_days: Floats, step_days: float
) -> Floats:
    rate = simple_rate(growth_per_day, step_days)
    return np.maximum(1.0 + rate * latent_days, 0.0) * np.maximum(1.0 + rate * infectious_days, 0.0)


def growth(r: Floats, latent_days: Floats, infectious_days: Floats, step_days: float) -> Floats:
    """Invert `reproduction`."""
    rate = (
        np.sqrt(
            np.maximum(
                (latent_days + infectious_days) ** 2 + 4 * latent_days * infectious_days * (r - 1),
                0,
            )
        )
        - latent_days
        - infectious_days
    ) / (2 * latent_days * infectious_days)
    # A period of one step empties its compartment at once when R is 0.
    return np.log(np.maximum(1.0 + rate * step_days, 1e-9)) / step_days


def steps_in_a_day(scenario: OutbreakScenario, shortest_days: float) -> int:
    """Make a day a whole number of steps, and none longer than the shortest period."""
    return math.ceil(
        1.0 / min(max(scenario.schedule.step_days, _FINEST_NEEDED_DAYS), shortest_days)
    )
