"""The one way to make a chart. By default it is small enough to read on a phone."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epihedge.base.arrays import Floats
from epihedge.report.axes import Axis
from epihedge.report.canvas import CHARACTER_PIXELS, LINE_PIXELS, Canvas, Shape

BAND_OPACITY, PLOT_PIXELS = 0.2, 212


class Pen(NamedTuple):
    """How a series looks: a line if it has a width, and markers if they have corners.

    In a key, one with an opacity below 1 stands for a band.
    """

    colour: str
    width: float = 1.8
    dash: int = 0
    corners: int = 0
    radius: float = 4.5
    opacity: float = 1.0

    def shapes(self, points: Floats) -> list[Shape]:
        """A point that is NaN breaks the line, which would otherwise bridge the gap."""
        is_known = ~np.isnan(points).any(axis=1)
        spans = np.flatnonzero(np.diff(is_known, prepend=False, append=False)).reshape(-1, 2)
        lines = [Shape(points[a:b], self.colour, self.width, self.dash) for a, b in spans]
        angles = np.linspace(0.0, 2.0 * np.pi, self.corners, endpoint=False)
        outline = self.radius * np.column_stack([np.sin(angles), -np.cos(angles)])
        markers = [Shape(at + outline, self.colour) for at in points[is_known] if self.corners]
        return lines + markers if self.width else markers


def band_of(pen: Pen, layers: int = 1) -> Pen:
    """Return the key for so many bands of a pen's colour, one over the other."""
    return Pen(pen.colour, opacity=round(1.0 - (1.0 - BAND_OPACITY) ** layers, 2))


class Chart(Canvas):
    """The title, the key and the title of y stand above the plot. Later marks cover earlier."""

    def __init__(
        self,
        x: Axis,
        y: Axis,
        title: str = "",
        key: Mapping[str, Pen] | None = None,
        *,
        width: int = 400,
        plot_height: int = PLOT_PIXELS,
    ) -> None:
        super().__init__(width, 0)
        self.x, self.y, self.title = x, y, title
        self.write(6, 16, title)
        top = self._write_key(key or {}, 16 + LINE_PIXELS * len(title.splitlines()))
        self.write(6, top, y.title)
        top += 12 if y.title else -6
        lines = "\n".join(y.ticks.values()).split("\n")
        left = 20 + CHARACTER_PIXELS * max(4, *map(len, lines)) if y.ticks else 26
        self.box = (left, top, width - 26 - left, plot_height)
        self.height = top + plot_height + (48 if x.ticks else 4)
        self._draw_axes()

    def _write_key(self, key: Mapping[str, Pen], down: int) -> int:
        """Return the height of the next line of text."""
        across = 6.0
        for name, pen in key.items():
            length = 48 + CHARACTER_PIXELS * len(name)
            if across + length > self.width and across > 6.0:
                across, down = 6.0, down + LINE_PIXELS
            sample = np.array([[across + step, down - 5] for step in (0, 12, 24)])
            if pen.opacity < 1.0:
                corners = sample[[0, 2, 2, 0]] + np.array([[0, -6], [0, -6], [0, 6], [0, 6]])
                self.frame.append(Shape(corners, pen.colour, opacity=pen.opacity))
            else:
                self.frame += pen._replace(corners=0).shapes(sample) + pen.shapes(sample[1:2])
            self.write(across + 29, down, name)
            across += length
        return down + LINE_PIXELS * bool(key)

    def _draw_axes(self) -> None:
        x, y, free_from = self.x, self.y, 0.0
        corner = self._place([x.start, x.start, x.end], [y.end, y.start, y.start])
        self.frame.append(Shape(corner[0 if y.ticks else 1 : 3 if x.ticks else 2], "black", 1.0))
        for at, label in zip(self._place(x.start, list(y.ticks)), y.ticks.values(), strict=True):
            self.frame.append(Shape(at - [[0, 0], [5, 0]], "black", 1.0))
            if y.title:
                self.marks.append(Shape(at + np.array([[0, 0], [self.width, 0]]), "#e5e5e5", 1.0))
            self.write(at[0] - 8, at[1] + 5 - LINE_PIXELS / 2 * label.count("\n"), label, "right")
        # Labels that might touch are left out.
        half = CHARACTER_PIXELS * max(map(len, "\n".join(x.ticks.values()).split("\n"))) / 2
        for at, label in zip(self._place(list(x.ticks), y.start), x.ticks.values(), strict=True):
            if free_from <= at[0] - half and at[0] + half <= self.width:
                self.frame.append(Shape(at - [[0, 0], [0, -5]], "black", 1.0))
                self.write(at[0], at[1] + 20, label, "center")
                free_from = at[0] + half + 4
        self.write(corner[1:, 0].mean(), corner[1, 1] + 40, x.title, "center")

    def _place(self, x: ArrayLike, y: ArrayLike) -> Floats:
        left, top, width, height = self.box
        across, down = left + width * self.x.share(x), top + height * (1.0 - self.y.share(y))
        return np.column_stack(np.broadcast_arrays(across, down))

    def line(self, x: ArrayLike, y: ArrayLike, pen: Pen) -> None:
        self.marks += pen.shapes(self._place(x, y))

    def whiskers(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        """Draw separate strokes. One of x and y has two rows, for their ends."""
        for ends in np.array(np.broadcast_arrays(x, y), float).transpose(2, 0, 1):
            self.line(ends[0], ends[1], Pen(colour, 1.2))

    def area(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, opacity: float = 1.0
    ) -> None:
        outline = np.vstack([self._place(x, low), self._place(x, high)[::-1]])
        self.marks.append(Shape(outline, colour, opacity=opacity))

    def note(self, x: float, y: float, text: str, align: str = "left", rise: int = 0) -> None:
        """Write beside a point, or `rise` pixels above that."""
        across, down = self._place(x, y)[0]
        self.write(
            across + {"left": 5, "center": 0, "right": -5}[align], down + 5 - rise, text, align
        )
