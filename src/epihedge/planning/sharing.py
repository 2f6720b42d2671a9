"""Let places that differ only in scale share a solve.

With many infected, the cost from any state grows in proportion to the population, if the prices,
beds and doses do. So a place takes the values of a place of the scenario's own size, on a grid that
is stretched to fit. Its first stage, which decides the advice, is still its own.
"""

import json
import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from epihedge.models.loading import load_scenario, per_head_keys
from epihedge.models.overrides import flattened
from epihedge.models.scenario import Scenario
from epihedge.planning.augmented_values import AugmentedValues
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem

# A price or a number of beds per head is rounded to a power of this from the scenario's own.
_RATIO = 1.1
_MOST_KEPT = 3
_STRETCHED_AXES = 2  # the susceptible and the infected


def can_share(scenario: Any) -> bool:
    """Groups, a campaign's stock and a limit on overflow each have more to scale than the grid."""
    has_limit = scenario.hospital and scenario.hospital.max_overflow_chance is not None
    return scenario.learns and not (scenario.groups or scenario.has_campaign or has_limit)


def _rounded(value: Any, factor: float, usual: Any) -> Any:
    if isinstance(value, dict):
        usual = usual if isinstance(usual, dict) else {}
        return {end: _rounded(inner, factor, usual.get(end)) for end, inner in value.items()}
    if type(value) not in (int, float) or not value:
        return value
    unit = usual if type(usual) in (int, float) and usual else 1.0
    return unit * _RATIO ** round(math.log(value / factor / unit, _RATIO))


def at_size_of(base: Scenario, own: Scenario) -> Scenario:
    """Return a place's scenario with the base's people, start and name, and no history."""
    usual, data = base.as_data(), own.as_data()
    values, usuals = dict(flattened(data)), dict(flattened(usual))
    factor, keys = data["population"] / usual["population"], per_head_keys(data)
    changes = {key: _rounded(values[key], factor, usuals.get(key)) for key in keys}
    changes |= {key: usual[key] for key in ("population", "name", "start")}
    changes |= {"start.date": data["start"].get("date"), "history": None, "strategies": None}
    return load_scenario(own, changes | {"reports.region": None} if "reports" in data else changes)


def stretched(policy: Policy, scenario: Scenario, factor: float) -> Policy:
    """Return the policy of a scenario that is the policy's own, at so many times the size."""
    assert isinstance(policy.stored, AugmentedValues)
    axes = policy.model.all_axes
    model = scenario.build([x * factor if k < _STRETCHED_AXES else x for k, x in enumerate(axes)])
    return replace(
        policy,
        problem=GridProblem(model, scenario.method),
        stored=policy.stored.times(factor, policy.problem),
        planned_cost=factor * policy.planned_cost,
    )


class Solved:
    """The last few policies asked for, by their scenarios. One thread solves at a time."""

    def __init__(self) -> None:
        self._policies, self._lock = dict[str, Policy](), threading.Lock()

    def of(self, scenario: Scenario, solve: Callable[[], Policy]) -> Policy:
        key = json.dumps(scenario.as_data(), sort_keys=True)
        with self._lock:
            found = self._policies.pop(key, None)
            self._policies = dict(list(self._policies.items())[1 - _MOST_KEPT :])
            self._policies[key] = found = found or solve()
            return found
