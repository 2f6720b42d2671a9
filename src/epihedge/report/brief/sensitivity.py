"""What decides today's advice, in plain words and in one picture."""

import re
from collections.abc import Iterator, Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np

from epihedge.base.text import aligned, capitalised, rounded
from epihedge.report.axes import Axis
from epihedge.report.brief import words
from epihedge.report.chart import Chart, Pen
from epihedge.report.palette import GREY, ORANGE, SKY
from epihedge.report.words import exact_percent, lever_changes, short, shortened
from epihedge.studies.briefing import Briefing
from epihedge.studies.sensitivity import Boundary, Sensitivity

_MOST_NAMED, _MOST_DRAWN, _MOST_WORTH = 3, 10, 6
_MONEY = re.compile(r"costs\..*|.*cost[^.]*")
_SHARES = re.compile(
    r".*\.(reduction|efficacy|share|uptake|amplitude|icu_per_admission"
    r"|(admissions|deaths)_per_infection)"
)
_HOLDS, _CHANGES, _RANGE = Pen(SKY, opacity=0.35), Pen(ORANGE, opacity=0.55), Pen("black", 2.0)
_REACH, _ROW_PIXELS = 4.6, 50
_LONG_EFFECT = "share of transmission prevented"
_TICKS = {0.25: "\u00f74", 0.5: "\u00f72", 1.0: "as assumed", 2.0: "\u00d72", 4.0: "\u00d74"}
_ACCURACY = {
    "confirmed": " A full plan, made again 10% beyond that, agrees.",
    "estimated": "",
    "rough": " That is only a rough figure.",
}


def _written(briefing: Briefing, key: str, value: float, *, in_short: bool = False) -> str:
    value = float(f"{value:.3g}")
    if _SHARES.fullmatch(key):
        return exact_percent(value)
    if in_short:
        return short(value)
    return briefing.terms.money(value) if _MONEY.fullmatch(key) else rounded(value)


def _name(each: Sensitivity, most_characters: int = 110) -> str:
    """Leave out what the table of assumptions adds to the meaning of r0, and of a few others."""
    return shortened(
        capitalised(re.split(r", (?:at|with a|fading) ", each.meaning)[0]), most_characters
    )


def _sides(each: Sensitivity) -> list[tuple[str, Boundary]]:
    """The nearest comes first."""
    sides = [(side, x) for side, x in (("below", each.below), ("above", each.above)) if x]
    return sorted(sides, key=lambda pair: each.distance_to(pair[1]))


def _likely(briefing: Briefing, each: Sensitivity) -> str:
    if not each.likely:
        return _written(briefing, each.key, each.value)
    # An effect goes in whole percentages, or a range from 0 would seem to start just above it.
    digits = ".2f" if each.key.endswith(".reduction") else ".2g"
    return " to ".join(_written(briefing, each.key, float(f"{x:{digits}}")) for x in each.likely)


def _lever_changes(briefing: Briefing, package: int) -> str:
    """Say how another package differs from the advised one. It is empty for tiers."""
    terms = briefing.terms
    if not (terms.levers and terms.has_packages):
        return ""
    return lever_changes(terms.levers, briefing.action.measure, package)


def _in_words(briefing: Briefing, each: Sensitivity) -> str:
    text = "The reports put it at" if each.is_learned else "It is taken to be"
    text += f" {_likely(briefing, each)}."
    for side, found in _sides(each):
        advice = f"be {words.measure(briefing, found.measure)}"
        if changes := _lever_changes(briefing, found.measure):
            advice = f"change so: {shortened(changes, 160)}"
        text += (
            f" If it were {'known to be ' * bool(each.likely)}{side} about "
            f"{_written(briefing, each.key, found.at)}, today's advice would "
            f"{advice}.{_ACCURACY[found.accuracy]}"
        )
    if each.evppi:
        text += f" To know it would save about {words.money(briefing, each.evppi)} today."
    return text


def _changing(briefing: Briefing) -> list[Sensitivity]:
    return [each for each in briefing.sensitivity or () if each.nearest]


def top_three(briefing: Briefing) -> dict[str, str]:
    named = _changing(briefing)[:_MOST_NAMED]
    return {f"{_name(each)}.": _in_words(briefing, each) for each in named}


def lead(briefing: Briefing) -> str:
    if not briefing.sensitivity:
        return "Only one measure is open today, so no assumption can change it."
    count, changing = len(briefing.sensitivity), len(_changing(briefing))
    text = (
        f"Each of {count} assumptions was moved alone, as far as the scenario allows: prices and "
        "beds by a factor of two or more, and ranges from end to end."
    )
    if not changing:
        return f"{text} For none was a value found at which today's measure changes."
    if any(
        x.is_within_noise
        for x in briefing.advice.alternatives
        if x.action.measure != briefing.action.measure
    ):
        text += " The call is so close that another seed would move the nearest thresholds."
    return f"{text} Today's measure changes with {changing} of them, and soonest with these."


