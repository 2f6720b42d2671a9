"""Find each assumption's thresholds, check the nearest with full plans, and rank them."""

from collections.abc import Sequence

import numpy as np

from epihedge.base import progress
from epihedge.studies.sensitivity.assumptions import assumptions_of
from epihedge.studies.sensitivity.curve import SIDES, Curve
from epihedge.studies.sensitivity.replanner import Fidelity, Replanner
from epihedge.studies.sensitivity.result import Accuracy, Boundary, Sensitivity
from epihedge.studies.sensitivity.search import fill_tails, search

BEYOND = (0.9, 1.1)  # the factor on a threshold at which the advice must have changed, by side
# The work allowed, in full plans.
_PLANS_TO_REFINE, _PLANS_TO_CHECK, _PLANS_TO_CONFIRM = 4.0, 2.0, 3
_ROUNDS = 2
_DEVIATIONS = 2.5  # of the noise, by which an unchecked margin must have changed sign
_NOISE = "Today's call is so close that this changes it only by the noise of the calculation."
_NOWHERE = "Set to any one of the values tried, it gives other advice."
_UNSURE = "The advice comes so near to changing that a threshold may have been missed."
_LIMIT = "The price that keeps the limit on overflow was held, and a new plan would move it."


class _Study:
    def __init__(self, replanner: Replanner, curves: Sequence[Curve]) -> None:
        self._replanner, self._curves = replanner, curves
        self._checked: dict[tuple[Curve, int], Boundary] = {}
        self._fidelities: dict[tuple[Curve, int], Fidelity] = {}

    def _is_noise(self, curve: Curve) -> bool:
        margins = [self._replanner.margin(self._replanner.costs), *map(curve.margin, curve.points)]
        return bool(np.ptp(margins) < 3.0 * self._replanner.noise(curve.assumption))

    def _boundary(self, curve: Curve, side: int) -> Boundary | None:
        if (curve, side) in self._checked:
            return self._checked[curve, side]
        if self._is_noise(curve) or not (found := curve.threshold(side)):
            return None
        replanner, at = self._replanner, float(f"{found.at:.3g}")
        near, value = curve.best_near(at), at * BEYOND[side]
        beyond = curve.point_at(value, near.fidelity if near else Fidelity.SCREENING)
        doubt = replanner.error(beyond) + _DEVIATIONS * replanner.noise(curve.assumption)
        # Costs may bend sharply before the next point, so those inside must lead there as well.
        margin = max(curve.margin(beyond), curve.margin_from_inside(side, value))
        is_sure = near and not replanner.policy.limit and -margin > doubt
        accuracy: Accuracy = "estimated" if is_sure else "rough"
        return Boundary(at, int(replanner.measures[found.level]), accuracy)

    def check(self, curve: Curve, side: int, fidelity: Fidelity) -> None:
        """Plan again 10% beyond a threshold. If the curve is wrong there, it gains the point."""
        replanner, assumption = self._replanner, curve.assumption
        if not (found := self._boundary(curve, side)):
            return
        value, noise = assumption.within_reach(found.at * BEYOND[side]), replanner.noise(assumption)
        expected = -curve.margin(curve.point_at(value, fidelity))
        if not (point := replanner.point(assumption, value, fidelity)):
            return
        doubt = replanner.error(point) + 0.5 * noise * (point.fidelity < Fidelity.FULL)
        # A margin of twice the expected would put the threshold 10% nearer.
        if not doubt < -curve.margin(point) < 2.0 * expected:
            self._checked.pop((curve, side), None)
            self._fidelities.pop((curve, side), None)
            curve.add(point)
            return
        accuracy: Accuracy = "confirmed" if point.fidelity == Fidelity.FULL else "estimated"
        measure = int(replanner.measures[point.costs.argmin()])
        self._checked[curve, side] = Boundary(
            found.at, measure, accuracy if expected > noise else "rough"
        )
        self._fidelities[curve, side] = point.fidelity

    def _ranked(self) -> list[tuple[Curve, int, Sensitivity]]:
        """Return the side of each key's nearest threshold, and then the other sides."""
        results = sorted(((self.result(x), x) for x in self._curves), key=lambda x: x[0].distance)
        nearest = [(curve, int(x.nearest is x.above), x) for x, curve in results if x.nearest]
        return nearest + [(curve, 1 - side, x) for curve, side, x in nearest if x.below and x.above]

    def check_the_rough(self) -> None:
        """Only a point at the very value settles these, as the tracker's draws change by jumps.

        A key that only the tracker sees takes no plan, so all of those are checked.
        """
        plans = _PLANS_TO_CHECK
        for _ in range(_ROUNDS):
            for curve, side, each in self._ranked():
                found, is_planned = (each.below, each.above)[side], curve.assumption.is_planned
                if not found or (curve, side) in self._checked:
                    continue
                if not is_planned or (found.accuracy == "rough" and plans > 0.0):
                    plans -= is_planned * self._replanner.work(Fidelity.FINE)
                    self.check(curve, side, Fidelity.FINE)

    def confirm_the_nearest(self) -> None:
        for done in range(_PLANS_TO_CONFIRM):
            progress.report("Confirming the nearest thresholds", done / _PLANS_TO_CONFIRM)
            pairs = ((curve, side) for curve, side, _ in self._ranked())
            if pair := next((x for x in pairs if self._fidelities.get(x) != Fidelity.FULL), None):
                self.check(*pair, Fidelity.FULL)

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
    curves = [curve for curve in curves if curve.points]
    fill_tails(replanner, curves)
    study = _Study(replanner, curves)
    if not policy.limit:  # With one, no plan here is that of a new briefing.
        study.check_the_rough()
        study.confirm_the_nearest()
    results = map(study.result, curves)
    return tuple(sorted(results, key=lambda x: (x.distance, -(x.evppi or 0.0))))
