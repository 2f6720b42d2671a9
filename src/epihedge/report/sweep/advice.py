"""A sweep from today's reports: a map of the advised measure, its table and its findings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from string import ascii_uppercase
from typing import Any

from epihedge.base.text import aligned, odds, plain, roughly
from epihedge.report.axes import Axis
from epihedge.report.chart import Chart, Pen
from epihedge.report.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from epihedge.report.sweep.words import MOST_ROWS_PRINTED, readable
from epihedge.report.words import short, shortened
from epihedge.studies.sweeping import Sweep, SweepPoint
from epihedge.studies.sweeping.values import is_number

_COLOURS, _OPACITY = (SKY, ORANGE, GREEN, PURPLE, VERMILION, BLUE), 0.55
_ROW_PIXELS, _MOST_PIXELS = 36, 480
_MOST_COLUMNS_LETTERED, _MOST_ROWS_NAMED = 12, 20


def letters(sweep: Sweep) -> dict[str, str]:
    """Map each measure that is advised to its letter, from the one advised most often."""
    counts = Counter(point.advice.measure for point in sweep.points if point.advice)
    return {
        name: ascii_uppercase[place] if place < len(ascii_uppercase) else str(place + 1)
        for place, (name, _) in enumerate(counts.most_common())
    }


def _in_order(points: list[SweepPoint], key: str) -> list[SweepPoint]:
    is_numeric = all(is_number(point.values[key]) for point in points)
    return sorted(points, key=lambda point: point.values[key]) if is_numeric else points


def _label(value: Any) -> str:
    return shortened(short(value) if is_number(value) else readable(value), 12)


def _map(sweep: Sweep, rows: Sequence[Sequence[SweepPoint]], key: str, other: str = "") -> Chart:
    """Each row goes along `key`, and they go up along the `other`."""
    named = letters(sweep)
    pens = {
        x: Pen((*_COLOURS, GREY)[min(k, len(_COLOURS))], opacity=_OPACITY)
        for k, x in enumerate(named)
    }
    shown = {point.advice.measure for row in rows for point in row if point.advice}
    ticks = {float(k): _label(point.values[key]) for k, point in enumerate(rows[0])}
    y = Axis(-0.5, 0.5, {})
    if other:
        names = [_label(row[0].values[other]) for row in rows]
        step = 1 + len(rows) // (_MOST_ROWS_NAMED + 1)
        y = Axis(-0.5, len(rows) - 0.5, {k: names[k] for k in range(0, len(rows), step)})
    chart = Chart(
        Axis(-0.5, len(ticks) - 0.5, ticks, shortened(key, 40)),
        y,
        other and f"Up the side: {shortened(other, 32)}",
        {
            f"{named[x]}: {shortened(x, 38)}": pens[x]
            for x in named
            if x in shown and pens[x].colour != GREY
        },
        plot_height=min(_ROW_PIXELS * len(rows), _MOST_PIXELS),
    )
    has_room = len(ticks) <= _MOST_COLUMNS_LETTERED and len(rows) <= _MOST_ROWS_NAMED
    for up, row in enumerate(rows):
        for across, point in enumerate(row):
            if advice := point.advice:
                sides, colour = [across - 0.48, across + 0.48], pens[advice.measure].colour
                chart.area(sides, up - 0.47, up + 0.47, colour, _OPACITY)
                if has_room:
                    chart.note(across, up, named[advice.measure] + "*" * advice.is_close, "center")
    return chart


def is_one_map(sweep: Sweep) -> bool:
    return len(sweep.keys) == 2 and not sweep.one_at_a_time


def maps(sweep: Sweep) -> list[Chart]:
    """Draw two keys as one map. Otherwise each has a strip, through the reference point."""
    if not is_one_map(sweep):
        return [_map(sweep, [_in_order(sweep.along(key), key)], key) for key in sweep.keys]
    key, other = sweep.keys
    anchors = _in_order(sweep.along(other), other)
    return [_map(sweep, [_in_order(sweep.along(key, x.values), key) for x in anchors], key, other)]


def headings(sweep: Sweep) -> list[str]:
    return [*map(plain, sweep.keys), "Advice", "Next best", "Its extra cost", "Chance it is better"]


def cells(point: SweepPoint) -> list[str]:
    """Return what goes under the headings; only the keys' values if the point has no advice."""
    values = [readable(value) for value in point.values.values()]
    if not (advice := point.advice):
        return values
    if advice.next_best is None:
        return [*values, plain(advice.measure), "none is open", "", ""]
    margin = [roughly(advice.extra_cost or 0.0), odds(advice.chance_better or 0.0)]
    return [
        *values,
        plain(advice.measure) + "*" * advice.is_close,
        plain(advice.next_best),
        *margin,
    ]


def table_lines(sweep: Sweep) -> list[str]:
    rows = [headings(sweep)]
    for point in sweep.points[:MOST_ROWS_PRINTED]:
        rows.append(cells(point) if point.advice else [*cells(point), point.status, "", "", ""])
    lines = aligned([[shortened(cell, 48) for cell in row] for row in rows])
    if (left_out := len(sweep.points) - MOST_ROWS_PRINTED) > 0:
        lines.append(f"... and {left_out:,} more in results.csv.")
    return lines


def findings(sweep: Sweep) -> Iterator[str]:
    every = [point.advice for point in sweep.points if point.advice]
    counts = Counter(advice.measure for advice in every).most_common()
    start = f"On the reports to {sweep.reports_to}, the advice is"
    shares = [f"\u201c{shortened(name, 80)}\u201d at {count:,}" for name, count in counts[:4]]
    others = ", and others at the rest" * (len(counts) > len(shares))
    yield f"{start} {', '.join(shares)} of {len(every):,} points{others}."
    if close := sum(advice.is_close for advice in every):
        yield f"At {close:,} of them, marked with a star, it is a close call."
