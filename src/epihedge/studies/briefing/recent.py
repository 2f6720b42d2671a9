"""How the last few weeks' forecasts fared, each made again from what was known at the time."""

import math
from dataclasses import dataclass

from epihedge.tracking import Tracked
from epihedge.tracking.filtering.replay import past_forecasts

WEEKS, FEWEST_WEEKS = 6, 4


@dataclass(frozen=True)
class RecentRecord:
    """For one `signal` a week ahead: the weeks scored, and those that the 90% interval `held`.

    `error` is the median's usual miss as a share, and `persistence_error` that of no change.
    """

    signal: str
    weeks: int
    held: int
    error: float
    persistence_error: float

    @property
    def is_poor(self) -> bool:
        """Sound intervals would miss half of six weeks, or more, once in sixty times."""
        return self.weeks >= FEWEST_WEEKS and 2 * self.held <= self.weeks


def recent_record(tracked: Tracked) -> RecentRecord | None:
    """Return the record of the people in hospital, if counted, or else of the main series."""
    scores = past_forecasts(tracked, WEEKS).scores()
    rows = {row["signal"]: row for row in scores[scores["weeks_ahead"] == 1].to_dict("records")}
    if (row := rows.get("in_hospital") or rows.get(tracked.kinds[0])) is None:
        return None
    errors = (math.expm1(row[name]) for name in ("error", "persistence_error"))
    return RecentRecord(
        row["signal"], row["count"], round(row["coverage_90"] * row["count"]), *errors
    )
