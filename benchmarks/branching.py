"""Small outbreaks, person by person. This shares no code with the package.

Each case has its own gamma infectiousness (Lloyd-Smith et al. 2005), and its infections come at
independent times. The package has bursts instead. In a rough world the periods are also less
spread than assumed, and reports come out only on Tuesdays and Fridays.
"""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

START = dt.date(2025, 3, 3)


@dataclass(frozen=True)
class Pathogen:
    """A pair is a 95% range. A measure has a reduction, costs a day and a case, and a capacity."""

    r: tuple[float, float]
    latent_days: float
    infectious_days: float
    dispersion: float
    share: tuple[float, float]
    delay_days: tuple[float, float]  # mean and deviation
    measures: tuple[tuple[tuple[float, float], float, float, float | None], ...]
    infection_price: float
    first_cases: int = 3

    def scenario(self, weeks: int = 60) -> dict:
        def span(ends):
            return dict(zip(("low", "high"), ends, strict=True))

        periods = {"latent_days": self.latent_days, "infectious_days": self.infectious_days}
        mean, deviation = self.delay_days
        return {
            "model": "outbreak",
            "population": 1_000_000,
            "start": {"infectious": self.first_cases, "date": START},
            "disease": {"r0": span(self.r), "dispersion": self.dispersion, **periods},
            "schedule": {"decisions": weeks},
            "costs": {"per_infection": self.infection_price},
            "reports": {"share": span(self.share), "delay_days": mean, "delay_sd_days": deviation},
            "measures": [
                {"name": f"tier {level}", "reduction": span(reduction), "cost_per_day": daily}
                | {"start_cost": 5 * daily, "cost_per_case": each, "capacity": capacity}
                for level, (reduction, daily, each, capacity) in enumerate(self.measures, 1)
            ],
        }


_TIERS = (((0.55, 0.75), 2e4, 2e3, 3.0), ((0.75, 0.9), 1e5, 0.0, None))
EBOLA = Pathogen((1.4, 2.4), 9.4, 5.7, 0.2, (0.4, 0.8), (6.0, 4.0), _TIERS, 2e4)
MEASLES = Pathogen((1.4, 2.2), 6.0, 5.7, 0.3, (0.5, 0.9), (7.0, 4.0), _TIERS, 1e4)
COVID = Pathogen((1.5, 2.5), 3.0, 2.2, 0.6, (0.2, 0.45), (6.0, 3.5), _TIERS, 3e3)


class Outbreak:
    """A person's own draws depend only on their place in the tree, so controllers can be paired."""

    def __init__(self, pathogen: Pathogen, seed: int, *, rough: bool = False) -> None:
        self.pathogen, self.rough = pathogen, rough
        scores = 0.5 + np.random.default_rng(seed).normal(size=3) / 3.92
        self.r, self.share = (
            low * (high / low) ** score
            for (low, high), score in zip((pathogen.r, pathogen.share), scores, strict=False)
        )
        ranges = [reduction for reduction, *_ in pathogen.measures]
        self.reductions = [0.0, *(low + scores[2] * (high - low) for low, high in ranges)]
        self.day, self.measure, self.cost, self.history = 0, 0, 0.0, []
        self.contacts, self.reported = defaultdict(list), defaultdict(int)
        self.infection_days, self.found = [], defaultdict(int)
        for number in range(pathogen.first_cases):
            self._infect(0.0, (seed << 8) + number, is_infectious=True)

    def _infect(self, time: float, key: int, *, is_infectious: bool = False) -> None:
        of, random, shape = self.pathogen, np.random.default_rng(key), 3.0 if self.rough else 1.0
        onset = time + (not is_infectious) * random.gamma(shape, of.latent_days / shape)
        mean, deviation = of.delay_days
        day = round(int(onset) + random.gamma((mean / deviation) ** 2, deviation**2 / mean))
        if random.random() < self.share:
            self.reported[day + self.rough * min((1 - day) % 7, (4 - day) % 7)] += 1
            self.found[int(onset)] += 1
        for _ in range(random.poisson(random.gamma(of.dispersion, self.r / of.dispersion))):
            when = onset + random.gamma(shape, of.infectious_days / shape)
            self.contacts[int(when)].append((when, random.random(), int(random.integers(2**63))))

    def run(self, days: int, measure: int = 0) -> None:
        tiers = ((None, 0.0, 0.0, None), *self.pathogen.measures)
        _, daily, each, capacity = tiers[measure]
        self.cost += days * daily + 5 * max(daily - tiers[self.measure][1], 0)
        self.history.append({"date": START + dt.timedelta(self.day), "measure": measure})
        self.measure = measure
        for day in range(self.day, self.day + days):
            load = sum(self.found[day - back] for back in range(1, 8)) / 7
            stopped = self.reductions[measure] * (
                min(capacity / load, 1) if capacity and load else 1
            )
            while self.contacts[day]:
                when, luck, key = self.contacts[day].pop()
                if luck > stopped:
                    self._infect(when, key)
                    self.infection_days.append(day)
                    self.cost += self.pathogen.infection_price
            self.cost += each * self.found[day]
        self.day += days

    @property
    def is_over(self) -> bool:
        """Whether nobody more will be infected if the measure stays, its capacity aside."""
        waiting = (luck for each in self.contacts.values() for _, luck, _ in each)
        return all(luck <= self.reductions[self.measure] for luck in waiting)

    @property
    def cases(self) -> np.ndarray:
        return np.array([self.reported.get(day, 0) for day in range(self.day)])

    @property
    def quiet_days(self) -> int:
        return self.day - len(np.trim_zeros(self.cases, "b"))

    @property
    def reports(self) -> pd.DataFrame:
        return pd.DataFrame({"date": pd.date_range(START, periods=self.day), "cases": self.cases})
