"""What the particles say of today, of the past days and of the reports to come."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints, moving_sum
from epihedge.dynamics.queues import in_steady_growth, step_queues
from epihedge.models.outbreak.packages import effects_of
from epihedge.tracking import priors
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH
from epihedge.tracking.filtering.belief import all_reductions
from epihedge.tracking.filtering.ending import LEAST_LEFT, RECENT_PERIODS, Branching
from epihedge.tracking.filtering.few.handover import Handover
from epihedge.tracking.filtering.few.particle_filter import (
    IMMUNE,
    INFECTIOUS,
    REPORTED,
    UNREPORTED,
    Followed,
    R,
)
from epihedge.tracking.filtering.few.particles import Particles
from epihedge.tracking.filtering.inference import MEMBERS, Inferred
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD
from epihedge.tracking.scoring import QUANTILES

_DRAWS = 20 * MEMBERS  # as in a belief
_BLENDED_DAYS = 14  # over which the past passes from the one filter to the other


class Few:
    """The particles' estimates, each of which is blended into the Kalman filter's by `weight`.

    With an `earlier` run on the same outbreak, they cover only the last weeks.
    """

    def __init__(
        self,
        found: Inferred,
        handover: Handover,
        belief: pd.DataFrame,
        random: np.random.Generator,
        earlier: "Few | None",
    ) -> None:
        self._snapshots: dict[int, Particles] = earlier.followed.snapshots if earlier else {}
        self.handover, self.weight = handover, handover.weight
        self.followed: Followed = handover.follow(self._snapshots)
        self._found, self._belief = found, belief
        # Any of them may be asked for first.
        self._random, self._past_random, self._effects_random = random.spawn(3)
        self._today = len(self.followed.onsets.covered)
        self._first = self.followed.onsets.lead_days + self.followed.first_day
        self._is_resumed = bool(handover.week) or self.followed.first_day in self._snapshots

    @cached_property
    def _onsets(self) -> Floats:
        return np.asarray(self.followed.history[:, [REPORTED, UNREPORTED], :_DRAWS].sum(axis=1))

    @cached_property
    def _queued(self) -> tuple[dict[str, Floats], Floats | None]:
        """The mean people in each queue's rows today, and the patients on each day.

        If further signals count them, the Kalman filter knows better.
        """
        ensemble, belief, queues = self._found.ensemble, self._belief, self._found.ensemble.queues
        if ensemble.learned or not queues:
            return {}, None
        given = {name: np.resize(x, _DRAWS) for name, x in ensemble.draws.items()}
        given |= {name: belief[name].to_numpy() for name in given if name in belief}
        given["step_days"] = np.array(1.0)
        first = {"onset": self._onsets[self._first] * self._is_resumed}
        people, _ = in_steady_growth(queues, first, given, 0.0)
        patients = np.zeros((self._today, _DRAWS))
        for day in range(self._first, self._today):
            people, _ = step_queues(
                queues, people, {"onset": self._onsets[day]}, given, np.multiply
            )
            patients[day] = people.get("in_hospital.0", 0.0)
        return people, patients

    def belief(self) -> pd.DataFrame:
        """Put the particles into a share of the Kalman filter's draws. They keep its severities.

        Steps that were never in force are drawn afresh, given the others. Resampling leaves few
        distinct values of them, which would pass for something learned.
        """
        model, population = self._found.ensemble.compartments, self._found.ensemble.population
        columns = {name: x[:_DRAWS] for name, x in self.followed.values.items()}
        columns |= {name: model.total(self.followed.people, name)[:_DRAWS] for name in model.names}
        infected = columns["exposed"] + columns["infectious"]
        columns["susceptible"] = np.minimum(columns["susceptible"], (population - infected).clip(0))
        columns["immune"] = (population - infected - columns["susceptible"]).clip(0.0)
        used = [columns[f"reduction_{step}"] for step in self._found.inputs.space.steps]
        effects = effects_of(np.reshape(used, (len(used), _DRAWS)))
        columns |= all_reductions(self._found, effects, self._effects_random)
        belief, columns = self._belief, columns | self._queued[0]
        is_ours = np.arange(_DRAWS) < self.weight * _DRAWS
        return belief.assign(**{k: np.where(is_ours, x, belief[k]) for k, x in columns.items()})

    def branching(self) -> Branching:
        """Return today's people if no import has come since the last reported case."""
        # The imports must stop where the run resumes, or later.
        last_case = self.handover.batches.ends.max(initial=0) + self._found.inputs.lag_days
        snapshots = self._snapshots | self.followed.snapshots
        first_day = max(last_case - len(self.followed.onsets.delays), min(snapshots, default=0))
        snapshots = {day: each for day, each in snapshots.items() if day <= first_day}
        followed = self.handover.follow(snapshots, has_later_imports=False)
        delays, past = followed.onsets.delays, followed.history[: self._today]
        days = math.ceil(RECENT_PERIODS * np.median(followed.values["infectious_days"]))
        recent = past[-days:, [REPORTED, UNREPORTED]].sum()
        share_left = float(np.clip(past[-1, INFECTIOUS].sum() / (recent + 1e-9), LEAST_LEFT, 1.0))
        unreported = past[-len(delays) :, UNREPORTED]
        return Branching(
            followed.model, followed.people, followed.values, unreported, delays, share_left
        )

    def forecast(self, quantiles: Floats) -> Floats:
        """Blend the main series' weeks ahead by quantiles. An onset is reported once at most."""
        onsets, shares = self.followed.onsets, self.followed.values["reported_share"]
        first = max(self._today - len(onsets.delays), 0)
        days = np.arange(first, len(self.followed.history))
        ends = self._today - 1 + 7 * np.arange(WEEKS_AHEAD + 1)
        waited = np.append(0.0, onsets.delays.cumsum())
        reached = waited[np.clip(ends[:, None] - days + 1, 0, len(waited) - 1)]
        covered = np.pad(onsets.covered[first:], (0, 7 * WEEKS_AHEAD))[:, None]
        unreported = self.followed.history[first:, UNREPORTED]
        chances = np.diff(reached, axis=0)[..., None] * shares / (1.0 - covered * shares).clip(1e-6)
        means, squares = ((unreported * chances.clip(max=1.0) ** k).sum(axis=1) for k in (1, 2))
        trials = np.ceil(means**2 / (squares + 1e-12) - 1e-6).clip(1.0)
        counts = self._random.binomial(trials.astype(np.int64), (means / trials).clip(max=1.0))
        # A week may hold more or fewer batches than is usual, and has the noise of its days.
        wait_weeks = self.handover.batches.wait_days / 7.0
        noise = self._found.ensemble.observations[0].noise
        variance = priors.BATCH_NOISE * wait_weeks**2 + noise**2 / 7.0
        counts = np.rint(
            counts * self._random.lognormal(0.0, np.log1p(variance) ** 0.5, counts.shape)
        )
        own = np.quantile(counts, QUANTILES, axis=1, method="inverted_cdf").T
        return np.asarray(np.rint(np.expm1(self._blend(np.log1p(own), np.log1p(quantiles)))))

    def _blend(self, own: Floats, other: Floats, weights: Floats | float = 1.0) -> Floats:
        weights = self.weight * weights
        return np.asarray(np.where(weights < 1.0, weights * own + (1.0 - weights) * other, own))

    def past(self, name: str, quantiles: Floats, lengths_days: Ints | None = None) -> Floats:
        """Blend the median and interval of a daily column, or of the reports in some periods."""
        draws = self._past(name)
        if draws is None:
            return quantiles
        days = np.arange(self._today)
        weights = ((days - self._first) / _BLENDED_DAYS).clip(0.0, 1.0) if self._is_resumed else 1
        draws, weights = draws[: self._today], np.broadcast_to(weights, self._today)
        if lengths_days is not None:
            starts = self._today - np.cumsum(lengths_days[::-1])[::-1]
            draws, weights = np.add.reduceat(draws, starts), weights[starts]
        shown = slice(-quantiles.shape[1], None)
        own, is_used = np.zeros_like(quantiles), weights[shown] > 0.0
        own[:, is_used] = np.quantile(draws[shown][is_used], MEDIAN_LOW_HIGH, axis=1)
        return self._blend(own, quantiles, weights[shown])

    def _past(self, name: str) -> Floats | None:
        """Return days by draws.

        A week's infections are Poisson around the onsets of a latent period later.
        """
        history, values = self.followed.history[..., :_DRAWS], self.followed.values
        shares, population = values["reported_share"][:_DRAWS], self._found.ensemble.population
        match name:
            case "r" | "infectious":
                return history[:, R if name == "r" else INFECTIOUS]
            case "infections":
                later = min(round(float(np.median(values["latent_days"]))), 7 * WEEKS_AHEAD - 4)
                return self._past_random.poisson(moving_sum(self._onsets, np.ones(7))[later:]) / 7.0
            case "fitted":
                delays, due = self.followed.onsets.delays, np.zeros((self._today, _DRAWS))
                for lag in np.flatnonzero(delays[: self._today] > 1e-4):
                    due[lag:] += delays[lag] * self._onsets[: self._today - lag]
                return due * shares
            case "immune_share" if self.handover.depletes:
                return (history[:, IMMUNE] / population).clip(0.0)
            case "reported_share" if not self._found.ensemble.learned:
                return np.broadcast_to(shares, (self._today, _DRAWS))
            case "in_hospital":
                return self._queued[1]
        return None
