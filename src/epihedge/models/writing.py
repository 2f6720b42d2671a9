"""Write a scenario's data as TOML for people to read."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit
from tomlkit.items import Item, Table

from epihedge.base.text import plain
from epihedge.models.scenario import SCENARIO_FORMAT


def _value(value: Any) -> Item:
    if isinstance(value, list) and any(
        isinstance(part, list) or (isinstance(part, str) and len(part) > 40) for part in value
    ):
        lines = tomlkit.array()
        lines.extend(value)
        return lines.multiline(True)
    if isinstance(value, dict):
        pairs = (
            f"{tomlkit.key(k).as_string()} = {_value(x).as_string()}" for k, x in value.items()
        )
        return tomlkit.value(f"{{ {', '.join(pairs)} }}")
    if type(value) in (int, float) and abs(value) < 1e15 and value == int(value):
        return tomlkit.value(f"{int(value):_}" if abs(value) >= 10_000 else str(int(value)))
    item: Item = tomlkit.item(value)
    return item


def _table(name: str, values: Mapping[str, Any], remarks: Mapping[str, str]) -> Table:
    table = tomlkit.table()
    for key, value in values.items():
        if value in ({}, []) and key != "priority":  # An empty priority is pro rata.
            continue
        item = _table(key, value, {}) if key == "reductions" else _value(value)
        if remark := remarks.get(f"{name}.{key}"):
            item.comment(remark)
            item.trivia.comment_ws = " " * max(2, 29 - len(key) - len(item.as_string()))
        table.add(key, item)
    if remark := remarks.get(name):
        table.comment(remark)
    return table


def comments(paragraphs: Iterable[str]) -> str:
    lines = (line for text in paragraphs for line in textwrap.wrap(plain(text), 98))
    return "".join(f"# {line}\n" for line in lines)


def scenario_toml(data: Mapping[str, Any], remarks: Mapping[str, str]) -> str:
    """`remarks` are comments by dotted key. That for "draws" stands above its table."""
    document = tomlkit.document()
    for key, value in {"format": SCENARIO_FORMAT, **data}.items():
        if not isinstance(value, dict | list):
            document.add(key, _value(value))
        elif not value or key == "draws":
            continue
        elif isinstance(value, dict):
            document.add(key, _table(key, value, remarks))
        else:
            tiers = tomlkit.aot()
            for level, tier in enumerate(value, start=1):
                tiers.append(_table(f"{key}.{level}", tier, remarks))
            document.add(key, tiers)
    if not (draws := data.get("draws")):
        return tomlkit.dumps(document)
    # tomlkit would take seconds over the rows, which are plain numbers.
    rows = "".join(f"  [{', '.join(f'{value:.12g}' for value in row)}],\n" for row in draws["rows"])
    columns = tomlkit.item(draws["columns"]).multiline(True).as_string()
    return (
        f"{tomlkit.dumps(document)}\n{comments([remarks.get('draws', '')])}"
        f"[draws]\ncolumns = {columns}\nrows = [\n{rows}]\n"
    )


def with_values(text: str, values: Mapping[str, Any]) -> str:
    """Replace dotted keys that the TOML has, and keep its comments."""
    document = tomlkit.parse(text)
    for key, value in values.items():
        *parents, last = key.split(".")
        holder: Any = document
        for part in parents:
            holder = holder[int(part) - 1 if part.isdigit() else part]
        old, new = holder.item(last), _value(value)
        gap = len(old.trivia.comment_ws) + len(old.as_string()) - len(new.as_string())
        if old.trivia.comment:
            new.trivia.comment, new.trivia.comment_ws = old.trivia.comment, " " * max(gap, 2)
        holder[last] = new
    return tomlkit.dumps(document)
