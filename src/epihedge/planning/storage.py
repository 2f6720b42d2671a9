"""The policy file. docs/formats.md describes it."""

import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.base.version import __version__
from epihedge.mdp.checks import LARGEST_NUMBER
from epihedge.models.loading import load_saved_scenario
from epihedge.models.model import Model
from epihedge.planning.archive import (
    Arrays,
    DamagedError,
    peek_at_header,
    read_archive,
    write_archive,
)
from epihedge.planning.augmented_values import AugmentedValues, stored_layers
from epihedge.planning.policy import GridValues, OverflowLimit, Policy, SearchReport, SearchValues
from epihedge.planning.problem import GridProblem

POLICY_FORMAT = 3
_WITHOUT_HALVES = 2  # Earlier releases can read a file that has none.
POLICY_FILE = "policy.npz"
_KIND = "epihedge policy"


def _axes(prefix: str, model: Model) -> Arrays:
    return {f"{prefix}axis_{index}": axis for index, axis in enumerate(model.all_axes)}


def save_policy(policy: Policy, path: PathLike) -> None:
    """Write a policy, with all that is needed to act on it, as JSON and arrays."""
    stored, search = policy.stored, policy.search
    header: dict[str, Any] = {
        "kind": _KIND,
        "format": POLICY_FORMAT if policy.model.has_compact_values else _WITHOUT_HALVES,
        "written_by": __version__,
        "release": policy.release,
        "scenario": policy.scenario.as_data(),
        "planned_cost": policy.planned_cost,
        "misfit": policy.misfit,
    }
    if policy.limit:
        header["overflow_limit"] = vars(policy.limit)
    arrays = {"parameters": policy.problem.parameters, **_axes("", policy.model)}
    if isinstance(stored, GridValues):
        arrays |= {"values": stored.values, "actions": stored.actions}
    elif isinstance(stored, AugmentedValues):
        arrays["futures"] = stored.futures
        if stored.scales is not None and policy.model.has_compact_values:
            arrays["scales"] = stored.scales
        elif stored.scales is not None:
            arrays["futures"] = stored.futures * stored.scales[:, None, None].astype(np.float32)
    else:
        assert search is not None
        header["guide_scenario"] = stored.guide_model.scenario.as_data()
        header["rtdp"] = {key: value for key, value in vars(search).items() if key != "bounds"}
        arrays |= {"nodes": stored.nodes, "lower": stored.lower, "upper": stored.upper}
        arrays |= {"bounds": search.bounds, "guide_values": stored.guide_values}
        arrays |= _axes("guide_", stored.guide_model)
    write_archive(path, header, arrays)


def is_saved_in(policy: Policy, path: PathLike) -> bool:
    """Return whether a file's header is that of this policy. The arrays are not read."""
    header = peek_at_header(path)
    ours = [policy.release, policy.planned_cost, policy.scenario.as_data()]
    theirs = [header.get(key) for key in ("release", "planned_cost", "scenario")]
    return json.dumps(ours, sort_keys=True) == json.dumps(theirs, sort_keys=True)


def _array(arrays: Arrays, name: str, dtype: type, *shape: int | None) -> NDArray[Any]:
    """Return an array of the given type and shape, where None is any length but zero."""
    array = arrays.get(name)
    if array is None or array.dtype != dtype or array.ndim != len(shape) or array.size == 0:
        raise DamagedError(f"it lacks a valid array {name}")
    if any(wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)):
        raise DamagedError(f"{name} has the shape {array.shape}, which does not fit its scenario")
    # Lifelong immunity is an infinite parameter.
    least, most = (0.0, math.inf) if name == "parameters" else (-LARGEST_NUMBER, LARGEST_NUMBER)
    ends = array[...]
    if dtype is np.float16:  # Halves compare slowly, but their bits have the order of their sizes.
        ends = (array.view(np.int16) & 0x7FFF).max(keepdims=True).view(np.float16)
    if not least <= float(ends.min()) <= float(ends.max()) <= most:
        raise DamagedError(f"{name} holds numbers that are out of range")
    return array


