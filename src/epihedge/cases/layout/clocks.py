"""Find the columns that say when, and read them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import listed
from epihedge.cases.cells import months, seasons, words
from epihedge.cases.cells.dates import numbered_day, possible_days
from epihedge.cases.cells.matching import Meaning
from epihedge.cases.cells.questions import WHICH_DATES, Question, named, question_of, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.times import Style, parse_times, style_of
from epihedge.cases.cells.weeks import week_number, year_and_week
from epihedge.cases.layout.numbering import stated_numbering
from epihedge.cases.layout.table import Kind, Table

_ABOUT_COUNTS = words.NEW | words.CUMULATIVE | words.TOTAL | words.TESTS | Meaning("todate")
_ABOUT_DATES = (
    words.DATE | words.WEEK | words.START | words.END | words.EVENT | words.RELEASE | words.FILLER
) | (words.BIRTH | words.OTHER_EVENT | Meaning("as"))


@dataclass(frozen=True)
class Clock:
    """One column of times, or the columns that spell one out, from the year or season down."""

    columns: tuple[int, ...]
    style: Style
    header: str

    def says(self, meaning: Meaning) -> bool:
        return meaning.is_in(self.header)


def find_clocks(table: Table) -> list[Clock]:
    clocks = [
        Clock((column,), style, header)
        for column, header in enumerate(table.header)
        if column not in table.date_headers and (style := _style(table, column))
    ]
    year = _part(table, words.YEAR, _is_whole)
    season = _part(table, words.SEASON | words.YEAR, lambda cell: bool(seasons.first_year(cell)))
    month = _part(table, words.MONTH, lambda cell: 1 <= (months.month_number(cell) or 0) <= 12)
    week = _part(table, words.ANY_WEEK, lambda cell: 1 <= (week_number(cell) or 0) <= 53)
    day = _part(table, words.DAY, _is_whole)
    spellings = [
        ((year, month, day), Style.DAY),
        ((season if year is None else year, week), Style.WEEK),
        ((year, month), Style.MONTH),
    ]
    for parts, style in spellings:
        columns = tuple(dict.fromkeys(column for column in parts if column is not None))
        if len(columns) == len(parts):
            clocks.append(Clock(columns, style, table.header[columns[-1]]))
    return clocks


def read_clock(table: Table, clock: Clock, request: Request) -> tuple[Floats, Floats]:
    """Return the first and the last day of each row of the grid, NaN where it does not say."""
    field = name_of(table, clock)
    texts, positions = texts_of(table, clock)
    if len(clock.columns) > 1:
        order = positions[np.sort(np.unique(positions, return_index=True)[1])]
        texts = _spelt_out(texts, order, clock, field)
    found = parse_times(texts, clock.style, field, request, from_1904=table.grid.counts_from_1904)
    if np.isnan(found[1]).all():
        raise refusal(
            Diagnostic.error(
                "column-without-dates",
                "{field} holds no dates, but {texts}.",
                "Write dates as 2020-03-31, or choose another column with {--date-column}.",
                field=field,
                texts=listed(texts, 3),
            ),
            which_clock(
                table, [c for c in find_clocks(table) if c.columns[-1] != clock.columns[-1]]
            ),
        )
    if clock.style == Style.MONTH and not clock.says(words.MONTH) and months.may_be_weeks(texts):
        request.warnings.append(
            f"{listed(texts, 3)} are read as months. If they are weeks, head the column 'week'."
        )
    days = np.full((2, len(table.grid.codes)), np.nan)
    days[:, table.rows] = np.array(found)[:, positions]
    return days[0], days[1]


def name_of(table: Table, clock: Clock) -> str:
    return listed(table.names[column] for column in clock.columns)


def which_clock(table: Table, clocks: list[Clock]) -> Question:
    names = (table.names[clock.columns[-1]] for clock in clocks)
    return question_of(WHICH_DATES, named("date_column", names))


def texts_of(table: Table, clock: Clock) -> tuple[list[str], Ints]:
    """Return the clock's distinct texts, with a tab between columns, and each row's position."""
    codes = table.codes(table.rows, clock.columns[0])
    if len(clock.columns) > 1:
        # A year is often written only where it changes.
        codes = codes[np.maximum.accumulate(np.where(codes, np.arange(len(codes)), 0))]
    texts, positions = table.grid.distinct(codes)
    for column in clock.columns[1:]:
        parts, part_positions = table.grid.distinct(table.codes(table.rows, column))
        pairs, positions = np.unique(positions * len(parts) + part_positions, return_inverse=True)
        texts = [f"{texts[p // len(parts)]}\t{parts[p % len(parts)]}" for p in pairs.tolist()]
    return texts, positions


def _spelt_out(texts: list[str], order: Ints, clock: Clock, field: str) -> list[str]:
    """Join the parts of each time as 2020-9, or 2020-9-30. `order` is that of the file."""
    parts = [[part.removesuffix(".0") for part in text.split("\t")] for text in texts]
    number_of = week_number if clock.style == Style.WEEK else months.month_number
    years = [part[0] for part in parts]
    numbers = [number_of(part[1]) for part in parts]
    if clock.style == Style.WEEK and any(map(seasons.first_year, years)):
        years = seasons.calendar_years(years, numbers, order.tolist(), field)
    return [
        "-".join([year, str(number), *part[2:]])
        for year, number, part in zip(years, numbers, parts, strict=True)
    ]


def _is_whole(cell: str) -> bool:
    return cell.removesuffix(".0").isdigit()


def _part(table: Table, meaning: Meaning, fits: Callable[[str], bool]) -> int | None:
    found = [
        column
        for column, header in enumerate(table.header)
        if table.kinds[column] in (Kind.NUMBER, Kind.TEXT)
        and meaning.is_in(header)
        and not (words.COUNTED | words.AGE | words.BIRTH | words.DELAY).is_in(header)
        and _mostly(table.sample(column), fits)
    ]
    return min(found, key=lambda column: len(table.header[column]), default=None)


def _mostly(cells: list[str], fits: Callable[[str], object]) -> bool:
    return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)


def _style(table: Table, column: int) -> Style | None:
    header, cells = table.header[column], table.sample(column)
    if table.kinds[column] == Kind.DATE:
        if words.AGE_GROUP.is_all_of(header):  # A spreadsheet takes 5-9 for a date.
            return None
        return Counter(filter(None, map(style_of, cells))).most_common(1)[0][0]
    if len(table.header) < 2 or words.COUNTED.is_in(header) or words.SEASON.is_in(header):
        return None
    if _holds_numbered_days(table, column):
        return Style.DAY
    is_text = table.kinds[column] == Kind.TEXT
    is_headed = words.DATE.is_in(header) and (is_text or column == 0)
    if words.ANY_WEEK.is_in(header) or (words.DATE.is_in(header) and stated_numbering(table)):
        return Style.WEEK if _mostly(cells, year_and_week) else None
    if not (is_headed or words.MONTH.is_in(header) or (is_text and column == 0)):
        return None
    # The rest are footers. But 2020-13 shows that 2020-12 is a week.
    written = [cell for cell in cells if months.first_day(cell) is not None or year_and_week(cell)]
    if 2 * len(written) <= len(cells):
        return None
    if months.are_months(written):
        return Style.MONTH
    is_weeks = is_headed and not words.MONTH.is_in(header) and all(map(year_and_week, written))
    return Style.WEEK if is_weeks and not all(map(seasons.first_year, written)) else None


def _holds_numbered_days(table: Table, column: int) -> bool:
    """Say whether numbers such as 43921 are a workbook's days, and not counts of that size."""
    header, cells = table.header[column], table.sample(column)
    found = (numbered_day(cell, from_1904=table.grid.counts_from_1904) for cell in cells)
    days = np.array([day for day in found if day is not None])
    if 2 * len(days) <= len(cells):
        return False
    is_timed = (words.DATE | words.AS_OF | words.START | words.END).is_in(header)
    if is_timed and len(cells[0]) == len("20200331"):  # No count would look like that for long.
        return True
    if _ABOUT_COUNTS.is_in(header):
        return column == 0 and is_timed
    if is_timed and _ABOUT_DATES.is_each_word_of(header):
        return True
    if not _lie_near_written_dates(table, days):
        return False
    # Under any other header, they must follow each other as a calendar's days do.
    steps = np.diff(np.unique(days))
    if is_timed or (column == 0 and words.WEEK.is_in(header)):
        return column == 0 or not steps.size or np.median(steps) <= 7 or not (steps % 7).any()
    return column == 0 and set(steps.tolist()) in ({1}, {7})


def _lie_near_written_dates(table: Table, days: Ints) -> bool:
    """The dates of one table are of one time, so numbered days lie near any written ones."""
    columns = [column for column, kind in enumerate(table.kinds) if kind == Kind.DATE]
    columns = [column for column in columns if len(set(table.sample(column))) > 1]
    written = [day for c in columns for cell in table.sample(c) for day in possible_days(cell)]
    if not written:
        return True
    return bool(np.mean((days > min(written) - 366) & (days < max(written) + 366)) > 0.9)
