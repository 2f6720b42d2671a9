"""The initial state: the scenario's own start, or steady growth at the first reports' level."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.dynamics.growth import occupancy, reproduction_number, simple_rate, steady_state
from epihedge.dynamics.queues import in_steady_growth
from epihedge.tracking import priors
from epihedge.tracking.filtering.ensemble import Ensemble
from epihedge.tracking.filtering.inputs import Inputs
from epihedge.tracking.forcing import Forcing
from epihedge.tracking.kalman.filter import State, Values
from epihedge.tracking.state_space import SUSCEPTIBLE, StateSpace, log_factor

JUDGED_DAYS = 21
_FIRST_DAYS = 14  # from which the first trend is taken
NEAR_DAYS = 7  # a start.date further from the first report says nothing of it
# In a steep decline, a stage holds at most its mean stay's worth of entrants over this.
_LEAST_DIVISOR = 0.3
_NUDGE = 0.05


@dataclass(frozen=True)
class InitialPrior:
    """Log r0 without a measure or forcing, and the level of the reports.

    Without that level, the people are those of the scenario's start.
    """

    log_r0: float
    log_r0_sd: float
    reports_per_day: float | None = None
    start_day: int = 0  # of the scenario's start, on the filter's days
    has_pending: bool = True  # whether earlier onsets are still to be reported
    imports_sd: float = 0.0
    drift_sd: float = 0.0

    @classmethod
    def of(cls, ensemble: Ensemble, forcing: Forcing, drift_sd: float = 0.0) -> "InitialPrior":
        """Return the prior that the scenario alone gives."""
        logs = np.log(np.maximum(ensemble.prior["disease.r0"], 1e-3))
        sd = max(math.sqrt(logs.var() + forcing.variances[0]), priors.LEAST_R0_SD)
        return cls(float(logs.mean()), sd, drift_sd=drift_sd)


def _steady_people(space: StateSpace, given: Values, rate: Floats) -> tuple[Floats, Floats]:
    """Return the infected, the pending and the queued in steady growth at one onset a day.

    The main series' events of a day follow. Those of a ward are its discharges.
    """
    infected = steady_state(space.compartments, given, rate, "onset", _LEAST_DIVISOR)
    ones = np.ones_like(rate)
    queued, sources = in_steady_growth(space.queues, {"onset": ones}, given, rate, _LEAST_DIVISOR)
    sources |= {queue.name: sum(queued[row] for row in queue.rows) for queue in space.queues}
    pending, events = [], []
    for signal, stays in zip(space.observations, space.stage_days(given), strict=True):
        per_day = sources.get(signal.of, ones) / (given["step_days"] if signal.is_stock else 1.0)
        pending += [per_day * each for each in occupancy(stays, rate, _LEAST_DIVISOR)]
        due = pending[-1] / stays[-1] if stays else sources.get("discharge" * signal.is_stock, ones)
        events.append(due * given[signal.ascertainment])
    return np.array([*infected.values(), *pending, *queued.values()]), events[0]


def _log_people(
    space: StateSpace, ensemble: Ensemble, prior: InitialPrior, log_r: Floats, logs: Values
) -> Floats:
    """Return the logarithms of those people, with the learned parameters at these `logs`."""
    model, given = ensemble.compartments, dict(ensemble.parameters)
    given |= {name: given[name] * np.exp(each) for name, each in logs.items()}
    if space.tested:
        given[space.tested] = given[space.tested] * np.exp(
            priors.TESTING_ELASTICITY * logs["tests.share"]
        )
    per_day = ensemble.growth_per_day(np.exp(log_r))
    people, reports = _steady_people(space, given, simple_rate(per_day, given))
    people[len(space.infected) :] *= 1.0 if prior.has_pending else 1e-3
    if prior.reports_per_day is not None:
        return np.asarray(np.log(np.maximum(people * prior.reports_per_day / reports, 1e-9)))
    for name in model.infected:
        own = [space.infected.index(stage) for stage in model.stages_of(name)]
        scale = np.median(ensemble.prior[f"start.{name}"]) / people[own].sum(axis=0)
        people[own] *= scale
    people[len(space.infected) :] *= scale
    return np.asarray(np.log(np.maximum(people, 1e-3)) - per_day * prior.start_day)


def initial_state(
    space: StateSpace, ensemble: Ensemble, prior: InitialPrior, level: int, log_forcing: float
) -> State:
    """Return each member's state on a first day that has this measure and forcing."""
    state, effects = State.zeros(space, len(ensemble)), ensemble.effects(space.steps)
    (mean, covariance), population = state, ensemble.population
    mean[space.row("transmission")], mean[space.effects] = (
        prior.log_r0,
        effects.mean(axis=1)[:, None],
    )
    covariance[np.ix_(space.effects, space.effects)] = effects_covariance(effects)[..., None]
    sds = {"transmission": prior.log_r0_sd, "drift": prior.drift_sd, "imports": prior.imports_sd}
    for name in space.factors:
        covariance[space.row(name), space.row(name)] = sds.get(name, 0.0) ** 2
    if prior.imports_sd and prior.reports_per_day is not None:
        imported = ensemble.draws["imports_per_day"] * ensemble.draws["reported_share"]
        mean[space.row("imports")] = -np.log(
            np.maximum(2.0 * imported / prior.reports_per_day, 1.0)
        )

    opening = {name: ensemble.draws.get(f"{name}.opening", 0.0) for name in space.learned}
    for name in space.learned:
        row = space.row(log_factor(name))
        mean[row], covariance[row, row] = opening[name], ensemble.learned_sd(name) ** 2

    causes, rows = space.log_r0_rows(level), [*space.infected, *space.pending, *space.queued]
    room = np.maximum(population - ensemble.immune, 1e-3 * population)
    log_r = mean[causes].sum(axis=0) + log_forcing + np.log(room / population)
    log_people = partial(_log_people, space, ensemble, prior)
    logs, infected = log_people(log_r, opening), len(space.infected)
    mean[rows] = np.exp(logs) * np.minimum(0.5 * room / np.exp(logs[:infected]).sum(axis=0), 1.0)
    mean[SUSCEPTIBLE] = room - ensemble.depletes * mean[space.infected].sum(axis=0)
    shared_sd = priors.SCENARIO_START_SD if prior.reports_per_day is None else priors.LEVEL_SD
    covariance[np.ix_(rows, rows)] = shared_sd**2
    covariance[rows, rows] += priors.STAGE_SD**2 + np.minimum(1.0 / mean[rows], 4.0)
    covariance[space.queued, space.queued] += priors.QUEUE_SD**2
    # The people depend on R, and so on transmission and the measure in force, and on what is
    # learned.
    slopes = np.repeat(np.eye(len(covariance))[..., None], len(ensemble), axis=2)
    slopes[np.ix_(rows, causes)] = (log_people(log_r + _NUDGE, opening) - logs)[:, None] / _NUDGE
    for name in space.learned:
        nudged = log_people(log_r, opening | {name: opening[name] + _NUDGE})
        slopes[rows, space.row(log_factor(name))] = (nudged - logs) / _NUDGE
    covariance[:] = state.mapped(slopes)
    if "seroprevalence" in space.observed:
        _allow_for_immunity(space, ensemble, state)
    return state


def _allow_for_immunity(space: StateSpace, ensemble: Ensemble, state: State) -> None:
    """Antibodies tell who was immune at the start, so a member's draw of that may be revised."""
    signal = space.observed.index("seroprevalence")
    rows, (mean, covariance) = [*map(space.row, space.chains[signal])], state
    stays = np.array(space.stage_days(ensemble.parameters)[signal]).reshape(-1, 1)
    mean[rows] = np.maximum(ensemble.immune, 1.0) * stays * ensemble.steps_per_day
    covariance[rows], covariance[:, rows] = 0.0, 0.0
    spread = ensemble.prior["start.immune"].std()
    slopes = np.zeros((len(covariance), len(ensemble)))
    slopes[SUSCEPTIBLE], slopes[rows] = (
        -spread / mean[SUSCEPTIBLE],
        spread / (ensemble.immune + 1.0),
    )
    covariance += slopes[:, None] * slopes


def effects_covariance(effects: Floats) -> Floats:
    """Return the prior covariance of the measures' effects, from the scenario's draws of them."""
    centred = effects - effects.mean(axis=1, keepdims=True)
    together = centred @ centred.T / effects.shape[1]
    own = priors.EFFECT_OWN_SHARE
    return np.asarray((1.0 - own) * together + own * np.diag(np.diag(together)))


