"""A small chart, written straight to SVG.

Every plan draws a few of these, and Matplotlib takes longer to load than many plans take to solve.
"""

import base64
from collections.abc import Mapping
from html import escape

import numpy as np
from numpy.typing import ArrayLike

_WIDTH, _HEIGHT = 400, 270
_LEFT, _RIGHT, _TOP, _BOTTOM = 54, 374, 10, 222
_LINE_HEIGHT = 19


class Chart:
    """x runs from 0 to `x_end`, and y over `y_span`. Later marks cover earlier ones."""

    def __init__(self, x_end: float, y_span: tuple[float, float]) -> None:
        self._x_end, self._y_span = x_end, y_span
        self._marks: list[str] = []
        self._labels: list[str] = []

    def _place(self, x: ArrayLike, y: ArrayLike) -> list[tuple[float, float]]:
        low, high = self._y_span
        across = _LEFT + (_RIGHT - _LEFT) * np.atleast_1d(x) / self._x_end
        down = _BOTTOM - (_BOTTOM - _TOP) * (np.atleast_1d(y) - low) / (high - low)
        return list(zip(across.tolist(), down.tolist(), strict=True))

    def _points(self, x: ArrayLike, y: ArrayLike) -> str:
        return " ".join(f"{across:.1f},{down:.1f}" for across, down in self._place(x, y))

    def _text(self, across: float, down: float, text: str, anchor: str) -> None:
        place = f'x="{across:.1f}" y="{down:.1f}" text-anchor="{anchor}"'
        self._labels.append(f"<text {place}>{escape(text)}</text>")

    def area(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, opacity: float = 1.0
    ) -> None:
        outline = f"{self._points(x, low)} {self._points(np.flip(x), np.flip(high))}"
        # Solid areas tile the chart, and smoothed edges would show as seams.
        edges = "crispEdges" if opacity == 1.0 else "auto"
        self._marks.append(
            f'<polygon points="{outline}" fill="{colour}" opacity="{opacity}" '
            f'shape-rendering="{edges}"/>'
        )

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float, dash: int = 0) -> None:
        self._marks.append(
            f'<polyline points="{self._points(x, y)}" fill="none" stroke="{colour}" '
            f'stroke-width="{width}" stroke-dasharray="{dash or "none"}" stroke-linejoin="round"/>'
        )

    def note(self, y: float, text: str) -> None:
        """Write at the right, just above the height `y`."""
        across, down = self._place(self._x_end, y)[0]
        self._text(across, down - 5, text, "end")

    def x_axis(self, ticks: Mapping[int, str], title: str) -> None:
        """Without a title there is room for labels of two lines."""
        for x, label in ticks.items():
            across = self._place(x, 0.0)[0][0]
            self._labels.append(f'<path d="M{across:.1f},{_BOTTOM}v5" stroke="black"/>')
            for row, line in enumerate(label.split("\n"), start=1):
                self._text(across, _BOTTOM + 1 + row * _LINE_HEIGHT, line, "middle")
        self._text((_LEFT + _RIGHT) / 2, _BOTTOM + 2 + 2 * _LINE_HEIGHT, title, "middle")

    def y_axis(self, ticks: Mapping[float, str]) -> None:
        for y, label in ticks.items():
            down = self._place(0.0, y)[0][1]
            self._labels.append(f'<path d="M{_LEFT},{down:.1f}h-5" stroke="black"/>')
            self._text(_LEFT - 8, down + 5, label, "end")

    def data_uri(self) -> str:
        """Return the chart for the source of an image in an offline page."""
        inside = f'x="{_LEFT}" y="{_TOP}" width="{_RIGHT - _LEFT}" height="{_BOTTOM - _TOP}"'
        svg = (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
            f'width="{_WIDTH}" height="{_HEIGHT}" font-family="DejaVu Sans, sans-serif" '
            f'font-size="14"><clipPath id="inside"><rect {inside}/></clipPath>'
            f'<g clip-path="url(#inside)">{"".join(self._marks)}</g>'
            f'<path d="M{_LEFT},{_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="black"/>'
            f"{''.join(self._labels)}</svg>"
        )
        return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
