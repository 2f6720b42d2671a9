"""The views that the rest of the package takes of a model. Each user asks for the least it needs.

A state is a row of people by compartment, and then any detail. A table of parameters has a row for
each draw, and no negative entry. `Model` has the first five protocols, with the defaults that are
given here. The last three are optional, and a model has one by defining its methods.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.dynamics.actions import Action, ActionSpace
from epihedge.grid.grid import Grid
from epihedge.grid.kuhn import Outcomes
from epihedge.mdp.rows import Rows
from epihedge.models.augmented_state import AugmentedState, Belief
from epihedge.models.scenario import Scenario
from epihedge.models.terms import Terms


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

    @classmethod
    def stacked(cls, stages: Iterable["Stage"]) -> "Stage":
        """Join consecutive stages into arrays that go by run and then by stage."""
        return cls._make(np.stack(parts, axis=1) for parts in zip(*stages, strict=True))


# What a world with a ward counts at the end of each stage: its patients, their peak within the
# stage, and 1 if any of them, in intensive care too, has lacked a bed within it.
BEDS, PEAK_BEDS, OVERFLOWED = range(3)


class World:
    """Simulated runs as they unfold. This one has nothing but their states, and hides none."""

    reports: Floats | None = None  # runs by days, filled as they pass
    signals: Mapping[str, Floats] = MappingProxyType({})  # the same, by kind
    census: Floats | None = None  # runs by stages by those three, from the start of the first

    def __init__(self, model: "Simulator", parameters: Floats) -> None:
        self.model, self.parameters = model, parameters

    def begin(self, stages: range, states: Floats, draws: Mapping[str, Floats]) -> None:
        """Hear the stages to come and the first states, which may be these `draws` of a belief."""

    def follow(self, paths: Mapping[str, Floats]) -> None:
        """Take factors on "transmission", in place of any drift, and on the patients "in_hospital".

        Each is runs by days from the beginning, and may be filled in as the days pass.
        """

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


class Population(Protocol):
    """How a state divides the people. One of the `compartments` is "infectious"."""

    compartments: tuple[str, ...]
    infected: tuple[str, ...] = ("infectious",)  # the compartments that carry the infection
    population: int
    start: Floats

    def people(self, states: Floats) -> dict[str, Floats]:
        """Return the people by compartment, then the rest: the susceptible, or else the immune."""
        states = states[..., : len(self.compartments)]
        people = dict(zip(self.compartments, np.moveaxis(states, -1, 0), strict=True))
        rest = "immune" if "susceptible" in people else "susceptible"
        return people | {rest: np.maximum(self.population - states.sum(axis=-1), 0.0)}

    def states_of(self, people: Mapping[str, Floats | float]) -> Floats:
        """Undo `people`."""
        return np.stack(np.broadcast_arrays(*(people[name] for name in self.compartments)), axis=-1)

    def with_people(self, states: Floats, people: Mapping[str, Floats]) -> Floats:
        """Return the states with other `people`, and the detail in proportion."""
        return self.states_of(people)

    def in_full(self, states: Floats, parameters: Floats) -> Floats:
        """Add the likely detail to states that have none, given one row of parameters."""
        return states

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


class Prior(Population, Protocol):
    """What is believed of the parameters and the start. By default they are certain."""

    parameter_names: tuple[str, ...] = ()
    central: Floats = np.zeros((1, 0))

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

    def as_expected(self, stage: int, parameters: Floats) -> Floats:
        """Return the parameters with the records that a stage will most likely have."""
        return parameters

    def as_recorded(self, stage: int, parameters: Floats) -> Floats:
        """Add to a belief's records what the date alone settles."""
        return parameters


class Simulator(Prior, Protocol):
    """A stochastic model of whole people, which a rollout takes forward."""

    decisions: int
    uncontrolled_stages: int = 0  # after the last decision, under action 0
    discount: float = 1.0
    has_reports: bool = False  # If so, controllers see only the `reports` of its `world`.
    seconds_per_row: float = 1e-6  # roughly, by which work is shared out

    @property
    def terms(self) -> Terms:
        """The words, money and calendar in which its results are told."""

    @property
    def actions(self) -> ActionSpace:
        """What may be chosen, and what a change costs."""

    @property
    def stages(self) -> int:
        return self.decisions + self.uncontrolled_stages

    @abstractmethod
    def advance(
        self, states: Floats, actions: Ints, parameters: Floats, keys: NDArray[np.uint64]
    ) -> Stage:
        """Draw one stage for each run, from the random stream that its key addresses."""

    @abstractmethod
    def would_grow(self, states: Floats, parameters: Floats) -> Flags:
        """Say for each run whether infection is present and would spread without measures."""

    def world(
        self, parameters: Floats, keys: NDArray[np.uint64], departures: Mapping[str, float]
    ) -> World:
        """Start a run for each row of `parameters`. Its key addresses what is fixed for the run."""
        return World(self, parameters)


