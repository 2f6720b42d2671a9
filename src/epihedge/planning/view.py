"""What a controller may know at a decision of a simulation."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.rollout import Step
from epihedge.models.augmented_state import Belief
from epihedge.models.protocols import Simulator, Stage, World

if TYPE_CHECKING:
    from epihedge.tracking import Tracked
    from epihedge.tracking.batched import BatchedFilter


class Outset(NamedTuple):
    """Where runs begin: their stage, the mode in force, and each one's true state.

    What is believed there is what has been `tracked`, or else the scenario. `draws` are the
    runs' own rows of that belief.
    """

    stage: int
    mode: int
    states: Floats
    tracked: "Tracked | None" = None
    draws: Mapping[str, Floats] = MappingProxyType({})

    @classmethod
    def at_start(cls, model: Simulator, parameters: Floats) -> "Outset":
        return cls(0, model.actions.start_mode, model.start_states(parameters))


class View:
    """All runs at one `stage`, with the `modes` in force and the `actions` taken at each stage."""

    def __init__(self, model: Simulator, world: World, outset: Outset) -> None:
        self._world, self.model, self._outset = world, model, outset
        self.stage, self.actions = outset.stage, list[Ints]()
        self.modes = np.full(len(world.parameters), outset.mode)
        self._true_states, self._doses = outset.states, list[Floats]()
        self._filter: BatchedFilter | None = None
        self._watched = 0

    def __len__(self) -> int:
        return len(self.modes)

    def move_on(self, step: Step[Stage]) -> None:
        self.stage, self.modes, self._true_states = step.stage + 1, step.modes, step.state.states
        self.actions.append(step.actions)
        self._doses.append(step.state.doses)

    @property
    def reports(self) -> Floats | None:
        """The reports so far, runs by days; None if the state itself is seen."""
        if self._world.reports is None:
            return None
        return self._world.reports[:, : self.stage * self._days_per_stage]

    @property
    def signals(self) -> dict[str, Floats]:
        """The other signals so far, likewise, by kind."""
        days = self.stage * self._days_per_stage
        return {kind: each[:, :days] for kind, each in self._world.signals.items()}

    @property
    def _days_per_stage(self) -> int:
        return round(self.model.terms.days_per_stage or 1)

    @property
    def states(self) -> Floats:
        """The central start at first; then the true states, or a rough guess from the reports."""
        if not self.stage:
            return np.tile(self.model.start, (len(self), 1))
        if self.reports is None:
            return self._true_states
        return self._world.rough_states(self.stage, np.sum(self._doses, axis=0))

    def belief(self) -> Belief:
        """Return what the filter makes of the reports. Only those who ask pay for it."""
        from epihedge.tracking.batched import BatchedFilter  # Pandas is slow to import.

        reports, days = self.reports, self._days_per_stage
        assert reports is not None
        first, tracked = self._outset.stage, self._outset.tracked
        self._filter = self._filter or BatchedFilter(self.model, len(self), first, tracked)
        for step in range(self._watched, len(self.actions)):
            seen = slice(first * days, (first + step + 1) * days)
            signals = {kind: each[:, seen] for kind, each in self.signals.items()}
            self._filter.update(self.actions[step], self._doses[step], reports[:, seen], signals)
        self._watched = len(self.actions)
        states, parameters = self._filter.belief()
        return Belief(states, self._world.with_records(self.stage, parameters))

    def truth(self) -> Belief:
        """Return the true states and parameters, which no controller with reports may use."""
        return Belief(self._true_states[:, None], self._world.parameters_at(self.stage)[:, None])
