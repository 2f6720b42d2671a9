"""The season, or else the wave, if nothing changes: its peak, its total, and the beds."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints, moving_sum
from epihedge.base.text import odds
from epihedge.cases import CaseSeries
from epihedge.cases.series import last_day_of
from epihedge.models.outbreak.history import measure_in_force
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.severity import beds_per_infectious
from epihedge.models.outbreak.uncertainty import STAY
from epihedge.tracking.draws import columns_of
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH, Estimate
from epihedge.tracking.filtering.courses import (
    courses_of,
    has_earlier_season,
    onto_forecast,
    stay_on,
)
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD
from epihedge.tracking.filtering.pooled import low_point_of, weekly_of
from epihedge.tracking.pooling.peaks import Season
from epihedge.tracking.pooling.pool import day_of

WAVE_WEEKS = 26  # how far a wave is followed
# A wave has ended once the counts have fallen to this share of its top, and then risen by so much.
_FALLEN, _RISEN = 0.5, 1.5
_NOISE_COUNT = 10.0  # is added first, so that a handful of cases make no wave
_OUT_OF_SIGHT, _VAGUE_RATIO = 0.25, 30.0
_SMOOTH = np.array([0.25, 0.5, 0.25])


class Dates(NamedTuple):
    """A median and its 90% interval."""

    median: dt.date
    low: dt.date
    high: dt.date

    def __str__(self) -> str:
        return f"{self.median}" + f" ({self.low} to {self.high})" * (self.low != self.high)


@dataclass(frozen=True, eq=False)
class Peak:
    """The highest week of the main series, among those that end from `first` to `last`.

    Those are a season's, from one low point to the next, if the scenario has a seasonality.
    Otherwise they are the present wave's, which is followed for half a year at most.

    date, value: the day that ends that week, and its total. A stock has its level on that day.
    chance_passed: that it is a week already reported.
    chance_later: that the counts are still at their highest on `last`, so that the peak is beyond.
    total: of all those weeks, with any that are missing filled in. A stock has none.
    chance_beds_run_out: now or in the weeks to come, or None if the scenario has no hospital.
    beds: those needed at the end of each of the next four weeks, if it has one.
    is_from_earlier_seasons: whether those shaped it, and not a simulation of the epidemic model.
    weeks: each one's `date`, and its `value`, with `value_low` and `value_high` if it is to come.
    """

    date: Dates
    value: Estimate
    chance_passed: float
    chance_later: float
    total: Estimate | None
    chance_beds_run_out: float | None
    beds: tuple[Estimate, ...] = field(repr=False)
    first: dt.date
    last: dt.date
    is_season: bool
    is_from_earlier_seasons: bool
    weeks: pd.DataFrame = field(repr=False)

    @property
    def span(self) -> str:
        return "season" if self.is_season else "wave"

    @property
    def is_in_sight(self) -> bool:
        """Whether its time and height are known well enough for their medians to mean much."""
        is_vague = self.value.high > _VAGUE_RATIO * max(self.value.low, 1.0)
        return self.chance_later <= _OUT_OF_SIGHT and not is_vague

    def lines(self) -> list[tuple[str, object]]:
        """Return labels, with their figures."""
        lines: list[tuple[str, object]] = [
            (f"The {self.span}'s peak, week to", self.date),
            ("  its height", self.value.brief()),
            ("  chance that it has passed", odds(self.chance_passed)),
        ]
        if not self.is_in_sight:
            lines[0] = (lines[0][0], f"too early to tell ({self.date.low} to {self.date.high})")
        if self.chance_later >= 0.05:
            lines += [(f"  or is after {self.last}", odds(self.chance_later))]
        if self.total:
            lines += [(f"The {self.span}'s total", self.total)]
        if self.chance_beds_run_out is not None:
            lines += [("Chance that beds run out", odds(self.chance_beds_run_out))]
        return lines

    def summary(self) -> dict[str, Any]:
        chances = (
            "chance_passed",
            "chance_later",
            "chance_beds_run_out",
            "is_season",
            "is_in_sight",
        )
        return {
            "date": {name: day.isoformat() for name, day in self.date._asdict().items()},
            "value": asdict(self.value),
            "total": asdict(self.total) if self.total else None,
            **{name: getattr(self, name) for name in chances},
            "first": self.first.isoformat(),
            "last": self.last.isoformat(),
        }


def wave_starts(counts: Floats) -> Ints:
    """Return, weeks by draws, the low point at which each week's wave is by then known to begin."""
    smooth = moving_sum(counts, _SMOOTH, repeats_ends=True) + _NOISE_COUNT
    starts = np.zeros(counts.shape, np.int64)
    top, bottom, lowest = smooth[0], smooth[0], starts[0]
    for week, level in enumerate(smooth[1:], start=1):
        is_new = (bottom < _FALLEN * top) & (level > _RISEN * bottom)
        starts[week] = np.where(is_new, lowest, starts[week - 1])
        top = np.where(is_new, level, np.maximum(top, level))
        is_lowest = (level >= top) | (level <= bottom)
        bottom, lowest = np.where(is_lowest, level, bottom), np.where(is_lowest, week, lowest)
    return starts


