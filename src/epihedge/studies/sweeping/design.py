"""Lay out a sweep's points, and check every one before any work."""

import hashlib
import itertools
import json
import math
import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from epihedge.base import progress
from epihedge.base.errors import InputError
from epihedge.base.text import plain, shown
from epihedge.models.loading import ScenarioSource, load_scenario
from epihedge.models.scenario import Scenario
from epihedge.planning.release import release
from epihedge.studies.sweeping.values import as_data, describe, label

MAX_POINTS = 10_000
MAX_KEYS = 20
# A key is given up on when this many of its points, taken at random, are all invalid.
_MOST_INVALID_TRIED = 200


@dataclass(frozen=True)
class Design:
    """`fixed` changes apply to every point, and each point has `changes` of its own.

    `own` has the base's value of each varied key.
    """

    base: dict[str, Any]
    fixed: dict[str, Any]
    changes: list[dict[str, Any]]
    own: dict[str, Any]


def _checked_values(key: str, given: Iterable[Any]) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    if not is_list or not (values := list(itertools.islice(given, MAX_POINTS + 1))):
        raise InputError(f"The values of {key} are {shown(given)}. Give a list, as in [2, 3].")
    distinct = {}
    for value in as_data(key, values):
        text = json.dumps(value, sort_keys=True)
        if text in distinct:
            raise InputError(f"{key} has the value {label(value)} twice. List each value once.")
        distinct[text] = value
    return list(distinct.values())


def _require_few_points(vary: Mapping[str, list[Any]], one_at_a_time: bool) -> None:
    counts = [len(values) for values in vary.values()]
    total = 1 + sum(counts) if one_at_a_time else math.prod(counts)
    if total > MAX_POINTS:
        sizes = ", ".join(f"{len(values):,} values of {key}" for key, values in vary.items())
        raise InputError(
            f"The sweep has {total:,} points ({sizes}), and the limit is {MAX_POINTS:,}. Give "
            f"fewer values{'' if one_at_a_time or len(vary) == 1 else ', or use --one-at-a-time'}."
        )


def _base_and_fixed(
    source: ScenarioSource, overrides: Mapping[str, Any]
) -> tuple[Scenario, dict[str, Any]]:
    try:
        return load_scenario(source, overrides), {}
    except InputError as error:
        # An override may be valid only with a varied key, as linear bounds need a penalty.
        try:
            return load_scenario(source), {key: as_data(key, overrides[key]) for key in overrides}
        except InputError:
            raise error from None


def _locate(data: Any, key: str) -> tuple[str, Any]:
    """Return a key with its list entries by number, and its value if it has one."""
    path = ""
    for part in key.split("."):
        if isinstance(data, list):
            numbered = {str(number): entry for number, entry in enumerate(data, start=1)}
            names = {
                entry.get("name"): number
                for number, entry in numbered.items()
                if isinstance(entry, dict)
            }
            data, part = numbered, part if part in numbered else names.get(part, part)
        data = data.get(part) if isinstance(data, dict) else None
        path += f"{part}."
    return path, as_data(key, data)


def _require_apart(paths: Mapping[str, str]) -> None:
    for one, other in itertools.permutations(paths, 2):
        if paths[other].startswith(paths[one]):
            raise InputError(f"{one} and {other} set the same value. Vary only one of them.")


def lay_out(
    source: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any],
    one_at_a_time: bool,
) -> Design:
    if not 1 <= len(vary) <= MAX_KEYS:
        raise InputError(
            f"The sweep varies {len(vary)} keys. Vary from 1 to {MAX_KEYS}, as in "
            "--vary disease.r0=2,2.5,3."
        )
    listed = {key: _checked_values(key, values) for key, values in vary.items()}
    _require_few_points(listed, one_at_a_time)
    if one_at_a_time:  # Here the scenario is itself a point.
        scenario, fixed = load_scenario(source, overrides), dict[str, Any]()
    else:
        scenario, fixed = _base_and_fixed(source, overrides)
    base = scenario.as_data()
    located = {key: _locate(base, key) for key in listed}
    _require_apart({key: path for key, (path, _) in located.items()})
    own = {key: value for key, (_, value) in located.items()}
    if one_at_a_time:
        steps = [{key: value} for key in listed for value in listed[key] if value != own[key]]
        return Design(base, fixed, [{}, *steps], own)
    grid = [dict(zip(listed, row, strict=True)) for row in itertools.product(*listed.values())]
    return Design(base, fixed, grid, own)


def point_id(scenario: Scenario, runs: int | str, seed: int) -> str:
    """Digest all that a point's numbers depend on, and nothing else.

    A sweep from reports simulates nothing, and has their digest in place of the `runs`.
    """
    data = scenario.as_data()
    data.pop("sources", None)
    data["method"].pop("memory_gb", None)
    text = json.dumps([release(), runs, seed, data], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def identify(design: Design, runs: int | str, seed: int) -> tuple[dict[int, str], dict[int, str]]:
    """Return the id of each valid point and the fault of each other one, by position.

    A key that is valid nowhere, such as a misspelt one, raises InputError.
    """
    ids, faults, count = dict[int, str](), dict[int, str](), len(design.changes)
    never_valid: dict[str, list[int]] = {key: [] for key in design.own}
    for position in random.Random(0).sample(range(count), count):
        changes = design.changes[position]
        try:
            scenario = load_scenario(design.base, design.fixed | changes)
        except InputError as error:
            faults[position] = plain(str(error))
        else:
            ids[position] = point_id(scenario, runs, seed)
        for key in changes.keys() & never_valid.keys():
            if position in ids:
                del never_valid[key]
            else:
                never_valid[key].append(position)
        if any(len(tried) >= _MOST_INVALID_TRIED for tried in never_valid.values()):
            break
        progress.report("Checking the points", (len(ids) + len(faults)) / count)
    if tried := max(never_valid.values(), key=len, default=[]):
        raise InputError(
            f"{faults[min(tried)]}\nThat is at {describe(design.changes[min(tried)])}"
            + (f"; none of the {len(tried)} points tried is valid." if len(tried) > 1 else ".")
        )
    return ids, faults
