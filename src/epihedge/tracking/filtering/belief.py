"""Joint draws of today's state and of the parameters."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.models.outbreak.compartments import TO_ADMIT
from epihedge.models.outbreak.follow_up import prevented
from epihedge.models.outbreak.history import records_on
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import RECORDS, SEVERITIES, STAY
from epihedge.tracking import priors
from epihedge.tracking.draws import (
    EFFECTS,
    EXPOSED,
    INFECTIOUS,
    LOG_R0,
    SUSCEPTIBLE,
    draws_of,
    summary,
)
from epihedge.tracking.filtering.ensemble import Ensemble
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.initial_state import effects_covariance
from epihedge.tracking.kalman.filter import Checkpoint
from epihedge.tracking.state_space import StateSpace, log_factor

_PAIRS_PER_MEMBER = 10
_BY_GROUP = (*SEVERITIES, STAY)


def all_reductions(found: Inferred, used: Floats, random: np.random.Generator) -> dict[str, Floats]:
    """Draw a belief's columns for all the steps, given the effects of those that were `used`."""
    if not (count := len(found.ensemble.reductions) - 1):
        return {}
    prior = found.ensemble.effects(range(1, count + 1))
    covariance, rows = effects_covariance(prior), [step - 1 for step in found.inputs.space.steps]
    effects = random.multivariate_normal(prior.mean(axis=1), covariance, used.shape[1]).T
    slopes = covariance[:, rows] @ np.linalg.pinv(covariance[np.ix_(rows, rows)], hermitian=True)
    effects += slopes @ (used - effects[rows])
    return {f"reduction_{step}": -np.expm1(each) for step, each in enumerate(effects, 1)}


def draw_belief(
    found: Inferred,
    scenario: OutbreakScenario,
    random: np.random.Generator,
    week: Checkpoint | None = None,
) -> pd.DataFrame:
    """Return a row for each draw, today or as a `week` began. `r0` is without a measure.

    It includes the drift and the factor of the `calendar`, which has a column if there is one,
    and that of the composition by group.
    """
    inputs, ensemble, population = found.inputs, found.ensemble, found.ensemble.population
    days, state = (week.first_day, week.state) if week else (inputs.days, found.forward.today)
    level, space = int(inputs.levels[days - 1]), inputs.space
    queued = space.rows[space.queued.start : space.queued.stop]
    further = ("drift", "imports", *map(log_factor, space.learned), *queued)
    law = summary(space, state, np.full(len(ensemble), level), *further)
    law.mean[LOG_R0] += inputs.forcing.logs[days - 1]
    r, infected = (
        np.exp(law.mean[LOG_R0]) * law.mean[SUSCEPTIBLE] / population,
        [EXPOSED, INFECTIOUS],
    )
    law.covariance[np.ix_(infected, infected)] += found.variance_inflation(r)
    normals = random.normal(size=(len(ensemble), len(law.mean), _PAIRS_PER_MEMBER))
    places = {name: k for k, name in enumerate(queued, len(law.mean) - len(queued))}
    people, rows = draws_of(law, np.concatenate([normals, -normals], axis=2), places)
    logs = rows.swapaxes(1, 2).reshape(len(rows), -1)  # The members run fastest.
    effects, drawn = (
        logs[EFFECTS : -len(further)],
        dict(zip(further, logs[-len(further) :], strict=True)),
    )
    drawn |= {name: people[name].T.ravel() for name in queued}
    own = {name: np.tile(x, 2 * _PAIRS_PER_MEMBER) for name, x in ensemble.draws.items()}

    susceptible = np.minimum(people["susceptible"].T.ravel(), _most_susceptible(found, days))
    in_force = {x: effects[space.steps.index(x)] for x in ensemble.packages.steps_of(level)}
    r0, share = np.exp(logs[LOG_R0] - sum(in_force.values())), _share_today(space, own, drawn)
    cases_per_day = share * people["exposed"].T.ravel() / own["latent_days"]
    reductions = {step: -np.expm1(effect) for step, effect in in_force.items()}
    r = r0 * (1.0 - prevented(reductions, ensemble.capacities, cases_per_day))
    r *= susceptible / population
    infectious = np.minimum(people["infectious"].T.ravel(), population)
    exposed = np.minimum(people["exposed"].T.ravel(), population - infectious)
    susceptible = np.minimum(susceptible, population - infectious - exposed)
    columns = {
        "susceptible": susceptible,
        "exposed": exposed,
        "infectious": infectious,
        "immune": population - infectious - exposed - susceptible,
        "r": r,
        "r0": r0,
        "drift": drawn["drift"],
        "imports_per_day": own["imports_per_day"] * np.exp(drawn["imports"]),
    }
    if inputs.imported is not None:
        columns["imports_per_day"] += (
            inputs.imported[days - 1] / share * population / (susceptible + 1.0)
        )
    for name in ("latent_days", "infectious_days", "immunity_days", "efficacy", "dispersion"):
        columns[name] = own[name]
    columns["reported_share"] = share
    if scenario.has_calendar:
        columns["calendar"] = np.full(len(exposed), found.calendar)
    if scenario.has_campaign:
        today = found.first_day + np.timedelta64(inputs.days, "D")
        records = records_on(scenario, dt.date.fromisoformat(str(today)))
        columns |= {
            name: np.full(len(exposed), x) for name, x in zip(RECORDS, records, strict=True)
        }
    columns |= all_reductions(found, effects, random)
    members = np.resize(np.arange(len(ensemble)), len(r))
    errors = np.exp(found.load_error_sds()[members] * random.normal(size=len(r)))
    columns |= as_learned(ensemble, space, drawn, members, bool(scenario.groups), errors)
    return pd.DataFrame(columns | {name: each[members] for name, each in _wander(found).items()})


