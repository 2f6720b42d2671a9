"""The rules between the keys of [[measures]] and of [[levers]]."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.base.text import shown
from epihedge.models.fields import Lookup
from epihedge.models.levers import JOINER, Levers
from epihedge.models.outbreak.oxford.codebook import faulty_oxford_keys
from epihedge.models.validation import missing_key

MAX_LEVERS, MAX_PACKAGES = 10, 2048
_NEEDED = ("reduction", "cost_per_day")
_OPTIONAL = (
    "start_cost", "min_days", "cost_per_case", "capacity", "extra_beds", "further_reduction",
    "oxford_level",
)  # fmt: skip


def _entries(get: Lookup, key: str) -> list[str]:
    return [f"{key}.{number}" for number in range(1, (get(f"{key}.#") or 0) + 1)]


def _lists_of_steps(get: Lookup) -> list[str]:
    return ["measures", *(f"{lever}.steps" for lever in _entries(get, "levers"))]


def _both_kinds(get: Lookup) -> Iterator[str]:
    if get("measures.#") and get("levers.#"):
        yield Diagnostic.error(
            "measures-and-levers",
            "The scenario has both {[[measures]]} and {[[levers]]}.",
            "Keep one. To keep the tiers, make them the steps of one lever.",
        )


def _repeated(key: str, names: Sequence[str]) -> Iterator[str]:
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield Diagnostic.error(
            "repeated-measure",
            "{key} has more than one named {name}.",
            "Give each its own name.",
            key=Key(f"{key}.{len(names) - names[::-1].index(name)}.name", key),
            name=shown(name),
        )


def _faulty_names(get: Lookup) -> Iterator[str]:
    for key in ("levers", *_lists_of_steps(get)):
        names = {f"{entry}.name": get(f"{entry}.name") for entry in _entries(get, key)}
        yield from _repeated(key, list(names.values()))
        for own, name in names.items():
            if key != "measures" and (JOINER in f" {name} " or (key == "levers" and ": " in name)):
                yield Diagnostic.error(
                    "name-like-package",
                    "{key} is {name}, but a plus sign and a colon join the names in a package.",
                    "Write it without them.",
                    key=Key(own),
                    name=shown(name),
                )


def _misplaced_keys(get: Lookup) -> Iterator[str]:
    for lever in _entries(get, "levers"):
        if not get(f"{lever}.steps.#"):
            keys = (f"{lever}.{name}" for name in _NEEDED)
            yield from (missing_key(key) for key in keys if get(key) is None)
            continue
        for name in (*_NEEDED, *_OPTIONAL):
            if get(f"{lever}.{name}") is not None:
                yield Diagnostic.error(
                    "key-beside-steps",
                    "{key} is given, but that lever has steps, and each of those has its own.",
                    "Move it into the steps.",
                    key=Key(f"{lever}.{name}"),
                )


def _too_many_packages(get: Lookup) -> Iterator[str]:
    if (packages := math.prod(n + 1 for n in Levers.of(get).counts)) > MAX_PACKAGES:
        yield Diagnostic.error(
            "too-many-packages",
            "{[[levers]]} make {packages:,} packages, and the limit is {most:,}.",
            "Remove some steps, or make one lever of those that always move together.",
            packages=packages,
            most=MAX_PACKAGES,
        )


def _linear_in_number(get: Lookup) -> Iterator[str]:
    is_linear = (get("method.ambiguity"), get("method.bounds")) == ("moment", "linear")
    if is_linear and (get("levers.#") or 0) > 1:
        yield Diagnostic.error(
            "linear-in-packages",
            '{method.bounds} is "linear", which fits a line through the levels of a measure, but '
            "the packages of {[[levers]]} have no such order.",
            'Use "exact", or keep one lever.',
        )


def _falling_start_costs(get: Lookup) -> Iterator[str]:
    for steps in _lists_of_steps(get):
        keys = [f"{step}.start_cost" for step in _entries(get, steps)]
        for lower, higher in pairwise(key for key in keys if get(key) is not None):
            if get(higher) < get(lower):
                yield Diagnostic.error(
                    "start-costs-fall",
                    "{higher} is {cost:g}, below {lower} = {lower_cost:g}, so raising the measure "
                    "would earn money.",
                    "Give each the whole cost of starting it from none.",
                    higher=Key(higher),
                    cost=get(higher),
                    lower=Key(lower),
                    lower_cost=get(lower),
                )


LEVER_RULES = (
    _both_kinds,
    _faulty_names,
    _misplaced_keys,
    _too_many_packages,
    _linear_in_number,
    _falling_start_costs,
    faulty_oxford_keys,
)
