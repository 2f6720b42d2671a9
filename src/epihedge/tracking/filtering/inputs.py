"""The counts, the measures and the doses, laid out on the filter's days."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.observations import Observation
from epihedge.tracking.filtering.ensemble import Ensemble
from epihedge.tracking.filtering.reports import Observed, Periods
from epihedge.tracking.forcing import Forcing
from epihedge.tracking.kalman.filter import Filter
from epihedge.tracking.kalman.forward import Counts
from epihedge.tracking.state_space import FACTORS, StateSpace, regime

WEEKS_AHEAD = 4
OUTPUTS = ("r", "infections", "infectious", "reports.due", "immune")


def weeks_needed(lag_days: int) -> int:
    """Return the weeks after the last report that reach the last forecast of any signal."""
    return WEEKS_AHEAD + -(-lag_days // 7)


def space_for(ensemble: Ensemble, levels: Ints) -> StateSpace:
    """Return the tracker's state space. Only the measures that are used get a row."""
    has_ward = any(queue.name == "in_hospital" for queue in ensemble.queues)
    outputs = (*OUTPUTS, *["patients"] * has_ward, *["share"] * bool(ensemble.learned))
    return ensemble.space(FACTORS, ensemble.packages.steps_of(levels), outputs)


def _with_forecasts(
    observed: Observed, observation: Observation, today: int, columns: int
) -> tuple[Ints, Floats, Floats, Floats]:
    """Return a series' end days, counts, overdispersion and shortfall, with blanks ahead.

    The first blank closes the days since the last count, so that the first week starts clean.
    """
    seen, counts = observed.seen, observed.counts
    counts = np.median(counts, axis=1, keepdims=True) if columns == 1 else counts
    ends = np.union1d(seen.end_days, today + 7 * np.arange(WEEKS_AHEAD + 1))
    more, last_days = (0, len(ends) - len(counts)), np.diff(seen.end_days, prepend=0)[-1]
    ahead = seen.overdispersion[-1] * (1.0 if observation.is_stock else min(last_days, 7) / 7)
    counts = np.pad(counts, (more, (0, 0)), constant_values=np.nan)
    overdispersion = np.pad(seen.overdispersion, more, constant_values=ahead)
    return (
        ends,
        np.broadcast_to(counts, (len(ends), columns)),
        overdispersion,
        np.pad(seen.shortfall, more),
    )


@dataclass(frozen=True)
class Inputs:
    """Day 0 is the fixed lag before the series' first day, and a report counts that much earlier.

    So the last report ends on the filter's day `reported_days`, and today on day `days`. Four weeks
    without counts follow that report. The other signals have no lag.
    """

    space: StateSpace
    series: tuple[Observed, ...]  # by observation
    cases: Floats  # the events in the main series' periods, by draws of a nowcast
    lag_days: int
    levels: Ints  # of the measure in force, by day
    doses: Floats  # that take effect, by day since the history began; the last are of these days
    forcing: Forcing
    # Days by runs, or by one for all: the factor that the mix of groups puts on the reports.
    reporting: Floats | None = None
    # By day: the factor that it puts on each share that leads into a queue.
    severities: dict[str, Floats] = field(default_factory=dict)
    # By day of infection: the cases that are reported as imported, if the reports tell.
    imported: Floats | None = None
    # Weeks by members: the main series' counts in the weeks ahead, if they are taken as given.
    ahead: Floats | None = None

    @property
    def seen(self) -> Periods:
        return self.series[0].seen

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

    def today_of(self, signal: int) -> int:
        """Return the filter's day with whose end a signal's count for today would end."""
        return self.days if signal else self.reported_days

    def weights(self, signal: int = 0) -> Floats:
        """Return all that multiplies each day's counts, days by runs or by one."""
        seen = self.series[signal].seen
        known = seen.weights[: seen.end_days[-1]]
        weights = np.pad(known, (0, len(self.levels) - len(known)), constant_values=1)[:, None]
        if signal or self.reporting is None or self.space.observations[0].is_stock:
            return weights
        return weights * self.reporting

    @property
    def exposures(self) -> Floats:
        """By day: the weight of the main series' events in its `cases`."""
        is_stock = self.space.observations[0].is_stock
        return np.ones(len(self.levels)) if is_stock else self.weights()[:, 0]

    def doses_by_day(self) -> tuple[Floats, Floats]:
        """Return the doses that take effect on each day, and their running total."""
        return self.doses[-len(self.levels) :], np.cumsum(self.doses)[-len(self.levels) :]

    def _counts(self, ensemble: Ensemble, *, by_draws: bool) -> Counts:
        columns = max(each.counts.shape[1] for each in self.series) if by_draws else 1
        columns = columns if self.ahead is None else len(ensemble)
        parts = [
            _with_forecasts(each, self.space.observations[signal], self.today_of(signal), columns)
            for signal, each in enumerate(self.series)
        ]
        signals = np.repeat(np.arange(len(parts)), [len(ends) for ends, *_ in parts])
        ends, values, overdispersion, shortfall = map(np.concatenate, zip(*parts, strict=True))
        if self.ahead is not None:
            values[np.flatnonzero(signals == 0)[-WEEKS_AHEAD:]] = self.ahead
        order = np.argsort(ends, kind="stable")
        tables = (np.ascontiguousarray(values[order]), overdispersion[order, None])
        steps = ends[order] * ensemble.steps_per_day
        return Counts(
            steps, signals[order], *tables, ensemble.dispersion(), False, shortfall[order]
        )

    def filter(self, ensemble: Ensemble, *, by_draws: bool = False) -> Filter:
        """Return a run for each member. Each gets a draw of the nowcast, or else their median."""
        (doses, dosed), counts = self.doses_by_day(), self._counts(ensemble, by_draws=by_draws)
        by_day = {
            **{f"{name}.weight": self.weights(k) for k, name in enumerate(self.space.observed)},
            **{f"{name}.weight": factors for name, factors in self.severities.items()},
            "doses_per_day": doses,
            "doses_in_effect": dosed,
            **({} if self.imported is None else {"imported_per_day": self.imported}),
            **self.forcing.inputs(),
            **self.space.in_force(self.levels),
        }
        return Filter(self.space, ensemble.parameters | regime(), by_day, counts, len(ensemble))
