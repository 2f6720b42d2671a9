"""Whether the policy in a folder still serves a scenario."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from epihedge.base.errors import InputError
from epihedge.models.overrides import flattened
from epihedge.models.scenario import Scenario
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.release import release
from epihedge.planning.storage import load_policy

_NOT_ASSUMED = ("name", "sources", "history", "strategies")
_REPORTS_ASSUMED = (
    "series",
    "share",
    "delay_days",
    "delay_sd_days",
    "noise",
    "country",
    "region",
    "column",
)
_SIGNALS_ASSUMED = (*_REPORTS_ASSUMED, "kind", "duration_days")
# The solver never sees these. Any key that is not listed, and so any new one, forces a new plan.
_NOT_SOLVED_FOR = re.compile(
    r"currency|measures\.\d+\.name|groups\.\d+\.reported_as.*|method\.memory_gb|reports\..*"
    r"|signals\..*|levers\.\d+\.(steps\.\d+\.)?(name|oxford_.*)"
)
_MOST_NAMED = 4


def assumptions(scenario: Scenario) -> dict[str, Any]:
    """Return all that advice rests on, by dotted key. A fit and its draws become a digest."""
    data = {key: value for key, value in scenario.as_data().items() if key not in _NOT_ASSUMED}
    if "reports" in data:
        data["reports"] = {k: v for k, v in data["reports"].items() if k in _REPORTS_ASSUMED}
    if "signals" in data:
        data["signals"] = {
            signal["kind"]: {k: v for k, v in signal.items() if k in _SIGNALS_ASSUMED}
            for signal in data["signals"]
        }
    if fitted := [data.pop(key) for key in ("fit", "draws") if key in data]:
        data["fit"] = hashlib.sha256(json.dumps(fitted, sort_keys=True).encode()).hexdigest()[:8]
    if data.get("vaccine", {}).get("priority") == []:  # An empty list would flatten to nothing.
        data["vaccine"]["priority"] = "pro rata"
    return dict(flattened(data))


def _basis(scenario: Scenario) -> dict[str, Any]:
    """Return the assumptions that the solver's values rest on."""
    given = assumptions(scenario)
    found = {key: value for key, value in given.items() if not _NOT_SOLVED_FOR.fullmatch(key)}
    if not given.get("disease.drift_per_week"):  # Then only [reports] makes a plan learn.
        found["[reports]"] = any(key.startswith("reports.") for key in given)
    if any(key.endswith((".cost_per_case", ".capacity")) for key in given):  # By reported case.
        found |= {key: given.get(key) for key in ("reports.share", "reports.series")}
    if "hospital.max_overflow_chance" in given:  # The price that meets it is found by simulation.
        found |= {
            key: value for key, value in given.items() if key.startswith(("reports.", "signals."))
        }
    return found | scenario.from_history()


def changed_keys(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [key for key in {**now, **before} if before.get(key) != now.get(key)]


def saved_policy(file: Path | None, scenario: Scenario) -> Policy | str:
    """Return a file's policy if it serves the scenario, or else why not."""
    if file is None:
        return "No folder was given."
    if not file.exists():
        return "The folder has no policy yet."
    try:
        policy = load_policy(file)
    except InputError as error:
        return f"The folder's policy cannot be read: {error.__cause__ or str(error).rstrip('.')}."
    return serving(policy, scenario, "The folder's policy")


def serving(policy: Policy, scenario: Scenario, name: str = "The policy given") -> Policy | str:
    """Return the policy if solving the scenario would give its values, or else why not."""
    if policy.scenario.model != scenario.model:
        return f"{name} is for another model, {policy.scenario.model}."
    if keys := changed_keys(_basis(policy.scenario), _basis(scenario)):
        more = f" and {len(keys) - _MOST_NAMED} more" * (len(keys) > _MOST_NAMED)
        return f"{name} differs in {', '.join(keys[:_MOST_NAMED])}{more}."
    if policy.release != release():
        return f"{name} is from another release of Epihedge."
    return policy


def restated(policy: Policy, scenario: Scenario) -> Policy:
    """Put a scenario that has the same values into a policy, unless only its history differs.

    The history changes every week, and is not worth writing a large file for.
    """
    if all(key == "history" for key in changed_keys(policy.scenario.as_data(), scenario.as_data())):
        return policy
    model = scenario.build(policy.model.all_axes)
    model = model.with_capacity_penalty(policy.limit.price_per_day) if policy.limit else model
    return replace(policy, problem=GridProblem(model, scenario.method, policy.problem.parameters))
