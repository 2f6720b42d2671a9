"""Find what dates the rows of a long table."""

from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.surveillance.reading import words
from epihedge.surveillance.reading.dates import numbered_day, parse_dates
from epihedge.surveillance.reading.request import Request, listed, quoted
from epihedge.surveillance.reading.table import Kind, Table
from epihedge.surveillance.reading.weeks import is_marked_week, parse_weeks, year_and_week


@dataclass(frozen=True)
class Timeline:
    """The day of each row of the grid (NaN if it has none), and the columns that say so."""

    days: Floats
    columns: list[int]
    weekly: bool = False


def find_timeline(table: Table, request: Request) -> Timeline | None:
    """Use a column of dates; else year, month and day; else weeks. None if there are no dates."""
    year, month, day = (_part(table, meaning) for meaning in (words.YEAR, words.MONTH, words.DAY))
    spelt_out = (
        [year, month, day] if year is not None and month is not None and day is not None else []
    )
    if request.date_column is not None:
        column: int | None = table.named(request.date_column, "--date-column")
    else:
        column = _date_column(table)
    if column is not None:
        try:
            return _timeline(table, [column], request, weekly=_holds_weeks(table, column))
        except InputError:
            if not spelt_out or request.date_column or request.date_order:
                raise
    if spelt_out:
        return _timeline(table, spelt_out, request, weekly=False)
    week = _part(table, words.WEEK)
    if year is not None and week is not None and year != week:
        return _timeline(table, [year, week], request, weekly=True)
    return None


def parse_times(texts: list[str], header: str, request: Request, *, weekly: bool) -> Floats:
    """Return the day of each date, or the last day of each week."""
    return (parse_weeks if weekly else parse_dates)(texts, header, request)


def _timeline(table: Table, columns: list[int], request: Request, *, weekly: bool) -> Timeline:
    texts, positions = table.grid.distinct(table.codes(table.rows, columns[0]))
    for column in columns[1:]:
        parts, part_positions = table.grid.distinct(table.codes(table.rows, column))
        pairs, positions = np.unique(positions * len(parts) + part_positions, return_inverse=True)
        texts = [
            f"{texts[pair // len(parts)].removesuffix('.0')}-{parts[pair % len(parts)]}"
            for pair in pairs.tolist()
        ]
        texts = [text.removesuffix(".0") for text in texts]
    field = listed(table.names[column] for column in columns)
    request.notes.append(f"Dates come from {field}.")
    days = np.full(len(table.grid.codes), np.nan)
    days[table.rows] = parse_times(texts, field, request, weekly=weekly)[positions]
    if np.isnan(days).all():
        raise InputError(
            f"{field} holds no dates, but {listed(texts, 3)}. Write dates as 2020-03-31, or choose "
            "another column with --date-column."
        )
    header = table.header[columns[0]]
    if not weekly and _spacing_days(days) == 7:
        if words.START.is_in(header) or words.WEEK_OF.is_all_of(header):
            request.notes.append(f"{quoted(header)} is a week's first day; its last day is shown.")
            return Timeline(days + 6, columns, weekly=True)
        if not words.END.is_in(header):
            request.notes.append(
                "Each date is taken as its week's last day. If it is the first, head the column "
                '"week starting".'
            )
    return Timeline(days, columns, weekly)


def _spacing_days(days: Floats) -> int:
    steps = np.diff(np.unique(days[~np.isnan(days)])).astype(np.int64)
    return int(np.gcd.reduce(steps))


def _part(table: Table, meaning: words.Meaning) -> int | None:
    """Return the column of small whole numbers whose header has this meaning."""
    found = [
        column
        for column, header in enumerate(table.header)
        if table.kinds[column] in (Kind.NUMBER, Kind.TEXT)
        and meaning.is_in(header)
        and not words.CASES.is_in(header)
        and _mostly(
            [cell.removesuffix(".0").lstrip("Ww").isdigit() for cell in table.sample(column)]
        )
    ]
    return min(found, key=lambda column: len(table.header[column]), default=None)


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _holds_weeks(table: Table, column: int) -> bool:
    cells = table.sample(column)
    if words.WEEK.is_in(table.header[column]) and not words.CASES.is_in(table.header[column]):
        return _mostly([year_and_week(cell) is not None for cell in cells])
    return _mostly([is_marked_week(cell) for cell in cells])


def _holds_numbered_days(table: Table, column: int) -> bool:
    header = table.header[column]
    days = [numbered_day(cell) for cell in table.sample(column)]
    if words.CASES.is_in(header) or not _mostly([day is not None for day in days]):
        return False
    if words.DATE.is_all_of(header) or words.END.is_in(header) or words.START.is_in(header):
        return len(table.header) > 1
    # With no telling header, only a first column that steps evenly is taken for dates.
    steps = set(np.diff(sorted({day for day in days if day is not None})).tolist())
    return (
        column == 0 and len(table.header) > 1 and (steps in ({1}, {7}) or words.DATE.is_in(header))
    )


def _date_column(table: Table) -> int | None:
    columns = range(len(table.header))
    weeks = [column for column in columns if _holds_weeks(table, column)]
    found = [
        column
        for column in columns
        if column not in weeks
        and (table.kinds[column] == Kind.DATE or _holds_numbered_days(table, column))
    ]
    codes = {column: table.codes(table.rows, column) for column in found + weeks}
    # A date of download is the same in every row, and a date in a note is in few.
    full = [column for column in codes if 2 * np.count_nonzero(codes[column]) >= len(table.rows)]
    varied = [column for column in full if len(set(table.sample(column))) > 1]
    usable = varied or full or list(codes)
    found = [column for column in usable if column not in weeks] or usable
    ends = [column for column in found if words.END.is_in(table.header[column])]
    if (
        len(found) == 2
        and len(ends) == 1
        and any(words.START.is_in(table.header[c]) for c in found)
    ):
        return ends[0]
    if any(not np.array_equal(codes[column], codes[found[0]]) for column in found):
        raise InputError(
            f"Several columns hold dates: {listed(table.names[column] for column in found)}. "
            "Choose one with --date-column."
        )
    return found[0] if found else None
