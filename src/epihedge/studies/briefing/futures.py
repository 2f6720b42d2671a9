"""Futures from today's belief that agree with the tracker's forecast, for all options to share.

Each draw's transmission wanders and reverts as the forecast has it, under the measures of the
history. Every option then meets that same path, times its own measure's effect. So people are taken
to behave alike under each, and the options differ by just what the measures do.

If the people in hospital are counted, each draw's patients are also scaled so that, under those
measures, it keeps its rank and the draws together have the forecast's quantiles.
"""

from collections.abc import Callable

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.actions import Action
from epihedge.dynamics.rollout import rollout
from epihedge.models.augmented_state import Belief
from epihedge.models.protocols import BEDS, Observed, Stage
from epihedge.planning.simulation import Runs, as_runs
from epihedge.tracking import Tracked
from epihedge.tracking.draws import columns_of, wandered
from epihedge.tracking.scoring import QUANTILES, with_quantiles

_TAIL_DEGREES = 4  # of the forecast's Student's t


def whole_people(states: Floats) -> Floats:
    """Round the counts, and keep their total."""
    return np.diff(np.rint(np.cumsum(states, axis=1)), prepend=0.0)


class Futures:
    def __init__(
        self, model: Observed, tracked: Tracked, belief: Belief, stages: range, advised: Action
    ) -> None:
        self._model, self._tracked, self._stages = model, tracked, stages
        self._states, self._draws = whole_people(belief.states[0]), columns_of(tracked.belief)
        self._parameters = np.ascontiguousarray(belief.parameters[0])
        self._stage_days = model.terms.days_per_stage or 1.0
        self._parts, runs = max(round(self._stage_days), 1), len(self._states)
        self._random = random = np.random.default_rng(tracked.seed)
        self._keys = random.integers(2**64, size=(len(stages) + 1, runs), dtype=np.uint64)
        self._paths = {"transmission": np.ones((runs, len(stages) * self._parts))}
        self._logs = np.zeros(runs)  # of the factor on transmission
        self._scales = np.sqrt(_TAIL_DEGREES / random.chisquare(_TAIL_DEGREES, runs))

        starts = (np.arange(len(stages)) * self._stage_days).astype(np.int64)
        levels = tracked.scenario.levels_by_day(np.datetime64(tracked.date), starts[-1] + 2)

        def as_in_history(stage: int, last: Stage) -> Ints:
            level = int(levels[1 + starts[stage - stages.start]])
            self._wander(stage, last.states, level)
            return np.full(
                runs, model.actions.at(advised._asdict() | {model.terms.lead.name: level})
            )

        census = self._run(as_in_history).census
        if census is not None and "in_hospital" in tracked.kinds:
            self._paths["in_hospital"] = self._onto_forecast(census[..., BEDS])

    def _wander(self, stage: int, states: Floats, level: int) -> None:
        """Fill in a stage of the path. With a pool, R takes the course that the forecast needs."""
        model, draws, step_days = self._model, self._draws, self._stage_days / self._parts
        unchanged = model.reproduction(stage, states, self._parameters, level)
        log_r = np.log(np.maximum(unchanged, 1e-9))
        first = (stage - self._stages.start) * self._parts
        for part in range(first, first + self._parts):
            if (course := self._tracked.r_ahead((part + 1) * step_days)) is not None:
                logs = np.log(np.maximum(course, 1e-9)) - log_r
                self._logs = logs if part == first else self._logs
            else:
                shocks = self._scales * self._random.normal(size=len(states))
                logs = wandered(draws, log_r, self._logs, shocks, step_days)
            self._paths["transmission"][:, part] = np.exp(np.minimum((self._logs + logs) / 2, 5.0))
            self._logs = logs

    def _onto_forecast(self, patients: Floats) -> Floats:
        """Return by run and day the factors that give these patients the forecast's quantiles."""
        forecasts, stages = self._tracked.forecasts, patients.shape[1] - 1
        counted = self._tracked.share_counted("in_hospital")
        weeks = np.log1p(forecasts["value"][forecasts["signal"] == "in_hospital"].to_numpy())
        weeks = weeks.reshape(-1, len(QUANTILES)) - np.log(counted)
        logs = np.zeros_like(patients)
        for stage in range(1, stages + 1):
            week = stage * self._stage_days / 7.0
            quantiles = [np.interp(week, np.arange(len(weeks)), each) for each in weeks.T]
            wanted = with_quantiles(patients[None, :, stage], np.expm1([quantiles]))[0].clip(0.0)
            logs[:, stage] = np.log((wanted + 0.01) / (patients[:, stage] + 0.01))
        ends = np.arange(1, stages * self._parts + 1) / self._parts
        return np.exp([np.interp(ends, np.arange(stages + 1), each) for each in logs])

    def _run(self, controller: Callable[[int, Stage], Ints]) -> Runs:
        """Every controller meets the same random numbers."""
        stages, (first, *keys) = self._stages, self._keys
        world = self._model.world(self._parameters, first, {})
        world.begin(stages, self._states, self._draws)
        world.follow(self._paths)

        def transition(stage: int, last: Stage, actions: Ints) -> Stage:
            return world.advance(
                stage, slice(None), last.states, actions, keys[stage - stages.start]
            )

        steps = list(rollout(transition, controller, Stage.blank(self._states), stages))
        return as_runs(world, self._states, steps)

    def holding(self, action: int) -> Runs:
        return self._run(lambda *_: np.full(len(self._states), action))
