"""What was done, on the chart of the reports. It follows the form, even one that has faults."""

import datetime as dt

import numpy as np

from epihedge.app.draft import Draft
from epihedge.base.arrays import Flags, Ints
from epihedge.base.dates import iso_date
from epihedge.cases import CaseSeries
from epihedge.cases.series import last_day_of
from epihedge.models.levers import Levers
from epihedge.report.chart import Chart
from epihedge.report.timeline.figure import timeline_chart

_WIDTHS = {"narrow": 400, "wide": 1040}
_DAYS_AHEAD = 7  # An entry for today, or for the coming week, must show too.


def done_by_day(draft: Draft, first: dt.date, days: int) -> tuple[Ints, Flags]:
    """Return the measure's level on each day, and whether there is vaccination.

    As in the model, start.measure yields to a history that begins before the first decision.
    """
    dated = [
        (day, x) for x in (draft["history"] or {}).values() if (day := iso_date(x.get("date")))
    ]
    start = iso_date(draft["start.date"]) or dt.date.max
    at_first = None if any(day < start for day, _ in dated) else draft["start.measure"]
    levels, is_dosed = np.full(days, draft.levels.get(at_first or 0, 0)), np.zeros(days, bool)
    for day, entry in sorted(dated, key=lambda each: each[0]):
        since = max((day - first).days, 0)
        if "measure" in entry:
            levels[since:] = draft.levels.get(entry["measure"], 0)
        if (doses := entry.get("doses_per_day", entry.get("vaccination"))) is not None:
            is_dosed[since:] = bool(doses)
    return levels, is_dosed


def timelines(series: CaseSeries, draft: Draft | None) -> dict[str, Chart]:
    """Return the chart in each width. Without a `draft` it has only the reports."""
    days = int(series.lengths_days.sum())
    levels, is_dosed, names = np.zeros(days, np.int64), np.zeros(days, bool), []
    if draft:
        first = last_day_of(series) - dt.timedelta(days - 1)
        levels, is_dosed = done_by_day(draft, first, days + _DAYS_AHEAD)
        names = [row.title for row in draft.sections["measures"].rows]
    tiers = Levers(("measure",), (tuple(names),), are_tiers=True)
    return {size: timeline_chart(series, levels, is_dosed, tiers, x) for size, x in _WIDTHS.items()}
