"""A stage of the outbreak in the mean, eight cases at a time: its steps, variances and cost.

Each group takes the declared step. The demographic noise is that of the totals, taken as one group.
"""

import math
from typing import NamedTuple

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inner, kernel, unsigned
from epihedge.compiled.lane_access import get, put
from epihedge.compiled.lanes import WIDTH, Lanes, bits_at_most, if_less, most, repeated
from epihedge.compiled.programs import run
from epihedge.models.outbreak import derived as rows
from epihedge.models.outbreak.allocation import allot, queue_up
from epihedge.models.outbreak.derived import FIRST_STAGE, INFECTIOUS, SUSCEPTIBLE, Derived
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.modes import TINY, dot, mix, total
from epihedge.models.outbreak.severity import BEDS, PRICE
from epihedge.models.outbreak.state import DETAIL, TOTALS
from epihedge.models.outbreak.uncertainty import R0, REDUCTION


class Constants(NamedTuple):
    population: float
    steps: int
    step_days: float
    dose_price: float
    overflow_price_per_day: float
    capacity_penalty_per_day: float
    penalty_squarings: int
    has_dispersion: bool  # even one that is only the plain model's
    is_overdispersed: bool
    follows_cases: bool
    lever_steps: Ints  # packages by levers
    capacity: Floats  # by step, in onsets a day
    measure: Ints  # by action, as are the rest
    beds: Floats
    doses_per_step: Floats
    measure_cost_per_stage: Floats
    onset_price: Floats


class Cases(NamedTuple):
    """Case r starts from states[places[r]], with each stage multiplied by scales[r].

    It takes actions[r], with supplies[r] doses in each step. draws[r] is its row of `parameters`,
    `severity`, `dispersions` and `ranks`. `scales` and `ranks` may have one row for all.
    """

    states: Floats
    places: Ints
    scales: Floats
    actions: Ints
    supplies: Floats
    draws: Ints
    parameters: Floats
    severity: Floats
    dispersions: Floats
    ranks: Floats


@kernel
def load(
    constants: Constants, mixing: Mixing, derived: Derived, cases: Cases, first: int, work: Floats
) -> None:
    """Put the cases from `first` on into the table's lanes. The last case fills spare lanes."""
    groups, has_detail = len(mixing.matrix), cases.states.shape[1] > TOTALS
    for lane in range(unsigned(WIDTH)):
        case = min(first + int(lane), len(cases.actions) - 1)
        draw, level = cases.draws[unsigned(case)], constants.measure[cases.actions[unsigned(case)]]
        state, parameters = cases.states[cases.places[unsigned(case)]], cases.parameters[draw]
        scales = cases.scales[unsigned(min(case, len(cases.scales) - 1))]
        for column in range(R0, REDUCTION):
            work[0, column, lane] = parameters[column]
        together = 0.0
        for lever in range(constants.lever_steps.shape[1]):
            step = constants.lever_steps[unsigned(level), unsigned(lever)]
            reduction = parameters[unsigned(REDUCTION + step)]
            together += reduction - together * reduction
            if constants.follows_cases:
                work[0, rows.CAPACITIES + lever, lane] = constants.capacity[step]
                work[0, rows.REDUCTIONS + lever, lane] = reduction
        work[0, REDUCTION, lane] = together
        work[0, rows.SUPPLY, lane] = work[0, rows.DOSES, lane] = cases.supplies[unsigned(case)]
        work[0, rows.DISPERSION, lane] = cases.dispersions[unsigned(draw)]
        work[0, rows.ALL_BEDS, lane] = constants.beds[cases.actions[unsigned(case)]]
        if constants.follows_cases:
            work[0, rows.ONSET_PRICE, lane] = constants.onset_price[cases.actions[unsigned(case)]]
        for group in range(groups):
            block, place = work[unsigned(group)], DETAIL * has_detail + group
            for stage in range(derived.stages):
                people = scales[unsigned(stage)] * state[unsigned(place + stage * groups)]
                block[unsigned(FIRST_STAGE + stage), lane] = people
            block[rows.PRICE, lane] = cases.severity[unsigned(draw), PRICE, unsigned(group)]
            block[rows.BEDS, lane] = cases.severity[unsigned(draw), BEDS, unsigned(group)]
            if has_detail:
                block[rows.DOSED, lane] = state[unsigned(place + derived.stages * groups)]
                block[rows.KEPT, lane] = mixing.kept[unsigned(level), unsigned(group)]
                block[rows.RANK, lane] = cases.ranks[min(draw, len(cases.ranks) - 1), group]
    for index in range(len(work)):
        if index:
            for row in range(R0, REDUCTION + 1):
                put(work[index], row, get(work[0], row))
            put(work[index], rows.DISPERSION, get(work[0], rows.DISPERSION))
        if index == groups:
            _add_up(work, groups, derived.stages)
        run(derived.prepare, work[index])
        run(derived.begin, work[index])


@inner
def _add_up(work: Floats, groups: int, stages: int) -> None:
    for row in range(FIRST_STAGE, FIRST_STAGE + stages):
        put(work[groups], row, total(work, groups, row))


@inner
def follow_up(constants: Constants, work: Floats, groups: int) -> Lanes:
    """Set the reduction that the measure has in the next step, and return the cost of its cases."""
    if not constants.follows_cases:
        return repeated(0.0)
    onsets = total(work, groups, rows.ONSETS)
    together = repeated(0.0)
    for lever in range(constants.lever_steps.shape[1]):
        followed = min(get(work[0], rows.CAPACITIES + lever) / (onsets + TINY), 1.0)
        reduction = followed * get(work[0], rows.REDUCTIONS + lever)
        together += reduction - together * reduction
    for index in range(unsigned(len(work))):
        put(work[index], rows.IN_EFFECT, together)
    return constants.step_days * get(work[0], rows.ONSET_PRICE) * onsets


