"""The cells of a file of contacts or populations, without its titles, notes and margins."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from epihedge.base.ages import age_span, was_a_band
from epihedge.base.delimited import MAX_LINES, Row, read_text, require_few_lines, split_rows
from epihedge.base.errors import InputError, suggestion
from epihedge.base.numbers import GROUPED, has_doubtful_mark, number_readings
from epihedge.base.sheets import Cell, Sheet
from epihedge.base.text import listed, shown
from epihedge.models.fields import MAX_AMOUNT
from epihedge.models.outbreak.groups.matrices.bands import MAX_BANDS

_MOST_COLUMNS = MAX_BANDS + 20
_INTERVAL = re.compile(r"([\[(]\d{1,3}),( ?(?:\d{1,3}|Inf)[)\]])")
_HIDDEN_COMMA = "\ue000"
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019 ]*([eE][-+]?\d+|%)?")
_ONE_NUMBER = re.compile(r"[\d.]+([eE][-+]?\d+)?%?")
_MISSING = re.compile(r"(?i)|n/?a|nan|null|none|-?inf|[-.?\u2013\u2014]|#.*")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # not a spreadsheet's #DIV/0! or #N/A
COUNTRY = re.compile(r"country(_name|_code)?|iso(3c?|_code)?")
POPULATION = re.compile(r"pop(ulation)?s?(_(share|size|count|total))?|people")
TOTAL = re.compile(r"(?i)(grand )?totals?|sum")


def is_numeric(text: str) -> bool:
    """Whether a cell is meant as a number, even one that cannot be read."""
    return bool(_NUMERIC.fullmatch(text))


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_label(text: str) -> bool:
    return not is_numeric(text) and not is_missing(text)


class NumberSheet(Sheet):
    """A sheet of contacts or of populations. Its rows are of equal length."""

    def of_country(self, country: str | None) -> Self:
        """Keep one country's rows. Countries that each have one row are the labels, and stay."""
        place = self.find(COUNTRY)
        names = [] if place is None else [*{x.casefold(): x for x in self.texts(place)}.values()]
        if place is None or (country is None and len(names) == len(self.rows)):
            return self
        if country is None and len(names) > 1:
            self.refuse(f"there are {listed(names)}. Choose one with contacts.country.")
        wanted = (country or names[0]).casefold()
        if not (rows := [row for row in self.rows if row.cells[place].casefold() == wanted]):
            fix = suggestion(wanted, names) or f" It has {listed(names)}."
            self.refuse(f"there is no country {shown(country)}.{fix}")
        return replace(self, rows=rows).without(place)

    def require_headings(self, places: Iterable[int]) -> None:
        """Numbers under no heading may have slipped from the column before."""
        for place in places:
            if self.header and not self.header[place]:
                for cell in (x for x in self.column(place) if is_numeric(x.text)):
                    self.refuse(
                        f"{cell} in a column with no heading. Head the column or remove it, and "
                        "use no commas inside numbers if commas separate the cells."
                    )

    def require_no_dates(self, labels: Sequence[str]) -> None:
        """Without ages beside it, a label such as "Set 1" is a name, and not a day in setembro."""
        dates = [label for label in labels if was_a_band(label)]
        if dates and any(is_label(label) and age_span(label) for label in labels):
            self.refuse(
                f"the label {shown(dates[0])} is a date, which a spreadsheet makes of ages such as "
                '5-9. Type the ages again as "5 to 9", which it leaves alone.'
            )

    def numbers(self, cells: Sequence[Cell], *, are_people: bool = False) -> list[float]:
        """Read cells that share a decimal mark. Only people may have marks for thousands."""

        def amounts(text: str) -> dict[str, float]:
            readings = number_readings(text, grouped=are_people)
            return {mark: value for mark, value in readings.items() if 0.0 <= value <= MAX_AMOUNT}

        if are_people and all(cell.text.endswith("%") for cell in cells):  # They are only weights.
            cells = [Cell(line, text[:-1].rstrip()) for line, text in cells]
        what = f"a number of {'people' if are_people else 'contacts'}"
        fix = "Write numbers of 0 or more, with one decimal mark and none for thousands."
        columns = [*self.read_alike(cells, amounts, GROUPED, what, fix).values()]
        marked = [cell for cell in cells if re.search("[.,]", cell.text)]
        if are_people:  # They are only weights, so a mark that all of them have does no harm.
            is_unclear = columns[0] != columns[-1] and len(marked) < len(cells)
        else:
            is_unclear = self.separator != ";" and all(
                "," in cell.text and has_doubtful_mark(cell.text) for cell in marked
            )
        if marked and is_unclear:
            self.refuse(
                f"{marked[0]}, whose mark may be for decimals or for thousands. Leave out marks "
                "for thousands, or add a decimal place."
            )
        return max(columns)


