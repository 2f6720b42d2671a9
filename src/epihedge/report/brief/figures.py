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
PAST_DAYS, PLOT_HEIGHT = 42, 170


def colours(briefing: Briefing) -> list[str]:
    """By level, as under the chart of R. That of no measure would not show as a line."""
    return [GREY, *level_colours(len(briefing.options), is_lead=True)[1:]][: len(briefing.options)]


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
    key = {f"{o.level}: {shortened(o.name, 24)}": pens[o.level] for o in shown}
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
