"""Keep the rows of the region that the user asks for."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError, suggestion
from epihedge.base.text import folded, listed, shown
from epihedge.cases.cells.grid import Codes
from epihedge.cases.cells.matching import Meaning
from epihedge.cases.cells.questions import (
    MOST_CHOICES,
    Choice,
    Question,
    one_line,
    question_of,
    refusal,
)
from epihedge.cases.cells.request import Request, typed
from epihedge.cases.cells.words import (
    CODE,
    DISEASES,
    LOCALITY,
    NATION,
    NOT_THE_DISEASE,
    PATHOGEN,
    PLACE,
)
from epihedge.cases.layout.columns import columns_for_region
from epihedge.cases.layout.table import Table

EVERY_ROW = "*"
_NAME = Meaning("*name nom nombre nome naam denominazione")


def select(
    table: Table, labels: list[int], counts: list[int], wanted: tuple[str, ...], request: Request
) -> tuple[Ints, list[int]]:
    """Narrow the rows, or else the columns of counts, to each wanted region."""
    kept = np.ones(len(table.rows), dtype=bool)
    for region in wanted:
        if region == EVERY_ROW:
            continue
        if region.endswith(f"={EVERY_ROW}"):
            table.named(region[:-2], "--region")
        elif (rows := _rows_of(table, labels, region, request)) is not None:
            kept &= rows
        elif headed := columns_for_region(table, counts, region):
            counts = headed
        else:
            raise _unknown_region(table, labels, counts, region, request)
    if not kept.any():
        fewer = (
            Choice(
                f"Do not ask for {one_line(x)}", {"region": [r for r in request.regions if r != x]}
            )
            for x in request.regions
        )
        raise refusal(
            Diagnostic.error(
                "no-row-in-region",
                "No row matches all of {wanted}.",
                "Give fewer with {--region}.",
                wanted=listed(wanted),
            ),
            question_of("No row fits all the answers. Which should go?", fewer),
        )
    return table.rows[kept], counts


def every_value(column_name: str) -> str:
    """Return the --region that asks for the sum over a column's values."""
    return f"{column_name}={EVERY_ROW}"


def adds_up(table: Table, column: int, request: Request) -> bool:
    """Say whether the user asked, with COLUMN=*, for the sum over a column's values."""
    names = (region[:-2] for region in request.regions if region.endswith(f"={EVERY_ROW}"))
    return any(table.named(name, "--region") == column for name in names)


def which_rows(
    table: Table,
    labels: Mapping[int, Codes],
    columns: Sequence[int],
    request: Request,
    *,
    every: str | None = None,
) -> Question:
    """Offer the sum (`every`, or else over the first of `columns`), and then each value."""
    header = table.names[columns[0]]
    text = f"Which rows should be counted, by {shown(header)}?"
    if len(columns) > 1:
        text = "Which place should be counted?"
    added = request.with_region("Add them all up", every or _naming(table, columns[0], EVERY_ROW))
    return question_of(text, (added, *each_value(table, labels, columns, request)))


def each_value(
    table: Table,
    labels: Mapping[int, Codes],
    columns: Sequence[int],
    request: Request,
    *,
    instead_of: str | None = None,
) -> Iterator[Choice]:
    """Offer the values of `columns`, countries first, and by their names if codes have those."""

    def depth(column: int) -> int:
        return LOCALITY.is_in(table.header[column]) - NATION.is_in(table.header[column])

    offered = sorted(dict.fromkeys(_in_words(table, labels, c) for c in columns), key=depth)
    offered = [column for column in offered if not CODE.is_in(table.header[column])] or offered
    for column in offered:
        header, codes = table.names[column], labels[column]
        names = {spelling(name): name for name in names_in(table, codes)[:MOST_CHOICES]}
        for name in [*names.values(), *[""] * (not codes.all())]:
            label = f"{name} ({header})" if len(offered) > 1 else name
            if name != EVERY_ROW:
                yield request.with_region(
                    label if name else f"The rows with a blank {shown(header)}",
                    _naming(table, column, name),
                    instead_of=instead_of,
                )


def _naming(table: Table, column: int, value: str) -> str:
    return f"{table.names[column].replace('=', ' ')}={value}"


def _in_words(table: Table, labels: Mapping[int, Codes], column: int) -> int:
    """Return the most readable of the columns that tell the same places apart as `column`."""
    if not (PLACE | CODE).is_in(table.header[column]):
        return column
    own, first, places = np.unique(labels[column], return_index=True, return_inverse=True)

    def letters(other: int) -> int:
        return sum(map(str.isalpha, "".join(table.grid.cells(labels[other][first[:200]]))))

    twins = [
        other
        for other, codes in labels.items()
        if other == column
        or (
            (PLACE | _NAME).is_in(table.header[other])
            and np.unique(codes[first]).size == own.size
            and np.array_equal(codes[first][places], codes)
        )
    ]
    return max(twins, key=letters)


def require_one_disease(table: Table, labels: dict[int, Codes], request: Request) -> None:
    for column, codes in labels.items():
        names, header = names_in(table, codes), table.names[column]
        if len(names) < 2 or adds_up(table, column, request):
            continue
        found = [[disease.is_in(name) for disease in DISEASES] for name in names[:200]]
        diseases, named = int(np.any(found, axis=0).sum()), int(np.any(found, axis=1).sum())
        is_headed = PATHOGEN.is_in(header) and not NOT_THE_DISEASE.is_in(header)
        # Several names of one disease are its types, which do add up.
        if (diseases > 1 and 4 * named >= len(found)) or (is_headed and named < len(found)):
            raise refusal(
                Diagnostic.error(
                    "several-pathogens",
                    "The file holds several pathogens or diseases: {header} has {names}.",
                    "Choose one with {--region:NAME}, or add them up with {--region:{every}}.",
                    header=shown(header),
                    names=listed(names),
                    every=typed(every_value(header)),
                ),
                which_rows(table, labels, [column], request),
            )


