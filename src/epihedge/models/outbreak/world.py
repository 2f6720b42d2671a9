"""Simulated outbreaks with a drift, a calendar or a campaign, and their late and noisy reports."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincinv, ndtri

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import kernel
from epihedge.dynamics.random_streams import binomial, subkey, uniform
from epihedge.models.model import Stage, World
from epihedge.models.outbreak.campaign import THERE
from epihedge.models.outbreak.dosing import Ledger
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.uncertainty import (
    ARRIVAL,
    DURATION,
    EFFICACY,
    LATENT,
    R0,
    quantiles,
)

if TYPE_CHECKING:
    from epihedge.models.outbreak.model import OutbreakModel

Keys = NDArray[np.uint64]
# Parts of a key. They are negative, as a stage's own steps count up from 0.
_SHARE, _DRIFT, _NOISE, _COUNT = range(-2, -6, -1)
_WEEKDAYS = np.array([-1.0, 1.0, 0.8, 0.6, 0.4, -0.4, -1.4])
_VARIANT_DAYS = 42.0
_TRIALS_PER_CASE = 1000.0


class Departures(NamedTuple):
    """How a world differs from its scenario, unknown to the planner."""

    share_factor: float = 1.0
    last_share_factor: float = 1.0  # a further factor, reached by the horizon
    weekday_swing: float = 0.0
    extra_delay_days: float = 0.0
    variant_factor: float = 1.0  # on transmission, over six weeks from a third of the horizon


@kernel
def _fill_uniforms(keys: Keys, part: int, out: Floats) -> None:
    for run in range(len(keys)):
        for day in range(out.shape[1]):
            out[run, day] = uniform(subkey(keys[run], part), day)


@kernel
def _count(keys: Keys, means: Floats) -> None:
    """Replace the means by binomial counts with so many trials that they are Poisson."""
    for run in range(len(keys)):
        for day in range(means.shape[1]):
            trials = float(math.ceil(_TRIALS_PER_CASE * (means[run, day] + 1.0)))
            key = subkey(subkey(keys[run], _COUNT), day)
            means[run, day] = binomial(trials, means[run, day] / trials, key)


def _uniforms(keys: Keys, part: int, days: int) -> Floats:
    out = np.empty((len(keys), days))
    _fill_uniforms(keys, part, out)
    return out


def delay_chances(mean_days: float, sd_days: float) -> Floats:
    """Return the chance of a report 0, 1, ... days after the day of onset, for a gamma delay."""
    if mean_days == 0.0:
        return np.ones(1)
    shape = (mean_days / max(sd_days, 0.01)) ** 2
    longest = min(gammaincinv(shape, 0.9999) * mean_days / shape, 365.0)
    reached = gammainc(shape, np.arange(0.5, longest + 1.5) * shape / mean_days)
    return np.asarray(np.diff(reached, prepend=0.0) / reached[-1])


class OutbreakWorld(World):
    model: "OutbreakModel"

    def __init__(
        self,
        model: "OutbreakModel",
        parameters: Floats,
        keys: Keys,
        departures: Mapping[str, float],
    ) -> None:
        super().__init__(model, parameters)
        scenario, runs = model.scenario, len(parameters)
        self._off, self._days = Departures(**departures), max(round(model.days_per_stage), 1)
        self._drift, self._horizon_days = np.zeros(runs), model.decisions * self._days
        self._ledger = Ledger()
        if campaign := model.campaign:
            step_days = model.dynamics.constants.step_days
            self._ledger = Ledger.blank(campaign, parameters, step_days)
            is_there = parameters[:, campaign.columns][:, THERE] > 0.0
            self._arrivals = np.where(is_there, 0, campaign.arrivals_of(parameters))
        if model.has_reports and (reports := scenario.reports):
            self._shares = np.minimum(
                quantiles(reports.share or 1.0, _uniforms(keys, _SHARE, 1)), 1
            )
            self._reporting = model.severity.reporting(parameters)
            self._usual_share = float(quantiles(scenario.reported_share, np.array([0.5]))[0])
            mean_days, sd_days = reports.delay_moments_days
            chances = delay_chances(mean_days + self._off.extra_delay_days, sd_days)
            self._spreading = sum(
                chance * np.eye(self._days, self._days + len(chances), lag)
                for lag, chance in enumerate(chances)
            )
            self._due = np.zeros((runs, self._days + len(chances)))
            self.reports = np.zeros((runs, self._horizon_days))

    def _variant(self, days: Ints) -> Floats:
        arrived = ((days - self._horizon_days / 3.0) / _VARIANT_DAYS).clip(0.0, 1.0)
        return np.asarray(self._off.variant_factor**arrived)

    def parameters_at(self, stage: int) -> Floats:
        """What is still to come of a change, or of the wait for a vaccine, is left out."""
        model, now = self.model, self.parameters.copy()
        now[:, R0] *= np.exp(self._drift) * self._variant(np.array(stage * self._days))
        if model.calendar and model.learns:
            changes = model.uncertainty.changes
            now[:, R0] *= model.calendar.surprises(stage * model.days_per_stage, now[:, changes])
            now[:, changes] = model.calendar.usual_sizes
        if (arrival := model.uncertainty.column(ARRIVAL)) is not None:
            now[:, arrival] = model.central[0, arrival]
        return self.with_records(stage, now[:, None])[:, 0]

    def with_records(self, stage: int, parameters: Floats) -> Floats:
        if campaign := self.model.campaign:
            records = self._ledger.records()
            records[:, THERE] = stage >= self._arrivals
            parameters[..., campaign.columns] = records[:, None]
        return parameters

    def _ledger_of(self, stage: int, runs: slice) -> Ledger:
        if not self.model.campaign:
            return self._ledger
        books, queue = self._ledger.books[runs], self._ledger.queue[runs]
        books[:, 0, THERE] = stage >= self._arrivals[runs]
        clock = stage * self.model.dynamics.constants.steps
        return self._ledger._replace(books=books, queue=queue, clock=clock)

    def advance(self, stage: int, runs: slice, states: Floats, actions: Ints, keys: Keys) -> Stage:
        model, parameters = self.model, self.parameters[runs]
        scenario, days = model.scenario, stage * self._days + np.arange(self._days)
        factors = model.dynamics.factors(stage, parameters)
        if model.learns:
            shocks, drift = ndtri(_uniforms(keys, _DRIFT, self._days)), self._drift[runs]
            shocks *= (scenario.disease.drift_per_week or 0.0) / math.sqrt(7.0)
            for day in range(self._days):
                factors[:, day] *= np.exp(drift)
                drift[:] = scenario.drift_kept_per_day() * drift + shocks[:, day]
        factors *= self._variant(days)
        ledger = self._ledger_of(stage, runs)
        done, onsets = model.dynamics.advance_days(
            states, actions, parameters, ledger, keys, factors
        )
        if model.has_reports and scenario.reports and stage < model.decisions:
            seen = (onsets * self._reporting[runs, None]).sum(axis=2)
            self._report(scenario.reports, days, runs, seen, keys)
        return done

    def _report(
        self, reports: Reports, days: Ints, runs: slice, onsets: Floats, keys: Keys
    ) -> None:
        assert self.reports is not None
        off, due = self._off, self._due[runs] + onsets @ self._spreading
        self._due[runs] = np.pad(due[:, self._days :], ((0, 0), (0, self._days)))
        factors = off.share_factor * off.last_share_factor ** (days / self._horizon_days)
        factors *= 1.0 + off.weekday_swing * _WEEKDAYS[days % 7]
        spread = math.sqrt(math.log1p(reports.noise**2))
        noise = np.exp(spread * ndtri(_uniforms(keys, _NOISE, self._days)) - spread**2 / 2.0)
        counts = due[:, : self._days] * self._shares[runs] * factors * noise
        _count(keys, counts)
        self.reports[runs, days[0] : days[-1] + 1] = counts

    def rough_states(self, stage: int, doses: Floats) -> Floats:
        """Scale up the last week's reports by the central share and periods, ignoring the delay."""
        assert self.reports is not None
        model, central = self.model, self.model.central[0]
        infections = self.reports[:, : stage * self._days] / self._usual_share
        infected = infections[:, -7:].mean(axis=1)[:, None] * central[[LATENT, DURATION]]
        left = model.start[0] - infections.sum(axis=1) - central[EFFICACY] * doses - infected[:, 0]
        return np.column_stack([left, infected]).clip(0.0, model.population)
