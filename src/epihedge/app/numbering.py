"""Give each entry of a scenario's lists a number that stays with it.

A scenario refers to a measure or a group by its name or its place, and both change while it is
edited. In a `Tree` each list is a mapping from numbers to entries, in order, and every mention is
by number. So measures.3.name is the same field after a renaming, a move or another's removal.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from epihedge.app import lever_tree
from epihedge.app.entries import REMOVED, Tree, by_place, names_in, value_at
from epihedge.models.fields import in_ranks
from epihedge.models.levers import JOINER
from epihedge.models.overrides import plain_data

LISTS = ("measures", "levers", "groups", "changes", "signals", "strategies", "history", "steps")
PAGE_ONLY = ("steps", "first_step", "backtest", "fitted_names")


def lists_in(tree: Tree) -> dict[str, dict[str, Any]]:
    """Return every list by its key, with those of the levers' steps."""
    steps = {f"levers.{k}.steps": lever["steps"] for k, lever in tree.get("levers", {}).items()}
    return {name: tree[name] for name in LISTS if name in tree} | steps


def lists_of_measures(tree: Tree) -> dict[str, dict[str, Any]]:
    """Return the lists that run from the mildest to the strictest."""
    return {k: x for k, x in lists_in(tree).items() if k == "measures" or k.startswith("levers.")}


def _pruned(data: dict[str, Any]) -> dict[str, Any]:
    """A table whose fields are all blank is left out."""
    inner = {k: _pruned(x) if isinstance(x, dict) else x for k, x in data.items()}
    return {key: value for key, value in inner.items() if value != {} or key == "start"}


def _mention_measures(tree: Tree, mention: Callable[[Any], Any]) -> None:
    lists = (tree.get(name, {}).values() for name in ("history", "strategies"))
    for table in (tree["start"], *(entry for entries in lists for entry in entries)):
        if (given := table.get("measure")) is not None:
            is_list = isinstance(given, list)
            table["measure"] = list(map(mention, given)) if is_list else mention(given)


def _mention_groups(tree: Tree, mentions: Mapping[str, str]) -> None:
    for tier in (tier for tiers in lists_of_measures(tree).values() for tier in tiers.values()):
        cuts = tier.pop("further_reduction", {})
        if cuts := {mentions[group]: cut for group, cut in cuts.items() if group in mentions}:
            tier["further_reduction"] = cuts


def _number_tiers(tree: Tree) -> None:
    tiers = lever_tree.named_levers(tree)
    for entry in tree.get("history", {}).values():
        for setting in entry.pop("levers", {}).values():
            entry["measure"] = tiers.position("measure", setting)
    _mention_measures(tree, tiers.number)


def _name_tiers(data: Tree) -> None:
    names = names_in(data.get("measures", {}))
    uses = Counter(names.values())
    # While a name is blank or taken, its level keeps that fault from spreading to each mention.
    mentions: dict[int, str | int] = {
        int(number): name if name and uses[name] == 1 else level
        for level, (number, name) in enumerate(names.items(), start=1)
    }
    _mention_measures(data, lambda number: number and mentions.get(number, REMOVED))


def numbered(data: Mapping[str, Any]) -> Tree:
    """Return a valid scenario's data as a tree, in which each entry's number is its place."""
    tree: Tree = plain_data(data)
    tree |= {name: by_place(tree[name]) for name in LISTS if name in tree}
    groups = tree.get("groups", {})
    if tree.get("levers"):
        lever_tree.number_levers(tree)
    else:
        _number_tiers(tree)
    if "fit" in tree:
        tree["fitted_names"] = lever_tree.step_names(tree)
    if draws := tree.get("draws"):
        draws["columns"] = [key_by_number(tree, key) for key in draws["columns"]]
    numbers = {name: number for number, name in names_in(groups).items()}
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
        contacts["matrix"] = by_place(list(map(by_place, contacts["matrix"])))
    return tree


