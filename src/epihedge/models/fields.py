"""The kinds of value that a scenario holds. Each fault says what is wrong and how to mend it."""

import datetime
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_serializer

from epihedge.base.dates import YEARS, iso_date
from epihedge.base.diagnostics import Diagnostic, code_of
from epihedge.base.errors import InputError, suggestion
from epihedge.base.numbers import percentage
from epihedge.base.text import plain, shown

MAX_PEOPLE = 20_000_000_000
MAX_AMOUNT = 1e30
MAX_TEXT_CHARACTERS = 1000


class Table(BaseModel):
    """A table of a scenario: immutable, and with no key but those that it declares."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_serializer(mode="wrap")
    def _in_own_order(self, dump: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        """Pydantic puts inherited keys first, but a file reads best in its own class's order."""
        data = dump(self)
        own = next(filter(None, (getattr(x, "__annotations__", ()) for x in type(self).__mro__)))
        return {key: data[key] for key in (*own, *data) if key in data}


class Range(Table):
    """The 2.5% and 97.5% quantiles of an uncertain value."""

    low: float
    high: float


Uncertain: TypeAlias = float | Range | Literal["draws"]


def ends_of(value: float | Range) -> tuple[float, float]:
    return (value.low, value.high) if isinstance(value, Range) else (value, value)


def in_ranks(priority: Iterable[str | Iterable[str]]) -> list[tuple[str, ...]]:
    """Return a vaccination priority as ranks of groups. A name on its own is a rank of one."""
    return [(rank,) if isinstance(rank, str) else tuple(rank) for rank in priority]


def _fix_for_text(value: object) -> str:
    if isinstance(value, str):
        if re.fullmatch(r"-?\d+,\d+", value):
            return (
                f"Write {value.replace(',', '.')} for a decimal or {value.replace(',', '')} for "
                "thousands, without quotes."
            )
        if (percent := percentage(value)) is not None:
            return f"Write {float(percent) / 100:g}."
    return "Write digits, with a point for decimals and no quotes."


@dataclass(frozen=True)
class Number:
    """A check for a number from `least` to `most`. Its ValueError reads on from the key's name."""

    least: float = 0.0
    most: float = MAX_AMOUNT
    whole: bool = False
    above_least: bool = False

    def __call__(self, value: Any) -> float:
        if self.most == math.inf and value == "inf":  # JSON has no infinity.
            return math.inf
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(
                Diagnostic.error(
                    "not-a-number",
                    "is {value}, but must be a number.",
                    "{fix}",
                    value=shown(value),
                    fix=_fix_for_text(value),
                )
            )
        number: Any = value
        # Test for the valid range, so that NaN fails as well.
        if not (self.least <= number <= self.most) or (self.above_least and number == self.least):
            raise InputError(
                Diagnostic.error(
                    "out-of-range",
                    "is {value}, but must be {span}.",
                    "{fix}",
                    value=shown(value),
                    span=self.span(),
                    fix=self._fix(number),
                )
            )
        if self.whole and number != int(number):
            raise InputError(
                Diagnostic.error(
                    "not-whole",
                    "is {value}, but must be whole.",
                    "Write {nearest}.",
                    value=shown(value),
                    nearest=round(number),
                )
            )
        return int(number) if self.whole else float(number)

    def checked(self, name: str, value: object) -> float:
        """Check an option or an argument. A fault raises InputError under `name`."""
        try:
            return self(value)
        except ValueError as error:
            raise InputError(f"{name} {error}") from None

    def span(self) -> str:
        least = f"{'above' if self.above_least else 'at least'} {self.least:,.12g}"
        return least if self.most == math.inf else f"{least} and at most {self.most:,.12g}"

    def _fix(self, value: float) -> str:
        if self.most == 1.0 and 1.0 < value <= 100.0:
            return f"If you meant {value:g}%, write {value / 100:g}."
        return "Use a number in that range."

    def or_uncertain(self, value: Any) -> Uncertain:
        """Accept also {low, high}, and "draws" for a column of the scenario's joint draws."""
        if isinstance(value, str) and value == "draws":
            return "draws"
        return self.or_range(value)

    def or_range(self, value: Any) -> float | Range:
        if not isinstance(value, Mapping):
            return self(value)
        if set(value) != {"low", "high"}:
            raise InputError(
                Diagnostic.error(
                    "not-a-range",
                    "is {value}, but a range has just the keys low and high.",
                    "Write {{ low = ..., high = ... }}.",
                    value=shown(value),
                )
            )
        ends = {}
        for end in ("low", "high"):
            try:
                ends[end] = self(value[end])
            except InputError as error:
                code, fault = code_of(error.message) or "faulty-value", error.message
                raise InputError(
                    Diagnostic.error(code, "has a {end} end that {fault}", end=end, fault=fault)
                ) from None
        if ends["low"] > ends["high"]:
            raise InputError(
                Diagnostic.error(
                    "range-reversed",
                    "has low = {low:g} above high = {high:g}.",
                    "Swap the two.",
                    **ends,
                )
            )
        return Range(**ends)


