"""Replay past weeks with only what was known in each, and set the results beside what happened."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epihedge.base import progress
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.cases.cells.dates import date_of
from epihedge.cases.series import day_from
from epihedge.dynamics.actions import ActionSpace
from epihedge.models.loading import ScenarioSource, load_with_signals
from epihedge.models.scenario import Scenario
from epihedge.models.terms import Terms
from epihedge.planning.from_cases import advice_from_cases
from epihedge.planning.options import checked_whole
from epihedge.planning.policy import Policy
from epihedge.studies.briefing import vaccine
from epihedge.studies.briefing.diagnostics import objections
from epihedge.studies.briefing.study import Planner, planned, require_policy, tracked_with_policy
from epihedge.tracking import Tracked, track
from epihedge.tracking.batched import belief_from
from epihedge.tracking.filtering.grouped import Priority
from epihedge.tracking.filtering.replay import PastForecasts
from epihedge.tracking.source import Cases, Day
from epihedge.tracking.surveillance import Surveillance

History: TypeAlias = Sequence[Mapping[str, Any]] | pd.DataFrame | PathLike

_MOST_WEEKS = 520
_SCORE_FIELDS = ["signal", "weeks_ahead", "count", "wis_over_persistence", "coverage_90"]


@dataclass(frozen=True, eq=False)
class Backtest:
    """Advice and forecasts as they would have been given.

    weeks: for each `as_of`, the `date` of its last report, `r` with its 90% interval, the level
        `in_force` then, the advised `measure` and `vaccination`, the level that was `done` by the
        next replayed day, the briefing's `objections`, but for that of a poor record, and the
        `chance_over`. `strictness` is 1 if the advice was stricter than what was done, 0 if it was
        the same, and else -1.
    forecasts: each one's `signal`, `origin`, `weeks_ahead`, `date`, `median` and interval, with
        what was `reported`. `side` is 1 if that was above the 90% interval, and -1 if below.
        `change` is the date of a later change of measure that pushed that way, and so may explain
        the miss.
    scores: by `signal` and `weeks_ahead`, the `count` scored, `coverage_90`, and
        `wis_over_persistence`, which is below 1 if the forecasts beat assuming no change.
    tracked: the epidemic as it is known now.
    """

    weeks: pd.DataFrame = field(repr=False)
    forecasts: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    tracked: Tracked = field(repr=False)
    terms: Terms = field(repr=False)
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Return what `backtest --json` prints."""
        scores = self.scores[_SCORE_FIELDS].astype(object)
        return {
            "weeks": [
                {
                    "as_of": week["as_of"].isoformat(),
                    "action": {name: week[name] for name in ("vaccination", "measure")},
                    **self.terms.lever_summary(week["measure"]),
                    **{name: week[name] for name in ("in_force", "done", "chance_over")},
                    "objections": list(week["objections"]),
                }
                for week in self.weeks.to_dict("records")
            ],
            "scores": scores.where(scores.notna(), None).to_dict("records"),
            "notes": list(self.notes),
        }


def _days(first: Day, last: Day, every: int) -> list[dt.date]:
    start, end = day_from(first, "--first"), day_from(last, "--last")
    days = range(start, end + 1, checked_whole("--every", every, 1, 366))
    if not 0 < len(days) <= _MOST_WEEKS:
        raise InputError(
            Diagnostic.error(
                "replay-span",
                "{--first} is {first} and {--last} is {last}, which makes {days:,} days to replay.",
                "Give the earlier one first, and at most {most} days.",
                first=date_of(start),
                last=date_of(end),
                days=len(days),
                most=_MOST_WEEKS,
            )
        )
    return list(map(date_of, days))


class Replays(NamedTuple):
    """The `days` to replay, which are `every` so many apart and no later than `last`."""

    days: list[dt.date]
    last: Day
    every: int

    @classmethod
    def of(cls, first: Day, last: Day, every: int) -> "Replays":
        return cls(_days(first, last, every), last, every)


