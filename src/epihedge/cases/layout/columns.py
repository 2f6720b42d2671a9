"""Tell the columns of counts from those that label rows, and choose one."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from epihedge.base.arrays import Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import folded, listed, shown
from epihedge.cases.cells import codes, words
from epihedge.cases.cells.matching import words_of
from epihedge.cases.cells.numbers import is_number, small_number
from epihedge.cases.cells.questions import (
    WHICH_COLUMN,
    Question,
    fixed,
    named,
    question_of,
    refusal,
)
from epihedge.cases.cells.request import Request
from epihedge.cases.layout.flags import tells_completeness
from epihedge.cases.layout.records import TITLE_JOINT
from epihedge.cases.layout.table import Kind, Table

_CALENDAR = (words.YEAR, words.MONTH, words.DAY, words.WEEK, words.SEASON)
_PLAIN = words.CASES | words.NEW | words.COUNT | words.FILLER
_GENERAL = _PLAIN | words.OTHER_OUTCOME | words.CUMULATIVE | words.TOTAL
_LINK = re.compile(r"://|\bwww\.|\w\.[a-z]{2,}/\w")
_FRACTION = re.compile(r"\d+[.,](\d?[1-9]|\d{3,}[1-9])")


def label_columns(table: Table, taken: list[int]) -> list[int]:
    free = sorted(set(range(len(table.header))) - set(taken))
    return [column for column in free if _is_label(table, column)]


def code_columns(table: Table, candidates: list[int]) -> list[int]:
    """Return the numbers that may tell rows apart: flags of 0 and 1, and codes of age or sex."""
    return [
        column
        for column in candidates
        if (cells := set(table.sample(column))) == {"0", "1"}
        or (words.GROUP.is_in(table.header[column]) and len(cells) <= 25)
    ]


def _is_label(table: Table, column: int) -> bool:
    """Say whether a column names what its row is about: a place, a code, an age group."""
    header = table.header[column]
    if table.kinds[column] != Kind.NUMBER:
        is_remark = words.REMARK.is_in(header) or holds_links(table, column)
        return table.kinds[column] != Kind.BLANK and not is_remark
    if words.PERSON_ID.is_all_of(header) or (words.CODE | words.ID).is_in(header):
        return not words.JUST_CASES.is_in(header)
    return not words.CASES.is_in(header) and (words.PLACE | words.GROUP).is_all_of(header)


def holds_links(table: Table, column: int) -> bool:
    """The words in a link name a web page, and say nothing sure about the row."""
    cells = table.sample(column)
    return 2 * sum(bool(_LINK.search(cell)) for cell in cells) > len(cells)


def _heads_a_region(table: Table, column: int, time_columns: list[int]) -> bool:
    """Say whether "Fenland" heads the counts of one place, and not the codes of several.

    Codes are there to tell rows apart, so they come beside a column of counts, and a few of them
    recur from date to date.
    """
    if not words.PLACE.is_all_of(table.header[column]) or words.CODE.is_in(table.header[column]):
        return False
    if not time_columns or any(map((words.COUNTED | words.COUNT).is_in, table.header)):
        return False
    rows_by_date = pd.DataFrame(table.grid.codes[table.rows[:, None], time_columns]).value_counts()
    return np.unique(table.codes(table.rows, column)).size > 2 * int(rows_by_date.max())


def is_counter(table: Table, column: int) -> bool:
    """Say whether a column merely numbers the rows, from any start and in steps of one."""
    cells = [cell for cell in table.grid.cells(table.codes(table.rows[:5000], column)) if cell]
    numbers = [int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 9]
    return len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def count_columns(table: Table, time_columns: list[int]) -> list[int]:
    """Return the columns that might hold counts."""
    found = [
        column
        for column, header in enumerate(table.header)
        if column not in time_columns
        # A column of cases stays a candidate even if it is empty or unreadable, so that the
        # fault is reported and a neighbour is not taken in its place.
        and (
            words.JUST_CASES.is_all_of(header)
            or (
                table.kinds[column] == Kind.NUMBER
                and (not _is_label(table, column) or _heads_a_region(table, column, time_columns))
            )
        )
        and not words.is_position(header)
        and not (folded(header) in {"week", "weeks"} and len(table.header) > 1)
        and not (time_columns and _is_calendar(header))
    ]
    named = [c for c in found if table.header[c] or c > 0 or not is_counter(table, c)]
    return [c for c in named if not tells_completeness(table, c)] or found


def _is_calendar(header: str) -> bool:
    # "Current week" heads the cases of that week.
    is_count = (words.CASES | words.PREVALENCE).is_in(header)
    return not is_count and any(meaning.is_all_of(header) for meaning in _CALENDAR)


def is_plain_cases(header: str) -> bool:
    """Say whether a header says cases and nothing that narrows or changes them."""
    return words.CASES.is_in(header) and _PLAIN.is_each_word_of(header)


def which_column(names: Iterable[str], *, or_rows: bool = False) -> Question:
    return question_of(WHICH_COLUMN, named("column", names) + [fixed("counts", "rows")] * or_rows)


def choose_column(
    table: Table, candidates: list[int], request: Request, *, dated: bool = True
) -> int:
    """Return the column that the user names, or the only one that can be the cases."""
    if request.column is not None:
        return table.named(request.column, "--column")
    column = _likeliest(table, candidates, request, dated=dated)
    others = [c for c in candidates if not words.NOT_A_COUNT.is_in(table.header[c])]
    request.offer(which_column(table.names[c] for c in (column, *others)))
    return column


def others_than(table: Table, candidates: list[int], chosen: list[int]) -> tuple[str, ...]:
    others = [c for c in candidates if not words.NOT_A_COUNT.is_in(table.header[c])]
    return tuple(table.names[column] for column in others if column not in chosen)


def _likeliest(table: Table, candidates: list[int], request: Request, *, dated: bool) -> int:
    if not candidates:
        # Counts such as "<5" may outnumber the plain ones.
        texts = [c for c, kind in enumerate(table.kinds) if kind in (Kind.TEXT, Kind.NUMBER)]
        texts = [c for c in texts if not words.is_position(table.header[c])]
        names = [table.names[c] for c in texts if any(map(is_number, table.sample(c)))]
        raise refusal(
            Diagnostic.error(
                "no-column-of-counts",
                "No column holds counts; the columns are {columns}.",
                "Name one with {--column}, or use {--counts:rows} if each row is one person.",
                columns=listed(table.names),
            ),
            which_column(names, or_rows=dated),
        )
    header = table.header
    counts = [
        c
        for c in candidates
        if words.JUST_CASES.is_all_of(header[c]) or not words.NOT_A_COUNT.is_in(header[c])
    ]
    counts = [c for c in counts if not words.is_of_sampling(header[c])]
    possible = [c for c in counts if not words.OTHER_OUTCOME.is_in(header[c])]
    every = listed((table.names[c] for c in candidates), 40)
    possible = [c for c in possible if not _is_idle(table, c)] or possible
    of_cases = [c for c in possible if words.CASES.is_in(header[c])]
    if (plain := _plainest(table, of_cases)) is not None:
        return plain
    measured = [c for c in candidates if _is_measured(table, c)]
    if measured and not of_cases and len(candidates) > 1:
        doubt = (
            f"A count beside measurements such as {shown(header[measured[0]])} is often that of "
            "the sites or samples."
        )
        if len(possible) != 1 or any(_is_a_load(table, c, possible[0]) for c in measured):
            raise refusal(
                Diagnostic.error(
                    "doubtful-columns",
                    "Several columns could be the cases, or none: {every}. {doubt} Choose one with "
                    "{--column}, or use {--counts:rows} if each row is one person.",
                    every=every,
                    doubt=doubt,
                ),
                which_column((table.names[c] for c in (*possible, *candidates)), or_rows=dated),
            )
        request.warnings.append(f"{doubt} Check what {shown(header[possible[0]])} counts.")
    if len(possible) == 1 and (of_cases or (words.COUNT | words.TOTAL).is_in(header[possible[0]])):
        return possible[0]
    # Words that are not known may say "active" or "last year", so such a column never wins.
    derived = words.CUMULATIVE | words.AVERAGE
    sources = [c for c in possible if not derived.is_in(header[c])]
    name = without_place(header[sources[0]], request.regions) if len(sources) == 1 else ""
    if name and _PLAIN.is_each_word_of(name):
        return sources[0]
    if len(possible) == len(counts) == 1 and not _is_idle(table, counts[0]):
        if len(candidates) > 1:
            request.warnings.append(
                f"{shown(header[counts[0]])} is taken for the cases only because the other "
                "numbers are rates or the like. Check what it counts."
            )
        return counts[0]
    if len(candidates) == 1:
        request.warn(
            codes.UNLIKE_CASES,
            "The only column of numbers is {name}, which does not sound like a count of cases.",
            name=shown(header[candidates[0]]),
        )
        return candidates[0]
    likeliest_first = [*of_cases, *possible, *counts, *candidates]
    raise refusal(
        Diagnostic.error(
            "several-columns",
            "Several columns could be the cases: {every}.",
            "Choose one with {--column}, or use {--counts:rows} if each row is one person.",
            every=every,
        ),
        which_column((table.names[c] for c in likeliest_first), or_rows=dated),
    )


def _is_idle(table: Table, column: int) -> bool:
    """Say whether a column that is not named for cases holds one number, or only fractions."""
    cells = table.sample(column)
    header = table.header[column]
    if (words.CASES.is_in(header) and not words.is_incidence(header)) or len(cells) < 10:
        return False
    return (len(set(cells)) == 1 and cells[0] != "0") or _are_fractions(cells)


def _are_fractions(cells: list[str]) -> bool:
    return 2 * sum(bool(_FRACTION.fullmatch(cell)) for cell in cells) > len(cells)


def _is_measured(table: Table, column: int) -> bool:
    """Say whether a column is a quantity of its own, and no count, nor a rate or mean of one."""
    header, cells = table.header[column], table.sample(column)
    is_derived = (words.NOT_A_COUNT | words.AVERAGE | words.ROLLING | words.CASES).is_in(header)
    is_varied = len(set(cells)) > 1 and _are_fractions(cells)
    return words.WASTEWATER.is_in(header) or (is_varied and not is_derived)


def _is_a_load(table: Table, column: int, count: int) -> bool:
    """A load in wastewater dwarfs the number of sites, which R or a temperature does not."""

    def level(of: int) -> float:
        return float(np.median([small_number(cell) or 0.0 for cell in table.sample(of)] or [0.0]))

    return words.WASTEWATER.is_in(table.header[column]) or level(column) > level(count)


def _plainest(table: Table, of_cases: list[int]) -> int | None:
    """Return the column of new cases, if the others are its sums, rates or parts."""
    header = table.header
    if any(words.UNCERTAIN.is_in(header[column]) for column in of_cases):
        return None

    def subject(column: int) -> set[str]:
        return {word for word in words_of(header[column]) if words.CASES.is_all_of(word)}

    by_date = _PLAIN | words.DATE | words.DAY | words.WEEK | words.EVENT | words.RELEASE
    plain = [column for column in of_cases if by_date.is_each_word_of(header[column])]
    plain = [column for column in plain if not words.PREVALENCE.is_in(header[column])]
    # Beside cases, an incidence is a rate.
    plain = [c for c in plain if not words.is_incidence(header[c])] or plain
    # "New case" may head a flag.
    new = [
        column
        for column in plain
        if (words.NEW | words.DAY | words.WEEK).is_in(header[column])
        and not set(table.sample(column)) <= {"-1", "0", "1"}
    ]
    if len(new) == 1 and all(subject(column) <= subject(new[0]) for column in plain):
        return new[0]
    if len(of_cases) == 1 and _GENERAL.is_each_word_of(header[of_cases[0]]):
        return of_cases[0]
    return plain[0] if len(plain) == 1 else None


def title_of(heading: str, table: Table, labels: list[int], rows: Ints) -> str:
    """Add to `heading` the labels that all of `rows` share and that say what is counted."""
    found = [heading]
    for column in labels:
        header, codes = table.header[column], table.codes(rows, column)
        is_word = table.kinds[column] == Kind.TEXT and not words.RELEASE.is_in(header)
        if is_word and (codes == codes[0]).all():
            label = table.grid.texts[codes[0]]
            is_measure = (words.COUNTED | words.HOSPITAL | words.RATE | words.WASTEWATER).is_in(
                label
            )
            if words.MEASURE.is_in(header) or (is_measure and not words.PLACE.is_in(header)):
                found.append(label)
    return TITLE_JOINT.join(filter(None, found))


def without_place(header: str, regions: tuple[str, ...]) -> str:
    """Drop a region's name from a header, so that the "New" of New York says nothing."""
    named = {word for region in regions for word in words_of(region)}
    if named <= set(words_of(header)) and not (words.COUNTED | words.RATE).is_in(" ".join(named)):
        return " ".join(word for word in words_of(header) if word not in named)
    return header


def columns_for_region(table: Table, candidates: list[int], region: str) -> list[int]:
    """Return the columns headed by `region`, alone or with words such as "cases"."""
    exact = [c for c in candidates if folded(table.header[c]) == folded(region)]
    key = folded(region)

    def is_about(header: str) -> bool:
        found = words_of(header)
        return any(
            "".join(found[first:last]) == key
            and _GENERAL.is_each_word_of(" ".join(found[:first] + found[last:]))
            for last in range(len(found) + 1)
            for first in range(last)
        )

    return exact or [column for column in candidates if is_about(table.header[column])]
