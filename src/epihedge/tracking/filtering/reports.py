"""The periods whose counts the filter takes, with their weekday weights and overdispersion.

Where days stray far from the weekly pattern, cases have mostly moved between days, and only their
total is used.
"""

from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.tracking import priors
from epihedge.tracking.filtering.cleaning import Cleaned, Use
from epihedge.tracking.weekdays import LEAST_OVERDISPERSION, MOST_OVERDISPERSION, decompose


@dataclass(frozen=True)
class Periods:
    """Consecutive periods for the filter: each sums the series' periods from `starts` on."""

    starts: Ints
    end_days: Ints
    overdispersion: Floats
    weights: Floats  # by day; 0 where no count covers it
    uses: list[Use]  # by period of the series
    weekday_evidence: float = 0.0  # the log Bayes factor for weekdays that differ


def periods_of(found: Cleaned, noise: float) -> Periods:
    """`noise` is a day's assumed coefficient of variation, which daily reports overrule."""
    used = np.flatnonzero(~np.isnan(found.cases))
    days, assumed = int(found.end_days[-1]), max(noise**2, LEAST_OVERDISPERSION)
    lengths, ends = found.covered_days[used], found.end_days[used]
    parts, is_short = decompose(found.cases[used], lengths, ends, days, noise), lengths < 7
    overdispersion = parts.overdispersion[parts.weeks]
    is_pooled = is_short & (overdispersion > max(MOST_OVERDISPERSION, 2.0 * assumed))
    joins_next = np.append(is_pooled[:-1] & is_pooled[1:] & (np.diff(parts.weeks) == 0), False)
    closing = np.flatnonzero(~joins_next[: len(used)])
    pooled_days = np.add.reduceat(lengths, np.append(0, closing[:-1] + 1))
    variances = np.where(is_short, overdispersion, assumed / lengths)[closing]
    variances = np.where(
        is_pooled[closing], max(assumed, priors.POOLED_NOISE**2) / pooled_days, variances
    )
    uses = list(found.uses)
    for period in used[is_pooled]:
        uses[period] = Use.POOLED
    return Periods(
        np.append(0, used[closing[:-1]] + 1),
        found.end_days[used[closing]],
        variances,
        parts.weights.ravel()[-days:],
        uses,
        parts.overall.log_bayes_factor,
    )
