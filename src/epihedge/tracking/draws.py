"""Draw people and transmission from the filter's state."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.tracking.kalman.filter import State
from epihedge.tracking.state_space import StateSpace

# The rows of a summary. Log r0 is under the measure in force, but without the forcing.
SUSCEPTIBLE, LOG_R0, INFECTIOUS, EXPOSED, EFFECTS = range(5)
_PEOPLE = {"susceptible": SUSCEPTIBLE, "exposed": EXPOSED, "infectious": INFECTIOUS}


def columns_of(belief: pd.DataFrame) -> dict[str, Floats]:
    return {str(name): column.to_numpy() for name, column in belief.items()}


def wandered(
    draws: Mapping[str, Floats], log_r: Floats, logs: Floats, shocks: Floats, days: float
) -> Floats:
    """Return the log factors on each draw's transmission, so many days after they were `logs`.

    Without them log R would be `log_r`. R reverts to 1, but not beyond the top of r0's range.
    """
    room = np.log(np.maximum(draws["r0"], 1e-9) / draws["highest_r0"])
    excess = np.maximum(log_r + logs, np.minimum(room + logs, 0.0))
    change = draws["walk_per_week"] * np.sqrt(days / 7.0) * shocks
    return np.asarray(logs + (change - np.minimum(draws["reversion_per_day"] * days, 1.0) * excess))


def at_scores(means: Floats, variances: Floats, scores: Floats, floor: float = 1.0) -> Floats:
    """Return values at standard scores, such that log(value + floor) is linear in the score.

    `variances` are relative. A count that is large beside `floor` is then log-normal, and one near
    zero may be zero.
    """
    deviations = np.sqrt(variances) * means / (means + floor)
    values = deviations * scores  # In place from here, since a year has a million of them.
    np.exp(np.minimum(values, 30.0, out=values), out=values)
    values *= means + floor
    values -= floor
    return np.asarray(np.maximum(values, 0.0, out=values))


def summary(space: StateSpace, state: State, levels: Ints, *others: str) -> State:
    """Return the law of the rows above, then of the measures' effects, then of some other rows.

    `levels` are those of the measure in force, by run.
    """
    mean, kept = state.mean[: len(state.covariance)], [*space.effects, *map(space.row, others)]
    weights = np.zeros((EFFECTS + len(kept), *mean.shape))
    weights[LOG_R0, space.log_r0_rows(0)] = weights[range(EFFECTS, len(weights)), kept] = 1.0
    weights[LOG_R0, space.effects] = space.are_in_force(levels)
    means = (weights * mean).sum(axis=1)
    for name, row in _PEOPLE.items():
        stages = space.compartments.stages_of(name)
        means[row] = mean[stages].sum(axis=0)
        weights[row, stages] = mean[stages] / means[row]
    return State(means, state.mapped(weights))


def _cholesky(covariances: Floats) -> Floats:
    """Return each run's factor, even with a rounding error or an effect that is known."""
    roots = np.zeros_like(covariances)
    for row in range(covariances.shape[1]):
        left = covariances[:, row:, row] - (roots[:, row:, :row] * roots[:, row, None, :row]).sum(2)
        is_free = left[:, :1] > 1e-9 * covariances[:, row, row, None] + 1e-300
        roots[:, row:, row] = is_free * left / np.sqrt(np.maximum(left[:, :1], 1e-300))
    return roots


def draws_of(
    law: State, normals: Floats, more_people: Mapping[str, int] | None = None
) -> tuple[dict[str, Floats], Floats]:
    """Return a summary's people by name, and all its rows. Each is a table of runs by draws.

    `normals` are standard scores, runs by rows by draws. `more_people` names any further rows that
    count people.
    """
    deviations = (_cholesky(law.covariance.T) @ normals).swapaxes(0, 1)
    people = {}
    for name, row in {**_PEOPLE, **(more_people or {})}.items():
        variances = np.maximum(law.covariance[row, row], 1e-300)[:, None]
        scores = deviations[row] / np.sqrt(variances)
        people[name] = at_scores(law.mean[row, :, None], variances, scores)
    return people, law.mean[..., None] + deviations
