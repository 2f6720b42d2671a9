"""A real vaccination campaign, as the planner sees it: a stage at a time, and in the mean.

Its records are whether the vaccine is there, the doses given, and those of them that are pending.
Here a share days / days_to_protect of the pending take effect in a stage, which has the right mean
delay. `dosing` has the exact one, for simulations.
"""

import math
from collections.abc import Sequence

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.mdp.block import NEVER
from epihedge.models.outbreak.allocation import shared_out
from epihedge.models.outbreak.eligibility import Eligibility
from epihedge.models.outbreak.history import most_doses, uptakes
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import (
    ARRIVAL,
    DURATION,
    EFFICACY,
    MIDPOINTS,
    R0,
    Uncertainty,
    quantiles,
)

THERE, GIVEN, PENDING = range(3)


def first_stages(days: Floats, days_per_stage: float) -> Ints:
    """Return the first decision on or after each day, forgiving the rounding of 0.3 / 0.1."""
    return np.ceil(days / days_per_stage - 1e-9).clip(0, NEVER).astype(np.int64)


def doses_in_effect(records: Floats) -> Floats:
    """Return those that have had time to protect. The records' columns are on the last axis."""
    return np.maximum(records[..., GIVEN] - records[..., PENDING], 0.0)


class Campaign:
    """`records` are tables with the columns above, and `levels` are those of vaccination.

    `people` are S, E and I, each with groups on its last axis. Groups get doses by rising `ranks`.
    """

    def __init__(self, scenario: OutbreakScenario, uncertainty: Uncertainty, ranks: Floats) -> None:
        vaccine, self.days = scenario.vaccine, scenario.schedule.days_per_decision
        assert vaccine is not None
        self.vaccine, self.population = vaccine, float(scenario.population)
        self.columns, self._arrival_column = uncertainty.records, uncertainty.column(ARRIVAL)
        self.start = uncertainty.central[0, self.columns]
        self.most_doses, self.delay_days = most_doses(scenario), vaccine.days_to_protect or 0.0
        populations = np.array(scenario.by_group("population"), np.float64)
        rules = (scenario.doses_once_each, vaccine.reaches == "everyone")
        self.who = Eligibility(populations, uptakes(scenario), *rules)
        self.ranks, self.has_groups = ranks, bool(scenario.groups)
        self.share_due = min(self.days / self.delay_days, 1.0) if self.delay_days else 1.0
        # The stages at which the vaccine may come, in order and equally likely.
        self.arrivals = first_stages(np.array([scenario.vaccine_day()]), self.days)
        if self._arrival_column is not None:
            self.arrivals = first_stages(quantiles(vaccine.from_day, MIDPOINTS), self.days)
            if self.start[THERE]:
                self.arrivals = np.zeros(1, np.int64)
            elif self.arrivals[-1]:  # If it were there at the first decision, that would be known.
                self.arrivals = np.maximum(self.arrivals, 1)

    def arrivals_of(self, parameters: Floats) -> Ints:
        """Return the stage at which each draw's vaccine comes."""
        if self._arrival_column is None:
            return np.full(len(parameters), self.arrivals[0])
        stages = first_stages(parameters[:, self._arrival_column], self.days)
        return np.asarray(stages.clip(self.arrivals[0], self.arrivals[-1]))

    def is_there(self, stage: int, records: Floats) -> Flags:
        return np.asarray((records[:, THERE] > 0.0) | (stage >= self.arrivals[-1]))

    def chance_to_come(self, stage: int) -> float:
        """Return the chance that a vaccine which is not there at this stage is at the next."""
        later = self.arrivals[self.arrivals > stage]
        return float(np.mean(later == stage + 1)) if later.size else 1.0

    def at_full_speed(self, stage: int, arrival: int) -> Floats:
        """Return the records of a campaign that has given all it could since the vaccine came."""
        daily, days = self.vaccine.doses_per_day, (stage - arrival) * self.days
        given, effective = (
            max(
                min(self.start[GIVEN] + daily * max(since, 0.0), self.most_doses), self.start[GIVEN]
            )
            for since in (days, days - self.delay_days)
        )
        old = self.start[PENDING] * (1.0 - self.share_due) ** stage
        return np.array([stage >= arrival, given, given - effective + old])

    def doses(self, records: Floats, levels: Ints) -> Floats:
        """Return the doses that each order gives in a stage."""
        offered = levels * (self.vaccine.doses_per_day * self.days / self.vaccine.levels)
        left = self.most_doses - records[:, GIVEN]
        return np.asarray(np.minimum(offered, np.where(left < 1.0, 0.0, left)) * records[:, THERE])

    def is_open(self, records: Floats, levels: Ints) -> Flags:
        """An order is closed if it gives no more than the one below it."""
        gives_more = self.doses(records, levels) > self.doses(records, levels - 1)
        return np.asarray(gives_more | (levels == 0))

    def due(self, records: Floats, doses: Floats) -> Floats:
        """Return the doses that take effect in the stage, given those that it gives."""
        at_once = max(1.0 - self.delay_days / self.days, 0.0)
        return np.asarray(self.share_due * records[:, PENDING] + at_once * doses)

    def after(self, records: Floats, doses: Floats) -> Floats:
        pending = records[:, PENDING] + doses - self.due(records, doses)
        return np.column_stack([records[:, THERE], records[:, GIVEN] + doses, pending])

    def give(
        self, people: Sequence[Floats], dosed: Floats, efficacy: Floats, doses: float
    ) -> tuple[Floats, Floats]:
        """Return each group's part of so many more doses, and those that find it susceptible."""
        given = shared_out(self.ranks, self.who.room(people, dosed, efficacy), doses)
        if self.who.to_everyone:
            return given, given * self.who.share_susceptible(people[0], efficacy * dosed)
        return given, given

    def reached(
        self, states: Floats, parameters: Floats, draws: Ints, let_through: Floats, due: Floats
    ) -> Floats:
        """Return how many of the doses that are `due` find someone who is still susceptible.

        This closed form serves a plan without groups. Each row has its draw of the parameters,
        and the share of spread that is `let_through`.
        """
        susceptible, records = states[:, 0], parameters[:, self.columns]
        effective = doses_in_effect(records)[draws]
        efficacy, exposure_days = parameters[:, EFFICACY].take(draws), self.delay_days
        if self.who.to_everyone:
            share = self.who.share_susceptible(susceptible, efficacy * effective)
            due, exposure_days = due * share, self.days / 2.0
        contact = parameters[:, R0] / parameters[:, DURATION] / self.population
        due = due * np.exp(-exposure_days * contact[draws] * let_through * states[:, 2])
        if self.who.is_once_each and not self.who.to_everyone:
            return np.asarray(np.minimum(due, self.who.willing(states.T, effective, efficacy)))
        return due

    @property
    def counts_doses(self) -> bool:
        """Whether the doses given so far bear on what can still be done."""
        return math.isfinite(self.most_doses) or self.has_groups
