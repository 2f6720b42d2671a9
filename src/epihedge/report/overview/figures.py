"""The overview's charts: a small one for each place, and one of the total."""

from collections.abc import Sequence

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.report.axes import Axis, calendar, linear
from epihedge.report.canvas import Canvas, Shape
from epihedge.report.chart import BAND_OPACITY, Chart, Pen, band_of
from epihedge.report.overview.rows import Row
from epihedge.report.overview.total import Total
from epihedge.report.track.signals import FORECAST
from epihedge.tracking import Estimate

_COUNTED = Pen("black", 1.6)
_WIDTH, _HEIGHT = 112, 40
_MOST_OVER_THE_MEDIAN = 1.8  # The band may run off the top, which would else flatten the past.


def _course(
    weeks: Sequence[float | None], ahead: Sequence[Estimate]
) -> tuple[Floats, Floats, float]:
    """Return the past, the forecast's median and ends from the last of that, and a scale's top."""
    past = np.array(weeks, float)
    later = np.array(
        [
            [np.nan_to_num(past[-1], nan=ahead[0].median)] * 3,
            *(list(vars(x).values()) for x in ahead),
        ]
    ).T
    usual = np.nanmax([*past, *later[0], 1.0])
    return past, later, float(max(min(later.max(), _MOST_OVER_THE_MEDIAN * usual), usual))


def sparkline(row: Row) -> Canvas:
    """Draw twelve weeks and the forecast, each place on its own scale from zero."""
    past, later, top = _course(row.weeks, row.ahead)
    across = np.linspace(1.0, _WIDTH - 1.0, len(past) + len(row.ahead))
    down, ahead = Axis(1.05 * top, -0.03 * top, {}), across[len(past) - 1 :]

    def points(x: Floats, y: Floats) -> Floats:
        return np.column_stack([x, (_HEIGHT * down.share(y)).clip(-_HEIGHT)])

    band = np.vstack([points(ahead, later[1]), points(ahead, later[2])[::-1]])
    marks = [Shape(band, FORECAST.colour, opacity=BAND_OPACITY)]
    marks += Pen("#ccc", 1.0).shapes(points(across[[0, -1]], np.zeros(2)))
    marks += _COUNTED.shapes(points(across[: len(past)], past))
    marks += FORECAST.shapes(points(ahead, later[0]))
    return Canvas(_WIDTH, _HEIGHT, (0, 0, _WIDTH, _HEIGHT), marks)


def total_chart(total: Total, title: str) -> Chart:
    past, later, top = _course(total.weeks.tolist(), total.ahead)
    x = np.datetime64(total.date).astype(float) + 7.0 * np.arange(1 - len(past), later.shape[1])
    key = {"Counted": _COUNTED, "Forecast": FORECAST, "90% range": band_of(FORECAST)}
    y = linear([0.0, top], title, margin=0.03, is_whole=True)
    chart, ahead = Chart(calendar(x[0] - 1, x[-1] + 1), y, key=key), x[len(past) - 1 :]
    chart.area(ahead, later[1], later[2], FORECAST.colour, opacity=BAND_OPACITY)
    chart.line(x[: len(past)], past, _COUNTED)
    chart.line(ahead, later[0], FORECAST)
    return chart
