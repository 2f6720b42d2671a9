"""The table of groups, as text and as plain data."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from epihedge.base.text import aligned, plain, rounded
from epihedge.tracking.estimates import Estimate

_ESTIMATED = ("infections", "infectious", "immune_share", "admissions", "deaths")
_LONGEST_NAME = 24


def in_turn(priority: Sequence[Sequence[str]]) -> str:
    """Write an order of priority."""
    if len(priority) == 1 and len(priority[0]) > 1:
        return "all groups pro rata"
    return ", then ".join(" and ".join(rank) + " together" * (len(rank) > 1) for rank in priority)


def _estimate(row: Mapping[Hashable, Any], name: str) -> Estimate:
    return Estimate(*(row[name + end] for end in ("", "_low", "_high")))


def group_data(groups: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return each group's figures by its name. What is not known is None."""
    return {
        row["group"]: {
            name: None if math.isnan(x) else vars(_estimate(row, name)) if name in _ESTIMATED else x
            for name, x in zip(map(str, row), row.values(), strict=True)
            if name != "group" and not name.endswith(("_low", "_high"))
        }
        for row in groups.to_dict("records")
    }


def _cells(row: Mapping[Hashable, Any], *, has_doses: bool) -> dict[str, str]:
    cells = {
        "": plain(" ".join(row["group"].split()))[:_LONGEST_NAME],
        "Infections a day": str(_estimate(row, "infections")),
        "Infectious": str(_estimate(row, "infectious")),
    }
    if not math.isnan(row["immune_share"]):
        cells["Immune"] = f"{row['immune_share']:.0%}"
    if has_doses:
        cells["Doses"] = rounded(row["doses"])
    cells |= {x.capitalize(): rounded(row[x]) for x in ("admissions", "deaths") if x in row}
    if not math.isnan(row["reports_seen"]):
        cells["Reports (expected)"] = f"{row['reports_seen']:.0%} ({row['reports_expected']:.0%})"
    return cells


def group_text(groups: pd.DataFrame) -> str:
    rows = [_cells(row, has_doses=bool(groups["doses"].any())) for row in groups.to_dict("records")]
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    return "\n".join(f"  {line}" for line in aligned(lines))
