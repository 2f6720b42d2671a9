"""Filter every member forward through its path of regimes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epihedge.base.arrays import Ints
from epihedge.tracking.filtering.inputs import Inputs, weeks_needed
from epihedge.tracking.filtering.regimes import Regimes
from epihedge.tracking.kalman.filter import Checkpoint, Filter, State


@dataclass(frozen=True)
class Forward:
    """The state today, as each week before it began, and as each of those `ahead` will."""

    today: State
    weeks: list[Checkpoint]
    ahead: list[Checkpoint]


def run_forward(
    inputs: Inputs, members: Filter, state: State, regimes: Regimes, paths: Ints, from_day: int = 0
) -> Forward:
    """Go on to the last forecast, whose moments are left in the filter's predictions."""
    weeks, later = list[Checkpoint](), list[Checkpoint]()
    ahead = inputs.reported_days + 7 * np.arange(1, weeks_needed(inputs.lag_days) + 1)
    ends = np.append([end for _, end in inputs.weeks], ahead)
    days = np.union1d(ends, (0, inputs.days))
    for first_day, end_day in pairwise(days[days >= from_day].tolist()):
        path = paths[np.searchsorted(ends, end_day)]
        if first_day < inputs.reported_days:
            regimes.allow_surge(inputs.space, state, path)
        members.change(changes := regimes.taking(path))
        checkpoint = Checkpoint(first_day, end_day, state.copy(), changes)
        (weeks if end_day <= inputs.days else later).append(checkpoint)
        members.advance(state, first_day, end_day)
    return Forward(later[0].state, weeks, later)
