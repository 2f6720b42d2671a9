"""The chart of the weeks ahead."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from epihedge.report.axes import calendar, linear, logarithmic
from epihedge.report.chart import BAND_OPACITY, Chart, Pen, band_of
from epihedge.report.palette import GREY, level_colours
from epihedge.report.track.signals import OBSERVED, weekly_or_levels
from epihedge.report.words import shortened
from epihedge.studies.briefing import Briefing
from epihedge.studies.briefing.outlook import Option

_BEDS = Pen("black", 1.4, dash=5)
_MOST_TIERS, _MOST_PACKAGES = 5, 3
PAST_DAYS, PLOT_HEIGHT = 42, 170


def shown_options(briefing: Briefing) -> list[Option]:
    """Return those for the chart and the table, from the mildest.

    The measure in force is always there. The rest are the nearest tiers, or the cheapest packages.
    """
    level, in_force = briefing.action.measure, briefing.tracked.in_force[0]
    has_packages, strictness = briefing.terms.has_packages, briefing.policy.model.actions.strictness

    def distance(option: Option) -> float:
        if has_packages and option.level != level:
            return option.alternative.extra_cost if option.alternative else np.inf
        return abs(option.level - level) - 1.0

    nearest = sorted(briefing.options, key=lambda x: (x.level != in_force, distance(x)))
    most = _MOST_PACKAGES if has_packages else _MOST_TIERS
    return sorted(nearest[:most], key=lambda option: strictness[option.level])


def colours(briefing: Briefing) -> dict[int, str]:
    """By level, and for tiers as under the chart of R. That of none would not show as a line."""
    options = shown_options(briefing) if briefing.terms.has_packages else briefing.options
    levels = [option.level for option in options if option.level]
    ramp = level_colours(len(levels) + 1, is_lead=True)[1:]
    return {0: GREY} | dict(zip(levels, ramp, strict=False))


def _in_key(briefing: Briefing, shown: Sequence[Option], option: Option) -> str:
    """A package's name is too long for a key, so it has the number of its row in the table."""
    if not briefing.terms.has_packages:
        return f"{option.level}: {shortened(option.name, 24)}"
    roles = {briefing.tracked.in_force[0]: "as now", briefing.action.measure: "advised"}
    return f"{shown.index(option) + 1}: {roles.get(option.level, 'a runner-up')}"


def outlook_chart(briefing: Briefing, shown: Sequence[Option]) -> Chart:
    """Draw each option's median beds, or people infectious, with the advised one's range.

    Beds that were counted lead up to them.
    """
    terms, advised = briefing.terms, briefing.options[briefing.action.measure]
    least = 0.0 if briefing.tracked.is_small else 1.0

    def path(option: Option, end: str) -> list[float]:
        estimates = option.infectious if terms.beds is None else option.beds
        return [max(getattr(estimate, end), least) for estimate in estimates]

    tracked, past, counted = briefing.tracked, np.zeros(0), np.zeros(0)
    if terms.has_ward and "in_hospital" in tracked.kinds:
        past, counted = weekly_or_levels(tracked, "in_hospital", PAST_DAYS)
        counted = np.maximum(counted / tracked.share_counted("in_hospital"), least)
    first = (tracked.date - dt.date(1970, 1, 1)).days + (not len(past))
    x = first + np.arange(len(advised.infectious)) * (terms.days_per_stage or 1.0)
    band, medians = (
        (path(advised, "low"), path(advised, "high")),
        [path(o, "median") for o in shown],
    )
    seen = np.append([*band, *medians], [*counted, *([terms.beds] if terms.beds else [])])
    adding = [o.level for o in shown if terms.extra_beds and terms.extra_beds[o.level]]
    with_extra = {level: terms.beds_under(level) or 0.0 for level in adding}
    seen = np.append(seen, [*with_extra.values()])
    title = "People infectious" if terms.beds is None else "Beds needed"
    pens = {o.level: Pen(colours(briefing)[o.level], 3.6 if o is advised else 1.8) for o in shown}
    key = {_in_key(briefing, shown, o): pens[o.level] for o in shown}
    if tracked.is_small:  # Beds far above the need would flatten it.
        top = max(np.max([*medians, band[1]]), counted.max(initial=4.0))
        beds = terms.beds if terms.beds and terms.beds < 3.0 * top else None
        y = linear([0.0, max(top, beds or 0.0)], title, margin=0.04, is_whole=True)
    else:
        beds, y = terms.beds, logarithmic(seen, f"{title}, on a log scale")
    chart = Chart(
        calendar(past.min(initial=x[0]) - bool(len(past)), x[-1] + 1),
        y,
        key=({"Counted": OBSERVED} if len(past) else {})
        | key
        | {"90% range": band_of(pens[advised.level])}
        | ({"Beds there are": _BEDS} if beds else {}),
        plot_height=PLOT_HEIGHT,
    )
    chart.area(x, *band, pens[advised.level].colour, opacity=BAND_OPACITY)
    for option, median in zip(shown, medians, strict=True):
        chart.line(x, median, pens[option.level])
    chart.line(past, counted, OBSERVED)
    if beds:
        chart.line([chart.x.start, x[-1]], beds, _BEDS)
        for level, more in with_extra.items():
            chart.line(x[[0, -1]], more, _BEDS._replace(colour=pens[level].colour))
    return chart
