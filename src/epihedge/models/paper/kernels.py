"""One stage of the paper's model: its distribution, and a draw from it.

S' = S (1 - y_V / L) - B,   B ~ Bin(S (1 - y_V / L), 1 - exp(-(1 - alpha_0 y_R / M) mu_beta I / N))
E' = E + B - C,             C ~ Bin(E, 1 - exp(-l_C))
I' = I + C - D,             D ~ Bin(I, 1 - exp(-l_D))
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inlined, kernel
from epihedge.compiled.lane_access import load, store
from epihedge.compiled.lanes import WIDTH, repeated
from epihedge.dynamics.random_streams import binomial, subkey
from epihedge.grid.kuhn import Outcomes
from epihedge.grid.quadrature import POINT, WEIGHT, binomial_rule
from epihedge.models.model import Stage

# Enumeration leaves out what is far too rare to reach the 1e-6 at which a successor counts.
_RAREST_COUNT = 1e-12


class Constants(NamedTuple):
    population: float
    onset_chance: float
    recovery_chance: float
    dose_price: float
    illness_price: float
    vaccinated_share: Floats  # by action, as are the next two
    contact_share: Floats
    measure_cost: Floats
    absorbs: bool
    # Corners beyond the simplex hold more people than exist; their outcomes shrink to this.
    most_total_share: float
    rule_points: int  # 0 to enumerate


@inlined
def _infection_chance(
    constants: Constants, mu_beta: float, action: int, infectious: float
) -> float:
    pressure = constants.contact_share[action] * mu_beta * infectious / constants.population
    return -math.expm1(-pressure)


@inlined
def _cost(constants: Constants, action: int, doses: float, next_infectious: float) -> float:
    illness = constants.illness_price * next_infectious
    return float(constants.dose_price * doses + constants.measure_cost[action] + illness)


@inlined
def _enumerate(trials: float, chance: float, rule: Floats) -> int:
    if chance <= 0.0 or chance >= 1.0:
        rule[POINT, 0], rule[WEIGHT, 0] = trials * chance, 1.0
        return 1
    log_mass, log_odds = trials * math.log1p(-chance), math.log(chance) - math.log1p(-chance)
    count = 0
    for successes in range(int(trials) + 1):
        if log_mass > math.log(_RAREST_COUNT):
            rule[POINT, count], rule[WEIGHT, count] = successes, math.exp(log_mass)
            count += 1
        log_mass += log_odds + math.log((trials - successes) / (successes + 1.0))
    return count


@kernel
def _flow(constants: Constants, people: float, chance: float, rule: Floats) -> int:
    """Fill `rule` with the distribution of a flow, as a share of the population.

    The trials are the nearest whole number of people, at least one. The flow is that fraction of
    the unrounded compartment, so rounding moves no mean and pushes no state off its node.
    """
    trials = max(float(np.rint(people)), 1.0)
    if people <= 0.0:
        chance = 0.0
    if constants.rule_points == 0:
        count = _enumerate(trials, chance, rule)
    else:
        count = binomial_rule(trials, chance, constants.rule_points, rule)
    share_each = people / (trials * constants.population)
    for index in range(count):
        rule[POINT, index] *= share_each
    return count


@inlined
def _fill_pairs(
    constants: Constants, exposed: float, infectious: float, rules: Floats, pairs: Floats
) -> int:
    """List the E, I and mass that onsets and recoveries lead to, which no action changes."""
    onsets, recoveries, count = rules[1], rules[2], 0
    onset_count = _flow(constants, exposed, constants.onset_chance, onsets)
    recovery_count = _flow(constants, infectious, constants.recovery_chance, recoveries)
    for c in range(onset_count):
        for d in range(recovery_count):
            pairs[0, count] = exposed / constants.population - onsets[POINT, c]
            moved = onsets[POINT, c] - recoveries[POINT, d]
            pairs[1, count] = max(infectious / constants.population + moved, 0.0)
            pairs[2, count] = onsets[WEIGHT, c] * recoveries[WEIGHT, d]
            count += pairs[2, count] >= _RAREST_COUNT
    return count


@kernel
def fill_outcomes(
    constants: Constants,
    states: Floats,
    actions: Ints,
    parameters: Floats,
    draws: Ints,
    rules: Floats,
    pairs: Floats,
    masses: Floats,
    out: Outcomes,
) -> int:
    """Fill `out`, whose masses are the one row of `masses`, and return how many rows fitted."""
    population, end, infections, pair_count = constants.population, 0, rules[0], 0
    last_exposed = last_infectious = -1.0
    for row in range(len(out.costs)):
        susceptible, exposed, infectious = states[row, 0], states[row, 1], states[row, 2]
        is_beyond = susceptible + exposed + infectious > population * (1.0 + 1e-8)
        if constants.absorbs and is_beyond:
            out.offsets[row + 1], out.costs[row] = end, 0.0
            continue
        if exposed != last_exposed or infectious != last_infectious:
            pair_count = _fill_pairs(constants, exposed, infectious, rules, pairs)
            last_exposed, last_infectious = exposed, infectious
        action = actions[row]
        doses = susceptible * constants.vaccinated_share[action]
        chance = _infection_chance(constants, parameters[draws[row], 0], action, infectious)
        infection_count = _flow(constants, susceptible - doses, chance, infections)
        if end + infection_count * pair_count + WIDTH > len(out.masses):
            return row
        for b in range(infection_count):
            next_s = max((susceptible - doses) / population - infections[POINT, b], 0.0)
            for first in range(0, pair_count, WIDTH):
                next_e = max(load(pairs, 0, first) + infections[POINT, b], 0.0)
                next_i, scale = load(pairs, 1, first), repeated(1.0)
                if is_beyond:
                    scale = min(constants.most_total_share / (next_s + next_e + next_i), 1.0)
                store(out.points, 0, end + first, next_s * scale)
                store(out.points, 1, end + first, min(next_e * scale, 1.0))
                store(out.points, 2, end + first, min(next_i * scale, 1.0))
                store(masses, 0, end + first, load(pairs, 2, first) * infections[WEIGHT, b])
            end += pair_count
        out.offsets[row + 1] = end
        staying = infectious * (1.0 - constants.recovery_chance)
        out.costs[row] = _cost(constants, action, doses, staying + exposed * constants.onset_chance)
    return len(out.costs)


@kernel
def draw_stage(
    constants: Constants, actions: Ints, parameters: Floats, keys: NDArray[np.uint64], out: Stage
) -> None:
    """Advance `out.states` in place. Doses are rounded to the nearest person, halves to even."""
    states = out.states
    for run in range(len(actions)):
        susceptible, exposed, infectious = states[run, 0], states[run, 1], states[run, 2]
        action, key = actions[run], keys[run]
        doses = float(np.rint(susceptible * constants.vaccinated_share[action]))
        chance = _infection_chance(constants, parameters[run, 0], action, infectious)
        infections = binomial(susceptible - doses, chance, subkey(key, 0))
        onsets = binomial(exposed, constants.onset_chance, subkey(key, 1))
        recoveries = binomial(infectious, constants.recovery_chance, subkey(key, 2))
        states[run, 0] = susceptible - doses - infections
        states[run, 1] = exposed + infections - onsets
        states[run, 2] = infectious + onsets - recoveries
        out.costs[run] = _cost(constants, action, doses, states[run, 2])
        out.infections[run], out.doses[run], out.immunised[run] = infections, doses, doses
        out.peak_infectious[run] = max(infectious, states[run, 2])
