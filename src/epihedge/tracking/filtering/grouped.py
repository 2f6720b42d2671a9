"""Put the groups' composition into the filter's inputs, as two known factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.cases import CaseSeries
from epihedge.models.fields import in_ranks
from epihedge.models.outbreak.groups.orders import given_order, order_of, usual_orders
from epihedge.models.outbreak.groups.priority import order_of_priority
from epihedge.models.outbreak.history import records_on
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking.filtering.ensemble import Ensemble
from epihedge.tracking.filtering.initial_state import NEAR_DAYS
from epihedge.tracking.filtering.inputs import Inputs
from epihedge.tracking.grouping.composition import Composition, Path, Runs, compose
from epihedge.tracking.grouping.evidence import GroupReports, reports_by_day

Priority: TypeAlias = Sequence[Sequence[str]]
# Another order must leave less than this share of the misfit, and by this much.
_MUCH_BETTER, _DECISIVE = 0.8, 10.0


def _ranks(scenario: OutbreakScenario, priority: Priority | None) -> Floats:
    if not priority:
        return order_of_priority(scenario)
    names = {name for rank in in_ranks(priority) for name in rank}
    if names != {group.name for group in scenario.groups}:
        raise InputError("priority must name each group, as policy.model.priority does.")
    return order_of(scenario, priority)


@dataclass(frozen=True)
class Grouped:
    """Inputs for each set of members, since they imply different numbers infected."""

    plain: Inputs
    composition: Composition | None = None

    def inputs(self, members: Ints | None = None) -> Inputs:
        """Return the inputs of these members, or else of the central one."""
        if not (composition := self.composition):
            return self.plain
        reporting = composition.reporting[:, [0] if members is None else 1 + members]
        forcing = self.plain.forcing._replace(
            logs=self.plain.forcing.logs + np.log(composition.transmission)
        )
        return replace(
            self.plain, forcing=forcing, reporting=reporting, severities=composition.severities
        )


class Grouping:
    """Finds the groups' composition for an ensemble. Without groups it leaves the inputs plain."""

    def __init__(
        self,
        scenario: OutbreakScenario,
        priority: Priority | None,
        series: CaseSeries,
        used: Floats,
        inputs: Inputs,
        start_day: int | None,
    ) -> None:
        self._scenario, self._inputs = scenario, inputs
        self.ranks: Floats | None = None  # of priority, from now on
        if not scenario.groups:
            return
        seen, cases = inputs.seen, np.median(inputs.cases, axis=1)
        tomorrow = (series.last_days[-1].astype("datetime64[D]") + np.timedelta64(1, "D")).item()
        _, given, pending = records_on(scenario, tomorrow)
        # To find the order takes seconds, so that waits until there are doses to give.
        is_needed = scenario.vaccine and (priority or given or inputs.doses.any())
        self.ranks = _ranks(scenario, priority) if is_needed else None
        self._is_order_open = bool(given) and given_order(scenario) is None
        self._path = Path(
            reports_by_day(seen.end_days, cases, seen.weights, len(inputs.levels)),
            GroupReports.of(series, used, [group.name for group in scenario.groups]),
            inputs.levels,
            inputs.doses,
            pending,
            inputs.days - 1,
            start_day is not None and abs(start_day - inputs.lag_days) <= NEAR_DAYS,
        )

    def of(self, ensemble: Ensemble) -> Grouped:
        if not self._scenario.groups:
            return Grouped(self._inputs)
        draws = {
            name: np.pad(x, 1, constant_values=np.median(x)) for name, x in ensemble.draws.items()
        }
        immune = np.pad(ensemble.immune, 1, constant_values=np.median(ensemble.immune))
        runs = Runs(draws, ensemble.delay.stage_days, immune, ensemble.depletes)
        composition = compose(self._scenario, self.ranks, self._path, runs)
        if self._is_order_open and self._path.by_group.counts.any():
            # Past doses need not have gone as a plan would have it, and the reports can tell.
            orders = usual_orders(self._scenario).values()
            rivals = (compose(self._scenario, x, self._path, runs) for x in orders)
            best = min(rivals, key=lambda rival: rival.misfit)
            if best.misfit + _DECISIVE < _MUCH_BETTER * composition.misfit:
                composition = best
        return Grouped(self._inputs, composition)
