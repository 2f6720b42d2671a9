"""What tracking found."""

import datetime as dt
import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.base.text import capitalised, odds
from epihedge.cases import CaseSeries
from epihedge.models.outbreak.history import measure_in_force
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import KINDS
from epihedge.models.outbreak.uncertainty import median_of
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH, Estimate
from epihedge.tracking.filtering.by_group import daily_infections
from epihedge.tracking.filtering.courses import onto_forecast
from epihedge.tracking.filtering.coverage import completed_counts, level_on, week_total
from epihedge.tracking.filtering.ending import Branching
from epihedge.tracking.filtering.group_views import group_data, group_text
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD
from epihedge.tracking.filtering.pooled import can_pool, weekly_of
from epihedge.tracking.filtering.season import Peak, filled_weeks, peak_of
from epihedge.tracking.filtering.tables import Tables
from epihedge.tracking.pooling.outlook import DRAWS
from epihedge.tracking.surveillance import Surveillance

_FROM_THE_MODEL = "as the model splits the total (the reports do not tell)"


@dataclass(frozen=True, eq=False)
class Tracked:
    """An epidemic followed up to `date`, the day of its last report.

    A column `x` is a median, and `x_low` and `x_high` are the ends of its 90% interval.

    daily: `date`, `r`, `infections`, `infectious`, the level of the `measure` in force, the people
        `in_hospital`, the `immune_share` and the `reported_share`. What cannot be told is NaN.
    reports: each period's `date`, `days` and `cases` as published, the `use` made of them, the
        `fitted` trend without weekday effects, and for a triangle the `nowcast` of its final count.
    forecast: `weeks_ahead`, `quantile` and `value`: the reports in each of the next four weeks.
    forecasts: the same for each `signal`, from week 0, which has just ended. A value is a flow's
        total in that week, or a stock's level on its last day.
    nowcast: `date`, `quantile` and `value`: what the seven days to each of the last 29 dates will
        come to. None unless the cases say when they were reported.
    measures: `level`, `measure`, its `days` in force, and its reduction as `assumed` and `learned`.
    belief: joint draws of the state at the end of `date`, and of the parameters, one to a row.
    groups: None without [[groups]]. For each `group`: its `population`, today's `infections`,
        `infectious` and `immune_share`, the `admissions` and `deaths` to follow if counted, its
        `doses`, and its share of four weeks' reports, as `reports_seen` and `reports_expected`.
    priority: the ranks of groups that get doses in turn, if that was given or the history has any.
    projected_days: the last days, whose infections have mostly not reached a report that is used.
    """

    date: dt.date
    nowcast: pd.DataFrame | None = field(repr=False)
    measures: pd.DataFrame = field(repr=False)
    belief: pd.DataFrame = field(repr=False)
    projected_days: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    series: CaseSeries = field(repr=False)
    scenario: OutbreakScenario = field(repr=False)
    seed: int
    _tables: Tables = field(repr=False)
    groups: pd.DataFrame | None = field(default=None, repr=False)
    priority: tuple[tuple[str, ...], ...] = ()

    @property
    def daily(self) -> pd.DataFrame:
        return self._tables.daily

    @property
    def reports(self) -> pd.DataFrame:
        return self._tables.reports

    @property
    def forecast(self) -> pd.DataFrame:
        table = self.forecasts
        is_main = (table["signal"] == self.scenario.main_kind) & (table["weeks_ahead"] > 0)
        return table[is_main].drop(columns="signal").reset_index(drop=True)

    @property
    def forecasts(self) -> pd.DataFrame:
        return self._tables.forecasts

    @property
    def surveillance(self) -> Surveillance:
        """The series as they were read, which `track` takes in place of a file."""
        return self._tables.data

    def series_of(self, kind: str) -> pd.DataFrame:
        """Return a signal's periods as `reports` has them: `date`, `days`, `cases` and `use`."""
        return self._tables.signals[kind]

    @property
    def kinds(self) -> tuple[str, ...]:
        """Those of the main series, and of the signals that had a value to use."""
        return (self.scenario.main_kind, *self._tables.found.inputs.space.observed[1:])

    @staticmethod
    def words_for(kind: str) -> str:
        return KINDS[kind].words

    @staticmethod
    def is_stock(kind: str) -> bool:
        return KINDS[kind].is_stock

    def share_counted(self, kind: str) -> float:
        """Return the median of the share of events or people that a series is assumed to see."""
        shares = {each.kind: each.assumed().share for each in self.scenario.signals}
        return median_of(shares.get(kind) or (self.scenario.reports or Reports()).share or 1.0)

    def in_week(self, kind: str, last_day: dt.date) -> float:
        """Return a stock's level on this day, or a flow's total in the week to it; else NaN.

        Counts that are incomplete are taken at what they should come to.
        """
        table = self.series_of(kind)
        if KINDS[kind].is_stock:
            return level_on(table, last_day)
        return week_total(table, completed_counts(table), last_day)

    def ahead(self, kind: str) -> list[Estimate]:
        """Return what to expect of a signal in each of the next four weeks."""
        rows = self.forecasts[self.forecasts["signal"] == kind]
        table = rows.pivot(index="weeks_ahead", columns="quantile", values="value")
        return [Estimate(*week) for week in table[list(MEDIAN_LOW_HIGH)].to_numpy()[1:].tolist()]

    @property
    def in_hospital(self) -> Estimate | None:
        """The patients today, if the scenario has a ward or a load on beds."""
        today = self._today("in_hospital")
        return None if math.isnan(today.median) else today

    def _today(self, name: str) -> Estimate:
        return Estimate(
            *(float(self._tables.today[name + end].iloc[-1]) for end in ("", "_low", "_high"))
        )

    @property
    def r(self) -> Estimate:
        return self._today("r")

    @property
    def infections(self) -> Estimate:
        return self._today("infections")

    @property
    def infectious(self) -> Estimate:
        return self._today("infectious")

    @property
    def outcomes(self) -> dict[str, Estimate]:
        """The `admissions` and `deaths` that a day of today's infections will bring, if counted."""
        belief, daily = self.belief, daily_infections(self.belief, self.scenario.population)
        return {
            name: Estimate.of(daily * belief[f"{name}_per_infection"].to_numpy())
            for name in ("admissions", "deaths")
            if f"{name}_per_infection" in belief
        }

    @property
    def is_split_by_reports(self) -> bool:
        """Whether recent reports by group set the figures in `groups`, and not the model alone."""
        return self.groups is not None and bool(self.groups["reports_seen"].notna().any())

    @property
    def in_force(self) -> tuple[int, float]:
        """The measure's level on `date`, and the days after that before it may be lowered."""
        level, wait_days = measure_in_force(self.scenario, self.date + dt.timedelta(1))
        return level, max(wait_days)

    @property
    def wait_days(self) -> list[float]:
        """Those days for each lever."""
        return measure_in_force(self.scenario, self.date + dt.timedelta(1))[1]

    @property
    def chance_of_growth(self) -> float:
        """The chance that R is above 1."""
        return float((self.belief["r"] > 1.0).mean())

    @property
    def is_small(self) -> bool:
        """Whether so few are infected that they are followed as whole people."""
        return bool(self._tables.few and self._tables.few.handover.is_few)

    @cached_property
    def _branching(self) -> Branching:
        if few := self._tables.few:
            return few.branching()
        return Branching.of(self._tables.found.ensemble.compartments, self.belief)

    @property
    def chance_over(self) -> float:
        """The chance that nobody more is infected locally, if the measure in force stays.

        Imports are left out of it: those to come, and any since the last reported case.
        """
        return self._branching.chance_over()

    @cached_property
    def chance_large(self) -> float:
        """The chance that today's infections lead on to a large outbreak, under that measure."""
        return self._branching.chance_large()

    @cached_property
    def over_by(self) -> dt.date | None:
        """The day on which `chance_over` passes 95% if no more cases are reported.

        It is `date` if that has happened, and None if many are infected or it is a year away.
        """
        days = self._branching.quiet_days_needed() if self.is_small else None
        return None if days is None else self.date + dt.timedelta(days)

    @cached_property
    def peak(self) -> Peak:
        """The season or the wave, if nothing changes: its highest week, its total, and the beds."""
        found, forecasts = self._tables.found, self.forecasts
        return peak_of(found, self.series, self.scenario, self.belief, forecasts, self.seed)

    def r_ahead(self, days: float) -> Floats | None:
        """Return each draw's R so many days on, if other places or seasons have shaped that."""
        if (pooled := self._tables.found.pooled) is None or self._tables.few:
            return None
        logs, own = np.log(pooled.r), np.log(np.maximum(self.belief["r"].to_numpy(), 1e-9))
        weights = np.maximum(1.0 - np.abs(min(days / 7.0, len(logs) - 1) - np.arange(len(logs))), 0)
        course, today = (np.resize(each, len(own)) for each in (weights @ logs, logs[0]))
        return np.asarray(np.exp(course + (own - today) * max(1.0 - days / 7.0, 0.0)))

    def weeks_to(self, last_day: dt.date, weeks: int) -> Floats:
        """Return the main series' weeks up to the one nearest that day, with gaps filled in.

        Weeks after the last report have their forecast, and those that nothing tells of are NaN.
        """
        counted = filled_weeks(self._tables.found, self.series, self.scenario)
        known = np.append(counted, [week.median for week in self.weeks_ahead])
        places = len(counted) + self._weeks_until(last_day) - np.arange(weeks, 0, -1)
        return np.asarray(np.interp(places, np.arange(len(known)), known, np.nan, np.nan))

    def counted_weeks(self, weeks: int) -> Floats:
        """Return the main series' last weeks. One that was not counted as a whole is NaN."""
        series, observed = self.series, self._tables.found.inputs.series[0]
        counts = (
            weekly_of(series, observed, self.scenario).counts if can_pool(series) else np.zeros(0)
        )
        return np.append(np.full(weeks, np.nan), counts)[-weeks:]

    def _weeks_until(self, day: dt.date) -> int:
        return round((day - self.date).days / 7)

    def joint_draws(self, kind: str, last_day: dt.date) -> Floats:
        """Return a signal in the week to a day and the four after, weeks by draws; else NaN.

        The draws have the forecast's quantiles, in the order of the pool's for the main series. So
        they can be added up over places, with the errors that those have in common.
        """
        table, pooled, late = self.forecasts, self._tables.found.pooled, self._weeks_until(last_day)
        quantiles = table["value"][table["signal"] == kind].to_numpy().reshape(WEEKS_AHEAD + 1, -1)
        weeks = WEEKS_AHEAD + min(max(late, 0), WEEKS_AHEAD) * bool(
            pooled and kind == self.kinds[0]
        )
        order = pooled.outlook.draws(weeks) if pooled else np.zeros((weeks, DRAWS))
        draws = onto_forecast(np.vstack([order[:1], order]), quantiles)
        wanted = late + np.arange(WEEKS_AHEAD + 1)
        before = [
            self.in_week(kind, self.date + dt.timedelta(7 * int(k))) if k < 0 else np.nan
            for k in wanted
        ]
        is_drawn = ((wanted >= 0) & (wanted <= weeks))[:, None]
        return np.where(is_drawn, draws[wanted.clip(0, weeks)], np.array(before)[:, None])

    @property
    def last_case(self) -> dt.date | None:
        """The date of the last report that has a case."""
        days = self.series.last_days[self.series.cases > 0.0].astype("datetime64[D]")
        return days[-1].item() if days.size else None

    @property
    def weeks_ahead(self) -> list[Estimate]:
        """The reports to expect in each of the next four weeks."""
        return self.ahead(self.scenario.main_kind)

    def describe(self) -> str:
        """Return the figures as lines of text."""
        following = {} if self.is_small else self.outcomes
        lines: list[tuple[str, object]] = [
            ("R", self.r),
            ("Chance that R is above 1", odds(self.chance_of_growth)),
            ("New infections a day", self.infections),
            *((f"  {name} to follow", each) for name, each in following.items()),
            ("Infectious", self.infectious),
            *[("In hospital", self.in_hospital)] * (self.in_hospital is not None),
        ]
        if self.is_small:
            lines += [
                ("Chance of a large outbreak", odds(self.chance_large)),
                ("Chance that it is over", odds(self.chance_over)),
                *[("  95%, if no case until", self.over_by)]
                * (self.over_by not in (None, self.date)),
            ]
        else:
            lines += self.peak.lines()
        for kind in self.kinds:
            weeks, is_main = list(enumerate(self.ahead(kind), 1)), kind == self.kinds[0]
            is_report = is_main and not self.is_stock(kind)
            label = "Reports in" if is_report else f"{capitalised(self.words_for(kind))},"
            lines += [(f"{label} week {n} ahead", x) for n, x in weeks[:: 1 if is_main else 3]]
        width = max(25, *(len(label) for label, _ in lines))
        table = "".join(f"\n  {label:<{width}} {value}" for label, value in lines)
        return "\n".join((f"On {self.date}: median (90% interval){table}", *self.group_lines()))

    def group_lines(self) -> list[str]:
        if self.groups is None:
            return []
        source = "from the reports by group" if self.is_split_by_reports else _FROM_THE_MODEL
        return [f"By group, {source}:", *group_text(self.groups).splitlines()]

    def group_summary(self) -> dict[str, Any]:
        if self.groups is None:
            return {}
        source = "reports" if self.is_split_by_reports else "model"
        order = [name for rank in self.priority for name in rank]
        found = {"groups": group_data(self.groups), "split_from": source}
        return found | {"vaccine_priority": order} if order else found

    def summary(self) -> dict[str, Any]:
        """Return the figures as plain data, fit for JSON."""
        return {
            "date": self.date.isoformat(),
            **{name: asdict(self._today(name)) for name in ("r", "infections", "infectious")},
            **{name: asdict(each) for name, each in self.outcomes.items()},
            "chance_of_growth": self.chance_of_growth,
            "chance_over": self.chance_over,
            "chance_large": self.chance_large,
            "over_by": self.over_by and self.over_by.isoformat(),
            "peak": self.peak.summary(),
            "forecast": [asdict(week) for week in self.weeks_ahead],
            **({"in_hospital": asdict(self.in_hospital)} if self.in_hospital else {}),
            "signals": {kind: list(map(asdict, self.ahead(kind))) for kind in self.kinds[1:]},
            "measures": self.measures.to_dict("records"),
            **self.group_summary(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }
