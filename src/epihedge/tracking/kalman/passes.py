"""The kernel that takes every run forward through some steps, and then back if it is to smooth."""

from typing import NamedTuple

from epihedge.base.arrays import Floats
from epihedge.compiled.kernels import inner, kernel
from epihedge.compiled.lane_access import get, load_until, put
from epihedge.compiled.lanes import WIDTH, repeated
from epihedge.compiled.programs import run
from epihedge.tracking.kalman import backward
from epihedge.tracking.kalman.forward import Counts, Predictions, predict, update
from epihedge.tracking.kalman.system import System


class Span(NamedTuple):
    """The steps to take, the first count that ends in them, and the covariance's size."""

    first_step: int
    end_step: int
    steps_per_day: int
    first_count: int
    size: int
    outputs: int  # how many are smoothed; 0 if this is only to filter


class Runs(NamedTuple):
    """Tables with a column for each run, or one for all. The last three are for smoothing."""

    parameters: Floats
    inputs: Floats  # each day's in turn
    inputs_per_day: int
    mean: Floats
    covariance: Floats
    vector: Floats
    matrix: Floats
    smoothed: Floats  # for each day and output in turn: its mean and its relative variance


class Room(NamedTuple):
    """Room for eight runs. What the smoother needs is stacked on the `tape`, if that has rows."""

    table: Floats
    covariance: Floats
    spare: Floats
    vector: Floats
    tape: Floats


@inner
def _read(source: Floats, start: int, count: int, first_run: int, lanes: Floats, at: int) -> None:
    for row in range(count):
        put(lanes, at + row, load_until(source, start + row, first_run, source.shape[1] - 1))


@inner
def _write(lanes: Floats, count: int, first_run: int, target: Floats, at: int) -> None:
    for row in range(count):
        for lane in range(min(WIDTH, target.shape[1] - first_run)):
            target[at + row, first_run + lane] = lanes[row, lane]


@inner
def _copy(source: Floats, start: int, count: int, target: Floats, at: int) -> int:
    for row in range(count):
        put(target, at + row, get(source, start + row))
    return count


@inner
def _forward(
    system: System,
    span: Span,
    runs: Runs,
    counts: Counts,
    first_run: int,
    room: Room,
    out: Predictions,
) -> tuple[int, int]:
    """Return the number of the next count, and the height of the tape."""
    (table, covariance, spare, _, tape), outputs = room, span.outputs
    rows, size, inputs = len(runs.mean), span.size, runs.inputs_per_day
    index, top = span.first_count, 0
    for step in range(span.first_step, span.end_step):
        day, within = divmod(step, span.steps_per_day)
        if not within or step == span.first_step:
            _read(runs.inputs, day * inputs, inputs, first_run, table, rows + 1)
        put(table, rows, repeated(1.0 if within else 0.0))
        predict(system, table, covariance, size, spare)
        if outputs:
            top += _copy(table, system.first_slope, len(system.jacobian), tape, top)
            if within + 1 == span.steps_per_day:
                top += _copy(table, size - outputs, outputs, tape, top)
                top += _copy(covariance, (size - outputs) * size, outputs * size, tape, top)
        while index < len(counts.end_steps) and counts.end_steps[index] == step + 1:
            update(system, table, covariance, size, counts, index, first_run, out, spare)
            index += 1
            if outputs:
                top += _copy(spare, 0, size + 2, tape, top)
    return index, top


@inner
def _backward(
    system: System,
    span: Span,
    runs: Runs,
    counts: Counts,
    first_run: int,
    room: Room,
    index: int,
    top: int,
) -> None:
    table, matrix, spare, vector, tape = room
    size, outputs, slopes = span.size, span.outputs, len(system.jacobian)
    for step in range(span.end_step - 1, span.first_step - 1, -1):
        while index > span.first_count and counts.end_steps[index - 1] == step + 1:
            index, top = index - 1, top - size - 2
            seen = system.observed[counts.signals[index]]
            backward.over_count(vector, matrix, size, seen, tape, top, spare)
        day, within = divmod(step, span.steps_per_day)
        if within + 1 == span.steps_per_day:
            top -= outputs * (size + 1)
            for output in range(outputs):
                row, column = size - outputs + output, top + outputs + output * size
                factor, variance = backward.smoothed(vector, matrix, size, row, tape, column)
                put(spare, 2 * output, get(tape, top + output) * factor)
                put(spare, 2 * output + 1, variance)
            _write(spare, 2 * outputs, first_run, runs.smoothed, 2 * outputs * day)
        top -= _copy(tape, top - slopes, slopes, table, system.first_slope)
        backward.over_step(vector, matrix, size, system.transposed, table, spare)


@kernel
def run_passes(
    system: System,
    span: Span,
    runs: Runs,
    counts: Counts,
    room: Room,
    out: Predictions,
    first: int,
    end: int,
) -> None:
    """Filter some runs in place. To smooth, then carry the adjoint back to the first step."""
    rows, entries, first_parameter = len(runs.mean), span.size * span.size, system.first_parameter
    for first_run in range(first, end, WIDTH):
        _read(runs.parameters, 0, len(runs.parameters), first_run, room.table, first_parameter)
        run(system.prepare, room.table)
        _read(runs.mean, 0, rows, first_run, room.table, 0)
        _read(runs.covariance, 0, entries, first_run, room.covariance, 0)
        index, top = _forward(system, span, runs, counts, first_run, room, out)
        _write(room.table, rows, first_run, runs.mean, 0)
        _write(room.covariance, entries, first_run, runs.covariance, 0)
        if span.outputs:
            _read(runs.vector, 0, rows, first_run, room.vector, 0)
            _read(runs.matrix, 0, entries, first_run, room.covariance, 0)
            _backward(system, span, runs, counts, first_run, room, index, top)
            _write(room.vector, rows, first_run, runs.vector, 0)
            _write(room.covariance, entries, first_run, runs.matrix, 0)
