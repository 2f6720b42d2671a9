"""Let the pool revise the filter's forecast, and with it the belief.

The two forecasts' log quantiles are averaged. Each member is then shown one path of counts from
that average as if they had come, and is smoothed back to today. Together the members keep the
filter's law of the state given the weeks ahead, and take the new law of those weeks, which is
Jeffrey's rule of conditioning. So R, the other signals' forecasts and the advice all follow.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from zlib import crc32

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.cases import CaseSeries
from epihedge.models.outbreak.history import history_by_day
from epihedge.models.outbreak.packages import packages
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import KINDS
from epihedge.models.outbreak.uncertainty import Uncertainty, normal_scores
from epihedge.tracking import priors
from epihedge.tracking.draws import at_scores
from epihedge.tracking.filtering.forecasts import own_forecast, predictions_of
from epihedge.tracking.filtering.forward import Forward, run_forward
from epihedge.tracking.filtering.incomplete import Reason
from epihedge.tracking.filtering.inference import MEMBERS, Inferred, Pooled
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD
from epihedge.tracking.filtering.reports import Observed
from epihedge.tracking.filtering.signals import main_series
from epihedge.tracking.forcing import Forcing
from epihedge.tracking.pooling.outlook import MOST_WEEKS, Outlook
from epihedge.tracking.pooling.peaks import Season
from epihedge.tracking.pooling.pool import Pool, day_numbers, day_of, total_of
from epihedge.tracking.pooling.process import WEEKS_PER_YEAR
from epihedge.tracking.pooling.trend import Weekly, common_trend
from epihedge.tracking.scoring import QUANTILES, ranks_of
from epihedge.tracking.surveillance import Surveillance

_LEAST_COVERED_DAYS, _LEAST_WEEKS_FOLLOWED = 3.5, 20
_LEAST_LET_THROUGH = 0.01


def can_pool(series: CaseSeries) -> bool:
    return series.dated and bool(np.median(series.lengths_days) <= 7)


def _offsets(scenario: OutbreakScenario, ends: Floats) -> Floats:
    """Return what measures and dated changes should have done to the log counts of some weeks.

    A step of k in log transmission adds k / generation to the growth rate. That fades, as the
    trend comes to hold it, so the offset is memory / generation times a moving mean of k.
    """
    if not (scenario.history or scenario.changes):
        return np.zeros(len(ends))
    uncertainty, memory = Uncertainty(scenario), priors.MEASURE_MEMORY_DAYS
    wait_days = uncertainty.central_generation_days / 2.0 + 3.5
    wait_days += (scenario.reports or Reports()).delay_days
    days = int(ends[-1] - ends[0]) + 1
    first = np.datetime64(int(ends[0] - wait_days), "D")
    reductions = uncertainty.central[0, uncertainty.reductions]
    logs = packages(scenario).totals(np.log(np.maximum(1.0 - reductions, _LEAST_LET_THROUGH)))
    unseasonal = scenario.disease.model_copy(update={"seasonality": None})
    forcing = Forcing.of(scenario.model_copy(update={"disease": unseasonal}), first.item(), days)
    steps = logs[history_by_day(scenario, first, days)[0]] + forcing.logs
    kept = np.exp(-np.arange(days) / memory)
    summed = np.convolve(steps - steps[0], kept)[:days:7]
    return np.asarray(summed / uncertainty.central_generation_days)


def _in_weeks(totals: Floats, edges: Floats, ends: Floats | Ints, starts: Floats | Ints) -> Floats:
    """Spread each period's total evenly between its edges, and add up from `starts` to `ends`."""
    so_far = np.append(0.0, totals.cumsum())
    return np.asarray(np.interp(ends, edges, so_far) - np.interp(starts, edges, so_far))


def _weekly_counts(observed: Observed, ends: Ints, *, is_stock: bool) -> Floats:
    seen, counts = observed.seen, np.median(observed.counts, axis=1)
    if is_stock:
        is_near = np.abs(ends[:, None] - seen.end_days).min(axis=1) < _LEAST_COVERED_DAYS
        return np.where(is_near, np.interp(ends, seen.end_days, counts), np.nan)
    # A day counts for its weekday's weight, and for nothing if no count covers it.
    exposed = np.append(0.0, seen.weights[: seen.end_days[-1]].cumsum())
    last, first = exposed[np.clip([ends, ends - 7], 0, len(exposed) - 1)]
    covered = np.where(last - first < _LEAST_COVERED_DAYS, np.nan, last - first)
    return 7.0 * _in_weeks(counts, exposed[np.append(0, seen.end_days)], last, first) / covered