def _rows_of(table: Table, labels: list[int], region: str, request: Request) -> Flags | None:
    """Mark the table's rows that `region` (NAME or COLUMN=NAME) names. None if there are none."""
    name = region
    header, equals, value = region.partition("=")
    if equals and any(folded(header) == folded(known) for known in table.names):
        labels, name = [table.named(header, "--region")], value.strip()
    matches = {}
    # An exact spelling wins, so that names which differ only in an accent can be told apart.
    for key in (spelling, loose):
        for column in labels:
            texts, positions = table.grid.distinct(label_codes(table, column))
            wanted = key(name)
            hits = np.array([key(text) == wanted for text in texts])
            if hits.any():
                matches[column] = hits[positions]
        if matches:
            break
    if not matches:
        return None
    column, rows = next(iter(matches.items()))
    if any(not np.array_equal(rows, other) for other in matches.values()):
        options = [f"{table.names[column]}={name}" for column in matches]
        choices = (
            request.with_region(table.names[c], _naming(table, c, name), instead_of=region)
            for c in matches
            if region in request.regions
        )
        raise refusal(
            Diagnostic.error(
                "region-ambiguous",
                "{--region} {region} matches different rows in several columns: {options}.",
                "Give one of those, as in {--region:{first}}.",
                region=shown(region),
                options=listed(options),
                first=typed(options[0]),
            ),
            question_of(f"In which column is {shown(name)} meant?", choices),
        )
    left_out = names_in(table, label_codes(table, column)[~rows])
    _warn_of_likes([text for text in left_out if loose(text) == loose(name)], request)
    request.notes.append(
        f"Kept the {rows.sum():,} of {len(rows):,} rows where {shown(table.names[column])} is "
        f"{shown(name)}."
    )
    return rows


def spelling(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def loose(text: str) -> str:
    # A spreadsheet drops the zero that leads a code such as 06.
    return text.lstrip("0") if text.isdigit() else folded(text) or text


def label_codes(table: Table, column: int) -> Codes:
    """Return a column's labels, with one code for those that differ only in case.

    They are filled downward if each place is named once, as in merged cells.
    """
    positions, own = pd.factorize(table.codes(table.rows, column), sort=True)
    first: dict[str, int] = {}
    shared = [first.setdefault(spelling(table.grid.texts[code]), code) for code in own.tolist()]
    codes: Codes = np.array(shared, dtype=np.int32)[positions]
    named = np.flatnonzero(codes)
    is_outline = (
        PLACE.is_in(table.header[column])
        and not table.date_headers
        and 0 < 2 * named.size <= codes.size
        and named[0] == 0
        and (np.diff(named) > 1).all()
        and np.unique(codes[named]).size == named.size
    )
    return codes[named][np.cumsum(codes != 0) - 1] if is_outline else codes


def warn_of_other_spellings(
    table: Table, labels: list[int], kept: Ints, days: Floats, request: Request
) -> None:
    """Warn if a similar name has only dates that the region lacks, as after a renaming."""
    keys = [key for region in request.regions if (key := folded(region.split("=")[-1]))]
    if not keys:
        return
    shares_a_day = np.isin(days[table.rows], days[kept]) | np.isnan(days[table.rows])
    if shares_a_day.all():
        return
    for column in labels:
        codes = table.codes(table.rows, column)
        apart = names_in(table, np.setdiff1d(codes, codes[shares_a_day]))
        _warn_of_likes([name for name in apart if any(k in folded(name) for k in keys)], request)


def _warn_of_likes(names: list[str], request: Request) -> None:
    if names:
        request.warnings.append(
            f"Left out the rows of {listed(names, 5)}, which may be the same region under "
            "another name. If so, spell them alike."
        )


def names_in(table: Table, codes: Codes | Ints) -> list[str]:
    return sorted(table.grid.texts[code] for code in np.unique(codes).tolist() if code)


def _unknown_region(
    table: Table, labels: list[int], counts: list[int], region: str, request: Request
) -> InputError:
    """Return the refusal for a region that is neither in a row nor at the head of a column."""
    places = [column for column in labels if PLACE.is_in(table.header[column])] or labels
    known = {table.names[c]: names_in(table, table.codes(table.rows, c)) for c in places[:4]}
    known = known or {"the header": [table.names[column] for column in counts]}
    offer = "; ".join(f"{shown(header)} has {listed(names)}" for header, names in known.items())
    near = suggestion(region, [name for names in known.values() for name in names[:20_000]])
    codes = {column: label_codes(table, column) for column in labels}
    choices = list(each_value(table, codes, places[:4], request, instead_of=region)) or [
        request.with_region(table.names[c], table.header[c], instead_of=region)
        for c in counts
        if table.header[c]
    ]
    text = f"{shown(region)} is not in the file. Which is meant?"
    return refusal(
        Diagnostic.error(
            "unknown-region",
            "{--region} is {region}, which is not in the file: {offer}.{near}",
            region=shown(region),
            offer=offer,
            near=near,
        ),
        question_of(text, choices if region in request.regions else ()),
    )
