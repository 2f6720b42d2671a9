"""What the overview says of one place, as data that can be stored and sent."""

import datetime as dt
import math

import numpy as np
from pydantic import BaseModel

from epihedge.report.backtest import words as backtest_words
from epihedge.report.brief import words as brief_words
from epihedge.report.track import words as track_words
from epihedge.studies.backtesting import Backtest
from epihedge.studies.briefing import Briefing
from epihedge.tracking import Estimate, Tracked

PAST_WEEKS = 12
_BEDS_AHEAD_DAYS, _ALL_COUNTED = 14, 0.95


class Beds(BaseModel):
    """`later` is in two weeks, if the measure in force stays."""

    capacity: float | None
    now: Estimate
    later: Estimate
    are_counted: bool


class Season(BaseModel):
    """The figures of `Tracked.peak`."""

    is_season: bool
    date: dt.date
    earliest: dt.date
    latest: dt.date
    value: Estimate
    total: Estimate | None
    chance_passed: float
    is_in_sight: bool
    chance_beds_run_out: float | None


class Advised(BaseModel):
    """`waiting_cost` is what it adds to the plan to keep the measure in force until next time."""

    headline: str
    measure: int
    in_force: int
    way: str  # "tighten", "keep" or "ease"
    waiting_cost: float
    currency: str | None
    is_close: bool
    objections: tuple[str, ...]
    before: str | None  # the last briefing's advice, if that was another
    r_before: float | None


class Scored(BaseModel):
    """A backtest of the leading `signal`, over all weeks ahead."""

    signal: str
    count: int
    coverage_90: float
    wis_over_persistence: float | None
    replays: int
    has_history: bool
    stricter: int
    milder: int


class Row(BaseModel):
    """`weeks` are the main series' last, and `ahead` its next four. An `error` has no figures."""

    place: str
    label: str
    error: str | None = None
    page: str = ""
    population: int = 0
    date: dt.date | None = None
    counts: str = ""  # what the main series counts
    is_stock: bool = False
    trend: str = ""
    chance_of_growth: float = 0.0
    r: Estimate | None = None
    weeks: tuple[float | None, ...] = ()
    ahead: tuple[Estimate, ...] = ()
    beds: Beds | None = None
    season: Season | None = None
    advised: Advised | None = None
    scored: Scored | None = None
    warnings: tuple[str, ...] = ()


def known(values: object) -> list[float | None]:
    """JSON has no NaN."""
    return [None if math.isnan(x) else x for x in np.asarray(values, float).tolist()]


def _beds(tracked: Tracked) -> Beds | None:
    hospital, now = tracked.scenario.hospital, tracked.in_hospital
    are_counted = "in_hospital" in tracked.kinds
    if now is None or not (hospital or are_counted):
        return None
    if are_counted and (count := tracked.in_week("in_hospital", tracked.date)) >= 0.0:
        now = Estimate(*[count / tracked.share_counted("in_hospital")] * 3)
    return Beds(
        capacity=hospital and hospital.beds + tracked.scenario.extra_beds[tracked.in_force[0]],
        now=now,
        later=(tracked.peak.beds or tracked.ahead("in_hospital"))[1],
        are_counted=are_counted and tracked.share_counted("in_hospital") > _ALL_COUNTED,
    )


def _season(tracked: Tracked) -> Season:
    peak = tracked.peak
    dates = dict(zip(("date", "earliest", "latest"), peak.date, strict=True))
    return Season.model_validate(vars(peak) | dates | {"is_in_sight": peak.is_in_sight})


def of_tracked(tracked: Tracked, place: str, label: str) -> Row:
    return Row(
        place=place,
        label=label,
        population=tracked.scenario.population,
        date=tracked.date,
        counts=tracked.words_for(tracked.kinds[0]),
        is_stock=tracked.is_stock(tracked.kinds[0]),
        trend=track_words.short_trend(tracked),
        chance_of_growth=tracked.chance_of_growth,
        r=tracked.r,
        weeks=tuple(known(tracked.counted_weeks(PAST_WEEKS).round(3))),
        ahead=tuple(tracked.weeks_ahead),
        beds=_beds(tracked),
        season=None if tracked.is_small else _season(tracked),
        warnings=tuple(map(str, track_words.warnings(tracked))),
    )


def of_briefing(briefing: Briefing, place: str, label: str) -> Row:
    row, level = of_tracked(briefing.tracked, place, label), briefing.action.measure
    in_force, changes = briefing.tracked.in_force[0], briefing.changes
    is_stricter = briefing.policy.model.actions.is_stricter(level, in_force)
    staying = (x.extra_cost for x in briefing.advice.alternatives if x.action.measure == in_force)
    before = changes.before if changes else None
    advised = Advised(
        headline=brief_words.headline(briefing),
        measure=level,
        in_force=in_force,
        way="keep" if level == in_force else "tighten" if is_stricter else "ease",
        waiting_cost=min(staying, default=0.0),
        currency=briefing.terms.currency,
        is_close=any(x.action.measure != level for x in briefing.advice.close_calls),
        objections=tuple(map(str, briefing.objections)),
        before=before.advice if before and before.advice != briefing.record.advice else None,
        r_before=before.r.median if before else None,
    )
    beds, stages = row.beds, _BEDS_AHEAD_DAYS / (briefing.terms.days_per_stage or 1.0)
    if (
        beds and briefing.terms.beds is not None and stages.is_integer()
    ):  # As its own page has them.
        path = briefing.options[in_force].beds
        now = beds.now if beds.are_counted else path[0]
        beds = beds.model_copy(update={"now": now, "later": path[int(stages)]})
    warnings = tuple(map(str, briefing.warnings))
    season = row.season and row.season.model_copy(
        update={"chance_beds_run_out": briefing.chance_beds_run_out}
    )
    return row.model_copy(
        update={"advised": advised, "beds": beds, "season": season, "warnings": warnings}
    )


def of_backtest(backtest: Backtest, place: str, label: str) -> Row:
    tracked, scored = backtest.tracked, None
    for kind in backtest_words.kinds(backtest)[:1]:
        rows, weeks = backtest.scores[backtest.scores["signal"] == kind], backtest.weeks
        scored = Scored(
            signal=tracked.words_for(kind),
            count=int(rows["count"].sum()),
            coverage_90=float(np.average(rows["coverage_90"], weights=rows["count"])),
            wis_over_persistence=known([rows["wis_over_persistence"].mean()])[0],
            replays=len(weeks),
            has_history=bool(tracked.scenario.history),
            stricter=int((weeks["strictness"] > 0).sum()),
            milder=int((weeks["strictness"] < 0).sum()),
        )
    people, notes = tracked.scenario.population, tuple(map(str, backtest.notes))
    return Row(
        place=place,
        label=label,
        population=people,
        date=tracked.date,
        scored=scored,
        warnings=notes,
    )
