"""The next four weeks if each measure were held, from what is believed today."""

import math
from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.augmented_state import Belief
from epihedge.models.model import Model, Stage
from epihedge.planning.alternatives import Advice, Alternative
from epihedge.tracking import Estimate, Tracked

_DAYS = 28
_FEW = 0.01  # of the doses, which go to stragglers


@dataclass(frozen=True)
class Option:
    """A measure with the advised vaccination. `alternative` is None while it may not be chosen.

    `r` is under the measure today. The rest is for holding it over the outlook: `infectious` is
    today and after each stage, `control_cost` is the measure's with its `start_cost`, and
    `other_cost` is the mean for infections, overflow and doses. Nothing is discounted.
    `health_cost` is the part of that which values health. `harms` are what those infections will
    bring, and `beds` go with `infectious`. `groups` has each group's `infections`, harms and
    `doses`, and `next_doses` the groups that get those of the first stage, with how many.
    """

    level: int
    name: str
    alternative: Alternative | None
    r: Estimate
    infections: Estimate
    infectious: tuple[Estimate, ...]
    peak_infectious: Estimate
    overflow_chance: float | None
    start_cost: float
    control_cost: float
    other_cost: float
    health_cost: float
    harms: dict[str, Estimate]
    beds: tuple[Estimate, ...]
    peak_beds: Estimate
    groups: dict[str, dict[str, Estimate]]
    next_doses: dict[str, float]


def whole_people(states: Floats) -> Floats:
    """Round the counts, and keep their total."""
    return np.diff(np.rint(np.cumsum(states, axis=1)), prepend=0.0)


def _held(model: Model, belief: Belief, stages: range, action: int, seed: int) -> Stage:
    """Return runs by stages. Every action meets the same luck, and the same drift."""
    parameters = np.ascontiguousarray(belief.parameters[0])
    random, runs = np.random.default_rng(seed), len(parameters)
    states = whole_people(belief.states[0])
    first, *keys = random.integers(2**64, size=(len(stages) + 1, runs), dtype=np.uint64)
    world, done = model.world(parameters, first, {}), []
    for stage, luck in zip(stages, keys, strict=True):
        done.append(world.advance(stage, slice(None), states, np.full(runs, action), luck))
        states = done[-1].states
    return Stage._make(np.stack(parts, axis=1) for parts in zip(*done, strict=True))


def _r_under(model: Model, tracked: Tracked, states: Floats, level: int) -> Floats:
    belief = tracked.belief
    let_through = 1.0 - belief[f"reduction_{level}"] if level else 1.0
    now, then = (model.effective_susceptible(states, x) for x in (tracked.in_force[0], level))
    share = belief["susceptible"] / tracked.scenario.population * (then / np.maximum(now, 1e-300))
    return np.asarray(belief["r0"] * let_through * share, float)


def options(model: Model, tracked: Tracked, belief: Belief, advice: Advice) -> tuple[Option, ...]:
    terms, first, found = model.terms, advice.decision - 1, []
    stages = range(first, first + math.ceil(_DAYS / (terms.days_per_stage or 1.0) - 1e-9))
    open_now = {each.action: each for each in advice.alternatives}
    augmented, today, parameters = model.augmented, belief.states[0], belief.parameters[0]
    for level, name in enumerate(terms.lead.levels):
        action = int(model.actions_at(advice.action._asdict() | {terms.lead.name: level}))
        held = _held(model, belief, stages, action, tracked.seed)
        peaks, start_cost = held.peak_infectious.max(axis=1), 0.0
        if augmented:
            start_cost = augmented.modes.start_costs[augmented.modes.at(tracked.in_force[0]), level]
        running_cost = model.control_costs[action] * len(stages)
        states = np.concatenate([today[:, None], held.states], axis=1)
        peak_beds = model.peak_beds(held.states, held.peak_infectious, parameters)
        by_stage, doses = model.by_group(held.states, held.infections, held.doses)
        infections = by_stage.sum(axis=1)
        harms = {key: x * infections for key, x in model.harms(parameters).items()}
        by_group = {"infections": infections, **harms, "doses": doses.sum(axis=1)}
        due = np.median(doses[:, 0], axis=0)
        found.append(
            Option(
                level,
                name,
                open_now.get(model.action(action)),
                Estimate.of(_r_under(model, tracked, today, level)),
                Estimate.of(infections.sum(axis=1)),
                tuple(map(Estimate.of, model.people(states)["infectious"].T)),
                Estimate.of(peaks),
                None if terms.beds is None else float(np.mean(peak_beds > terms.beds)),
                float(start_cost),
                float(start_cost + running_cost),
                max(float(held.costs.sum(axis=1).mean() - running_cost), 0.0),
                float((model.health_prices(parameters) * infections).sum(axis=1).mean()),
                {key: Estimate.of(x.sum(axis=1)) for key, x in harms.items()},
                tuple(map(Estimate.of, model.beds_in_use(states, parameters).T)),
                Estimate.of(peak_beds),
                {
                    group: {key: Estimate.of(x[:, k]) for key, x in by_group.items()}
                    for k, group in enumerate(model.groups)
                },
                {x: float(due[k]) for k, x in enumerate(model.groups) if due[k] > _FEW * due.sum()},
            )
        )
    return tuple(found)
