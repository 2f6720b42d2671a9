"""Say what was assumed and set aside, and where the reports contradict the scenario."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags
from epihedge.base.diagnostics import Diagnostic, Key, code_of
from epihedge.base.text import rounded, shown
from epihedge.cases import CaseSeries
from epihedge.cases.cells import codes
from epihedge.cases.counting.oddities import is_too_smooth
from epihedge.cases.series import last_day_of
from epihedge.dynamics.growth import generation_days
from epihedge.models.outbreak.compartments import TO_ADMIT
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import KINDS
from epihedge.models.outbreak.uncertainty import quantiles
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH, Estimate
from epihedge.tracking.filtering.cleaning import Use
from epihedge.tracking.filtering.few.handover import Handover
from epihedge.tracking.filtering.incomplete import Reason
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD
from epihedge.tracking.filtering.model_averaging import has_diverged

DIVERGED, LONG_PERIODS = "filter-diverged", "long-periods"
_MOST_GENERATIONS = 7.0  # in one count
_MOST_NAMED = 8
_FEW_CASES, _RECENT_DAYS = 30, 28
_MANY_IMPORTS = 0.25  # as a share of today's infections
_R0_MARGIN = 0.25  # on the log scale
_LEAP = 2.5  # times the count predicted
_RISES_OF_TOTALS = 10
_FAR_DAYS, _HOLIDAY_DAYS = 300, 14
_SET_ASIDE = {
    Use.SILENT: "zeros among high counts, which no later report makes up for",
    Use.CORRECTION: "negative, so corrections of earlier counts",
    Use.BACKLOG: "far above the reports around them, as a backlog would be",
    Use.SHORT: "far below the trend at the end of the file, as incomplete reports would be",
    Use.OUTLIER: "far from the values around them",
    Use.MARKED: "the file marks them as incomplete",
}


def _dates(series: CaseSeries, periods: Flags) -> str:
    """Name the last runs of these periods."""
    edges = np.flatnonzero(np.diff(periods, prepend=False, append=False)).reshape(-1, 2)
    days = series.last_days.astype("datetime64[D]")
    named = [
        f"{days[first]}" + f" to {days[end - 1]}" * bool(end > first + 1)
        for first, end in edges[-_MOST_NAMED:]
    ]
    earlier = periods[: edges[-_MOST_NAMED:][0, 0]].sum()
    return ", ".join(named) + f" and {earlier:,} earlier" * bool(earlier)


def delay_days(found: Inferred) -> float:
    """Return the mean days from turning infectious to being counted in the main series."""
    main, draws = found.ensemble.observations[0], found.ensemble.draws
    return float(np.median(draws[TO_ADMIT.days])) if main.is_stock else main.delay.mean_days


def projected_days(found: Inferred) -> int:
    """Return the number of last days whose infections have mostly not reached a usable report."""
    inputs, latent_days = found.inputs, float(np.median(found.ensemble.draws["latent_days"]))
    waiting_days = round(latent_days + delay_days(found))
    return inputs.reported_days - int(inputs.seen.end_days[-1]) + waiting_days


def notes(
    found: Inferred, series: CaseSeries, scenario: OutbreakScenario, *, is_few: bool
) -> Iterator[str]:
    draws, inputs = found.ensemble.draws, found.inputs
    generation = Estimate.of(generation_days(found.ensemble.compartments, draws))
    prior = found.ensemble.prior
    immune, wait_days = Estimate.of(prior["start.immune"]).brief(), delay_days(found)
    assumed = Estimate(*quantiles(scenario.reported_share, np.array(MEDIAN_LOW_HIGH)).clip(max=1.0))
    yield (
        f"Assumed: population {scenario.population:,}, of whom {immune} are immune at the start; "
        f"share reported {assumed.brief()}; delay {wait_days:.3g} days; generation time "
        f"{generation.brief()} days. R rests on the last, and the numbers infected on the share."
    )
    if scenario.reported_outcome:
        counted = KINDS[scenario.main_kind].words
        yield f"The reports count {counted}, so that share is of them for each infection."
    if scenario.has_calendar:
        factor = rounded(found.calendar)
        yield f"The season and the changes should multiply today's transmission by {factor}."
    share = Estimate.of(draws["reported_share"])
    if is_few:
        yield (
            "With so few cases, the infected are followed as whole people. Chance then counts for "
            "as much as R, which leans on the scenario and on earlier weeks."
        )
    elif share.high / share.low < (assumed.high / assumed.low) ** 0.7:
        yield f"The course of the epidemic narrows the share reported to {share.brief()}."
    if np.mean(found.departs) < 0.5 and not is_few:
        yield Diagnostic.note(
            "regular-reports",
            "The reports are as regular as the scenario assumes, so the intervals take it at its "
            "word. They allow for little change beyond {disease.drift_per_week} and {[[history]]}.",
        )
    if np.ptp(inputs.levels[inputs.days - 1 :]):
        yield Diagnostic.note(
            "later-measure",
            "The forecast includes the change of measure that {[[history]]} gives for later days.",
        )
    days = projected_days(found)
    changed = np.ptp(inputs.levels[max(inputs.days - days - 1, 0) : inputs.days]) > 0
    but = ", with the expected effect of the new measure" if changed else ""
    yield (
        f"Most infections of the last {days:,} days are in no report used, so R for those days is "
        f"mostly carried forward{but}."
    )
    uses = np.array(inputs.seen.uses)
    if (carried := uses == Use.CARRIED).any():
        yield f"Zeros or blanks taken to be covered by the next report: {_dates(series, carried)}."
    if (pooled := uses == Use.POOLED).any():
        yield (
            "Days that stray far from the weekly pattern count by their week's total: "
            f"{_dates(series, pooled)}."
        )


def about_file(found: Inferred, series: CaseSeries, kind: str) -> Iterator[str]:
    """Pass on the reader's warnings, but for those that growth, a backlog or the kind explains."""
    steps = np.diff(series.published[~np.isnan(series.published)])
    uses = set(found.inputs.seen.uses)
    explained = {
        codes.GAPS_READ_AS_MISSING: Use.CARRIED in uses and Use.MISSING not in uses,
        codes.LOOK_CUMULATIVE: np.sum(steps > 0) < _RISES_OF_TOTALS * (1 + 2 * np.sum(steps < 0)),
        codes.MOVES_LIKE_ROLLING_SUMS: not uses.isdisjoint({Use.BACKLOG, Use.CORRECTION}),
        codes.UNLIKE_CASES: series.outcome and series.outcome.series == kind,
    }
    yield from (x for x in series.file_warnings if not explained.get(code_of(x) or ""))
    if is_too_smooth(series.cases) and not found.inputs.space.observations[0].is_stock:
        yield (
            "The counts vary less than chance would make them. If they are averages, rolling sums, "
            "a model's output or the number ill at one time, R lags and its interval is too narrow."
        )


