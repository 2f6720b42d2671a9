"""What a model must provide, and what it may."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.errors import InputError
from epihedge.base.text import capitalised, rounded, shown
from epihedge.grid.grid import Grid
from epihedge.grid.kuhn import Outcomes
from epihedge.mdp.rows import Rows
from epihedge.mdp.sweeps.by_rows import ALWAYS_OPEN
from epihedge.models.augmented_state import AugmentedState, Belief
from epihedge.models.scenario import Scenario
from epihedge.models.terms import Action, Control, Terms, named_action


class Stage(NamedTuple):
    """One simulated stage of each run."""

    states: Floats
    costs: Floats
    infections: Floats
    doses: Floats
    immunised: Floats
    peak_infectious: Floats

    @classmethod
    def blank(cls, states: Floats) -> "Stage":
        return cls(states.copy(), *np.zeros((len(cls._fields) - 1, len(states))))


class Stress(NamedTuple):
    """A world outside the assumed ranges, with a row of `parameters` for each run.

    What is ordered of a control before its stage in `withheld_until` never comes. The model's
    `world` reads the `departures`.
    """

    name: str
    description: str
    model: "Model"
    parameters: Floats
    withheld_until: Mapping[str, int] = {}
    share_seen: float = 1.0  # of the infected
    departures: Mapping[str, float] = {}


class World:
    """Simulated runs as they unfold. This one has nothing but their states, and hides none."""

    reports: Floats | None = None  # runs by days, filled as they pass

    def __init__(self, model: "Model", parameters: Floats) -> None:
        self.model, self.parameters = model, parameters

    def parameters_at(self, stage: int) -> Floats:
        """Return each run's true parameters, at the stage that it has reached."""
        return self.parameters

    def with_records(self, stage: int, parameters: Floats) -> Floats:
        """Put what anyone can look up, such as doses given, into runs by draws by parameters."""
        return parameters

    def advance(
        self, stage: int, runs: slice, states: Floats, actions: Ints, keys: NDArray[np.uint64]
    ) -> Stage:
        """Take some of the runs through a stage. Others may be advanced at the same time."""
        return self.model.advance(states, actions, self.parameters[runs], keys)

    def rough_states(self, stage: int, doses: Floats) -> Floats:
        """Guess each run's state from its `reports` and the doses given, with no filter."""
        raise NotImplementedError


class Refit(NamedTuple):
    """What a later scenario says of today, and how it `differs` from the plan at a given stage."""

    state: Floats
    drawn_states: Floats
    decision: int | None
    differs: Callable[[int], list[str]]


def action_levels(*top_levels: int, **named_top_levels: int) -> Ints:
    """List every action, doing nothing first, given the top level of each control in turn."""
    counts = (top + 1 for top in (*top_levels, *named_top_levels.values()))
    return np.array(list(np.ndindex(*counts)), np.int64)


