"""Track many simulated outbreaks at once, a decision at a time.

It is the filter of `track`, cut down so that thousands of runs are affordable: four members, one
regime a little rougher than the scenario, and a weekly pattern from the earlier weeks alone.
"""

import datetime as dt

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.threads import in_pieces
from epihedge.models.augmented_state import Belief
from epihedge.models.outbreak.groups.model import GroupModel
from epihedge.models.outbreak.history import doses_until, taking_effect
from epihedge.models.outbreak.model import OutbreakModel
from epihedge.models.protocols import Simulator, observed
from epihedge.tracking.filtering.dynamics import Workspace
from epihedge.tracking.filtering.forward import Tape, advance
from epihedge.tracking.filtering.state import (
    EFFECTS,
    EXPOSED,
    INFECTIOUS,
    SUSCEPTIBLE,
    TRANSMISSION,
    Given,
    Noise,
    Predicted,
    State,
    Timetable,
)
from epihedge.tracking.following.course import add_row
from epihedge.tracking.following.mixtures import spread
from epihedge.tracking.following.result import Tracked
from epihedge.tracking.following.weekdays import shrunk_pattern
from epihedge.tracking.forcing import Forcing, pools_of
from epihedge.tracking.watched_start import as_believed, watched_start

MEMBERS, DRAWS_PER_MEMBER = 4, 4
_RUNS_PER_PIECE = 24
_WALK_PER_WEEK, _WOBBLE = 0.04, 0.03
_PATTERN_WEEKS = 8
_MOST_SURPRISE = 3.0


def belief_from(model: Simulator, tracked: Tracked) -> Belief:
    return observed(model).belief_of(
        {str(name): x.to_numpy()[None] for name, x in tracked.belief.items()}
    )


class _Piece:
    """The filters of a few runs. Members run fastest."""

    def __init__(self, given: Given, state: State, runs: int) -> None:
        population, *drawn, stage_days = given
        self.given = Given._make([population, *(np.tile(each, runs) for each in drawn), stage_days])
        self.state = State(*(np.tile(part, runs) for part in state))
        self.work = Workspace.of(self.state, self.given)
        self.levels = np.zeros(runs * MEMBERS, np.int64)
        self.log_spread = np.zeros(runs * MEMBERS)  # the groups' part of log transmission

    def change_to(self, levels: Ints) -> None:
        for level in np.setdiff1d([self.levels, levels], 0):
            sign = (levels == level) * 1.0 - (self.levels == level)
            self.state.mean[TRANSMISSION] += sign * self.state.mean[EFFECTS + level - 1]
            add_row(self.state.covariance, TRANSMISSION, EFFECTS + level - 1, sign)
        self.levels = levels