def weekly_of(
    series: CaseSeries,
    observed: Observed,
    scenario: OutbreakScenario,
    earlier: Weekly | None = None,
) -> Weekly:
    """Return the counts that the filter uses, as totals or levels in the weeks to the last day.

    Those of an `earlier`, longer series stand before them.
    """
    days, last_day = int(series.lengths_days.sum()), int(day_numbers(series.last_days)[-1])
    ends = np.arange(days, min(days, 7) - 1, -7)[::-1]
    counts = _weekly_counts(observed, ends, is_stock=KINDS[scenario.main_kind].is_stock)
    before = np.zeros(0)
    if earlier:
        overlap = len(ends) - round((last_day - earlier.last_day) / 7)
        before = earlier.counts[: max(len(earlier.counts) - overlap, 0)]
    # From the second year on, the pool has seen what holidays do to the counts.
    is_new = len(before) + len(ends) < WEEKS_PER_YEAR
    sds = [x for why, x in observed.shortfalls.items() if why != Reason.HOLIDAY or is_new]
    by_period = np.max([np.zeros(len(series)), *sds], axis=0) * series.lengths_days
    edges = np.append(0.0, series.lengths_days.cumsum())
    variances = (_in_weeks(by_period, edges, ends, ends - 7) / 7.0) ** 2
    kept = slice(-round(priors.POOLED_YEARS * WEEKS_PER_YEAR), None)
    counts, variances = np.append(before, counts)[kept], np.pad(variances, (len(before), 0))[kept]
    every = last_day + 7.0 * np.arange(1 - len(counts), MOST_WEEKS + 1)
    return Weekly(last_day, counts, variances, _offsets(scenario, every))


def as_weekly(series: CaseSeries, scenario: OutbreakScenario) -> Weekly:
    """Return a place's part in a pool: its latest counts, before any nowcast."""
    return weekly_of(series, main_series(series, scenario, {})[1], scenario)


def pool_of(places: Mapping[str, tuple[CaseSeries, Weekly]]) -> Pool | None:
    """The places go by name, so that their order has no effect."""
    if len(places) < 2:
        return None
    series, weekly = zip(*(places[name] for name in sorted(places)), strict=True)
    return Pool(common_trend(weekly), total_of(series), len(places))


def from_low_point(data: Surveillance, scenario: OutbreakScenario) -> Surveillance:
    """Leave earlier seasons to the pool, if the scenario's start is that of any season.

    The filter then follows only this one, or while that is young the last one too.
    """
    series, low_point = data.main, low_point_of(scenario)
    if not (data.pool and scenario.plans_any_year and low_point is not None) or data.earlier:
        return data
    day = int(day_numbers(series.last_days)[-1]) - 7 * _LEAST_WEEKS_FOLLOWED
    first = np.datetime64(day - 7 * Season.on(day, low_point).weeks_gone + 7, "D")
    is_kept = series.last_days >= first
    if is_kept.all() or np.sum(series.cases[is_kept] >= 0.0) < _LEAST_WEEKS_FOLLOWED / 2:
        return data
    main = series.window(start=first)  # The start's immunity holds the cases before it.
    main = replace(
        main,
        cases_before=0.0,
        offsets=None if main.offsets is None else np.append(0.0, main.offsets[1:]),
    )
    return replace(data, main=main, earlier=as_weekly(series, scenario))


def is_pooled(data: Surveillance, scenario: OutbreakScenario) -> bool:
    """Whether there are other places to learn from, or enough of the place's own seasons."""
    least_years = priors.LEAST_YEARS_ALONE[not scenario.is_seasonal]
    is_long = data.main.lengths_days.sum() >= 365 * least_years
    return can_pool(data.main) and bool(data.pool or is_long)


