"""The next four weeks if each measure were held, from what is believed today."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.augmented_state import Belief
from epihedge.models.protocols import Observed
from epihedge.planning.alternatives import Advice, Alternative
from epihedge.planning.simulation import beds_in_use, by_group, overflows, peak_beds
from epihedge.studies.briefing.futures import Futures
from epihedge.studies.briefing.margins import margins_of
from epihedge.tracking import Estimate, Tracked

_DAYS = 28
_RUNNERS_UP = 3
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


class Options(tuple[Option, ...]):
    """An index is a level, even where some levels are left out."""

    __slots__ = ()

    def __getitem__(self, level: Any) -> Any:
        if isinstance(level, slice) or level < 0:
            return super().__getitem__(level)
        for option in self:
            if option.level == level:
                return option
        raise IndexError(f"Measure {level} is not among the options that were followed.")


def _levels(model: Observed, tracked: Tracked, advice: Advice) -> list[int]:
    """Return the measures to follow. Each takes a simulation, so several levers get only a few.

    Those are none, the one in force, the cheapest, and all within a step of the advised one.
    """
    packages = model.actions.packages
    if len(packages.counts) == 1:
        return list(range(len(packages)))
    by_cost = list(dict.fromkeys(each.action.measure for each in advice.alternatives))
    near = (x for each in margins_of(packages, by_cost[0]) for x in (each.without, each.including))
    return sorted({0, tracked.in_force[0], *by_cost[: 1 + _RUNNERS_UP], *near})


def _r_under(model: Observed, tracked: Tracked, belief: Belief, level: int) -> Floats:
    """Return each draw's effective reproduction number today, if this measure were in force."""
    draws, states = tracked.belief, belief.states[0]
    left = model.let_through(states, belief.parameters[0], level)
    now, then = (model.effective_susceptible(states, x) for x in (tracked.in_force[0], level))
    share = draws["susceptible"] / tracked.scenario.population * (then / np.maximum(now, 1e-300))
    return np.asarray(draws["r0"] * left * share, float)


def options(
    model: Observed, tracked: Tracked, belief: Belief, advice: Advice
) -> tuple[Option, ...]:
    terms, first, found = model.terms, advice.decision - 1, []
    stages = range(first, first + math.ceil(_DAYS / (terms.days_per_stage or 1.0) - 1e-9))
    open_now = {each.action: each for each in advice.alternatives}
    modes, parameters = model.actions.modes, belief.parameters[0]
    futures = Futures(model, tracked, belief, stages, advice.action)
    for level in _levels(model, tracked, advice):
        action = int(model.actions.at(advice.action._asdict() | {terms.lead.name: level}))
        held = futures.holding(action)
        start_cost = modes.start_costs(modes.at(tracked.in_force[0]), level)
        case_cost = model.case_costs(held.states, held.actions, held.infections).sum(axis=1).mean()
        running_cost = model.actions.running_costs[action] * len(stages) + case_cost
        by_stage, doses = by_group(model, held)
        infections = by_stage.sum(axis=1)
        harms = {key: x * infections for key, x in model.harms(parameters).items()}
        totals = {"infections": infections, **harms, "doses": doses.sum(axis=1)}
        due = np.median(doses[:, 0], axis=0)
        found.append(
            Option(
                level,
                terms.lead.levels[level],
                open_now.get(model.actions.named(action)),
                Estimate.of(_r_under(model, tracked, belief, level)),
                Estimate.of(infections.sum(axis=1)),
                tuple(map(Estimate.of, model.people(held.states)["infectious"].T)),
                Estimate.of(held.peak_infectious.max(axis=1)),
                None if terms.beds is None else float(overflows(model, held).mean()),
                float(start_cost),
                float(start_cost + running_cost),
                max(float(held.stage_costs.sum(axis=1).mean() - running_cost), 0.0),
                float((model.health_prices(parameters) * infections).sum(axis=1).mean()),
                {key: Estimate.of(x.sum(axis=1)) for key, x in harms.items()},
                tuple(map(Estimate.of, beds_in_use(model, held).T)),
                Estimate.of(peak_beds(model, held)),
                {
                    group: {key: Estimate.of(x[:, k]) for key, x in totals.items()}
                    for k, group in enumerate(model.groups)
                },
                {x: float(due[k]) for k, x in enumerate(model.groups) if due[k] > _FEW * due.sum()},
            )
        )
    return Options(found)
