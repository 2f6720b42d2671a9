"""Make a briefing."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from epihedge.base import progress
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.cases.cells.dates import date_of
from epihedge.cases.series import day_from
from epihedge.models.loading import ScenarioSource, load_scenario, load_with_signals
from epihedge.models.overrides import plain_data
from epihedge.models.protocols import observed
from epihedge.models.scenario import Scenario
from epihedge.models.terms import Terms
from epihedge.planning.alternatives import Advice
from epihedge.planning.from_cases import advice_from_cases, for_learned_effects, stage_on
from epihedge.planning.overflow import solve_within_limit
from epihedge.planning.policy import Policy
from epihedge.planning.solving import grid_problem, solve_problem
from epihedge.planning.storage import POLICY_FILE
from epihedge.studies.briefing import diagnostics, thresholds, vaccine
from epihedge.studies.briefing.changes import changes_since, week_reports
from epihedge.studies.briefing.outlook import options
from epihedge.studies.briefing.recent import recent_record
from epihedge.studies.briefing.records import Record, last_before
from epihedge.studies.briefing.result import Briefing
from epihedge.studies.briefing.reuse import assumptions, restated, saved_policy, serving
from epihedge.studies.sensitivity import sensitivity_of
from epihedge.studies.sensitivity.replanner import Replanner
from epihedge.tracking import Tracked, track
from epihedge.tracking.batched import belief_from
from epihedge.tracking.source import Cases, Day

Planner: TypeAlias = Callable[[Tracked, Policy | None], Policy]

_WHAT_IS_COUNTED = ("region", "column")
COARSE_WARNING = "This is a first look, on a coarse grid. The full answer may differ."


def planned(tracked: Tracked, guide: Policy | None) -> Policy:
    """A `guide` with the same limit on overflow lends its price, which spares the search."""
    problem = grid_problem(tracked.scenario)
    stage_on(problem.model, tracked.date + dt.timedelta(1))  # A past horizon fails before the wait.
    if guide and guide.limit and guide.limit.max_chance == problem.model.overflow_limit:
        return solve_problem(problem.with_capacity_penalty(guide.limit.price_per_day), tracked.seed)
    return solve_within_limit(problem, tracked.seed)


def _for_a_first_look(scenario: Scenario, guide: Policy | None) -> Scenario:
    return load_scenario(scenario, scenario.first_look(guide.model.priority if guide else ()))


def _entry(tracked: Tracked, advice: Advice) -> dict[str, Any]:
    level, levers = advice.action.measure, tracked.scenario.named_levers
    entry: dict[str, Any] = {"date": advice.date}
    if levers.are_tiers:
        entry["measure"] = levers.package_names[level - 1] if level else 0
    else:  # It names them all, so that it holds whatever the entries before it say.
        entry["levers"] = {name: step or False for name, step in advice.levers.items()}
    if any(each.action.vaccination for each in advice.alternatives):
        entry["vaccination"] = advice.action.vaccination
    return entry


def _in_words(terms: Terms, advice: Advice, entry: Mapping[str, Any]) -> str:
    parts = [terms.lead.levels[advice.action.measure]]
    if "vaccination" in entry:
        doses = terms.controls[0].levels[advice.action.vaccination]
        parts.append(doses if advice.doses_left is None else "the last doses")
    return ", with ".join(parts)


def _assumptions(tracked: Tracked, reading: Mapping[str, Any] | None) -> dict[str, Any]:
    """The region and column may come from outside the scenario."""
    found, given = assumptions(tracked.scenario), tracked.scenario.reports
    for name in _WHAT_IS_COUNTED:
        if value := (reading or {}).get(name) or getattr(given, name, None):
            found[f"reports.{name}"] = value if isinstance(value, str) else ", ".join(value)
    return dict(plain_data(found))


def require_policy(policy: object) -> None:
    if not isinstance(policy, Policy | None):
        raise InputError(f"policy is of type {type(policy).__name__}. Give a briefing's policy.")


class Advised(NamedTuple):
    """`saved` is the policy that was found to serve, or else why none did."""

    tracked: Tracked
    policy: Policy
    saved: Policy | str
    warnings: list[str]


def tracked_with_policy(
    scenario: Scenario,
    follow: Callable[..., Tracked],
    policy: Policy | None,
    file: Path | None = None,
    guide: Policy | None = None,
    plan: Planner = planned,
) -> Advised:
    """Track by `follow`, and `plan` unless the policy, or else that in the file, still serves."""

    def attempt(assumed: Scenario) -> tuple[Tracked, Policy | str]:
        with ThreadPoolExecutor(1) as pool:  # Reading a policy takes as long as tracking.
            loading = pool.submit(
                lambda: serving(policy, assumed) if policy else saved_policy(file, assumed)
            )
            # With groups, a saved order of priority spares the search for one.
            early = loading.result() if getattr(assumed, "groups", ()) else None
            found = follow(
                assumed, priority=early.model.priority if isinstance(early, Policy) else None
            )
        return found, loading.result()

    (tracked, saved), corrected = attempt(scenario), []
    if arrival := vaccine.arrival_by_history(tracked):
        corrected = [vaccine.came_sooner(tracked)]
        tracked, saved = attempt(load_scenario(scenario, arrival))
    found = plan(tracked, guide) if isinstance(saved, str) else restated(saved, tracked.scenario)
    return Advised(tracked, found, saved, corrected)


def brief(
    scenario: ScenarioSource,
    cases: Cases | None = None,
    folder: PathLike | None = None,
    *,
    history: Sequence[Mapping[str, Any]] | pd.DataFrame | PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    as_of: Day | None = None,
    reading: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    coarse: bool = False,
    signals: Mapping[str, str] | None = None,
    sensitivity: bool = False,
) -> Briefing:
    """Track the cases, plan if need be, and advise for the day after the last report.

    `folder` is where `write_briefing` wrote before, and is only read here. Its policy is reused
    if nothing that it rests on has changed, and its latest briefing for an earlier day is compared
    with. A `policy`, such as an earlier briefing's, stands in for the folder's.

    `coarse` gives a first look in a few seconds: on a small grid, with the `policy`'s order of
    priority and price on overflow, and without the thresholds that are slow to find.

    `sensitivity` also finds, for each assumption, the values at which today's measure changes, and
    for each range what it would be worth to know it. That takes several times as long.

    The other arguments are those of `track`.
    """
    checked = load_with_signals(scenario, overrides, signals)
    home = None if folder is None else Path(folder)
    require_policy(policy)
    file, guide = None if policy else home and home / POLICY_FILE, policy if coarse else None
    checked = _for_a_first_look(checked, guide) if coarse else checked
    follow = partial(track, cases, history=history, seed=seed, as_of=as_of, reading=reading)
    progress.report("Following the reports", 0.0)
    advised = tracked_with_policy(checked, follow, policy, file, guide)
    earlier = last_before(home, advised.tracked.date + dt.timedelta(1)) if home else (None, [])
    found = briefing_of(advised, earlier, as_of, reading, coarse=coarse, sensitivity=sensitivity)
    return replace(found, folder=home, policy_file=file if found.policy is advised.saved else None)


def briefing_of(
    advised: Advised,
    earlier: tuple[Record | None, list[str]],
    as_of: Day | None,
    reading: Mapping[str, Any] | None = None,
    *,
    coarse: bool = False,
    sensitivity: bool = False,
) -> Briefing:
    """`earlier` is what `last_before` finds. The briefing belongs to no folder yet."""
    (tracked, policy, saved, corrected), (before, unread) = advised, earlier
    today = tracked.date + dt.timedelta(1)
    model, assumed = policy.model, _assumptions(tracked, reading)
    first_decision = vaccine.first_decision(model, before, assumed, today)

    def decide(policy: Policy, tracked: Tracked, *, with_errors: bool = False) -> Advice:
        """The threshold analyses decide many times, and need only the costs."""
        decision = vaccine.decision_on(policy.model, first_decision, tracked.date + dt.timedelta(1))
        return advice_from_cases(policy, tracked, decision=decision, with_errors=with_errors)

    belief = belief_from(model, tracked)
    deciding = for_learned_effects(policy, belief)  # Any new plan is made once for all of them.
    advice = decide(deciding, tracked, with_errors=True)
    assert advice.until is not None
    progress.report("Weighing the options", 0.0)
    entry = _entry(tracked, advice)
    changes = changes_since(before, tracked, assumed) if before else None
    recent = None if coarse else recent_record(tracked)
    objections = (
        *diagnostics.objections(model, tracked, belief),
        *diagnostics.about_record(recent),
    )
    known_on = None if as_of is None else date_of(day_from(as_of, "--as-of"))
    warnings = (
        *objections,
        *[COARSE_WARNING] * coarse,
        *diagnostics.about_history(changes),
        *diagnostics.about_dates(model, tracked, advice, first_decision, known_on),
        *corrected,
        *advice.warnings,
        *tracked.scenario.doubts(),
        *unread,
    )
    record = Record(
        kind="epihedge briefing",
        format=1,
        date=tracked.date,
        until=advice.until,
        first_decision=first_decision,
        measure=advice.action.measure,
        vaccination=entry.get("vaccination"),
        advice=_in_words(model.terms, advice, entry),
        r=tracked.r,
        week_reports=week_reports(tracked, tracked.date),
        forecast=tuple(tracked.weeks_ahead),
        assumptions=assumed,
        warnings=tuple(dict.fromkeys(warnings)),
    )
    replanner = Replanner(decide, deciding, tracked, advice)
    return Briefing(
        advice,
        tracked,
        policy,
        None,
        None,
        saved if isinstance(saved, str) else None,
        entry,
        options(observed(model), tracked, belief, advice),
        thresholds.by_r(decide, deciding, tracked, advice),
        thresholds.by_infected(decide, deciding, tracked, advice),
        None if coarse else thresholds.by_next_week(decide, deciding, tracked, entry),
        changes,
        record,
        objections,
        None if coarse else thresholds.by_life_price(replanner),
        coarse,
        recent,
        sensitivity_of(replanner, advice.decision - 1) if sensitivity else None,
    )
