"""Share doses out between groups: rank by rank, and within a rank in proportion to their room."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.kernels import inner, kernel
from epihedge.compiled.lane_access import get, put
from epihedge.compiled.lanes import WIDTH, Lanes, if_less, repeated
from epihedge.models.outbreak.derived import AHEAD, ALLOTTED, PER_RANK, RANK, ROOM


@inner
def queue_up(work: Floats, groups: int) -> None:
    """Find each group's place in the queue, from the rows RANK and ROOM."""
    for group in range(groups):
        rank, ahead, up_to = get(work[group], RANK), repeated(0.0), repeated(0.0)
        for other in range(groups):
            its_rank, room = get(work[other], RANK), get(work[other], ROOM)
            ahead += if_less(its_rank, rank, room, 0.0)
            up_to += if_less(rank, its_rank, 0.0, room)
        put(work[group], AHEAD, ahead)
        put(work[group], PER_RANK, 1.0 / (up_to - ahead + 1e-100))


@inner
def allot(work: Floats, groups: int, doses: Lanes) -> None:
    """Leave each group's part of so many doses in ALLOTTED."""
    for group in range(groups):
        filled = (doses - get(work[group], AHEAD)) * get(work[group], PER_RANK)
        put(work[group], ALLOTTED, get(work[group], ROOM) * min(max(filled, 0.0), 1.0))


@kernel
def _fill_shares(ranks: Floats, doses: Floats, work: Floats, room: Floats) -> None:
    rows, groups = room.shape
    for first in range(0, rows, WIDTH):
        for lane in range(WIDTH):
            row = min(first + lane, rows - 1)
            work[0, ALLOTTED, lane] = doses[row]
            for group in range(groups):
                work[group, RANK, lane], work[group, ROOM, lane] = ranks[group], room[row, group]
        queue_up(work, groups)
        allot(work, groups, get(work[0], ALLOTTED))
        for lane in range(min(WIDTH, rows - first)):
            for group in range(groups):
                room[first + lane, group] = work[group, ALLOTTED, lane]


def shared_out(ranks: Floats, room: Floats, doses: Floats | float) -> Floats:
    """Return the doses that each group gets, for its `room` in rows by groups."""
    shares, work = np.array(room, order="C"), np.empty((len(ranks), ALLOTTED + 1, WIDTH))
    _fill_shares(np.array(ranks, np.float64), np.full(len(room), doses, np.float64), work, shares)
    return shares
