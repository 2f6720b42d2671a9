"""Set a schedule of the user's own against the plan, from today to the horizon."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.models.fields import Lookup
from epihedge.models.strategies import MeasuresAndVaccination, faulty_levels
from epihedge.models.validation import validate
from epihedge.planning.from_cases import mode_from
from epihedge.planning.limits import require_simulable
from epihedge.planning.options import checked_runs_and_seed
from epihedge.planning.policy import Policy
from epihedge.planning.simulation import Runs, beds_in_use, lead_levels, run_strategy
from epihedge.planning.view import Outset, View
from epihedge.studies.briefing import Briefing
from epihedge.studies.briefing.futures import whole_people
from epihedge.studies.comparison.figures import Figures, paired, scores_of
from epihedge.studies.comparison.rules import Rule, users_rule
from epihedge.tracking.batched import belief_from
from epihedge.tracking.draws import columns_of

DEFAULT_RUNS = 500
_BAND = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class ScheduleTrial:
    """`plan` and `schedule` have the figures of a `Comparison`, counted from today.

    chance_cheaper: the share of the paired runs in which the schedule costs less.
    dates: today, and the end of each stage.
    bands: for "plan" and "schedule", the 5%, 50% and 95% points by date of the beds needed, or of
        the people infectious if there are no beds.
    notes: where the schedule could not be followed as it was given.
    """

    briefing: Briefing = field(repr=False)
    runs: int
    plan: Figures
    schedule: Figures
    chance_cheaper: float
    dates: tuple[dt.date, ...] = field(repr=False)
    bands: dict[str, Floats] = field(repr=False)
    notes: tuple[str, ...]


class _AsAdvised(NamedTuple):
    """Takes today's advice, and then follows the policy on each run's own reports."""

    policy: Policy
    today: int

    def decide(self, view: View) -> Ints:
        return self.policy.decide(view) if view.actions else np.full(len(view), self.today)


class _AsScheduled(NamedTuple):
    """A level that is not open yet counts as none."""

    rule: Rule

    def decide(self, view: View) -> Ints:
        space, step = view.model.actions, len(view.actions)
        levels = {
            each.name: space.if_open(view.stage, each.name, self.rule.level(each.name, step))
            for each in space.controls
        }
        return np.full(len(view), space.at(levels))


def _rule(briefing: Briefing, levels: dict[str, object]) -> Rule:
    terms, decisions = briefing.terms, briefing.later_decisions + 1

    def faults(get: Lookup) -> Iterator[str]:
        for control in terms.controls:
            key, names = control.name, terms.lead.levels[1:]
            yield from faulty_levels(key, get(key), control.top_level, names, decisions)

    given = validate(MeasuresAndVaccination, {"name": "own", **levels}, "the schedule", faults)
    return users_rule(given, terms)


def _band(briefing: Briefing, runs: Runs) -> Floats:
    model = briefing.policy.model
    people = model.people(runs.states)["infectious"]
    if model.terms.beds is not None:
        people = beds_in_use(model, runs)
    return np.asarray(np.quantile(people, _BAND, axis=0))


def _notes(briefing: Briefing, rule: Rule, runs: Runs, dates: Sequence[dt.date]) -> list[str]:
    model, notes = briefing.policy.model, []
    taken = lead_levels(model, runs)[0]
    steps = range(len(taken))
    if held := [step for step in steps if taken[step] != rule.level("measure", step)]:
        notes.append(
            f"The schedule eases on {dates[held[0]]}, before the measure's least days are over. "
            "It is held until they are."
        )
    doses = model.actions.levels_of("vaccination")[runs.actions[0]]
    if early := [step for step in steps if doses[step] != rule.level("vaccination", step)]:
        notes.append(f"There is no vaccine to give before {dates[early[-1] + 1]}.")
    if after := model.uncontrolled_stages:
        notes.append(
            f"Measures and doses end on {dates[-after - 1]}. Both are also charged for the "
            f"epidemic that follows, until {dates[-1]}."
        )
    if model.overflow_limit is not None:
        notes.append("The plan pays to keep to the limit on overflow, which a schedule ignores.")
    return notes


def try_schedule(
    briefing: Briefing,
    measure: int | str | Sequence[int | str],
    vaccination: int | Sequence[int] = 0,
    *,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
) -> ScheduleTrial:
    """Run a fixed schedule and the plan from today's belief, on common random numbers.

    `measure` and `vaccination` are levels by decision, from today's on, of which the last holds.
    The plan takes today's advice, and after that sees only each run's simulated reports.
    """
    if not isinstance(briefing, Briefing):
        raise InputError(f"briefing is of type {type(briefing).__name__}. Give what brief returns.")
    policy, tracked, (runs, seed) = (
        briefing.policy,
        briefing.tracked,
        checked_runs_and_seed(runs, seed),
    )
    model, first = policy.model, briefing.advice.decision - 1
    require_simulable(policy.problem, runs)
    rule = _rule(briefing, {"measure": measure, "vaccination": vaccination})
    belief = belief_from(model, tracked)
    drawn = np.resize(np.random.default_rng(seed).permutation(len(tracked.belief)), runs)
    parameters = model.as_recorded(first, belief.parameters[0, drawn])
    states, rows = whole_people(belief.states[0, drawn]), columns_of(tracked.belief.iloc[drawn])
    outset = Outset(first, mode_from(model, tracked), states, tracked, rows)
    advised = _AsAdvised(policy, int(model.actions.at(briefing.action._asdict())))
    plans, owns = (
        run_strategy(model, each, parameters, seed, outset=outset)
        for each in (advised, _AsScheduled(rule))
    )
    scores, dates = scores_of(plans, model, outset.mode), briefing.dates_ahead
    return ScheduleTrial(
        briefing,
        runs,
        paired(scores, scores),
        paired(scores_of(owns, model, outset.mode), scores),
        float(np.mean(owns.costs < plans.costs)),
        dates,
        {"plan": _band(briefing, plans), "schedule": _band(briefing, owns)},
        tuple(_notes(briefing, rule, owns, dates)),
    )
