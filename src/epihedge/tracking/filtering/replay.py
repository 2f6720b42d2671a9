"""Repeat the forecast as of earlier weeks, and set it beside what was then reported."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from epihedge.base import progress
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.models.outbreak.signals import KINDS
from epihedge.tracking.filtering.coverage import week_total
from epihedge.tracking.filtering.result import Tracked
from epihedge.tracking.filtering.tracker import track_again
from epihedge.tracking.scoring import QUANTILES, interval_score

_USUAL_WEEKS, _FEWEST_WEEKS = 12, 4
_DAYS_REPLAYED = 5_000  # in all, which take about two seconds
_COMPLETE_SHARE = 0.95
_LEVELS = {"median": 0.5, "low_50": 0.25, "high_50": 0.75, "low_90": 0.05, "high_90": 0.95}
_NUMBERS = (*_LEVELS, "last_week", "reported", "score", "wis")
_COLUMNS = ("signal", "origin", "weeks_ahead", "date", *_NUMBERS)


@dataclass(frozen=True, eq=False)
class PastForecasts:
    """What `track` would have forecast at earlier origins, for the weeks that have since ended.

    every: `signal`, `origin` (the last report used), `weeks_ahead`, the `date` that ends that week,
        the `median` and the ends of the 50% and 90% intervals, the count of the origin's
        `last_week`, what was `reported`, the weighted interval `score`, and that of log(1 + x) as
        `wis`. The last three are NaN for a week whose counts are missing, incomplete or negative.
    notes: why the forecasts of the time may have been worse.
    """

    every: pd.DataFrame
    notes: tuple[str, ...]
    main_kind: str = "cases"

    @classmethod
    def of(cls, earlier: Iterable[Tracked], tracked: Tracked) -> "PastForecasts":
        """Set the forecasts of `earlier` results beside what `tracked` knows of their weeks."""
        # With irregular reports, two days can have the same last report. The later given counts.
        outturn = cache(partial(_reported, tracked))
        by_origin = {past.date: list(_rows(past, tracked, outturn)) for past in earlier}
        rows = [row for origin in sorted(by_origin) for row in by_origin[origin]]
        kinds = dict.fromkeys(_NUMBERS, "float64") | {"weeks_ahead": "int64"}
        kinds |= dict.fromkeys(("origin", "date"), "datetime64[s]")
        table = pd.DataFrame(rows, columns=_COLUMNS).astype(kinds)
        return cls(table, tuple(_notes(tracked)), tracked.kinds[0])

    def of_signal(self, kind: str) -> pd.DataFrame:
        rows = self.every[self.every["signal"] == kind]
        return rows.drop(columns=["signal", "wis"]).reset_index(drop=True)

    @property
    def table(self) -> pd.DataFrame:
        """The rows of the main series."""
        return self.of_signal(self.main_kind)

    def scores(self) -> pd.DataFrame:
        """Return for each `signal` and `weeks_ahead` the `count` scored, and `coverage_90`.

        `wis_over_persistence` is the mean `wis` over that of the forecast that nothing changes. As
        that is a single value, its score is its absolute error. `error` is the median's, and
        `persistence_error` that one, both as the mean size of a difference of logarithms.
        """
        rows = self.every.dropna(subset=["reported", "last_week"])
        truth = np.log1p(rows["reported"])
        rows = rows.assign(
            coverage_90=rows["reported"].between(rows["low_90"], rows["high_90"]),
            error=(truth - np.log1p(rows["median"])).abs(),
            persistence_error=(truth - np.log1p(rows["last_week"])).abs(),
        )
        each = rows.groupby(["signal", "weeks_ahead"], sort=False)
        means = each[["coverage_90", "wis", "error", "persistence_error"]].mean()
        ratios = means.pop("wis") / means["persistence_error"].replace(0.0, np.nan)
        return means.assign(count=each.size(), wis_over_persistence=ratios).reset_index()

    def by_weeks_ahead(self) -> pd.DataFrame:
        """Return the weeks `scored`, how many each interval held, and the mean `score`.

        `error` and `last_week_error` are the mean absolute errors of the median and of "the same as
        last week", over the weeks that have both.
        """
        rows = self.table.dropna(subset="reported")
        truth = rows["reported"]
        each = rows.assign(
            held_50=truth.between(rows["low_50"], rows["high_50"]),
            held_90=truth.between(rows["low_90"], rows["high_90"]),
            error=(truth - rows["median"]).abs().where(rows["last_week"].notna()),
            last_week_error=(truth - rows["last_week"]).abs(),
        ).groupby("weeks_ahead")
        held = each[["held_50", "held_90"]].sum().assign(scored=each.size())
        return held.join(each[["score", "error", "last_week_error"]].mean()).reset_index()


def _as_of(tracked: Tracked, weeks: int) -> Iterator[Tracked]:
    """Go back a week at a time from the day on which the last period was first reported."""
    series, today = tracked.series, np.datetime64(tracked.date)
    if (triangle := series.triangle) is not None:
        first_reports = triangle.report_days[triangle.last_days == today]
        today = max(today, first_reports.min()) if first_reports.size else today
    for back in range(1, weeks + 1):
        progress.report("Replaying past forecasts", (back - 1) / weeks)
        day = today - np.timedelta64(7 * back, "D")
        try:
            yield track_again(tracked, series, as_of=day)
        except InputError:  # No count was known by then.
            return


def _reported(tracked: Tracked, kind: str, last_day: dt.date) -> float:
    """Return a week's value, or NaN if the reader or the nowcast expects much more of it."""
    series = tracked.series if kind == tracked.kinds[0] else tracked.surveillance.signals[kind]
    if series.incomplete_from is not None and np.datetime64(last_day) >= series.incomplete_from:
        return np.nan
    if KINDS[kind].is_stock:
        return tracked.in_week(kind, last_day)
    reports = tracked.series_of(kind)
    total = week_total(reports, reports["cases"].to_numpy(), last_day)
    return total if total >= _COMPLETE_SHARE * tracked.in_week(kind, last_day) else np.nan


