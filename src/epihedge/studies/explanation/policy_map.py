"""The policy as a function of one number: how many people are infectious.

At each decision the other compartments are held at the medians of the simulated runs: the infected
ones for each infectious person, and the rest in people. Fewer are susceptible only where the
population leaves no room. If the plan knows the measure in force, it is the runs' commonest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.models.model import Model
from epihedge.planning.plans import Plan
from epihedge.planning.policy import Policy

_COUNTS_MAPPED = 36
_FEWEST_DECISIONS, _MOST_DECISIONS = 8, 52
_SECONDS_FOR_THE_MAP = 0.6
# Six halvings of a cell in the map find a change of action to within about 1%.
_HALVINGS = 6


class Band(NamedTuple):
    level: int
    from_infectious: float
    to_infectious: float


class Held(NamedTuple):
    """The other compartments, by name, and the lead control's level if the plan depends on it."""

    per_infectious: dict[str, float]
    people: dict[str, float]
    in_force: int | None = None


@dataclass(frozen=True, eq=False)
class Slice:
    """The policy at one decision: an action for each of `states`."""

    model: Model
    stage: int
    held: Held
    states: Floats
    actions: Ints

    @property
    def infectious(self) -> Floats:
        return self.model.people(self.states)["infectious"]

    def bands(self, control: str) -> list[Band]:
        """Return the spans of counts over which a control stays at one level."""
        levels = self.model.actions.levels_of(control)[self.actions]
        if not len(levels):
            return []
        firsts = np.flatnonzero(np.diff(levels, prepend=-1))
        starts = self.infectious[firsts].tolist()
        ends = [*(start - 1.0 for start in starts[1:]), float(self.infectious[-1])]
        return [Band(*band) for band in zip(levels[firsts].tolist(), starts, ends, strict=True)]


@dataclass(frozen=True, eq=False)
class PolicyMap:
    """`triggers` are a few of the slices, with counts added to locate each change of action."""

    counts: Floats
    slices: list[Slice]
    triggers: list[Slice]


def held_compartments(model: Model) -> tuple[list[str], list[str]]:
    """Return the names in each part of `Held`."""
    scaled = [name for name in model.infected if name != "infectious"]
    return scaled, [name for name in model.compartments if name not in model.infected]


def _usually_in_force(plan: Plan, stage: int) -> int | None:
    model = plan.policy.model
    if model.augmented is None:
        return None
    if not stage:
        return model.actions.start_measure
    levels = model.actions.measures[plan.simulated.actions[:, stage - 1]]
    return int(np.bincount(levels).argmax())


def _typical(plan: Plan) -> Iterator[Held]:
    """Yield what is held at each decision. Once nobody is infectious, the last ratios stay."""
    model = plan.policy.model
    scaled, counted = held_compartments(model)
    ratios = dict.fromkeys(scaled, 1.0)
    for stage in range(model.decisions):
        people = model.people(plan.simulated.states[:, stage] if stage else model.start[None])
        if (has_any := people["infectious"] > 0.0).any():
            infectious = people["infectious"][has_any]
            ratios = {name: float(np.median(people[name][has_any] / infectious)) for name in scaled}
        medians = {name: float(np.median(people[name])) for name in counted}
        yield Held(ratios, medians, _usually_in_force(plan, stage))


def _slice(policy: Policy, stage: int, held: Held, counts: Floats) -> Slice:
    model = policy.model
    people = {name: ratio * counts for name, ratio in held.per_infectious.items()}
    people |= {name: np.full(len(counts), count) for name, count in held.people.items()}
    people["infectious"] = counts
    susceptible = people.pop("susceptible", np.inf)
    room = np.subtract.reduce([*people.values()], initial=model.population)
    states = model.states_of(people | {"susceptible": np.minimum(susceptible, room)})[room >= 0.0]
    actions = policy.act(stage, states, held.in_force) if len(states) else np.zeros(0, np.int64)
    return Slice(model, stage, held, states, actions)


def _refined(policy: Policy, known: Slice) -> Slice:
    for _ in range(_HALVINGS):
        counts = known.infectious
        is_open = (np.diff(known.actions) != 0) & (np.diff(counts) > 1.0)
        between = np.rint(np.sqrt(counts[:-1] * counts[1:]))[is_open]
        new = _slice(policy, known.stage, known.held, between)
        _, order = np.unique(np.append(counts, new.infectious), return_index=True)
        states = np.vstack([known.states, new.states])
        actions = np.append(known.actions, new.actions)
        known = replace(known, states=states[order], actions=actions[order])
    return known


def _spaced(count: int, most: int) -> list[int]:
    """Return up to `most` indices at an even step from 0."""
    return list(range(0, count, max(-(-count // most), 1)))


def policy_map(plan: Plan) -> PolicyMap:
    policy, model = plan.policy, plan.policy.model
    usual_peak = float(np.quantile(plan.simulated.peak_infectious.max(axis=1), 0.95))
    top = min(max(5.0 * usual_peak, 100.0), model.population)
    counts = np.unique(np.rint(np.geomspace(1.0, top, _COUNTS_MAPPED)))
    affordable = int(_SECONDS_FOR_THE_MAP / (len(counts) * policy.problem.seconds_per_state))
    stages = _spaced(model.decisions, min(max(affordable, _FEWEST_DECISIONS), _MOST_DECISIONS))
    typical = list(_typical(plan))
    slices = [_slice(policy, stage, typical[stage], counts) for stage in stages]
    # The second decision is the one that the reader faces next.
    tabled = sorted({*_spaced(model.decisions, _FEWEST_DECISIONS - 1), min(1, model.decisions - 1)})
    triggers = [_refined(policy, _slice(policy, stage, typical[stage], counts)) for stage in tabled]
    return PolicyMap(counts, slices, [each for each in triggers if len(each.infectious)])
