"""The class from which a model derives. It joins the `protocols`, and adds the model's wording."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.base.text import capitalised, rounded
from epihedge.dynamics.actions import Action, ActionSpace, Control, action_levels
from epihedge.mdp.sweeps.by_rows import ALWAYS_OPEN
from epihedge.models.protocols import Burden, Discretised, Simulator, Stage, World
from epihedge.models.scenario import Scenario
from epihedge.models.terms import Terms

__all__ = ["Model", "Refit", "Stage", "Stress", "World", "action_levels"]


class Stress(NamedTuple):
    """A world outside the assumed ranges, with a row of `parameters` for each run.

    What is ordered of a control before its stage in `withheld_until` never comes. The model's
    `world` reads the `departures`.
    """

    name: str
    description: str
    model: Simulator
    parameters: Floats
    withheld_until: Mapping[str, int] = {}
    share_seen: float = 1.0  # of the infected
    departures: Mapping[str, float] = {}


class Refit(NamedTuple):
    """What a later scenario says of today, and how it `differs` from the plan at a given stage."""

    state: Floats
    drawn_states: Floats
    decision: int | None
    differs: Callable[[int], list[str]]


class Model(Discretised, Burden):
    """A controlled epidemic.

    To be planned, it needs `levels`, the abstract methods, and the protocols' attributes that have
    no default. To be saved, compared and reported it also needs a `scenario` and its own `terms`.
    """

    scenario: Scenario
    levels: Ints  # by action and control; action 0 does nothing, and is always open
    windows: NDArray[np.int32] = ALWAYS_OPEN  # each action's first stage and first closed stage

    # What to advise when the problem is too large, the horizon too near, and the grid too coarse.
    size_keys: str = "the grid, the actions or the decisions"
    longer_horizon: str = "Plan for more decisions."
    refinement: str = "Use a finer grid."
    # The ambiguity of the "robust" rival and its description, if it is not the worst of the draws.
    robust_rival: tuple[str, str] | None = None

    @cached_property
    def terms(self) -> Terms:
        """Unless a model names its controls, they are vaccination and a measure, unpriced."""
        counts = zip(("vaccination", "measure"), self.levels.max(axis=0) + 1, strict=True)
        return Terms(
            tuple(
                Control(name, tuple(f"level {k}" for k in range(count)), (math.nan,) * count)
                for name, count in counts
            )
        )

    @cached_property
    def actions(self) -> ActionSpace:
        return ActionSpace(self.terms.controls, self.levels, self.decisions, self.windows)

    @property
    def control_costs(self) -> Floats:
        return self.actions.running_costs

    def action(self, index: int) -> Action:
        return self.actions.named(index)

    def describe(self, action: Action, stage: int = 0) -> str:
        """Put an action in words and units, as it stands at a decision."""
        return capitalised(self.terms.in_words(action, self.terms.offered))

    def situation(self, parameters: Floats, action: Action) -> str:
        """Say where the epidemic stands, given each run's parameters and the first action."""
        infectious = rounded(float(self.people(self.start)["infectious"]))
        return f"Of {rounded(self.population)} people, {infectious} are taken to be infectious now."

    def stresses(self, parameters: Floats) -> Iterable[Stress]:
        """Return the model's own stress tests, made from fresh draws."""
        return ()

    def refit(self, later: Scenario) -> Refit:
        """Read today's state from a scenario that was fitted since the plan was made."""
        flags = " and ".join(f"--{name}" for name in self.infected)
        raise InputError(f"--scenario needs an outbreak scenario and policy. Give {flags}.")