def _separator(text: str) -> str:
    """Return the separator that most lines have. A comma is tried late: it may mark decimals."""
    lines = [line.strip() for line in text.split("\n", 500)[:500]]
    lines = [line for line in lines if re.search(r"\d\W*$", line) and line[0] != "#"] or lines
    if 2 * sum(bool(_ONE_NUMBER.fullmatch(line)) for line in lines) > len(lines):
        return "\t"  # There is one column, and a title's words are not cells.
    return next((x for x in "\t;|," if 2 * sum(x in line for line in lines) > len(lines)), " ")


def _is_header(cells: Sequence[str]) -> bool:
    """A row's own label does not make it a header, nor does a slip among decimals."""
    has_decimals = any(re.fullmatch(r"\d*[.,]\d*[1-9]\d*", cell[:40]) for cell in cells)
    return any(map(is_label, cells[1:] or cells)) and not has_decimals


def _without_comments(rows: list[Row]) -> list[Row]:
    """The last comment above the table stays if it fits as a header, as NumPy writes one."""
    kept = [row for row in rows if not _COMMENT.match(row.cells[0])]
    above = [row for row in rows if kept and row.line < kept[0].line]
    if above and not _is_header(kept[0].cells):
        line, (first, *rest) = above[-1]
        cells = [first.lstrip("# "), *rest]
        spare = sum(map(bool, kept[0].cells)) - sum(map(bool, cells))
        if any(rest) and spare in (0, 1):
            return [Row(line, cells if cells[0] or spare else rest), *kept]
    return kept


def _without_remarks(rows: list[Row]) -> list[Row]:
    """Drop the titles above the table and the notes below it, but keep its header."""

    def is_text(row: Row) -> bool:
        return not any(map(is_numeric, row.cells))

    def lacks_numbers(row: Row) -> bool:
        """Whether it is a row of the table whose numbers are missing, which stays to be refused."""
        values = [cell for at, cell in enumerate(row.cells) if at in numeric]
        labels = [cell for cell in row.cells if is_label(cell)]
        is_known = [uses[x] > 1 or (not x[0].isalpha() and age_span(x)) for x in labels]
        says_so = any(map(str.isalpha, "".join(values)))  # NA, not a dash in a row of units
        return all(map(is_missing, values)) and (says_so or (bool(labels) and all(is_known)))

    def is_remark(row: Row) -> bool:
        return is_text(row) and is_wide and sum(map(bool, row.cells)) == 1

    is_wide = any(sum(map(bool, row.cells)) > 1 for row in rows)
    uses = Counter(cell for row in rows for cell in row.cells)
    numeric = {at for row in rows for at, cell in enumerate(row.cells) if is_numeric(cell)}
    first, last = 0, len(rows) - 1
    while first < last and is_text(rows[first]):
        first += 1
    while first < last and is_remark(rows[last]) and not lacks_numbers(rows[last]):
        last -= 1
    while first and lacks_numbers(rows[first - 1]):
        first -= 1
    # Of the lines of text above the numbers, such as a title and units, the header says most.
    above = [row for row in reversed(rows[:first]) if not is_remark(row)]
    header = sorted(above, key=lambda row: -len({*row.cells} - {""}))[:1]
    return header + rows[first : last + 1]


def read_sheet(path: Path, what: str) -> NumberSheet:
    """Return the table of numbers in a text file. `what` names the kind of file in errors."""
    text = re.sub("[\x1a\u200b]", "", read_text(path, what))
    text = unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", text))
    require_few_lines(text, path.name)
    # People do not put [0,5) in quotes.
    text = _INTERVAL.sub(rf"\1{_HIDDEN_COMMA}\2", text)
    separator = _separator(text)
    rows = _without_comments(split_rows(text, separator, path.name))
    used = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
    if len(used) > _MOST_COLUMNS or len(used) * len(rows) > 20 * MAX_LINES:
        raise InputError(
            f"{path.name} is too large. A matrix may have {MAX_BANDS} bands, and a file no more "
            "columns than they need. Cut it down."
        )
    rows = _without_remarks(rows)
    used = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
    rows = [
        Row(line, [cells[at].replace(_HIDDEN_COMMA, ",") if at < len(cells) else "" for at in used])
        for line, cells in rows
    ]
    header = rows.pop(0).cells if rows and _is_header(rows[0].cells) else None
    if len(rows) > 1 and TOTAL.fullmatch(rows[-1].cells[0]):
        rows.pop()
    if not any(is_numeric(cell) for row in rows for cell in row.cells):
        raise InputError(
            f"{path.name} has no table of numbers. Check that commas, semicolons, "
            "tabs or spaces separate the cells."
        )
    return NumberSheet(path.name, separator, header, rows)