def remarks(briefing: Briefing) -> Iterator[str]:
    """Yield each note once, with the assumptions that it is about unless that is most of them."""
    every = briefing.sensitivity or ()
    for note in dict.fromkeys(each.note for each in every if each.note):
        names = [_name(each, 60) for each in every if each.note == note]
        yield note if 2 * len(names) > len(every) else f"{note} This concerns: {'; '.join(names)}."


def _worth_knowing(briefing: Briefing) -> list[tuple[str, str, str]]:
    ranges = sorted(
        (x for x in briefing.sensitivity or () if x.evppi), key=lambda x: -(x.evppi or 0)
    )
    return [
        (_name(each), _likely(briefing, each), words.money(briefing, each.evppi or 0.0))
        for each in ranges[:_MOST_WORTH]
    ]


def _letters(briefing: Briefing, shown: Sequence[Sensitivity]) -> dict[int, str]:
    """The name of a package is too long for the picture, so each that is drawn has a letter."""
    others = dict.fromkeys(found.measure for each in shown for _, found in _sides(each))
    return dict(zip(others, ascii_uppercase, strict=False)) if briefing.terms.has_packages else {}


def _draw_row(
    chart: Chart, row: int, briefing: Briefing, each: Sensitivity, letters: dict[int, str]
) -> None:
    def label(value: float) -> str:
        return _written(briefing, each.key, value, in_short=True)

    def bar(start: float, end: float, pen: Pen) -> None:
        chart.area(
            np.divide([start, end], each.value), row - 0.22, row + 0.22, pen.colour, pen.opacity
        )

    least, most = each.tried
    bar(each.below.at if each.below else least, each.above.at if each.above else most, _HOLDS)
    own, name = f", {label(each.value)}", _name(each).replace(_LONG_EFFECT, "effect")
    chart.note(chart.x.start, row, shortened(name, 52 - len(own)) + own, rise=22)
    for side, found in _sides(each):
        edge, end = (chart.x.start, least) if side == "below" else (chart.x.end, most)
        bar(found.at, end, _CHANGES)
        sign = ("<" if side == "below" else ">") + "~" * (found.accuracy == "rough")
        other = letters.get(found.measure) or shortened(
            briefing.terms.lead.levels[found.measure], 15
        )
        text = f"{sign}{label(found.at)}: {other}"
        chart.note(edge, row, text, "left" if side == "below" else "right")
    chart.line(1.0, [row - 0.26, row + 0.26], Pen(GREY, 1.2))
    if each.likely:
        chart.line(np.divide(each.likely, each.value), row + 0.27, _RANGE)


def threshold_chart(briefing: Briefing, shown: Sequence[Sensitivity]) -> Chart:
    """Draw a bar for each assumption, over the factors on its value that were tried."""
    chart = Chart(
        Axis(1.0 / _REACH, _REACH, _TICKS, "", np.log),
        Axis(len(shown) - 0.55, -0.7, {}),
        key={"Advice holds": _HOLDS, "It changes": _CHANGES}
        | ({"95% range": _RANGE} if any(each.likely for each in shown) else {}),
        width=440,
        plot_height=_ROW_PIXELS * len(shown),
    )
    for row, each in enumerate(shown):
        _draw_row(chart, row, briefing, each, _letters(briefing, shown))
    return chart


def section(briefing: Briefing) -> dict[str, Any] | None:
    if briefing.sensitivity is None:
        return None
    shown = _changing(briefing)[:_MOST_DRAWN]
    return {
        "lead": lead(briefing),
        "top": top_three(briefing),
        "chart": threshold_chart(briefing, shown) if shown else None,
        "letters": {x: _lever_changes(briefing, k) for k, x in _letters(briefing, shown).items()},
        "more": len(_changing(briefing)) - len(shown),
        "worth": _worth_knowing(briefing),
        "has_ranges": any(each.likely for each in briefing.sensitivity),
        "remarks": list(remarks(briefing)),
    }


def lines(briefing: Briefing) -> Iterator[str]:
    """Yield what the command prints: the top three, and a table by key."""
    if briefing.sensitivity is None:
        return
    yield from ("", lead(briefing))
    yield from (f"- {name} {text}" for name, text in top_three(briefing).items())
    rows = [("Key", "Value", "Changes below", "Changes above", "Worth knowing")]
    for each in (x for x in briefing.sensitivity if x.nearest or x.evppi):
        below, above = (
            f"{x.at:,.12g}{' (rough)' * (x.accuracy == 'rough')}" if x else ""
            for x in (each.below, each.above)
        )
        worth = "" if each.evppi is None else words.money(briefing, each.evppi)
        rows.append((each.key, f"{each.value:,.12g}", below, above, worth))
    yield from ("", *aligned(rows)) if rows[1:] else ()
    yield from (*remarks(briefing), "")