class Model(ABC):
    """A controlled epidemic. A state is a row of people by compartment, and then any detail.

    A parameter table has a row for each draw, and no negative entry. To be planned, a model needs
    only the first group of attributes and the abstract methods. To be saved, compared and reported
    it also needs a `scenario` and its own `terms`. All the rest has defaults.
    """

    compartments: tuple[str, ...]  # One of them is "infectious".
    population: int
    start: Floats
    levels: Ints  # by action and control; action 0 does nothing, and is always open
    decisions: int
    grid: Grid
    # No state costs more than this for a stage of action 0, and no stage costs less than zero.
    idle_cost_ceiling: float

    scenario: Scenario
    infected: tuple[str, ...] = ("infectious",)  # the compartments that carry the infection
    parameter_names: tuple[str, ...] = ()
    discount: float = 1.0
    uncontrolled_stages: int = 0  # after the last decision, under action 0
    windows: NDArray[np.int32] = ALWAYS_OPEN  # each action's first stage and first closed stage
    central: Floats = np.zeros((1, 0))
    # Rough sizes, by which work is shared out and oversized problems are refused.
    seconds_per_row: float = 1e-6
    entries_per_row: float = 10.0
    size_keys: str = "the grid, the actions or the decisions"
    # What to advise when the grid is too coarse, and when the horizon is too near.
    longer_horizon: str = "Plan for more decisions."
    refinement: str = "Use a finer grid."
    # The ambiguity of the "robust" rival and its description, if it is not the worst of the draws.
    robust_rival: tuple[str, str] | None = None
    augmented: AugmentedState | None = None
    # If so, controllers see only the `reports` of its `world`, which `tracking` must understand.
    has_reports: bool = False
    varies_by_stage: bool = False  # If so, it needs a context, and has no rows that last.
    # The most that the chance of ever exceeding the beds may be, and the price a day on their
    # strain by which its rows stand for that. Simulations do not charge it.
    overflow_limit: float | None = None
    capacity_penalty: float = 0.0
    # If the people are in groups: their names, and those names in the ranks that get doses in turn.
    groups: tuple[str, ...] = ()
    priority: tuple[tuple[str, ...], ...] = ()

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

    @abstractmethod
    def outcomes(self, states: Floats, actions: Ints, parameters: Floats, draws: Ints) -> Outcomes:
        """Return one stage from each states[r] under actions[r] and parameters[draws[r]].

        It may stop after any number of rows but none, and is then asked for the rest.
        """

    @abstractmethod
    def advance(
        self, states: Floats, actions: Ints, parameters: Floats, keys: NDArray[np.uint64]
    ) -> Stage:
        """Draw one stage of whole people for each run, with the luck that its key addresses."""

    @abstractmethod
    def would_grow(self, states: Floats, parameters: Floats) -> Flags:
        """Say for each run whether infection is present and would spread without measures."""

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the grid's axes. Override it together with the next two methods."""
        return self.compartments

    def states_at(self, coordinates: Floats) -> Floats:
        return coordinates

    def coordinates_of(self, states: Floats) -> Floats:
        return states

    def planning_draws(self, count: int) -> Floats:
        """Return up to `count` draws that stand for the uncertainty, whatever the seed."""
        return self.central

    def fresh_draws(self, count: int, generator: np.random.Generator) -> Floats:
        """Return `count` random draws, none of them the planner's."""
        return np.repeat(self.central, count, axis=0)

    def start_states(self, parameters: Floats) -> Floats:
        """Return the whole people that each draw starts with."""
        whole = np.diff(np.rint(np.cumsum(self.start)), prepend=0.0)
        return np.tile(whole, (len(parameters), 1))

    @property
    def learns(self) -> bool:
        """Whether some of the parameters are on axes of the context."""
        return bool(self.augmented and self.augmented.axes)

    @property
    def all_axes(self) -> tuple[Floats, ...]:
        """The grid's and then the context's, as a scenario's `build` takes them."""
        return (*self.grid.axes, *(self.augmented.axes if self.augmented else ()))

    def world(
        self, parameters: Floats, keys: NDArray[np.uint64], departures: Mapping[str, float]
    ) -> World:
        """Start a run for each row of `parameters`. Its key addresses what is fixed for the run."""
        return World(self, parameters)

    def during(self, stage: int, parameters: Floats) -> Floats:
        """Return the parameters that `outcomes` needs for a stage, if the date bears on them."""
        return parameters

    def as_expected(self, stage: int, parameters: Floats) -> Floats:
        """Return the parameters with the records that a stage will most likely have."""
        return parameters

    def as_recorded(self, stage: int, parameters: Floats) -> Floats:
        """Add to a belief's records what the date alone settles."""
        return parameters

    def doubts(self, stage: int, parameters: Floats) -> list[str]:
        """Warn of what advice at this stage takes for granted about these draws' records."""
        return []

    def harms(self, parameters: Floats) -> dict[str, Floats]:
        """Return "admissions", "deaths" or "qalys_lost" for an infection, draws by groups.

        Here and below, a model without `groups` has one.
        """
        return {}

    def health_prices(self, parameters: Floats) -> Floats:
        """Return the part of an infection's cost that values health, draws by groups."""
        return np.zeros((len(parameters), 1))

    def beds_per_infectious(self, parameters: Floats) -> Floats:
        return np.full(len(parameters), self.terms.beds_per_infectious)

    def beds_in_use(self, states: Floats, parameters: Floats) -> Floats:
        """Return runs by times, for states that go by run and time."""
        return self.beds_per_infectious(parameters)[:, None] * self.people(states)["infectious"]

    def peak_beds(self, ends: Floats, peak_infectious: Floats, parameters: Floats) -> Floats:
        """Return each run's peak, given the state that `ends` each stage, and the stage's peak."""
        return np.asarray(self.beds_per_infectious(parameters) * peak_infectious.max(axis=1))

    def by_group(self, ends: Floats, infections: Floats, doses: Floats) -> tuple[Floats, Floats]:
        """Split infections and doses, runs by stages, given the state that `ends` each stage."""
        return infections[..., None], doses[..., None]

    def effective_susceptible(self, states: Floats, level: int) -> Floats:
        """Return how many susceptible, mixing evenly, would give this spread under a measure."""
        return self.people(states)["susceptible"]

    def in_full(self, states: Floats, parameters: Floats) -> Floats:
        """Add the likely detail to states that have none, given one row of parameters."""
        return states

    def with_people(self, states: Floats, people: Mapping[str, Floats]) -> Floats:
        """Return the states with other `people`, and the detail in proportion."""
        return self.states_of(people)

    def by_priority(self, others: Mapping[str, Floats]) -> dict[str, "Model"]:
        """Return a quicker model for its own order, as "plan", and for each order to compare."""
        return {}

    def with_capacity_penalty(self, price: float, *, is_charged: bool = False) -> "Model":
        """Needed only with an `overflow_limit`. If it `is_charged`, simulations pay it too."""
        raise NotImplementedError

    def with_life_price(self, price: float) -> "Model":
        """Return the model on the same grid, at another `terms.life_price`. Needed with deaths."""
        raise NotImplementedError

    def infection_prices(self, parameters: Floats) -> Floats:
        """Return all that an infection is charged in each draw. Needed with deaths."""
        raise NotImplementedError

    def belief_of(self, draws: Mapping[str, Floats]) -> Belief:
        """Turn the columns of a tracked belief, each runs by draws, into states and parameters."""
        raise InputError("Only the policy of an outbreak can advise from cases. Give the counts.")

    def projected(
        self, belief: Belief, runs: Ints, actions: Ints, stages: Ints, first: int = 0
    ) -> tuple[Floats, Floats]:
        """Hold actions[k] for stages[k] from each draw of runs[k], with every flow at its mean.

        They begin at the stage `first`. Return the end states and the discounted costs, by k and
        draw. Needed only with reports.
        """
        raise NotImplementedError

    def with_better_reports(self) -> Iterable[tuple[str, str, "Model"]]:
        """Return the name, description and model of each way to improve the reports."""
        return ()

    def describe(self, action: Action, stage: int = 0) -> str:
        """Put an action in words and units, as it stands at a decision."""
        return capitalised(self.terms.in_words(action, self.terms.offered))

    def describe_given(self, action: Action, stage: int, belief: Belief) -> str:
        """Describe an action as far as it can be carried out, by what is believed today."""
        return self.describe(action, stage)

    def doses_left(self, action: Action, belief: Belief) -> float | None:
        """Return the doses that can still be given, if the action orders more in one stage."""
        return None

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

    # What follows is derived from the above, and no model overrides it.

    @property
    def stages(self) -> int:
        return self.decisions + self.uncontrolled_stages

    def outcomes_in_batches(
        self, states: Floats, actions: Ints, parameters: Floats, draws: Ints
    ) -> Iterator[Outcomes]:
        """Ask for `outcomes` until every row has them."""
        done = 0
        while done < len(states):
            outcomes = self.outcomes(states[done:], actions[done:], parameters, draws[done:])
            done += len(outcomes.costs)
            yield outcomes

    def build_rows(
        self, states: Floats, actions: Ints, parameters: Floats, draws: Ints
    ) -> tuple[Rows, Floats]:
        """Return a row on the grid and a stage cost for each (state, action, draw)."""
        rows, costs = [], []
        for outcomes in self.outcomes_in_batches(states, actions, parameters, draws):
            rows.append(self.grid.rows(outcomes))
            costs.append(outcomes.costs)
        return Rows.stacked(rows), np.concatenate(costs)

    def checked_states(self, states: Floats) -> Floats:
        """Return a caller's states in the form that the kernels trust."""
        checked = np.ascontiguousarray(states, np.float64)
        is_table = checked.shape[1:] in ((len(self.compartments),), self.start.shape)
        people = checked[:, : len(self.compartments)] if is_table else np.zeros(0)
        if not (people.size and (checked >= 0.0).all() and (people <= self.population).all()):
            raise InputError(
                f"states is {shown(checked)}. Give rows of {', '.join(self.compartments)}, "
                f"each from 0 to {self.population:,} people."
            )
        return checked

    def open_actions(self, stage: int) -> Flags:
        if len(self.windows) == 0:
            return np.ones(len(self.levels), np.bool_)
        return np.asarray((self.windows[:, 0] <= stage) & (stage < self.windows[:, 1]))

    def first_stage(self, control: str) -> int:
        """Return the first stage at which a control is open, or else the number of decisions."""
        uses = self.levels_of(control) > 0
        opens = (s for s in range(self.decisions) if self.open_actions(s)[uses].any())
        return next(opens, self.decisions)

    def levels_of(self, control: str) -> Ints:
        """Return a control's level in each action."""
        return self.levels[:, [each.name for each in self.terms.controls].index(control)]

    @cached_property
    def control_costs(self) -> Floats:
        """What each action's controls cost for a stage, doses aside."""
        each = (np.take(c.costs_per_stage, self.levels_of(c.name)) for c in self.terms.controls)
        return np.asarray(sum(each), np.float64)

    def action(self, index: int) -> Action:
        names = (control.name for control in self.terms.controls)
        return named_action(dict(zip(names, self.levels[index].tolist(), strict=True)))

    def actions_at(self, levels: Mapping[str, Ints | int]) -> Ints:
        """Return the index of the action for each of these levels, by control."""
        table = np.zeros(self.levels.max(axis=0) + 1, np.int64)
        table[tuple(self.levels.T)] = np.arange(len(self.levels))
        return np.asarray(table[tuple(levels[control.name] for control in self.terms.controls)])

    def people(self, states: Floats) -> dict[str, Floats]:
        """Return the people by compartment, then the rest: the susceptible, or else the immune."""
        states = states[..., : len(self.compartments)]
        people = dict(zip(self.compartments, np.moveaxis(states, -1, 0), strict=True))
        rest = "immune" if "susceptible" in people else "susceptible"
        return people | {rest: np.maximum(self.population - states.sum(axis=-1), 0.0)}

    def states_of(self, people: Mapping[str, Floats | float]) -> Floats:
        """Undo `people`."""
        return np.stack(np.broadcast_arrays(*(people[name] for name in self.compartments)), axis=-1)
