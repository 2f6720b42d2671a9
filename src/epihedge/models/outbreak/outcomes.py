"""The distribution of an outbreak's stage, as a few weighted outcomes.

The mean follows the model's own step, and the covariance its linearisation. The number infected,
Z = E + I, is then zero with the chance of extinction, and otherwise 1 plus a gamma variable with
the remaining mean and variance. S moves with Z by regression.
"""

import math
from typing import NamedTuple

from epihedge.base.arrays import Floats, Ints
from epihedge.base.kernels import inlined, kernel, unsigned
from epihedge.grid.kuhn import Outcomes
from epihedge.grid.quadrature import POINT, WEIGHT, gamma_rule
from epihedge.models.outbreak.stage import Constants, rates_of, step_cost
from epihedge.models.outbreak.step import Rates, Step, infection_chance, mean_step

MOST_OUTCOMES = 4
# Above this squared coefficient of variation, extinction and skew are worth their cost.
_SMALL_NUMBERS = 0.1


class Covariance(NamedTuple):
    ss: float
    se: float
    si: float
    ee: float
    ei: float
    ii: float


@inlined
def _next_covariance(
    old: Covariance, step: Step, rates: Rates, susceptible: float, exposed: float, infectious: float
) -> Covariance:
    # Once doses outnumber the susceptible, vaccination shrinks S and its spread alike.
    kept = 1.0 - rates.efficacy if step.doses >= susceptible else 1.0
    ss = kept * kept * old.ss + step.immunised * (1.0 - rates.efficacy)
    se, si = kept * old.se, kept * old.si
    # New infections are n = chance * S + pressure * I + noise, near the mean.
    chance = infection_chance(rates, infectious)
    pressure = (susceptible - step.immunised) * rates.contact * (1.0 - chance)
    ns, ne, ni = (
        chance * ss + pressure * si,
        chance * se + pressure * old.ei,
        chance * si + pressure * old.ii,
    )
    nn = chance * ns + pressure * ni + step.infections * (1.0 - chance)
    onset, waits, stays = rates.onset, 1.0 - rates.onset, 1.0 - rates.recovery
    onset_noise = step.onsets * waits
    next_i_with_e = onset * old.ee + stays * old.ei
    next_i_with_n = onset * ne + stays * ni
    return Covariance(
        ss - 2.0 * ns + nn,
        waits * (se - ne) + ns - nn,
        onset * se + stays * si - next_i_with_n,
        waits * (waits * old.ee + 2.0 * ne) + nn + onset_noise,
        waits * next_i_with_e + next_i_with_n - onset_noise,
        onset * next_i_with_e
        + stays * (onset * old.ei + stays * old.ii + infectious * rates.recovery)
        + onset_noise,
    )


@inlined
def _without_bed(constants: Constants, infectious: float, variance: float) -> float:
    """Return E max(patients - beds, 0), for patients spread evenly with the right variance."""
    excess = constants.beds_per_infectious * infectious - constants.beds
    reach = constants.beds_per_infectious * min(math.sqrt(3.0 * max(variance, 0.0)), infectious)
    if abs(excess) >= reach:
        return max(excess, 0.0)
    return (excess + reach) ** 2 / (4.0 * reach)


@inlined
def _extinction(
    steps: int, rates: Rates, susceptible: float, exposed: float, infectious: float
) -> float:
    """Return the chance that nobody is infected after `steps` of a branching process."""
    from_exposed = from_infectious = imported = 0.0
    for _ in range(steps):
        lasting = susceptible * (1.0 - from_exposed)
        imported += rates.imports * lasting
        no_lasting_child = math.exp(-rates.contact * lasting)
        from_exposed += rates.onset * (from_infectious - from_exposed)
        from_infectious = (
            rates.recovery + (1.0 - rates.recovery) * from_infectious
        ) * no_lasting_child
    return float(from_exposed**exposed * from_infectious**infectious * math.exp(-imported))


@inlined
def _interpolation_variance(axis: Floats, position: float) -> float:
    """Return the variance that sharing a point between two nodes adds, on average over a cell."""
    cell, span = 0, len(axis) - 1
    while span > 1:
        half = span >> 1
        cell += half * (axis[unsigned(cell + half)] <= position)
        span -= half
    return float(axis[unsigned(cell + 1)] - axis[unsigned(cell)]) ** 2 / 6.0


@kernel
def fill_outcomes(
    constants: Constants,
    infected_axis: Floats,
    states: Floats,
    actions: Ints,
    parameters: Floats,
    draws: Ints,
    rule: Floats,
    out: Outcomes,
) -> None:
    """Fill `out`, which has room for MOST_OUTCOMES in each row, with points (S, Z, E / Z)."""
    population, end = constants.population, 0
    out.offsets[0] = 0
    for row in range(len(out.costs)):
        susceptible, exposed, infectious = states[row, 0], states[row, 1], states[row, 2]
        action = actions[row]
        rates = rates_of(constants, parameters, draws[row], action)
        cost, supply = constants.measure_cost_per_stage[action], constants.doses_per_step[action]
        spread = Covariance(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for _ in range(constants.steps):
            step = mean_step(susceptible, exposed, infectious, population, supply, rates)
            spread = _next_covariance(spread, step, rates, susceptible, exposed, infectious)
            susceptible, exposed, infectious = step.susceptible, step.exposed, step.infectious
            without_bed = _without_bed(constants, infectious, spread.ii)
            cost += step_cost(constants, step.doses, step.infections, without_bed)
        out.costs[row] = cost

        mean, variance = exposed + infectious, max(spread.ee + 2.0 * spread.ei + spread.ii, 0.0)
        slope = (spread.se + spread.si) / variance if variance > 1e-12 else 0.0
        extinct, points = 0.0, 2
        if mean < 1e-9:
            extinct = 1.0
        elif variance > _SMALL_NUMBERS * mean * mean or mean < 1.0:
            midway = 0.5 * (states[row, 0] + susceptible)
            extinct = _extinction(constants.steps, rates, midway, states[row, 1], states[row, 2])
            extinct, points = min(max(extinct, 1.0 - mean), 1.0 - mean / population), 3
        if extinct > 0.0:
            out.points[unsigned(end), 0] = min(max(susceptible - slope * mean, 0.0), population)
            out.points[unsigned(end), 1] = out.points[unsigned(end), 2] = 0.0
            out.masses[unsigned(end)] = extinct
            end += 1
        if extinct < 1.0:
            lasting = mean / (1.0 - extinct)
            # The grid will add variance of its own, so only the rest is put in here.
            rest = (variance - extinct * mean * lasting) / (1.0 - extinct)
            rest -= _interpolation_variance(infected_axis, lasting)
            for index in range(gamma_rule(lasting - 1.0, rest, points, rule)):
                infected = min(1.0 + rule[POINT, index], population)
                moved = susceptible + slope * (infected - mean)
                out.points[unsigned(end), 0] = min(max(moved, 0.0), population)
                out.points[unsigned(end), 1] = infected
                out.points[unsigned(end), 2] = exposed / mean
                out.masses[unsigned(end)] = (1.0 - extinct) * rule[WEIGHT, index]
                end += 1
        out.offsets[row + 1] = end