class Watch:
    """Sees what was done and what was reported, and nothing else of the runs.

    Runs that begin at a later `stage` begin with the belief that was `tracked`.
    """

    def __init__(
        self, model: Simulator, runs: int, stage: int = 0, tracked: Tracked | None = None
    ) -> None:
        assert isinstance(model, OutbreakModel) and model.scenario.reports
        self._model, self._runs, self._reports = model, runs, model.scenario.reports
        scenario, self._days = model.scenario, round(model.days_per_stage)
        self._forcing = Forcing.of(scenario, scenario.start.date, model.decisions * self._days)
        members, state = watched_start(scenario, self._forcing, MEMBERS)
        self._day, past, today = stage * self._days, scenario, scenario.start.date
        if tracked:
            past, today = tracked.scenario, tracked.date + dt.timedelta(1)
            log_calendar = self._forcing.on(max(self._day - 1, 0))[0]
            state = as_believed(state, model, belief_from(model, tracked), log_calendar)
        if model.campaign:  # Its doses by day and run, from before the start on.
            earlier = doses_until(past, today) if today else np.zeros(0)
            self._doses = np.tile(earlier[:, None], runs)
        self._given, self._steps_per_day = members.given, members.steps_per_day
        self._pieces = {
            first: _Piece(members.given, state, min(_RUNS_PER_PIECE, runs - first))
            for first in range(0, runs, _RUNS_PER_PIECE)
        }
        self._rows = [
            SUSCEPTIBLE,
            TRANSMISSION,
            INFECTIOUS,
            EXPOSED,
            *range(EFFECTS, len(state.mean)),
        ]
        self._scores = _even_normals(len(self._rows))

    def _noise(self, count: int) -> Noise:
        scenario = self._model.scenario
        return Noise.of(
            count,
            walk=_WALK_PER_WEEK**2 / 7.0,
            drift=(scenario.disease.drift_per_week or 0.0) ** 2 / 7.0,
            fading=1.0 - scenario.drift_kept_per_day(),
            wobble=_WOBBLE,
        )

    def _timetable(
        self,
        given: Given,
        reports: Floats,
        weights: Floats,
        doses: Floats,
        effective: Floats | None,
    ) -> Timetable:
        """The tables are runs by days."""
        cases, weights, doses = (np.repeat(x.T, MEMBERS, axis=1) for x in (reports, weights, doses))
        return Timetable(
            self._steps_per_day,
            np.arange(1, len(cases) + 1) * self._steps_per_day,
            cases,
            np.full_like(cases, self._reports.noise**2),
            given.reported_share * bool(len(given.stage_days)),
            weights,
            doses,
            _MOST_SURPRISE,
            self._forcing.shifts[self._day : self._day + self._days],
            pools_of(given, None if effective is None else np.repeat(effective.T, MEMBERS, axis=1)),
        )

    def _weekdays(self, earlier: Floats) -> Floats:
        """Return each run's weights for the next seven days, from reports over a moving mean."""
        weeks = min((earlier.shape[1] - 6) // 7, _PATTERN_WEEKS)
        if weeks < 1:
            return np.ones((len(earlier), 7))
        recent = earlier[:, -7 * weeks - 6 :]
        trend = uniform_filter1d(recent, 7)[:, 3:-3].reshape(-1, weeks, 7).clip(0.0)
        trust = 1.0 / (1.0 + self._reports.noise**2 * trend)
        excess = recent[:, 3:-3].reshape(trend.shape) - trend
        return np.roll(shrunk_pattern((trust * excess).sum(1), (trust * trend).sum(1)), -3, axis=1)

    def _taking_effect(self, actions: Ints, doses: Floats) -> tuple[Floats, Floats | None]:
        """Return the stage's doses, runs by days; and their running total, if all may get them."""
        model, days = self._model, self._days
        if not model.campaign:
            return np.tile(model.doses_per_day[actions, None], days), None
        self._doses = np.vstack([self._doses, np.tile(doses / days, (days, 1))])
        effective = taking_effect(model.scenario, self._doses).T
        so_far = effective[:, :-days].sum(axis=1, keepdims=True) + effective[:, -days:].cumsum(
            axis=1
        )
        return effective[:, -days:], so_far if model.campaign.who.to_everyone else None

    def _allow_for_groups(self, levels: Ints, by_day: Floats) -> Floats:
        """Move transmission as the groups' likely make-up does by the middle of the stage.

        Return each run's factor on the share reported.
        """
        model, pieces = self._model, self._pieces.values()
        if not isinstance(model, GroupModel):
            return np.ones(self._runs)
        doses, later = np.zeros(self._runs), by_day.sum(axis=1) / 2.0
        if model.campaign:
            doses = taking_effect(model.scenario, self._doses).sum(axis=0) - later
        totals = np.concatenate([piece.state.mean[SUSCEPTIBLE] for piece in pieces])
        totals = totals.reshape(-1, MEMBERS).mean(axis=1)
        totals = np.maximum(totals - self._given.efficacy.mean() * later, 0.5 * totals)
        spread, reporting = model.factors_of_make_up(totals, doses, levels)
        for first, piece in self._pieces.items():
            logs = np.repeat(np.log(spread[first : first + _RUNS_PER_PIECE]), MEMBERS)
            piece.state.mean[TRANSMISSION] += logs - piece.log_spread
            piece.log_spread = logs
        return reporting

    def update(self, actions: Ints, doses: Floats, reports: Floats) -> None:
        """Take in a stage: each run's action and doses, and all its reports up to the end."""
        days = self._days
        weights = self._weekdays(reports[:, :-days])[:, np.arange(days) % 7]
        levels = self._model.actions.levels_of("measure")[actions]
        by_day, so_far = self._taking_effect(actions, doses)
        weights = weights * self._allow_for_groups(levels, by_day)[:, None]

        def of_piece(first: int, last: int) -> None:
            piece = self._pieces[first]
            piece.change_to(np.repeat(levels[first:last], MEMBERS))
            seen = (each[first:last] for each in (reports[:, -days:], weights, by_day))
            cases, own_weights, own_doses = seen
            effective = None if so_far is None else so_far[first:last]
            times = self._timetable(piece.given, cases, own_weights, own_doses, effective)
            given = (piece.state, piece.given, self._noise(len(piece.levels)), times)
            steps = (0, int(times.end_steps[-1]))
            advance(*given, *steps, Predicted.blank(times), piece.work, Tape.blank(piece.work))

        in_pieces(of_piece, self._runs, _RUNS_PER_PIECE)
        self._day += days

    def belief(self) -> Belief:
        pieces, rows, given = self._pieces.values(), self._rows, self._given
        mean = np.hstack([piece.state.mean[rows] for piece in pieces])
        covariance = np.dstack([piece.state.covariance[np.ix_(rows, rows)] for piece in pieces]).T
        variances = np.diagonal(covariance, axis1=1, axis2=2).T.clip(1e-300)[..., None]
        deviations = _roots(covariance).reshape(self._runs, MEMBERS, len(rows), -1) @ self._scores
        deviations = deviations.reshape(len(covariance), len(rows), -1).transpose(1, 0, 2)
        logs = mean[..., None] + deviations
        people = spread(
            mean[[0, 3, 2], :, None],
            variances[[0, 3, 2]],
            (deviations / np.sqrt(variances))[[0, 3, 2]],
        )
        effects = np.concatenate([np.zeros_like(logs[:1]), logs[4:]])
        levels = np.concatenate([piece.levels for piece in pieces])
        columns = {
            **dict(zip(("susceptible", "exposed", "infectious"), people, strict=True)),
            "r0": np.exp(logs[1] - effects[levels, np.arange(len(levels))]),
            **{f"reduction_{level}": -np.expm1(effects[level]) for level in range(1, len(effects))},
            **{
                name: np.tile(np.repeat(getattr(given, name), DRAWS_PER_MEMBER), self._runs)
                for name in Given._fields[1:-1]
            },
        }
        columns["calendar"] = np.full_like(logs[1], np.exp(self._forcing.on(self._day - 1)[0]))
        if self._model.groups:
            columns["measure"] = np.repeat(levels, DRAWS_PER_MEMBER)
            if self._model.campaign:
                in_effect = taking_effect(self._model.scenario, self._doses).sum(axis=0)
                columns["doses_in_effect"] = np.repeat(in_effect, MEMBERS * DRAWS_PER_MEMBER)
        return self._model.belief_of({k: v.reshape(self._runs, -1) for k, v in columns.items()})


def _roots(covariances: Floats) -> Floats:
    """Return Cholesky factors. A rounding error, or an effect that is known, must not stop that."""
    size = covariances.shape[1]
    roots = np.zeros_like(covariances)
    for row in range(size):
        left = covariances[:, row:, row] - (roots[:, row:, :row] * roots[:, row, None, :row]).sum(2)
        is_free = left[:, :1] > 1e-9 * covariances[:, row, row, None] + 1e-300
        roots[:, row:, row] = is_free * left / np.sqrt(np.maximum(left[:, :1], 1e-300))
    return roots


def _even_normals(rows: int) -> Floats:
    """Return members by rows by draws: opposite pairs, even in each row and hardly correlated."""
    half, random = MEMBERS * DRAWS_PER_MEMBER // 2, np.random.default_rng(0)
    sizes = ndtri(0.5 + (np.arange(half) + 0.5) / (2 * half))
    sizes /= np.sqrt(np.mean(sizes**2))
    tried = random.permuted(np.tile(sizes, (500, rows, 1)), axis=2) * random.choice(
        [-1, 1], (500, rows, half)
    )
    best = tried[np.square(tried @ tried.transpose(0, 2, 1)).sum(axis=(1, 2)).argmin()]
    pairs = best.reshape(rows, MEMBERS, -1).transpose(1, 0, 2)
    return np.concatenate([pairs, -pairs], axis=2)
