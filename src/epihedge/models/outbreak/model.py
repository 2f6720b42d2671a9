"""The outbreak model behind the protocol that planning uses."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.dynamics.actions import Action, ActionSpace
from epihedge.dynamics.modes import Modes
from epihedge.grid.grid import Grid
from epihedge.grid.kuhn import Outcomes
from epihedge.mdp.block import NEVER
from epihedge.mdp.sets.mixture import cautious_mean
from epihedge.models.augmented_state import Belief
from epihedge.models.kept_modes import KeptModes
from epihedge.models.model import Refit, Stage, Stress, World, action_levels
from epihedge.models.outbreak import wording
from epihedge.models.outbreak.augmented_state import (
    Learning,
    MeasureInForce,
    choose_learned_axes,
    effects_at_scores,
    kept_modes,
    require_few_modes,
)
from epihedge.models.outbreak.axes import choose_axes
from epihedge.models.outbreak.better_reports import improvements
from epihedge.models.outbreak.campaign import GIVEN, THERE
from epihedge.models.outbreak.differences import refit_of
from epihedge.models.outbreak.dosing import Ledger
from epihedge.models.outbreak.dynamics import Dynamics, whole_cover
from epihedge.models.outbreak.modes import leading_modes
from epihedge.models.outbreak.packages import Merit, modes_of, packages
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.state import TOTALS
from epihedge.models.outbreak.stresses import beyond_the_ranges, unforeseen
from epihedge.models.outbreak.uncertainty import (
    COLUMNS,
    DISPERSION,
    LATENT,
    R0,
    RECORDS,
    REDUCTION,
    Uncertainty,
)
from epihedge.models.outbreak.vaccination_state import CampaignState
from epihedge.models.outbreak.world import OutbreakWorld
from epihedge.models.protocols import LifePriced, Observed
from epihedge.models.scenario import Scenario
from epihedge.models.seir import SeirModel

DAYS_PER_YEAR = 365.0
_DRAWS_FOR_THE_GRID, _DRAWS_FOR_THE_LOAD = 16, 64
# A plan is solved again for the nearest load on beds that is a power of this from its own.
LOAD_RATIO, _MOST_STEPS = 2.0, 6
# The values count on seeing the state from the next decision on, so one who does not leaves this
# margin on the load. It was chosen in benchmarks/closed_loop.py, on the seeds below 24.
_MARGIN = 1.12


class OutbreakModel(SeirModel, Observed, LifePriced):
    axes = ("susceptible", "infected", "exposed_share")
    longer_horizon = 'Raise schedule.decisions, or set schedule.after_horizon = "uncontrolled".'
    size_keys = Diagnostic.note(
        "size-keys",
        "{schedule.decisions}, {method.draws}, {vaccine.levels}, the number of measures or the "
        "keys of {[grid]}, or raise {schedule.step_days}",
    )

    scenario: OutbreakScenario

    def __init__(self, scenario: OutbreakScenario, axes: Sequence[Floats] | None = None) -> None:
        self._set_up(scenario, np.zeros(1))
        self._lay_out(axes)

    def _set_up(self, scenario: OutbreakScenario, ranks: Floats) -> None:
        """Make all that a simulation needs."""
        schedule, vaccine = scenario.schedule, scenario.vaccine
        self.scenario, self.population = scenario, scenario.population
        self.uncertainty = Uncertainty(scenario)
        self.parameter_names, self.central = self.uncertainty.names, self.uncertainty.central
        self.levels = action_levels(vaccine.levels if vaccine else 0, len(packages(scenario)) - 1)
        self.decisions, self.days_per_stage = schedule.decisions, schedule.days_per_decision
        self.discount = (1.0 + schedule.discount_per_year) ** (-self.days_per_stage / DAYS_PER_YEAR)
        self.dynamics = dynamics = Dynamics(
            scenario, self.uncertainty, self.levels, self.discount, ranks
        )
        self.severity, self.calendar, self.campaign = (
            dynamics.severity,
            dynamics.calendar,
            dynamics.campaign,
        )
        self.start, self._mix = self.start_states(self.central)[0], dynamics.mixing.first_mix()
        beds_each = float(self.beds_per_infectious(self.central)[0])
        qalys = self.severity.qalys_per_death(self.central, self._mix)
        self.terms = wording.terms_of(scenario, beds_each, qalys)
        self.varies_by_stage = scenario.varies_by_stage
        self.overflow_limit = scenario.hospital.max_overflow_chance if scenario.hospital else None
        if schedule.after_horizon == "uncontrolled":
            self.uncontrolled_stages = whole_cover(schedule.after_horizon_days, self.days_per_stage)
            self.longer_horizon = "Raise schedule.after_horizon_days."
        self.actions = self._action_space()
        self.seconds_per_row = 1.2e-7 + 4e-9 * dynamics.constants.steps
        self.entries_per_row = 6.0

    def _lay_out(self, axes: Sequence[Floats] | None) -> None:
        """Make the grid and the contexts."""
        scenario, schedule = self.scenario, self.scenario.schedule
        axes, numbers = list(self._chosen_axes() if axes is None else axes), None
        if len(scenario.levers) > 1 and scenario.has_modes and len(axes) > len(self.axes):
            numbers = axes.pop()
        axes, learned_axes = axes[: len(self.axes)], axes[len(self.axes) :]
        if learned_axes and scenario.learns:
            kept = KeptModes.of(self.actions, numbers)
            self.augmented = Learning(
                scenario, self.actions, kept, self.uncertainty, self.calendar, learned_axes
            )
            self.has_reports = scenario.reports is not None
            if scenario.plans_with_ward:
                prior = self.uncertainty.stratified(_DRAWS_FOR_THE_LOAD)
                loads = self._relative_loads(prior)
                self.augmented.load_factor = float(cautious_mean(loads, scenario.method.caution, 0))
                self.has_compact_values = True
        elif scenario.remembers_measure or scenario.varies_by_stage or numbers is not None:
            kept = KeptModes.of(self.actions, numbers)
            self.augmented = MeasureInForce(self.actions, kept, self.uncertainty)
        if self.augmented and self.campaign:
            self.augmented.vaccination = CampaignState(
                self.campaign, self.decisions, self._resting()
            )
        if len(axes) != len(self.axes):
            raise InputError(f"The grid has {len(axes)} axes. Give {', '.join(self.axes)}.")
        self.grid = Grid(axes)
        # A node can hold the whole population as susceptible and again as infected.
        draws, constants = self.planning_draws(scenario.method.draws), self.dynamics.constants
        price, beds_each = self.severity.table(draws).max(axis=(0, 2))
        overflow = beds_each * constants.overflow_price_per_day
        shortest_immunity_days = schedule.step_days if scenario.disease.immunity_days else math.inf
        self.idle_cost_ceiling = self.population * (
            price * (1.0 + self.days_per_stage / shortest_immunity_days)
            + 2.0 * overflow * self.days_per_stage
        )
        self.refinement = wording.refinement(self)

    def _relative_loads(self, parameters: Floats) -> Floats:
        """Return each draw's load on beds over the central one."""
        loads = self.beds_per_infectious(parameters.reshape(-1, parameters.shape[-1]))
        relative = (loads + 1e-300) / (self.terms.beds_per_infectious + 1e-300)
        return np.asarray(relative.reshape(parameters.shape[:-1]))

    def by_load(self, belief: Belief) -> tuple[Ints, Belief] | None:
        """Signals fix the patients to come far better than the load or the infected alone.

        So each draw keeps its patients: it takes the step's load, and so many infected as give
        them.
        """
        if not (isinstance(augmented := self.augmented, Learning) and augmented.load_factor):
            return None
        if not self.scenario.learns_load:
            planned = belief._replace(parameters=augmented.as_planned(belief.parameters))
            return np.zeros(len(belief.states), np.int64), planned
        loads = self._relative_loads(belief.parameters) / augmented.load_factor
        loads *= _MARGIN ** (belief.states.shape[1] > 1)
        people = self.people(belief.states)
        infected = np.sum([people[name] for name in self.infected], axis=0) + 1e-9
        usual = (loads * infected).sum(axis=1) / infected.sum(axis=1)
        steps = np.rint(np.log(usual) / math.log(LOAD_RATIO)).clip(-_MOST_STEPS, _MOST_STEPS)
        factors = np.minimum(loads / LOAD_RATIO ** steps[:, None], self.population / infected)
        people |= {name: people[name] * factors for name in self.infected}
        room = np.maximum(self.population - infected * factors, 0.0)
        people["susceptible"] = np.minimum(people["susceptible"], room)
        parameters = augmented.as_planned(belief.parameters, LOAD_RATIO ** steps[:, None, None])
        return steps.astype(np.int64), Belief(self.with_people(belief.states, people), parameters)

    def at_load_step(self, step: int) -> Self:
        model = copy(self)
        model.augmented = augmented = copy(self.augmented)
        assert isinstance(augmented, Learning) and augmented.load_factor
        augmented.load_factor *= LOAD_RATIO**step
        return model

    def with_effects(self, parameters: Floats) -> Self:
        """The values learn one score for all the levers, so they miss that one is weak alone."""
        augmented, reductions = self.augmented, parameters[:, self.uncertainty.reductions]
        if len(self.scenario.levers) < 2 or not isinstance(augmented, Learning):
            return self
        if augmented.has_effects(reductions):
            return self
        learned = [*augmented.axes[:2], effects_at_scores(self.scenario, reductions)]
        merit, model = Merit(self.scenario, np.median(reductions, axis=0)), copy(self)
        kept = kept_modes(self.scenario, self.actions, merit, learned)
        model._lay_out([*self.grid.axes, *learned, kept])
        return model

    def as_planned(self) -> Self:
        model = self.with_capacity_penalty(self.capacity_penalty, is_charged=True)
        model.dynamics.has_ward = False
        return model if self.capacity_penalty or self.dynamics.has_ward else self

    def _resting(self) -> Floats:
        return np.zeros(0)

    def _most_protected(self) -> float:
        return 0.0

    def _chosen_axes(self) -> list[Floats]:
        scenario, draws = self.scenario, self.uncertainty.stratified(_DRAWS_FOR_THE_GRID).copy()
        if self.calendar:  # The grid must reach as far as the worst season takes the epidemic.
            draws[:, R0] *= max(self.dynamics.factors(t, draws).max() for t in range(self.stages))
        days, vaccinating = (
            self.stages * self.days_per_stage,
            self.decisions - self.first_vaccination_stage,
        )
        beds_each = float(np.median(self.beds_per_infectious(draws)))
        starts = self.effective_susceptible(self.start_states(draws), 0)
        given = (days, vaccinating, beds_each, starts, self._most_protected())
        axes = choose_axes(scenario, draws, *given)
        if scenario.learns:
            axes += choose_learned_axes(scenario, self.uncertainty, self.calendar)
        if len(scenario.levers) > 1 and scenario.has_modes:
            axes.append(kept_modes(scenario, self.actions, self._merit(), axes[len(self.axes) :]))
        return axes

    def _merit(self) -> Merit:
        return Merit(self.scenario, self.central[0, self.uncertainty.reductions])

    def _action_space(self) -> ActionSpace:
        scenario = self.scenario
        from_day = max(scenario.vaccine_day(), 0.0) if scenario.vaccine else 0.0
        first_stage = min(whole_cover(from_day, self.days_per_stage), NEVER)
        if self.campaign:
            first_stage = int(self.campaign.arrivals[0])
        if first_stage or self.uncontrolled_stages:
            opens = np.where(self.levels[:, 0] > 0, first_stage, 0)
            closes = np.where(self.levels.any(axis=1), self.decisions, NEVER)
            self.windows = np.column_stack([opens, closes]).astype(np.int32)
        given = (self.terms.controls, self.levels, self.decisions, self.windows)
        ranks = (merit := self._merit()).ladder, merit.strictness
        if not scenario.has_modes:
            return ActionSpace(*given, Modes.free(scenario.named_levers.counts), ranks=ranks)
        require_few_modes(scenario)
        modes, start = modes_of(scenario), scenario.start_level()
        return ActionSpace(*given, modes, start, ranks=ranks, has_memory=True)

    def with_capacity_penalty(self, price: float, *, is_charged: bool = False) -> Self:
        model = copy(self)
        model.capacity_penalty, model.dynamics = (
            price,
            self.dynamics.with_capacity_penalty(price, is_charged),
        )
        return model

    def with_life_price(self, price: float) -> Self:
        """Prices of a death and of a QALY keep their ratio."""
        costs, own = self.scenario.costs, self.terms.life_price
        prices = {"per_death": price}
        if own:
            prices = {
                key: (getattr(costs, key) or 0.0) * price / own for key in ("per_death", "per_qaly")
            }
        scenario = self.scenario.model_copy(update={"costs": costs.model_copy(update=prices)})
        return type(self)(scenario, self.all_axes).with_capacity_penalty(self.capacity_penalty)

    def infection_prices(self, parameters: Floats) -> Floats:
        return np.asarray(self.severity.prices(parameters) @ self._mix)

    def harms(self, parameters: Floats) -> dict[str, Floats]:
        return self.severity.harms(parameters)

    def health_prices(self, parameters: Floats) -> Floats:
        return self.severity.health_prices(parameters)

    def beds_per_infectious(self, parameters: Floats) -> Floats:
        return np.asarray(self.severity.beds_per_infectious(parameters) @ self._mix)

    def during(self, stage: int, parameters: Floats) -> Floats:
        return self.dynamics.during(stage, parameters)

    def as_expected(self, stage: int, parameters: Floats) -> Floats:
        if campaign := self.campaign:
            parameters = parameters.copy()
            parameters[:, campaign.columns] = campaign.at_full_speed(stage, self.due_stage)
        return parameters

    def as_recorded(self, stage: int, parameters: Floats) -> Floats:
        if self.campaign and stage >= self.campaign.arrivals[-1]:
            parameters = parameters.copy()
            parameters[..., self.campaign.columns.start + THERE] = 1.0
        return parameters

    def record_warnings(self, stage: int, parameters: Floats) -> list[str]:
        campaign = self.campaign
        if not campaign or stage < campaign.arrivals[0]:
            return []
        if not campaign.is_there(stage, parameters[:, campaign.columns]).all():
            return [
                Diagnostic.warning(
                    "vaccine-not-come",
                    "The history has no doses, so the vaccine is taken not to have come yet.",
                    "If it has, replace {vaccine.from_day} by {vaccine.from_date:from_date}.",
                )
            ]
        return []

    @property
    def due_stage(self) -> int:
        return int(np.median(self.campaign.arrivals)) if self.campaign else super().due_stage

    def outcomes(self, states: Floats, actions: Ints, parameters: Floats, draws: Ints) -> Outcomes:
        return self.dynamics.outcomes(self.grid.layout, states, actions, parameters, draws)

    def advance(
        self, states: Floats, actions: Ints, parameters: Floats, keys: NDArray[np.uint64]
    ) -> Stage:
        steady = np.ones((len(states), 1))
        return self.dynamics.advance_days(states, actions, parameters, Ledger(), keys, steady)[0]

    def world(
        self, parameters: Floats, keys: NDArray[np.uint64], departures: Mapping[str, float]
    ) -> World:
        return OutbreakWorld(self, self.dynamics, parameters, keys, departures)

    def belief_of(self, draws: Mapping[str, Floats]) -> Belief:
        totals = np.array([draws[name] for name in self.compartments]).clip(0.0, self.population)
        parameters = np.tile(self.central, (*totals.shape[1:], 1))
        for name, column in COLUMNS.items():
            parameters[..., column] = draws[name]
        for step in range(1, self.uncertainty.reductions.stop - REDUCTION):
            parameters[..., REDUCTION + step] = draws[f"reduction_{step}"]
        for columns in self.uncertainty.outcomes.values():
            for column in range(columns.start, columns.stop):
                if (name := self.parameter_names[column].removeprefix("outcomes.")) in draws:
                    parameters[..., column] = draws[name]
        if "dispersion" in draws and (place := self.uncertainty.column(DISPERSION)):
            parameters[..., place] = draws["dispersion"]
        if self.calendar and "calendar" in draws:
            parameters[..., R0] /= draws["calendar"]
        if self.campaign and RECORDS[0] in draws:
            parameters[..., self.campaign.columns] = np.stack([draws[x] for x in RECORDS], axis=-1)
        flat = {name: np.ravel(column) for name, column in draws.items()}
        table, levels = parameters.reshape(totals[0].size, -1), np.zeros(totals[0].size, np.int64)
        if "measure" in flat:
            levels = flat["measure"].astype(np.int64)
        people, dosed = self._by_group(totals.reshape(TOTALS, -1, 1), table, flat, levels)
        states = self.dynamics.states_of(people, dosed, table, levels)
        return Belief(states.reshape(*totals.shape[1:], -1), parameters)

    def _by_group(
        self, totals: Floats, parameters: Floats, draws: Mapping[str, Floats], levels: Ints
    ) -> tuple[Floats, Floats]:
        """Split a belief's S, E and I between the groups, and add their doses in effect."""
        return totals, np.zeros(1)

    def projected(
        self, belief: Belief, runs: Ints, actions: Ints, stages: Ints, first: int = 0
    ) -> tuple[Floats, Floats]:
        return self.dynamics.projected(belief, runs, actions, stages, first)

    def with_better_reports(self) -> Iterator[tuple[str, str, Self]]:
        if self.has_reports and self.scenario.reports:
            for name, text, changes in improvements(self.scenario):
                model = type(self)(self.scenario.model_copy(update=changes), self.all_axes)
                yield name, text, model.with_capacity_penalty(self.capacity_penalty)

    @property
    def doses_per_day(self) -> Floats:
        """By action."""
        return self.dynamics.constants.doses_per_step / self.dynamics.constants.step_days

    def would_grow(self, states: Floats, parameters: Floats) -> Flags:
        share = self.effective_susceptible(states, 0) / self.population
        reproduction = self.during(self.stages, parameters)[:, R0] * share
        return np.asarray((reproduction > 1.0) & (states[:, 1] + states[:, 2] > 0))

    def states_at(self, coordinates: Floats) -> Floats:
        susceptible, infected, share = coordinates.T
        return np.column_stack([susceptible, infected * share, infected * (1.0 - share)])

    def coordinates_of(self, states: Floats) -> Floats:
        susceptible, exposed, infectious = states.T[:TOTALS]
        infected = exposed + infectious
        return np.column_stack([susceptible, infected, exposed / np.maximum(infected, 1e-300)])

    def planning_draws(self, count: int) -> Floats:
        return self.uncertainty.stratified(count)

    def fresh_draws(self, count: int, generator: np.random.Generator) -> Floats:
        return self.uncertainty.fresh(count, generator, self.scenario.method.draws)

    def start_states(self, parameters: Floats) -> Floats:
        return self.dynamics.start_states(parameters)

    def effective_susceptible(self, states: Floats, level: int) -> Floats:
        susceptible = self.dynamics.layout.by_compartment(states)[0]
        return leading_modes(self.dynamics.mixing, susceptible, level)[0]

    def reproduction(self, stage: int, states: Floats, parameters: Floats, level: int) -> Floats:
        roots = self.effective_susceptible(states, level)
        onsets = states[:, 1] / parameters[:, LATENT]
        return self.dynamics.reproduction(roots, self.during(stage, parameters), level, onsets)

    def let_through(self, states: Floats, parameters: Floats, level: int) -> Floats:
        onsets = states[:, 1] / parameters[:, LATENT]
        return self.dynamics.let_through(parameters, np.arange(len(states)), level, onsets)

    def case_costs(self, states: Floats, actions: Ints, infections: Floats) -> Floats:
        onsets = infections - np.diff(states[..., 1], axis=1)
        return np.asarray(self.dynamics.constants.onset_price[actions] * onsets)

    def beds_in_use(self, states: Floats, parameters: Floats) -> Floats:
        each = self.severity.beds_per_infectious(parameters)[:, None]
        return np.asarray((each * self.dynamics.layout.by_compartment(states)[2]).sum(axis=-1))

    def in_full(self, states: Floats, parameters: Floats) -> Floats:
        return self.dynamics.lifted(states, np.tile(parameters, (len(states), 1)))

    def with_people(self, states: Floats, people: Mapping[str, Floats]) -> Floats:
        return self.dynamics.layout.rescaled(states, self.states_of(people))

    def describe(self, action: Action, stage: int = 0) -> str:
        return self.describe_given(
            action, stage, Belief(self.start[None, None], self.central[None])
        )

    def describe_given(self, action: Action, stage: int, belief: Belief) -> str:
        has_vaccine = stage >= self.first_vaccination_stage
        return wording.action_in_words(
            self.terms, action, has_vaccine, self.doses_left(action, belief)
        )

    def doses_left(self, action: Action, belief: Belief) -> float | None:
        if not (vaccine := self.scenario.vaccine):
            return None
        left = float(self.population)
        if vaccine.reaches != "everyone":
            left = float(np.median(self.people(belief.states)["susceptible"]))
        if campaign := self.campaign:
            given = belief.parameters[0, 0, campaign.columns][GIVEN]
            left = min(left, max(campaign.most_doses - given, 0.0))
        ordered = vaccine.doses_per_day * action.vaccination / vaccine.levels * self.days_per_stage
        return float(math.floor(left)) if ordered > left else None

    def situation(self, parameters: Floats, action: Action) -> str:
        states = self.start_states(parameters)
        unchecked, checked = (
            self.reproduction(0, states, parameters, x) for x in (0, action.measure)
        )
        generation_days = self.uncertainty.generation_days(parameters)
        spread = wording.spread(self.terms, generation_days, unchecked, checked, action.measure)
        return f"{super().situation(parameters, action)} {spread}"

    def stresses(self, parameters: Floats) -> Iterator[Stress]:
        yield from beyond_the_ranges(self, parameters, self.uncertainty)
        yield from super().stresses(parameters)
        yield from unforeseen(self, parameters)

    def refit(self, later: Scenario) -> Refit:
        if not isinstance(later, OutbreakScenario):
            return super().refit(later)
        return refit_of(self, self.scenario, later)
