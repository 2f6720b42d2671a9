"""A stage of an outbreak, for the planner, a simulation and a projection.

It gives the kernels what the calendar, the campaign and the severity make of their parameters.
"""

import math
from copy import copy
from functools import lru_cache

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.compiled.lane_access import lane_table
from epihedge.compiled.lanes import WIDTH
from epihedge.dynamics.growth import stage_shares
from epihedge.dynamics.packages import combined
from epihedge.dynamics.random_streams import Keys
from epihedge.grid.kuhn import OUTCOMES_PER_BATCH, Layout, Outcomes
from epihedge.models.augmented_state import Belief
from epihedge.models.model import Stage
from epihedge.models.outbreak import derived as rows
from epihedge.models.outbreak.calendar import Calendar
from epihedge.models.outbreak.campaign import Campaign, doses_in_effect
from epihedge.models.outbreak.compartments import compartments_of
from epihedge.models.outbreak.derived import Derived, derive
from epihedge.models.outbreak.dosing import Ledger
from epihedge.models.outbreak.follow_up import share_followed
from epihedge.models.outbreak.groups.lifting import Lifting
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.modes import leading_modes
from epihedge.models.outbreak.outcomes import MOST_OUTCOMES, fill_outcomes
from epihedge.models.outbreak.packages import by_package, capacities, packages
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.severity import Severity
from epihedge.models.outbreak.simulation import draw_stage
from epihedge.models.outbreak.stage import Cases, Constants, fill_ends
from epihedge.models.outbreak.start import start_people, whole
from epihedge.models.outbreak.state import ALL_DOSES, DOSED, TOTALS, StateLayout
from epihedge.models.outbreak.uncertainty import (
    DURATION,
    LATENT,
    R0,
    REDUCTION,
    Uncertainty,
    declared,
    median_of,
)

_NODES_KEPT = 1024
# The less a plan knows, the further away it must feel the limit of the beds.
_SQUARINGS_IF_SURE, _SQUARINGS, _SQUARINGS_WITH_REPORTS = 7, 4, 3


def whole_cover(length: float, unit: float) -> int:
    """Return how many units cover a length, forgiving the rounding of a quotient like 0.3 / 0.1."""
    return math.ceil(length / unit - 1e-9)


def _calendar_of(scenario: OutbreakScenario) -> Calendar | None:
    if first := scenario.calendar_start:
        return Calendar(scenario, first) if scenario.has_calendar else None
    if scenario.has_calendar or (scenario.vaccine and scenario.vaccine.from_date):
        raise InputError(
            Diagnostic.error(
                "calendar-without-start",
                "{start.date} is missing, but a plan needs it to place {disease.seasonality}, "
                "{[[changes]]} or {vaccine.from_date}.",
                "Give the day of the first decision, as in date = 2020-11-02 under [start].",
            )
        )
    return None


def _constants(scenario: OutbreakScenario, levels: Ints, is_sure: bool) -> Constants:
    vaccine, hospital, days = (
        scenario.vaccine,
        scenario.hospital,
        scenario.schedule.days_per_decision,
    )
    steps = whole_cover(days, scenario.schedule.step_days)
    (vaccination, measure), step_days = levels.T, days / steps
    doses_per_level = vaccine.doses_per_day / vaccine.levels if vaccine else 0.0
    squarings = _SQUARINGS_IF_SURE if is_sure else _SQUARINGS
    share = min(median_of(scenario.reported_share), 1.0)
    return Constants(
        population=float(scenario.population),
        steps=steps,
        step_days=step_days,
        dose_price=vaccine.cost_per_dose if vaccine else 0.0,
        overflow_price_per_day=(hospital and hospital.overflow_cost_per_day) or 0.0,
        capacity_penalty_per_day=0.0,
        penalty_squarings=_SQUARINGS_WITH_REPORTS if scenario.reports else squarings,
        has_dispersion=scenario.disease.dispersion is not None,
        is_overdispersed=scenario.disease.is_overdispersed,
        follows_cases=scenario.follows_cases,
        lever_steps=packages(scenario).steps,
        capacity=capacities(scenario) / share,
        measure=measure.copy(),
        beds=(hospital.beds if hospital else 0.0) + by_package(scenario, "extra_beds")[measure],
        doses_per_step=vaccination * doses_per_level * step_days,
        measure_cost_per_stage=by_package(scenario, "cost_per_day")[measure] * days,
        onset_price=by_package(scenario, "cost_per_case")[measure] * share,
    )


