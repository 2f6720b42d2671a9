"""Read and change a scenario's data by dotted keys, before it is checked."""

import copy
import datetime
import math
import sys
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from epihedge.base.errors import InputError
from epihedge.base.text import shown

MAX_NESTING = 16


def parse_value(text: str) -> Any:
    """Read a value from the command line as TOML, or else as bare text."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text


def set_key(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A list's entry goes by its number, from 1, or by its name or kind."""
    parts = key.split(".")
    if len(parts) > MAX_NESTING:
        raise InputError(f"The key {shown(key)} nests more than {MAX_NESTING} deep. Shorten it.")
    holder: Any = data
    canonical = []
    for depth, part in enumerate(parts):
        slot: Any = part
        if isinstance(holder, list):
            names = [x.get("name", x.get("kind")) if isinstance(x, dict) else None for x in holder]
            places = [str(number) for number in range(1, len(holder) + 1)]
            if part not in places and part not in names:
                raise InputError(
                    f"Cannot set {key}: {'.'.join(parts[:depth])} has no entry {shown(part)}. "
                    f"Use a name, or a number from 1 to {len(holder)}."
                )
            slot = (places if part in places else names).index(part)
        elif not isinstance(holder, dict):
            raise InputError(
                f"Cannot set {key}: {'.'.join(parts[:depth])} is {shown(holder)}, which has no "
                f"{shown(part)}. Set the whole value, as in {{ low = 1, high = 2 }} for a range."
            )
        canonical.append(str(slot + 1) if isinstance(slot, int) else slot)
        if depth < len(parts) - 1:
            holder = holder[slot] if isinstance(holder, list) else holder.setdefault(slot, {})
        elif value is None and isinstance(holder, dict):
            holder.pop(part, None)
        else:
            holder[slot] = plain_data(value)
    # An entry of [sources] cites the old value, so it goes when that is replaced.
    if isinstance(sources := data.get("sources"), dict) and parts[0] != "sources":
        changed = ".".join(canonical) + "."
        for cited in [f"{name}." for name in sources]:
            if changed.startswith(cited) or cited.startswith(changed):
                del sources[cited[:-1]]


def plain_data(value: Any) -> Any:
    """Return a deep copy that JSON can hold: dates and infinity become text, and tuples lists."""
    if isinstance(value, Mapping):
        return {key: plain_data(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(inner) for inner in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        value = math.inf if value > 0 else -math.inf  # It can be neither converted nor printed.
    return "inf" if isinstance(value, float) and value == math.inf else copy.copy(value)


def flattened(data: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value with its dotted key. A range or a list of numbers is one value."""
    if isinstance(data, list) and all(isinstance(entry, dict) for entry in data):
        data = dict(enumerate(data, start=1))
    if not isinstance(data, dict) or data.keys() == {"low", "high"}:
        yield key, data
        return
    for name, inner in data.items():
        yield from flattened(inner, f"{key}.{name}" if key else name)


def is_overridden(key: str, overrides: Iterable[str] | None) -> bool:
    """Whether an override sets this key, its table or a part of it."""
    return any(
        f"{key}.".startswith(f"{given}.") or given.startswith(f"{key}.")
        for given in overrides or ()
    )
