"""Give each entry of a scenario's lists a number that stays with it.

A scenario refers to a measure or a group by its name or its place, and both change while it is
edited. In a `Tree` each list is a mapping from numbers to entries, in order, and every mention is
by number. So measures.3.name is the same field after a renaming, a move or another's removal.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from epihedge.models.fields import in_ranks
from epihedge.models.overrides import plain_data

Tree: TypeAlias = dict[str, Any]

LISTS = ("measures", "groups", "changes", "signals", "strategies", "history", "steps")
PAGE_ONLY = ("steps", "first_step", "backtest", "fitted_names")
REMOVED = "(removed)"


def value_at(data: Any, key: str) -> Any:
    """Return the value of a dotted key, or None. The entries of a list count from 1."""
    for part in key.split("."):
        if isinstance(data, list):
            data = _by_place(data)
        data = data.get(part) if isinstance(data, dict) else None
    return data


def _by_place(entries: list[Any]) -> dict[str, Any]:
    return {str(place): entry for place, entry in enumerate(entries, start=1)}


def _pruned(data: dict[str, Any]) -> dict[str, Any]:
    """A table whose fields are all blank is left out."""
    inner = {k: _pruned(x) if isinstance(x, dict) else x for k, x in data.items()}
    return {key: value for key, value in inner.items() if value != {} or key == "start"}


def _names(entries: Mapping[str, Any]) -> dict[str, str]:
    return {k: " ".join(str(entry.get("name", "")).split()) for k, entry in entries.items()}


def _mention_measures(tree: Tree, mention: Callable[[Any], Any]) -> None:
    lists = (tree.get(name, {}).values() for name in ("history", "strategies"))
    for table in (tree["start"], *(entry for entries in lists for entry in entries)):
        if (given := table.get("measure")) is not None:
            is_list = isinstance(given, list)
            table["measure"] = list(map(mention, given)) if is_list else mention(given)


def _mention_groups(tree: Tree, mentions: Mapping[str, str]) -> None:
    for tier in tree.get("measures", {}).values():
        cuts = tier.pop("further_reduction", {})
        if cuts := {mentions[group]: cut for group, cut in cuts.items() if group in mentions}:
            tier["further_reduction"] = cuts


def numbered(data: Mapping[str, Any]) -> Tree:
    """Return a valid scenario's data as a tree, in which each entry's number is its place."""
    tree: Tree = plain_data(data)
    tree |= {name: _by_place(tree[name]) for name in LISTS if name in tree}
    names, groups = _names(tree.get("measures", {})), tree.get("groups", {})
    levels = {name: int(number) for number, name in names.items()}
    _mention_measures(tree, lambda measure: levels.get(measure, measure))
    if "fit" in tree:
        tree["fitted_names"] = names
    numbers = {name: number for number, name in _names(groups).items()}
    _mention_groups(tree, numbers)
    if groups and "priority" in tree.get("vaccine", {}):
        ranks = in_ranks(tree["vaccine"].pop("priority")) or [tuple(numbers)]
        for rank, members in enumerate(filter(None, ranks), start=1):
            for name in members:
                groups[numbers[name]]["rank"] = rank
    contacts = tree.get("contacts", {})
    if contacts.keys() <= {"matrix", "transpose"} and len(contacts.get("matrix", "?")) == len(
        groups
    ):
        contacts["matrix"] = _by_place(list(map(_by_place, contacts["matrix"])))
    return tree


def _put_back_groups(data: Tree) -> None:
    groups = data.get("groups", {})
    names = _names(groups)
    _mention_groups(data, names)
    ranks = {number: group.pop("rank") for number, group in groups.items() if "rank" in group}
    if ranks and data.get("vaccine"):
        order = [[names[k] for k in ranks if ranks[k] == x] for x in sorted(set(ranks.values()))]
        is_pro_rata = len(order[0]) == len(groups)
        data["vaccine"]["priority"] = [x if x[1:] else x[0] for x in order if not is_pro_rata]
    if not groups:
        data.pop("contacts", None)
    elif isinstance(cells := data.setdefault("contacts", {}).get("matrix", {}), dict):
        data["contacts"]["matrix"] = [[cells.get(i, {}).get(j) for j in groups] for i in groups]


def _put_back_fit(data: Tree, tree: Tree) -> None:
    """A fit refers to measures by their names of that time, and its draws by their places."""
    if fit := data.get("fit"):
        names = _names(tree.get("measures", {}))
        renamed = {old: names.get(k) or old for k, old in tree["fitted_names"].items()}
        fit["reductions"] = {renamed.get(k, k): x for k, x in fit.get("reductions", {}).items()}
        if "measure" in fit:
            fit["measure"] = renamed.get(fit["measure"], fit["measure"])
    if draws := data.get("draws"):
        keys = [key_by_place(tree, key) for key in draws["columns"]]
        draws["columns"] = list(filter(None, keys))
        draws["rows"] = [
            [x for x, key in zip(row, keys, strict=True) if key] for row in draws["rows"]
        ]


def unnumbered(tree: Tree) -> dict[str, Any]:
    """Return a tree as a scenario's data, which need not be valid."""
    data: Tree = plain_data({key: value for key, value in tree.items() if key not in PAGE_ONLY})
    names = _names(data.get("measures", {}))
    uses = Counter(names.values())
    # While a name is blank or taken, its level keeps that fault from spreading to each mention.
    mentions: dict[int, str | int] = {
        int(number): name if name and uses[name] == 1 else level
        for level, (number, name) in enumerate(names.items(), start=1)
    }
    _mention_measures(data, lambda number: number and mentions.get(number, REMOVED))
    _put_back_groups(data)
    _put_back_fit(data, tree)
    return _pruned(data | {name: list(data[name].values()) for name in LISTS if data.get(name)})


def _entries_in(tree: Tree, parts: list[str]) -> dict[int, dict[str, Any]]:
    """Return, for each part of a key that picks an entry, the entries that it picks from."""
    if parts[0] in LISTS:
        return {1: tree.get(parts[0], {})}
    if parts[:2] == ["contacts", "matrix"] and not isinstance(
        value_at(tree, "contacts.matrix"), list
    ):
        return {depth: tree.get("groups", {}) for depth in (2, 3)}
    return {}


def key_by_place(tree: Tree, key: str) -> str | None:
    """Return a tree's key as the scenario has it, or None if its entry is gone."""
    parts = key.split(".")
    for depth, entries in _entries_in(tree, parts).items():
        if depth < len(parts) and parts[depth].isdecimal():
            if parts[depth] not in entries:
                return None
            parts[depth] = str(list(entries).index(parts[depth]) + 1)
    return ".".join(parts)


def key_by_number(tree: Tree, key: str) -> str:
    """Undo `key_by_place`. The checks sort the history, and so know its entries by date."""
    parts = key.split(".", 3)
    for depth, entries in _entries_in(tree, parts).items():
        numbers = {entry.get("date"): number for number, entry in entries.items()}
        if depth < len(parts):
            parts[depth] = (numbers | _by_place(list(entries))).get(parts[depth], parts[depth])
    if parts[2:3] == ["further_reduction"] and parts[3:]:
        numbers = {name: number for number, name in _names(tree.get("groups", {})).items()}
        parts[3] = numbers.get(parts[3], parts[3])
    return ".".join(parts)