def about_series(series: CaseSeries, scenario: OutbreakScenario) -> Iterator[str]:
    if (outcome := series.outcome) and not (scenario.reports and scenario.reports.series):
        yield Diagnostic.warning(
            "not-cases",
            "To judge by {called}, the reports count {series}. They are taken for cases, so the "
            "numbers infected may be far too low.",
            "Say what they count in {reports.series}, and give their share and delay.",
            called=shown(outcome.called),
            series=outcome.series,
        )


def about_late_entries(
    series: CaseSeries, whole: OutbreakScenario, known: OutbreakScenario
) -> Iterator[str]:
    """Warn of entries beyond the forecast. Those that --as-of hides are odd only if far apart."""
    last = last_day_of(series)
    late = [entry.date for entry in known.history if (entry.date - last).days > 7 * WEEKS_AHEAD]
    hidden = [last, *(entry.date for entry in whole.history[len(known.history) :])]
    late += [date for before, date in pairwise(hidden) if (date - before).days > _FAR_DAYS]
    if late:
        yield Diagnostic.warning(
            "entry-after-forecast",
            "{[[history]]} has an entry for {date}, long after the last report, on {last}. It has "
            "no effect on today or on the forecast.",
            "Check its date.",
            date=late[0],
            last=last,
        )


def _about_shortfalls(
    found: Inferred, series: CaseSeries, scenario: OutbreakScenario
) -> Iterator[str]:
    sds = found.inputs.series[0].shortfalls
    is_recent = series.last_days > series.last_days[-1] - np.timedelta64(_HOLIDAY_DAYS, "D")
    if (periods := is_recent & (sds.get(Reason.HOLIDAY, 0.0) > 0.0)).any():
        yield Diagnostic.warning(
            "holidays",
            "Reports often fall short over holidays, so low counts of {dates} are given little "
            "weight. A real fall would show only later.",
            dates=_dates(series, periods),
        )
        if not (scenario.reports and scenario.reports.country):
            yield Diagnostic.warning(
                "holidays-without-country",
                "Only Christmas and the New Year are allowed for.",
                "For other holidays, give {reports.country}.",
            )
    if (periods := is_recent & (sds.get(Reason.ONSET, 0.0) > 0.0)).any():
        yield Diagnostic.warning(
            "by-onset",
            "The counts are by onset, so those of {dates} may still grow. A fall there is given "
            "little weight.",
            "With a column for the date of report they could be nowcast. Onsets come soon after "
            "turning infectious, so check {reports.delay_days} too.",
            dates=_dates(series, periods),
        )
    if Reason.PARTIAL in sds:
        yield Diagnostic.warning(
            "partial-last-period",
            "The last count is far below the trend, so it may be partial, and is given little "
            "weight. If it is complete, R and the forecast are too high.",
        )


