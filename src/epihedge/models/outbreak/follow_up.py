"""Measures that follow up each reported case, such as isolation, tracing and ring vaccination.

With c reported cases a day and the capacity K, a measure has the share min(1, K / c) of its
reduction. A case counts on the day on which it turns infectious.
"""

import math

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.tracing import Value
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.scenario import OutbreakScenario


def capacities(scenario: OutbreakScenario) -> Floats:
    """Return the reported cases a day that each level can follow up."""
    given = (tier.capacity for tier in scenario.measures)
    return np.array([math.inf, *(math.inf if each is None else each for each in given)])


def case_prices(scenario: OutbreakScenario) -> Floats:
    """Return each level's cost for a reported case."""
    return np.array([0.0, *(tier.cost_per_case or 0.0 for tier in scenario.measures)])


def share_followed(capacity: Value, cases_per_day: Value) -> Value:
    return np.minimum(capacity / (cases_per_day + 1e-9), 1.0)


def patterns_of(scenario: OutbreakScenario) -> Ints:
    """By level: the lowest level that differs from it only in its reduction and its daily cost.

    One with a capacity is like no other, since what it loses beyond that depends on its reduction.
    """
    limited = np.isfinite(capacities(scenario)) * np.arange(1 + len(scenario.measures))
    traits = np.column_stack(
        [Mixing.of(scenario).patterns, case_prices(scenario), scenario.extra_beds, limited]
    )
    return np.asarray((traits[:, None] == traits).all(axis=2).argmax(axis=1))
