"""Simulated outbreaks with a drift, a calendar, a campaign or a ward, and their noisy reports."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.observations import Reporter
from epihedge.dynamics.random_streams import Keys, normal_draws, uniform_draws
from epihedge.models.model import Model, Stage, World
from epihedge.models.outbreak.campaign import THERE
from epihedge.models.outbreak.compartments import (
    observation_of,
    observation_of_signal,
    queues_of,
    simulated_signals,
    wards_of,
)
from epihedge.models.outbreak.dosing import Ledger
from epihedge.models.outbreak.dynamics import Dynamics
from epihedge.models.outbreak.signals import KINDS
from epihedge.models.outbreak.uncertainty import (
    ARRIVAL,
    DURATION,
    EFFICACY,
    LATENT,
    R0,
    median_of,
    quantiles,
)
from epihedge.models.outbreak.ward import Ward, queue_parameters
from epihedge.models.protocols import BEDS, OVERFLOWED, PEAK_BEDS

# Parts of a key. They are negative, as a stage's own steps count up from 0.
_SHARE, _DRIFT, _SIGNAL_SHARES = -2, -3, -100
_WEEKDAYS = np.array([-1.0, 1.0, 0.8, 0.6, 0.4, -0.4, -1.4])
_VARIANT_DAYS = 42.0


class Departures(NamedTuple):
    """How a world differs from its scenario, unknown to the planner."""

    share_factor: float = 1.0
    last_share_factor: float = 1.0  # a further factor, reached by the horizon
    weekday_swing: float = 0.0
    extra_delay_days: float = 0.0
    variant_factor: float = 1.0  # on transmission, over six weeks from a third of the horizon


class OutbreakWorld(World):
    def __init__(
        self,
        model: Model,
        dynamics: Dynamics,
        parameters: Floats,
        keys: Keys,
        departures: Mapping[str, float],
    ) -> None:
        super().__init__(model, parameters)
        self._learns = model.learns
        scenario, runs, self._dynamics = dynamics.scenario, len(parameters), dynamics
        self._days = max(round(scenario.schedule.days_per_decision), 1)
        self._drift, self._horizon_days = np.zeros(runs), model.decisions * self._days
        self._off, self._ledger = Departures(**departures), Ledger()
        if campaign := dynamics.campaign:
            self._ledger = Ledger.blank(campaign, parameters, dynamics.constants.step_days)
            is_there = parameters[:, campaign.columns][:, THERE] > 0.0
            self._arrivals = np.where(is_there, 0, campaign.arrivals_of(parameters))
        self._paths: Mapping[str, Floats] = {}
        self._first_stage = 0
        self._ward: Ward | None = None
        self._reporters: dict[str, tuple[Reporter, Floats]] = {}
        if model.has_reports and (reports := scenario.reports):
            shares = quantiles(reports.share or 1.0, uniform_draws(keys, _SHARE, 1)).clip(max=1)
            self._reporting = dynamics.severity.reporting(parameters)
            self._usual_share = median_of(scenario.reported_share)
            if (seen := observation_of(reports)).is_stock:
                self._usual_share *= float(np.mean(dynamics.severity.stays(model.central)))
            delay = replace(seen.delay, mean_days=seen.delay.mean_days + self._off.extra_delay_days)
            self._reporters["reports"] = (
                Reporter(replace(seen, delay=delay), runs, self._days),
                shares,
            )
            self.reports = np.zeros((runs, self._horizon_days))
            signals = simulated_signals(scenario)
            own_shares = uniform_draws(keys, _SIGNAL_SHARES, len(KINDS))
            for signal in signals:
                number = list(KINDS).index(signal.kind)
                reporter = Reporter(observation_of_signal(signal), runs, self._days, 1 + number)
                shares = quantiles(signal.assumed().share, own_shares[:, number, None])
                self._reporters[signal.kind] = reporter, shares
            self.signals = {each.kind: np.zeros_like(self.reports) for each in signals}

    def begin(self, stages: range, states: Floats, draws: Mapping[str, Floats]) -> None:
        dynamics, scenario = self._dynamics, self._dynamics.scenario
        wards = wards_of(scenario) if dynamics.has_ward else ()
        queues = queues_of(*wards, *(reporter.of for reporter, _ in self._reporters.values()))
        self._first_stage = stages.start
        if queues:
            tables = (self.parameters, self.model.central)
            own, usual = (queue_parameters(scenario, dynamics.uncertainty, x) for x in tables)
            self._ward = Ward(queues, own, usual, scenario.schedule.days_per_decision / self._days)
            self._ward.open(*dynamics.onsets_and_growth(states, self.parameters), draws)
        if wards and self._ward:
            self.census = np.zeros((len(states), 1 + len(stages), 3))
            self.census[:, 0, BEDS] = self._ward.stocks(slice(None))["in_hospital"]
        if "seroprevalence" in self._reporters:
            self._reporters["seroprevalence"][0].open(self.model.people(states)["immune"])

    def follow(self, paths: Mapping[str, Floats]) -> None:
        self._paths = paths

    def _along(self, name: str, stage: int, runs: slice) -> Floats | float:
        """Return a path's factors on a stage's days."""
        first = (stage - self._first_stage) * self._days
        return self._paths[name][runs, first : first + self._days] if name in self._paths else 1.0

    def _variant(self, days: Ints) -> Floats:
        arrived = ((days - self._horizon_days / 3.0) / _VARIANT_DAYS).clip(0.0, 1.0)
        return np.asarray(self._off.variant_factor**arrived)

    def parameters_at(self, stage: int) -> Floats:
        """What is still to come of a change, or of the wait for a vaccine, is left out."""
        dynamics, now = self._dynamics, self.parameters.copy()
        now[:, R0] *= np.exp(self._drift) * self._variant(np.array(stage * self._days))
        if dynamics.calendar and self._learns:
            changes, day = dynamics.uncertainty.changes, stage * self._days
            now[:, R0] *= dynamics.calendar.realised_over_expected(day, now[:, changes])
            now[:, changes] = dynamics.calendar.usual_sizes
        if (arrival := dynamics.uncertainty.column(ARRIVAL)) is not None:
            now[:, arrival] = self.model.central[0, arrival]
        return self.with_records(stage, now[:, None])[:, 0]

    def with_records(self, stage: int, parameters: Floats) -> Floats:
        if campaign := self._dynamics.campaign:
            records = self._ledger.records()
            records[:, THERE] = stage >= self._arrivals
            parameters[..., campaign.columns] = records[:, None]
        return parameters

    def _ledger_of(self, stage: int, runs: slice) -> Ledger:
        if not self._dynamics.campaign:
            return self._ledger
        books, queue = self._ledger.books[runs], self._ledger.queue[runs]
        books[:, 0, THERE] = stage >= self._arrivals[runs]
        clock = stage * self._dynamics.constants.steps
        return self._ledger._replace(books=books, queue=queue, clock=clock)

    def advance(self, stage: int, runs: slice, states: Floats, actions: Ints, keys: Keys) -> Stage:
        dynamics, parameters = self._dynamics, self.parameters[runs]
        scenario, days = dynamics.scenario, stage * self._days + np.arange(self._days)
        factors = dynamics.factors(stage, parameters)
        if self._learns and "transmission" not in self._paths:
            shocks, drift = normal_draws(keys, _DRIFT, self._days), self._drift[runs]
            shocks *= (scenario.disease.drift_per_week or 0.0) / math.sqrt(7.0)
            for day in range(self._days):
                factors[:, day] *= np.exp(drift)
                drift[:] = scenario.drift_kept_per_day() * drift + shocks[:, day]
        factors *= self._variant(days) * self._along("transmission", stage, runs)
        given = (states, actions, parameters, self._ledger_of(stage, runs), keys, factors)
        done, flows = dynamics.advance_days(*given, charges_overflow=self.census is None)
        daily = self._ward.advance(runs, flows["onset"], keys) if self._ward else {}
        if self.census is not None:
            done.costs[:] += self._count_patients(stage, runs, actions, daily)
        if self.reports is not None and stage < self.model.decisions:
            daily["onset"] = flows["onset"].sum(axis=2)
            if "seroprevalence" in self._reporters:
                daily["immune"] = np.tile(
                    self.model.people(done.states)["immune"], (len(days), 1)
                ).T
            for name, (reporter, shares) in self._reporters.items():
                events, table, factors = daily[reporter.of], self.signals.get(name), np.ones(1)
                if table is None:
                    table, factors = self.reports, self._misreporting(days)
                    if reporter.of == "onset":
                        events = (flows["onset"] * self._reporting[runs, None]).sum(axis=2)
                counts = reporter.draw(runs, events, shares[runs] * factors, keys)
                table[runs, days[0] : days[-1] + 1] = counts
        return done

    def _misreporting(self, days: Ints) -> Floats:
        off = self._off
        factors = off.share_factor * off.last_share_factor ** (days / self._horizon_days)
        return np.asarray(factors * (1.0 + off.weekday_swing * _WEEKDAYS[days % 7]))

    def _count_patients(
        self, stage: int, runs: slice, actions: Ints, daily: Mapping[str, Floats]
    ) -> Floats:
        """Put a stage into the census, and return the cost of the patients who had no bed."""
        scenario, patients = self._dynamics.scenario, daily["in_hospital"]
        hospital = scenario.hospital
        assert self.census is not None and hospital
        patients = patients * self._along("in_hospital", stage, runs)
        without_bed = np.maximum(patients - self._dynamics.constants.beds[actions, None], 0.0)
        if hospital.icu_beds is not None:
            without_bed += np.maximum(daily["in_icu"] - hospital.icu_beds, 0.0)
        counted = self.census[runs, stage + 1 - self._first_stage]
        counted[:, BEDS], counted[:, PEAK_BEDS] = patients[:, -1], patients.max(axis=1)
        counted[:, OVERFLOWED] = without_bed.any(axis=1)
        price = (hospital.overflow_cost_per_day or 0.0) * scenario.schedule.days_per_decision
        return np.asarray(price * without_bed.mean(axis=1))

    def rough_states(self, stage: int, doses: Floats) -> Floats:
        """Scale up the last week's reports by the central share and periods, ignoring the delay."""
        assert self.reports is not None
        model, central = self.model, self.model.central[0]
        infections = self.reports[:, : stage * self._days] / self._usual_share
        infected = infections[:, -7:].mean(axis=1)[:, None] * central[[LATENT, DURATION]]
        left = model.start[0] - infections.sum(axis=1) - central[EFFICACY] * doses - infected[:, 0]
        return np.column_stack([left, infected]).clip(0.0, model.population)
