"""The seasons and the dated changes, as a factor on transmission."""

import datetime
import math

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.dates import DAYS_PER_YEAR
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import MIDPOINTS, quantiles

_LEAST_SEASON = 1e-3  # An amplitude of 1 must leave a logarithm.


class Calendar:
    """Days count from the beginning of `origin`. The `sizes` of changes are draws by changes."""

    def __init__(self, scenario: OutbreakScenario, origin: datetime.date) -> None:
        seasonality, changes = scenario.disease.seasonality, scenario.changes
        self._amplitude = seasonality.amplitude if seasonality else 0.0
        self._peak_day = (seasonality.peak - origin).days if seasonality else 0
        self._first_days = np.array([(change.date - origin).days for change in changes])
        self._ramp_days = np.array([max(change.over_days, 1e-9) for change in changes])
        logs = np.log([quantiles(change.transmission, MIDPOINTS) for change in changes])
        logs = logs.reshape(len(changes), len(MIDPOINTS))
        self.usual_sizes, self._variances = np.exp(logs.mean(axis=1))[None], logs.var(axis=1)

    def _arrived(self, days: Floats) -> Floats:
        """Return the share of each change that has come, changes by days."""
        return np.asarray(
            ((days - self._first_days[:, None]) / self._ramp_days[:, None]).clip(0, 1)
        )

    def factors(self, days: Floats, sizes: Floats | None = None) -> Floats:
        """Return draws by days. By default there is one draw, with each change at its median."""
        season = 1.0 + self._amplitude * np.cos(
            2 * math.pi * (days - self._peak_day) / DAYS_PER_YEAR
        )
        logs = np.log(self.usual_sizes if sizes is None else sizes) @ self._arrived(days)
        return np.asarray(np.maximum(season, _LEAST_SEASON) * np.exp(logs))

    def realised_over_expected(self, day: float, sizes: Floats) -> Floats:
        """Return each draw's factor on a day over the usual one."""
        return np.asarray(
            (self.factors(np.array([day]), sizes) / self.factors(np.array([day])))[:, 0]
        )

    def variances(self, days: Floats) -> Floats:
        """Return the variance of the log factor on each day. It never falls."""
        return np.asarray(self._variances @ self._arrived(days) ** 2)