def _with_misses(forecasts: pd.DataFrame, tracked: Tracked, actions: ActionSpace) -> pd.DataFrame:
    """A change can explain a miss only if it had time to reach the signal, and went its way."""
    reported = forecasts["reported"]
    sides = (reported > forecasts["high_90"]).astype(int) - (reported < forecasts["low_90"])
    dates, levels = (tracked.daily[name].to_numpy() for name in ("date", "measure"))
    changed = np.flatnonzero(np.diff(levels)) + 1
    pushes = np.array([-1 if actions.is_stricter(levels[k], levels[k - 1]) else 1 for k in changed])
    lead = np.timedelta64(round(tracked.belief["latent_days"].median()) + 1, "D")
    changes = []
    for origin, end, side in zip(forecasts["origin"], forecasts["date"], sides, strict=True):
        fits = (dates[changed] > origin) & (dates[changed] <= end - lead) & (pushes == side)
        changes.append(dates[changed][fits][0] if fits.any() else np.datetime64("NaT", "s"))
    return forecasts.assign(side=sides, change=np.array(changes, "datetime64[s]"))


def backtest(
    scenario: ScenarioSource,
    cases: Cases | None = None,
    *,
    first: Day,
    last: Day,
    every: int = 7,
    history: History | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    as_of: Day | None = None,
    reading: Mapping[str, Any] | None = None,
    signals: Mapping[str, str] | None = None,
    policy: Policy | None = None,
) -> Backtest:
    """Track and advise as of `first`, and then `every` so many days up to `last`.

    Each replay has the reports and the history up to its day, and gives the advice that `brief`
    would. Its forecasts are scored against all the reports, or those known on `as_of`. The other
    arguments are those of `brief`.
    """
    replays, checked = (
        Replays.of(first, last, every),
        load_with_signals(scenario, overrides, signals),
    )
    require_policy(policy)
    return backtest_of(checked, cases, replays, history, seed, as_of, reading, policy)


def backtest_of(
    checked: Scenario,
    cases: Cases | Surveillance | None,
    replays: Replays,
    history: History | None,
    seed: int,
    as_of: Day | None,
    reading: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    plan: Planner = planned,
) -> Backtest:
    days, last, every = replays
    final: Tracked | None = None
    # What happened needs no pool, with which only the last season would be followed.
    alone = replace(cases, pool=None) if isinstance(cases, Surveillance) else cases

    def follow(
        assumed: Scenario, *, day: Day | None, priority: Priority | None, source: Any = cases
    ) -> Tracked:
        tracking = partial(track, history=history, seed=seed, as_of=day, priority=priority)
        try:
            return tracking(source, assumed, reading=reading)
        except InputError:
            # The first weeks alone may not tell new counts from running totals, as all of them do.
            if isinstance(cases, Surveillance):
                raise
            whole = final or tracking(cases, assumed, as_of=as_of, reading=reading)
            return tracking(whole.surveillance, assumed)

    weeks, earlier = [], list[Tracked]()
    for number, day in enumerate(days):
        progress.report("Replaying", number / len(days))
        with progress.reporting_to(None):
            tracked, policy, *_ = tracked_with_policy(
                checked, partial(follow, day=day), policy, plan=plan
            )
            final = final or follow(
                checked, day=as_of, priority=policy.model.priority, source=alone
            )
        if days[-1] >= final.date + dt.timedelta(int(final.series.lengths_days[-1])):
            raise InputError(
                Diagnostic.error(
                    "replay-too-late",
                    "{--last} is {last}, but the reports end on {end}.",
                    "Stop by then.",
                    last=str(last),
                    end=final.date,
                )
            )
        model, (begun, today) = (
            policy.model,
            (x.date + dt.timedelta(1) for x in ([*earlier, tracked][0], tracked)),
        )
        decision = vaccine.decision_on(model, begun, today)
        advice = advice_from_cases(policy, tracked, decision=decision, with_errors=False)
        done = final.scenario.levels_by_day(np.datetime64(day), every + 1)[-1]
        r = np.quantile(tracked.belief["r"], (0.5, 0.05, 0.95)).tolist()
        advised = advice.action.measure
        strictness = 1 if model.actions.is_stricter(advised, done) else -int(advised != done)
        earlier.append(tracked)
        weeks.append(
            {"as_of": day, "date": tracked.date}
            | dict(zip(("r", "r_low", "r_high"), r, strict=True))
            | {"in_force": tracked.in_force[0], **advice.action._asdict(), "done": int(done)}
            | {"objections": tuple(objections(model, tracked, belief_from(model, tracked)))}
            | {"chance_over": tracked.chance_over, "strictness": strictness}
        )
    assert policy and final
    past = PastForecasts.of(earlier, final)
    forecasts = _with_misses(past.every, final, policy.model.actions)
    return Backtest(
        pd.DataFrame(weeks), forecasts, past.scores(), final, policy.model.terms, past.notes
    )
