"""The first particles: from the scenario, or from what the Kalman filter believed on some day."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.dynamics.growth import stage_shares
from epihedge.dynamics.packages import combined
from epihedge.models.outbreak.packages import effects_of
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking import priors
from epihedge.tracking.filtering.ensemble import PRIOR_DRAWS
from epihedge.tracking.filtering.few.particles import Particles
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.initial_state import NEAR_DAYS

PARTICLES = 1920
CONSTANTS = ("latent_days", "infectious_days", "immunity_days", "efficacy")
_FIRST_DAYS = 14  # from whose reports the level is guessed


def from_scenario(
    found: Inferred, scenario: OutbreakScenario, day: int, random: np.random.Generator
) -> dict[str, Floats]:
    """Return the columns of a belief on a `day` shortly before the first report.

    The infected are as many as would grow to the first reports, or else to the scenario's start.
    """
    inputs, ensemble = found.inputs, found.drawn.taking(np.arange(PARTICLES) % len(found.drawn))
    rows, normals = random.integers(PRIOR_DRAWS, size=PARTICLES), random.normal(size=(4, PARTICLES))
    prior, draws = {key: x[rows] for key, x in ensemble.prior.items()}, dict(ensemble.draws)
    for step, reductions in enumerate(ensemble.reductions[1:], start=1):
        draws[f"reduction_{step}"] = reductions[rows]
    departs = random.random(PARTICLES) < priors.FEW_DEPARTS_CHANCE
    draws["departure"] = departs * priors.FEW_DEPARTURE_SD * normals[0]
    draws["r0"] = prior["disease.r0"] * np.exp(draws["departure"] + inputs.forcing.logs[0])
    draws["susceptible"] = np.maximum(ensemble.population - ensemble.immune, 0.0)
    susceptible_share = draws["susceptible"] / ensemble.population
    at_first = (draws[f"reduction_{x}"] for x in ensemble.packages.steps_of(inputs.levels[0]))
    r = draws["r0"] * (1.0 - combined(at_first)) * susceptible_share
    growth = ensemble.growth_per_day(r.clip(0.5))

    ends = inputs.seen.end_days
    first = slice(np.searchsorted(ends, _FIRST_DAYS) + 1)
    # A file often begins because there was a case, so its first days alone show no rate.
    days = max(inputs.exposures[: ends[first][-1]].sum(), _FIRST_DAYS)
    per_day = (inputs.cases[first].mean(axis=1).sum() + 0.1) / days
    onsets = per_day / draws["reported_share"] * np.exp(priors.LEVEL_SD * normals[1])
    middle = inputs.lag_days + min(ends[first][-1], _FIRST_DAYS) / 2.0
    onsets *= np.exp(growth * (day + ensemble.observations[0].delay.mean_days - middle))
    start_day, chance = inputs.lag_days, np.exp(priors.OTHER_START_LOG_ODDS)
    if scenario.start.date:
        start_day = int((np.datetime64(scenario.start.date) - found.first_day).astype(int))
        chance = 0.5 * (abs(start_day - inputs.lag_days) <= NEAR_DAYS)
    is_as_written = random.random(PARTICLES) < chance
    earlier = np.exp(growth * np.clip(day - start_day, -60, 0))
    for name, stay in (("exposed", "latent_days"), ("infectious", "infectious_days")):
        people = np.where(is_as_written, prior[f"start.{name}"] * earlier, onsets * draws[stay])
        draws[name] = np.minimum(people, 0.25 * draws["susceptible"])
        draws["susceptible"] = draws["susceptible"] - draws[name]

    imported = draws["imports_per_day"] * draws["reported_share"] * susceptible_share
    logs = priors.IMPORTS_SD * normals[2] - np.log(np.maximum(2.0 * imported / per_day, 1.0))
    return draws | {"imports_per_day": draws["imports_per_day"] * np.exp(logs)}


def particles_of(
    belief: Mapping[str, Floats], found: Inferred, day: int, random: np.random.Generator
) -> Particles:
    """Take the draws of a belief on that day. An r0 outside its range departs from one within."""
    draws = {name: np.resize(each, PARTICLES) for name, each in belief.items()}
    # With k equal to the stages that is the plain model, and stays so in steps of a whole day.
    model, ensemble = replace(found.ensemble.compartments, is_overdispersed=True), found.drawn
    logs = np.log(np.maximum(draws["r0"], 1e-9)) - found.inputs.forcing.logs[max(day, 0)]
    drift = draws.get("drift", np.zeros(PARTICLES))
    low, high = np.log(np.maximum(ensemble.r0_range, 1e-9))
    usual = np.log(np.maximum(random.choice(ensemble.prior["disease.r0"], PARTICLES), 1e-9))
    is_outside = (logs - drift < low) | (logs - drift > high)
    departure = draws.get("departure", is_outside * (logs - drift - usual))
    imports = draws["imports_per_day"] / np.median(ensemble.draws["imports_per_day"])
    values = {name: draws[name] for name in CONSTANTS} | {
        "log_r0": logs - drift - departure,
        "drift": drift,
        "departure": departure,
        "log_imports": np.log(imports) * (found.inputs.imported is None),
        "log_share": np.log(draws["reported_share"]),
        "log_dispersion": np.log(draws["dispersion"]),
        "immune": np.resize(ensemble.immune, PARTICLES) * ("departure" in draws),
    }
    for name in (x for x in draws if x.startswith("reduction_")):
        values[name.replace("reduction", "effect")] = effects_of(draws[name])
    shares = stage_shares(model, draws, np.ones(PARTICLES)).T
    people = [draws[name] * share for name, share in zip(model.stages, shares, strict=True)]
    for stage in model.stages_of(*model.infectious):
        people[stage] = random.poisson(people[stage]).astype(np.float64)
    particles = Particles(model, people, priors.IMPORT_CLUSTER * draws["exposed"], values)
    particles.redraw_regimes(1.0, random)
    return particles
