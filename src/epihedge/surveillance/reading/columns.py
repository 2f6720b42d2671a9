"""Tell the columns of counts from those that label rows, and choose one."""

from epihedge.base.errors import InputError
from epihedge.surveillance.reading import words
from epihedge.surveillance.reading.request import Request, listed, quoted
from epihedge.surveillance.reading.table import Kind, Table

_CALENDAR = (words.YEAR, words.MONTH, words.DAY)


def is_label(table: Table, column: int) -> bool:
    """Say whether a column names what its row is about: a place, a code, an age group."""
    header = table.header[column]
    if table.kinds[column] != Kind.NUMBER:
        return table.kinds[column] != Kind.BLANK and not words.REMARK.is_in(header)
    if words.CASES.is_in(header):
        return False
    return (
        words.CODE.is_in(header) or words.PLACE.is_all_of(header) or words.GROUP.is_all_of(header)
    )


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
            or (table.kinds[column] == Kind.NUMBER and not is_label(table, column))
        )
        and not (words.folded(header) in {"week", "weeks"} and len(table.header) > 1)
        and not (time_columns and any(meaning.is_all_of(header) for meaning in _CALENDAR))
    ]
    named = [c for c in found if table.header[c] or c > 0 or not is_counter(table, c)]
    return named or found


def choose_column(table: Table, candidates: list[int], request: Request) -> int:
    """Return the column that the user names, or the only one that can be the cases."""
    if request.column is not None:
        return table.named(request.column, "--column")
    if not candidates:
        raise InputError(
            f"No column holds counts; the columns are {listed(table.names)}. Name one with "
            "--column. A list of single cases must be counted by date first."
        )
    header = table.header
    counts = [
        c
        for c in candidates
        if words.JUST_CASES.is_all_of(header[c]) or not words.NOT_A_COUNT.is_in(header[c])
    ]
    possible = [c for c in counts if not words.OTHER_OUTCOME.is_in(header[c])]
    of_cases = [c for c in possible if words.CASES.is_in(header[c])]
    if len(of_cases) == 1 and words.JUST_CASES.is_all_of(header[of_cases[0]]):
        return of_cases[0]
    if len(possible) == 1 and (of_cases or len(counts) == 1):
        return possible[0]
    if len(candidates) == 1:
        request.warnings.append(
            f"The only column of numbers is {quoted(header[candidates[0]])}, which does not "
            "sound like a count of cases."
        )
        return candidates[0]
    raise InputError(
        f"Several columns could be the cases: {listed((table.names[c] for c in candidates), 40)}. "
        "Choose one with --column."
    )


def columns_for_region(table: Table, candidates: list[int], region: str) -> list[int]:
    """Return the columns headed by `region`, alone or with words such as "cases"."""
    exact = [c for c in candidates if words.folded(table.header[c]) == words.folded(region)]
    general = (words.CASES, words.OTHER_OUTCOME, words.NEW, words.CUMULATIVE, words.TOTAL)

    def place(header: str) -> str:
        return "".join(w for w in words.words_of(header) if not any(m.is_in(w) for m in general))

    key = words.folded(region)
    return exact or [c for c in candidates if key and place(table.header[c]) == key]
