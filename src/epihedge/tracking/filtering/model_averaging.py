"""Weigh the scenario as written against a world that departs from it.

As written, transmission changes only by the drift and the history, ascertainment is constant and
weekdays are alike. Members that take it so keep to the scenario's own regime, and are resampled by
their likelihood. The others follow the regimes that were learned, and keep the assumed ranges.
"""

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.tracking import priors
from epihedge.tracking.filtering.ensemble import Ensemble
from epihedge.tracking.filtering.forward import Forward
from epihedge.tracking.filtering.initial_state import JUDGED_DAYS
from epihedge.tracking.filtering.inputs import Inputs
from epihedge.tracking.kalman.filter import Filter, State
from epihedge.tracking.state_space import SUSCEPTIBLE

_NEGLIGIBLE_LOG_ODDS = -12.0
_MEANINGLESS_SD = 30.0  # of the logarithm of the susceptible


def weigh(inputs: Inputs, members: Filter, state: State, rival: Floats) -> tuple[float, Floats]:
    """Return the posterior chance that the world is still as written, and the members' weights.

    `rival` is each week's log likelihood in a world that departs. After each week, a world that was
    as written may depart, so that a few weeks can overturn a long agreement.
    """
    log_odds = priors.AS_WRITTEN_LOG_ODDS - inputs.seen.weekday_evidence
    logs, leaving = np.zeros(state.mean.shape[1]), priors.DEPARTURE_CHANCE_PER_WEEK
    for week, (first_day, end_day) in enumerate(inputs.weeks):
        if log_odds < _NEGLIGIBLE_LOG_ODDS:
            break
        members.advance(state, first_day, end_day)
        likelihoods = members.log_likelihood(first_day, end_day)
        log_odds += (
            np.logaddexp.reduce(logs + likelihoods) - np.logaddexp.reduce(logs) - rival[week]
        )
        log_odds = np.log1p(-leaving) - np.logaddexp(-log_odds, np.log(leaving))
        # The first weeks would tell of the share only by trusting the scenario's start.
        if end_day > inputs.seen.end_days[0] + JUDGED_DAYS:
            logs += likelihoods
    return float(np.exp(-np.logaddexp(0.0, -log_odds))), np.exp(logs - np.logaddexp.reduce(logs))


def resample(
    chance: float, weights: Floats, shares: Floats, random: np.random.Generator
) -> tuple[Ints, Flags]:
    """Return which members to go on with, and which of those take the scenario as written.

    The resampling is systematic, in the order of the members' `shares` reported.
    """
    count, order = len(weights), np.argsort(shares, kind="stable")
    written = round(chance * count)
    if not written:
        return np.arange(count), np.zeros(count, np.bool_)
    drawn = np.searchsorted(np.cumsum(weights[order])[:-1], (np.arange(written) + 0.5) / written)
    kept = np.linspace(0, count, 2 * (count - written) + 1)[1::2].astype(np.int64)
    places = random.permutation(count)
    return order[np.append(drawn, kept)][places], places < written


def has_run_out(ensemble: Ensemble, state: State, cases: float) -> Flags:
    """Tell the members whose share reported is so small that the cases have used up their people.

    They can follow no further report. The median member can, or depletion would have been rejected.
    """
    left, room = state.mean[SUSCEPTIBLE], ensemble.population - ensemble.immune
    are_too_many = cases / ensemble.draws["reported_share"] > priors.MOST_INFECTED * room
    return np.asarray(are_too_many & (left < (1.0 - priors.MOST_INFECTED) * np.median(left)))


def has_diverged(state: State) -> Flags:
    """Tell the members whose linearisation has failed.

    A count far above its prediction can lift the infected to the whole population. Nobody is then
    left susceptible, and no later count can undo that.
    """
    return np.asarray(state.covariance[SUSCEPTIBLE, SUSCEPTIBLE] > _MEANINGLESS_SD**2)


def has_collapsed(forward: Forward) -> Flags:
    """Tell the members that lost half their susceptible in a week in which most lost few.

    After months with hardly a count, the linearisation can overshoot so. As immunity wanes such a
    member comes to follow the reports again, but by imports alone.
    """
    left = np.array([week.state.mean[SUSCEPTIBLE] for week in (*forward.weeks, forward.ahead[0])])
    kept = left[1:] / left[:-1]
    return np.asarray(((kept < 0.5) & (np.median(kept, axis=1, keepdims=True) > 0.9)).any(axis=0))


def variance_inflation(ensemble: Ensemble, r: Floats) -> Floats:
    """Return the relative variance that the numbers infected gain in a world that departs.

    The reports cannot show a slow change of the share, or a wrong delay. The second matters in
    proportion to the growth rate.
    """
    of_delay = (priors.DELAY_ERROR_DAYS * ensemble.growth_per_day(r)) ** 2
    return np.asarray(priors.SHARE_ERROR_SD**2 + np.minimum(of_delay, 1.0))
