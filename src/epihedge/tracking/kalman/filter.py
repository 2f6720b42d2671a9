"""Filter and smooth many runs of a state-space model through their counts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.lane_access import lane_table
from epihedge.compiled.lanes import WIDTH
from epihedge.compiled.threads import in_pieces
from epihedge.tracking.kalman.backward import LARGEST_REVISION
from epihedge.tracking.kalman.forward import Counts, Predictions
from epihedge.tracking.kalman.passes import Room, Runs, Span, run_passes
from epihedge.tracking.kalman.system import StateSpaceModel, system_of

# By name: a number for all the runs, or one for each.
Values: TypeAlias = Mapping[str, Floats | float]
_NOTHING = np.zeros((0, 0))
_RUNS_PER_PIECE = 32 * WIDTH


class State(NamedTuple):
    """A normal distribution for each run. The covariance may leave out the model's outputs."""

    mean: Floats  # rows by runs
    covariance: Floats  # rows by rows by runs

    @classmethod
    def zeros(cls, model: StateSpaceModel, runs: int) -> "State":
        size = len(model.rows) - len(model.outputs)
        return cls(np.zeros((len(model.rows), runs)), np.zeros((size, size, runs)))

    def copy(self) -> "State":
        return State(self.mean.copy(), self.covariance.copy())

    def mapped(self, weights: Floats) -> Floats:
        """Return the covariance of weighted sums of the rows. Weights are sums by rows by runs."""
        by_run = weights.transpose(2, 0, 1)
        return np.asarray((by_run @ self.covariance.T @ by_run.swapaxes(1, 2)).T)


class Checkpoint(NamedTuple):
    """The state as some days begin, and the parameters that hold in them."""

    first_day: int
    end_day: int
    state: State
    changes: Values


class Filter:
    """The `parameters` include `step_days`, of which a whole number make a day.

    `inputs` change from day to day. Each is a table of days by runs, or a column for all.
    """

    def __init__(
        self,
        model: StateSpaceModel,
        parameters: Values,
        inputs: Mapping[str, Floats],
        counts: Counts,
        runs: int,
        *,
        predicts: bool = True,
    ) -> None:
        self.model, self.counts = model, counts
        self.steps_per_day = round(1.0 / float(parameters["step_days"]))
        self._names = {name: row for row, name in enumerate(parameters)}
        self._parameters = np.empty((len(parameters), runs))
        self.change(parameters)
        columns = np.broadcast_arrays(*(x.reshape(len(x), -1) for x in inputs.values()))
        self._input_names = tuple(inputs)
        self._inputs = np.stack(columns, axis=1, dtype=np.float64).reshape(-1, columns[0].shape[1])
        self.predictions = Predictions(*np.zeros((3, len(counts.end_steps), runs * predicts)))

    def change(self, parameters: Values) -> None:
        """Give some of the parameters new values from now on."""
        for name, values in parameters.items():
            self._parameters[self._names[name]] = values

    def _run(
        self,
        state: State,
        first_day: float,
        end_day: float,
        adjoint: State | None,
        smoothed: Floats,
    ) -> None:
        size, runs = len(state.covariance), state.mean.shape[1]
        system = system_of(self.model, self._input_names, tuple(self._names), size)
        first, end = (round(day * self.steps_per_day) for day in (first_day, end_day))
        first_count, end_count = self.counts.end_steps.searchsorted((first, end), "right").tolist()
        outputs, later, tape_rows = 0, (_NOTHING, _NOTHING), 0
        if adjoint:
            outputs, later = (
                len(self.model.outputs),
                (adjoint.mean, adjoint.covariance.reshape(-1, runs)),
            )
            tape_rows = (end - first) * (len(system.jacobian) + outputs * (size + 1))
            tape_rows += (end_count - first_count) * (size + 2)
        now = (state.mean, state.covariance.reshape(-1, runs))
        tables = Runs(
            self._parameters, self._inputs, len(self._input_names), *now, *later, smoothed
        )
        span = Span(first, end, self.steps_per_day, first_count, size, outputs)

        def run_piece(first_run: int, end_run: int) -> None:
            room = Room(
                *map(lane_table, (system.table_rows, size**2, size**2 + 2, size, tape_rows))
            )
            run_passes(
                system, span, tables, self.counts, room, self.predictions, first_run, end_run
            )

        in_pieces(run_piece, runs, _RUNS_PER_PIECE)

    def advance(self, state: State, first_day: float, end_day: float) -> None:
        """Take a state through these days and the counts that end in them, in place."""
        self._run(state, first_day, end_day, None, _NOTHING)

    def log_likelihood(self, first_day: int, end_day: int) -> Floats:
        """Return, by run, that of the counts which ended in these days, given the earlier ones."""
        steps = (first_day * self.steps_per_day, end_day * self.steps_per_day)
        within = slice(*self.counts.end_steps.searchsorted(steps, "right"))
        total: Floats = self.predictions.log_likelihoods[within].sum(axis=0)
        return np.where(np.isnan(total), -1e30, total)

    def _back(self, checkpoints: Sequence[Checkpoint]) -> tuple[Floats, State]:
        """Return the outputs' moments, and the adjoint at the first checkpoint.

        The filter runs again from each checkpoint, since to keep every step of a long series would
        take gigabytes.
        """
        rows, runs = checkpoints[0].state.mean.shape
        adjoint = State(np.zeros((rows, runs)), np.zeros((rows, rows, runs)))
        moments = np.empty((checkpoints[-1].end_day, len(self.model.outputs), 2, runs))
        for first_day, end_day, (mean, covariance), changes in reversed(checkpoints):
            state = State(mean.copy(), np.zeros((rows, rows, runs)))
            state.covariance[: len(covariance), : len(covariance)] = covariance
            self.change(changes)
            self._run(state, first_day, end_day, adjoint, moments.reshape(-1, runs))
        return moments, adjoint

    def smooth(self, checkpoints: Sequence[Checkpoint]) -> tuple[Floats, Floats]:
        """Return the outputs' means and relative variances at each day's end, given all counts.

        Both are days by outputs by runs. Days before the first checkpoint hold nothing.
        """
        moments, _ = self._back(checkpoints)
        return moments[:, :, 0], moments[:, :, 1]

    def smoothed_start(self, checkpoints: Sequence[Checkpoint]) -> tuple[State, Floats]:
        """Return the first checkpoint's state given all counts, and the means as `smooth` does."""
        moments, (vector, matrix) = self._back(checkpoints)
        (mean, covariance), size = checkpoints[0].state.copy(), len(checkpoints[0].state.covariance)
        change = np.einsum("ijr,jr->ir", covariance, vector[:size])
        change = change.clip(-LARGEST_REVISION, LARGEST_REVISION)
        is_positive = np.isin(self.model.rows[:size], self.model.positive)[:, None]
        mean[:size] = np.where(is_positive, mean[:size] * np.exp(change), mean[:size] + change)
        covariance -= State(vector, matrix[:size, :size]).mapped(covariance)
        return State(mean, covariance), moments[:, :, 0]