class Burden(Simulator, Protocol):
    """What infections do to health and to hospitals. A model without `groups` has one group."""

    groups: tuple[str, ...] = ()
    priority: tuple[tuple[str, ...], ...] = ()  # the groups, in the ranks that get doses in turn
    # The most that the chance of ever exceeding the beds may be, and the daily price of full beds
    # by which the planner's rows stand for that limit. Simulations do not charge the price.
    overflow_limit: float | None = None
    capacity_penalty: float = 0.0

    def harms(self, parameters: Floats) -> dict[str, Floats]:
        """Return "admissions", "deaths" or "qalys_lost" for an infection, draws by groups."""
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

    def case_costs(self, states: Floats, actions: Ints, infections: Floats) -> Floats:
        """Return what the measures spent on following up cases, by run and stage, as in `Runs`."""
        return np.zeros_like(infections)

    def with_capacity_penalty(self, price: float, *, is_charged: bool = False) -> Self:
        """Needed only with an `overflow_limit`. If it `is_charged`, simulations pay it too."""
        if price:
            raise NotImplementedError(f"{type(self).__name__} must define with_capacity_penalty.")
        return self

    def as_planned(self) -> Self:
        """Return the model whose simulations are charged just what the planner's rows are."""
        price = self.capacity_penalty
        return self.with_capacity_penalty(price, is_charged=True) if price else self


class Discretised(Simulator, Protocol):
    """The model as an MDP: rows of transition probabilities between the nodes of a grid."""

    grid: Grid
    augmented: AugmentedState | None = None
    varies_by_stage: bool = False  # If so, it needs an augmented state, and no row lasts.
    # No state costs more than this for a stage of action 0, and no stage costs less than zero.
    idle_cost_ceiling: float
    has_compact_values: bool = False  # If so, an augmented state's are kept in half precision.
    entries_per_row: float = 10.0  # roughly, by which oversized problems are refused

    @abstractmethod
    def outcomes(self, states: Floats, actions: Ints, parameters: Floats, draws: Ints) -> Outcomes:
        """Return one stage from each states[r] under actions[r] and parameters[draws[r]].

        It may stop after any number of rows but none, and is then asked for the rest.
        """

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the grid's axes. Override it together with the next two methods."""
        return self.compartments

    def states_at(self, coordinates: Floats) -> Floats:
        return coordinates

    def coordinates_of(self, states: Floats) -> Floats:
        return states

    @property
    def learns(self) -> bool:
        """Whether some of the parameters are on axes of the augmented state."""
        return bool(self.augmented and self.augmented.axes)

    @property
    def all_axes(self) -> tuple[Floats, ...]:
        """The grid's and then the augmented state's, as a scenario's `build` takes them."""
        augmented = self.augmented
        return (*self.grid.axes, *((*augmented.axes, *augmented.kept.axes) if augmented else ()))

    def by_load(self, belief: Belief) -> tuple[Ints, Belief] | None:
        """Return how many steps each run's load on beds is from the plan's, if it has a ward.

        The belief follows, in the terms of those steps' rows.
        """
        return None

    def at_load_step(self, step: int) -> Self:
        """Return the model whose rows have the load that is so many steps from the plan's."""
        return self

    def with_effects(self, parameters: Floats) -> Self:
        """Return a model whose contexts have these draws' effects of measures; itself if it has."""
        return self

    def during(self, stage: int, parameters: Floats) -> Floats:
        """Return the parameters that `outcomes` needs for a stage, if the date bears on them."""
        return parameters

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


@runtime_checkable
class Observed(Burden, Protocol):
    """A model that can act on the belief that `tracking` draws from reports."""

    scenario: Scenario

    def belief_of(self, draws: Mapping[str, Floats]) -> Belief:
        """Turn the columns of a tracked belief, each runs by draws, into states and parameters."""

    def projected(
        self, belief: Belief, runs: Ints, actions: Ints, stages: Ints, first: int = 0
    ) -> tuple[Floats, Floats]:
        """Hold actions[k] for stages[k] from each draw of runs[k], with every flow at its mean.

        They begin at the stage `first`. Return the end states and discounted costs, by k and draw.
        """

    def effective_susceptible(self, states: Floats, level: int) -> Floats:
        """Return how many susceptible, mixing evenly, would give this spread under a measure."""

    def reproduction(self, stage: int, states: Floats, parameters: Floats, level: int) -> Floats:
        """Return each row's effective reproduction number in a stage, under a measure."""

    def let_through(self, states: Floats, parameters: Floats, level: int) -> Floats:
        """Return the share of each row's transmission that a measure leaves, at its capacity."""

    def describe_given(self, action: Action, stage: int, belief: Belief) -> str:
        """Describe an action as far as it can be carried out, by what is believed today."""

    def doses_left(self, action: Action, belief: Belief) -> float | None:
        """Return the doses that can still be given, if the action orders more in one stage."""

    def record_warnings(self, stage: int, parameters: Floats) -> list[str]:
        """Warn of what advice at this stage takes for granted about these draws' records."""

    def with_better_reports(self) -> Iterable[tuple[str, str, Self]]:
        """Return the name, description and model of each way to improve the reports."""


def observed(model: Simulator) -> Observed:
    if not isinstance(model, Observed):
        raise InputError("Only the policy of an outbreak can advise from cases. Give the counts.")
    return model


@runtime_checkable
class LifePriced(Protocol):
    """A model with deaths, whose price can be varied."""

    def with_life_price(self, price: float) -> Self:
        """Return the model on the same grid, at another `terms.life_price`."""

    def infection_prices(self, parameters: Floats) -> Floats:
        """Return all that an infection is charged in each draw."""


@runtime_checkable
class Prioritised(Protocol):
    """A model whose groups can be vaccinated in other orders."""

    def by_priority(self, others: Mapping[str, Floats]) -> dict[str, Self]:
        """Return a quicker model for its own order, as "plan", and for each order to compare."""
