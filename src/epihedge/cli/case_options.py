"""The options of every command that reads a case file."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Option

from epihedge.base.errors import InputError
from epihedge.base.text import shown

_settle = functools.partial(Option, rich_help_panel="If the file is ambiguous")

CaseFile = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="Counts or a list of cases: CSV, workbook, Parquet, JSON."),
]
OwnCaseFile = Annotated[
    Path | None,
    typer.Argument(metavar="CASES", help="The case file. By default, the scenario's reports.file."),
]
Population = Annotated[
    int | None, Option(min=1, help="The people whom the reports cover, if not the scenario's.")
]
Start = Annotated[
    str | None,
    Option(
        "--from",
        metavar="DATE",
        help="The first date, as 2020-03-31; a row number if the file has no dates.",
    ),
]
End = Annotated[str | None, Option("--to", metavar="DATE", help="The last date or row number.")]
AsOf = Annotated[
    str | None, Option(metavar="DATE", help="Use only what had been reported by this day.")
]
HistoryFile = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="What was done, in place of [[history]]. It may have a column place."
    ),
]
Signals = Annotated[
    list[str] | None,
    Option(
        "--signal",
        metavar="KIND=COLUMN",
        help="Follow another column too, as in in_hospital=patients. Repeatable.",
    ),
]


def signal_columns(pairs: list[str] | None) -> dict[str, str]:
    """A kind on its own has the column of its name."""
    columns: dict[str, str] = {}
    for pair in pairs or ():
        kind, equals, column = (part.strip() for part in pair.partition("="))
        if kind in columns or not kind or (equals and not column):
            raise InputError(
                f"--signal is {shown(pair)}. Give each kind one column, as in in_hospital=patients."
            )
        columns[kind] = column or kind
    return columns


@dataclass(frozen=True)
class CaseOptions:
    """How to read the file. The names are those of `read_cases`."""

    region: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help='A name, a code or COLUMN=NAME. Repeat it to narrow down; "*" adds up all.',
        ),
    ] = None
    column: Annotated[str | None, Option(metavar="NAME", help="The column of counts.")] = None
    counts: Annotated[
        Literal["new", "cumulative", "rows"] | None,
        Option(help="New cases, running totals, or one row for each person."),
    ] = None
    sheet: Annotated[str | None, _settle(metavar="NAME", help="The workbook's sheet.")] = None
    date_column: Annotated[str | None, _settle(metavar="NAME", help="The column of dates.")] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _settle(help="How to read 01/02/20.")
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        _settle(help="The decimal mark. With comma, 1.336 is 1336."),
    ] = None
    weeks: Annotated[Literal["mmwr", "iso"] | None, _settle(help="How weeks are numbered.")] = None
    gaps: Annotated[
        Literal["missing", "covered", "zero"] | None,
        _settle(
            help="Whether dates with no count are missing, in the next report, or had no case."
        ),
    ] = None
    dated_by: Annotated[
        Literal["first", "last"] | None, _settle(help="Which day of a week or month its date is.")
    ] = None
    revisions: Annotated[
        Literal["add", "replace"] | None,
        _settle(help="Whether a later report for a date adds to its count or replaces it."),
    ] = None
    missing: Annotated[
        list[str] | None, _settle(metavar="TEXT", help='A value to read as missing, such as "<5".')
    ] = None
    first_date: Annotated[
        str | None,
        _settle(metavar="DATE", help="The date of the first row, if the file has no dates."),
    ] = None
    period_days: Annotated[
        int | None, _settle(help="Days per row, if the file has no dates (1).")
    ] = None


def with_case_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer one option for each field, in place of a parameter that is a dataclass."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {x.name: x.annotation for x in own if is_dataclass(x.annotation)}
    shared = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        made = {k: x(**{name: given.pop(name) for name in shared[k]}) for k, x in groups.items()}
        command(**made, **given)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for one in own
        for parameter in (shared[one.name].values() if one.name in shared else [one])
    ]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(spread)["__signature__"] = inspect.Signature(parameters)
    return spread
