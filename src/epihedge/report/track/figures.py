"""The charts of a tracked epidemic. Each stands by itself, with its key.

`days` keeps a chart to that many last days. A date's place is its number of days since 1970.
"""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epihedge.base.arrays import Floats
from epihedge.report.axes import Axis, calendar, linear, logarithmic, named_rows
from epihedge.report.chart import BAND_OPACITY, PLOT_PIXELS, Chart, Pen, band_of
from epihedge.report.palette import BLUE, GREEN, GREY, PURPLE, VERMILION
from epihedge.report.track.signals import FORECAST, FORECAST_BANDS, OBSERVED, signal_chart
from epihedge.report.track.strip import Strip
from epihedge.report.words import percent, shortened
from epihedge.tracking import Tracked
from epihedge.tracking.filtering.cleaning import Use
from epihedge.tracking.filtering.coverage import covered_days
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD

_FITTED, _PROJECTED, _MANY_REPORTED = Pen(BLUE), Pen(GREY, dash=4), Pen("#999999", 0.8)
_SET_ASIDE, _NOWCAST = Pen(PURPLE, 0, corners=3, radius=6), Pen(GREEN, 0, corners=4, radius=4)
_ASSUMED, _LEARNED = Pen(GREY, 0, corners=4), Pen(BLUE, 0, corners=12)
_BARS, _ASIDE_BARS = Pen(BLUE, opacity=0.8), Pen(PURPLE, opacity=0.5)
_NO_COUNT = Pen(GREY, 0, corners=4, radius=3)
_LIKELY = "90% range"
_MOST_DOTS = 250
_INTERVAL = ("_low", "", "_high")


def recent_days(tracked: Tracked) -> int:
    """Return a span that shows the last reports well: 10 weeks, or 12 periods if that is more."""
    return max(70, int(tracked.reports["days"].iloc[-12:].sum()))


def places(dates: ArrayLike | Sequence[dt.date]) -> Floats:
    return np.asarray(dates, "datetime64[D]").astype(float)


def _last(table: pd.DataFrame, days: int | None) -> pd.DataFrame:
    x = places(table["date"])
    return table.iloc[np.flatnonzero(x > x[-1] - (days or np.inf))]


def _from_zero(top: float, title: str) -> Axis:
    return linear([0.0, max(top, 1.0)], title, margin=0.04)


def _band(chart: Chart, x: Floats, low_median_high: Floats, pen: Pen) -> None:
    low, median, high = low_median_high
    chart.area(x, low, high, pen.colour, opacity=BAND_OPACITY)
    chart.line(x, median, pen)


def _interval(table: pd.DataFrame, name: str) -> Floats:
    return table[[name + end for end in _INTERVAL]].to_numpy(float).T


def _assuming(tracked: Tracked) -> str:
    """Say which measure the forecast holds: that in force, unless the history changes it later."""
    levels = tracked.scenario.levels_by_day(np.datetime64(tracked.date), 1 + 7 * WEEKS_AHEAD)
    if np.ptp(levels):
        return "with the planned change"
    if not levels[0]:
        return "with no measures"
    levers = tracked.scenario.named_levers
    if (count := np.count_nonzero(levers.positions(levels[0]))) > 1:
        return f"under the {count} levers in force"
    name = levers.package_names[levels[0] - 1]
    return f"under \u201c{shortened(name, 24)}\u201d"


def _ahead(tracked: Tracked, weeks_ahead: int) -> Floats:
    table = tracked.forecast.pivot(index="quantile", columns="weeks_ahead", values="value")
    return table.loc[[0.05, 0.25, 0.5, 0.75, 0.95]].to_numpy()[:, :weeks_ahead]


def _draw_forecast(chart: Chart, first_day: float, ahead: Floats) -> None:
    for week, (low, lower, median, upper, high) in enumerate(ahead.T):
        span = first_day + 7 * week + np.array([0.0, 7.0])
        chart.area(span, lower, upper, VERMILION, opacity=BAND_OPACITY)
        _band(chart, span, np.array([low, median, high]), FORECAST)


def has_bars(tracked: Tracked) -> bool:
    """Whether the reports are few, and need no nowcast drawn beside them."""
    return tracked.is_small and tracked.nowcast is None


