"""Write a scenario's data as TOML for people to read."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit

from epihedge.base.text import plain
from epihedge.models.scenario import SCENARIO_FORMAT

_REMARK_COLUMN, _LONG_TEXT = 32, 60


def _toml(value: Any) -> str:
    """Write a value, with its thousands marked, and a line for each row or text of a long list."""
    if isinstance(value, dict):
        return f"{{ {', '.join(map(_pair, value, value.values()))} }}"
    if isinstance(value, list):
        has_rows = any(isinstance(part, list) for part in value)
        if has_rows or sum(len(part) for part in value if isinstance(part, str)) > _LONG_TEXT:
            return "[\n" + "".join(f"  {_toml(part)},\n" for part in value) + "]"
        return f"[{', '.join(map(_toml, value))}]"
    if type(value) in (int, float) and abs(value) < 1e15 and value == int(value):
        return f"{int(value):_}" if abs(value) >= 10_000 else str(int(value))
    return str(value) if isinstance(value, float) else tomlkit.item(value).as_string()


def _pair(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {_toml(value)}"


def _table(header: str, name: str, values: Mapping[str, Any], remarks: Mapping[str, str]) -> str:
    text = f"\n{comments([remarks.get(name, '')])}{header}\n"
    steps = values.get("steps") or [] if header == "[[levers]]" else []
    for key, value in values.items():
        if value is steps or (value in ({}, []) and key != "priority"):  # An empty one is pro rata.
            continue
        line, remark = _pair(key, value), remarks.get(f"{name}.{key}")
        text += f"{line:{_REMARK_COLUMN - 2}}  # {remark}\n" if remark else f"{line}\n"
    for number, step in enumerate(steps, start=1):
        text += _table("[[levers.steps]]", f"{name}.steps.{number}", step, remarks)
    return text


def comments(paragraphs: Iterable[str]) -> str:
    lines = (line for text in paragraphs for line in textwrap.wrap(plain(text), 98))
    return "".join(f"# {line}\n" for line in lines)


def scenario_toml(data: Mapping[str, Any], remarks: Mapping[str, str]) -> str:
    """`remarks` are comments by dotted key. That for a table stands above it."""
    head, tables = "", ""
    for key, value in {"format": SCENARIO_FORMAT, **data}.items():
        if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            for number, entry in enumerate(value, start=1):
                tables += _table(f"[[{key}]]", f"{key}.{number}", entry, remarks)
        elif not isinstance(value, dict):
            head += f"{_pair(key, value)}\n"
        elif value:
            tables += _table(f"[{key}]", key, value, remarks)
    return head + tables


def with_values(text: str, values: Mapping[str, Any]) -> str:
    """Replace dotted keys that the TOML has, and keep its comments."""
    document = tomlkit.parse(text)
    for key, value in values.items():
        *parents, last = key.split(".")
        holder: Any = document
        for part in parents:
            holder = holder[int(part) - 1 if part.isdigit() else part]
        old, new = holder.item(last), tomlkit.value(_toml(value))
        gap = len(old.trivia.comment_ws) + len(old.as_string()) - len(new.as_string())
        if old.trivia.comment:
            new.trivia.comment, new.trivia.comment_ws = old.trivia.comment, " " * max(gap, 2)
        holder[last] = new
    return tomlkit.dumps(document)
