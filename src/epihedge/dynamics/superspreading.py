"""Superspreading: a case infects a negative binomial number of people, with the dispersion k.

In the plain model everyone infectious is equally so, and only the Erlang time for which they stay
so varies, which gives k = n for n stages. For a smaller k, each person's infectiousness in a step
is multiplied by an independent Y of mean 1. It is mostly near 0 and now and then huge, as at a
wedding or a funeral. With a = k / n, and p the chance of leaving a stage in a step,

    E exp(-x Y) = 1 / (1 + p ((1 + x / (p a))^a - 1)).

That is a tempered stable process, run for an exponential time. Summed over the geometric number of
steps in each stage, it is exactly the gamma variable of Lloyd-Smith et al. (2005). As Y has no
memory, the compartments remain the whole state.
"""

import math
from typing import Any

import numpy as np

from epihedge.compiled.kernels import inlined, kernel
from epihedge.compiled.tracing import Value, noisy
from epihedge.dynamics.compartments import Compartments, Parameters
from epihedge.dynamics.random_streams import gamma, subkey, uniform

# The exact draw takes a time in proportion to p times the people. Beyond this it is not used.
_LONGEST_EXACT = 2.0


def chance_and_index(model: Compartments, parameters: Parameters) -> tuple[Value, Value]:
    """Return p and a."""
    leaving = next(each for each in model.transitions if each.flow.source in model.infectious)
    index = np.minimum(parameters["dispersion"] / leaving.flow.stages, 1.0)
    return leaving.chance(parameters, 0.0), index


def variance_each(model: Compartments, parameters: Parameters) -> Value:
    """Return the variance of Y."""
    if not model.is_overdispersed:
        return 0.0
    chance, index = chance_and_index(model, parameters)
    return 1.0 + (1.0 - index) / (chance * index)


def with_superspreading(model: Compartments, parameters: Parameters, infectious: Value) -> Value:
    """Return the sum of Y over the infectious, by its mean and variance."""
    return noisy(infectious, infectious * variance_each(model, parameters))


def chance_of_none(model: Compartments, parameters: Parameters, mean: Value) -> Value:
    """Return the chance that one person infects nobody in a step, given the mean number."""
    if not model.is_overdispersed:
        return np.exp(-mean)
    chance, index = chance_and_index(model, parameters)
    return 1.0 / (1.0 + chance * np.expm1(index * np.log(1.0 + mean / (chance * index))))


@inlined
def _tempered_stable(time: float, index: float, key: Any) -> float:
    """Draw X with E exp(-x X) = exp(-time ((1 + x)^index - 1)).

    It is a stable variable by Kanter's (1975) formula, which is kept with the chance exp(-X).
    """
    attempt, rest = 0, 1.0 - index
    while True:
        angle, waited = math.pi * uniform(key, attempt), -math.log(uniform(key, attempt + 1))
        power = math.log(time / math.sin(angle)) + rest * math.log(math.sin(rest * angle) / waited)
        stable = math.sin(index * angle) * math.exp(min(power / index, 700.0))
        if uniform(key, attempt + 2) < math.exp(-stable):
            return stable
        attempt += 3


@kernel
def draw_infectiousness(people: float, chance: float, index: float, key: Any) -> float:
    """Draw the sum of Y over these people. For many, it is gamma with the same two moments."""
    if not people > 0.0:
        return 0.0
    if index >= 1.0 or chance * people > _LONGEST_EXACT:
        variance = 1.0 + (1.0 - index) / (chance * index)
        return variance * gamma(people / variance, key)
    time, total = chance * gamma(people, subkey(key, -1)), 0.0
    pieces = math.ceil(time)  # In a piece of time 1, over a third of the attempts are kept.
    for piece in range(pieces):
        total += _tempered_stable(time / pieces, index, subkey(key, piece))
    return total / (chance * index)
