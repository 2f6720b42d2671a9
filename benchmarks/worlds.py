"""Simulated outbreaks that show only reports. This shares no code with the package.

A world draws its parameters from a disease's ranges. A rough world also breaks what the package
assumes: its periods have two stages each, weekdays differ, the share reported rises, and a variant
comes unannounced. Its patients are admitted after a gamma delay, and have a gamma stay.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

START = dt.date(2020, 3, 2)
STEPS_PER_DAY = 4
WEEKDAYS = np.array([0.8, 1.25, 1.2, 1.15, 1.1, 0.9, 0.6])


@dataclass(frozen=True)
class Disease:
    """The figures of a preset. A pair is a 95% range."""

    preset: str
    population: int
    start: tuple[int, int, int]  # exposed, infectious, immune
    r0: tuple[float, float]
    latent_days: float
    infectious_days: float
    imports_per_day: float
    drift_per_week: float
    reductions: tuple[tuple[float, float], ...]
    efficacy: tuple[float, float]
    doses_per_day: float  # at level 2
    vaccine_day: int
    share: tuple[float, float]
    delay_days: tuple[float, float]  # mean and deviation
    weeks: int
    daily_costs: tuple[float, ...]  # of each measure; to start one costs five days of it
    dose_price: float
    infection_price: float
    hospital: tuple[float, float]  # beds, and the price of a day without one
    admitted: tuple[float, float]  # as a share of the infected
    admission_delay_days: float
    stay_days: tuple[float, float]
    noise: float = 0.15
    drift_memory_days: float = 120.0


COVID = Disease(
    preset="covid",
    population=10_000_000,
    start=(1000, 800, 0),
    r0=(1.4, 3.9),
    latent_days=3.0,
    infectious_days=2.2,
    imports_per_day=10.0,
    drift_per_week=0.08,
    reductions=((0.1, 0.3), (0.3, 0.5), (0.45, 0.7), (0.65, 0.85)),
    efficacy=(0.9, 0.9),
    doses_per_day=40_000,
    vaccine_day=56,
    share=(0.2, 0.45),
    delay_days=(6.0, 3.5),
    weeks=40,
    daily_costs=(5e6, 2e7, 5e7, 9e7),
    dose_price=40.0,
    infection_price=3045.0,
    hospital=(4000.0, 30_000.0),
    admitted=(0.017, 0.048),
    admission_delay_days=7.0,
    stay_days=(7.0, 14.0),
)
INFLUENZA = Disease(
    preset="influenza",
    population=5_000_000,
    start=(300, 400, 250_000),
    r0=(1.2, 1.8),
    latent_days=1.1,
    infectious_days=1.7,
    imports_per_day=5.0,
    drift_per_week=0.05,
    reductions=((0.05, 0.15), (0.15, 0.35), (0.35, 0.55)),
    efficacy=(0.55, 0.8),
    doses_per_day=30_000,
    vaccine_day=42,
    share=(0.02, 0.1),
    delay_days=(4.0, 2.5),
    weeks=36,
    daily_costs=(3e5, 3e6, 1.2e7),
    dose_price=52.0,
    infection_price=430.0,
    hospital=(1500.0, 15_000.0),
    admitted=(0.002, 0.01),
    admission_delay_days=4.0,
    stay_days=(3.0, 7.0),
)


def _at(ends, score):
    return ends[0] + (0.5 + score / 3.92) * (ends[1] - ends[0])


class World:
    """One outbreak, head by head. `truth`, `reports` and `cost` grow as `run` is called.

    With `early_days`, it begins so long before START with a quarter of the infected, unchecked.
    Its parameters and its drift depend only on the seed, so that controllers can be paired.
    """

    def __init__(
        self, disease: Disease, seed: int, *, rough: bool = False, early_days: int = 0
    ) -> None:
        self.disease, self.rough, self.early_days = disease, rough, early_days
        self.shocks = np.random.default_rng([seed, 3])
        self.random = random = np.random.default_rng([seed, rough])
        self.r0, self.share = (
            np.exp(_at(np.log(ends), random.normal())) for ends in (disease.r0, disease.share)
        )
        score = random.normal()
        self.reductions = np.clip([0, *(_at(ends, score) for ends in disease.reductions)], 0, 1)
        self.efficacy = np.clip(_at(disease.efficacy, random.normal()), 0, 1)
        self.variant_day, self.variant = random.uniform(40, 160), random.uniform(1.2, 1.6)
        self.has_variant, self.takeover_days = rough, 42
        stages = 2 if rough else 1
        exposed, infectious, immune = disease.start
        if early_days:
            exposed, infectious = exposed // 4, infectious // 4
        self.exposed = np.full(stages, exposed // stages)
        self.infectious = np.full(stages, infectious // stages)
        self.susceptible = disease.population - exposed - infectious - immune
        self.drift, self.day, self.measure, self.cost = 0.0, -early_days, 0, 0.0
        mean, deviation = disease.delay_days
        delay = stats.gamma((mean / deviation) ** 2, scale=deviation**2 / mean)
        self.delays = np.diff(delay.cdf(np.arange(-0.5, 60)))
        self.due = np.zeros(0)
        self.care = care = np.random.default_rng([seed, 4])
        self.admitted, self.stay_days = (
            np.exp(_at(np.log(ends), care.normal()))
            for ends in (disease.admitted, disease.stay_days)
        )
        self.admissions, self.discharges = np.zeros((2, 1000), int)  # by day, from the first
        self.patients = []
        self.shift_day, self.shift = care.uniform(30, 150), care.choice([1 / 3, 2.0])
        self.has_shift = False  # in the share reported, for three months
        self.history, self._truth, self._reports = [], [], []
        self._pass(early_days, 0, 0)
        self.cost = 0.0

    @property
    def transmission(self) -> float:
        """Today's r0, with its drift and any variant."""
        arrived = (
            np.clip((self.day - self.variant_day) / self.takeover_days, 0, 1) * self.has_variant
        )
        return self.r0 * np.exp(self.drift) * self.variant**arrived

    def _pass_on(self, people, arrivals, days):
        leaving = self.random.binomial(people, len(people) / days / STEPS_PER_DAY)
        people += np.append(arrivals, leaving[:-1]) - leaving
        return leaving[-1]

    def _live_a_day(self, measure, doses):
        disease, random = self.disease, self.random
        r0 = self.transmission * (1 - self.reductions[measure])
        infections = onsets = 0
        for _ in range(STEPS_PER_DAY):
            offered = min(self.susceptible, int(doses / STEPS_PER_DAY))
            self.susceptible -= random.binomial(offered, self.efficacy)
            force = r0 / disease.infectious_days * self.infectious.sum() + disease.imports_per_day
            new = random.binomial(
                self.susceptible, -np.expm1(-force / disease.population / STEPS_PER_DAY)
            )
            self.susceptible -= new
            turned = self._pass_on(self.exposed, new, disease.latent_days)
            self._pass_on(self.infectious, turned, disease.infectious_days)
            infections, onsets = infections + new, onsets + turned
            self.cost += offered * disease.dose_price + new * disease.infection_price
        r = r0 * self.susceptible / disease.population
        self._truth.append((r, infections, self.infectious.sum()))
        self.drift *= np.exp(-1 / disease.drift_memory_days)
        self.drift += disease.drift_per_week / np.sqrt(7) * self.shocks.normal()
        return onsets

    def _spread(self, people, mean_days, shape):
        """Return how many of them wait 0, 1, ... days."""
        waited = special.gammainc(shape, np.arange(0.5, 100) * shape / mean_days)
        return self.care.multinomial(people, np.diff(waited, prepend=0, append=1))

    def _nurse(self, onsets):
        today, (beds, bed_price) = len(self.patients), self.disease.hospital
        severe = self.care.binomial(onsets, self.admitted)
        coming = self._spread(severe, self.disease.admission_delay_days, 4.0)
        self.admissions[today : today + len(coming)] += coming
        leaving = self._spread(self.admissions[today], self.stay_days, 1.5)
        self.discharges[today : today + len(leaving)] += leaving
        before = self.patients[-1] if today else 0
        self.patients.append(before + self.admissions[today] - self.discharges[today])
        self.cost += max(self.patients[-1] - beds, 0) * bed_price

    def _report(self, onsets):
        self._nurse(onsets)
        self.due = np.append(self.due[1:], np.zeros(len(self.delays)))[: len(self.delays)]
        self.due += onsets * self.delays
        mean = self.due[0] * self.share
        if self.rough:
            mean *= WEEKDAYS[self.day % 7] * (0.75 + 0.5 * min(self.day / 200, 1))
        if self.has_shift and 0 <= self.day - self.shift_day < 91:
            mean *= self.shift
        shape = self.disease.noise**-2
        self._reports.append(self.random.poisson(mean * self.random.gamma(shape, 1 / shape)))

    def run(self, days: int, measure: int = 0, vaccination: int = 0) -> None:
        date = START + dt.timedelta(days=self.day)
        self.history.append({"date": date, "measure": measure, "vaccination": vaccination})
        daily = (0, *self.disease.daily_costs)
        self.cost += days * daily[measure] + 5 * max(daily[measure] - daily[self.measure], 0)
        self.measure = measure
        self._pass(days, measure, vaccination)

    def _pass(self, days, measure, vaccination):
        for _ in range(days):
            doses = vaccination / 2 * self.disease.doses_per_day
            self._report(self._live_a_day(measure, doses * (self.day >= self.disease.vaccine_day)))
            self.day += 1

    @property
    def reports(self) -> pd.DataFrame:
        dates = pd.date_range(START - dt.timedelta(self.early_days), periods=len(self._reports))
        return pd.DataFrame({"date": dates, "cases": self._reports})

    @property
    def signals(self) -> pd.DataFrame:
        days = len(self.patients)
        return self.reports.assign(admissions=self.admissions[:days], in_hospital=self.patients)

    @property
    def truth(self) -> pd.DataFrame:
        return pd.DataFrame(self._truth, columns=["r", "infections", "infectious"])


def governed(
    disease: Disease, seed: int, *, rough: bool = False, late_variant: bool = False
) -> World:
    """Run 3 to 30 weeks under a government that reacts to the reports every other week."""
    world = World(disease, seed, rough=rough)
    random = np.random.default_rng([seed, 2])
    alarm = disease.population * np.sqrt(np.prod(disease.share)) * 10 ** random.uniform(-3.5, -1.5)
    vaccination, measure, days = int(random.integers(3)), 0, int(random.integers(21, 211))
    if late_variant:  # Half as fast again, from three weeks before the end.
        world.has_variant, world.variant = True, 1.5
        world.variant_day, world.takeover_days = days - 21, 10
    while world.day < days:
        world.run(min(14, days - world.day), measure, vaccination)
        before, last = np.add.reduceat(world._reports[-14:], [0, 7 * (world.day >= 14)])
        if last > alarm and last > 0.9 * before:
            measure = min(measure + int(random.integers(1, 3)), len(disease.reductions))
        elif last < alarm and last < before:
            measure = max(measure - 1, 0)
    return world
