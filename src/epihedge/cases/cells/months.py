"""Read months, and find their first and last days."""

import re
from collections.abc import Sequence

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.dates import full_year, month_named
from epihedge.cases.cells.dates import day_of
from epihedge.cases.cells.weeks import year_and_week

_YEAR_FIRST = re.compile(r"(?P<year>[12]\d{3})(?:[-_/. ]?m|[-_/. 年]|(?=\d\d))(?P<month>\d\d?)月?")
_YEAR_LAST = re.compile(r"(?P<month>\d\d?)[-_/. ](?P<year>[12]\d{3})")
_NAME_FIRST = re.compile(r"(?P<month>[^\W\d_]+)\.?(?: de |[-_/, ]{0,2})(?P<year>[12]\d{3}|\d\d)")
_NAME_LAST = re.compile(r"(?P<year>[12]\d{3})[-_/, ]{0,2}(?P<month>[^\W\d_]+)\.?")


def month_number(text: str) -> int | None:
    """Return 9 for 09, September or Sept."""
    match = re.fullmatch(r"m?(\d\d?)(?:\.0|月)?", text.lower())
    return int(match[1]) if match else month_named(text)


def first_day(text: str) -> int | None:
    """Return the first day of 2020-09, 2020M09, 09/2020, Sep 2020 or Sep-20."""
    for pattern in (_YEAR_FIRST, _YEAR_LAST, _NAME_FIRST, _NAME_LAST):
        if match := pattern.fullmatch(text.lower()):
            return day_of(full_year(match["year"]), month_number(match["month"]) or 0, 1)
    return None


def is_marked_month(text: str) -> bool:
    """Say whether `text` can only be a month: 2020-09 may be a week, and Sep 20 a day."""
    has_year = re.search(r"\d{4}", text) is not None
    return has_year and any(map(str.isalpha, text)) and first_day(text) is not None


def are_months(texts: Sequence[str]) -> bool:
    """Say whether the texts are months, and not days of one month such as Sep 20, Sep 21."""
    is_month = [first_day(text) is not None for text in texts]
    years = {match[0] for text in texts if (match := re.search(r"(?<=\D)\d\d$", text))}
    names = {match[0] for text in texts if (match := re.match(r"[^\W\d_]+", text))}
    return bool(texts) and all(is_month) and not (names and len(years) >= len(names))


def may_be_weeks(texts: Sequence[str]) -> bool:
    """Say whether 2020-01 to 2020-09 might be weeks, as no change of year shows them not to be."""
    weeks = [week for text in texts if (week := year_and_week(text))]
    return len({year for year, _ in weeks}) == 1


def parse_months(texts: Sequence[str]) -> Floats:
    """Return the last day of each month, NaN where the text is no month."""
    days = np.array([first_day(text) for text in texts], dtype=float)
    known = ~np.isnan(days)
    days[known] = last_days(month_of(days[known].astype(np.int64)))
    return days


def month_of(days: Ints) -> Ints:
    """Count months from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def last_days(months: Ints) -> Ints:
    return (months + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1


def are_last_days(days: Ints) -> bool:
    return bool((last_days(month_of(days)) == days).all())
