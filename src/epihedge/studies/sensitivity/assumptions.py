"""The keys of a scenario that can be varied, and how far to vary each."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.models.fields import Range
from epihedge.models.loading import load_scenario
from epihedge.models.model import Model
from epihedge.models.overrides import flattened
from epihedge.models.scenario import Scenario
from epihedge.models.validation import value_at
from epihedge.tracking import Tracked
from epihedge.tracking.marginals import marginal

# Sizes, rules and settings of the method, and the first infected, whom the reports overrule.
_NOT_VARIED = re.compile(
    r"(schedule|grid|contacts|method)\..*|(.*\.)?(population|exposed|infectious|measure|levels"
    r"|min_days|max_overflow_chance|further_reduction\..*)|.*_stages"
)
_PRICES = re.compile(r"costs\..*|.*(cost|qalys)[^.]*")
# The tracker sees none of these. Any key that is not listed, and so any new one, is tracked again.
_NOT_TRACKED = re.compile(
    rf"{_PRICES.pattern}|hospital\.(icu_)?beds|.*\.extra_beds|method\.caution"
)
# Nobody doubts these by a factor of four.
_WELL_KNOWN = re.compile(r".*(_days|r0|reduction|efficacy|amplitude|susceptibility|from_day)")
_FACTORS, _FACTORS_IF_WELL_KNOWN = (2.0, 4.0), (1.4, 2.0)
_LEAST_FACTOR_OF_A_RANGE, _MOST_REDUCTION, _HALVINGS = 1.25, 0.95, 5


@dataclass(frozen=True, eq=False)
class Assumption:
    """`sides` has the values to try, going down from `value` and going up.

    `changes` turns a value into overrides. A range has the evenly spaced `quantiles`.
    """

    key: str
    meaning: str
    value: float
    sides: tuple[tuple[float, ...], tuple[float, ...]]
    changes: Callable[[float], dict[str, float]]
    quantiles: Floats | None = None
    is_learned: bool = False
    is_planned: bool = True  # whether the plan sees it, and not only the tracker
    is_tried_in_full: bool = False  # even where the first values show that it hardly matters

    @property
    def is_price(self) -> bool:
        return bool(_PRICES.fullmatch(self.key))

    @property
    def is_tracked(self) -> bool:
        return not _NOT_TRACKED.fullmatch(self.key)

    def within_reach(self, value: float) -> float:
        every = (self.value, *self.sides[0], *self.sides[1])
        return min(max(value, min(every)), max(every))


def _setting(key: str, value: float) -> dict[str, float]:
    return {key: round(value) if key.endswith(".immune") else value}


def _is_valid(scenario: Scenario, key: str, value: float) -> bool:
    try:
        load_scenario(scenario, _setting(key, value))
    except InputError:
        return False
    return not (key.endswith(".reduction") and value > _MOST_REDUCTION)


def _side(scenario: Scenario, key: str, value: float, factors: Floats) -> tuple[float, ...]:
    """Return the values at these factors, as far as the scenario's rules allow."""
    found = [value]
    for target in (float(f"{value * factor:.3g}") for factor in factors):
        if _is_valid(scenario, key, target):
            found.append(target)
            continue
        valid = found[-1]
        for _ in range(_HALVINGS):
            middle = float(f"{math.sqrt(valid * target):.3g}")
            valid, target = (
                (middle, target) if _is_valid(scenario, key, middle) else (valid, middle)
            )
        found.append(valid)
        break
    return tuple(dict.fromkeys(found))[1:]


def _assumption(key: str, meaning: str, tracked: Tracked, model: Model) -> Assumption | None:
    scenario, quantiles, is_learned = tracked.scenario, None, False
    factors = np.array([_FACTORS_IF_WELL_KNOWN if _WELL_KNOWN.fullmatch(key) else _FACTORS] * 2)
    value = value_at(scenario, key)
    if isinstance(value, Range):
        quantiles, is_learned = marginal(key, value, tracked, model)
        value = float(f"{np.median(quantiles):.3g}")
    if not (isinstance(value, float) and 0.0 < value < math.inf):
        return None
    if quantiles is not None:  # The first values tried are the ends of its range.
        low, high = np.quantile(quantiles, (0.025, 0.975))
        ends = np.array([value / max(low, value / 4.0), high / value])
        factors[:, 0] = ends.clip(_LEAST_FACTOR_OF_A_RANGE)
        factors[:, 1] = np.maximum(factors[:, 1], 1.5 * factors[:, 0])
        if not _is_valid(scenario, key, value):
            return None
    if key == "disease.r0":  # Further out it contradicts the reports, which tell transmission.
        factors = factors[:, :1]
    sides = (_side(scenario, key, value, 1.0 / factors[0]), _side(scenario, key, value, factors[1]))
    is_planned = scenario.follows_cases or not key.startswith(("reports.", "signals."))
    changes = partial(_setting, key)
    return Assumption(key, meaning, value, sides, changes, quantiles, is_learned, is_planned)


def assumptions_of(tracked: Tracked, model: Model, stage: int) -> Iterator[Assumption]:
    """Yield each positive number or range that the plan or the tracker uses."""
    scenario = tracked.scenario
    meanings = {k: x for k, x in scenario.meanings().items() if not _NOT_VARIED.fullmatch(k)}
    if scenario.method.ambiguity == "draws":
        meanings["method.caution"] = "Caution"
    if scenario.first_dose() or stage >= model.actions.first_stage("vaccination"):
        meanings.pop("vaccine.from_day", None)  # It has come.
    for key, _ in flattened(scenario.as_data()):
        if key in meanings and (found := _assumption(key, meanings[key], tracked, model)):
            yield found
