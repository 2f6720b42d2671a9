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
    """The state today, and as each week began."""

    today: State
    weeks: list[Checkpoint]


def run_forward(
    inputs: Inputs, members: Filter, state: State, regimes: Regimes, paths: Ints
) -> Forward:
    """Go on to the last forecast, whose moments are left in the filter's predictions."""
    weeks, today = [], state
    ahead = inputs.reported_days + 7 * np.arange(1, weeks_needed(inputs.lag_days) + 1)
    ends = np.append([end for _, end in inputs.weeks], ahead)
    for first_day, end_day in pairwise(np.union1d(ends, (0, inputs.days)).tolist()):
        path = paths[np.searchsorted(ends, end_day)]
        if first_day < inputs.reported_days:
            regimes.allow_surge(inputs.space, state, path)
        members.change(changes := regimes.taking(path))
        if end_day <= inputs.days:
            weeks.append(Checkpoint(first_day, end_day, state.copy(), changes))
        members.advance(state, first_day, end_day)
        if end_day == inputs.days:
            today = state.copy()
    return Forward(today, weeks)