def _first_trend(inputs: Inputs) -> tuple[Floats, Floats, Floats, float]:
    """Return the first reports' middles, exposures and counts, and their growth per day."""
    ends = inputs.seen.end_days
    used = slice(max(np.searchsorted(ends, ends[0] + _FIRST_DAYS), 3))
    totals = np.append(0.0, np.cumsum(inputs.exposures))[np.append(0, ends)]
    exposures, cases = np.diff(totals)[used], np.median(inputs.cases[used], axis=1)
    middles = ends[used] - np.minimum(exposures, np.diff(ends, prepend=0)[used]) / 2.0
    trust = 1.0 / (1.0 / (cases + 0.5) + inputs.seen.overdispersion[used] + 0.01)
    offsets = middles - np.average(middles, weights=trust)
    slope = (trust * offsets) @ np.log((cases + 0.5) / exposures) / (trust @ offsets**2 + 100.0)
    return middles, exposures, cases, float(slope)


def choose_initial_prior(
    inputs: Inputs, ensemble: Ensemble, regime: Values, drift_sd: float, start_day: int | None
) -> InitialPrior:
    """Return the prior with the highest posterior chance after three weeks, in one `regime`.

    The scenario's start is a candidate unless `start_day` puts it far from the first report.
    """
    one, first_day = ensemble.central(1), (int(inputs.levels[0]), float(inputs.forcing.logs[0]))
    written = InitialPrior.of(ensemble, inputs.forcing, drift_sd)
    susceptible_share = max(1.0 - one.immune[0] / one.population, 1e-3)
    effect = ensemble.effects(ensemble.packages.steps[first_day[0]]).sum(axis=0).mean()
    offset = np.log(susceptible_share) + effect + first_day[1]
    middles, exposures, cases, slope = _first_trend(inputs)
    log_r = np.log(max(reproduction_number(one.compartments, one.parameters, slope)[0], 0.2))

    def level(log_r: float, from_day: float = 0.0) -> float:
        per_day = one.growth_per_day(np.exp(np.array([log_r])))[0]
        start, end = np.searchsorted(middles, middles[0] + from_day + np.array([0, 7]))
        first = slice(min(start, len(middles) - 1), max(end, start + 1))
        grown = np.exp(np.clip(per_day * middles[first], -10.0, 10.0))
        return float((cases[first].sum() + 0.5) / (exposures[first] @ grown))

    trend = InitialPrior(log_r - offset, priors.TREND_R_SD, level(log_r))
    log_odds = {
        replace(written, reports_per_day=level(written.log_r0 + offset)): 0.0,
        replace(
            trend, imports_sd=priors.TREND_IMPORTS_SD, drift_sd=drift_sd
        ): priors.OTHER_START_LOG_ODDS,
    }
    # Or the scenario's imports make up much of that trend.
    imported = one.draws["imports_per_day"][0] * one.draws["reported_share"][0] * susceptible_share
    if 0.1 < (share := imported / level(log_r)) < 1.0:
        sustained = replace(trend, log_r0=trend.log_r0 + math.log1p(-share), drift_sd=drift_sd)
        log_odds[sustained] = 0.0
    # If the outbreak was seeded as the series opened, only the second week's reports are in step.
    seeded = replace(
        written, reports_per_day=level(written.log_r0 + offset, 7.0), has_pending=False
    )
    log_odds[seeded] = priors.OTHER_START_LOG_ODDS
    if start_day is None or abs(start_day - inputs.lag_days) <= NEAR_DAYS:
        day = inputs.lag_days if start_day is None else start_day
        for has_pending in (True, False):
            start = replace(written, start_day=day, has_pending=has_pending)
            log_odds[start] = priors.OTHER_START_LOG_ODDS if start_day is None else 0.0
    central = inputs.filter(one)
    central.change(regime)
    end_day = min(int(inputs.seen.end_days[0]) + JUDGED_DAYS, inputs.reported_days)

    def log_posterior(prior: InitialPrior) -> float:
        central.advance(initial_state(inputs.space, one, prior, *first_day), 0, end_day)
        return log_odds[prior] + float(central.log_likelihood(0, end_day)[0])

    return max(log_odds, key=log_posterior)
