"""The charts of a backtest."""

import numpy as np

from epihedge.base.arrays import Ints
from epihedge.dynamics.packages import packages_of
from epihedge.report.axes import Axis, calendar, linear
from epihedge.report.chart import BAND_OPACITY, Chart, Pen, band_of
from epihedge.report.palette import BLUE, GREY, VERMILION
from epihedge.report.track.figures import places
from epihedge.report.track.signals import FORECAST, OBSERVED, title_of_signal, weekly_or_levels
from epihedge.report.words import shortened
from epihedge.studies.backtesting import Backtest

_ADVISED, _DONE = Pen(BLUE, 0, corners=12), Pen(GREY, 3.0)
_CHANGE, _THIN = Pen(GREY, 0.9, dash=2), Pen(VERMILION, 1.2)


def _span(backtest: Backtest, more_days: int) -> Axis:
    days = places(backtest.weeks["date"].tolist())
    return calendar(days[0] - 8, min(days[-1] + more_days, places([backtest.tracked.date])[0]) + 3)


def _advice_chart(backtest: Backtest, positions: Ints, y: Axis, plot_height: int) -> Chart:
    """`positions` are the heights of the measures."""
    key = {"What was done": _DONE, "Advised": _ADVISED}
    chart = Chart(_span(backtest, 7), y, key=key, plot_height=plot_height)
    days, done = places(backtest.tracked.daily["date"]), backtest.tracked.daily["measure"]
    corners = np.repeat(days, 2) + np.tile([-0.5, 0.5], len(days))
    chart.line(corners, np.repeat(positions[done], 2), _DONE)
    advised = positions[backtest.weeks["measure"]]
    chart.line(places(backtest.weeks["date"].tolist()) + 1, advised, _ADVISED)
    return chart


def advice_charts(backtest: Backtest) -> dict[str, Chart]:
    """Draw where each lever stood, and where it was advised to on each replayed day, by title."""
    levers, charts = backtest.tracked.scenario.named_levers, {}
    for name, steps, own in zip(
        levers.names, levers.steps, packages_of(levers.counts).positions.T, strict=True
    ):
        if levers.are_tiers:
            y = linear([0, max(len(steps), 1)], "Level of measure", is_whole=True, margin=0.08)
            charts["Advised and done"] = _advice_chart(backtest, own, y, 150)
        else:
            names = [shortened(step, 14) for step in ("off", *(steps or ("on",)))]
            y = Axis(-0.4, len(names) - 0.6, dict(enumerate(names)))
            charts[f"{name}: advised and done"] = _advice_chart(backtest, own, y, 28 * len(names))
    return charts


def forecasts_chart(backtest: Backtest, kind: str, weeks_ahead: int | None = None) -> Chart:
    """Draw what was reported, with each forecast's median, or else one horizon's with its range."""
    tracked, x = backtest.tracked, _span(backtest, 28)
    days, values = weekly_or_levels(tracked, kind, int(places([tracked.date])[0] - x.start))
    days, values = days[days <= x.end], values[days <= x.end]
    rows = backtest.forecasts[backtest.forecasts["signal"] == kind]
    seen = values.max(initial=0.0) or 1.0
    y = linear(
        [0.0, np.clip(rows["median"].max(), 1.3 * seen, 2.0 * seen)],
        title_of_signal(tracked, kind),
        margin=0.03,
    )
    changes = places(tracked.daily["date"])[1:][np.diff(tracked.daily["measure"]) != 0]
    changes = changes[(changes > x.start) & (changes < x.end)]
    key = {"Reported": OBSERVED, "Forecast": FORECAST}
    key |= {"Its 90% range": band_of(FORECAST)} if weeks_ahead else {}
    chart = Chart(x, y, key=key | ({"Change of measure": _CHANGE} if changes.size else {}))
    for change in changes:
        chart.line(change, [y.start, y.end], _CHANGE)
    if weeks_ahead:
        rows = rows[rows["weeks_ahead"] == weeks_ahead]
        chart.area(places(rows["date"]), rows["low_90"], rows["high_90"], VERMILION, BAND_OPACITY)
        chart.line(places(rows["date"]), rows["median"], FORECAST)
    else:
        for _, each in rows.groupby("origin"):
            dates = places([each["origin"].iloc[0], *each["date"]])
            chart.line(dates, [each["last_week"].iloc[0], *each["median"]], _THIN)
    chart.line(days, values, OBSERVED)
    return chart
