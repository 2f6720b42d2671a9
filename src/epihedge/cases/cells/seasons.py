"""Find the calendar year of a week in a season such as 2018-2019."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from epihedge.base.dates import full_year
from epihedge.base.errors import InputError

_SEASON = re.compile(r"\D*((?:[12]\d)?\d\d) ?[-/_\u2013] ?((?:[12]\d)?\d\d)")
_SUMMER_WEEK = 27


def first_year(text: str) -> int | None:
    """Return 2018 for 2018-2019, 2018/19 or 18/19."""
    match = _SEASON.fullmatch(text)
    return full_year(match[1]) if match and (int(match[2]) - int(match[1])) % 100 == 1 else None


def calendar_years(
    seasons: Sequence[str], weeks: Sequence[int | None], order: Sequence[int], field: str
) -> list[str]:
    """Return the year of each week. `order` has the positions of the weeks as in the file."""
    runs: dict[str, list[int]] = {}
    for position in order:
        if (week := weeks[position]) and first_year(seasons[position]):
            runs.setdefault(seasons[position], []).append(week)
    opening = _opening_week(list(runs.values()))
    if opening is None:
        raise InputError(
            f"{field} do not show in which week a season begins, or the weeks are counted from "
            "its start. Add a column with the calendar year or the date."
        )
    return [
        str(year + ((week or 0) < opening)) if (year := first_year(season)) else season
        for season, week in zip(seasons, weeks, strict=True)
    ]


def _opening_week(runs: list[list[int]]) -> int | None:
    present = sorted({week for run in runs for week in run})
    ends = Counter(
        max(run[0], run[-1]) for run in runs if len(run) >= 52 and abs(run[0] - run[-1]) == 1
    )
    if ends:
        return ends.most_common(1)[0][0]
    size, after = max(((late - early, late) for early, late in pairwise(present)), default=(0, 0))
    if size > 1 and after >= 20 and after - size <= 40:
        return after
    is_one_side = present and (present[0] >= _SUMMER_WEEK or present[-1] < _SUMMER_WEEK)
    return _SUMMER_WEEK if is_one_side else None
