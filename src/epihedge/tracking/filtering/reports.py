"""The periods whose counts the filter takes, with their weekday weights and overdispersion.

Where days stray far from the weekly pattern, cases have mostly moved between days, and only their
total is used. So it is in a week whose counts may fall short.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.cases import CaseSeries
from epihedge.tracking import priors
from epihedge.tracking.filtering.cleaning import Cleaned, Use, clean, clean_levels
from epihedge.tracking.filtering.incomplete import Reason, shortfalls
from epihedge.tracking.weekdays import LEAST_OVERDISPERSION, MOST_OVERDISPERSION, decompose


@dataclass(frozen=True)
class Periods:
    """Consecutive periods for the filter: each sums the series' periods from `starts` on."""

    starts: Ints
    end_days: Ints
    overdispersion: Floats
    shortfall: Floats  # the further overdispersion of a count that is below its mean
    weights: Floats  # by day; 0 where no count covers it
    uses: list[Use]  # by period of the series
    weekday_evidence: float = 0.0  # the log Bayes factor for weekdays that differ


def periods_of(
    found: Cleaned, noise: float, shortfall_sds: Floats, few_cases: float, weekdays: Floats | None
) -> Periods:
    """`noise` is a day's assumed coefficient of variation, which daily reports overrule.

    A small outbreak, of `few_cases` in two weeks, keeps its days however they stray.
    """
    used = np.flatnonzero(~np.isnan(found.cases))
    days, assumed = int(found.end_days[-1]), max(noise**2, LEAST_OVERDISPERSION)
    lengths, ends = found.covered_days[used], found.end_days[used]
    parts, is_short = (
        decompose(found.cases[used], lengths, ends, days, noise, weekdays),
        lengths < 7,
    )
    overdispersion = parts.overdispersion[parts.weeks]
    totals = np.append(0.0, np.cumsum(shortfall_sds * np.diff(found.end_days, prepend=0)))
    short_days = totals[used + 1] - np.interp(ends - lengths, np.append(0, found.end_days), totals)
    is_erratic = is_short & (overdispersion > max(MOST_OVERDISPERSION, 2.0 * assumed))
    is_erratic &= 2.0 * np.bincount(parts.weeks, found.cases[used])[parts.weeks] >= few_cases
    is_pooled = is_erratic | (is_short & np.isin(parts.weeks, parts.weeks[short_days > 1e-6]))
    joins_next = np.append(is_pooled[:-1] & is_pooled[1:] & (np.diff(parts.weeks) == 0), False)
    closing = np.flatnonzero(~joins_next[: len(used)])
    pooled_days, short_days = np.add.reduceat(
        [lengths, short_days], np.append(0, closing[:-1] + 1), 1
    )
    variances = np.where(is_short, overdispersion, assumed / lengths)[closing]
    variances = np.where(
        is_pooled[closing], max(assumed, priors.POOLED_NOISE**2) / pooled_days, variances
    )
    uses = list(found.uses)
    for period in used[is_erratic]:
        uses[period] = Use.POOLED
    return Periods(
        np.append(0, used[closing[:-1]] + 1),
        found.end_days[used[closing]],
        variances,
        (short_days / pooled_days) ** 2,
        parts.weights.ravel()[-days:],
        uses,
        parts.overall.log_bayes_factor,
    )


@dataclass(frozen=True)
class Observed:
    """A series as the filter takes it. A count of 1 stands for `unit` in the publisher's terms."""

    seen: Periods
    counts: Floats  # of `seen`, by draws of a nowcast
    used: Floats  # by period of the series; NaN where it is not
    unit: float = 1.0
    shortfalls: Mapping[Reason, Floats] = field(default_factory=dict)  # by period of the series

    def within(self, first_day: int, days: int) -> "Observed":
        """Move its day 0 to `first_day` of so many, and drop the counts that began before them."""
        seen, before = self.seen, max(-first_day, 0)
        ends = seen.end_days + first_day
        skipped = int(np.searchsorted(seen.end_days, before, "right"))
        weights = np.pad(seen.weights, (max(first_day, 0), days))[before : before + days]
        began = seen.end_days[skipped - 1] if skipped else 0
        if skipped < len(ends) and seen.weights[began:before].any():
            weights[: ends[skipped]], skipped = 0.0, skipped + 1
        kept = slice(skipped, None)
        seen = replace(seen, starts=seen.starts[kept], end_days=ends[kept], weights=weights)
        seen = replace(
            seen, overdispersion=seen.overdispersion[kept], shortfall=seen.shortfall[kept]
        )
        return replace(self, seen=seen, counts=self.counts[kept])


def of_flow(
    series: CaseSeries,
    completed: Floats | None,
    noise: float,
    country: str | None,
    few_cases: float = 0.0,
    weekdays: Floats | None = None,
) -> Observed:
    """`completed` has draws of what the last periods' counts will come to, draws by periods.

    `few_cases` are the most in two weeks of an outbreak that is still small. `weekdays` are
    the weights that other places have on its days.
    """
    draws = np.array(series.published)[:, None]
    if completed is not None and completed.size:
        draws = np.repeat(draws, len(completed), axis=1)
        draws[-completed.shape[1] :] = completed.T
    marked = 0
    if series.triangle is None and series.incomplete_from is not None:
        marked = int(np.sum(series.last_days >= series.incomplete_from))
    found = clean(np.median(draws, axis=1), series.lengths_days, marked, few_cases)
    if np.isnan(found.cases).all():
        return _of_levels(found, np.ones(len(series)), noise)
    sds = shortfalls(series, found, country)
    seen = periods_of(found, noise, np.max([*sds.values()], axis=0), few_cases, weekdays)
    used = np.where(np.isnan(found.cases)[:, None], 0.0, np.nan_to_num(draws).clip(0.0))
    counts = np.add.reduceat(used, seen.starts, axis=0)
    overdispersion = seen.overdispersion + np.log1p(counts).var(axis=1)
    return Observed(replace(seen, overdispersion=overdispersion), counts, found.cases, 1.0, sds)


def _of_levels(found: Cleaned, exposures: Floats, noise: float) -> Observed:
    used = np.flatnonzero(~np.isnan(found.cases))
    ends, counts = found.end_days[used], (found.cases * exposures)[used]
    weights = np.zeros(found.end_days[-1])
    weights[ends - 1] = exposures[used]
    variances = np.full(len(used), max(noise**2, LEAST_OVERDISPERSION))
    return Observed(
        Periods(used, ends, variances, 0.0 * variances, weights, found.uses),
        counts[:, None],
        found.cases,
    )


def of_stock(series: CaseSeries, noise: float, unit: float, exposures: Floats | None) -> Observed:
    """Take levels in this `unit`. In a survey, each period sees only a share of the people."""
    exposures = np.ones(len(series)) if exposures is None else exposures
    found = clean_levels(series.published / unit, series.lengths_days, exposures)
    return replace(_of_levels(found, exposures, noise), unit=unit)
