"""Read a column of dates in one order. A day is a count of days since 1 January 1970."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.dates import ENGLISH_MONTHS, ORDERS, date_readings
from epihedge.base.diagnostics import Diagnostic, joined
from epihedge.base.errors import InputError
from epihedge.base.readings import common_readings
from epihedge.base.text import shown
from epihedge.cases.cells.questions import Question, refusal, with_examples
from epihedge.cases.cells.request import Request

# A day for each order of the fields that gives a real date, or for "any" if the order is plain.
Readings: TypeAlias = dict[str, int]

EPOCH = dt.date(1970, 1, 1)
_SPREADSHEET_DAY_ZERO = (dt.date(1899, 12, 30) - EPOCH).days
_DAYS_FROM_1900_TO_1904 = 1462
_LATE_IN_UTC = re.compile(r"[T ]2[123]:00:00(\.0+)? ?(Z|UTC|\+00(:?00)?)$")


def date_of(day: float) -> dt.date:
    return EPOCH + dt.timedelta(days=int(day))


def in_words(day: float) -> str:
    date = date_of(day)
    return f"{date.day} {ENGLISH_MONTHS[date.month - 1].title()} {date.year}"


def day_of(year: int, month: int, day: int) -> int | None:
    """Return the day with this date, or None if there is none in a plausible year."""
    if not 1500 <= year <= 2500:
        return None
    try:
        return (dt.date(year, month, day) - EPOCH).days
    except (ValueError, OverflowError):
        return None


def is_date(text: str) -> bool:
    return bool(_readings(text))


def possible_days(text: str) -> list[int]:
    """Return each day that `text` may mean, whatever the order of its day and month."""
    return [day for order, day in _readings(text).items() if order != "ymd"]


def precedes(first: str, last: str) -> bool:
    """Say whether both are dates with one reading, and in this order."""
    days = [_readings(text).get("any") for text in (first, last)]
    return days[0] is not None and days[1] is not None and days[0] <= days[1]


def numbered_day(text: str, *, from_1904: bool = False) -> int | None:
    """Return the day of 20200301, or of a spreadsheet's serial number such as 43891."""
    if re.fullmatch(r"\d{8}", text):
        return day_of(int(text[:4]), int(text[4:6]), int(text[6:]))
    if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        return int(text[:5]) + _SPREADSHEET_DAY_ZERO + from_1904 * _DAYS_FROM_1900_TO_1904
    return None


def parse_dates(
    texts: Sequence[str], field: str, request: Request, *, from_1904: bool = False
) -> Floats:
    """Return the day of each text, NaN where it is no date. One order must fit them all."""
    readings = [_readings(text) for text in texts]
    if not any(readings):
        days = np.array([numbered_day(text, from_1904=from_1904) for text in texts], dtype=float)
        for position in np.flatnonzero(~np.isnan(days))[:1]:
            request.notes.append(
                f"Dates are written as numbers: {texts[position]} is {date_of(days[position])}."
            )
        return days
    unordered = {t: r for t, r in zip(texts, readings, strict=True) if r and "any" not in r}
    order = _settle_order(unordered, field, request) if unordered else "any"
    days = np.array([found.get("any", found.get(order)) for found in readings], dtype=float)
    if unordered:
        example, found = next(iter(unordered.items()))
        request.notes.append(
            f"Dates are {ORDERS[order]}: {shown(example)} is {date_of(found[order])}."
        )
        _refuse_half_converted(readings, days, field)
    if all(_LATE_IN_UTC.search(text) for text in texts if text):
        request.warnings.append(
            f"The times in {field} are late evening in UTC, as midnight further east would be. "
            "If so, every date here is a day early."
        )
    return days


def _settle_order(unordered: dict[str, Readings], field: str, request: Request) -> str:
    allowed = [request.date_order] if request.date_order else list(ORDERS)
    days = common_readings(unordered.values(), allowed)
    if not days:
        misfits = (
            f"{shown(next(t for t, r in unordered.items() if order not in r))} is not "
            f"{ORDERS[order]}"
            for order in allowed[:2]
        )
        fitting = common_readings(unordered.values(), ORDERS)
        raise refusal(
            Diagnostic.error(
                "dates-fit-no-order",
                "The dates in {field} fit no one order: {misfits}.",
                "Write them all alike, best as 2020-03-31, or check {--date-order}.",
                field=field,
                misfits=" and ".join(misfits),
            ),
            _which_order(*next(iter(unordered.items())), fitting),
        )
    span_days = {order: max(found) - min(found) for order, found in days.items()}
    shortest = min(span_days, key=span_days.__getitem__)
    # Hardly anyone writes a short year first, or a month first with dots. Those readings stay
    # only where they bring the dates closer together.
    dotted = all("." in text and "/" not in text for text in unordered)
    for rare in ("ymd", "mdy") if dotted else ("ymd",):
        if rare != shortest:
            days.pop(rare, None)
    if all(found == days[shortest] for found in days.values()):
        return shortest
    regular = [order for order, found in days.items() if _is_regular(found)]
    if len(regular) == 1:
        return regular[0]
    text, found = next((t, r) for t, r in unordered.items() if len({r[o] for o in days}) > 1)
    readings = (
        Diagnostic.note(
            "date-reading", "{date} ({--date-order:{order}})", date=date_of(found[x]), order=x
        )
        for x in days
    )
    raise refusal(
        Diagnostic.error(
            "date-order-unclear",
            "The dates in {field} can be read day first or otherwise: {text} may be {readings}.",
            "Say which.",
            field=field,
            text=shown(text),
            readings=joined(readings, " or "),
        ),
        _which_order(text, found, days),
    )


def _which_order(text: str, found: Readings, orders: Iterable[str]) -> Question:
    return with_examples("date_order", {o: f"{text} is {in_words(found[o])}" for o in orders})


def _is_regular(days: list[int]) -> bool:
    """Say whether many dates follow each other by days, by weeks or by months, with no gap."""
    steps = np.diff(np.unique(days))
    return len(steps) >= 5 and any(
        ((steps >= low) & (steps <= high)).all() for low, high in ((1, 1), (7, 7), (28, 31))
    )


def _refuse_half_converted(readings: list[Readings], days: Floats, field: str) -> None:
    """A foreign spreadsheet swaps day and month where it can, and leaves the rest as text."""
    converted = {i: date_of(found["any"]) for i, found in enumerate(readings) if "any" in found}
    if not converted or any(date.day > 12 for date in converted.values()):
        return
    swapped = days.copy()
    swapped[list(converted)] = [day_of(d.year, d.day, d.month) for d in converted.values()]
    if np.nanmax(swapped) - np.nanmin(swapped) < np.nanmax(days) - np.nanmin(days):
        raise InputError(
            f"The dates in {field} are in two styles, and a spreadsheet seems to have swapped day "
            "and month in some. Import the original again with its dates as text."
        )


@lru_cache(maxsize=16_384)
def _readings(text: str) -> Readings:
    days = {order: day_of(x.year, x.month, x.day) for order, x in date_readings(text).items()}
    return {order: day for order, day in days.items() if day is not None}
