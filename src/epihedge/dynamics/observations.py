"""How a signal, such as the daily cases, arises from a flow or a stock of people.

A share of the flow's events is ascertained, each after a gamma-distributed delay. Given their
expected number m, a day's count has the variance m + (noise m)^2. A filter and a simulator both
take their model of the reports from an `Observation`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.tracing import Value
from epihedge.dynamics.random_streams import Keys, normal_draws, poisson_draws

MAX_DELAY_STAGES = 3
_NOISE_STREAM, _COUNT_STREAM = -4, -5


class PhaseType(NamedTuple):
    """A delay as a fixed lag and then a chain of geometric stages, with these mean stays."""

    lag_days: int
    stage_days: tuple[float, ...]


@dataclass(frozen=True)
class Delay:
    """A gamma distribution of days."""

    mean_days: float = 0.0
    sd_days: float = 0.0

    def chances(self) -> Floats:
        """Return the chance of 0, 1, ... days, to the nearest day."""
        from scipy.special import gammainc, gammaincinv  # Slow to import.

        if self.mean_days == 0.0:
            return np.ones(1)
        shape = (self.mean_days / max(self.sd_days, 0.01)) ** 2
        longest = min(gammaincinv(shape, 0.9999) * self.mean_days / shape, 365.0)
        reached = gammainc(shape, np.arange(0.5, longest + 1.5) * shape / self.mean_days)
        return np.asarray(np.diff(reached, prepend=0.0) / reached[-1])

    def phase_type(self, step_days: float, *, with_lag: bool = True) -> PhaseType:
        """Return the form that a filter can carry. It has this mean, and nearly this deviation.

        A stage with the mean t adds the variance t (t - step). Equal stages give the least
        variance, and one long stage the most, at which the deviation is about the mean.
        """
        waiting_days = self.sd_days * math.sqrt(MAX_DELAY_STAGES) + MAX_DELAY_STAGES * step_days / 2
        lag_days = min(max(round(self.mean_days - waiting_days), 0), math.floor(self.mean_days))
        rest = self.mean_days - lag_days * with_lag
        count = min(int(rest / step_days), MAX_DELAY_STAGES)
        short = rest / max(count, 1)
        if count > 1:
            # All stages but one are shorter than equal by s, which adds n (n - 1) s^2 of variance.
            missing = max(self.sd_days**2 - rest * (short - step_days), 0.0)
            short = max(short - math.sqrt(missing / (count * (count - 1))), step_days)
        stays = (*(short,) * (count - 1), rest - (count - 1) * short)
        return PhaseType(lag_days * with_lag, stays[:count])


@dataclass(frozen=True)
class Observation:
    """One signal. It is `of` a flow, whose events it adds up, or of a stock, at its level.

    `ascertainment` names the parameter that holds the share seen. `noise` is the coefficient of
    variation of a day's count beyond Poisson's, so its square is the overdispersion.
    """

    name: str
    of: str
    ascertainment: str
    delay: Delay = Delay()
    noise: float = 0.0
    is_stock: bool = False

    def expected(self, so_far: Value, seen: Value) -> Value:
        """Return the mean of a count that would end now, given what was `seen` in the last step."""
        return seen if self.is_stock else so_far + seen


class Reporter:
    """Draws an observation's daily counts in many simulated runs, some days at a time.

    Each of a world's signals has its own `number`, and so its own random numbers.
    """

    def __init__(self, observation: Observation, runs: int, days: int, number: int = 0) -> None:
        self._streams = (_NOISE_STREAM - 2 * number, _COUNT_STREAM - 2 * number)
        chances, self._days, self.of = observation.delay.chances(), days, observation.of
        self._convolution = sum(
            chance * np.eye(days, days + len(chances), lag) for lag, chance in enumerate(chances)
        )
        self._pending = np.zeros((runs, days + len(chances)))
        self._log_sd = math.sqrt(math.log1p(observation.noise**2))

    def open(self, events_per_day: Floats) -> None:
        """Take each run to have had so many events on every day before the first."""
        later = 1.0 - np.cumsum(np.asarray(self._convolution)[0])
        self._pending[:] = events_per_day[:, None] * later.clip(0.0)

    def draw(self, runs: slice, events: Floats, ascertainment: Floats, keys: Keys) -> Floats:
        """Return the next days' counts of some runs, from those days' events, runs by days."""
        days, due = self._days, self._pending[runs] + events @ self._convolution
        self._pending[runs] = np.pad(due[:, days:], ((0, 0), (0, days)))
        logs = self._log_sd * normal_draws(keys, self._streams[0], days) - self._log_sd**2 / 2.0
        return poisson_draws(keys, self._streams[1], due[:, :days] * ascertainment * np.exp(logs))
