"""Track many simulated outbreaks at once, a decision at a time.

It is the filter of `track`, cut down so that thousands of runs are affordable: four members, one
regime a little rougher than the scenario, and a weekly pattern from the earlier weeks alone.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from epihedge.base.arrays import Floats, Ints, moving_sum
from epihedge.cases import CaseSeries
from epihedge.dynamics.growth import stage_shares
from epihedge.models.augmented_state import Belief
from epihedge.models.outbreak.compartments import queues_of, simulated_signals
from epihedge.models.outbreak.groups.model import GroupModel
from epihedge.models.outbreak.history import doses_until, taking_effect
from epihedge.models.outbreak.model import OutbreakModel
from epihedge.models.outbreak.packages import effects_of
from epihedge.models.outbreak.uncertainty import R0, declared
from epihedge.models.protocols import Simulator, observed
from epihedge.tracking import priors
from epihedge.tracking.draws import EFFECTS, LOG_R0, columns_of, draws_of, summary
from epihedge.tracking.filtering.belief import as_learned
from epihedge.tracking.filtering.ensemble import Ensemble, draw_ensemble
from epihedge.tracking.filtering.initial_state import InitialPrior, initial_state
from epihedge.tracking.filtering.mixtures import even_scores
from epihedge.tracking.filtering.result import Tracked
from epihedge.tracking.forcing import Forcing
from epihedge.tracking.kalman.filter import Filter, State
from epihedge.tracking.kalman.forward import Counts
from epihedge.tracking.state_space import SUSCEPTIBLE, StateSpace, log_factor, regime, wandering
from epihedge.tracking.weekdays import WeekdayEffects

MEMBERS, DRAWS_PER_MEMBER = 4, 4
_PATTERN_WEEKS = 8
_WEEKLY = ("wastewater", "prevalence", "seroprevalence")


def belief_from(model: Simulator, tracked: Tracked) -> Belief:
    columns = columns_of(tracked.belief)
    return observed(model).belief_of({name: each[None] for name, each in columns.items()})


def _take_on(space: StateSpace, state: State, model: OutbreakModel, belief: Belief) -> None:
    """Give every member the mean and covariance of one run's belief, in the filter's logarithms."""
    people, parameters = model.people(belief.states[0]), belief.parameters[0]
    reductions = parameters[:, model.uncertainty.reductions].T[1:]
    r = parameters[:, R0] * people["susceptible"] / model.population
    shares = stage_shares(space.compartments, declared(parameters), r).T
    totals = np.maximum([people[name] for name in space.compartments.stages], 0.5)
    logs = np.vstack(
        [
            np.log(totals * shares),
            np.log(np.maximum(parameters[:, R0], 1e-3)),
            effects_of(reductions),
        ]
    )
    (mean, covariance), stages = state, range(len(totals))
    rows = [*stages, space.row("transmission"), *space.effects]
    mean[rows] = logs.mean(axis=1, keepdims=True)
    mean[stages] = np.exp(mean[stages])
    covariance[rows], covariance[:, rows] = 0.0, 0.0
    covariance[np.ix_(rows, rows)] = np.cov(logs)[..., None]


def _take_on_queues(space: StateSpace, state: State, ensemble: Ensemble, tracked: Tracked) -> None:
    """Start the queues, and what is learned of them, from the medians of a belief."""
    medians = tracked.belief.median()
    for row in space.queued:
        state.mean[row] = max(medians.get(space.rows[row], 0.0), 0.5)
    for name in filter(medians.__contains__, space.learned):
        state.mean[space.row(log_factor(name))] = np.log(medians[name] / ensemble.draws[name])


class BatchedFilter:
    """Sees what was done and what was reported, and nothing else of the runs.

    Runs that begin at a later `stage` begin with the belief that was `tracked`. All the steps get a
    row, and a fixed lag is spread over the stages of delay. Each run's members are adjacent.
    """

    def __init__(
        self, model: Simulator, runs: int, stage: int = 0, tracked: Tracked | None = None
    ) -> None:
        assert isinstance(model, OutbreakModel) and model.scenario.reports
        self._model, self._runs, self._reports = model, runs, model.scenario.reports
        scenario, self._days = model.scenario, round(model.days_per_stage)
        self._forcing = Forcing.of(scenario, scenario.calendar_start, model.decisions * self._days)
        nothing = CaseSeries(
            np.zeros(1, "datetime64[D]"), np.ones(1, np.int64), np.zeros(1), dated=False
        )
        plain = scenario.model_copy(update={"history": (), "signals": simulated_signals(scenario)})
        ensemble = draw_ensemble(plain, nothing, nothing.cases, MEMBERS, np.random.default_rng(0))
        queues = queues_of(*(each.of for each in ensemble.observations))
        ensemble = replace(ensemble, has_lag=False, queues=queues)
        steps = range(1, len(scenario.steps) + 1)
        self._space = space = ensemble.space(("transmission", "drift", "ascertainment"), steps)
        prior = replace(InitialPrior.of(ensemble, self._forcing), has_pending=False)
        state = initial_state(space, ensemble, prior, 0, self._forcing.logs[0])
        self._day, past, today = stage * self._days, scenario, scenario.start.date
        if tracked:
            past, today = tracked.scenario, tracked.date + dt.timedelta(1)
            _take_on(space, state, model, belief_from(model, tracked))
            _take_on_queues(space, state, ensemble, tracked)
        if model.campaign:  # Its doses by day and run, from before the start on.
            earlier = doses_until(past, today) if today else np.zeros(0)
            self._doses = np.tile(earlier[:, None], runs)
        self._ensemble = ensemble.taking(np.tile(np.arange(MEMBERS), runs))
        self._state = State(*(np.tile(part, runs) for part in state))
        self._levels = np.zeros(runs * MEMBERS, np.int64)
        self._log_mixing = np.zeros(runs * MEMBERS)  # the groups' part of log transmission
        self._normals = np.tile(
            _even_normals(EFFECTS + len(steps) + len(space.learned)), (runs, 1, 1)
        )

    def _weekdays(self, earlier: Floats) -> Floats:
        """Return each run's weights for the next seven days, from reports over a moving mean."""
        weeks = min((earlier.shape[1] - 6) // 7, _PATTERN_WEEKS)
        if weeks < 1:
            return np.ones((len(earlier), 7))
        recent = earlier[:, -7 * weeks - 6 :]
        trend = moving_sum(recent.T, np.full(7, 1 / 7))[3:-3].T.reshape(-1, weeks, 7)
        cases = recent[:, 3:-3].reshape(trend.shape)
        return np.roll(WeekdayEffects.of(cases, trend, self._reports.noise**2).weights, -3, axis=1)

    def _taking_effect(self, actions: Ints, doses: Floats) -> tuple[Floats, Floats]:
        """Return the doses that take effect on the stage's days, and their running total."""
        model, days = self._model, self._days
        if not model.campaign:
            return np.tile(model.doses_per_day[actions], (days, 1)), np.zeros((days, self._runs))
        self._doses = np.vstack([self._doses, np.tile(doses / days, (days, 1))])
        effective = taking_effect(model.scenario, self._doses)
        return effective[-days:], effective.cumsum(axis=0)[-days:]

    def _allow_for_groups(self, levels: Ints, by_day: Floats, so_far: Floats) -> dict[str, Floats]:
        """Set transmission by the groups' likely composition in the middle of the stage.

        Return each run's factors on the `reports`, and on each severity that is learned.
        """
        if not isinstance(self._model, GroupModel):
            return {"reports": np.ones(self._runs)}
        later = by_day.sum(axis=0) / 2.0
        doses = so_far[-1] - later if self._model.campaign else np.zeros(self._runs)
        totals = self._state.mean[SUSCEPTIBLE].reshape(-1, MEMBERS).mean(axis=1)
        totals = np.maximum(totals - self._ensemble.draws["efficacy"].mean() * later, 0.5 * totals)
        mixing, factors = self._model.factors_of_composition(totals, doses, levels)
        self._log_mixing = np.repeat(np.log(mixing), MEMBERS)
        if self._space.observations[0].is_stock:
            factors["reports"] = np.ones(self._runs)
        return {name: x for name, x in factors.items() if name in ("reports", *self._space.learned)}

    def _counts(self, tables: list[Floats]) -> Counts:
        """Take the last stage of each signal's counts. Samples and surveys come once a week."""
        days, ensemble, first = self._days, self._ensemble, self._day
        are_weekly = [self._space.observed[k] in _WEEKLY for k in range(len(tables))]
        taken = [(day, k) for day in range(days) for k in range(len(tables))]
        taken = [(day, k) for day, k in taken if not are_weekly[k] or (first + day) % 7 == 6]
        ends, signals = np.array(taken).T
        values = np.array([tables[k][:, day - days] for day, k in taken])
        noises = np.array([each.noise for each in ensemble.observations])
        return Counts(
            (ends + 1) * ensemble.steps_per_day,
            signals.copy(),
            np.repeat(values, MEMBERS, axis=1),
            noises[signals, None] ** 2,
            ensemble.dispersion(),
        )

    def update(
        self,
        actions: Ints,
        doses: Floats,
        reports: Floats,
        signals: Mapping[str, Floats] | None = None,
    ) -> None:
        """Take in a stage: each run's action and doses, and all its counts up to the end."""
        days, ensemble, disease = self._days, self._ensemble, self._model.scenario.disease
        levels = self._model.actions.levels_of("measure")[actions]
        by_day, so_far = self._taking_effect(actions, doses)
        weights = self._weekdays(reports[:, :-days]).T[np.arange(days) % 7]
        by_run = {"doses_per_day": by_day, "doses_in_effect": so_far}
        for name, factors in self._allow_for_groups(levels, by_day, so_far).items():
            by_run[f"{name}.weight"] = factors * (
                weights if name == "reports" else np.ones((days, 1))
            )
        inputs = {name: np.repeat(x, MEMBERS, axis=1) for name, x in by_run.items()}
        inputs |= {
            k: x[self._day : self._day + days, None] for k, x in self._forcing.inputs().items()
        }
        inputs["forcing"] = inputs["forcing"] + self._log_mixing
        self._levels = np.repeat(levels, MEMBERS)
        counts = self._counts([reports, *((signals or {})[x] for x in self._space.observed[1:])])
        drift = (disease.drift_per_week or 0.0, disease.drift_fades_in_days)
        parameters = ensemble.parameters | regime(*priors.SIMULATED_SIZES, 0.0, *drift)
        parameters |= self._space.in_force(self._levels)
        parameters |= {f"{name}.weight": 1.0 for name in self._space.observed[1:]}
        for name in self._space.learned:
            parameters |= wandering(name, priors.SIMULATED_DRIFT * priors.LEARNED[name].sd_per_week)
        members = Filter(self._space, parameters, inputs, counts, len(ensemble), predicts=False)
        members.advance(self._state, 0, days)
        self._day += days

    def belief(self) -> Belief:
        levels, log_calendar = self._levels, self._forcing.logs[max(self._day - 1, 0)]
        space, logs = self._space, tuple(map(log_factor, self._space.learned))
        columns, rows = draws_of(summary(space, self._state, levels, *logs), self._normals)
        first_log = EFFECTS + len(space.steps)
        effects = rows[EFFECTS:first_log]
        log_r0 = rows[LOG_R0] - (effects * space.are_in_force(levels)[..., None]).sum(axis=0)
        columns["r0"] = np.exp(log_r0 + log_calendar + self._log_mixing[:, None])
        columns |= {f"reduction_{k}": -np.expm1(x) for k, x in enumerate(effects, start=1)}
        own = {k: x for k, x in self._ensemble.draws.items() if k not in self._ensemble.outcomes}
        columns |= {k: np.repeat(x, DRAWS_PER_MEMBER) for k, x in own.items()}
        if space.learned:
            drawn = {name: rows[first_log + k].ravel() for k, name in enumerate(logs)}
            members = np.repeat(np.arange(len(levels)), DRAWS_PER_MEMBER)
            columns |= as_learned(self._ensemble, space, drawn, members, bool(self._model.groups))
        columns["calendar"] = np.full_like(log_r0, np.exp(log_calendar))
        if self._model.groups:
            columns["measure"] = np.repeat(levels, DRAWS_PER_MEMBER)
            if self._model.campaign:
                in_effect = taking_effect(self._model.scenario, self._doses).sum(axis=0)
                columns["doses_in_effect"] = np.repeat(in_effect, MEMBERS * DRAWS_PER_MEMBER)
        return self._model.belief_of({k: v.reshape(self._runs, -1) for k, v in columns.items()})


@cache
def _even_normals(rows: int) -> Floats:
    """Return members by rows by draws: opposite pairs, even in each row and hardly correlated."""
    half, random = MEMBERS * DRAWS_PER_MEMBER // 2, np.random.default_rng(0)
    sizes = even_scores(2 * half, 1)[half:, 0]
    sizes /= np.sqrt(np.mean(sizes**2))
    tried = random.permuted(np.tile(sizes, (500, rows, 1)), axis=2) * random.choice(
        [-1, 1], (500, rows, half)
    )
    best = tried[np.square(tried @ tried.transpose(0, 2, 1)).sum(axis=(1, 2)).argmin()]
    pairs = best.reshape(rows, MEMBERS, -1).transpose(1, 0, 2)
    return np.concatenate([pairs, -pairs], axis=2)
