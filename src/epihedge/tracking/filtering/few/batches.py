"""Which days each report of a small outbreak speaks for.

Cases that were infected together are still reported over some days. So several on one day, after
days with none, are a batch: the office, or the family, came forward late.
"""

from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.models.outbreak.start import whole
from epihedge.tracking import priors
from epihedge.tracking.filtering.inputs import Inputs

_TREND_DAYS, _LEAST_COMPLETE = 14, 0.05
_USUAL_DAYS = 56  # over which the wait for a batch is judged


def _completeness(inputs: Inputs) -> tuple[Floats, Floats]:
    """Return each period's whole cases, and the share of its final count that they make up.

    A Poisson count of which the share c is in has a nowcast with the variance (1 - c) times its
    mean. A count that may fall short is taken to, as far as it is below the weeks before it.
    """
    ends, counts = inputs.seen.end_days, inputs.cases
    mean, days = counts.mean(axis=1), np.diff(ends, prepend=0)
    complete = np.maximum(1.0 - counts.var(axis=1) / (mean + 1e-9), _LEAST_COMPLETE)
    so_far = np.interp([ends - days - _TREND_DAYS, ends - days], [0, *ends], [0, *mean.cumsum()])
    of_trend = mean / ((so_far[1] - so_far[0]) * days / _TREND_DAYS + 1e-9)
    cases = whole(mean * complete, axis=0)
    return cases, complete * np.clip(of_trend, np.exp(-np.sqrt(inputs.seen.shortfall)), 1.0)


@dataclass(frozen=True)
class Batches:
    """The reports that have `cases`, each for the days from its start to before its end.

    Days count from the series' first. `weights` has the share of each day's cases that the counts
    hold, from the `first_day` on. `wait_days` is how much longer than a period a recent case's
    batch took to fill.
    """

    starts: Ints
    ends: Ints
    cases: Floats
    first_day: int
    weights: Floats
    wait_days: float

    @classmethod
    def of(cls, inputs: Inputs, *, is_list: bool) -> "Batches":
        """If the file `is_list` of the days with cases, its periods are only the gaps between."""
        (cases, complete), ends = _completeness(inputs), inputs.seen.end_days
        lengths, weights = np.diff(ends, prepend=0), np.zeros(inputs.reported_days)
        weights[: ends[-1]] = inputs.exposures[: ends[-1]] * np.repeat(complete, lengths)
        usual_days = 1.0 if is_list else np.median(lengths)
        ends, lengths, cases = ends[cases > 0.0], lengths[cases > 0.0], cases[cases > 0.0]
        lengths = np.minimum(lengths, 1) if is_list else lengths
        # The first report is taken to have waited as long as the second.
        gaps = np.diff(ends)
        gaps = np.append(max(*ends[:1], *gaps[:1]) if gaps.size else priors.BATCH_DAYS, gaps)
        is_batch = (cases >= priors.BATCH_CASES) & (lengths < 7)
        waits = is_batch * (np.minimum(gaps[: len(ends)], priors.BATCH_DAYS) - lengths).clip(0)
        starts = ends - lengths - waits
        opening = (ends - np.minimum(gaps[: len(ends)], priors.BATCH_DAYS))[:1]
        first_day = int(opening[lengths[:1] < 7].min(initial=0))
        weights = np.pad(weights, (-first_day, 0), constant_values=1.0)
        is_recent = ends > inputs.reported_days - _USUAL_DAYS
        waits = (waits + lengths - usual_days).clip(0, priors.BATCH_DAYS)
        wait_days = float((is_recent * cases) @ waits / (is_recent @ cases + priors.BATCH_CASES))
        if wait_days:  # The zeros since the last report may be only the wait for the next.
            quiet = np.arange(inputs.reported_days - ends[-1], 0, -1)
            weights[ends[-1] - first_day :] *= -np.expm1(-0.5 * (quiet / wait_days) ** 2)
        return cls(starts, ends, cases, first_day, weights, wait_days)
