"""Levers in a `Tree`, and the packages that its tables choose.

There every lever has `steps`, and one that is only on or off has a single step with no name. So no
key moves when it gains a second. A package is mentioned lever by lever, as a mapping from a lever's
number to that of its step, or to 0 for off. A lever that is removed drops out of every mention.
"""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from math import prod
from typing import Any

from epihedge.app.entries import REMOVED, Tree, by_place, names_in, value_at
from epihedge.models.levers import Levers, Setting, package_name

OWN_KEYS = ("name", "oxford_policy", "oxford_targeted", "steps")  # The rest are a step's.


def is_on_or_off(lever: Mapping[str, Any]) -> bool:
    return list(names_in(lever["steps"]).values()) == [""]


def _step_names(lever: Mapping[str, Any]) -> dict[str, str]:
    return {} if is_on_or_off(lever) else names_in(lever["steps"])


def named_levers(tree: Tree) -> Levers:
    """A name that is still blank stays so."""
    if not (levers := tree.get("levers")):
        tiers = tuple(names_in(tree.get("measures", {})).values())
        return Levers(("measure",), (tiers,), are_tiers=True)
    steps = (tuple(_step_names(lever).values()) for lever in levers.values())
    return Levers(tuple(names_in(levers).values()), tuple(steps))


def choices_in(tree: Tree) -> dict[str, list[int]]:
    """Return, by the key that sets a lever within a table, the mention of each of its positions."""
    lists = {f"levers.{k}": lever["steps"] for k, lever in tree.get("levers", {}).items()}
    lists = lists or {"measure": tree.get("measures", {})}
    return {key: [0, *map(int, steps)] for key, steps in lists.items()}


def package_after(tree: Tree, table: Any, package: int) -> int:
    """Return the package that a table makes of the one in force. A step that is gone is off."""
    stride = 1
    for key, mentions in choices_in(tree).items():
        if (mention := value_at(table, key)) is not None:
            position = mentions.index(mention) if mention in mentions else 0
            package += (position - package // stride % len(mentions)) * stride
        stride *= len(mentions)
    return package


def package_count(tree: Tree) -> int:
    return prod(map(len, choices_in(tree).values()))


def number_levers(tree: Tree) -> None:
    """Number the steps and the mentions in a tree that has just been made of a valid scenario."""
    for lever in tree["levers"].values():
        step = {key: lever.pop(key) for key in list(lever) if key not in OWN_KEYS}
        lever["steps"] = by_place(lever.get("steps") or [step])
    levers = named_levers(tree)

    def mention(measure: int | str) -> dict[str, int]:
        return by_place(levers.positions(levers.number(measure)))

    for table in (tree["start"], *tree.get("history", {}).values()):
        found = mention(table.pop("measure")) if "measure" in table else {}
        for name, setting in table.pop("levers", {}).items():
            found[str(levers.names.index(name) + 1)] = levers.position(name, setting) or 0
        table |= {"levers": found} if found else {}
    for strategy in tree.get("strategies", {}).values():
        strategy["measure"] = list(map(mention, strategy["measure"]))


def _settings(levers: Mapping[str, Any], mentions: Any) -> dict[str, Setting]:
    """While a lever's name is blank or taken it is left out, so that the fault does not spread."""
    names, found = names_in(levers), dict[str, Setting]()
    uses = Counter(names.values())
    for number, name in names.items():
        if (step := value_at(mentions, number)) is not None and name and uses[name] == 1:
            lever = levers[number]
            steps: Mapping[str, Setting] = _step_names(lever) or dict.fromkeys(lever["steps"], True)
            found[name] = bool(step) and steps.get(str(step), REMOVED)
    return found


def name_levers(data: Tree) -> None:
    """Put names in place of the mentions of levers, of which there may be none left."""
    levers = data.get("levers", {})
    settings = partial(_settings, levers)
    for table in (data["start"], *data.get("history", {}).values()):
        found = settings(table.pop("levers", None))
        if levers:
            table.pop("measure", None)  # It is of tiers that were removed.
        if found and table is data["start"]:
            table["measure"] = package_name(found) or 0
        elif found:
            table["levers"] = found
    for strategy in data.get("strategies", {}).values():
        strategy["measure"] = [
            package_name(settings(each)) or 0 if levers or isinstance(each, dict) else each
            for each in strategy["measure"]
        ]


def unnumber_steps(data: Tree) -> None:
    for lever in data.get("levers", {}).values():
        is_single, steps = is_on_or_off(lever), list(lever.pop("steps").values())
        lever |= steps[0] if is_single else {"steps": steps}


def step_names(tree: Tree) -> dict[str, str]:
    """Return each step's name as a package has it, by its number, after that of its lever."""
    if not (levers := tree.get("levers")):
        return names_in(tree.get("measures", {}))
    return {
        f"{k}.{step}": package_name(_settings(levers, {k: int(step)}))
        for k, lever in levers.items()
        for step in lever["steps"]
    }
