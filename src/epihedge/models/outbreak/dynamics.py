"""A stage of an outbreak, for the planner, a simulation and a projection.

It gives the kernels what the calendar, the campaign and the severity make of their parameters.
"""

import math
from copy import copy

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.compiled.lanes import WIDTH
from epihedge.grid.kuhn import OUTCOMES_PER_BATCH, Layout, Outcomes
from epihedge.models.augmented_state import Belief
from epihedge.models.model import Stage
from epihedge.models.outbreak.calendar import Calendar
from epihedge.models.outbreak.campaign import Campaign
from epihedge.models.outbreak.dosing import Ledger
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.outcomes import MOST_OUTCOMES, SCRATCH_ROWS, fill_outcomes
from epihedge.models.outbreak.projection import PROJECTION_ROWS, fill_projections
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.severity import Severity
from epihedge.models.outbreak.stage import Constants, Tally, draw_stage
from epihedge.models.outbreak.uncertainty import R0, REDUCTION, Uncertainty

# The less a plan knows, the further away it must feel the limit of the beds.
_SQUARINGS_IF_SURE, _SQUARINGS, _SQUARINGS_WITH_REPORTS = 7, 4, 3


def whole_cover(length: float, unit: float) -> int:
    """Return how many units cover a length, forgiving the rounding of a quotient like 0.3 / 0.1."""
    return math.ceil(length / unit - 1e-9)


