"""Lay reports end to end as periods, each with its last day and its length."""

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.surveillance.reading.dates import date_of
from epihedge.surveillance.reading.request import Request, listed

_REGULAR_SHARE = 0.7


def lengths_of(days: Ints, usual_days: int | None) -> Ints:
    """Each period begins after the one before; the first is taken to be of the usual length."""
    steps = np.diff(days)
    return np.concatenate([[usual_days or _usual_step(steps)], steps]).astype(np.int64)


def _usual_step(steps: Ints) -> int:
    return int(np.bincount(steps).argmax()) if steps.size else 1


def _cover_blanks(days: Ints, values: Floats, request: Request) -> tuple[Ints, Floats]:
    """Merge blanks into the next report if asked, or else warn of those that come every week."""
    known = np.flatnonzero(~np.isnan(values))
    is_inner = np.isnan(values) & (days > days[known[0]]) & (days < days[known[-1]])
    if request.gaps == "covered":
        return days[~is_inner], values[~is_inner]
    is_weekly = np.isin(days[is_inner] % 7, days[known] % 7, invert=True).any()
    if request.gaps is None and is_weekly and days[known[-1]] - days[known[0]] >= 14:
        request.warnings.append(
            "The same weekdays are blank every week, and are read as missing. If the next report "
            "includes their cases, a fit would count those twice: use --gaps covered."
        )
    return days, values


def fill_gaps(
    days: Ints, values: Floats, usual_days: int | None, request: Request
) -> tuple[Ints, Floats]:
    """Insert missing periods where a regular series of new cases skips some.

    Where reports are irregular, or skip the same weekdays every week, each is taken to cover the
    days since the one before.
    """
    days, values = _cover_blanks(days, values, request)
    steps = np.diff(days)
    step_days = usual_days or _usual_step(steps)
    if (steps == step_days).all():
        return days, values
    is_regular = not (steps % step_days).any()
    if request.gaps == "missing" and not is_regular:
        step_days = int(np.gcd.reduce(steps))
    every = np.arange(days[0], days[-1] + 1, step_days)
    absent = np.setdiff1d(every, days)
    skips_weekdays = step_days == 1 and days[-1] - days[0] >= 14 and np.unique(days % 7).size < 7
    is_usual = (
        usual_days is not None
        or np.mean(steps == step_days) >= _REGULAR_SHARE
        or (step_days in (1, 7) and (steps != step_days).sum() == 1)
    )
    gaps = request.gaps or (
        "missing" if is_regular and is_usual and not skips_weekdays else "covered"
    )
    remarks = request.notes if request.gaps else request.warnings
    if gaps == "covered":
        remarks.append(
            f"Reports are {steps.min()} to {steps.max()} days apart, and each is taken to cover "
            "the days since the one before. If the dates between are missing, use --gaps missing."
        )
        return days, values
    remarks.append(
        f"Dates with no row are read as missing: {listed(map(date_of, absent), 5)}. If the next "
        "report includes their cases, use --gaps covered."
    )
    filled = np.full(len(every), np.nan)
    filled[(days - days[0]) // step_days] = values
    return every, filled
