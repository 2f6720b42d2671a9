"""What was done, on the chart of the reports. It follows the form, even one that has faults."""

import datetime as dt

import numpy as np

from epihedge.app.draft import Draft
from epihedge.app.lever_tree import named_levers, package_after, package_count
from epihedge.base.arrays import Flags, Ints
from epihedge.base.dates import iso_date
from epihedge.cases import CaseSeries
from epihedge.cases.series import last_day_of
from epihedge.report.chart import Chart
from epihedge.report.timeline.figure import timeline_chart

_WIDTHS = {"narrow": 400, "wide": 1040}
_MOST_PACKAGES = 10_000  # The chart has a table of them, and a faulty draft may have any number.
_DAYS_AHEAD = 7  # An entry for today, or for the coming week, must show too.


def done_by_day(draft: Draft, first: dt.date, days: int) -> tuple[Ints, Flags]:
    """Return the package on each day, and whether there is vaccination.

    As in the model, start.measure yields to a history that begins before the first decision.
    """
    dated = [
        (day, x) for x in (draft["history"] or {}).values() if (day := iso_date(x.get("date")))
    ]
    start = iso_date(draft["start.date"]) or dt.date.max
    before = None if any(day < start for day, _ in dated) else draft["start"]
    package = package_after(draft.tree, before, 0)
    levels, is_dosed = np.full(days, package), np.zeros(days, bool)
    for day, entry in sorted(dated, key=lambda each: each[0]):
        since = max((day - first).days, 0)
        levels[since:] = package = package_after(draft.tree, entry, package)
        if (doses := entry.get("doses_per_day", entry.get("vaccination"))) is not None:
            is_dosed[since:] = bool(doses)
    return levels, is_dosed


def timelines(series: CaseSeries, draft: Draft | None) -> dict[str, Chart]:
    """Return the chart in each width. Without a `draft` it has only the reports."""
    days = int(series.lengths_days.sum())
    levels, is_dosed, levers = np.zeros(days, np.int64), np.zeros(days, bool), named_levers({})
    if draft and package_count(draft.tree) <= _MOST_PACKAGES:
        first = last_day_of(series) - dt.timedelta(days - 1)
        levels, is_dosed = done_by_day(draft, first, days + _DAYS_AHEAD)
        levers = named_levers(draft.tree)
    return {k: timeline_chart(series, levels, is_dosed, levers, x) for k, x in _WIDTHS.items()}
