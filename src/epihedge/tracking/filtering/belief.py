"""Joint draws of today's state and of the parameters."""

import datetime as dt

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.history import records_on
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.severity import Severity
from epihedge.models.outbreak.uncertainty import RECORDS, SEVERITIES, Uncertainty, quantiles
from epihedge.tracking.draws import (
    EFFECTS,
    EXPOSED,
    INFECTIOUS,
    LOG_R0,
    SUSCEPTIBLE,
    draws_of,
    summary,
)
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.initial_state import effects_covariance

_PAIRS_PER_MEMBER = 10


def _all_effects(found: Inferred, used: Floats, tiers: int, random: np.random.Generator) -> Floats:
    """Draw the effects of all measures, given those of the measures that were used."""
    prior = found.ensemble.effects(range(1, tiers + 1))
    covariance, rows = effects_covariance(prior), [level - 1 for level in found.inputs.space.levels]
    effects = random.multivariate_normal(prior.mean(axis=1), covariance, used.shape[1]).T
    slopes = covariance[:, rows] @ np.linalg.pinv(covariance[np.ix_(rows, rows)], hermitian=True)
    return np.asarray(effects + slopes @ (used - effects[rows]))


def draw_belief(
    found: Inferred, scenario: OutbreakScenario, random: np.random.Generator
) -> pd.DataFrame:
    """Return a row for each draw. `r0` is today's transmission without a measure.

    It includes the drift and the factor of the `calendar`, which has a column if there is one,
    and that of the composition by group.
    """
    inputs, ensemble, population = found.inputs, found.ensemble, found.ensemble.population
    level, space = int(inputs.levels[inputs.days - 1]), inputs.space
    law = summary(space, found.forward.today, np.full(len(ensemble), level), "drift", "imports")
    law.mean[LOG_R0] += inputs.forcing.logs[inputs.days - 1]
    r, infected = (
        np.exp(law.mean[LOG_R0]) * law.mean[SUSCEPTIBLE] / population,
        [EXPOSED, INFECTIOUS],
    )
    law.covariance[np.ix_(infected, infected)] += found.variance_inflation(r)
    normals = random.normal(size=(len(ensemble), len(law.mean), _PAIRS_PER_MEMBER))
    people, rows = draws_of(law, np.concatenate([normals, -normals], axis=2))
    logs = rows.swapaxes(1, 2).reshape(len(rows), -1)  # The members run fastest.
    effects, (drift, imports) = logs[EFFECTS:-2], logs[-2:]
    own = {name: np.tile(x, 2 * _PAIRS_PER_MEMBER) for name, x in ensemble.draws.items()}

    susceptible = np.minimum(people["susceptible"].T.ravel(), population)
    r = np.exp(logs[LOG_R0]) * susceptible / population
    infectious = np.minimum(people["infectious"].T.ravel(), population)
    exposed = np.minimum(people["exposed"].T.ravel(), population - infectious)
    susceptible = np.minimum(susceptible, population - infectious - exposed)
    columns = {
        "susceptible": susceptible,
        "exposed": exposed,
        "infectious": infectious,
        "immune": population - infectious - exposed - susceptible,
        "r": r,
        "r0": np.exp(logs[LOG_R0] - (effects[space.levels.index(level)] if level else 0.0)),
        "drift": drift,
        "imports_per_day": own["imports_per_day"] * np.exp(imports),
    }
    for name in ("reported_share", "latent_days", "infectious_days", "immunity_days", "efficacy"):
        columns[name] = own[name]
    if scenario.has_calendar:
        columns["calendar"] = np.full(len(exposed), found.calendar)
    if scenario.has_campaign:
        today = found.first_day + np.timedelta64(inputs.days, "D")
        records = records_on(scenario, dt.date.fromisoformat(str(today)))
        columns |= {
            name: np.full(len(exposed), x) for name, x in zip(RECORDS, records, strict=True)
        }
    if tiers := len(scenario.measures):
        for tier, effect in enumerate(_all_effects(found, effects, tiers, random), 1):
            columns[f"reduction_{tier}"] = -np.expm1(effect)
    return pd.DataFrame(columns | _severities(scenario, columns["reported_share"], random))


def _severities(
    scenario: OutbreakScenario, shares: Floats, random: np.random.Generator
) -> dict[str, Floats]:
    """Draw from the ranges. If an outcome is what is reported, its draws go with the `shares`."""
    uncertainty = Uncertainty(scenario)
    if not uncertainty.severities:
        return {}
    table = uncertainty.fresh(len(shares), random, 0)
    if (name := scenario.reported_outcome) and scenario.reports:
        # Of two log-normal factors, given their product.
        reporting = Severity(scenario, uncertainty).reporting(table)
        own = np.log(reporting @ Mixing.of(scenario).first_mix())
        whole = own + np.log(quantiles(scenario.reports.share or 1.0, random.random(len(own))))
        moved = own.var() / max(whole.var(), 1e-12) * (np.log(shares) - whole)
        table[:, uncertainty.severities[name]] *= np.exp(moved)[:, None]
    drawn = uncertainty.by_name(np.minimum(table, 1.0))
    return {k.removeprefix("outcomes."): x for k, x in drawn.items() if k.endswith(SEVERITIES)}
