"""Tell the columns of counts from those that label rows, and choose one."""

import re
from collections.abc import Iterable

from epihedge.base.arrays import Ints
from epihedge.cases.cells import words
from epihedge.cases.cells.matching import folded, words_of
from epihedge.cases.cells.numbers import is_number
from epihedge.cases.cells.questions import (
    WHICH_COLUMN,
    Question,
    fixed,
    named,
    question_of,
    refusal,
)
from epihedge.cases.cells.request import Request, listed, quoted
from epihedge.cases.layout.table import Kind, Table

_CALENDAR = (words.YEAR, words.MONTH, words.DAY, words.WEEK, words.SEASON)
_PLAIN = words.CASES | words.NEW | words.COUNT | words.FILLER
_GENERAL = _PLAIN | words.OTHER_OUTCOME | words.CUMULATIVE | words.TOTAL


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
        return table.kinds[column] != Kind.BLANK and not words.REMARK.is_in(header)
    if words.PERSON_ID.is_all_of(header) or (words.CODE | words.ID).is_in(header):
        return not words.JUST_CASES.is_in(header)
    return not words.CASES.is_in(header) and (words.PLACE | words.GROUP).is_all_of(header)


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
            or (table.kinds[column] == Kind.NUMBER and not _is_label(table, column))
        )
        and not (folded(header) in {"week", "weeks"} and len(table.header) > 1)
        and not (time_columns and _is_calendar(header))
    ]
    named = [c for c in found if table.header[c] or c > 0 or not is_counter(table, c)]
    return named or found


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
    return tuple(table.names[column] for column in candidates if column not in chosen)


def _likeliest(table: Table, candidates: list[int], request: Request, *, dated: bool) -> int:
    if not candidates:
        # Counts such as "<5" may outnumber the plain ones.
        texts = (c for c, kind in enumerate(table.kinds) if kind in (Kind.TEXT, Kind.NUMBER))
        names = [table.names[c] for c in texts if any(map(is_number, table.sample(c)))]
        raise refusal(
            f"No column holds counts; the columns are {listed(table.names)}. Name one with "
            "--column, or use --counts rows if each row is one person.",
            which_column(names, or_rows=dated),
        )
    header = table.header
    counts = [
        c
        for c in candidates
        if words.JUST_CASES.is_all_of(header[c]) or not words.NOT_A_COUNT.is_in(header[c])
    ]
    possible = [c for c in counts if not words.OTHER_OUTCOME.is_in(header[c])]
    possible = [c for c in possible if not _is_idle(table, c)] or possible
    of_cases = [c for c in possible if words.CASES.is_in(header[c])]
    if (plain := _plainest(table, of_cases)) is not None:
        return plain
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
                f"{quoted(header[counts[0]])} is taken for the cases only because the other "
                "numbers are rates or the like. Check what it counts."
            )
        return counts[0]
    if len(candidates) == 1:
        request.warnings.append(
            f"The only column of numbers is {quoted(header[candidates[0]])}, which does not "
            "sound like a count of cases."
        )
        return candidates[0]
    likeliest_first = [*of_cases, *possible, *counts, *candidates]
    raise refusal(
        f"Several columns could be the cases: {listed((table.names[c] for c in candidates), 40)}. "
        "Choose one with --column, or use --counts rows if each row is one person.",
        which_column((table.names[c] for c in likeliest_first), or_rows=dated),
    )


def _is_idle(table: Table, column: int) -> bool:
    """Say whether a column that is not named for cases holds one number, or only fractions."""
    cells = table.sample(column)
    if words.CASES.is_in(table.header[column]) or len(cells) < 10:
        return False
    fractions = sum(bool(re.fullmatch(r"\d+[.,](\d?[1-9]|\d{3,}[1-9])", cell)) for cell in cells)
    return (len(set(cells)) == 1 and cells[0] != "0") or 2 * fractions > len(cells)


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
    plain = [c for c in plain if not re.search("inciden", folded(header[c]))] or plain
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


def measure_of(table: Table, labels: list[int], rows: Ints) -> str:
    """Return the labels that all of `rows` share and that say what is counted."""
    found = []
    for column in labels:
        header, codes = table.header[column], table.codes(rows, column)
        if table.kinds[column] == Kind.TEXT and (codes == codes[0]).all():
            label = table.grid.texts[codes[0]]
            is_measure = (words.COUNTED | words.HOSPITAL | words.RATE).is_in(label)
            if words.MEASURE.is_in(header) or (is_measure and not words.PLACE.is_in(header)):
                found.append(label)
    return " ".join(found)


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
