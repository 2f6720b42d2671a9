"""The filter's state as simulated runs begin: on a scenario's first day, or today."""

from dataclasses import replace

import numpy as np

from epihedge.cases import CaseSeries
from epihedge.models.augmented_state import Belief
from epihedge.models.outbreak.fit_record import MOST_PREVENTED
from epihedge.models.outbreak.model import OutbreakModel
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import R0
from epihedge.tracking.filtering.state import (
    EFFECTS,
    EXPOSED,
    INFECTIOUS,
    MAX_STAGES,
    SUSCEPTIBLE,
    TRANSMISSION,
    State,
)
from epihedge.tracking.following.members import Members, draw_members
from epihedge.tracking.following.opening import Opening, first_state, prior_of
from epihedge.tracking.forcing import Forcing


def watched_start(
    scenario: OutbreakScenario, forcing: Forcing, count: int
) -> tuple[Members, State]:
    """All measures get a row. A fixed lag is spread over the stages, which keeps the mean delay."""
    nothing = CaseSeries(
        np.zeros(1, "datetime64[D]"), np.ones(1, np.int64), np.zeros(1), dated=False
    )
    plain = scenario.model_copy(update={"history": ()})
    members = draw_members(plain, nothing, nothing.cases, count, np.random.default_rng(0))
    if members.lag_days:
        stages = np.full(
            MAX_STAGES, (members.lag_days + members.given.stage_days.sum()) / MAX_STAGES
        )
        members = replace(members, given=members.given._replace(stage_days=stages), lag_days=0)
    opening = Opening(*prior_of(members, forcing), None, 0, False)
    tiers = np.arange(1, len(scenario.measures) + 1)
    return members, first_state(tiers, 0, members, opening, 0.0)


def as_believed(state: State, model: OutbreakModel, belief: Belief, log_calendar: float) -> State:
    """Give every member the mean and covariance of one run's belief, in the filter's logarithms."""
    people, parameters = model.people(belief.states[0]), belief.parameters[0]
    reductions = parameters[:, model.uncertainty.reductions].T[1:]
    logs = np.array(
        [
            *(np.log(np.maximum(people[x], 0.5)) for x in ("susceptible", "exposed", "infectious")),
            np.log(np.maximum(parameters[:, R0], 1e-3)) + log_calendar,
            *np.log1p(-np.minimum(reductions, MOST_PREVENTED)),
        ]
    )
    mean, covariance = state.copy()
    rows = [SUSCEPTIBLE, EXPOSED, INFECTIOUS, TRANSMISSION, *range(EFFECTS, len(mean))]
    mean[rows] = logs.mean(axis=1, keepdims=True)
    mean[rows[:3]] = np.exp(mean[rows[:3]])
    covariance[rows], covariance[:, rows] = 0.0, 0.0
    covariance[np.ix_(rows, rows)] = np.cov(logs)[..., None]
    return State(mean, covariance)