def _rows(
    past: Tracked, tracked: Tracked, outturn: Callable[[str, dt.date], float]
) -> Iterator[dict[str, Any]]:
    table = past.forecasts["value"].to_numpy().reshape(len(past.kinds), -1, len(QUANTILES))
    for kind, quantiles in zip(past.kinds, table, strict=True):
        # If the last days were not reported, as at a weekend, the last whole week ends before them.
        weeks = (past.in_week(kind, day.date()) for day in past.series_of(kind)["date"][:-15:-1])
        last_week = next((each for each in weeks if each >= 0.0), np.nan)
        for weeks_ahead, values in enumerate(quantiles[1:], start=1):
            date = past.date + dt.timedelta(weeks=weeks_ahead)
            if date <= tracked.date and kind in tracked.kinds:
                reported = outturn(kind, date)
                yield {
                    "signal": kind,
                    "origin": past.date,
                    "weeks_ahead": weeks_ahead,
                    "date": date,
                    **{name: values[QUANTILES.index(level)] for name, level in _LEVELS.items()},
                    "last_week": last_week,
                    "reported": reported,
                    "score": float(interval_score(reported, values)),
                    "wis": float(interval_score(np.log1p(reported), np.log1p(values))),
                }


def _notes(tracked: Tracked) -> Iterator[str]:
    if tracked.series.onsets_until is not None:
        yield (
            "The counts are by onset. Each replay allows for its last days to be incomplete, but "
            "the file has them whole, so its forecasts run high."
        )
    elif tracked.series.triangle is None:
        yield (
            "The file holds only the latest version of each count. If counts were revised or came "
            "late, the replay saw better data than anyone had then, which flatters it."
        )
    elif tracked.series.by_group:
        yield "The split between groups is the latest known, which flatters the replay a little."
    yield (
        "The scenario was fitted to reports that the replay should not know, which flatters it."
        if tracked.scenario.fit
        else "The scenario is today's: values chosen with hindsight flatter the replay."
    )


def past_forecasts(tracked: Tracked, weeks: int | None = None) -> PastForecasts:
    """Replay `track` as of each of the last `weeks`, with the reports and history known by then.

    By default that is 12 weeks, and as few as 4 if the series is several years long.
    """
    if weeks is None:
        weeks = min(max(_DAYS_REPLAYED // len(tracked.daily), _FEWEST_WEEKS), _USUAL_WEEKS)
    if not isinstance(weeks, int | np.integer) or weeks < 0:
        raise InputError(f"replay_weeks is {shown(weeks)}. Use a whole number, 0 or more.")
    return PastForecasts.of(_as_of(tracked, weeks), tracked)
