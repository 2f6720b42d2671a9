"""What one place is told of all the places. It is small, however many they are."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats
from epihedge.cases import CaseSeries
from epihedge.cases.cells.dates import EPOCH
from epihedge.cases.series import Bound, day_from
from epihedge.cases.triangle import first_incomplete, triangle_of
from epihedge.tracking.nowcasting.ladder import Ladder
from epihedge.tracking.nowcasting.nowcaster import Nowcast, nowcast
from epihedge.tracking.pooling.trend import Trend
from epihedge.tracking.weekdays import decompose

_WEEKDAY_NOISE = 0.1  # the prior, which so many cases soon overrule


def day_numbers(days: NDArray[np.datetime64]) -> Floats:
    """Count from 1970."""
    return np.asarray(days.astype("datetime64[D]").astype(np.float64))


def day_of(date: dt.date) -> int:
    return (date - EPOCH).days


def total_of(places: Sequence[CaseSeries]) -> CaseSeries:
    """Add up the places whose periods are those of the longest series, and their triangles.

    It serves only to learn weekdays and delays, so a missing count adds nothing.
    """
    longest = max(places, key=lambda each: (len(each), each.last_days[-1]))
    counts, triangles = np.zeros(len(longest)), []
    for each in places:
        at = np.searchsorted(longest.last_days, each.last_days).clip(max=len(longest) - 1)
        if np.array_equal(longest.last_days[at], each.last_days):
            counts[at] += np.nan_to_num(each.cases) * (
                longest.lengths_days[at] == each.lengths_days
            )
            triangles += [each.triangle] if each.triangle else []
    total = CaseSeries(longest.last_days, longest.lengths_days, counts)
    if not (longest.triangle and triangles):
        return total
    days, report_days, cases = (
        np.concatenate([getattr(each, name) for each in triangles])
        for name in ("last_days", "report_days", "cases")
    )
    triangle = triangle_of(
        days.astype(np.int64),
        report_days.astype(np.int64),
        cases,
        int(max(each.known_until for each in triangles).astype(np.int64)),
        starts_late=longest.triangle.starts_late,
    )
    return replace(total, triangle=triangle, incomplete_from=first_incomplete(triangle))


@dataclass(frozen=True, eq=False)
class Shared:
    """What the places had in common on some day.

    `weekdays` has a weight for each day of the `total` if that is daily, and `delays` the total's
    chain ladder if it has dates of report.
    """

    trend: Trend
    total: CaseSeries
    weekdays: Floats | None
    delays: Ladder | None

    def weekdays_of(self, series: CaseSeries) -> Floats | None:
        """Return the common weight of each day of a series. Beyond the total, weeks repeat."""
        if self.weekdays is None:
            return None
        later = int(day_numbers(series.last_days)[-1] - day_numbers(self.total.last_days)[-1])
        places = len(self.weekdays) + later - np.arange(series.lengths_days.sum(), 0, -1)
        beyond = np.maximum(places - len(self.weekdays) + 7, 0) // 7 + np.minimum(places, 0) // 7
        return np.asarray(self.weekdays[places - 7 * beyond])


def _weekdays(total: CaseSeries) -> Floats | None:
    days = len(total)
    if days < 14 or (total.lengths_days != 1).any():
        return None
    parts = decompose(total.cases, total.lengths_days, np.arange(1, days + 1), days, _WEEKDAY_NOISE)
    return parts.weights.ravel()[-days:]


def _weekly(series: CaseSeries, counts: Floats, ends: Floats) -> Floats:
    """Add up the counts on the last axis, in the weeks to these days."""
    edges = day_numbers(series.last_days)
    edges = np.append(edges[0] - series.lengths_days[0], edges)
    inside = (
        np.minimum(edges[1:], ends[:, None]) - np.maximum(edges[:-1], ends[:, None] - 7)
    ).clip(0)
    return np.asarray(counts @ (inside / series.lengths_days).T)


def _as_nowcast(trend: Trend, latest: CaseSeries, known: CaseSeries, late: Nowcast) -> Trend:
    """Give a trend of the `latest` counts the total's error: its nowcast on what was `known`."""
    draws = np.tile(known.cases, (len(late.draws), 1))
    draws[:, -late.draws.shape[1] :] = np.nan_to_num(late.draws)
    is_blind = np.pad(np.isnan(late.draws[0]), (len(known) - late.draws.shape[1], 0))
    ends = trend.last_day - 7.0 * np.arange(len(trend.logs))[::-1]
    ratios = np.log1p(_weekly(known, draws, ends)) - np.log1p(_weekly(latest, latest.cases, ends))
    logs = np.where(_weekly(known, 1.0 * is_blind, ends), np.nan, trend.logs)
    return replace(
        trend, logs=logs + np.median(ratios, axis=0), variances=trend.variances + ratios.var(axis=0)
    )


@dataclass(frozen=True, eq=False)
class Pool:
    """The common `trend` of so many `places`, by their latest counts, and their `total`.

    Nothing reported after `day`, which counts from 1970, is `shared`.
    """

    trend: Trend
    total: CaseSeries
    places: int
    day: int | None = None
    _by_day: dict[int | None, Shared] = field(default_factory=dict, repr=False)

    def as_of(self, date: Bound) -> "Pool":
        day = day_from(date, "--as-of")
        return replace(self, day=day if self.day is None else min(day, self.day))

    @property
    def shared(self) -> Shared:
        if (day := self.day) not in self._by_day:
            total = self.total if day is None else self.total.as_of(np.datetime64(day, "D"))
            last_day = self.trend.last_day if day is None else day_numbers(total.last_days)[-1]
            trend = self.trend.ending_on(min(int(last_day), self.trend.last_day))
            if late := nowcast(total, np.random.default_rng(0)):
                trend = _as_nowcast(trend, self.total, total, late)
            self._by_day[day] = Shared(
                trend, total, _weekdays(total), late.ladder if late else None
            )
        return self._by_day[day]
