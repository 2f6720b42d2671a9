"""Simulated outbreaks with a drift, a calendar or a campaign, and their late and noisy reports."""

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
from epihedge.models.outbreak.compartments import observation_of
from epihedge.models.outbreak.dosing import Ledger
from epihedge.models.outbreak.dynamics import Dynamics
from epihedge.models.outbreak.uncertainty import (
    ARRIVAL,
    DURATION,
    EFFICACY,
    LATENT,
    R0,
    quantiles,
)

# Parts of a key. They are negative, as a stage's own steps count up from 0.
_SHARE, _DRIFT = -2, -3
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
        if model.has_reports and (reports := scenario.reports):
            shares = quantiles(reports.share or 1.0, uniform_draws(keys, _SHARE, 1))
            self._shares, self._reporting = (
                shares.clip(max=1),
                dynamics.severity.reporting(parameters),
            )
            self._usual_share = float(quantiles(scenario.reported_share, np.array([0.5]))[0])
            seen = observation_of(reports)
            delay = replace(seen.delay, mean_days=seen.delay.mean_days + self._off.extra_delay_days)
            self._reporter = Reporter(replace(seen, delay=delay), runs, self._days)
            self.reports = np.zeros((runs, self._horizon_days))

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
        dynamics, parameters, off = self._dynamics, self.parameters[runs], self._off
        scenario, days = dynamics.scenario, stage * self._days + np.arange(self._days)
        factors = dynamics.factors(stage, parameters)
        if self._learns:
            shocks, drift = normal_draws(keys, _DRIFT, self._days), self._drift[runs]
            shocks *= (scenario.disease.drift_per_week or 0.0) / math.sqrt(7.0)
            for day in range(self._days):
                factors[:, day] *= np.exp(drift)
                drift[:] = scenario.drift_kept_per_day() * drift + shocks[:, day]
        factors *= self._variant(days)
        ledger = self._ledger_of(stage, runs)
        done, flows = dynamics.advance_days(states, actions, parameters, ledger, keys, factors)
        if self.reports is not None and stage < self.model.decisions:
            events = (flows[self._reporter.of] * self._reporting[runs, None]).sum(axis=2)
            factors = off.share_factor * off.last_share_factor ** (days / self._horizon_days)
            factors *= 1.0 + off.weekday_swing * _WEEKDAYS[days % 7]
            counts = self._reporter.draw(runs, events, self._shares[runs] * factors, keys)
            self.reports[runs, days[0] : days[-1] + 1] = counts
        return done

    def rough_states(self, stage: int, doses: Floats) -> Floats:
        """Scale up the last week's reports by the central share and periods, ignoring the delay."""
        assert self.reports is not None
        model, central = self.model, self.model.central[0]
        infections = self.reports[:, : stage * self._days] / self._usual_share
        infected = infections[:, -7:].mean(axis=1)[:, None] * central[[LATENT, DURATION]]
        left = model.start[0] - infections.sum(axis=1) - central[EFFICACY] * doses - infected[:, 0]
        return np.column_stack([left, infected]).clip(0.0, model.population)
