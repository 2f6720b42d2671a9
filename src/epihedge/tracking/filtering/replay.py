"""Repeat the forecast as of earlier weeks, and set it beside what was then reported."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epihedge.base import progress
from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.tracking.filtering.coverage import week_total
from epihedge.tracking.filtering.result import Tracked
from epihedge.tracking.filtering.tracker import track
from epihedge.tracking.scoring import QUANTILES, interval_score

_USUAL_WEEKS, _FEWEST_WEEKS = 12, 4
_DAYS_REPLAYED = 5_000  # in all, which take about two seconds
_COMPLETE_SHARE = 0.95
_LEVELS = {"median": 0.5, "low_50": 0.25, "high_50": 0.75, "low_90": 0.05, "high_90": 0.95}
_COLUMNS = ("origin", "weeks_ahead", "date", *_LEVELS, "last_week", "reported", "score")


@dataclass(frozen=True, eq=False)
class PastForecasts:
    """What `track` would have forecast at earlier origins, for the weeks that have since ended.

    table: `origin` (the last report used), `weeks_ahead`, the `date` that ends that week, the
        `median` and the ends of the 50% and 90% intervals, the count of the origin's `last_week`,
        what was `reported`, and the weighted interval `score`. The last two are NaN for a week
        whose counts are missing, incomplete or negative.
    notes: why the forecasts of the time may have been worse.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]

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
    # The series is cut already, so the window in [reports] must not cut it again.
    window = {"start": series.last_days[0], "end": tracked.date}
    for back in range(1, weeks + 1):
        progress.report("Replaying past forecasts", (back - 1) / weeks)
        day = today - np.timedelta64(7 * back, "D")
        try:
            yield track(
                series,
                tracked.scenario,
                seed=tracked.seed,
                as_of=day,
                reading=window,
                priority=tracked.priority,
            )
        except InputError:  # No count was known by then.
            return


def _completed(reports: pd.DataFrame) -> Floats:
    counts = reports["cases"]
    return reports.get("nowcast", counts).fillna(counts).to_numpy(float)


def _reported(tracked: Tracked, last_day: dt.date) -> float:
    """Return a week's total, or NaN if the reader or the nowcast expects much more of it."""
    reports, incomplete_from = tracked.reports, tracked.series.incomplete_from
    if incomplete_from is not None and np.datetime64(last_day) >= incomplete_from:
        return np.nan
    total = week_total(reports, reports["cases"].to_numpy(), last_day)
    expected = week_total(reports, _completed(reports), last_day)
    return total if total >= _COMPLETE_SHARE * expected else np.nan


def _rows(past: Tracked, tracked: Tracked) -> Iterator[dict[str, Any]]:
    then = past.reports
    # Against a count that is known to be incomplete, any forecast would look good.
    known = _completed(then)
    # If the last days were not reported, as at a weekend, the last whole week ends before them.
    totals = (week_total(then, known, day.date()) for day in then["date"].iloc[:-15:-1])
    last_week = next((total for total in totals if not np.isnan(total)), np.nan)
    quantiles = past.forecast.pivot(index="weeks_ahead", columns="quantile", values="value")
    for weeks_ahead, values in enumerate(quantiles.to_numpy(), start=1):
        if (date := past.date + dt.timedelta(weeks=weeks_ahead)) <= tracked.date:
            reported = _reported(tracked, date)
            yield {
                "origin": past.date,
                "weeks_ahead": weeks_ahead,
                "date": date,
                **{name: values[QUANTILES.index(level)] for name, level in _LEVELS.items()},
                "last_week": last_week,
                "reported": reported,
                "score": float(interval_score(reported, values)),
            }


def _notes(tracked: Tracked) -> Iterator[str]:
    if tracked.series.triangle is None:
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
    # With irregular reports, two days can have the same last report. The earlier day counts.
    by_origin = {past.date: list(_rows(past, tracked)) for past in _as_of(tracked, weeks)}
    rows = [row for origin in sorted(by_origin) for row in by_origin[origin]]
    kinds = dict.fromkeys(_COLUMNS, "float64") | dict.fromkeys(("origin", "date"), "datetime64[s]")
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(kinds | {"weeks_ahead": "int64"})
    return PastForecasts(table, tuple(_notes(tracked)))
