"""The strip of what was in force, below the zero of a chart by date. Each lever has a row."""

import numpy as np

from epihedge.base.arrays import Ints
from epihedge.dynamics.packages import packages_of
from epihedge.models.levers import Levers
from epihedge.report.axes import Axis
from epihedge.report.canvas import LINE_PIXELS
from epihedge.report.chart import PLOT_PIXELS, Chart, Pen
from epihedge.report.palette import GREY, step_colours
from epihedge.report.words import shortened

_TIERS_DEPTH = 0.068  # of the chart above zero


class Strip:
    """`measures` go by day. Make the chart with `key`, `plot_height` and `axis`, then `draw`."""

    def __init__(self, levers: Levers, measures: Ints) -> None:
        self._levers, self._measures = levers, measures
        self._packages = packages_of(levers.counts)
        self._colours = [step_colours(n, are_tiers=levers.are_tiers) for n in levers.counts]
        self._named_rows = len(levers.names) if measures.any() and not levers.are_tiers else 0
        self.plot_height = PLOT_PIXELS + LINE_PIXELS * self._named_rows

    @property
    def key(self) -> dict[str, Pen]:
        """A lever without steps needs none, as its row has its name."""
        levers, used, key = self._levers, self._packages.steps_of(self._measures), {}
        for span, names, colours in zip(
            self._packages.spans, levers.steps, self._colours, strict=True
        ):
            for step, name, colour in zip(span, names, colours[1:], strict=False):
                label = shortened(levers.step_names[step - 1], 40)
                if step in used:
                    key[f"{step}: {shortened(name)}" if levers.are_tiers else label] = Pen(
                        colour, 9.0
                    )
        return key

    def axis(self, y: Axis) -> Axis:
        """Make room below an axis that starts at zero."""
        depth = self.plot_height / PLOT_PIXELS - 1.0 if self._named_rows else _TIERS_DEPTH
        return y._replace(start=-depth * y.end if self._measures.any() else 0.0)

    def draw(self, chart: Chart, first_day: float) -> None:
        """Colour each row by its lever's step, and rule a line at each change."""
        y, positions = chart.y, self._packages.positions[self._measures].T
        tops = np.linspace(0.0, y.start, len(positions) + 1)
        gap = 0.06 * tops[1] * bool(self._named_rows)
        for row, (own, colours) in enumerate(zip(positions, self._colours, strict=True)):
            starts = np.flatnonzero(np.diff(own, prepend=-1))
            edges = first_day + np.append(starts, len(own)) - 0.5
            for position, left, right in zip(own[starts], edges[:-1], edges[1:], strict=True):
                if position or self._named_rows:
                    chart.area(
                        [left, right], tops[row + 1] - gap, tops[row] + gap, colours[position]
                    )
        # The lines stop short of rows whose names they would cross.
        span = [0.0 if self._named_rows else y.start, y.end]
        for change in np.flatnonzero(np.diff(self._measures)):
            chart.line(first_day + change + 0.5, span, Pen(GREY, 0.7, dash=2))
        for row, name in enumerate(self._levers.names[: self._named_rows]):
            chart.note(chart.x.start, tops[row : row + 2].mean(), shortened(name))
