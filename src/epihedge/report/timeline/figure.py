"""The reports of a case file, above a strip in the colour of the measure in force."""

from collections.abc import Sequence

import numpy as np

from epihedge.base.arrays import Ints
from epihedge.cases import CaseSeries
from epihedge.report.axes import calendar, linear
from epihedge.report.chart import Chart, Pen
from epihedge.report.palette import BLUE
from epihedge.report.track.figures import draw_measures, measures_key, places

_MOST_DOTS = 120


def timeline_chart(series: CaseSeries, levels: Ints, names: Sequence[str], width: int) -> Chart:
    """`levels` go by day, over all of the series. `names` go by level, from 1."""
    unit, unit_days = ("week", 7) if np.median(series.lengths_days) >= 7 else ("day", 1)
    x, rates = places(series.last_days), series.cases * unit_days / series.lengths_days
    top = float(np.nanmax([1.0, *rates]))
    y = linear([0.0, top], f"Reports a {unit}", margin=0.0)
    y = y._replace(start=-0.07 * top if levels.any() else 0.0, end=1.03 * top)
    first, last = x[0] - series.lengths_days[0], x[-1] + 1.0
    chart = Chart(calendar(first, last), y, key=measures_key(levels, names), width=width)
    draw_measures(chart, first + 1.0, levels, len(names))
    # A count between two missing ones has no line, and must still show.
    is_known = np.pad(~np.isnan(rates), 1)
    has_dot = (len(x) <= _MOST_DOTS) | ~(is_known[:-2] | is_known[2:])
    chart.line(x, rates, Pen(BLUE, 1.3))
    chart.line(x[has_dot], rates[has_dot], Pen(BLUE, 0, corners=8, radius=2.2))
    return chart
