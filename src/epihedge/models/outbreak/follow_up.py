"""Measures that follow up each reported case, such as isolation, tracing and ring vaccination.

With c reported cases a day and the capacity K, a measure has the share min(1, K / c) of its
reduction. A case counts on the day on which it turns infectious.
"""

from collections.abc import Mapping

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.tracing import Value
from epihedge.dynamics.packages import combined


def share_followed(capacity: Value, cases_per_day: Value) -> Value:
    return np.minimum(capacity / (cases_per_day + 1e-9), 1.0)


def prevented(reductions: Mapping[int, Value], capacities: Floats, cases_per_day: Value) -> Value:
    """Return the share of transmission that some steps prevent together. Both go by step."""
    return combined(
        reduction * share_followed(capacities[step], cases_per_day)
        for step, reduction in reductions.items()
    )
