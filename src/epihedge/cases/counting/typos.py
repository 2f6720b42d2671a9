"""Find dates with a mistyped year, which stand far from the rest."""

from dataclasses import replace

import numpy as np

from epihedge.base.arrays import Flags, Ints
from epihedge.base.errors import InputError
from epihedge.base.text import listed
from epihedge.cases.cells.dates import date_of, day_of
from epihedge.cases.cells.request import Request
from epihedge.cases.counting.parts import find_parts
from epihedge.cases.layout.records import Records
from epihedge.cases.layout.table import Table

_FAR_DAYS = 60
_FAR_STEPS = 8
_FEW_SHARE = 0.25


def with_right_years(table: Table, records: Records, request: Request) -> Records:
    """Move stray dates to the year in which they fit; if there is none, warn of them."""
    distinct, when = np.unique(records.days, return_inverse=True)
    if len(distinct) < 4 or not records.dated:
        return records
    steps = np.diff(distinct)
    step_days = int(np.median(steps))
    runs = np.split(distinct, np.flatnonzero(steps > max(_FAR_DAYS, _FAR_STEPS * step_days)) + 1)
    main = max(runs, key=len)
    for run in {run[0]: run for run in (runs[0], runs[-1]) if run is not main}.values():
        is_stray, is_few = np.isin(records.days, run), len(run) <= max(1, _FEW_SHARE * len(main))
        moved = None
        if records.reports is None and not records.are_sparse:
            parts = find_parts(table, records, when)[1]
            moved = _fitted(records, parts, is_stray, main, step_days)
        dates = listed(map(date_of, run), 5)
        if moved is not None and not is_few:
            raise InputError(
                f"The rows dated {dates} follow on from the others, but in another year. Correct "
                "the year if it is a typo or a season's, or else sort the rows by date."
            )
        if moved is not None:
            request.warnings.append(
                f"{dates} is taken for a typo, and read as "
                f"{listed(map(date_of, np.unique(moved[is_stray])), 5)}, where it fits."
            )
            records = replace(records, days=moved)
        elif len(run) <= 3 and is_few and np.abs(distinct - run[0]).max() > 300 and len(runs) < 4:
            request.warnings.append(
                f"{dates} lies far from the other dates. Look for a typo in the year."
            )
    return records


def _fitted(
    records: Records, parts: Ints, is_stray: Flags, main: Ints, step_days: int
) -> Ints | None:
    """Return the days with the strays in the year where they fill a hole or carry on the rows."""
    run, at = np.unique(records.days[is_stray], return_inverse=True)
    others = np.isin(parts, parts[is_stray]) & ~is_stray
    taken = set(zip(parts[others].tolist(), records.days[others].tolist(), strict=True))
    for shifted in _in_other_years(run, main, is_weekly=step_days == 7):
        days = records.days.copy()
        days[is_stray] = shifted[at]
        if not taken.isdisjoint(zip(parts[is_stray].tolist(), shifted[at].tolist(), strict=True)):
            continue
        steps, usual = np.diff(np.union1d(main, shifted)), np.diff(main)
        if steps.max() > max(usual.max(), step_days + 3) or steps.min() < usual.min():
            continue
        own = parts == parts[is_stray][0]
        is_inside = main[0] < shifted[0] and shifted[-1] < main[-1]
        if (is_inside and len(run) < 4) or (_is_sorted(days[own]) > _is_sorted(records.days[own])):
            return days
    return None


def _in_other_years(run: Ints, main: Ints, *, is_weekly: bool) -> list[Ints]:
    dates, found = [date_of(day) for day in run], []
    for year in range(date_of(main[0]).year - 1, date_of(main[-1]).year + 2):
        days = [day_of(year + date.year - dates[0].year, date.month, date.day) for date in dates]
        if None not in days and year != dates[0].year:
            found.append(shifted := np.array(days, dtype=np.int64))
            # The same week's number falls on the same weekday, a few days off.
            if is_weekly and (off_days := (shifted[0] - run[0]) % 7) and not (run[0] - main[0]) % 7:
                found += [run + shifted[0] - run[0] - off_days + weeks * 7 for weeks in (0, 1)]
    return found


def _is_sorted(days: Ints) -> bool:
    steps = np.diff(days)
    return bool((steps >= 0).all() or (steps <= 0).all())
