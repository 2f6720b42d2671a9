"""The methods of a loaded outbreak scenario that compute something from its keys.

The model imports the scenario's data, and this file imports both. Whatever needs NumPy is imported
on use, so that a scenario's faults show before NumPy has loaded.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import rounded
from epihedge.models.form import Section
from epihedge.models.outbreak.form import outbreak_form
from epihedge.models.outbreak.groups.contacts import contact_warnings
from epihedge.models.outbreak.groups.meanings import put_in_words, with_groups
from epihedge.models.outbreak.meanings import TRACKING_MEANINGS, meanings_in_plan, of_signals
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.unused import capped_dispersion, unused_keys
from epihedge.models.validation import value_at

if TYPE_CHECKING:
    import numpy as np

    from epihedge.base.arrays import Floats, Ints
    from epihedge.models.model import Model

_FIRST_GRID = {
    "susceptible": 9,
    "infected": 32,
    "exposed_share": 2,
    "transmission": 13,
    "effect": 3,
}
_FIRST_GRID_OF_GROUPS = {"susceptible": 7, "infected": 24, "transmission": 11, "effect": 2}


class LoadedOutbreak(OutbreakScenario):
    """What `load_scenario` returns for an outbreak. `Scenario` describes each method."""

    tracking_meanings = TRACKING_MEANINGS

    def build(self, axes: "Sequence[Floats] | None" = None) -> "Model":
        if self.groups:
            from epihedge.models.outbreak.groups.priority import grouped_model

            return grouped_model(self, axes)
        from epihedge.models.outbreak.model import OutbreakModel

        return OutbreakModel(self, axes)

    def first_look(self, priority: Sequence[Sequence[str]]) -> dict[str, Any]:
        most = _FIRST_GRID | (_FIRST_GRID_OF_GROUPS if self.groups else {})
        found = self._grid_within(most) | {"method.draws": min(self.method.draws, 4)}
        if self.groups and self.vaccine and self.vaccine.priority is None:
            from epihedge.models.outbreak.groups.priority import first_look_priority

            if order := first_look_priority(self, priority):
                found["vaccine.priority"] = order
        return found

    def other_priorities(self) -> "dict[str, Floats]":
        from epihedge.models.outbreak.groups.priority import orders_to_compare

        return orders_to_compare(self) if self.groups and self.vaccine else {}

    @classmethod
    def form(cls, data: dict[str, Any]) -> tuple[Section, ...]:
        return outbreak_form(cls, data)

    def levels_by_day(self, first_day: "np.datetime64", days: int) -> "Ints":
        from epihedge.models.outbreak.history import history_by_day

        return history_by_day(self, first_day, days)[0]

    def meanings(self) -> dict[str, str]:
        meanings = meanings_in_plan(self)
        meanings["disease.r0"] += f", at {self.companions()['disease.r0']} (the next two together)"
        return with_groups(self, meanings) if self.groups else meanings

    def signal_meanings(self) -> dict[str, str]:
        return of_signals(self)

    def as_assumed(self) -> dict[str, Any]:
        data = self.as_data()
        if self.groups:
            put_in_words(self, data)
        return data

    def companions(self) -> dict[str, str]:
        from epihedge.models.outbreak.uncertainty import Uncertainty

        days = Uncertainty(self).central_generation_days
        return {"disease.r0": f"a generation time of {rounded(days)} days"}

    def from_history(self) -> dict[str, Any]:
        from epihedge.models.outbreak.history import records_on

        if not self.has_campaign:
            return {}
        return {"the doses before start.date": records_on(self, self.start.date)}

    def doubts(self) -> Iterable[str]:
        yield from self.departures_from_fit()
        yield from unused_keys(partial(value_at, self))
        yield from capped_dispersion(self.disease)
        yield from self.history_warnings()
        if self.groups:
            from epihedge.models.outbreak.groups.diagnostics import group_diagnostics

            yield from contact_warnings(self)
            yield from group_diagnostics(self)
        if (self._asks_to_learn or self._has_inertia) and (obstacle := self._obstacle()):
            yield Diagnostic.warning(
                "plan-sees-truth",
                "{obstacle} So this plan, and its simulation, see the true state and leave out the "
                "drift, {[reports]}, {measures.start_cost:start_cost} and "
                "{measures.min_days:min_days}.",
                obstacle=obstacle,
            )

    def settled(self) -> Self:
        if not self.changed_since_fit():
            return self
        from epihedge.models.outbreak.refitting import follow_changes

        data = self.as_data()
        return self.from_data(data, "the scenario", ()) if follow_changes(self, data) else self
