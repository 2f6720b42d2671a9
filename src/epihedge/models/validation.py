"""Check a scenario's tables and report all of their faults together."""

import types
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from epihedge.base.diagnostics import Diagnostic, Key, code_of, joined
from epihedge.base.errors import InputError, suggestion
from epihedge.base.text import shown
from epihedge.models.fields import Lookup, Table

Checked = TypeVar("Checked", bound=Table)

_MOST_FAULTS_LISTED = 25


class FaultyKeysError(InputError):
    """Each of the `faults` names a key: as a `Key`, if the app's form can cause the fault."""

    faults: tuple[str, ...] = ()


class UnreadableError(Exception):
    """A rule read a key that is itself at fault, so the rule has nothing to add."""


def table_in(annotation: Any) -> type[Table] | None:
    """Return T for a field of type T, T | None or tuple[T, ...], where T is a table."""
    while get_origin(annotation) in (Union, types.UnionType, tuple, Annotated):
        annotation = get_args(annotation)[0]
    return annotation if isinstance(annotation, type) and issubclass(annotation, Table) else None


def _keys_of(table: type[Table], prefix: str = "") -> list[str]:
    keys = []
    for name, field in table.model_fields.items():
        inner = table_in(field.annotation)
        keys += [prefix + name, *(_keys_of(inner, f"{prefix}{name}.") if inner else ())]
    return keys


def has_key(root: type[Table], key: str) -> bool:
    """Whether a dotted key is a table's. A list's entry may go by any number or name."""
    first, *rest = key.split(".")
    return any(
        ".".join([first, *parts]) in _keys_of(root)
        for parts in (rest, rest[1:])
        if parts or not rest
    )


def _unknown_key_fix(root: type[Table], location: tuple[int | str, ...]) -> str:
    table = root
    for part in location[:-1]:
        if isinstance(part, str):
            table = table_in(table.model_fields[part].annotation) or table
    name = str(location[-1])
    elsewhere = [key for key in _keys_of(root) if key.rpartition(".")[2] == name]
    if elsewhere and not elsewhere[0].startswith("fit."):  # People do not write that table.
        return f" Did you mean {elsewhere[0]!r}? A key belongs to the [table] above it."
    keys = ", ".join(table.model_fields)
    return suggestion(name, table.model_fields) or f" Remove it; the keys here are {keys}."


def missing_key(key: str) -> Diagnostic:
    return Diagnostic.error(
        "missing-key",
        "{key} is missing.",
        "Add it; `epihedge init` writes an example.",
        key=Key(key),
    )


def _diagnostic(root: type[Table], fault: ErrorDetails) -> Diagnostic:
    """Turn one of Pydantic's faults into ours, which starts with its key."""
    # People count measures and rows from 1.
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in fault["loc"])[:200]
    code, value = "faulty-value", shown(fault["input"])
    match fault["type"]:
        case "missing":
            return missing_key(key)
        case "value_error":
            error = fault["ctx"]["error"]
            rest = error.message if isinstance(error, InputError) else str(error)
            code = code_of(rest) or code
        case "extra_forbidden":
            fix = _unknown_key_fix(root, fault["loc"]).lstrip()
            return Diagnostic.error(
                "unknown-key", "{key} is not a known key.", "{fix}", key=Key(key), fix=fix
            )
        case "model_type" | "dict_type":
            return Diagnostic.error(
                "not-a-table",
                "{key} is {value}, but must be a table.",
                "Put its keys under [{key}].",
                key=Key(key),
                value=value,
            )
        case "tuple_type":
            return Diagnostic.error(
                "not-a-list",
                "{key} is {value}, but must be a list.",
                "For tables, head each with [[{key}]].",
                key=Key(key),
                value=value,
            )
        case "too_long":
            rest = f"has too many entries. Keep at most {fault['ctx']['max_length']:,}."
        case _:
            rest = f"is {value}. {fault['msg']}."
    return Diagnostic.error(code, "{key} {rest}", key=Key(key), rest=rest)


def _lookup(root: type[Table], data: Any, key: str) -> Any:
    """Return one key's checked value, even if other keys are at fault. "#" counts a list."""
    table: type[Table] | None = root
    annotation: Any = root
    for part in key.split("."):
        if isinstance(data, Table):
            data = data.model_dump(exclude_none=True)
        if data is None:
            return None
        if part == "#" or part.isdigit():
            if not isinstance(data, list | tuple):
                raise UnreadableError
            if part == "#":
                return len(data)
            data = data[int(part) - 1]
            if data is None:  # A table may be left out, but not an entry of a list.
                raise UnreadableError
            continue
        if table is None or not isinstance(data, Mapping):
            raise UnreadableError
        field = table.model_fields[part]
        if part not in data and field.is_required():
            raise UnreadableError
        data = data.get(part, field.get_default(call_default_factory=True))
        table = table_in(field.annotation)
        annotation = field.annotation
        if field.metadata:
            annotation = Annotated[annotation, *field.metadata]
    try:
        return TypeAdapter(annotation).validate_python(data)
    except ValidationError:
        raise UnreadableError from None


def value_at(scenario: Any, key: str) -> Any:
    """Return a valid scenario's value for a dotted key, or None if its table is left out."""
    for part in key.split("."):
        if scenario is None:
            return None
        if part == "#":
            return len(scenario)
        scenario = scenario[int(part) - 1] if part.isdigit() else getattr(scenario, part)
    return scenario


def validate(
    root: type[Checked],
    data: Mapping[str, Any],
    origin: str,
    *rules: Callable[[Lookup], Iterable[str]],
) -> Checked:
    """Return `data` as a `root`, or raise an InputError that lists every fault."""
    scenario = None
    faults: list[str] = []
    try:
        scenario = root.model_validate(data)
    except ValidationError as error:
        faults = [_diagnostic(root, fault) for fault in error.errors()]
    get = partial(value_at, scenario) if scenario else partial(_lookup, root, data)
    for rule in rules:
        with suppress(UnreadableError):
            faults.extend(rule(get))
    if scenario and not faults:
        return scenario
    heading = f"There are {len(faults)} faults in {origin}:"
    refusal = FaultyKeysError(
        joined((f"In {origin},", faults[0]))
        if len(faults) == 1
        else joined((heading, *faults[:_MOST_FAULTS_LISTED]), "\n  - ")
    )
    refusal.faults = tuple(faults)
    raise refusal