@dataclass(frozen=True)
class OneOf:
    choices: tuple[str, ...]

    def __call__(self, value: Any) -> Any:
        if not isinstance(value, str) or value not in self.choices:
            listed = ", ".join(f'"{choice}"' for choice in self.choices)
            near = suggestion(str(value), self.choices)
            raise ValueError(f"is {shown(value)}, but must be one of {listed}.{near}")
        return value


def one_of(*choices: str) -> BeforeValidator:
    return BeforeValidator(OneOf(choices))


def whole(least: int, most: int) -> BeforeValidator:
    return BeforeValidator(Number(least, most, whole=True))


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(
            Diagnostic.error(
                "not-text",
                "is {value}, but must be text.",
                'Write some words in "quotes".',
                value=shown(value),
            )
        )
    if len(value) > MAX_TEXT_CHARACTERS:
        raise ValueError(f"has {len(value):,} characters. Cut it to {MAX_TEXT_CHARACTERS:,}.")
    return plain(" ".join(value.split()))


def _name(value: Any) -> str:
    """Keep the text as it is, since it must match something outside the scenario."""
    if isinstance(value, os.PathLike | numbers.Real) and not isinstance(value, bool):
        value = str(value)
    _text(value)
    if plain(value) != value or "\n" in value:
        raise ValueError(
            f"is {shown(value)}, which has a control character. Write a path with / between its "
            "folders."
        )
    return str(value)


def _names(value: Any) -> str | tuple[str, ...]:
    return tuple(map(_name, value)) if isinstance(value, list | tuple) else _name(value)


def date_from(value: Any) -> datetime.date:
    """Take a date, ISO text, or the day of a moment such as a Timestamp or a datetime64."""
    if (day := iso_date(value)) is None or day.year not in YEARS:
        raise ValueError(f"is {shown(str(value))}, but must be a date. Write it as 2020-03-20.")
    return day


FRACTION = Number(0.0, 1.0)
PEOPLE = Number(0.0, MAX_PEOPLE)
DAYS = Number(0.0, 1e6, above_least=True)

Fraction: TypeAlias = Annotated[float, BeforeValidator(FRACTION)]
Amount: TypeAlias = Annotated[float, BeforeValidator(Number())]
Days: TypeAlias = Annotated[float, BeforeValidator(DAYS)]
Text: TypeAlias = Annotated[str, BeforeValidator(_text)]
Name: TypeAlias = Annotated[str, BeforeValidator(_name)]
Names: TypeAlias = Annotated[str | tuple[str, ...], BeforeValidator(_names)]
Date: TypeAlias = Annotated[datetime.date, BeforeValidator(date_from)]
UncertainPeople: TypeAlias = Annotated[Uncertain, BeforeValidator(PEOPLE.or_uncertain)]
UncertainDays: TypeAlias = Annotated[Uncertain, BeforeValidator(DAYS.or_uncertain)]
UncertainFraction: TypeAlias = Annotated[Uncertain, BeforeValidator(FRACTION.or_uncertain)]

# A rule across keys reads them by dotted name and yields a message for each conflict.
Lookup: TypeAlias = Callable[[str], Any]
