"""One step of the outbreak model. Planning, simulation and fitting all go through it."""

import math
from typing import Any, NamedTuple

from epihedge.compiled.kernels import inlined, template
from epihedge.dynamics.random_streams import binomial, subkey


class Rates(NamedTuple):
    """Hazards and chances for one step."""

    contact: float  # hazard of infection for a susceptible person, per infectious person
    imports: float  # hazard of infection from outside
    onset: float
    recovery: float
    waning: float
    efficacy: float


class Step(NamedTuple):
    """People at the end of a step, and the flows during it."""

    susceptible: float
    exposed: float
    infectious: float
    doses: float
    immunised: float
    infections: float
    onsets: float
    infection_chance: float


@inlined
def step_rates(
    step_days: float,
    population: float,
    r0: float,
    reduction: float,
    latent_days: float,
    infectious_days: float,
    imports_per_day: float,
    immunity_days: float,
    efficacy: float,
) -> Rates:
    """Leave a compartment with chance h / days, which keeps the mean stay right at any step h."""
    return Rates(
        step_days * r0 / infectious_days * (1.0 - reduction) / population,
        step_days * imports_per_day / population,
        step_days / latent_days,
        step_days / infectious_days,
        step_days / immunity_days,
        efficacy,
    )


@inlined
def among(rates: Rates, hazard: float) -> Rates:
    """Return the rates of one group, on which all the infectious together put this hazard."""
    return Rates(0.0 * hazard, hazard + rates.imports, *rates[2:])


@inlined
def _mean(trials: float, chance: float, key: Any, flow: int) -> float:
    return trials * chance


@inlined
def _drawn(trials: float, chance: float, key: Any, flow: int) -> float:
    return binomial(trials, chance, subkey(key, flow))


@template
def _step(
    take: Any,
    key: Any,
    susceptible: float,
    exposed: float,
    infectious: float,
    population: float,
    supply: float,
    rates: Rates,
) -> Step:
    doses = min(susceptible, supply)
    immunised = take(doses, rates.efficacy, key, 0)
    chance = -math.expm1(-(rates.contact * infectious + rates.imports))
    infections = take(susceptible - immunised, chance, key, 1)
    onsets = take(exposed, rates.onset, key, 2)
    recoveries = take(infectious, rates.recovery, key, 3)
    waned = take(max(population - susceptible - exposed - infectious, 0.0), rates.waning, key, 4)
    return Step(
        susceptible - immunised - infections + waned,
        exposed - onsets + infections,
        infectious - recoveries + onsets,
        doses,
        immunised,
        infections,
        onsets,
        chance,
    )


@inlined
def mean_step(
    susceptible: float,
    exposed: float,
    infectious: float,
    population: float,
    supply: float,
    rates: Rates,
) -> Step:
    """Advance with every binomial flow at its mean. `supply` is the doses on offer."""
    return _step(_mean, 0, susceptible, exposed, infectious, population, supply, rates)


@inlined
def random_step(
    susceptible: float,
    exposed: float,
    infectious: float,
    population: float,
    supply: float,
    rates: Rates,
    key: Any,
) -> Step:
    """Advance whole people, with the luck that `key` addresses."""
    return _step(_drawn, key, susceptible, exposed, infectious, population, supply, rates)
