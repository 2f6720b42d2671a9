"""A stage of the outbreak for whole people: the chain binomial, eight runs at a time."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.kernels import inner, kernel, unsigned
from epihedge.compiled.lane_access import get, put
from epihedge.compiled.lanes import WIDTH, repeated
from epihedge.compiled.programs import run
from epihedge.dynamics.random_streams import Keys, subkey, uniform
from epihedge.dynamics.sampling import MOVED, draw_step
from epihedge.dynamics.superspreading import draw_infectiousness
from epihedge.models.model import Stage
from epihedge.models.outbreak import derived as rows
from epihedge.models.outbreak.derived import INFECTIOUS, SUSCEPTIBLE, Derived
from epihedge.models.outbreak.dosing import Ledger, give_doses, group_key, pass_step
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.modes import dot, mix, total
from epihedge.models.outbreak.stage import Cases, Constants, follow_up, load, step_cost, store_state
from epihedge.models.outbreak.state import PEAK_BEDS, TOTALS

# Rows that only the planner needs otherwise.
_IN_STOCK, _PEAK_INFECTIOUS, _PEAK_BEDS = rows.AT_RISK, rows.VARIANCE_Z, rows.COVARIANCE_SZ
_INFECTIOUSNESS_STREAM = 1 << 40  # beyond the transitions' and the groups' parts of a key


@inner
def _offer_doses(work: Floats, lanes: int) -> None:
    """Offer whole doses. Parts of one carry over to the next step."""
    for lane in range(lanes):
        in_stock = work[0, _IN_STOCK, lane] + work[0, rows.SUPPLY, lane]
        work[0, rows.DOSES, lane] = whole = np.floor(in_stock)
        work[0, _IN_STOCK, lane] = in_stock - whole
    put(work[0], rows.GIVEN, min(get(work[0], rows.DOSES), get(work[0], SUSCEPTIBLE)))


@inner
def _draw_infectiousness(work: Floats, groups: int, keys: Keys, step: int) -> None:
    """Replace the infectious whom each group has of its own by what they amount to in this step."""
    for group in range(groups):
        block = work[group]
        for lane in range(len(keys)):
            key = subkey(group_key(subkey(keys[lane], step), group), _INFECTIOUSNESS_STREAM)
            block[rows.MET, lane] = draw_infectiousness(
                block[INFECTIOUS, lane],
                block[rows.LEAVING_CHANCE, lane],
                block[rows.STABLE_INDEX, lane],
                key,
            )


@kernel
def draw_stage(
    constants: Constants,
    mixing: Mixing,
    derived: Derived,
    cases: Cases,
    ledger: Ledger,
    keys: Keys,
    factors: Floats,
    work: Floats,
    moved: Floats,
    out: Stage,
) -> None:
    """Fill in the states, costs and peaks of `out`, which begins as `Stage.blank`.

    `factors` multiply transmission in equal parts of the stage. `moved` gains, by run, part and
    group, the people who take each transition and then the doses given.
    """
    groups, parts, has_ledger = len(mixing.matrix), factors.shape[1], len(ledger.books) > 0
    for first in range(0, len(keys), WIDTH):
        load(constants, mixing, derived, cases, first, work)
        lanes, cost = min(WIDTH, len(keys) - first), repeated(0.0)
        peak_infectious = total(work, groups, INFECTIOUS)
        peak_beds = dot(work, groups, rows.BEDS, INFECTIOUS)
        for lane in range(lanes):  # A random start keeps the mean supply right.
            work[0, _IN_STOCK, lane] = uniform(keys[first + lane], constants.steps)
        for step in range(constants.steps):
            part = step * parts // constants.steps
            _offer_doses(work, lanes)
            if has_ledger:
                give_doses(ledger, keys, first, lanes, step, work)
            cost += follow_up(constants, work, groups)
            if constants.is_overdispersed:
                _draw_infectiousness(work, groups, keys[first : first + lanes], step)
            if len(work) > groups:
                mix(mixing.matrix, work, rows.MET if constants.is_overdispersed else INFECTIOUS)
            for group in range(groups):
                block = work[group]
                for lane in range(lanes):
                    block[rows.MET, lane] *= factors[first + lane, part]
                run(derived.chances, block)
                for lane in range(lanes):
                    key = group_key(subkey(keys[first + lane], step), group)
                    draw_step(derived.transitions, block, lane, key)
                    counts = moved[unsigned(first + lane), unsigned(part), unsigned(group)]
                    for index in range(unsigned(len(derived.transitions))):
                        counts[index] += block[unsigned(derived.transitions[index, MOVED]), lane]
                    counts[len(counts) - 1] += block[rows.GIVEN, lane]
                run(derived.tally, block)
                for lane in range(lanes * has_ledger):
                    pass_step(ledger, first + lane, group, block, lane)
            cost += step_cost(constants, work, groups, repeated(0.0))
            peak_infectious = max(peak_infectious, total(work, groups, INFECTIOUS))
            peak_beds = max(peak_beds, dot(work, groups, rows.BEDS, INFECTIOUS))
        put(work[0], rows.COST, cost)
        put(work[0], _PEAK_INFECTIOUS, peak_infectious)
        put(work[0], _PEAK_BEDS, peak_beds)
        for lane in range(lanes):
            case = first + lane
            of_measure = constants.measure_cost_per_stage[cases.actions[case]]
            out.costs[case] = work[0, rows.COST, lane] + of_measure
            out.peak_infectious[case] = work[0, _PEAK_INFECTIOUS, lane]
            store_state(work, groups, derived.stages, lane, out.states[case])
            if out.states.shape[1] > TOTALS:
                out.states[case, PEAK_BEDS] = work[0, _PEAK_BEDS, lane]