def _calendar_of(scenario: OutbreakScenario) -> Calendar | None:
    if scenario.start.date:
        return Calendar(scenario, scenario.start.date) if scenario.has_calendar else None
    if scenario.has_calendar or (scenario.vaccine and scenario.vaccine.from_date):
        raise InputError(
            Diagnostic.error(
                "calendar-without-start",
                "{start.date} is missing, but a plan needs it to place {disease.seasonality}, "
                "[[changes]] or {vaccine.from_date}.",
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
    daily_costs = np.array([0.0, *(tier.cost_per_day for tier in scenario.measures)])
    return Constants(
        population=float(scenario.population),
        steps=steps,
        step_days=step_days,
        dose_price=vaccine.cost_per_dose if vaccine else 0.0,
        beds=hospital.beds if hospital else 0.0,
        overflow_price_per_day=(hospital and hospital.overflow_cost_per_day) or 0.0,
        strain_price_per_day=0.0,
        strain_squarings=_SQUARINGS_WITH_REPORTS if scenario.reports else squarings,
        measure=measure.copy(),
        doses_per_step=vaccination * doses_per_level * step_days,
        measure_cost_per_stage=daily_costs[measure] * days,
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
        self._uncertainty, self._levels, self._discount = uncertainty, levels, discount
        self._days = scenario.schedule.days_per_decision
        self.severity, self.calendar = Severity(scenario, uncertainty), _calendar_of(scenario)
        self.campaign = Campaign(scenario, uncertainty, ranks) if scenario.has_campaign else None
        self.mixing, self._by_stage = Mixing.of(scenario), scenario.varies_by_stage
        self.is_sure = not scenario.learns and len(uncertainty.stratified(2)) == 1
        self.constants = self._planned = _constants(scenario, levels, self.is_sure)
        if self.campaign:  # Not all its doses reach the susceptible, so they are priced here.
            self._planned = self.constants._replace(dose_price=0.0)

    def with_strain_price(self, price: float, is_charged: bool) -> "Dynamics":
        priced = copy(self)
        priced._planned = self._planned._replace(strain_price_per_day=price)
        priced.constants = self.constants._replace(strain_price_per_day=price * is_charged)
        return priced

    def factors(self, stage: int, parameters: Floats) -> Floats:
        """Return the calendar's factor in the middle of each of a stage's days, for each draw."""
        parts = max(round(self._days), 1)
        if self.calendar is None:
            return np.ones((len(parameters), parts))
        days = (stage + (np.arange(parts) + 0.5) / parts) * self._days
        return self.calendar.factors(days, parameters[:, self._uncertainty.changes])

    def during(self, stage: int, parameters: Floats) -> Floats:
        if self.calendar:
            parameters = parameters.copy()
            parameters[:, R0] *= self.factors(stage, parameters).mean(axis=1)
        return parameters

    def _dosed(
        self, states: Floats, actions: Ints, parameters: Floats, draws: Ints
    ) -> tuple[Floats, Floats]:
        """Return a campaign's doses in each row, and those that reach the susceptible in a step."""
        campaign = self.campaign
        assert campaign is not None
        records = parameters[:, campaign.columns].take(draws, axis=0)
        doses = campaign.doses(records, self._levels[:, 0].take(actions))
        reached = self._reached(states, actions, parameters, draws, campaign.due(records, doses))
        return doses, reached / self.constants.steps

    def _reached(
        self, states: Floats, actions: Ints, parameters: Floats, draws: Ints, due: Floats
    ) -> Floats:
        assert self.campaign is not None
        reductions = draws * parameters.shape[1] + REDUCTION + self.constants.measure.take(actions)
        return self.campaign.reached(
            states, parameters, draws, 1.0 - parameters.take(reductions), due
        )

    def outcomes(
        self, layout: Layout, states: Floats, actions: Ints, parameters: Floats, draws: Ints
    ) -> Outcomes:
        rows = min(len(states), OUTCOMES_PER_BATCH // MOST_OUTCOMES)
        out, supplies = Outcomes.blank(3, rows, MOST_OUTCOMES * rows), np.zeros(0)
        if self.campaign:
            doses, supplies = self._dosed(states[:rows], actions[:rows], parameters, draws[:rows])
        scratch = np.empty((SCRATCH_ROWS, WIDTH)), np.empty((4, MOST_OUTCOMES))
        given = (
            states,
            actions,
            parameters,
            self.severity.table(parameters)[..., 0],
            draws,
            supplies,
        )
        fill_outcomes(self._planned, layout, *given, *scratch, out)
        if self.campaign:
            out.costs[:] += self.constants.dose_price * doses
        return out

    def by_group(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the people, runs by S, E and I by groups, and each group's doses in effect."""
        return states[..., None].copy(), np.ones((len(states), 1))

    def _states_after(self, states: Floats, people: Floats, tally: Tally, ledger: Ledger) -> Floats:
        return people[..., 0]

    def advance_days(
        self,
        states: Floats,
        actions: Ints,
        parameters: Floats,
        ledger: Ledger,
        keys: NDArray[np.uint64],
        factors: Floats,
    ) -> tuple[Stage, Floats]:
        """Advance with `factors` on each day's transmission. Onsets go by run, day and group."""
        (people, dosed), stage = self.by_group(states), Stage.blank(states)
        if self.campaign and len(ledger.books):
            ledger.open(self.campaign, people, dosed, parameters)
        groups = people.shape[2]
        tally, onsets = Tally.blank(len(states), groups), np.zeros((*factors.shape, groups))
        given = (actions, parameters, self.severity.table(parameters), ledger, keys, factors)
        draw_stage(self.constants, self.mixing, *given, onsets, people, tally, stage)
        return stage._replace(states=self._states_after(states, people, tally, ledger)), onsets

    def projected(
        self, belief: Belief, runs: Ints, actions: Ints, stages: Ints, first: int
    ) -> tuple[Floats, Floats]:
        if not self._by_stage:
            return self._projected(belief, runs, actions, stages, np.zeros((0, 0)))
        states, parameters = (table[runs] for table in belief)
        costs, (_, draws, columns) = np.zeros(states.shape[:2]), parameters.shape
        for ahead in range(stages.max()):
            on = np.flatnonzero(stages > ahead)
            dated = self.during(first + ahead, parameters[on].reshape(-1, columns))
            cost, supplies = np.zeros((len(on), draws)), np.zeros((0, 0))
            if campaign := self.campaign:
                rows = (states[on].reshape(len(dated), -1), np.repeat(actions[on], draws), dated)
                doses, supplies = self._dosed(*rows, np.arange(len(dated)))
                after = campaign.after(dated[:, campaign.columns], doses)
                parameters[on, :, campaign.columns] = after.reshape(len(on), draws, -1)
                cost += self.constants.dose_price * doses.reshape(-1, draws)
            now = Belief(states[on], dated.reshape(len(on), draws, -1))
            held = (np.arange(len(on)), actions[on], np.ones_like(on))
            states[on], rest = self._projected(now, *held, supplies.reshape(-1, draws))
            costs[on] += self._discount**ahead * (cost + rest)
        return states, costs

    def _projected(
        self, belief: Belief, runs: Ints, actions: Ints, stages: Ints, supplies: Floats
    ) -> tuple[Floats, Floats]:
        states, parameters = (np.ascontiguousarray(table) for table in belief)
        ends = np.empty((len(runs), *states.shape[1:]))
        costs, table = np.empty(ends.shape[:2]), np.empty((PROJECTION_ROWS, WIDTH))
        severity = self.severity.table(parameters.reshape(-1, parameters.shape[2]))
        given = (states, parameters, severity.reshape(*parameters.shape[:2], -1))
        held = np.array([runs, actions, stages], np.int64)
        fill_projections(self._planned, self._discount, *given, held, supplies, table, ends, costs)
        return ends, costs
