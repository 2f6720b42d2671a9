"""The next four weeks if each measure were held, from what is believed today."""

import math
from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.rollout import holding, rollout
from epihedge.models.augmented_state import Belief
from epihedge.models.protocols import Observed, Simulator, Stage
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


def _held(model: Simulator, belief: Belief, stages: range, action: int, seed: int) -> Stage:
    """Return runs by stages. Every action meets the same random numbers, and so the same drift."""
    parameters = np.ascontiguousarray(belief.parameters[0])
    random, runs = np.random.default_rng(seed), len(parameters)
    first, *keys = random.integers(2**64, size=(len(stages) + 1, runs), dtype=np.uint64)
    world, start = model.world(parameters, first, {}), Stage.blank(whole_people(belief.states[0]))

    def transition(stage: int, last: Stage, actions: Ints) -> Stage:
        return world.advance(stage, slice(None), last.states, actions, keys[stage - stages.start])

    steps = rollout(transition, holding(np.full(runs, action)), start, stages)
    return Stage.stacked(step.state for step in steps)


def _r_under(model: Observed, tracked: Tracked, belief: Belief, level: int) -> Floats:
    """Return each draw's effective reproduction number today, if this measure were in force."""
    draws, states = tracked.belief, belief.states[0]
    columns = [f"reduction_{k}" for k in range(1, len(model.terms.lead.levels))]
    reductions = np.column_stack([np.zeros(len(draws)), draws[columns]])
    now, then = (model.effective_susceptible(states, x) for x in (tracked.in_force[0], level))
    share = draws["susceptible"] / tracked.scenario.population * (then / np.maximum(now, 1e-300))
    return np.asarray(draws["r0"] * model.actions.let_through(level, reductions) * share, float)


def options(
    model: Observed, tracked: Tracked, belief: Belief, advice: Advice
) -> tuple[Option, ...]:
    terms, first, found = model.terms, advice.decision - 1, []
    stages = range(first, first + math.ceil(_DAYS / (terms.days_per_stage or 1.0) - 1e-9))
    open_now = {each.action: each for each in advice.alternatives}
    modes, today, parameters = model.actions.modes, belief.states[0], belief.parameters[0]
    for level, name in enumerate(terms.lead.levels):
        action = int(model.actions.at(advice.action._asdict() | {terms.lead.name: level}))
        held = _held(model, belief, stages, action, tracked.seed)
        peaks = held.peak_infectious.max(axis=1)
        start_cost = modes.start_costs[modes.at(tracked.in_force[0]), level]
        running_cost = model.actions.running_costs[action] * len(stages)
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
                open_now.get(model.actions.named(action)),
                Estimate.of(_r_under(model, tracked, belief, level)),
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
