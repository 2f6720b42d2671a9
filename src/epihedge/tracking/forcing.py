"""What the calendar is known to do to each day's transmission."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.calendar import Calendar
from epihedge.models.outbreak.scenario import OutbreakScenario


class Forcing(NamedTuple):
    """The log factor on each day's transmission, and its variance."""

    logs: Floats
    variances: Floats

    @classmethod
    def of(cls, scenario: OutbreakScenario, first: dt.date | None, days: int) -> "Forcing":
        if not (scenario.has_calendar and first):
            return cls(*np.zeros((2, days)))
        calendar, noons = Calendar(scenario, first), np.arange(0.5, days, dtype=np.float64)
        return cls(np.log(calendar.factors(noons)[0]), calendar.variances(noons))

    def inputs(self) -> dict[str, Floats]:
        """Return the filter's inputs. The first day's variance belongs to the initial state."""
        gained = np.diff(self.variances, prepend=self.variances[0])
        return {"forcing": self.logs, "forcing_variance": gained}
