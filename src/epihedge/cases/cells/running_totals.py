"""The mark by which a running total is told from new cases."""

import numpy as np

from epihedge.base.arrays import Floats

_STEPS_PER_FALL = 20


def seldom_fall(counts: Floats) -> bool:
    """Say whether counts, in order along their last axis, fall only as often as corrections do."""
    steps = np.diff(counts)
    return bool(_STEPS_PER_FALL * (steps < 0).sum() <= steps.size)
