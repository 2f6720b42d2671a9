"""Choose the points of each curve: screen every key, and refine where the measure changes."""

import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from epihedge.base import progress
from epihedge.compiled.threads import in_pieces
from epihedge.studies.sensitivity.curve import SIDES, Curve
from epihedge.studies.sensitivity.replanner import Fidelity, Point, Replanner

_ROUNDS, _LEAST_STEP = 3, 0.05
# A further value is screened if the points so far say that this share of the margin may be gone.
_SHARE_GONE = 0.6
_LEAST_TAIL = 0.1


class _Job(NamedTuple):
    curve: Curve
    value: float


def _run(replanner: Replanner, jobs: Iterable[_Job], fidelity: Fidelity, task: str) -> None:
    """The plans are too small to share between threads, so each thread takes whole ones."""
    distinct = list(dict.fromkeys(jobs))

    def work(place: int, _: int) -> Point | None:
        return replanner.point(distinct[place].curve.assumption, distinct[place].value, fidelity)

    if distinct:
        progress.report(task, 0.0)
        replanner.work(fidelity)
        for job, point in zip(distinct, in_pieces(work, len(distinct), 1, task), strict=True):
            if point:
                job.curve.add(point)
            else:
                job.curve.refused.add(job.value)


def _further(curve: Curve, side: int) -> list[_Job]:
    """Return a side's next value, unless the measure has changed by then or is far from it."""
    if not (points := curve.outward(side)) or curve.threshold(side):
        return []
    assumption, sign, last = curve.assumption, 2 * side - 1, points[-1]
    values = (x for x in assumption.sides[side] if sign * math.log(x / last.value) > _LEAST_STEP)
    if (value := next(values, None)) is None or value in curve.refused:
        return []
    left = curve.margin(curve.point_at(value, last.fidelity))
    is_near = left < (1.0 - _SHARE_GONE) * curve.margin(points[0])
    return [_Job(curve, value)] * (is_near or assumption.is_tried_in_full)


def _screen(replanner: Replanner, curves: Sequence[Curve], jobs: list[_Job]) -> None:
    while jobs := jobs or [x for curve in curves for side in SIDES for x in _further(curve, side)]:
        _run(replanner, jobs, Fidelity.SCREENING, "Varying the assumptions")
        jobs = []


def _in_doubt(curve: Curve, side: int) -> list[_Job]:
    """Return a side's threshold until a fine point is near it, or else where one may hide."""
    if not (found := curve.threshold(side)):
        return [_Job(curve, x.value) for x in curve.unsure(side) if not x.fidelity][-1:]
    near = curve.best_near(found.at)
    return [] if near and near.fidelity >= Fidelity.FINE else [_Job(curve, found.at)]


def search(replanner: Replanner, curves: Sequence[Curve], most_plans: float) -> None:
    """Screen, and then take steps of regula falsi on the fine grid, the nearest thresholds first.

    Those stop at the work of `most_plans` full plans. That goes by nodes and not by the clock, so
    that the results are the same on any machine.
    """
    jobs = [_Job(curve, side[0]) for curve in curves for side in curve.assumption.sides if side]
    jobs += [_Job(curve, curve.assumption.value) for curve in curves if not curve.points]
    _screen(replanner, curves, jobs)
    for _ in range(_ROUNDS):
        sides = sorted(product(curves, SIDES), key=lambda pair: pair[0].distance(pair[1]))
        if not (jobs := list(dict.fromkeys(x for pair in sides for x in _in_doubt(*pair)))):
            return
        work = replanner.work(Fidelity.FINE)
        del jobs[max(int(most_plans / work), len(SIDES)) :]
        most_plans -= work * len(jobs)
        _run(replanner, jobs, Fidelity.FINE, "Finding where the advice changes")
        _screen(replanner, curves, [])


def fill_tails(replanner: Replanner, curves: Sequence[Curve]) -> None:
    """The value of information is the loss beyond a threshold, so put a point amid that tail."""
    jobs = []
    for curve, side in product(curves, SIDES):
        quantiles = curve.assumption.quantiles
        if quantiles is not None and (found := curve.threshold(side)):
            tail = quantiles[(quantiles > found.at) == side]
            if len(tail) >= _LEAST_TAIL * len(quantiles):
                middle = curve.assumption.within_reach(float(np.median(tail)))
                jobs += [_Job(curve, middle)] * (curve.best_near(middle) is None)
    _run(replanner, jobs, Fidelity.SCREENING, "Weighing what is worth knowing")
