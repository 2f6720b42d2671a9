"""Find each assumption's thresholds, check the nearest with full plans, and rank them."""

from collections.abc import Sequence

import numpy as np

from epihedge.base import progress
from epihedge.studies.sensitivity.assumptions import assumptions_of
from epihedge.studies.sensitivity.curve import SIDES, Curve
from epihedge.studies.sensitivity.replanner import Fidelity, Replanner
from epihedge.studies.sensitivity.result import Accuracy, Boundary, Sensitivity
from epihedge.studies.sensitivity.search import search

BEYOND = (0.9, 1.1)  # the factor on a threshold at which the advice must have changed, by side
_PLANS_TO_REFINE, _PLANS_TO_CONFIRM = 5.0, 3
_NOISE = "Today's call is so close that this changes it only by the noise of the calculation."
_NOWHERE = "Set to any one of the values tried, it gives other advice."
_UNSURE = "The advice comes so near to changing that a threshold may have been missed."
_LIMIT = "The price that keeps the limit on overflow was held, and a new plan would move it."


class _Study:
    def __init__(self, replanner: Replanner, curves: Sequence[Curve]) -> None:
        self._replanner, self._curves = replanner, curves
        self._confirmed: dict[tuple[Curve, int], Boundary] = {}

    def _is_noise(self, curve: Curve) -> bool:
        margins = [self._replanner.margin(self._replanner.costs), *map(curve.margin, curve.points)]
        return bool(np.ptp(margins) < 3.0 * self._replanner.noise(curve.assumption))

    def _boundary(self, curve: Curve, side: int) -> Boundary | None:
        if (curve, side) in self._confirmed:
            return self._confirmed[curve, side]
        if self._is_noise(curve) or not (found := curve.threshold(side)):
            return None
        replanner, at = self._replanner, float(f"{found.at:.3g}")
        near = curve.best_near(at)
        beyond = curve.point_at(at * BEYOND[side], near.fidelity if near else Fidelity.SCREENING)
        doubt = replanner.error(beyond) + replanner.noise(curve.assumption)
        is_sure = near and not replanner.policy.limit and -curve.margin(beyond) > doubt
        accuracy: Accuracy = "estimated" if is_sure else "rough"
        return Boundary(at, int(replanner.measures[found.level]), accuracy)

    def confirm(self, curve: Curve, side: int) -> None:
        """Plan in full 10% beyond a threshold. If the curve is wrong there, it gains that point."""
        replanner, assumption = self._replanner, curve.assumption
        found = self._boundary(curve, side)
        assert found is not None
        value = assumption.within_reach(found.at * BEYOND[side])
        expected = -curve.margin(curve.point_at(value, Fidelity.FULL))
        point = replanner.point(assumption, value, Fidelity.FULL)
        # A margin of twice the expected would put the threshold 10% nearer.
        if 0.0 < -curve.margin(point) < 2.0 * expected:
            measure = int(replanner.measures[point.costs.argmin()])
            accuracy: Accuracy = "confirmed" if expected > replanner.noise(assumption) else "rough"
            self._confirmed[curve, side] = Boundary(found.at, measure, accuracy)
        else:
            curve.add(point)

    def unconfirmed(self, *, is_planned: bool) -> list[tuple[Curve, int]]:
        """Return the side of each key's nearest threshold, in their ranking, unless it is done."""
        found = [(self.result(x), x) for x in self._curves if x.assumption.is_planned == is_planned]
        found.sort(key=lambda pair: pair[0].distance)
        sides = [(curve, int(each.nearest is each.above)) for each, curve in found if each.nearest]
        return [pair for pair in sides if pair not in self._confirmed]

    def result(self, curve: Curve) -> Sensitivity:
        assumption, note = curve.assumption, None
        below, above = (self._boundary(curve, side) for side in SIDES)
        if min(map(curve.margin, curve.points)) < 0.0 and not (below or above):
            note = _NOISE if self._is_noise(curve) else _NOWHERE
        elif self._replanner.policy.limit:
            note = _LIMIT
        elif any(curve.unsure(side) for side in SIDES if not (below, above)[side]):
            note = _UNSURE
        likely, evppi = None, curve.evppi()
        if assumption.quantiles is not None:
            low, high = np.quantile(assumption.quantiles, (0.025, 0.975)).tolist()
            likely = (low, high)
        return Sensitivity(
            assumption.key,
            assumption.meaning,
            assumption.value,
            likely,
            assumption.is_learned,
            (curve.points[0].value, curve.points[-1].value),
            below,
            above,
            evppi and float(f"{evppi:.3g}"),
            note,
        )


def sensitivity_of(replanner: Replanner, stage: int) -> tuple[Sensitivity, ...]:
    """Return every assumption, the one with the nearest threshold first.

    There are none if only one measure is open today.
    """
    policy, tracked = replanner.policy, replanner.tracked
    if len(replanner.measures) < 2:
        return ()
    assumptions = assumptions_of(tracked, policy.model, stage)
    curves = [Curve(each, replanner) for each in assumptions]
    search(replanner, curves, _PLANS_TO_REFINE)
    study = _Study(replanner, curves)
    for chosen in study.unconfirmed(is_planned=False):  # These take no plan.
        study.confirm(*chosen)
    for done in range(0 if policy.limit else _PLANS_TO_CONFIRM):
        progress.report("Confirming the nearest thresholds", done / _PLANS_TO_CONFIRM)
        for chosen in study.unconfirmed(is_planned=True)[:1]:
            study.confirm(*chosen)
    results = map(study.result, curves)
    return tuple(sorted(results, key=lambda x: (x.distance, -(x.evppi or 0.0))))
