"""A scenario's keys as the fields of a form. Their limits come from the checks themselves."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BeforeValidator

from epihedge.models.fields import Number, OneOf, Range, Table, date_from
from epihedge.models.validation import table_in


@dataclass(frozen=True)
class Field:
    """`choices` map values to their labels. A field `per_head` grows with the population.

    `blank` says what holds if the field is left empty.
    """

    key: str
    label: str
    unit: str = ""
    kind: Literal["number", "text", "names", "date", "choice", "file"] = "text"
    number: Number | None = None
    takes_range: bool = False
    choices: Mapping[str | int, str] = field(default_factory=dict)
    blank: str = ""
    is_required: bool = False
    is_rare: bool = False
    per_head: bool = False
    is_named: bool = False  # Its label is a name that the user gave.
    is_rate: bool = False  # of chance events, so that a part of one means something


class Row(NamedTuple):
    """In a list of tables, the keys of an entry's `fields` have its `number` in them."""

    fields: tuple[Field, ...]
    number: str = ""
    title: str = ""


@dataclass(frozen=True)
class Section:
    """A list of tables has a row for each, called an `entry`, and a matrix has its own rows.

    A list within an entry is a section too, with a key such as levers.2.steps.
    """

    key: str
    title: str
    rows: tuple[Row, ...]
    note: str = ""
    entry: str = ""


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
    if type(info.default) in (int, float, str):
        found["blank"] = info.default if isinstance(info.default, str) else f"{info.default:g}"
    if isinstance(number := getattr(check, "__self__", check), Number):
        found |= {"kind": "number", "number": number}
    elif isinstance(check, OneOf):
        found |= {"kind": "choice", "choices": {choice: choice for choice in check.choices}}
    elif check is date_from:
        found["kind"] = "date"
    return Field(key, label, unit, **(found | given))


def fields_in(sections: Iterable[Section]) -> dict[str, Field]:
    return {each.key: each for section in sections for row in section.rows for each in row.fields}


def _times(value: Any, factor: float, is_rate: bool) -> Any:
    if isinstance(value, dict):
        return {end: _times(inner, factor, is_rate) for end, inner in value.items()}
    if type(value) not in (int, float) or factor == 1.0:  # A share needs no scaling.
        return value
    scaled = float(f"{value * factor:.3g}")
    return max(round(scaled), 1) if value >= 1.0 and not is_rate else scaled


def scaled(
    values: Mapping[str, Any], fields: Mapping[str, Field], factor: float, people: int
) -> dict[str, Any]:
    """Return the prices, beds and counts among `values`, for `factor` times the population.

    The groups among them are made to add up to `people`.
    """
    found = {
        key: _times(value, factor, fields[key].is_rate)
        for key, value in values.items()
        if key in fields and fields[key].per_head
    }
    if parts := [key for key in found if key.endswith(".population") and type(values[key]) is int]:
        share = people / (sum(values[key] for key in parts) or 1)
        found |= {key: round(values[key] * share) for key in parts}
        found[max(parts, key=found.__getitem__)] += people - sum(found[key] for key in parts)
    return found
