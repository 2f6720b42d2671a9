"""Take the particles through the reports, and on through the weeks ahead.

    log r0(t) = log r0 + drift + departure + forcing + the effect of the measure in force

The first term keeps to the scenario's range. The departure is what people do about the cases that
they see, so it wanders, and pulls a growing R towards 1, only while there are some. In quiet times
it fades.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.tracing import Value
from epihedge.dynamics.compartments import Compartments
from epihedge.models.outbreak.follow_up import prevented
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking import priors
from epihedge.tracking.filtering.few.onsets import Onsets
from epihedge.tracking.filtering.few.particles import Particles
from epihedge.tracking.filtering.few.start import CONSTANTS
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD
from epihedge.tracking.state_space import offered_doses, steps_in_a_day

# The rows of a history.
REPORTED, UNREPORTED, INFECTIOUS, IMMUNE, R = range(5)
_SMOOTHED_DAYS = 42  # A day is revised by the reports of so many later ones.
_LEARNED = ("log_r0", "log_share", "log_dispersion", "immune", "effect_")
_RECENT_DAYS, _SNAPSHOT_DAYS = 14, 140


def _systematic(weights: Floats, random: np.random.Generator) -> Ints:
    """Return the chosen particles in a random order, so that any part of them is a sample."""
    places = (random.permutation(len(weights)) + random.random()) / len(weights)
    return np.asarray(np.searchsorted(np.cumsum(weights)[:-1], places * weights.sum()))


@dataclass(frozen=True)
class Followed:
    """Equally likely particles.

    history: by day of the `onsets` and then of the weeks ahead, by those five rows, by particle.
    people, values: at the end of today, with `r`, `r0` and all else that a belief has.
    snapshots: the particles as some of the last weeks began, by the Kalman filter's day.
    """

    model: Compartments
    onsets: Onsets
    first_day: int
    history: Floats
    people: list[Floats]
    values: dict[str, Floats]
    snapshots: dict[int, Particles]


class ParticleFilter:
    """Days count as in `onsets`. Unless it `depletes`, the susceptible stay as they are."""

    def __init__(
        self,
        particles: Particles,
        found: Inferred,
        scenario: OutbreakScenario,
        onsets: Onsets,
        depletes: bool,
        random: np.random.Generator,
    ) -> None:
        self._particles, self._found, self._scenario = particles, found, scenario
        self._onsets, self._random, count = onsets, random, len(particles)
        self._today = len(onsets.covered)
        self._history: NDArray[Any] = np.zeros(
            (self._today + 7 * WEEKS_AHEAD, 5, count), np.float32
        )
        self._logs, self._placed = np.zeros(count), np.zeros(count, np.int64)
        self._waiting, self._placed_until = onsets.reports[::-1], 0
        self._first = 0
        values, ensemble = particles.values, found.ensemble
        self._bounds = {
            name: np.array([each.min(), each.max()])
            for name, each in values.items()
            if name.startswith(_LEARNED) and np.ptp(each)
        }
        # What all particles share is quicker as one number.
        shared = {x: float(values[x][0]) for x in CONSTANTS if (values[x] == values[x][0]).all()}
        self._varying = [name for name in CONSTANTS if name not in shared]
        shortest_days = particles.model.shortest_stay_days(values)
        self._steps = steps_in_a_day(shortest_days / 3.0, shortest_days)
        self._given: dict[str, Value] = shared | {
            "population": ensemble.population,
            "everyone": ensemble.population,
            "step_days": 1.0 / self._steps,
            "depletion": depletes,
            "doses_reach_everyone": ensemble.doses_reach_everyone,
        }
        self._doses, self._dosed = found.inputs.doses_by_day()

    def _alarm(self, day: int) -> Floats:
        """Return how far, from 0 to 1, each particle's recent cases have made people react."""
        recent = self._history[max(day - _RECENT_DAYS, self._first) : day, :INFECTIOUS]
        cases = recent.sum(axis=1).mean(axis=0) * _RECENT_DAYS * self._given["share"]
        return np.asarray(cases / (cases + priors.ALARMING_CASES))

    def _wander(self, day: int) -> None:
        """Take the logarithms through a week."""
        values, disease = self._particles.values, self._scenario.disease
        normals, alarm = self._random.normal(size=(3, len(self._particles))), self._alarm(day)
        self._particles.redraw_regimes(priors.SWITCH_CHANCE_PER_WEEK, self._random)
        kept, drift = math.exp(-7.0 / disease.drift_fades_in_days), disease.drift_per_week
        drift = priors.DRIFT_SD_PER_WEEK if drift is None else drift
        values["drift"] = kept * values["drift"] + drift * normals[0]
        lasting = np.exp((alarm - 1.0) * (7.0 / priors.DEPARTURE_FADES_IN_DAYS))
        excess = np.log(np.maximum(self._history[day - 1, R], 1.0))
        values["departure"] = values["departure"] * lasting + alarm * (
            values["walk_per_week"] * normals[1] - self._reversion() * 7.0 * excess
        )
        kept = math.exp(-7.0 / priors.IMPORTS_MEMORY_DAYS)
        shocks = priors.IMPORTS_SD * math.sqrt(1.0 - kept**2) * normals[2]
        values["log_imports"] = kept * values["log_imports"] + shocks

    def _reversion(self) -> Floats:
        """Return the pull on log R in a day. As in `regimes_for`, it goes by the generation."""
        days = np.maximum(self._given["latent_days"] + self._given["infectious_days"], 7.0)
        return np.asarray(self._particles.values["reversion_per_week"] / days)

    def _take_values(self) -> None:
        values = self._particles.values
        # Noise in contacts slows the usual growth. This makes up for it, so R still tells that.
        generation_days = values["latent_days"] + values["infectious_days"]
        self._given["contacts"] = np.exp(3.5 * values["contact_sd"] ** 2 / generation_days)
        self._given |= {name: values[name] for name in self._varying} | {
            "unforced": np.exp(values["log_r0"] + values["drift"] + values["departure"]),
            "contact_variance": 7.0 * values["contact_sd"] ** 2,
            "share": np.exp(values["log_share"]),
            "dispersion": np.exp(values["log_dispersion"]),
            "imports_factor": np.exp(values["log_imports"]),
        }

    def _take_inputs(self, day: int, imports_per_day: float) -> None:
        """Set what the day's measure, calendar, imports and doses give."""
        inputs, given, particles = self._found.inputs, self._given, self._particles
        index, ensemble = max(day - self._onsets.lead_days, 0), self._found.ensemble
        given["r0"] = given["unforced"] * math.exp(inputs.forcing.logs[index])
        given["reduction"] = given["doses"] = 0.0
        if level := inputs.levels[index]:
            cases = particles.model.per_day("onset", particles.people, given) * given["share"]
            steps = ensemble.packages.steps_of(level)
            reductions = {x: -np.expm1(particles.values[f"effect_{x}"]) for x in steps}
            given["reduction"] = prevented(reductions, ensemble.capacities, cases)
        given["imports_per_day"] = imports_per_day * given["imports_factor"]
        given["import_cluster"] = priors.IMPORT_CLUSTER
        if inputs.imported is not None and imports_per_day and inputs.imported[index]:
            reached = given["share"] * (particles.people[0] + 1.0) / ensemble.population
            given["imports_per_day"] = given["imports_per_day"] + inputs.imported[index] / reached
            given["import_cluster"] = 0.0
        if doses := self._doses[index] * given["step_days"]:
            susceptible, given["doses_in_effect"] = particles.people[0], self._dosed[index]
            given["doses"] = doses * susceptible / (offered_doses(given, susceptible) + 1e-9)

    def _place_cases(self, day: int) -> None:
        """Give a day of onset to each case that might have begun by this one."""
        count = len(self._particles)
        while self._waiting and self._waiting[-1].days[0] <= day:
            days, cases = self._waiting.pop()
            drawn = (days - days[0])[self._random.integers(len(days), size=(cases, count))]
            span = days[-1] + 1 - days[0]
            placed = np.bincount((drawn * count + np.arange(count)).ravel(), None, span * count)
            self._history[days[0] : days[-1] + 1, REPORTED] += placed.reshape(span, count)
            self._placed_until = max(self._placed_until, days[-1] + 1)

    def _live(self, day: int) -> None:
        particles, given, row = self._particles, self._given, self._history[day]
        covered = self._onsets.covered[day] if day < self._today else 0.0
        chance = np.minimum(given["share"] * covered, 1.0)
        left = row[REPORTED].astype(np.int64) if day < self._placed_until else None
        if left is not None:
            self._placed += left
            self._logs += left * (
                particles.values["log_share"] - np.log(self._onsets.proposed[day])
            )
        for steps_left in range(self._steps, 0, -1):
            reported = left
            if left is not None and steps_left > 1:
                reported = self._random.binomial(left, 1.0 / steps_left)
                left = left - reported
            unreported, logs = particles.step(given, reported, chance, self._random)
            row[UNREPORTED] += unreported
            self._logs += logs
        row[INFECTIOUS] = particles.total(particles.infectious)
        row[IMMUNE] = given["population"] - sum(particles.people)
        row[R] = given["r0"] * (1.0 - given["reduction"]) / given["everyone"] * particles.people[0]

    def _weights(self, *, is_last: bool = False) -> tuple[Floats, Floats]:
        """Return each particle's weight among those that have placed as many cases, and theirs.

        Else one that has yet to pay for an unlikely case would crowd out those that have paid.
        """
        weights = np.exp(np.maximum(self._logs - self._logs.max(), -600.0))
        strata = (self._placed - self._placed.min()) * (not is_last)
        means = (np.bincount(strata, weights) / np.maximum(np.bincount(strata), 1))[strata]
        return weights / means, means

    def _resample(self, day: int) -> None:
        """Do so today, and whenever the effective sample has fallen to half."""
        weights, means = self._weights(is_last=(is_last := day == self._today - 1))
        if is_last or (weights**2).mean() > 2.0:
            chosen = _systematic(weights, self._random)
            self._particles = self._particles.taking(chosen)
            self._logs, self._placed = np.log(means[chosen]), self._placed[chosen]
            revised = slice(max(day - _SMOOTHED_DAYS, 0), max(day + 1, self._placed_until))
            self._history[revised] = self._history[revised].take(chosen, axis=2)
            self._particles.rejuvenate(self._bounds, self._random)
            self._take_values()

    def _belief(self, day: int, imports_per_day: float) -> dict[str, Floats]:
        self._take_inputs(day, imports_per_day)
        given, values, alarm = self._given, self._particles.values, self._alarm(day + 1)
        drift = self._scenario.disease.drift_per_week or 0.0
        found = {name: values[name] for name in (*CONSTANTS, "drift")}
        found |= {name: given[name] for name in ("r0", "dispersion", "imports_per_day")}
        found |= {
            name.replace("effect", "reduction"): -np.expm1(effect)
            for name, effect in values.items()
            if name.startswith("effect_")
        }
        return found | {
            "r": self._history[day, R].astype(np.float64),
            "reported_share": given["share"],
            "walk_per_week": np.hypot(alarm * values["walk_per_week"], drift),
            "reversion_per_day": alarm * self._reversion(),
            "highest_r0": np.maximum(given["r0"], 1e-9),  # Nothing pulls R up.
        }

    def run(self, first_day: int, imports_per_day: Floats) -> Followed:
        """`first_day` is of the Kalman filter's days, and the imports go by this one's."""
        self._first = first = self._onsets.lead_days + first_day
        today = self._today
        snapshots = {}
        self._take_values()
        for day in range(first, len(self._history)):
            if day > first and (today - day) % 7 == 0:
                self._wander(day)
                self._take_values()
                if 0 < today - day <= _SNAPSHOT_DAYS:
                    chosen = _systematic(self._weights()[0], self._random)
                    snapshots[day - self._onsets.lead_days] = self._particles.taking(chosen)
            self._place_cases(day)
            self._take_inputs(day, imports_per_day[day])
            self._live(day)
            if day < today and (today - 1 - day) % (2 if day < self._placed_until else 7) == 0:
                self._resample(day)
            if day == today - 1:
                people = self._particles.whole_people(self._random)
                values = self._belief(day, imports_per_day[day])
        model = self._particles.model
        return Followed(model, self._onsets, first_day, self._history, people, values, snapshots)
