"""The window's reports under candidate parameters, by the filter that `track` uses too.

Here transmission is known, so the state has only the people and the reports, and there is no delay
to pass through. Nor are there imports: the base's figure is a guess about the future, and would be
taken for growth.
"""

import math
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.tracking import priors
from epihedge.tracking.fitting.window import Window
from epihedge.tracking.kalman.filter import Filter, State, Values
from epihedge.tracking.kalman.forward import Counts, Predictions
from epihedge.tracking.kalman.system import LEAST_POSITIVE
from epihedge.tracking.state_space import SUSCEPTIBLE, StateSpace


class Candidates(NamedTuple):
    """Parameters and a start state for each run of the filter."""

    parameters: Values
    r0: Floats  # under the measure in force
    later_r0: Floats  # from the day of a change on
    people: Floats  # stages by runs
    weekday_weights: Floats  # 7 by runs, with a mean of 1
    extra_dispersion: Floats  # a report's variance gains this times its mean
    report_noise: Floats  # and (report_noise * mean)^2, in a period of the usual length


class Filtered(NamedTuple):
    """What each run found."""

    reports: Predictions
    end: State
    days: float

    @property
    def log_likelihood(self) -> Floats:
        return np.asarray(self.reports.log_likelihoods.sum(axis=0))

    @property
    def mean_susceptible(self) -> Floats:
        return np.asarray(self.end.mean[-1] / self.days)


def _initial_state(space: StateSpace, people: Floats) -> State:
    """Those who are exposed beyond their mean are missing from the susceptible."""
    mean, covariance = state = State.zeros(space, people.shape[1])
    mean[: len(people)] = np.maximum(people, LEAST_POSITIVE)
    covariance[space.infected, space.infected] = 1.0 / mean[space.infected] + priors.STAGE_SD**2
    for row in space.compartments.stages_of("exposed"):
        ratio = mean[row] / mean[SUSCEPTIBLE]
        covariance[SUSCEPTIBLE, row] = covariance[row, SUSCEPTIBLE] = -ratio * covariance[row, row]
        covariance[SUSCEPTIBLE, SUSCEPTIBLE] += ratio**2 * covariance[row, row]
    return state


def filtered(
    space: StateSpace,
    window: Window,
    runs: Candidates,
    change_day: int | None,
    days_after: tuple[float, ...],
) -> Filtered:
    """Go through the window, then unreported periods that end so many days after it."""
    step_days = float(runs.parameters["step_days"])
    ends_days = np.append(window.ends_days, window.days + np.array(days_after))
    end_steps = np.unique(np.rint(ends_days / step_days).astype(np.int64))
    cases = np.full((len(end_steps), 1), np.nan)
    cases[: len(window.cases), 0] = window.cases
    shortness = window.usual_days / step_days / np.diff(end_steps, prepend=0)
    dispersion = 1.0 - runs.parameters["reported_share"] + runs.extra_dispersion
    noise = (shortness[:, None] * runs.report_noise**2, dispersion.reshape(1, -1))
    counts = Counts(end_steps, np.zeros_like(end_steps), cases, *noise, is_linear=True)

    days = np.arange(math.ceil(ends_days[-1]))
    logs = np.log(np.maximum([runs.r0, runs.later_r0], LEAST_POSITIVE))
    is_later = 1 * (days >= (change_day or len(days)))
    inputs = {"forcing": logs[is_later], "reports.weight": runs.weekday_weights[days % 7]}
    candidates = Filter(space, runs.parameters, inputs, counts, len(runs.r0))
    state, end_day = _initial_state(space, runs.people), end_steps[-1] * step_days
    candidates.advance(state, 0, end_day)
    return Filtered(candidates.predictions, state, end_day)
