"""The figures of a plan. Those with a colour for each level have their key in the page."""

import math

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.terms import Terms
from epihedge.report.axes import Axis, linear, logarithmic, named_rows
from epihedge.report.chart import PLOT_PIXELS, Chart, Pen
from epihedge.report.palette import BLUE, GREY, VERMILION
from epihedge.report.plan.panels import Panel
from epihedge.report.words import exact_percent, short, shortened
from epihedge.studies.comparison import Comparison
from epihedge.studies.comparison.figures import COSTS
from epihedge.studies.explanation.study import Explanation

# A bar longer than this many times the plan's is cut, so that the others can still be told apart.
_LONGEST_BAR = 2.5
_LOW_PLOT_PIXELS = 90  # so that the levers can be seen together


def _time(terms: Terms, stages: int) -> Axis:
    """Count stages from 0, labelled in the scenario's own terms."""
    ticks = range(0, stages + 1, math.ceil(stages / 4))
    if terms.start_date:
        return Axis(0, stages, {at: "\n".join(terms.when(at).rsplit(" ", 1)) for at in ticks})
    if days := terms.days_per_stage:
        title = "Days from the first decision"
        return Axis(0, stages, {at: f"{at * days:,.6g}" for at in ticks}, title)
    return Axis(0, stages, {at: str(at + 1) for at in ticks}, "Stage")


def fan(bands: Floats, terms: Terms, decisions: int, beds_full_at: float = math.inf) -> Chart:
    """Draw five quantiles of people by stage, and the level that fills the beds if it is near."""
    stages, most = np.arange(bands.shape[1]), max(float(bands.max()), 5.0)
    limit = beds_full_at if beds_full_at <= 5.0 * most else None
    top = 1.1 * max(most, limit or 0.0)
    chart = Chart(_time(terms, len(stages) - 1), linear([0.0, top], margin=0.0))
    for low, high in ((0, 4), (1, 3)):
        chart.area(stages, bands[low], bands[high], BLUE, opacity=0.2)
    chart.line(stages, bands[2], Pen(BLUE, 2.2))
    if limit is not None:
        chart.line([0, stages[-1]], limit, Pen(VERMILION, 1.5, dash=5))
        chart.note(stages[-1], limit, "beds full", "right", rise=10)
    if decisions < stages[-1]:
        chart.line(decisions, [0.0, top], Pen("black", 1.2, dash=2))
    return chart


def schedule(by_control: dict[str, Floats], panel: Panel, terms: Terms) -> Chart:
    """Stack the share of runs at each level, with the strongest at the bottom."""
    shares, y = panel.shares(by_control), Axis(0.0, 1.0, {0.0: "0%", 0.5: "50%", 1.0: "100%"})
    decisions, height = shares.shape[1], _LOW_PLOT_PIXELS if terms.has_packages else PLOT_PIXELS
    chart = Chart(_time(terms, decisions), y, plot_height=height)
    corners = np.repeat(np.arange(decisions + 1), 2)[1:-1]
    at_least = np.cumsum(shares[::-1], axis=0)[::-1]
    for share, colour in zip(at_least, panel.palette, strict=True):
        chart.area(corners, 0.0, np.repeat(share, 2), colour)
    return chart


def map_figure(explained: Explanation, panel: Panel) -> Chart:
    """Colour each decision and count by a panel's level, under the median run's course."""
    mapped, model = explained.policy_map, explained.plan.policy.model
    counts, y = mapped.counts, logarithmic(mapped.counts)
    edges = np.array([y.start, *np.sqrt(counts[:-1] * counts[1:]), y.end])
    chart = Chart(_time(model.terms, model.decisions), y)
    ends = [*(each.stage for each in mapped.slices[1:]), model.decisions]
    for each, end in zip(mapped.slices, ends, strict=True):
        for band in each.bands(panel.control):
            low = edges[np.searchsorted(counts, band.from_infectious)]
            high = edges[np.searchsorted(counts, band.to_infectious, side="right")]
            chart.area([each.stage, end], low, high, panel.palette[panel.positions[band.level]])
    path = np.maximum(explained.bands["infectious"][2, : model.decisions + 1], 0.01)
    for colour, width in (("white", 4.2), ("black", 1.8)):
        chart.line(np.arange(len(path)), path, Pen(colour, width))
    return chart


def cost_bars(comparison: Comparison, cost: str, labels: dict[str, str]) -> Chart:
    values = {name: figures[cost].value for name, figures in comparison.strategies.items()}
    longest = _LONGEST_BAR * values["plan"] or math.inf
    most = max(value for value in values.values() if value <= longest) or 1.0
    names = named_rows([shortened(labels[name], 16) for name in values])
    chart = Chart(Axis(0.0, 1.45 * most, {}), names, plot_height=31 * len(values))
    for row, (name, value) in enumerate(values.items()):
        length, low, high = min(value, 1.15 * most), row - 0.35, row + 0.35
        if name == "foresight":  # It is a bound, which nobody can follow.
            chart.line([0, length, length, 0], [low, low, high, high], Pen(GREY, 1.2))
        else:
            chart.area([0, length], low, high, BLUE if name == "plan" else "#aaaaaa")
        if length < value:
            chart.line(1.07 * most, [row - 0.4, row + 0.4], Pen("white", 5))
        chart.note(length, row, short(float(f"{value:.3g}")))
    return chart


def caution_curve(comparison: Comparison) -> Chart:
    """Plot both costs against caution, as changes from the plan's, with their intervals."""
    key = {"Mean cost": Pen(BLUE, corners=12), "Worst tenth": Pen(VERMILION, dash=5, corners=4)}
    cautions, changes = list(comparison.cautions), []
    for cost in COSTS:
        plans = comparison.strategies["plan"][cost].value or 1.0
        estimates = (figures[cost] for figures in comparison.cautions.values())
        changes.append(np.array([(e.difference, e.low, e.high) for e in estimates]).T / plans)
    y = linear(np.append(changes, 0.0), "Against the plan", exact_percent)
    chart = Chart(Axis(-0.05, 1.05, {k / 4: f"{k / 4:g}" for k in range(5)}, "Caution"), y, key=key)
    chart.line([-1.0, 2.0], 0.0, Pen(GREY, 0.8))
    for pen, (middle, *ends) in zip(key.values(), changes, strict=True):
        chart.whiskers(cautions, ends, pen.colour)
        chart.line(cautions, middle, pen)
    return chart
