"""A scenario's [reports]: where the case reports are, and how they arise from infections."""

import datetime
import json
import numbers
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from epihedge.base.holidays import public_holidays
from epihedge.models.fields import (
    MAX_PEOPLE,
    Date,
    Name,
    Names,
    Number,
    Range,
    Table,
    Text,
    date_from,
    one_of,
    whole,
)
from epihedge.models.outbreak.fit_record import DELAY_DAYS, SHARE_REPORTED

# The command line's names for two options, of which Python reserves the first.
FLAG_NAMES = {"from": "start", "to": "end"}

DELAY_VARIATION = 0.6  # a delay's standard deviation over its mean, unless that is given

_ROW = Number(1, 1e9, whole=True)


def _date_or_row(value: Any) -> datetime.date | int:
    return int(_ROW(value)) if isinstance(value, numbers.Real) else date_from(value)


_Bound = Annotated[datetime.date | int, BeforeValidator(_date_or_row)]


def _country(value: str) -> str:
    public_holidays(value)
    return value


class Reading(Table):
    """The options of `read_cases`."""

    region: Names | None = None
    column: Name | None = None
    counts: Annotated[str, one_of("new", "cumulative", "rows")] | None = None
    start: _Bound | None = None
    end: _Bound | None = None
    sheet: Name | None = None
    date_column: Name | None = None
    date_order: Annotated[str, one_of("dmy", "mdy", "ymd")] | None = None
    decimal: Annotated[str, one_of("point", "comma")] | None = None
    weeks: Annotated[str, one_of("mmwr", "iso")] | None = None
    gaps: Annotated[str, one_of("missing", "covered", "zero")] | None = None
    missing: Names | None = None
    first_date: Date | None = None
    period_days: Annotated[int, whole(1, 366)] | None = None
    population: Annotated[int, whole(1, MAX_PEOPLE)] | None = None
    dated_by: Annotated[str, one_of("first", "last")] | None = None
    revisions: Annotated[str, one_of("add", "replace")] | None = None

    def reading(self) -> dict[str, Any]:
        """Return the options of `read_cases` that are given."""
        options = {name: getattr(self, name) for name in Reading.model_fields}
        return {name: value for name, value in options.items() if value is not None}


class Reports(Reading):
    """A `share` of infections is reported, a gamma-distributed delay after turning infectious.

    If the `series` counts admissions, deaths or people in hospital, it is a share of those.
    `noise` is the coefficient of variation of a day's count, beyond Poisson. The `country` has the
    holidays on which counts may fall short.
    """

    file: Name | None = None
    series: Annotated[str, one_of("cases", "admissions", "deaths", "in_hospital")] | None = None
    share: Annotated[float | Range, BeforeValidator(SHARE_REPORTED.or_range)] | None = None
    delay_days: Annotated[float, BeforeValidator(DELAY_DAYS)] = 0.0
    delay_sd_days: Annotated[float, BeforeValidator(DELAY_DAYS)] | None = None
    noise: Annotated[float, BeforeValidator(Number(0.0, 1.0))] = 0.15
    country: Annotated[Text, AfterValidator(_country)] | None = None

    @property
    def delay_moments_days(self) -> tuple[float, float]:
        """The delay's mean and standard deviation."""
        mean, deviation = self.delay_days, self.delay_sd_days
        return mean, DELAY_VARIATION * mean if deviation is None else deviation


def rename_flags(data: dict[str, Any]) -> None:
    """Turn `from` and `to` into `start` and `end` in each series, unless those are there too."""
    signals = data.get("signals")
    for table in (data.get("reports"), *(signals if isinstance(signals, list) else ())):
        for flag, name in FLAG_NAMES.items():
            if isinstance(table, dict) and flag in table and name not in table:
                table[name] = table.pop(flag)


def with_file_moved(text: str, file: str, old_folder: Path, new_folder: Path) -> str:
    """Return a fitted scenario's `text`, naming the same reports.file from another folder."""
    if Path(file).is_absolute() or old_folder.resolve() == new_folder.resolve():
        return text
    # A link to the newest download must stay one, so only its folder is resolved.
    path = (old_folder / file).parent.resolve() / Path(file).name
    with suppress(ValueError):  # No relative path leads to another drive.
        path = Path(os.path.relpath(path, new_folder.resolve()))
    old, new = (json.dumps(name, ensure_ascii=False) for name in (file, path.as_posix()))
    return text.replace(f"\nfile = {old}\n", f"\nfile = {new}\n", 1)
