"""Reduce a stage of the outbreak to a few weighted points (S, Z, E / Z), the grid's coordinates.

The number infected, Z = E + I, is zero with the chance of extinction, and otherwise 1 plus a gamma
variable with the remaining mean and variance. S moves with Z by linear regression.

With superspreading, most lines that last are a single person and a few are huge, which no gamma
law can show. So if the scenario has a dispersion, Z = 1 gets weight of its own, until the points
have the branching process's generating function E s^Z at one s.
"""

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inner, kernel, signed, unsigned
from epihedge.compiled.lane_access import get, put
from epihedge.compiled.lanes import WIDTH, Lanes, if_less, most, repeated
from epihedge.compiled.programs import run
from epihedge.grid.kuhn import Layout, Outcomes, cell_near
from epihedge.grid.quadrature import CENTRE, POINT, WEIGHT, gamma_rule
from epihedge.models.outbreak import derived as rows
from epihedge.models.outbreak.derived import EXPOSED, INFECTIOUS, SUSCEPTIBLE, Derived
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.modes import TINY, dot, find_mode, total
from epihedge.models.outbreak.stage import Cases, Constants, load, mean_stage

MOST_OUTCOMES = 5
# Above this squared coefficient of variation, extinction and skew are worth their cost.
_SMALL_NUMBERS = 0.1
# What is kept of a stage, in rows that the totals' block no longer needs by then.
_MEAN, _SLOPE, _SHARE, _IS_SMALL = rows.RIGHT, rows.LEFT, rows.SCALED, rows.MET
_GENERATING = rows.DOSES


@inner
def _project_groups(mixing: Mixing, has_patterns: bool, population: float, work: Floats) -> None:
    """Replace the totals by the state of one group that would spread as the groups do.

    S becomes the leading root without measures. E and I become the people in the leading mode's
    composition who have the same reproductive value under the stage's measure.
    """
    groups, totals = len(mixing.matrix), work[len(mixing.matrix)]
    root = find_mode(mixing, work)
    put(totals, rows.AT_RISK, root)
    exposed = dot(work, groups, rows.LEFT, EXPOSED)
    infectious = dot(work, groups, rows.LEFT, INFECTIOUS)
    if has_patterns:
        for group in range(groups):
            put(work[group], rows.KEPT, repeated(1.0))
        root = find_mode(mixing, work)
    scale = min(population / (exposed + infectious + TINY), 1.0)
    put(totals, SUSCEPTIBLE, root)
    put(totals, EXPOSED, scale * exposed)
    put(totals, INFECTIOUS, scale * infectious)
    infected = total(work, groups, EXPOSED) + total(work, groups, INFECTIOUS)
    scale *= (exposed + infectious) / (infected + TINY)
    put(totals, rows.VARIANCE_Z, scale * scale * get(totals, rows.VARIANCE_Z))
    put(totals, rows.COVARIANCE_SZ, scale * get(totals, rows.COVARIANCE_SZ))


@inner
def _look_ahead(constants: Constants, derived: Derived, totals: Floats) -> Lanes:
    for _ in range(constants.steps):
        run(derived.look_ahead, totals)
    run(derived.extinction, totals)
    return get(totals, rows.EXTINCTION)


@inner
def _summarise(constants: Constants, derived: Derived, totals: Floats) -> None:
    mean = get(totals, EXPOSED) + get(totals, INFECTIOUS)
    variance = max(get(totals, rows.VARIANCE_Z), 0.0)
    is_small = if_less(_SMALL_NUMBERS * mean * mean, variance, 1.0, if_less(mean, 1.0, 1.0, 0.0))
    extinct = repeated(0.0)
    if most(is_small) > 0.0:
        extinct = _look_ahead(constants, derived, totals)
        if constants.has_dispersion:
            run(derived.probe, totals)
            put(totals, _GENERATING, _look_ahead(constants, derived, totals))
    # The survivors must average between one person and everybody.
    extinct = min(extinct, 1.0 - mean / constants.population)
    extinct = is_small * max(max(extinct, 1.0 - mean), 0.0)
    put(totals, rows.EXTINCTION, if_less(mean, 1e-9, 1.0, extinct))
    put(totals, rows.VARIANCE_Z, variance)
    put(totals, _MEAN, mean)
    put(totals, _SLOPE, if_less(1e-12, variance, get(totals, rows.COVARIANCE_SZ) / variance, 0.0))
    put(totals, _SHARE, get(totals, EXPOSED) / mean)
    put(totals, _IS_SMALL, is_small)


