"""A scenario's keys as the fields of a form. Their limits come from the checks themselves."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from pydantic import BeforeValidator

from epihedge.models.fields import Number, OneOf, Range, Table, date_from
from epihedge.models.overrides import flattened
from epihedge.models.validation import table_in


@dataclass(frozen=True)
class Field:
    """`choices` map values to their labels. A field `per_head` grows with the population."""

    key: str
    label: str
    unit: str = ""
    kind: Literal["number", "text", "date", "choice"] = "text"
    number: Number | None = None
    takes_range: bool = False
    choices: Mapping[str | int, str] = field(default_factory=dict)
    is_required: bool = False
    per_head: bool = False
    is_rate: bool = False  # of chance events, so that a part of one means something


@dataclass(frozen=True)
class Section:
    """A list of tables has a row for each, called an `entry`. Any other section has one row."""

    key: str
    title: str
    rows: tuple[tuple[Field, ...], ...]
    note: str = ""
    entry: str = ""
    can_grow: bool = False


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in get_args(annotation):
        yield from _parts(inner)


def field_of(root: type[Table], key: str, label: str, unit: str = "", **given: Any) -> Field:
    """Describe a dotted key. What is `given` overrules what its check shows."""
    table = root
    for part in (part for part in key.split(".") if not part.isdigit()):
        info = table.model_fields[part]
        table = table_in(info.annotation) or table
    parts = [*info.metadata, *_parts(info.annotation)]
    check: Any = next((part.func for part in parts if isinstance(part, BeforeValidator)), None)
    found: dict[str, Any] = {"is_required": info.is_required(), "takes_range": Range in parts}
    if isinstance(number := getattr(check, "__self__", check), Number):
        found |= {"kind": "number", "number": number}
    elif isinstance(check, OneOf):
        found |= {"kind": "choice", "choices": {choice: choice for choice in check.choices}}
    elif check is date_from:
        found["kind"] = "date"
    return Field(key, label, unit, **(found | given))


def fields_in(sections: Iterable[Section]) -> dict[str, Field]:
    return {each.key: each for section in sections for row in section.rows for each in row}


def _times(value: Any, factor: float, is_rate: bool) -> Any:
    if isinstance(value, dict):
        return {end: _times(inner, factor, is_rate) for end, inner in value.items()}
    if type(value) not in (int, float):  # A share needs no scaling.
        return value
    scaled = float(f"{value * factor:.3g}")
    return max(round(scaled), 1) if value >= 1.0 and not is_rate else scaled


def scaled(data: Mapping[str, Any], sections: Iterable[Section], factor: float) -> dict[str, Any]:
    """Return the overrides that fit prices, beds and counts to `factor` times the people.

    `data` has the new population already, and the groups are made to add up to it.
    """
    fields, values = fields_in(sections), dict(flattened(data))
    found = {
        key: _times(value, factor, fields[key].is_rate)
        for key, value in values.items()
        if key in fields and fields[key].per_head
    }
    if parts := [key for key in found if key.endswith(".population") and type(values[key]) is int]:
        share = data["population"] / (sum(values[key] for key in parts) or 1)
        found |= {key: round(values[key] * share) for key in parts}
        found[max(parts, key=found.__getitem__)] += data["population"] - sum(
            found[x] for x in parts
        )
    return {key: value for key, value in found.items() if value != values[key]}
