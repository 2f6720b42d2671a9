"""Each signal's quantiles for the week that has just ended, and for the four ahead."""

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.dynamics.queues import leading_to
from epihedge.tracking import priors
from epihedge.tracking.filtering.few.estimates import Few
from epihedge.tracking.filtering.inference import MEMBERS, Inferred
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD
from epihedge.tracking.filtering.mixtures import even_scores, pooled_quantiles
from epihedge.tracking.scoring import QUANTILES
from epihedge.tracking.state_space import log_factor

_SCORES = even_scores(MEMBERS, 60, has_heavy_tails=True)  # as real forecasts' misses do


def _most_possible(found: Inferred, signal: int) -> Floats:
    """Return, by member, the count if everybody were infected at once."""
    space, ensemble, today = found.inputs.space, found.ensemble, found.forward.today
    observation = space.observations[signal]
    most: Floats = np.full(len(ensemble), ensemble.population)
    if observation.of == "testing":
        return 7.0 * most
    shares = [queue.share for queue in leading_to(space.queues, observation.of) if queue.share]
    for name in (*shares, observation.ascertainment):
        learned = today.mean[space.row(log_factor(name))] if name in space.learned else 0.0
        most = most * ensemble.draws[name] * np.exp(learned)
    return np.minimum(most, ensemble.population)


def _last_week(found: Inferred, signal: int, mean: Floats, variance: Floats) -> Floats:
    """Return the quantiles of the week to today, given the prediction for any days without a count.

    A stock that was counted today is known. A flow has its counts, spread evenly over their days
    and over any gaps between them, and that prediction for the days since.
    """
    inputs, observed = found.inputs, found.inputs.series[signal]
    ends, today = observed.seen.end_days, inputs.today_of(signal)
    waiting_days, scores = int(today - ends[-1]), _SCORES
    weights = np.append(0.0, np.cumsum(observed.seen.weights))
    rest = np.zeros(len(QUANTILES))
    if waiting_days:
        rest = pooled_quantiles(mean[None], (variance / mean**2)[None], scores, QUANTILES)[:, 0]
    if inputs.space.observations[signal].is_stock:
        level = observed.counts[-1, 0] / observed.seen.weights[ends[-1] - 1]
        return rest if waiting_days else rest + level
    if waiting_days >= 7:
        return rest * 7 / waiting_days
    starts = np.append(0, ends[:-1])
    inside = weights[ends] - weights[np.clip(today - 7, starts, ends)]
    counted = inside / (weights[ends] - weights[starts]) @ observed.counts
    is_covered = observed.seen.weights[max(today - 7, 0) : ends[-1]] > 0.0
    return np.asarray(rest + np.quantile(counted, QUANTILES) / is_covered.mean())


def predictions_of(found: Inferred, signal: int) -> tuple[Floats, Floats]:
    """Return the means and variances of the last week and of those ahead, weeks by members."""
    rows = np.flatnonzero(found.filter.counts.signals == signal)[-WEEKS_AHEAD - 1 :]
    return found.filter.predictions.means[rows], found.filter.predictions.variances[rows]


def own_forecast(found: Inferred, signal: int) -> tuple[Floats, float]:
    """Return the filter's quantiles, weeks ahead by levels, and the most that is possible."""
    means, variances = (each[1:] for each in predictions_of(found, signal))
    most = np.maximum(_most_possible(found, signal), means)
    relative, space = variances / means**2, found.inputs.space
    if space.learned and leading_to(space.queues, space.observations[signal].of):
        relative = relative * np.square(priors.OUTCOME_SPREADS)[:, None]
    return pooled_quantiles(means, relative, _SCORES, QUANTILES, most=most).T, float(most.max())


def _of_signal(found: Inferred, signal: int) -> Floats:
    """Return weeks by quantiles."""
    pooled, (means, variances) = found.pooled, predictions_of(found, signal)
    ahead = pooled.quantiles if pooled and not signal else own_forecast(found, signal)[0]
    values = np.vstack([_last_week(found, signal, means[0], variances[0]), ahead])
    return np.asarray(np.rint(values) * found.inputs.series[signal].unit)


def forecasts_table(found: Inferred, few: Few | None, main_kind: str) -> pd.DataFrame:
    kinds = (main_kind, *found.inputs.space.observed[1:])
    values = np.array([_of_signal(found, signal) for signal in range(len(kinds))])
    if few:
        values[0, 1:] = few.forecast(values[0, 1:])
    weeks, count = np.arange(WEEKS_AHEAD + 1), len(QUANTILES)
    return pd.DataFrame(
        {
            "signal": np.repeat(kinds, len(weeks) * count),
            "weeks_ahead": np.tile(np.repeat(weeks, count), len(kinds)),
            "quantile": np.tile(QUANTILES, len(weeks) * len(kinds)),
            "value": values.ravel(),
        }
    )