@inner
def _write(
    out: Outcomes, end: int, totals: Floats, lane: int, population: float, infected: float
) -> None:
    moved = totals[SUSCEPTIBLE, lane] + totals[_SLOPE, lane] * (infected - totals[_MEAN, lane])
    out.points[0, unsigned(end)] = min(max(moved, 0.0), population)
    out.points[1, unsigned(end)] = infected
    out.points[2, unsigned(end)] = totals[_SHARE, lane] if infected > 0.0 else 0.0


@inner
def _add_single(rule: Floats, s: float, wanted: float) -> int:
    """Add the point 0 to three for Z - 1, bring E s^Z towards `wanted`, and count the points.

    The weights move along the third divided difference, which keeps the mean and the variance.
    """
    if rule[POINT, 0] < 1e-6 or min(rule[POINT, 1], rule[POINT, 2]) < 1e-6:
        return 3
    rule[POINT, 3] = rule[WEIGHT, 3] = 0.0
    slope, room = 0.0, 1e300
    for index in range(4):
        product, power = -1.0, s ** (1.0 + rule[POINT, index])
        for other in range(4):
            product *= rule[POINT, index] - rule[POINT, other] if other != index else 1.0
        rule[CENTRE, index] = 1.0 / product
        slope, wanted = slope + power / product, wanted - power * rule[WEIGHT, index]
        room = min(room, -product * rule[WEIGHT, index]) if product < 0.0 else room
    if not (slope > 0.0 and wanted > 0.0):
        return 3
    for index in range(4):
        moved = min(wanted / slope, room) * rule[CENTRE, index]
        rule[WEIGHT, index] = max(rule[WEIGHT, index] + moved, 0.0)
    return 4


@inner
def _write_rows(
    constants: Constants,
    layout: Layout,
    actions: Ints,
    first: int,
    cell: int,
    totals: Floats,
    rule: Floats,
    out: Outcomes,
) -> int:
    """Append the rows from `first` on, one for each lane. Return the last one's `cell` of Z."""
    population, end = constants.population, signed(out.offsets[first])
    for lane in range(min(WIDTH, len(out.costs) - first)):
        row, mean = unsigned(first + lane), totals[_MEAN, lane]
        out.costs[row] = totals[rows.COST, lane] + constants.measure_cost_per_stage[actions[row]]
        extinct, lasting, rest = totals[rows.EXTINCTION, lane], mean, totals[rows.VARIANCE_Z, lane]
        if extinct > 0.0:
            _write(out, end, totals, lane, population, 0.0)
            out.masses[unsigned(end)] = extinct
            end += 1
            lasting = mean / (1.0 - extinct)
            rest = (rest - extinct * mean * lasting) / (1.0 - extinct)
        if extinct < 1.0:
            # Sharing a point between two nodes adds variance, so only the rest is put in here.
            cell = cell_near(layout.nodes, 1, layout.sizes[1], cell, lasting)
            width = layout.nodes[1, unsigned(cell + 1)] - layout.nodes[1, unsigned(cell)]
            rest -= width * width * (1.0 / 6.0)
            points = gamma_rule(lasting - 1.0, rest, 3 if totals[_IS_SMALL, lane] else 2, rule)
            if constants.has_dispersion and points == 3:
                wanted = (totals[_GENERATING, lane] - extinct) / (1.0 - extinct)
                points = _add_single(rule, totals[rows.PROBE, lane], wanted)
            for index in range(points):
                infected = min(1.0 + rule[POINT, index], population)
                _write(out, end, totals, lane, population, infected)
                out.masses[unsigned(end)] = (1.0 - extinct) * rule[WEIGHT, index]
                end += 1
        out.offsets[row + unsigned(1)] = end
    return cell


@kernel
def fill_outcomes(
    constants: Constants,
    mixing: Mixing,
    derived: Derived,
    layout: Layout,
    cases: Cases,
    has_patterns: bool,
    work: Floats,
    rule: Floats,
    out: Outcomes,
) -> None:
    """Fill `out`, which has room for MOST_OUTCOMES in each row."""
    totals, cell = work[len(work) - 1], 0
    for first in range(0, len(out.costs), WIDTH):
        load(constants, mixing, derived, cases, first, work)
        before = get(totals, SUSCEPTIBLE)
        put(totals, rows.COST, mean_stage(constants, mixing, derived, work, True))
        put(totals, rows.AT_RISK, 0.5 * (before + get(totals, SUSCEPTIBLE)))
        run(derived.variances, totals)
        if len(work) > 1:
            _project_groups(mixing, has_patterns, constants.population, work)
        _summarise(constants, derived, totals)
        cell = _write_rows(constants, layout, cases.actions, first, cell, totals, rule, out)