def _patients(
    found: Inferred, scenario: OutbreakScenario, draws: Mapping[str, Floats], courses: Floats
) -> Floats:
    """Return the beds that the courses need, weeks by draws."""
    ensemble, infections = found.ensemble, courses / draws["reported_share"]
    if ensemble.observations[0].is_stock:
        return courses / np.resize(ensemble.draws["reports.share"], courses.shape[1])
    if not scenario.plans_with_ward:
        return np.asarray(
            infections * draws["infectious_days"] / 7.0 * beds_per_infectious(scenario)
        )

    def learned(name: str) -> Floats:
        """With groups, the first one's tells by how much the value for all has been revised."""
        revised = draws[f"groups.1.{name}" if scenario.groups else name]
        return np.asarray(
            revised
            * np.resize(
                ensemble.draws[name] / (ensemble.outcomes[name][:, 0] + 1e-300), len(revised)
            )
        )

    admissions = infections * learned("admissions_per_infection")
    return stay_on(draws["in_hospital.0"], admissions, learned(STAY))


def filled_weeks(found: Inferred, series: CaseSeries, scenario: OutbreakScenario) -> Floats:
    """Return the main series by week, with straight lines through the weeks that are missing."""
    counted = weekly_of(series, found.inputs.series[0], scenario).counts
    seen = np.flatnonzero(~np.isnan(counted))
    return np.interp(np.arange(len(counted)), seen, counted[seen]) if seen.size else np.zeros(1)


def peak_of(
    found: Inferred,
    series: CaseSeries,
    scenario: OutbreakScenario,
    belief: pd.DataFrame,
    forecasts: pd.DataFrame,
    seed: int,
) -> Peak:
    def forecast(kind: str) -> Floats:
        rows = forecasts[(forecasts["signal"] == kind) & (forecasts["weeks_ahead"] > 0)]
        return rows["value"].to_numpy().reshape(WEEKS_AHEAD, -1)

    today, draws = last_day_of(series), columns_of(belief)
    past, low_point = filled_weeks(found, series, scenario), low_point_of(scenario)
    is_season, last_day = low_point is not None, day_of(today)
    back, ahead = (0, WAVE_WEEKS) if low_point is None else Season.on(last_day, low_point)
    courses = courses_of(found, scenario, draws, max(ahead, WEEKS_AHEAD), seed)
    courses = onto_forecast(courses, forecast(scenario.main_kind))
    if not is_season:  # A rise that has only just begun is told by its forecast.
        expected = np.append(past, np.median(courses[:WEEKS_AHEAD], axis=1))
        back = len(past) - min(int(wave_starts(expected[:, None])[-1, 0]), len(past) - 1)
    past = past[-back:]
    counts = np.rint(np.vstack([np.repeat(past[:, None], len(belief), axis=1), courses[:ahead]]))
    is_within = np.ones(counts.shape, np.bool_)
    if not is_season:
        starts = wave_starts(counts)
        next_start = np.where(starts >= len(past), starts, len(counts)).min(axis=0)
        is_within = np.arange(len(counts))[:, None] <= next_start
    tops = (counts * is_within).argmax(axis=0)
    dates = [today + dt.timedelta(weeks=k + 1 - len(past)) for k in range(len(counts))]

    chance_beds, beds = None, list[Estimate]()
    if hospital := scenario.hospital:
        patients = _patients(found, scenario, draws, courses)
        if "in_hospital" in found.inputs.space.observed[1:]:
            share = np.median(found.ensemble.draws["in_hospital.share"])
            patients = onto_forecast(patients, forecast("in_hospital") / share)
        beds = [Estimate.of(week) for week in patients[:WEEKS_AHEAD]]
        level = measure_in_force(scenario, today + dt.timedelta(1))[0]
        most = (patients[:ahead] * is_within[len(past) :]).max(axis=0, initial=0.0)
        most = np.maximum(most, draws.get("in_hospital.0", 0.0))
        chance_beds = float(np.mean(most > hospital.beds + scenario.extra_beds[level]))
    bands = np.quantile(counts, MEDIAN_LOW_HIGH, axis=1)
    bands[1:, : len(past)] = np.nan
    return Peak(
        Dates(*(dates[k] for k in np.quantile(tops, MEDIAN_LOW_HIGH, method="inverted_cdf"))),
        Estimate.of((counts * is_within).max(axis=0)),
        float(np.mean(tops < len(past))),
        float(np.mean(tops == len(counts) - 1)) * (ahead > 0),
        None if series.are_levels else Estimate.of((counts * is_within).sum(axis=0)),
        chance_beds,
        tuple(beds),
        dates[0],
        dates[-1],
        is_season,
        has_earlier_season(found),
        pd.DataFrame(
            {"date": np.array(dates, "datetime64[D]")}
            | dict(zip(("value", "value_low", "value_high"), bands, strict=True))
        ),
    )
