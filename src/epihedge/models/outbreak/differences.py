"""Why a new plan for a later scenario may not do what a saved policy does in its state."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.models.model import Refit
from epihedge.models.outbreak.meanings import meanings_in_plan
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import R0, Uncertainty
from epihedge.models.protocols import Simulator

_DRAWS, _STATES_DRAWN = 1000, 100
# A smaller relative shift of a median or of an interval's end may be a fit's Monte Carlo error.
_NOTABLE_SHIFT = 0.03
_TABLES = (
    "disease", "schedule", "vaccine", "measures", "costs", "hospital", "method", "grid", "reports",
    "outcomes", "changes", "levers",
)  # fmt: skip
_COUNTED_FROM_START = ("schedule.decisions", "vaccine.from_day")
_NOT_IN_EVERY_PLAN = re.compile(
    r"reports|disease\.drift|grid\.(transmission|effect)|method\.memory_gb|.*\.(start_cost|min_days)"
)
_REPLAN = "This advice takes only the state from the scenario, so a new plan may advise otherwise."


def _changed_keys(planned: Any, later: Any, key: str) -> Iterator[str]:
    if isinstance(planned, list) and isinstance(later, list) and len(planned) == len(later):
        planned, later = dict(enumerate(planned, start=1)), dict(enumerate(later, start=1))
    if isinstance(planned, dict) and isinstance(later, dict) and "low" not in planned | later:
        for name in planned | later:
            yield from _changed_keys(planned.get(name), later.get(name), f"{key}.{name}")
    elif planned != later:
        yield key


def _intervals(scenario: OutbreakScenario) -> dict[str, Floats]:
    """Return each parameter's median and 90% interval, however it was written."""
    uncertainty = Uncertainty(scenario)
    draws = uncertainty.fresh(_DRAWS, np.random.default_rng(0), 0)
    intervals = np.quantile(draws, (0.5, 0.05, 0.95), axis=0, method="nearest")
    drawn = slice(R0, uncertainty.reductions.stop)
    return dict(zip(uncertainty.names[drawn], intervals.T[drawn], strict=True))


def _written(interval: Floats) -> str:
    median, low, high = interval
    return f"{median:.3g}" + (f" ({low:.3g} to {high:.3g})" if low < high else "")


def _of_parameters(planned: OutbreakScenario, later: OutbreakScenario) -> Iterator[str]:
    was, now = _intervals(planned), _intervals(later)
    both = [key for key in was if key in now]
    shifted = [key for key in both if not np.allclose(now[key], was[key], _NOTABLE_SHIFT, 0.0)]
    if "disease.r0" in shifted:
        shifted.remove("disease.r0")
        new_days, old_days = (Uncertainty(x).central_generation_days for x in (later, planned))
        yield (
            f"The scenario has disease.r0 = {_written(now['disease.r0'])}, but the policy was "
            f"planned for {_written(was['disease.r0'])}. Their generation times are "
            f"{new_days:.3g} and {old_days:.3g} days. {_REPLAN}"
        )
    old, new = planned.as_data(), later.as_data()
    keys = [key for name in _TABLES for key in _changed_keys(old.get(name), new.get(name), name)]
    used = [*meanings_in_plan(planned), *meanings_in_plan(later)]
    used += ["reports"] if "reports.noise" in used else []
    keys = [key for key in keys if key in used or not _NOT_IN_EVERY_PLAN.match(key)]
    keys = [key for key in keys if key not in (*both, *_COUNTED_FROM_START)]
    if keys := shifted + keys:
        yield (
            f"The scenario differs from the policy's in {', '.join(keys)}, but this advice takes "
            "only the state from it. Run `epihedge plan` on the new scenario."
        )


def _days_to_vaccine(scenario: OutbreakScenario, stage: int) -> float:
    """Count to the first decision that may vaccinate."""
    assert scenario.vaccine is not None
    stage_days = scenario.schedule.days_per_decision
    return max(math.ceil(scenario.vaccine_day() / stage_days) - stage, 0) * stage_days


def _of_calendar(planned: OutbreakScenario, later: OutbreakScenario, stage: int) -> Iterator[str]:
    stage_days, schedule = planned.schedule.days_per_decision, later.schedule
    days = {
        "the horizon": (
            schedule.decisions * schedule.days_per_decision,
            (planned.schedule.decisions - stage) * stage_days,
        )
    }
    if planned.vaccine and later.vaccine:
        days["the vaccine"] = (_days_to_vaccine(later, 0), _days_to_vaccine(planned, stage))
    said = [
        f"{name} is {now:g} days away in the scenario and {was:g} in the policy"
        for name, (now, was) in days.items()
        if not math.isclose(now, was)
    ]
    if said:
        yield f"At decision {stage + 1}, {', and '.join(said)}. {_REPLAN}"


def refit_of(model: Simulator, planned: OutbreakScenario, later: OutbreakScenario) -> Refit:
    if later.population != planned.population:
        raise InputError(
            f"The scenario's population is {later.population:,} and the policy's is "
            f"{planned.population:,}. Fit with the scenario that the policy was planned for."
        )
    uncertainty, decision = Uncertainty(later), None
    if later.start.date and planned.start.date:
        days = (later.start.date - planned.start.date).days
        decision = 1 + round(days / planned.schedule.days_per_decision)
    return Refit(
        model.start_states(uncertainty.central)[0],
        model.start_states(uncertainty.fresh(_STATES_DRAWN, np.random.default_rng(0), 1)),
        decision,
        lambda stage: [*_of_parameters(planned, later), *_of_calendar(planned, later, stage)],
    )
