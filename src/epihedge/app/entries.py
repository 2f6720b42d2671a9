"""The lists of a `Tree`, each of which maps numbers to entries, in order."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

Tree: TypeAlias = dict[str, Any]

REMOVED = "(removed)"


def by_place(entries: Iterable[Any]) -> dict[str, Any]:
    return {str(place): entry for place, entry in enumerate(entries, start=1)}


def names_in(entries: Mapping[str, Any]) -> dict[str, str]:
    return {k: " ".join(str(entry.get("name", "")).split()) for k, entry in entries.items()}


def value_at(data: Any, key: str) -> Any:
    """Return the value of a dotted key, or None. The entries of a list count from 1."""
    for part in key.split("."):
        if isinstance(data, list):
            data = by_place(data)
        data = data.get(part) if isinstance(data, dict) else None
    return data


def with_list(tree: Tree, key: str, entries: Iterable[tuple[str, Any]]) -> Tree:
    """Return a tree in which the list with this dotted key has these entries."""
    first, _, rest = key.partition(".")
    return tree | {first: with_list(tree[first], rest, entries) if rest else dict(entries)}