class Dynamics:
    """`constants` are those of a simulation. The methods are as in `Model`."""

    def __init__(
        self,
        scenario: OutbreakScenario,
        uncertainty: Uncertainty,
        levels: Ints,
        discount: float,
        ranks: Floats,
    ) -> None:
        self.scenario, self.uncertainty, self.ranks = scenario, uncertainty, ranks
        self._levels, self._discount = levels, discount
        self.severity, self.calendar = Severity(scenario, uncertainty), _calendar_of(scenario)
        self.campaign = Campaign(scenario, uncertainty, ranks) if scenario.has_campaign else None
        self.compartments, self.mixing = compartments_of(scenario.disease), Mixing.of(scenario)
        self._patterns = self.mixing.patterns
        self._has_stages = len(self.compartments.stages) > TOTALS
        has_detail = self._has_stages or bool(scenario.groups)
        self.layout = StateLayout(self.compartments, len(ranks), has_detail)
        people, dosed = start_people(scenario, self.campaign, uncertainty.central)
        start = np.concatenate([people[0], dosed])
        self.lifting = Lifting(self.mixing, self.campaign, start, uncertainty.central[0])
        self._nodes = lru_cache(_NODES_KEPT)(self._lift_nodes)
        self.is_sure = not scenario.learns and len(uncertainty.stratified(2)) == 1
        self.has_ward = scenario.plans_with_ward
        self.constants = self._planned = _constants(scenario, levels, self.is_sure)
        if self.campaign:  # Not all its doses reach the susceptible, so they are priced here.
            self._planned = self.constants._replace(dose_price=0.0)

    def with_capacity_penalty(self, price: float, is_charged: bool) -> "Dynamics":
        priced = copy(self)
        priced._planned = self._planned._replace(capacity_penalty_per_day=price)
        priced.constants = self.constants._replace(capacity_penalty_per_day=price * is_charged)
        return priced

    def factors(self, stage: int, parameters: Floats) -> Floats:
        """Return the calendar's factor in the middle of each of a stage's days, for each draw."""
        stage_days = self.scenario.schedule.days_per_decision
        parts = max(round(stage_days), 1)
        if self.calendar is None:
            return np.ones((len(parameters), parts))
        days = (stage + (np.arange(parts) + 0.5) / parts) * stage_days
        return self.calendar.factors(days, parameters[:, self.uncertainty.changes])

    def during(self, stage: int, parameters: Floats) -> Floats:
        if self.calendar:
            parameters = parameters.copy()
            parameters[:, R0] *= self.factors(stage, parameters).mean(axis=1)
        return parameters

    def let_through(
        self, parameters: Floats, draws: Ints, levels: Ints | int, onsets: Floats | float = 0.0
    ) -> Floats:
        """Return the share of transmission that packages leave, at so many onsets a day."""
        capacity, by_lever = self.constants.capacity, self.constants.lever_steps[levels].T
        reductions = (parameters[draws, REDUCTION + steps] for steps in by_lever)
        if np.any(onsets):
            pairs = zip(reductions, by_lever, strict=True)
            reductions = (x * share_followed(capacity[steps], onsets) for x, steps in pairs)
        return np.asarray(1.0 - combined(reductions))

    def reproduction(
        self, roots: Floats, parameters: Floats, levels: Ints | int, onsets: Floats | float = 0.0
    ) -> Floats:
        """Return each row's reproduction number, for as many susceptible as the leading `roots`."""
        left = self.let_through(parameters, np.arange(len(parameters)), levels, onsets)
        return np.asarray(parameters[:, R0] * left * roots / self.constants.population)

    def onsets_and_growth(self, states: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """Return each group's onsets a day, and the relative change per day that they imply.

        The infectious are onsets times their stay over 1 + rate x stay, in steady growth.
        """
        _, exposed, infectious = self.layout.by_compartment(states)
        onsets = exposed / parameters[:, LATENT, None]
        rate = onsets.sum(axis=1) / (infectious.sum(axis=1) + 1.0) - 1.0 / parameters[:, DURATION]
        return onsets, rate.clip(0.0)[:, None]

    def _stage_shares(self, parameters: Floats, reproduction: Floats) -> Floats:
        of = declared(parameters) | {"step_days": self.constants.step_days}
        return stage_shares(self.compartments, of, reproduction)

    def _in_stages(self, people: Floats, parameters: Floats, levels: Ints | int) -> Floats:
        """Spread S, E and I, each rows by groups, over their stages as in steady growth."""
        by_stage = np.moveaxis(people[self.compartments.owners], 0, 1)
        if not self._has_stages:
            return by_stage
        roots = leading_modes(self.mixing, people[0], levels)[0]
        reproduction = self.reproduction(roots, parameters, levels)
        return np.asarray(by_stage * self._stage_shares(parameters, reproduction)[..., None])

    def states_of(
        self, people: Floats, dosed: Floats, parameters: Floats, levels: Ints | int
    ) -> Floats:
        """Return the states with these people, under these levels of measure."""
        return self.layout.assembled(self._in_stages(people, parameters, levels), dosed)

    def start_states(self, parameters: Floats) -> Floats:
        people, dosed = start_people(self.scenario, self.campaign, parameters)
        by_stage = self._in_stages(people, parameters, self.scenario.start_level())
        return self.layout.assembled(whole(by_stage), dosed)

    def in_effect(self, parameters: Floats) -> Floats:
        """Return the doses that have had time to protect, by each row's records."""
        if not self.campaign:
            return np.zeros(len(parameters))
        return doses_in_effect(parameters[:, self.campaign.columns])

    def lifted(self, totals: Floats, parameters: Floats) -> Floats:
        """Return the states that rows of S, E and I most likely stand for, at these draws."""
        if totals.shape[1] > TOTALS or not self.layout.has_detail:
            return totals
        susceptible, dosed = self.lifting.susceptible(totals[:, 0], self.in_effect(parameters))
        mixes = leading_modes(self.mixing, susceptible, 0)[1]
        people = np.array([susceptible, totals[:, 1:2] * mixes, totals[:, 2:3] * mixes])
        return self.states_of(people, dosed, parameters, 0)

    def _lift_nodes(self, doses: int, roots: tuple[float, ...], levels: tuple[int, ...]) -> Floats:
        people, dosed = self.lifting.nodes(doses, np.array(roots), levels)
        states = self.layout.assembled(np.moveaxis(people[self.compartments.owners], 0, -2), dosed)
        return states.reshape(-1, states.shape[-1])

    def _workspace(self) -> tuple[Derived, Floats]:
        """Return the programs, and a table for them that holds what no case changes."""
        scenario, campaign, groups = self.scenario, self.campaign, len(self.ranks)
        rules = (
            (campaign.who.is_once_each, campaign.who.to_everyone) if campaign else (False, False)
        )
        by_group = (rule and bool(scenario.groups) for rule in rules)
        derived = derive(self.compartments, scenario.follows_cases, *by_group)
        blocks = groups + bool(scenario.groups)
        work = lane_table(blocks * derived.rows).reshape(blocks, derived.rows, WIDTH)
        work[:] = 1.0
        work[:, rows.POPULATION] = work[:, rows.EVERYONE] = self.constants.population
        work[:groups, rows.POPULATION] = self.mixing.populations[:, None]
        work[:, rows.STEP_DAYS] = self.constants.step_days
        if campaign:
            work[:groups, rows.UPTAKE] = campaign.who.uptake[:, None]
            work[:, rows.DELAY_DAYS] = campaign.delay_days
        return derived, work

    def cases(
        self,
        states: Floats,
        actions: Ints,
        parameters: Floats,
        draws: Ints,
        supplies: Floats | None,
    ) -> Cases:
        """Return a case for each state. Unless there are `supplies`, its action gives the doses."""
        if supplies is None:
            supplies = self.constants.doses_per_step.take(actions)
        unscaled = np.ones((1, len(self.compartments.stages)))
        dispersions = self.uncertainty.dispersions(parameters)
        tables = (parameters, self.severity.table(parameters), dispersions, self.ranks[None])
        return Cases(states, np.arange(len(actions)), unscaled, actions, supplies, draws, *tables)

    def _dosed(
        self, states: Floats, actions: Ints, parameters: Floats, draws: Ints
    ) -> tuple[Floats, Floats | None]:
        """Return a campaign's doses in each row, and those that take effect in each step."""
        if not (campaign := self.campaign):
            return np.zeros(len(actions)), None
        records = parameters[:, campaign.columns].take(draws, axis=0)
        doses = campaign.doses(records, self._levels[:, 0].take(actions))
        due = campaign.due(records, doses)
        if not self.scenario.groups:  # With groups, the kernel finds whom they reach.
            left = self.let_through(parameters, draws, self.constants.measure.take(actions))
            due = campaign.reached(states, parameters, draws, left, due)
        return doses, due / self.constants.steps

    def _at_nodes(self, layout: Layout, cases: Cases) -> Cases:
        """Lift the grid's nodes to groups and stages. They all have the first draw's records."""
        totals, levels = cases.states, self.constants.measure.take(cases.actions)
        axis = layout.nodes[0, : layout.sizes[0]] if self.scenario.groups else np.ones(1)
        patterns = self._patterns.take(levels)
        used, doses = np.flatnonzero(np.bincount(patterns)), self.in_effect(cases.parameters[:1])[0]
        states = self._nodes(round(doses), tuple(axis), tuple(used.tolist()))
        places = used.searchsorted(patterns) * len(axis) + axis[:-1].searchsorted(totals[:, 0])
        scales = totals.take(self.compartments.owners, axis=1)
        if self._has_stages:
            parameters = cases.parameters[cases.draws]
            scales *= self._stage_shares(
                parameters, self.reproduction(totals[:, 0], parameters, levels)
            )
        return cases._replace(states=states, places=places, scales=scales)

    def outcomes(
        self, layout: Layout, states: Floats, actions: Ints, parameters: Floats, draws: Ints
    ) -> Outcomes:
        count = min(len(states), OUTCOMES_PER_BATCH // MOST_OUTCOMES)
        given = (states[:count], actions[:count], parameters, draws[:count])
        doses, supplies = self._dosed(*given)
        cases = self.cases(*given, supplies)
        if self.layout.has_detail and states.shape[1] == TOTALS:
            cases = self._at_nodes(layout, cases)
        out, rule = Outcomes.blank(3, count, MOST_OUTCOMES * count), np.empty((4, MOST_OUTCOMES))
        (derived, work), has_patterns = self._workspace(), bool(self._patterns.any())
        fill_outcomes(
            self._planned, self.mixing, derived, layout, cases, has_patterns, work, rule, out
        )
        out.costs[:] += self.constants.dose_price * doses
        return out

    def advance_days(
        self,
        states: Floats,
        actions: Ints,
        parameters: Floats,
        ledger: Ledger,
        keys: Keys,
        factors: Floats,
        *,
        charges_overflow: bool = True,
    ) -> tuple[Stage, dict[str, Floats]]:
        """Advance with `factors` on each day's transmission. A ward charges its own overflow.

        The people who complete each flow follow, by run, day and group.
        """
        model, layout, stage = self.compartments, self.layout, Stage.blank(states)
        has_detail = states.shape[1] > TOTALS
        if self.campaign and len(ledger.books):
            dosed = layout.detail(states)[:, DOSED] if has_detail else np.ones((len(states), 1))
            ledger.open(self.campaign, layout.by_compartment(states), dosed, parameters)
        cases = self.cases(states, actions, parameters, np.arange(len(states)), None)
        moved = np.zeros((*factors.shape, layout.groups, len(model.transitions) + 1))
        derived, work = self._workspace()
        price = self.constants.overflow_price_per_day * charges_overflow
        constants = self.constants._replace(overflow_price_per_day=price)
        draw_stage(
            constants, self.mixing, derived, cases, ledger, keys, factors, work, moved, stage
        )
        flows = {flow.name: moved[..., model.exit_of(flow.name)] for flow in model.flows}
        sums = moved.sum(axis=1)
        stage.infections[:] = sums[..., model.exit_of("infection")].sum(axis=1)
        stage.immunised[:] = sums[..., model.exit_of("immunisation")].sum(axis=1)
        stage.doses[:] = sums[..., -1].sum(axis=1)
        if has_detail:
            layout.detail(stage.states)[:, ALL_DOSES] += sums[..., -1]
            if len(ledger.books):
                layout.detail(stage.states)[:, DOSED] = doses_in_effect(ledger.books)
        return stage, flows

    def mean_course(self, cases: Cases, stages: Ints | int = 1) -> tuple[Floats, Floats]:
        """Return each case's state after some stages, and its cost without a campaign's doses."""
        ends, costs = cases.states[cases.places], np.zeros(len(cases.places))
        (derived, work), stages = self._workspace(), np.full(len(costs), stages)
        fill_ends(
            self._planned, self.mixing, derived, cases, stages, self._discount, work, ends, costs
        )
        return ends, costs

    def projected(
        self, belief: Belief, runs: Ints, actions: Ints, stages: Ints, first: int
    ) -> tuple[Floats, Floats]:
        draws = belief.states.shape[1]
        states, parameters = (np.ascontiguousarray(x).reshape(-1, x.shape[2]) for x in belief)
        places = (runs[:, None] * draws + np.arange(draws)).ravel()
        actions, stages = np.repeat(actions, draws), np.repeat(stages, draws)
        if not self.scenario.varies_by_stage:
            cases = self.cases(states, actions, parameters, places, None)._replace(places=places)
            states, costs = self.mean_course(cases, stages)
        else:
            states, parameters, costs = states[places], parameters[places], np.zeros(len(places))
            for ahead in range(stages.max()):
                on = np.flatnonzero(stages > ahead)
                dated = self.during(first + ahead, parameters[on])
                given = (states[on], actions[on], dated, np.arange(len(on)))
                doses, supplies = self._dosed(*given)
                states[on], cost = self.mean_course(self.cases(*given, supplies))
                costs[on] += self._discount**ahead * (cost + self.constants.dose_price * doses)
                if campaign := self.campaign:
                    parameters[on, campaign.columns] = campaign.after(
                        dated[:, campaign.columns], doses
                    )
        return states.reshape(len(runs), draws, -1), costs.reshape(len(runs), draws)
