"""Learn, week by week, how far the world departs from the scenario.

A regime sets how fast transmission wanders, how strongly R reverts to 1, and how noisy
ascertainment is. The first is the scenario as written, and the last a rare surge that no change of
transmission could bring so fast. With several signals, each has a rare regime in which it breaks
away from the others, as when its definition changes. Each week the regime stays, or is drawn again
from those that the series has favoured so far. One filter runs for each, and they are mixed between
weeks (the interacting multiple model filter of Blom and Bar-Shalom), so that a calm regime that has
lost the epidemic finds it again.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.tracking import priors
from epihedge.tracking.filtering.inputs import Inputs
from epihedge.tracking.kalman.filter import Filter, State
from epihedge.tracking.kalman.system import LEAST_POSITIVE
from epihedge.tracking.state_space import SUSCEPTIBLE, StateSpace, regime, wandering

AS_WRITTEN = 0
_SWITCH = priors.SWITCH_CHANCE_PER_WEEK


@dataclass(frozen=True)
class Regimes:
    parameters: dict[str, Floats]
    prior: Floats
    breaks: range  # one for each signal, if there are several

    def __len__(self) -> int:
        return len(self.prior)

    def taking(self, regimes: Ints) -> dict[str, Floats]:
        return {name: sizes[regimes] for name, sizes in self.parameters.items()}

    def usual(self) -> dict[str, float]:
        """Return the prior mean of the parameters, but without mean reversion of R."""
        means = {name: float(sizes @ self.prior) for name, sizes in self.parameters.items()}
        return means | {"transmission_reversion": 0.0}

    def allow_surge(self, space: StateSpace, state: State, regimes: Ints) -> None:
        """In a surge the infected may be many times more than was thought, and spread faster.

        But they cannot be more than the susceptible, so the leap shrinks as they near those.
        """
        if (surging := np.flatnonzero(regimes == len(self) - 1)).size:
            leap, row = np.zeros(len(state.covariance)), space.row("transmission")
            leap[space.on_their_way], leap[row] = 1.0, priors.SURGE_TRANSMISSION_SLOPE
            added = np.outer(leap, leap)
            added[row, row] += priors.SURGE_TRANSMISSION_SD**2
            people = state.mean[:, surging]
            room = np.log1p(people[SUSCEPTIBLE] / (people[space.infected].sum(axis=0) + 1.0))
            sds = np.minimum(priors.SURGE_SD, room / priors.SURGE_ROOM_SDS)
            state.covariance[..., surging] += sds**2 * added[..., None]


def regimes_for(
    space: StateSpace,
    drift_per_week: float,
    memory_days: float,
    generation_days: float,
    imports_sd: float,
) -> Regimes:
    """People react to what they see, so R reverts more slowly if generations exceed a week."""
    sizes = (priors.WALK_SD_PER_WEEK, priors.REVERSION_PER_WEEK, priors.ASCERTAINMENT_SD)
    breaking = [each.ascertainment for each in space.observations] if space.learned else []
    rare = [priors.USUAL_SIZES] * len(breaking) + [priors.SURGE_SIZES]
    walks, reversions, noises = np.array([(0, 0, 0), *product(*sizes), *rare]).T
    chances = np.prod(list(product(*(each.values() for each in sizes))), axis=1)
    is_written = np.arange(len(walks)) == AS_WRITTEN
    parameters = regime(
        walks,
        reversions / max(7.0, generation_days),
        noises,
        ~is_written * imports_sd,
        is_written * drift_per_week,
        memory_days,
    )
    breaks = range(1 + len(chances), len(walks) - 1)
    for name in space.learned:
        sds = priors.LEARNED[name].sd_per_week * np.sqrt(walks / priors.USUAL_SIZES[0])
        if name in breaking:
            sds[breaks[breaking.index(name)]] = priors.BREAK_SD_PER_WEEK
        parameters |= wandering(name, sds)
    of_rare = [priors.BREAK_CHANCE] * len(breaking) + [priors.SURGE_CHANCE]
    left = 1.0 - priors.AS_WRITTEN_CHANCE - sum(of_rare)
    prior = np.hstack([priors.AS_WRITTEN_CHANCE, left * chances, of_rare])
    return Regimes({name: np.full(len(prior), x) for name, x in parameters.items()}, prior, breaks)


def _mix(space: StateSpace, state: State, chances: Floats, drawn_again: Floats) -> Floats:
    """Give each regime the moments of all that may have led to it. Return next week's chances."""
    coming = (1.0 - _SWITCH) * chances + _SWITCH * drawn_again
    stays = (1.0 - _SWITCH) * chances / coming
    covariance, logged = state.covariance, slice(space.queued.stop)
    mean = state.mean[: len(covariance)]
    mean[logged] = np.log(np.maximum(mean[logged], LEAST_POSITIVE))
    offsets = mean - (mean @ chances)[:, None]
    # A period may be open. Its reports so far are few beside those to come, and stay as they are.
    offsets[[space.row(name) for name in space.observed]] = 0.0
    squares = offsets[:, None] * offsets
    overall = ((covariance + squares) @ chances)[..., None]
    covariance[:] = stays * (covariance + (1.0 - stays) * squares) + (1.0 - stays) * overall
    mean -= (1.0 - stays) * offsets
    mean[logged] = np.exp(mean[logged])
    return coming


