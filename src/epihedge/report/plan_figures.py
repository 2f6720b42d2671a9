"""The figures of a plan. Each is small enough to read on a phone, and has its key in the page.

Margins and ticks are set by hand: automatic layout would double the time that a report takes.
"""

import math

import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from epihedge.base.arrays import Floats
from epihedge.report.drawing import BLUE, VERMILION
from epihedge.report.policy_map import PolicyMap
from epihedge.studies.comparison.terms import Terms

_SIZE_INCHES = (4.4, 3.0)
_NONE = "#e8e8e8"
# Both ramps darken steadily, so levels can be told apart in grey and under colour blindness.
_RAMPS = {"measure": ("magma_r", 0.1, 0.85), "vaccination": ("Blues", 0.45, 0.95)}


def level_colours(control: str, levels: int) -> list[str]:
    """Return a colour for each of `levels`, counting level 0."""
    name, lightest, darkest = _RAMPS[control]
    shades = np.linspace(lightest, darkest, levels - 1) if levels > 2 else [0.55]
    return [_NONE, *(colors.to_hex(colormaps[name](shade)) for shade in shades)]


def short(value: float, _position: int | None = None) -> str:
    """Write a number for an axis: 2,500, 40k, 1.5m, 8bn."""
    for size, least, suffix in (
        (1e12, 1e12, "tn"),
        (1e9, 1e9, "bn"),
        (1e6, 1e6, "m"),
        (1e3, 1e4, "k"),
    ):
        if abs(value) >= least:
            return f"{value / size:.4g}{suffix}"
    return f"{value:,.4g}"


def _over_time(terms: Terms, stages: int) -> tuple[Figure, Axes]:
    """Return axes whose x counts stages from 0, labelled in the scenario's own terms."""
    figure = Figure(_SIZE_INCHES)
    axes = figure.add_axes((0.14, 0.18, 0.79, 0.78))
    ticks = range(0, stages + 1, math.ceil(stages / 4))
    if terms.start_date:
        labels = ["\n".join(terms.when(stage).rsplit(" ", 1)) for stage in ticks]
    elif terms.days_per_stage:
        labels = [short(stage * terms.days_per_stage) for stage in ticks]
        axes.set_xlabel("Days from the first decision")
    else:
        labels = [str(stage + 1) for stage in ticks]
        axes.set_xlabel("Stage")
    axes.set_xticks(ticks, labels)
    axes.set_xlim(0, stages)
    return figure, axes


def _logarithmic(axes: Axes, least: float, most: float) -> None:
    axes.set_yscale("log")
    axes.minorticks_off()
    first, last = math.ceil(math.log10(least)), math.floor(math.log10(most))
    axes.set_yticks([10.0**power for power in range(first, last + 1, 1 + (last - first) // 8)])
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(short))
    axes.set_ylim(least, most)


def fan(bands: Floats, terms: Terms, decisions: int, limit: float | None = None) -> Figure:
    """Draw five quantiles by stage, with a dashed line at `limit` if it is in sight."""
    stages = np.arange(bands.shape[1])
    figure, axes = _over_time(terms, len(stages) - 1)
    for low, high in ((0, 4), (1, 3)):
        axes.fill_between(stages, bands[low], bands[high], color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(stages, bands[2], color=BLUE)
    top = float(bands.max()) or 1.0
    if limit is not None and limit <= 5.0 * top:
        top = max(top, limit)
        axes.axhline(limit, color=VERMILION, linestyle="--", linewidth=1.2)
        axes.annotate(
            "beds full", (stages[-1], limit), (0, 3), textcoords="offset points", ha="right"
        )
    if decisions < stages[-1]:
        axes.axvline(decisions, color="black", linestyle=":", linewidth=1)
    axes.set_ylim(0, 1.1 * top)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5], integer=top >= 3))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(short))
    return figure


def schedule(shares: Floats, palette: list[str], terms: Terms) -> Figure:
    """Stack the share of runs at each level, with the strongest at the bottom."""
    decisions = shares.shape[1]
    figure, axes = _over_time(terms, decisions)
    at_least = np.cumsum(shares[::-1], axis=0)[::-1]
    for share, colour in zip(at_least, palette, strict=True):
        axes.stairs(share, np.arange(decisions + 1), fill=True, color=colour, linewidth=0)
    axes.set_yticks([0.0, 0.5, 1.0], ["0%", "50%", "100%"])
    axes.set_ylim(0, 1)
    return figure


def map_figure(
    mapped: PolicyMap, column: int, palette: list[str], median: Floats, terms: Terms, decisions: int
) -> Figure:
    """Colour each decision and count by a control's level, under the median run's course."""
    figure, axes = _over_time(terms, decisions)
    counts = mapped.counts
    edges = np.array([counts[0] / 1.2, *np.sqrt(counts[:-1] * counts[1:]), counts[-1] * 1.2])
    ends = [*(each.stage for each in mapped.slices[1:]), decisions]
    boxes, fills = [], []
    for each, end in zip(mapped.slices, ends, strict=True):
        for band in each.bands(column) if len(each.infectious) else ():
            low = edges[np.searchsorted(counts, band.from_infectious)]
            high = edges[np.searchsorted(counts, band.to_infectious, side="right")]
            boxes.append([(each.stage, low), (end, low), (end, high), (each.stage, high)])
            fills.append(palette[band.level])
    # An edge of the same colour hides the seams between neighbours.
    axes.add_collection(PolyCollection(boxes, facecolors=fills, edgecolors=fills, linewidths=0.4))
    path = median[: decisions + 1]
    for colour, width in (("white", 3.2), ("black", 1.4)):
        axes.plot(np.maximum(path, 0.01), color=colour, linewidth=width)
    _logarithmic(axes, edges[0], edges[-1])
    return figure