def _put_back_groups(data: Tree) -> None:
    groups = data.get("groups", {})
    names = names_in(groups)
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
        names = lever_tree.step_names(tree)
        renamed = {old: names.get(k) or old for k, old in tree["fitted_names"].items()}
        fit["reductions"] = {renamed.get(k, k): x for k, x in fit.get("reductions", {}).items()}
        if "measure" in fit:
            parts = fit["measure"].split(JOINER) if tree.get("levers") else [fit["measure"]]
            fit["measure"] = JOINER.join(renamed.get(part, part) for part in parts)
    if draws := data.get("draws"):
        keys = [key_by_place(tree, key) for key in draws["columns"]]
        draws["columns"] = list(filter(None, keys))
        draws["rows"] = [
            [x for x, key in zip(row, keys, strict=True) if key] for row in draws["rows"]
        ]


def unnumbered(tree: Tree) -> dict[str, Any]:
    """Return a tree as a scenario's data, which need not be valid."""
    data: Tree = plain_data({key: value for key, value in tree.items() if key not in PAGE_ONLY})
    lever_tree.name_levers(data)
    if not data.get("levers"):
        _name_tiers(data)
    _put_back_groups(data)
    lever_tree.unnumber_steps(data)
    _put_back_fit(data, tree)
    return _pruned(data | {name: list(data[name].values()) for name in LISTS if data.get(name)})


def _entries_at(tree: Tree, parts: list[str]) -> dict[str, Any] | None:
    """Return the entries from which the next part of a tree's key picks, if it picks one."""
    match parts:
        case [name] if name in LISTS:
            return dict(tree.get(name, {}))
        case ["levers", number, "steps"]:
            return dict(value_at(tree, f"levers.{number}.steps") or {})
        case ["contacts", "matrix", *row] if not row[1:]:
            is_fixed = isinstance(value_at(tree, "contacts.matrix"), list)
            return None if is_fixed else tree.get("groups", {})
    return None


def _single_step(tree: Tree, parts: list[str]) -> str | None:
    """Return the number of the step, if the key is within a lever that is only on or off."""
    lever = value_at(tree, ".".join(parts[:2])) if parts[0] == "levers" and parts[2:] else None
    return next(iter(lever["steps"])) if lever and lever_tree.is_on_or_off(lever) else None


def key_by_place(tree: Tree, key: str) -> str | None:
    """Return a tree's key as the scenario has it, or None if its entry is gone."""
    parts = key.split(".")
    found = parts.copy()
    for depth, part in enumerate(parts):
        if part.isdecimal() and (entries := _entries_at(tree, parts[:depth])) is not None:
            if part not in entries:
                return None
            found[depth] = str(list(entries).index(part) + 1)
    if parts[2:3] == ["steps"] and parts[4:] != ["name"] and _single_step(tree, parts):
        del found[2:4]
    return ".".join(found)


def key_by_number(tree: Tree, key: str) -> str:
    """Undo `key_by_place`. The checks sort the history, and so know its entries by date."""
    parts = key.split(".")
    for depth, part in enumerate(parts):
        if entries := _entries_at(tree, parts[:depth]):
            numbers = {entry.get("date"): number for number, entry in entries.items()}
            parts[depth] = (numbers | by_place(entries)).get(part, part)
    if (step := _single_step(tree, parts)) and parts[2] not in lever_tree.OWN_KEYS:
        parts[2:2] = ["steps", step]
    # Within these tables, a group or a lever goes by its name, which may have dots.
    for table, name in (("further_reduction", "groups"), ("levers", "levers")):
        if table in parts[2:-1]:
            at = parts.index(table, 2) + 1
            numbers = {x: number for number, x in names_in(tree.get(name, {})).items()}
            parts[at:] = [numbers.get(rest := ".".join(parts[at:]), rest)]
            break
    return ".".join(parts)
