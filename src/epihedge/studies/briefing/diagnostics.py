"""Where the advice cannot be relied on, and what else its reader should know."""

import datetime as dt
import math
from collections.abc import Iterator

import numpy as np

from epihedge.base.diagnostics import Diagnostic, code_of
from epihedge.base.text import roughly
from epihedge.models.augmented_state import Belief
from epihedge.models.leftovers import PRESET_SHARE, preset_population, preset_prices
from epihedge.models.model import Model
from epihedge.planning.alternatives import Advice
from epihedge.studies.briefing.changes import Changes
from epihedge.studies.briefing.recent import RecentRecord
from epihedge.tracking import Estimate, Tracked
from epihedge.tracking.filtering.cleaning import Use
from epihedge.tracking.filtering.coverage import FEW_DAYS, are_too_few
from epihedge.tracking.filtering.diagnostics import (
    DIVERGED,
    LONG_PERIODS,
    about_series,
    about_silence,
)

_GRAVE = (DIVERGED, LONG_PERIODS, PRESET_SHARE)  # warnings of the tracker
_PRIOR_DRAWS = 1000
_R0_MARGIN = math.exp(0.25)
_APART, _MANY_UNEXPLAINED = 0.02, 0.05  # a reduction, and a share of the population
_SILENT_DAYS, _HANDFUL = 7, 10
_NEAR_HORIZON_DAYS = 56


def _against_the_scenario(model: Model, tracked: Tracked, belief: Belief) -> Iterator[str]:
    prior = model.fresh_draws(_PRIOR_DRAWS, np.random.default_rng(0))
    column = model.parameter_names.index("disease.r0")
    low, high = np.quantile(prior[:, column], (0.025, 0.975))
    r0 = Estimate.of(belief.parameters[0, :, column])
    is_beyond_plan = model.augmented and model.augmented.range_warnings(belief.parameters[0])
    is_far = r0.low > high * _R0_MARGIN or r0.high < low / _R0_MARGIN
    # A belief that is merely wide contradicts nothing, and has its own warning.
    shown_low, shown_r0, shown_high = (float(f"{x:.2g}") for x in (low, r0.median, high))
    is_outside = is_beyond_plan and not shown_low <= shown_r0 <= shown_high
    # A small outbreak that dies down has met its pocket's limit or people's care, as most do.
    is_spent = tracked.is_small and r0.median < low
    if not is_spent and (is_far or (is_outside and not are_too_few(tracked.reports))):
        assumed = " to ".join(dict.fromkeys(map(roughly, (low, high))))
        yield (
            f"The reports imply that without measures or immunity R would be about "
            f"{roughly(r0.median)}, where the scenario assumes {assumed}."
        )
    for tier in tracked.measures.to_dict("records"):
        low, high = tier["assumed_low"] - _APART, tier["assumed_high"] + _APART
        if tier["learned_low"] > high or tier["learned_high"] < low:
            yield (
                f"The reports imply that \u201c{tier['measure']}\u201d prevents about "
                f"{tier['learned']:.0%} of spread, where the scenario assumes about "
                f"{tier['assumed']:.0%}."
            )
    infections, population = tracked.daily["infections"].to_numpy(), model.population
    kept = np.exp(-np.arange(len(infections))[::-1] / tracked.belief["immunity_days"].median())
    # Where few cases are reported, the infections are those of the scenario's imports.
    reported = np.nansum(tracked.series.cases) / max(tracked.belief["reported_share"].min(), 1e-9)
    infected = min(infections @ kept, reported)
    unexplained = infected - (population - tracked.belief["susceptible"].median())
    if unexplained > _MANY_UNEXPLAINED * population:
        yield "There have been more cases than the scenario's population and share reported allow."


def objections(model: Model, tracked: Tracked, belief: Belief) -> Iterator[str]:
    """Say where the scenario is at odds with itself or the reports, or these are too thin."""
    yield from preset_population(tracked.scenario)
    yield from preset_prices(tracked.scenario)
    yield from about_series(tracked.series, tracked.scenario)
    yield from (each for each in tracked.warnings if code_of(each) in _GRAVE)
    yield from _against_the_scenario(model, tracked, belief)
    reports = tracked.reports
    # A handful of cases is what whole people are for, but a few days of more show no course.
    is_handful = reports["cases"].sum() < _HANDFUL or reports["days"].sum() >= FEW_DAYS
    if are_too_few(reports) and not (tracked.is_small and is_handful):
        yield "The reports are too few to show a trend, so the advice rests on the scenario."
    if reports["use"].iloc[-1] == Use.BACKLOG:  # Only a later report can tell it from a surge.
        yield (
            f"The last report, {reports['cases'].iloc[-1]:,.0f}, is far above the others and was "
            "set aside as a backlog. If it is real, the epidemic is larger than is shown here."
        )
    yield from about_silence(tracked.series, reports["use"].tolist())
    last_used = reports["date"][reports["use"].isin([Use.USED, Use.POOLED])].max().date()
    if (tracked.date - last_used).days >= _SILENT_DAYS:
        yield f"No report after {last_used} could be used, so today's figures are projected."


def about_record(recent: RecentRecord | None) -> Iterator[str]:
    if recent and recent.is_poor:
        yield Diagnostic.warning(
            "poor-record",
            "Its recent record is poor: a week ahead, its range held the real figure in only "
            "{held} of the last {weeks} weeks.",
            held=recent.held,
            weeks=recent.weeks,
        )


def about_dates(
    model: Model, tracked: Tracked, advice: Advice, first_decision: dt.date, as_of: dt.date | None
) -> Iterator[str]:
    scenario, today = tracked.scenario, tracked.date + dt.timedelta(1)
    end = model.terms.date(model.decisions)
    if not (end or model.terms.season_start):
        counted = "today is the first decision"
        if advice.decision > 1:
            counted = f"the wait for the vaccine counts from the briefing of {first_decision}"
        elif model.actions.first_stage("vaccination") and scenario.vaccine:
            counted += ", from which the wait for the vaccine counts"
        yield Diagnostic.warning(
            "no-start-date",
            "The scenario has no {start.date}, so {counted}, and the plan's end will slide "
            "later each week.",
            "Put date = {first_decision} under [start].",
            counted=counted,
            first_decision=first_decision,
        )
    elif (
        end
        and scenario.schedule.after_horizon == "ignore"
        and (end - today).days <= _NEAR_HORIZON_DAYS
    ):
        yield Diagnostic.warning(
            "near-horizon",
            "The plan ends on {end} and counts no infection after that, so it may ease too soon.",
            "Raise {schedule.decisions}.",
            end=end,
        )
    began = model.terms.date(advice.decision - 1)
    if began and began < today:
        yield Diagnostic.warning(
            "between-decisions",
            "The plan's decision fell on {began}, but the reports run to {last}. So this "
            "advice holds only until its next, on {until}.",
            "To brief on the day of each decision, move {start.date} or use {--as-of}.",
            began=began,
            last=tracked.date,
            until=advice.until,
        )
    if as_of and (as_of - tracked.date).days >= max(7, tracked.reports["days"].iloc[-1]):
        yield f"The reports end on {tracked.date}, so the advice is for {today}, not for {as_of}."


def about_history(changes: Changes | None) -> Iterator[str]:
    if changes and changes.taken_on is None:
        yield Diagnostic.warning(
            "advice-not-in-history",
            "The advice of {date} is not in {[[history]]}, so this briefing assumes that it "
            "was not taken.",
            "If it was, add its entry and brief again.",
            date=changes.before.start,
        )
