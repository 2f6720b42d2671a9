"""Random draws addressed by a key, which give any two simulations common random numbers.

A library's generator is a stream: once two strategies take different amounts from it, their runs
part ways. Here a draw depends only on its key, and in nearly the same way for nearby arguments.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats
from epihedge.compiled.kernels import inlined, kernel

Keys = NDArray[np.uint64]

_TRIALS_PER_EVENT = 1000.0
_GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIX_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_MIX_SECOND = np.uint64(0x94D049BB133111EB)


@inlined
def subkey(key: Any, index: int) -> Any:
    """Return the key for part `index` of `key`: that output of SplitMix64 (Steele et al. 2014)."""
    mixed = np.uint64(key) + _GOLDEN_STEP * np.uint64(index + 1)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * _MIX_FIRST
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _MIX_SECOND
    return mixed ^ (mixed >> np.uint64(31))


@inlined
def uniform(key: Any, index: int) -> float:
    """Return a number strictly between 0 and 1."""
    return (float(subkey(key, index) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _by_inversion(trials: float, chance: float, key: Any) -> float:
    remaining = uniform(key, 0)
    mass = math.exp(trials * math.log1p(-chance))
    odds = chance / (1.0 - chance)
    count = 0.0
    while remaining > mass and count < trials and mass > 0.0:
        remaining -= mass
        mass *= odds * (trials - count) / (count + 1.0)
        count += 1.0
    return count


@inlined
def _by_rejection(trials: float, chance: float, key: Any) -> float:
    """Transformed rejection with a squeeze, BTRS (Hormann 1993), for a mean of 10 or more."""
    spread = math.sqrt(trials * chance * (1.0 - chance))
    slope = 1.15 + 2.53 * spread
    bend = -0.0873 + 0.0248 * slope + 0.01 * chance
    attempt = 0
    while True:
        offset, height = uniform(key, attempt) - 0.5, uniform(key, attempt + 1)
        attempt += 2
        margin = 0.5 - abs(offset)
        count = float(np.floor((2.0 * bend / margin + slope) * offset + trials * chance + 0.5))
        if not 0.0 <= count <= trials:
            continue
        if margin >= 0.07 and height <= 0.92 - 4.2 / slope:
            return count
        mode = float(np.floor((trials + 1.0) * chance))
        log_ratio_to_mode = (
            (math.lgamma(mode + 1.0) - math.lgamma(count + 1.0))
            + (math.lgamma(trials - mode + 1.0) - math.lgamma(trials - count + 1.0))
            + (count - mode) * math.log(chance / (1.0 - chance))
        )
        hat = (2.83 + 5.1 / slope) * spread / (bend / (margin * margin) + slope)
        if math.log(height * hat) <= log_ratio_to_mode:
            return count


@kernel
def binomial(trials: float, chance: float, key: Any) -> float:
    """Return an exact draw of Bin(trials, chance)."""
    if not (trials > 0.0 and chance > 0.0):
        return 0.0
    if chance >= 1.0:
        return trials
    rarer = min(chance, 1.0 - chance)
    if trials * rarer < 10.0:
        count = _by_inversion(trials, rarer, key)
    else:
        count = _by_rejection(trials, rarer, key)
    return count if chance <= 0.5 else trials - count


@kernel
def gamma(shape: float, key: Any) -> float:
    """Return a gamma draw of scale 1, by the method of Marsaglia and Tsang (2000)."""
    mode = shape + (shape < 1.0) - 1.0 / 3.0
    attempt = 1
    while True:
        radius = math.sqrt(-2.0 * math.log(uniform(key, attempt)))
        normal = radius * math.cos(2.0 * math.pi * uniform(key, attempt + 1))
        cube, height = (1.0 + normal / math.sqrt(9.0 * mode)) ** 3, uniform(key, attempt + 2)
        attempt += 3
        if cube > 0.0 and (
            height < 1.0 - 0.0331 * normal**4
            or math.log(height) < 0.5 * normal**2 + mode * (1.0 - cube + math.log(cube))
        ):
            return float(mode * cube * (uniform(key, 0) ** (1.0 / shape) if shape < 1.0 else 1.0))


@kernel
def _fill_uniforms(keys: Keys, stream: int, out: Floats) -> None:
    for run in range(len(keys)):
        for index in range(out.shape[1]):
            out[run, index] = uniform(subkey(keys[run], stream), index)


def uniform_draws(keys: Keys, stream: int, count: int) -> Floats:
    """Return so many numbers between 0 and 1 from one stream of each key."""
    out = np.empty((len(keys), count))
    _fill_uniforms(keys, stream, out)
    return out


def normal_draws(keys: Keys, stream: int, count: int) -> Floats:
    from scipy.special import ndtri  # Slow to import.

    return np.asarray(ndtri(uniform_draws(keys, stream, count)))


@kernel
def _replace_by_counts(keys: Keys, stream: int, means: Floats) -> None:
    for run in range(len(keys)):
        for index in range(means.shape[1]):
            trials = float(math.ceil(_TRIALS_PER_EVENT * (means[run, index] + 1.0)))
            key = subkey(subkey(keys[run], stream), index)
            means[run, index] = binomial(trials, means[run, index] / trials, key)


def poisson_draws(keys: Keys, stream: int, means: Floats) -> Floats:
    """Return counts with these means, a row for each key: binomials of very many trials."""
    counts = np.array(means, order="C")
    _replace_by_counts(keys, stream, counts)
    return counts


@kernel
def _thin(keys: Keys, stream: int, people: Floats, chances: Floats) -> None:
    for run in range(len(keys)):
        key = subkey(keys[run], stream)
        for index in range(people.shape[1]):
            chance = chances[run, min(index, chances.shape[1] - 1)]
            people[run, index] = binomial(people[run, index], chance, subkey(key, index))


def binomial_draws(keys: Keys, stream: int, trials: Floats, chances: Floats) -> Floats:
    """Return a count for each of the `trials`. They have a row for each key, as do the chances."""
    counts = np.array(trials, np.float64, order="C")
    _thin(keys, stream, counts, np.ascontiguousarray(chances, np.float64))
    return counts
