"""The reports of a case file, between strips for the measure in force and for vaccination."""

import numpy as np

from epihedge.base.arrays import Flags, Ints
from epihedge.cases import CaseSeries
from epihedge.models.levers import Levers
from epihedge.report.axes import calendar, linear
from epihedge.report.chart import Chart, Pen
from epihedge.report.palette import BLUE, GREEN
from epihedge.report.track.figures import places
from epihedge.report.track.strip import Strip

_MOST_DOTS = 120
_DOSES = Pen(GREEN, 9.0)


def timeline_chart(
    series: CaseSeries, levels: Ints, is_dosed: Flags, levers: Levers, width: int
) -> Chart:
    """`levels` and `is_dosed` go by day, from the series' first."""
    unit, unit_days = ("week", 7) if np.median(series.lengths_days) >= 7 else ("day", 1)
    x, rates = places(series.last_days), series.cases * unit_days / series.lengths_days
    top = float(np.nanmax([1.0, *rates]))
    y = linear([0.0, top], f"Reports a {unit}", margin=0.0)
    strip = 0.07 * top
    below = Strip(levers, levels)
    y = below.axis(y._replace(end=1.03 * top + 1.3 * strip * is_dosed.any()))
    first = x[0] - series.lengths_days[0]
    key = below.key | ({"Vaccination": _DOSES} if is_dosed.any() else {})
    days = calendar(first, first + len(levels) + 1.0)
    chart = Chart(days, y, key=key, width=width, plot_height=below.plot_height)
    below.draw(chart, first + 1.0)
    for ends in np.flatnonzero(np.diff(is_dosed, prepend=False, append=False)).reshape(-1, 2):
        chart.area(first + 0.5 + ends, y.end - strip, y.end, _DOSES.colour)
    # A count between two missing ones has no line, and must still show.
    is_known = np.pad(~np.isnan(rates), 1)
    has_dot = (len(x) <= _MOST_DOTS) | ~(is_known[:-2] | is_known[2:])
    chart.line(x, rates, Pen(BLUE, 1.3))
    chart.line(x[has_dot], rates[has_dot], Pen(BLUE, 0, corners=8, radius=2.2))
    return chart