def _field(table: Any, name: str, *kinds: type) -> Any:
    value = table.get(name) if isinstance(table, dict) else None
    if type(value) not in kinds or (isinstance(value, float) and not math.isfinite(value)):
        raise DamagedError(f"its header lacks a valid {name}")
    return value


def _is_same(saved: NDArray[Any], built: NDArray[Any]) -> bool:
    return saved.shape == built.shape and np.allclose(saved, built, 1e-12, 0.0)


def _model(header: dict[str, Any], arrays: Arrays, prefix: str) -> Model:
    scenario = load_saved_scenario(_field(header, f"{prefix}scenario", dict))
    count = sum(name.startswith(f"{prefix}axis_") for name in arrays)
    axes = [_array(arrays, f"{prefix}axis_{index}", np.float64, None) for index in range(count)]
    model: Model = scenario.build(axes)
    if len(axes) != len(model.all_axes) or not all(map(_is_same, axes, model.all_axes)):
        raise DamagedError(f"its grid is not that of its model, on {', '.join(model.axes)}")
    return model


def _searched(
    header: dict[str, Any], arrays: Arrays, stages: int
) -> tuple[SearchValues, SearchReport]:
    guide = _model(header, arrays, "guide_")
    nodes = _array(arrays, "nodes", np.int64, None)
    lower, upper = (
        _array(arrays, name, np.float64, stages, len(nodes)) for name in ("lower", "upper")
    )
    guide_values = _array(arrays, "guide_values", np.float64, stages, guide.grid.n_states)
    facts = _field(header, "rtdp", dict)
    return SearchValues(nodes, lower, upper, guide, guide_values), SearchReport(
        _array(arrays, "bounds", np.float64, None),
        _field(facts, "upper_bound", float),
        _field(facts, "states_visited", int),
        _field(facts, "converged", bool),
    )


def _policy(header: dict[str, Any], arrays: Arrays) -> Policy:
    model = _model(header, arrays, "")
    method, limit = model.scenario.method, None
    if model.overflow_limit is not None:
        facts = _field(header, "overflow_limit", dict)
        limit = OverflowLimit(*(_field(facts, each.name, float) for each in fields(OverflowLimit)))
        model = model.with_capacity_penalty(limit.price_per_day)
    parameters = _array(arrays, "parameters", np.float64, None, model.central.shape[1])
    if len(parameters) > method.draws:
        raise DamagedError("it has more draws than its scenario")
    decisions, n_states, search = model.decisions, model.grid.n_states, None
    stored: GridValues | SearchValues | AugmentedValues
    if model.augmented:
        shape = (stored_layers(model), n_states, len(model.augmented.contexts.costs))
        scales = (
            _array(arrays, "scales", np.float64, shape[0]) if model.has_compact_values else None
        )
        kind = np.float32 if scales is None else np.float16
        stored = AugmentedValues(_array(arrays, "futures", kind, *shape), scales)
    elif method.solver == "rtdp":
        stored, search = _searched(header, arrays, decisions + 1)
    else:
        values = _array(arrays, "values", np.float64, decisions + 1, n_states)
        stored = GridValues(values, _array(arrays, "actions", np.int16, decisions, n_states))
        if not 0 <= stored.actions.min() <= stored.actions.max() < len(model.actions):
            raise DamagedError("it holds actions that its scenario does not have")
    problem = GridProblem(model, method, parameters)
    cost = _field(header, "planned_cost", float)
    misfit = _field(header, "misfit", float, type(None))
    release = _field(header, "release", str, type(None))
    return Policy(problem, stored, cost, misfit, search, release, limit)


def load_policy(path: PathLike) -> Policy:
    """Read a policy file, or the one in a plan's folder."""
    file = Path(path) / POLICY_FILE if Path(path).is_dir() else path
    try:
        return _policy(*read_archive(file, _KIND, POLICY_FORMAT))
    except DamagedError as error:
        raise InputError(
            f"{str(file)!r} is not a usable policy: {error}. Copy it afresh, or run "
            "`epihedge plan -o DIR` again."
        ) from error