@inner
def step_cost(constants: Constants, work: Floats, groups: int, variance: Lanes) -> Lanes:
    """Return the cost of the last step apart from the measure's, given the variance of I.

    Patients without a bed are E max(patients - beds, 0), for a uniform law with that variance.

    A limit on overflow is represented by a penalty: a price a day, times 2 x / (1 + x), where x is
    a power of the share of beds in use. It rises before they are full, so that a higher price buys
    a wider margin, and levels off, since a run that has overflowed cannot do so twice.
    """
    patients, beds = dot(work, groups, rows.BEDS, INFECTIOUS), get(work[0], rows.ALL_BEDS)
    cost = dot(work, groups, rows.PRICE, rows.INFECTIONS)
    cost += constants.dose_price * total(work, groups, rows.GIVEN)
    if constants.overflow_price_per_day:
        excess = patients - beds
        without_bed = max(excess, 0.0)
        infectious = total(work, groups, INFECTIOUS)
        is_near = 3.0 * variance * patients * patients - (excess * infectious) * (
            excess * infectious
        )
        if bits_at_most(is_near, 0.0) != 2**WIDTH - 1:  # Roots and quotients are slow.
            reach = patients * min(math.sqrt(3.0 * max(variance, 0.0)) / (infectious + TINY), 1.0)
            partly = (excess + reach) * (excess + reach) / (4.0 * reach)
            without_bed = if_less(
                0.0, is_near, if_less(abs(excess), reach, partly, without_bed), without_bed
            )
        cost += constants.step_days * constants.overflow_price_per_day * without_bed
    if constants.capacity_penalty_per_day:
        used = min(max(patients * (1.0 / max(beds, 0.5)), 0.01), 100.0)
        for _ in range(constants.penalty_squarings):
            used = used * used
        cost += 2.0 * constants.step_days * constants.capacity_penalty_per_day * used / (1.0 + used)
    return cost


@kernel
def mean_stage(
    constants: Constants, mixing: Mixing, derived: Derived, work: Floats, has_noise: bool
) -> Lanes:
    """Advance the table by a stage, and return its cost apart from the measure's daily one."""
    groups, totals, supply = len(mixing.matrix), work[len(work) - 1], get(work[0], rows.SUPPLY)
    has_blocks, cost = len(work) > groups, repeated(0.0)
    has_queue = has_blocks and most(supply) > 0.0
    for group in range(groups * has_blocks):
        put(work[group], rows.DOSES, repeated(0.0))
    for step in range(constants.steps):
        cost += follow_up(constants, work, groups)
        if has_blocks:
            mix(mixing.matrix, work, INFECTIOUS)
        if has_queue:
            if not step:
                for group in range(groups):
                    run(derived.room, work[group])
                queue_up(work, groups)
            allot(work, groups, (step + 1) * supply)
            for group in range(groups):
                run(derived.reach, work[group])
        if has_blocks and has_noise:
            _add_up(work, groups, derived.stages)
            even = total(work, groups, SUSCEPTIBLE) * total(work, groups, INFECTIOUS) + TINY
            put(totals, rows.MIXING, dot(work, groups, SUSCEPTIBLE, rows.MET) / even)
        if has_blocks or not has_noise:
            for group in range(unsigned(groups)):
                run(derived.mean, work[group])
        if has_noise:
            if has_blocks:
                put(totals, rows.DOSES, total(work, groups, rows.GIVEN))
            run(derived.moments, totals)
        cost += step_cost(constants, work, groups, get(totals, rows.VARIANCE_I))
    return cost


@inner
def store_state(work: Floats, groups: int, stages: int, lane: int, state: Floats) -> None:
    """Write a lane's people into a state, and add its infections to those there."""
    for row in range(TOTALS):
        state[row] = 0.0
        for group in range(groups):
            state[row] += work[group, row, lane]
    for group in range(groups * (len(state) > TOTALS)):
        place = DETAIL + group
        for stage in range(stages):
            state[unsigned(place + stage * groups)] = work[group, FIRST_STAGE + stage, lane]
        state[place + stages * groups] = work[group, rows.DOSED, lane]
        state[place + (stages + 1) * groups] += work[group, rows.ALL_INFECTIONS, lane]


@kernel
def fill_ends(
    constants: Constants,
    mixing: Mixing,
    derived: Derived,
    cases: Cases,
    stages: Ints,
    discount: float,
    work: Floats,
    ends: Floats,
    costs: Floats,
) -> None:
    """Hold each case's action for its `stages`. `ends` and `costs` begin as its state and zero."""
    groups = len(mixing.matrix)
    for first in range(0, len(costs), WIDTH):
        load(constants, mixing, derived, cases, first, work)
        lanes, longest, weight = min(WIDTH, len(costs) - first), 0, 1.0
        for lane in range(lanes):
            longest = max(longest, stages[first + lane])
        for done in range(1, longest + 1):
            put(work[0], rows.COST, mean_stage(constants, mixing, derived, work, False))
            for lane in range(lanes):
                case = unsigned(first + lane)
                if done <= stages[case]:
                    of_measure = constants.measure_cost_per_stage[cases.actions[case]]
                    costs[case] += weight * (work[0, rows.COST, lane] + of_measure)
                if done == stages[case]:
                    store_state(work, groups, derived.stages, lane, ends[case])
            weight *= discount