def low_point_of(scenario: OutbreakScenario) -> int | None:
    """Return a day on which a season begins, counted from 1970."""
    return day_of(scenario.season_start) if scenario.season_start else None


def _outlook(
    found: Inferred, data: Surveillance, scenario: OutbreakScenario, seed: int
) -> Outlook | None:
    series = data.main
    place = weekly_of(series, found.inputs.series[0], scenario, data.earlier)
    trend = data.pool.shared.trend if data.pool else None
    outlook = Outlook.of(place, trend, low_point_of(scenario), seed, crc32(data.place.encode()))
    is_fresh = scenario.main_kind == "admissions" and series.triangle is None
    return outlook.with_late_reports() if outlook and is_fresh else outlook


def _weight(outlook: Outlook, series: CaseSeries) -> float:
    """Daily counts show the filter a turn within the last week, which a week's total hides.

    An earlier season counts if the scenario has seasons. Each week by which the place is behind
    the rest is one that only the pool has seen.
    """
    ends = priors.POOL_WEIGHTS["daily" if np.median(series.lengths_days) < 7 else "weekly"]
    weight = np.interp(outlook.earlier_season * (outlook.low_point is not None), (0.0, 1.0), ends)
    return float(1.0 - (1.0 - weight) / (1 + outlook.later))


def _paths(found: Inferred, draws: Floats, shifts: Floats) -> Floats:
    """Return each member's counts ahead: a draw of its own forecast, moved as its quantile is.

    Without any `shifts` of the log quantiles, the members together would then believe as before.
    The pool's `draws` say how the weeks go together.
    """
    means, variances = (each[1:] for each in predictions_of(found, 0))
    scores = normal_scores(ranks_of(draws[:, :: draws.shape[1] // MEMBERS]))
    own = at_scores(means, variances / means**2, scores)
    moved = [np.interp(x, QUANTILES, by) for x, by in zip(ranks_of(own), shifts, strict=True)]
    return np.asarray(np.rint(np.expm1(np.log1p(own) + moved).clip(0.0)))


def with_pool(
    found: Inferred, data: Surveillance, scenario: OutbreakScenario, seed: int
) -> Inferred:
    if not (outlook := _outlook(found, data, scenario, seed)):
        return found
    weight = _weight(outlook, data.main)
    draws, (own, most) = outlook.draws(WEEKS_AHEAD), own_forecast(found, 0)
    pooled = np.quantile(np.log1p(np.minimum(draws, most)), QUANTILES, axis=1).T
    quantiles = np.expm1(weight * pooled + (1.0 - weight) * np.log1p(own))
    inputs = replace(found.inputs, ahead=_paths(found, draws, np.log1p(quantiles) - np.log1p(own)))
    forward = found.forward
    members = inputs.filter(found.ensemble, by_draws=True)
    for new, old in zip(members.predictions, found.filter.predictions, strict=True):
        new[:] = old
    past = [week for week in forward.weeks if week.end_day <= inputs.reported_days]
    first = [*forward.weeks, *forward.ahead][len(past)]
    again = run_forward(
        inputs, members, first.state.copy(), found.regimes, found.paths, first.first_day
    )
    today, means = inputs.filter(found.ensemble, by_draws=True).smoothed_start(again.ahead)
    ends = inputs.days - 1 + 7 * np.arange(WEEKS_AHEAD + 1)
    r = means[np.maximum(ends, inputs.days), inputs.space.outputs.index("r")]
    return replace(
        found,
        inputs=inputs,
        filter=members,
        forward=Forward(today, [*past, *again.weeks], again.ahead),
        pooled=Pooled(outlook, weight, quantiles, r),
    )


def pooled_notes(found: Inferred, data: Surveillance) -> Iterator[str]:
    if data.earlier:
        yield "The reports of earlier seasons are not shown, and count through the forecast alone."
    if pooled := found.pooled:
        sources = [f"the common trend of {data.pool.places:,} places"] if data.pool else []
        sources += ["earlier seasons"] * (pooled.outlook.earlier_season > 0.0 or not sources)
        yield (
            f"The forecast gives {' and '.join(sources)} a weight of {pooled.weight:.0%} against "
            "this place's own epidemic model, and today's R is revised to agree with it."
        )