def _most_susceptible(found: Inferred, days: int) -> Floats:
    """The immunity of the start lasts until it wanes, unless antibodies show there was less."""
    ensemble = found.ensemble
    immune = ensemble.immune * np.exp(-days / ensemble.draws["immunity_days"])
    immune *= "seroprevalence" not in found.inputs.space.observed
    return np.tile(ensemble.population - immune, 2 * _PAIRS_PER_MEMBER)


def _wander(found: Inferred) -> dict[str, Floats]:
    """Return how each member's transmission wanders and reverts, over the weeks ahead."""
    ahead = found.regimes.taking(found.paths[len(found.inputs.weeks) :])
    variances = ahead["transmission_variance"] + ahead["drift_variance"]
    return {
        "walk_per_week": np.sqrt(7.0 * variances.mean(axis=0)),
        "reversion_per_day": ahead["transmission_reversion"].mean(axis=0),
        "highest_r0": np.full(len(found.ensemble), max(found.ensemble.r0_range[1], 1.0)),
    }


def _share_today(space: StateSpace, own: dict[str, Floats], drawn: dict[str, Floats]) -> Floats:
    logs = drawn.get(log_factor("reported_share"), 0.0)
    if space.tested == "reported_share":
        logs = logs + priors.TESTING_ELASTICITY * drawn[log_factor("tests.share")]
    return np.asarray(np.minimum(own["reported_share"] * np.exp(logs), 1.0))


def as_learned(
    ensemble: Ensemble,
    space: StateSpace,
    drawn: dict[str, Floats],
    members: Ints,
    has_groups: bool,
    errors: Floats | float = 1.0,
) -> dict[str, Floats]:
    """Return the keys of [outcomes] in each draw of these `members`, and any queued people `drawn`.

    What a queue's own signal shows beyond the model is real. It is put down to the share who join,
    or else to their stay. `errors` multiply the admissions, and all that follows from them.
    """
    factors: dict[str, Any] = {name: np.exp(drawn[log_factor(name)]) for name in space.learned}
    beyond: dict[str, Any] = {}  # by flow
    columns: dict[str, Floats] = {}
    for queue in space.queues:
        before = own = beyond.get(queue.of, 1.0)
        for row in map(space.own_factor, (queue.name, queue.exit)):
            own = np.exp(drawn[row]) if row in drawn else own
        beyond[queue.exit] = own = own * (errors if queue == TO_ADMIT else 1.0)
        name = queue.share or queue.days
        factors[name] = factors.get(name, 1.0) * own / before
        columns |= {row: drawn[row] * own for row in queue.rows if row in drawn}
    for name, table in ensemble.outcomes.items():
        for group, values in enumerate(table[members].T * factors.get(name, 1.0), start=1):
            key = f"groups.{group}.{name}" if has_groups and name in _BY_GROUP else name
            columns[key] = values if name.endswith("_days") else np.minimum(values, 1.0)
    return columns