@dataclass(frozen=True)
class Learned:
    """By week: the regimes' chances given the reports so far, and in a fresh draw after it."""

    chances: Floats
    drawn_again: Floats
    log_likelihoods: Floats
    least_susceptible: float  # at the end of any week, as a share of those at the start

    def paths(self, count: int, weeks_ahead: int, random: np.random.Generator) -> Ints:
        """Draw regimes given all the reports, weeks by members, and on into the weeks ahead."""
        weeks = len(self.chances)
        strata = np.tile((np.arange(count) + 0.5) / count, (2, weeks + weeks_ahead, 1))
        picks, switches = random.permuted(strata, axis=2)

        def pick(chances: Floats, week: int) -> Ints:
            return np.asarray(np.searchsorted(np.cumsum(chances)[:-1], picks[week]))

        paths = np.empty(picks.shape, np.int64)
        paths[weeks - 1] = pick(self.chances[-1], weeks - 1)
        for week in range(weeks - 2, -1, -1):
            later = paths[week + 1]
            stayed = (1.0 - _SWITCH) * self.chances[week, later]
            stays = switches[week] * (stayed + _SWITCH * self.drawn_again[week, later]) < stayed
            paths[week] = np.where(stays, later, pick(self.chances[week], week))
        for week in range(weeks, weeks + weeks_ahead):
            stays = switches[week] > _SWITCH
            paths[week] = np.where(stays, paths[week - 1], pick(self.drawn_again[-1], week))
        return paths


def learn(inputs: Inputs, central: Filter, state: State, regimes: Regimes) -> Learned:
    """Run the `central` member's filter in each regime from `state`, in place."""
    coming, favour = regimes.prior, priors.REGIME_PRIOR_WEEKS * regimes.prior
    by_week, again, likelihoods = [], [], []
    susceptible, each = [state.mean[SUSCEPTIBLE] @ coming], np.arange(len(regimes))
    central.change(regimes.parameters)
    for first_day, end_day in inputs.weeks:
        regimes.allow_surge(inputs.space, state, each)
        central.advance(state, first_day, end_day)
        logs = np.log(coming) + central.log_likelihood(first_day, end_day)
        likelihoods.append(np.logaddexp.reduce(logs))
        chances = np.exp(logs - logs.max())
        chances /= chances.sum()
        susceptible.append(state.mean[SUSCEPTIBLE] @ chances)
        favour = favour + chances
        by_week.append(chances)
        again.append(favour / favour.sum())
        coming = _mix(inputs.space, state, chances, again[-1])
    least = float(min(susceptible) / susceptible[0])
    return Learned(np.array(by_week), np.array(again), np.array(likelihoods), least)