def _about_the_end(found: Inferred, series: CaseSeries) -> Iterator[str]:
    inputs, uses = found.inputs, np.array(found.inputs.seen.uses)
    ends, cases = inputs.seen.end_days, np.median(inputs.series[0].counts, axis=1)
    means, variances = (
        np.median(each[found.filter.counts.signals == 0][: len(ends)], axis=1)
        for each in found.filter.predictions[:2]
    )
    leaps = (cases > _LEAP * means) & (cases > means + 3.0 * np.sqrt(variances + 10.0))
    if leaps[1:][ends[1:] > inputs.reported_days - 3].any():
        yield (
            "The last reports are far above what the earlier ones predict. They are taken as "
            "cases of their own days. If they hold a backlog, R and the forecast are too high. If "
            "an outbreak has just taken off, they may be far too low."
        )
    yield from about_silence(series, uses.tolist())


def about_silence(series: CaseSeries, uses: Sequence[str]) -> Iterator[str]:
    zeros = len(series) - len(np.trim_zeros(series.published, "b"))
    if zeros and uses[-zeros] == Use.SILENT and uses[-1] != Use.SILENT:
        yield Diagnostic.warning(
            "ends-in-zeros",
            "The last {zeros:,} counts are 0, straight after high ones. The longer that lasts, the "
            "more they are taken to be true.",
            "If reporting has stopped instead, today's figures mean nothing: use {--as-of}.",
            zeros=zeros,
        )


def about_reports(
    found: Inferred, series: CaseSeries, scenario: OutbreakScenario, *, is_few: bool
) -> Iterator[str]:
    inputs = found.inputs
    uses, ends = np.array(inputs.seen.uses), inputs.seen.end_days
    if has_diverged(found.forward.today).mean() > 0.5 and not is_few:
        yield Diagnostic.warning(
            DIVERGED,
            "The reports leap in a way that no epidemic in this population could, so R and the "
            "numbers infected mean nothing.",
            "Check the population, and look for backlogs. {--from} can start after one.",
        )
    generation = np.median(generation_days(found.ensemble.compartments, found.ensemble.draws))
    if (days := np.median(series.lengths_days[-3:])) > max(_MOST_GENERATIONS * generation, 7.0):
        yield Diagnostic.warning(
            LONG_PERIODS,
            "Each count covers about {days:.0f} days, or {generations:.0f} generations of "
            "infection. After a steep rise, R and the forecast can then be wholly wrong.",
            "Give weekly or daily counts.",
            days=days,
            generations=days / generation,
        )
    yield from _about_the_end(found, series)
    yield from _about_shortfalls(found, series, scenario)
    for use, reason in _SET_ASIDE.items():
        if (periods := uses == use).any():
            yield f"Set aside, as {reason}: {_dates(series, periods)}."
    if (silent_days := inputs.reported_days - int(ends[-1])) >= 7:
        yield Diagnostic.warning(
            "no-recent-count",
            "No count of the last {days:,} days could be used, so today's figures are projected "
            "across them.",
            "To stop at the last count, use {--as-of}.",
            days=silent_days,
        )
    recent = np.median(inputs.cases[ends > ends[-1] - _RECENT_DAYS], axis=1).sum()
    if not is_few and (recent < _FEW_CASES or len(ends) < 3 or ends[-1] < 10):
        yield (
            f"The last four weeks have few {'cases' if recent < _FEW_CASES else 'reports'}, so R "
            "leans on the scenario and on earlier weeks."
        )
    if not (scenario.reports and (scenario.reports.share or scenario.reported_outcome)):
        yield Diagnostic.warning(
            "all-reported",
            "Every infection is taken to be reported.",
            "If only a share is, the numbers infected and infectious are too low by that factor: "
            "set {reports.share}.",
        )