def epidemic_curve(tracked: Tracked, days: int | None, weeks_ahead: int) -> Chart:
    """Show a small outbreak's whole cases as bars, by the week of their report."""
    rows, ahead = _last(tracked.reports, days and -(-days // 7) * 7), _ahead(tracked, weeks_ahead)
    end, dates = places(rows["date"])[-1] + 0.5, places(rows["date"])
    weeks, cases = ((end - dates) // 7).astype(int), rows["cases"].fillna(0.0).clip(0.0).to_numpy()
    is_aside = np.array([Use(use).is_set_aside for use in rows["use"]])
    totals, used = (np.bincount(weeks, each) for each in (cases, cases * ~is_aside))
    is_unknown = np.bincount(weeks, rows["cases"].isna()) >= np.bincount(weeks).clip(1)
    top = max(used.max(), 4.0, *ahead[2], *np.minimum(ahead[4], 2.0 * used.max() + 10.0))
    key = {"Reported": _BARS} | ({"Set aside": _ASIDE_BARS} if (totals > used).any() else {})
    key |= {"No count": _NO_COUNT} if is_unknown.any() else {}
    key |= {f"Forecast {_assuming(tracked)}": FORECAST, **FORECAST_BANDS} if weeks_ahead else {}
    x = calendar(end - 7 * len(totals) - 1, end + 7 * weeks_ahead + 1)
    chart = Chart(x, linear([0.0, top], "Reports a week", margin=0.04, is_whole=True), key=key)
    for week in np.flatnonzero(totals):
        span = end - 7 * week - np.array([6.6, 0.4])
        chart.area(span, 0.0, used[week], _BARS.colour, _BARS.opacity)
        chart.area(span, used[week], totals[week], _ASIDE_BARS.colour, _ASIDE_BARS.opacity)
    chart.line(end - 3.5 - 7.0 * np.flatnonzero(is_unknown), 0.0, _NO_COUNT)
    _draw_forecast(chart, end, ahead)
    return chart


def reports_chart(tracked: Tracked, days: int | None = None, *, weeks_ahead: int = 4) -> Chart:
    """Show each count as a rate over the days that it covers, so that all periods compare."""
    if tracked.is_stock(main := tracked.kinds[0]):
        return signal_chart(tracked, main, days or len(tracked.daily))
    if has_bars(tracked):
        return epidemic_curve(tracked, days, weeks_ahead)
    rows = _last(tracked.reports.assign(covered=covered_days(tracked.reports)), days)
    unit, unit_days = ("week", 7) if rows["days"].median() >= 7 else ("day", 1)
    ends, lengths = places(rows["date"]), rows["days"].to_numpy(float)
    covered = rows["covered"].where(rows["covered"] > 0).to_numpy(float)
    # A weekly count stands at its own date, as its forecast does. Others stand as far from it.
    at, fitted_at = (ends - (span - unit_days) / 2 for span in (covered, lengths))
    rates = rows["cases"].to_numpy(float) * unit_days / covered
    fitted = _interval(rows, "fitted") * unit_days / lengths
    late = np.full_like(fitted, np.nan)
    if "nowcast" in rows:
        late = _interval(rows, "nowcast") * unit_days / covered
        late[:, ~(np.abs(late[1] - rates) > 0.03 * rates)] = np.nan
    is_aside = np.array([Use(use).is_set_aside for use in rows["use"]])
    ahead = _ahead(tracked, weeks_ahead) * unit_days / 7

    # Neither a backlog nor the far tail of the forecast may flatten all the rest.
    seen = float(np.nanmax([0.0, *rates[~is_aside], *fitted[1], *late[1]]))
    wanted = np.nanmax([*fitted[2], *late[2], *ahead[4]])
    top = max(seen, min(wanted, 2.0 * seen + 10.0), *(1.1 * ahead[2]))
    y = _from_zero(top, f"Reports a {unit}")
    if top > 3.0 * seen + 10.0:
        y = logarithmic([1.0, 2.0 * top], f"{y.title}, on a log scale")
        y = y._replace(start=-0.15, ticks={0.0: "0", **y.ticks}, scale=np.log1p)
    dots = OBSERVED if len(rows) <= _MOST_DOTS else _MANY_REPORTED
    key = {"Reported": dots, "Trend": _FITTED, _LIKELY: band_of(_FITTED)}
    key |= {"Once complete": _NOWCAST} if np.isfinite(late).any() else {}
    key |= {"Set aside": _SET_ASIDE} if is_aside.any() else {}
    key |= {f"Forecast {_assuming(tracked)}": FORECAST, **FORECAST_BANDS} if weeks_ahead else {}
    first, last = min(fitted_at[0], np.nanmin(at)), ends[-1] + 7 * weeks_ahead + unit_days / 2
    chart = Chart(calendar(first - 1 - 0.01 * (last - first), last + 1), y, key=key)

    _draw_forecast(chart, ends[-1] + unit_days / 2, ahead)
    is_counted = ~np.isnan(covered)
    chart.line(at[is_counted], np.where(is_aside, np.nan, rates.clip(0.0))[is_counted], dots)
    _band(chart, fitted_at, fitted, _FITTED)
    chart.whiskers(at, late[::2], GREEN)
    chart.line(at, late[1], _NOWCAST)
    chart.line(at[is_aside], rates[is_aside].clip(0.0, 0.93 * y.end), _SET_ASIDE)
    return chart


def _by_day(
    tracked: Tracked,
    rows: pd.DataFrame,
    name: str,
    y: Axis,
    more: dict[str, Pen] | None = None,
    plot_height: int = PLOT_PIXELS,
) -> Chart:
    """Draw a column of `daily`, with the days that reports hardly tell of set apart."""
    x, values = places(rows["date"]), _interval(rows, name)
    key = {"Estimated": _FITTED, "Mostly projected": _PROJECTED, _LIKELY: band_of(_FITTED)}
    key |= more or {}
    chart = Chart(calendar(x[0] - 0.5, x[-1] + 0.5), y, key=key, plot_height=plot_height)
    last_told = x[-1] - tracked.projected_days
    for kept, pen in ((x <= last_told, _FITTED), (x >= last_told, _PROJECTED)):
        if kept.any():
            _band(chart, x[kept], values[:, kept], pen)
    return chart


def r_chart(tracked: Tracked, days: int | None = None) -> Chart:
    """Show R above a strip of what was in force."""
    rows = _last(tracked.daily, days)
    strip = Strip(tracked.scenario.named_levers, rows["measure"].to_numpy())
    top = max(1.5, min(rows["r_high"].max(), 1.5 * rows["r"].max()))
    y = linear([0.0, top], "R, the people infected by one case", margin=0.0)
    y = strip.axis(y._replace(end=1.03 * top))
    chart, x = _by_day(tracked, rows, "r", y, strip.key, strip.plot_height), places(rows["date"])
    strip.draw(chart, x[0])
    chart.line([x[0] - 0.5, x[-1] + 0.5], 1.0, Pen("black", 1.0))
    return chart


def people_chart(tracked: Tracked, name: str, days: int | None = None) -> Chart:
    """`name` is "infections" or "infectious"."""
    rows = _last(tracked.daily, days)
    top = min(rows[f"{name}_high"].max(), 2.5 * rows[name].max() + 5.0)
    title = {"infections": "New infections a day", "infectious": "People infectious"}[name]
    return _by_day(tracked, rows, name, _from_zero(top, title))


def _in_two_lines(step_name: str) -> str:
    return ":\n".join(shortened(part, 19) for part in step_name.split(": ", 1))


def measures_chart(measures: pd.DataFrame) -> Chart:
    """Set each of these rows' learned reduction under the one assumed."""
    assumed, learned = _interval(measures, "assumed"), _interval(measures, "learned")
    x = linear([0.0, 1.0, learned.min()], "Transmission prevented", percent, margin=0.03)
    y = named_rows([shortened(name, 20) for name in measures["measure"]])
    if "lever" in measures:  # A step goes under its lever, and the axis makes room for both.
        y = named_rows([_in_two_lines(name) for name in measures["measure"]])
    key = {"Assumed": _ASSUMED, "Learned": _LEARNED}
    chart = Chart(x, y, key=key, plot_height=20 + 40 * len(measures))
    for values, shift, pen in ((assumed, -0.15, _ASSUMED), (learned, 0.15, _LEARNED)):
        rows = np.arange(len(measures)) + shift
        chart.whiskers(values[::2], rows, pen.colour)
        chart.line(values[1], rows, pen)
    return chart


def past_chart(table: pd.DataFrame, weeks_ahead: int, title: str = "Reports in the week") -> Chart:
    """Set the forecasts made this far ahead beside the weeks' totals, from a replay's table."""
    rows, every = table[table["weeks_ahead"] == weeks_ahead], places(table["date"])
    seen = float(np.nanmax(rows[["reported", "median"]].to_numpy(float)))
    y = _from_zero(max(seen, min(rows["high_90"].max(), 2.0 * seen + 10.0)), title)
    dots = OBSERVED._replace(radius=3.5)
    key = {"Reported": dots, "Forecast": FORECAST, **FORECAST_BANDS}
    chart = Chart(calendar(every.min() - 5, every.max() + 5), y, key=key, plot_height=150)
    for place, row in zip(places(rows["date"]), rows.to_dict("records"), strict=True):
        span = place + np.array([-2.5, 2.5])
        chart.area(span, row["low_50"], row["high_50"], VERMILION, opacity=BAND_OPACITY)
        _band(chart, span, np.array([row["low_90"], row["median"], row["high_90"]]), FORECAST)
    chart.line(places(rows["date"]), rows["reported"], dots)
    return chart
