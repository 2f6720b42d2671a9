"""Compile a state-space model: its transition, with the Jacobian F and the noise Q of one step."""

from collections.abc import Hashable, Mapping
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from epihedge.base.arrays import Flags, Ints
from epihedge.compiled.programs import compile_programs, parameter, variable
from epihedge.compiled.tracing import Value
from epihedge.dynamics.linear_noise import linearised

LEAST_POSITIVE = 1e-9


class StateSpaceModel(Hashable, Protocol):
    """A state of named `rows`, and formulas on it that can be traced.

    The mean of a `positive` row is in its own units, and its covariance is that of its logarithm.
    The `observed` rows hold the expected count of each signal, and return to zero at each count.
    The `outputs` are the last rows. They are positive, no other row depends on them, and they are
    what the smoother reports. `given` has the parameters and the day's inputs, the `step_days`,
    and `same_day`, which is 0 in a day's first step and 1 in the others.
    """

    @property
    def rows(self) -> tuple[str, ...]: ...

    @property
    def positive(self) -> tuple[str, ...]: ...

    @property
    def observed(self) -> tuple[str, ...]: ...

    @property
    def outputs(self) -> tuple[str, ...]: ...

    def transition(
        self, state: Mapping[str, Value], given: Mapping[str, Value]
    ) -> Mapping[str, Value]:
        """Return the rows that a step changes. Process noise enters through `noisy`."""

    def constrained(
        self, state: Mapping[str, Value], given: Mapping[str, Value]
    ) -> Mapping[str, Value]:
        """Return the rows that an update may have taken out of bounds, put back within them."""


class System(NamedTuple):
    """Programs on a table of lanes. Its rows are the state, `same_day`, the inputs, the parameters.

    A sparse matrix has a line for each entry: its row, its column, and the row of the table that
    holds its value. The lines are sorted by row, and in F and F' each row begins with its diagonal.
    """

    prepare: int
    transition: int
    constraint: int
    table_rows: int
    first_parameter: int
    first_slope: int  # The entries of F follow the parameters.
    is_positive: Flags
    observed: Ints
    jacobian: Ints
    transposed: Ints
    noise: Ints


def _lines(entries: list[tuple[int, int, int]], size: int) -> Ints:
    kept = [entry for entry in entries if max(entry[:2]) < size]
    kept.sort(key=lambda entry: (entry[0], entry[0] != entry[1]))
    return np.array(kept, np.int64).reshape(-1, 3)


@cache
def _compiled(
    model: StateSpaceModel, inputs: tuple[str, ...], parameters: tuple[str, ...]
) -> tuple[tuple[int, ...], list[tuple[int, int, int]], list[tuple[int, int, int]]]:
    rows = model.rows
    varying = (*rows, "same_day", *inputs)
    values = [variable(k) for k in range(len(varying))]
    values += [parameter(len(varying) + k) for k in range(len(parameters))]
    state = dict(zip(rows, values, strict=False))
    given = dict(zip((*varying, *parameters)[len(rows) :], values[len(rows) :], strict=True))

    before, after = list(state.values()), list({**state, **model.transition(state, given)}.values())
    jacobian, noise = linearised(after, before)
    # A positive row's slopes and variances are those of its logarithm: d log x = dx / x.
    scales, inverses = [1.0] * len(rows), [1.0] * len(rows)
    for row in map(rows.index, model.positive):
        after[row] = np.maximum(after[row], LEAST_POSITIVE)
        scales[row], inverses[row] = before[row], 1.0 / after[row]
    jacobian = {(row, row): 0.0 for row in range(len(rows))} | jacobian
    entries = [slope * scales[j] * inverses[i] for (i, j), slope in jacobian.items()]
    entries += [variance * inverses[j] * inverses[i] for (i, j), variance in noise.items()]

    step = dict(enumerate(after)) | dict(enumerate(entries, len(values)))
    bounds = {rows.index(name): x for name, x in model.constrained(state, given).items()}
    prepare, addresses, table_rows = compile_programs(len(values) + len(entries), step, bounds)
    places = [(i, j, k) for k, (i, j) in enumerate([*jacobian, *noise], len(values))]
    programs = (prepare, *addresses, table_rows, len(varying), len(values))
    return programs, places[: len(jacobian)], places[len(jacobian) :]


@cache
def system_of(
    model: StateSpaceModel, inputs: tuple[str, ...], parameters: tuple[str, ...], size: int
) -> System:
    """Return the system for a covariance of the first `size` rows. It holds in this process."""
    programs, jacobian, noise = _compiled(model, inputs, parameters)
    is_positive = np.isin(model.rows, model.positive)
    observed = np.array([model.rows.index(name) for name in model.observed], np.int64)
    matrices = (jacobian, [(j, i, k) for i, j, k in jacobian], noise)
    return System._make([*programs, is_positive, observed, *(_lines(x, size) for x in matrices)])