def _about_r0(found: Inferred) -> Iterator[str]:
    """Set the transmission of each week, without its measure, against the range of r0."""
    inputs, weeks = found.inputs, found.forward.weeks
    low, high = found.ensemble.r0_range
    states = [(day, state) for day, _, state, _ in weeks[1:]] + [(inputs.days, found.forward.today)]
    rows = inputs.space.log_r0_rows(0)
    logs = np.median([state.mean[rows].sum(axis=0) for _, state in states], axis=1)
    variances = []
    for day, state in states:
        in_force = inputs.space.log_r0_rows(inputs.levels[day - 1])
        variances.append(state.covariance[np.ix_(in_force, in_force)].sum(axis=(0, 1)))
    margins = _R0_MARGIN + np.sqrt(np.median(variances, axis=1))
    sides = (
        (
            "above",
            logs - margins > np.log(max(high, 1e-9)),
            "A variant or more testing may be the cause, or too long a generation time",
        ),
        (
            "below",
            logs + margins < np.log(max(low, 1e-9)),
            Diagnostic.note(
                "missing-from-history",
                "Measures, doses or immunity may be missing from {[[history]]} and {start.immune}",
            ),
        ),
    )
    for side, is_outside, cause in sides:
        if is_outside.any():
            last = int(np.flatnonzero(is_outside)[-1])
            date = found.first_day + np.timedelta64(states[last][0] - 1, "D")
            yield Diagnostic.warning(
                "transmission-unlike-r0",
                "In {outside:,} of {weeks:,} weeks the reports put transmission far {side} "
                "{disease.r0} ({low} to {high}), last at {found} on {date}. R follows the reports. "
                "{cause}.",
                outside=is_outside.sum(),
                weeks=len(states),
                side=side,
                low=rounded(low),
                high=rounded(high),
                found=rounded(np.exp(logs[last])),
                date=date,
                cause=cause,
            )


def about_scenario(
    found: Inferred, belief: pd.DataFrame, measures: pd.DataFrame, handover: Handover
) -> Iterator[str]:
    population = found.ensemble.population
    if not (handover.depletes if handover.is_few else found.ensemble.depletes):
        [reason] = found.ensemble.warnings or [
            "The reports do not slow down as they would if the cases and doses were using up a "
            f"population of {rounded(found.ensemble.population)} at this share reported."
        ]
        yield Diagnostic.warning(
            "nobody-becomes-immune",
            "{reason} To follow the reports, nobody is taken to become immune, so the number "
            "immune means nothing.",
            "Check {key} (as in --set population=83000000), {reports.share} and "
            "{disease.immunity_days}.",
            reason=reason,
            key=Key("population"),
        )
    elif handover.week or not handover.is_few:
        yield from _about_r0(found)
    for tier in measures.to_dict("records"):
        low, high = tier["assumed_low"], tier["assumed_high"]
        is_apart = tier["learned_low"] > high or tier["learned_high"] < low
        if is_apart and abs(tier["learned"] - tier["assumed"]) > 0.02:
            yield Diagnostic.warning(
                "reduction-unlike-assumed",
                "The reports put the reduction of {measure} at {learned:.0%}, outside the "
                "{low:.0%} to {high:.0%} assumed.",
                "Check its range, and the dates in {[[history]]}.",
                measure=shown(tier["measure"]),
                learned=tier["learned"],
                low=low,
                high=high,
            )
    imports = belief["imports_per_day"] * belief["susceptible"] / population
    infections = (belief["r"] * belief["infectious"] / belief["infectious_days"] + imports).median()
    if imports.median() > max(_MANY_IMPORTS * infections, 1.0 if handover.is_few else 0.05):
        yield Diagnostic.warning(
            "many-imports",
            "About {imports} of today's {infections} infections a day are taken to come from "
            "outside, which lowers R.",
            "Check {disease.imports_per_day}.",
            imports=rounded(imports.median()),
            infections=rounded(infections),
        )
