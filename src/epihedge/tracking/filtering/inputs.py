"""The counts, the measures and the doses, laid out on the filter's days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.tracking.filtering.ensemble import Ensemble
from epihedge.tracking.filtering.reports import Periods
from epihedge.tracking.forcing import Forcing
from epihedge.tracking.kalman.filter import Filter
from epihedge.tracking.kalman.forward import Counts
from epihedge.tracking.state_space import FACTORS, StateSpace, regime

WEEKS_AHEAD = 4
OUTPUTS = ("r", "infections", "infectious", "reports.due")


def weeks_needed(lag_days: int) -> int:
    """Return the weeks after the last report that reach both today and the last forecast."""
    return max(WEEKS_AHEAD, -(-lag_days // 7))


def space_for(ensemble: Ensemble, levels: Ints) -> StateSpace:
    """Return the tracker's state space. Only the measures that are used get a row."""
    return ensemble.space(FACTORS, np.setdiff1d(levels, 0).tolist(), OUTPUTS)


@dataclass(frozen=True)
class Inputs:
    """Day 0 is the fixed lag before the series' first day, and a report counts that much earlier.

    So the last report ends on the filter's day `reported_days`, and today on day `days`. Four weeks
    without counts follow that report.
    """

    space: StateSpace
    seen: Periods
    cases: Floats  # of `seen`, by draws of a nowcast
    lag_days: int
    levels: Ints  # of the measure in force, by day
    doses: Floats  # that take effect, by day since the history began; the last are of these days
    forcing: Forcing
    # Days by runs, or by one for all: the factor that the mix of groups puts on the reports.
    reporting: Floats | None = None

    @property
    def reported_days(self) -> int:
        return len(self.seen.weights)

    @property
    def days(self) -> int:
        return self.reported_days + self.lag_days

    @cached_property
    def weeks(self) -> list[tuple[int, int]]:
        """The first and the end day of each week of reports, counted back from the last."""
        return [(max(end - 7, 0), end) for end in range(self.reported_days, 0, -7)][::-1]

    def weights(self) -> Floats:
        """Return all that multiplies each day's reports, days by runs or by one."""
        known = self.seen.weights
        weights = np.pad(known, (0, len(self.levels) - len(known)), constant_values=1)[:, None]
        return weights if self.reporting is None else weights * self.reporting

    def filter(self, ensemble: Ensemble, *, by_draws: bool = False) -> Filter:
        """Return a run for each member. Each gets a draw of the nowcast, or else their median."""
        seen, days, per_day = self.seen, len(self.levels), ensemble.steps_per_day
        cases = self.cases if by_draws else np.median(self.cases, axis=1, keepdims=True)
        # The days since the last count close a period, so that the first week ahead starts clean.
        ends = np.union1d(seen.end_days, self.reported_days + 7 * np.arange(WEEKS_AHEAD + 1))
        more, last_days = (0, len(ends) - len(cases)), np.diff(seen.end_days, prepend=0)[-1]
        of_a_week = seen.overdispersion[-1] * min(last_days, 7) / 7
        counts = Counts(
            ends * per_day,
            np.zeros_like(ends),
            np.ascontiguousarray(np.pad(cases, (more, (0, 0)), constant_values=np.nan)),
            np.pad(seen.overdispersion, more, constant_values=of_a_week).reshape(-1, 1),
            ensemble.dispersion(),
        )
        by_day = {
            "reports.weight": self.weights(),
            "doses_per_day": self.doses[-days:],
            "doses_in_effect": np.cumsum(self.doses)[-days:],
            **self.forcing.inputs(),
            **self.space.in_force(self.levels),
        }
        return Filter(self.space, ensemble.parameters | regime(), by_day, counts, len(ensemble))
