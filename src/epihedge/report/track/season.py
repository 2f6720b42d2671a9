"""The season or the wave ahead, in words and as a chart."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from epihedge.base.text import odds, roughly
from epihedge.report.axes import calendar, linear
from epihedge.report.chart import BAND_OPACITY, Chart, Pen, band_of
from epihedge.report.palette import BLUE
from epihedge.report.track.signals import FORECAST, title_of_signal
from epihedge.report.words import day_near, long_date
from epihedge.tracking import Estimate, Tracked

_COUNTED, _PEAK = Pen("black"), Pen(BLUE, 0, corners=4, radius=6.0)
PASSED = 0.95  # the chance from which a peak has very likely passed


def _about(estimate: Estimate) -> str:
    median, low, high = (roughly(round(x)) for x in (estimate.median, estimate.low, estimate.high))
    return f"about {median}" + f" ({low} to {high})" * (low != high)


def sentences(tracked: Tracked, chance_beds_run_out: float | None = None) -> Iterator[str]:
    """A briefing gives its own chance for the beds."""
    peak, kind = tracked.peak, tracked.kinds[0]
    counts, on = tracked.words_for(kind), "on" if tracked.is_stock(kind) else "in the week to"

    def day(date: dt.date) -> str:
        return day_near(date, tracked.date)

    height = f"{_about(peak.value)} {counts}"
    if peak.chance_passed > PASSED:
        yield f"The peak has very likely passed: {height} {on} {day(peak.date.median)}."
    elif not peak.is_in_sight:
        low, high = (roughly(round(end)) for end in (peak.value.low, peak.value.high))
        latest = f"after {day(peak.last)}" if peak.date.high == peak.last else day(peak.date.high)
        yield (
            f"It is too early to place the peak. It may be from {day(peak.date.low)} to {latest}, "
            f"at anywhere from {low} to {high} {counts}."
        )
    elif peak.chance_passed >= 0.5:
        yield (
            f"The peak has probably passed ({odds(peak.chance_passed)}), but may yet come by "
            f"{day(peak.date.high)}. Its height is {height}."
        )
    else:
        yield (
            f"The peak should come {on} {day(peak.date.median)} ({day(peak.date.low)} to "
            f"{day(peak.date.high)}), at {height}. The chance that it has passed is "
            f"{odds(peak.chance_passed)}."
        )
    if peak.total:
        first, last = map(long_date, (peak.first - dt.timedelta(6), peak.last))
        yield f"From {first} to {last}, the {peak.span} should come to {_about(peak.total)}."
    if (chance := chance_beds_run_out or peak.chance_beds_run_out) is not None:
        yield f"The chance that beds run out in the rest of it is {odds(chance)}."


def grounds(tracked: Tracked) -> str:
    if tracked.peak.is_from_earlier_seasons:
        return "This goes by the shape and the height of earlier seasons."
    return (
        "No earlier season is in the reports, so this is the epidemic model run forward, in which "
        "people react as they have so far. Beyond four weeks it is a rough guide."
    )


def chart(tracked: Tracked) -> Chart:
    peak, weeks = tracked.peak, tracked.peak.weeks
    x = weeks["date"].to_numpy("datetime64[D]").astype(float)
    value, low, high = (weeks[f"value{end}"].to_numpy() for end in ("", "_low", "_high"))
    now = int(np.isnan(low).sum()) - 1
    top = max(min(peak.value.high, 3.0 * peak.value.median), 1.0)
    key = {"Counted": _COUNTED, "Middle course": FORECAST, "90% range": band_of(FORECAST)}
    y = linear([0.0, top], title_of_signal(tracked, tracked.kinds[0]), margin=0.03, is_whole=True)
    found = Chart(calendar(x[0] - 3, x[-1] + 3), y, key=key | {"Peak": _PEAK})
    low, high = (np.where(np.isnan(each), value, each)[now:] for each in (low, high))
    found.area(x[now:], low, high, FORECAST.colour, opacity=BAND_OPACITY)
    found.line(x[: now + 1], value[: now + 1], _COUNTED)
    found.line(x[now:], value[now:], FORECAST)
    at, first, last = np.array(peak.date, "datetime64[D]").astype(float)
    found.whiskers([[first], [last]], peak.value.median, BLUE)
    found.whiskers(at, [[peak.value.low], [peak.value.high]], BLUE)
    found.line([at], [peak.value.median], _PEAK)
    return found
