"""A signal as it was observed, running into its forecast."""

import datetime as dt

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.text import capitalised
from epihedge.report.axes import calendar, linear
from epihedge.report.chart import BAND_OPACITY, Chart, Pen, band_of
from epihedge.report.palette import VERMILION
from epihedge.tracking import Tracked
from epihedge.tracking.filtering.cleaning import Use

OBSERVED, FORECAST = Pen("black", 0, corners=8, radius=2.4), Pen(VERMILION)
FORECAST_BANDS = {"Its 50% range": band_of(FORECAST, 2), "Its 90% range": band_of(FORECAST)}


def weekly_or_levels(tracked: Tracked, kind: str, days: int) -> tuple[Floats, Floats]:
    """Return the places and values of a stock's levels, or of a flow's weeks, in the last days."""
    today = float(np.datetime64(tracked.date).astype(float))
    if tracked.is_stock(kind):
        table = tracked.series_of(kind)
        x = table["date"].to_numpy("datetime64[D]").astype(float)
        values = table["cases"].where(table["use"] == Use.USED).to_numpy(float)
    else:
        # Weeks are counted back from the signal's own last day, which need not be today.
        last = tracked.series_of(kind).dropna(subset="cases")["date"].iloc[-1].date()
        ends = [last - dt.timedelta(back) for back in range(0, days, 7)][::-1]
        x = np.array(ends, "datetime64[D]").astype(float)
        values = np.array([tracked.in_week(kind, end) for end in ends])
    kept = (x > today - days) & ~np.isnan(values)
    return x[kept], values[kept]


def title_of_signal(tracked: Tracked, kind: str) -> str:
    return capitalised(tracked.words_for(kind)) + " a week" * (not tracked.is_stock(kind))


def signal_chart(tracked: Tracked, kind: str, days: int, plot_height: int = 212) -> Chart:
    x, values = weekly_or_levels(tracked, kind, days)
    rows = tracked.forecasts[tracked.forecasts["signal"] == kind]
    table = rows.pivot(index="quantile", columns="weeks_ahead", values="value")
    low, lower, median, upper, high = table.loc[[0.05, 0.25, 0.5, 0.75, 0.95]].to_numpy()
    weeks = np.datetime64(tracked.date).astype(float) + 7.0 * np.arange(len(median))
    # The far tail of the forecast must not flatten all the rest.
    seen = max(values.max(initial=0.0), median.max())
    top = max(seen, min(high.max(), 2.5 * seen)) or 1.0
    chart = Chart(
        calendar(x.min(initial=weeks[0]) - 2, weeks[-1] + 1),
        linear([0.0, top], title_of_signal(tracked, kind), margin=0.04),
        key={"Reported": OBSERVED, "Forecast": FORECAST, **FORECAST_BANDS},
        plot_height=plot_height,
    )
    for ends in ((low, high), (lower, upper)):
        chart.area(weeks, *ends, VERMILION, opacity=BAND_OPACITY)
    chart.line(weeks, median, FORECAST)
    chart.line(x, values, OBSERVED)
    return chart
