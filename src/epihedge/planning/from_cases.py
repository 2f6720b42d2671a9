"""Advice on the belief that tracking draws from the reports."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.base.dates import DAYS_PER_YEAR
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.models.augmented_state import Belief
from epihedge.models.model import Model
from epihedge.models.protocols import observed
from epihedge.planning.alternatives import Advice, ranked
from epihedge.planning.options import checked_whole
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.replanning import policy_on_demand
from epihedge.planning.warnings import limit_warnings
from epihedge.tracking import Tracked, track
from epihedge.tracking.batched import belief_from
from epihedge.tracking.filtering.inference import MEMBERS
from epihedge.tracking.source import Cases


def stage_on(model: Model, date: dt.date) -> int:
    """Return the stage that holds a date.

    Without a start date, today is the first decision, unless the plan goes by the time of year.
    """
    if low_point := model.terms.season_start:
        return model.terms.stages_in(int((date - low_point).days % DAYS_PER_YEAR))
    first = model.terms.start_date
    if first is None or model.terms.days_per_stage is None:
        return 0
    stage = max(model.terms.stages_in((date - first).days), 0)
    if stage >= model.decisions:
        raise InputError(
            Diagnostic.error(
                "beyond-horizon",
                "The reports run to {last}, but the plan's horizon is {end}.",
                "Raise {schedule.decisions} or move {start.date}, and plan again; or look back "
                "with {--as-of}.",
                last=date - dt.timedelta(1),
                end=model.terms.date(model.decisions),
            )
        )
    return stage


def mode_from(model: Model, tracked: Tracked) -> int:
    waits = [math.ceil(days / (model.terms.days_per_stage or 1.0)) for days in tracked.wait_days]
    return model.actions.modes.at(tracked.in_force[0], waits)


def _about_the_vaccine(
    model: Model, tracked: Tracked, stage: int, *, is_counted: bool
) -> Iterator[str]:
    scenario = tracked.scenario
    if not scenario.vaccine or stage >= (first := model.actions.first_stage("vaccination")):
        return
    if (dosed := scenario.first_dose()) and dosed <= tracked.date:
        yield Diagnostic.warning(
            "doses-before-policy-has-vaccine",
            "The history has doses from {first}, but this policy has no vaccine before {arrival}.",
            "Correct {vaccine.from_day} and plan again.",
            first=dosed,
            arrival=model.terms.when(first),
        )
    elif not (model.terms.start_date or model.terms.season_start or is_counted):
        yield Diagnostic.warning(
            "vaccine-without-start-date",
            "The vaccine is taken to be {days:g} days away, and stays so each week, as "
            "there is no {start.date} to count from.",
            "Give one, or give {--decision}.",
            days=model.terms.day(first),
        )


def _warnings(
    model: Model, tracked: Tracked, belief: Belief, date: dt.date, stage: int
) -> Iterator[str]:
    yield from tracked.warnings
    yield from observed(model).record_warnings(stage, belief.parameters[0])
    if model.augmented and model.augmented.axes:
        yield from model.augmented.range_warnings(belief.parameters[0])
    else:
        yield Diagnostic.warning(
            "policy-does-not-learn",
            "This policy does not learn: it takes the state from the cases, but transmission from "
            "its scenario.",
            "Add {[reports]} to the scenario and plan again.",
        )
    if (first := model.terms.start_date) and (early_days := (first - date).days) > 0:
        yield Diagnostic.warning(
            "reports-before-start",
            "The reports end on {last}, {days} days before {start.date}. The advice is for the "
            "first decision, as if that were the day after them.",
            last=tracked.date,
            days=early_days + 1,
        )


def _has_no_reports(cases: object, policy: Policy) -> bool:
    return isinstance(cases, pd.DataFrame) and cases.empty and policy.model.has_reports


def for_learned_effects(policy: Policy, belief: Belief) -> Policy:
    """Return the policy, or else one planned again for what is believed of each lever.

    Otherwise a lever that has proved useless would be kept, to save starting it again.
    """
    model, problem = policy.model.with_effects(belief.parameters[0]), policy.problem
    if model is policy.model:
        return policy
    found = policy_on_demand(GridProblem(model, problem.method, problem.parameters))
    return replace(found, limit=policy.limit)


def advice_from_cases(
    policy: Policy,
    cases: Cases | Tracked,
    history: "Sequence[Mapping[str, Any]] | pd.DataFrame | PathLike | None" = None,
    as_of: str | dt.date | None = None,
    reading: Mapping[str, Any] | None = None,
    decision: int | None = None,
    *,
    with_errors: bool = True,
) -> Advice:
    """`decision` overrules the count from start.date. An empty frame means the first decision.

    Without errors the costs are the same, but their standard errors are not estimated.
    """
    model, augmented = policy.model, policy.model.augmented
    if _has_no_reports(cases, policy):
        tracked, date, belief = None, model.terms.start_date, policy.prior(model.start[None])
    else:
        if isinstance(cases, Tracked):
            tracked = _as_given(cases, policy, history, as_of)
        else:
            tracked = track(
                cases,
                policy.scenario,
                history,
                as_of=as_of,
                reading=reading,
                priority=model.priority,
            )
        date, belief = tracked.date + dt.timedelta(1), belief_from(model, tracked)
        policy = for_learned_effects(policy, belief)
    if decision is not None:
        stage = checked_whole("--decision", decision, 1, model.decisions) - 1
    else:
        stage = stage_on(model, date) if date else 0
    warnings = ["There are no reports yet, so the advice rests on the scenario alone."]
    if tracked and date:
        warnings = list(_warnings(model, tracked, belief, date, stage))
        warnings += _about_the_vaccine(model, tracked, stage, is_counted=decision is not None)
    warnings += limit_warnings(policy)
    belief = belief._replace(parameters=model.as_recorded(stage, belief.parameters))

    level = tracked.in_force[0] if tracked else None
    days, modes = model.terms.days_per_stage or 1.0, None
    if augmented:
        mode = mode_from(model, tracked) if tracked else model.actions.start_mode
        level, modes = int(model.actions.modes.measures(mode)), np.array([mode])
    by_draw = policy.draw_costs(stage, belief, modes)
    costs = policy.belief_costs(stage, belief, modes, by_draw)[0]
    replicates = None
    if tracked and with_errors:
        replicates = _jackknife(policy, stage, belief, modes, by_draw)
    describe = partial(observed(model).describe_given, stage=stage, belief=belief)
    alternatives = ranked(model.actions, costs, describe, by_draw[0], replicates)
    doses_left = observed(model).doses_left(alternatives[0].action, belief)
    people = {name: float(np.median(draws)) for name, draws in model.people(belief.states).items()}
    until = model.terms.date(stage + 1) if decision is None else None
    until = until or (date and date + dt.timedelta(math.ceil(days)))
    return Advice(
        stage + 1,
        people,
        tuple(alternatives),
        tuple(warnings),
        date,
        until,
        level,
        tracked,
        doses_left,
        model.terms.levers,
    )


def _jackknife(
    policy: Policy, stage: int, belief: Belief, modes: Ints | None, by_draw: Floats
) -> Floats | None:
    """Return the actions' costs without each of the tracker's members in turn.

    A member's draws share its parameters, so it is the members that are independent.
    """
    if (draws := by_draw.shape[1]) % MEMBERS:
        return None
    kept = np.array([np.flatnonzero(np.arange(draws) % MEMBERS != k) for k in range(MEMBERS)])
    parts = Belief._make(table[0, kept] for table in belief)
    in_force = None if modes is None else np.repeat(modes, MEMBERS)
    return policy.belief_costs(stage, parts, in_force, by_draw[0, kept])


def _as_given(tracked: Tracked, policy: Policy, history: object, as_of: object) -> Tracked:
    if history is not None or as_of is not None:
        raise InputError("The cases are tracked already. Give history and as_of to track instead.")
    names = tracked.scenario.named_levers.package_names
    groups = tuple(group.name for group in tracked.scenario.groups)
    if (tracked.scenario.population, groups, names) != (
        policy.model.population,
        policy.model.groups,
        policy.model.terms.lead.levels[1:],
    ):
        raise InputError(
            "The cases were tracked with another population or other measures than the policy's, "
            "or other groups. Track them with policy.scenario."
        )
    return tracked
