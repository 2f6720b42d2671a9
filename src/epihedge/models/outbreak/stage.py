"""A stage of the outbreak model: its constants, its cost, and a draw of whole people."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inlined, kernel, template
from epihedge.dynamics.random_streams import subkey, uniform
from epihedge.models.model import Stage
from epihedge.models.outbreak.dosing import Ledger, give, pass_step, share_out
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.severity import BEDS, PRICE
from epihedge.models.outbreak.step import Rates, among, random_step, step_rates
from epihedge.models.outbreak.uncertainty import (
    DURATION,
    EFFICACY,
    IMMUNITY,
    IMPORTS,
    LATENT,
    R0,
    REDUCTION,
)


class Constants(NamedTuple):
    population: float
    steps: int
    step_days: float
    dose_price: float
    beds: float
    overflow_price_per_day: float
    strain_price_per_day: float
    strain_squarings: int
    measure: Ints  # by action, as are the next two
    doses_per_step: Floats
    measure_cost_per_stage: Floats


class Tally(NamedTuple):
    """What a stage adds up beside a `Stage`. The first three are runs by groups."""

    infections: Floats
    doses: Floats
    forces: Floats  # scratch
    peak_beds: Floats

    @classmethod
    def blank(cls, runs: int, groups: int) -> "Tally":
        return cls._make([*np.zeros((3, runs, groups)), np.zeros(runs)])


@template
def rates_of(
    constants: Constants, read: Callable[..., Any], table: Floats, place: int, reduction: int
) -> Rates:
    """`read(table, column, place)` gives a parameter, as a number or in lanes."""
    return step_rates(
        constants.step_days,
        constants.population,
        read(table, R0, place),
        read(table, reduction, place),
        read(table, LATENT, place),
        read(table, DURATION, place),
        read(table, IMPORTS, place),
        read(table, IMMUNITY, place),
        read(table, EFFICACY, place),
    )


@inlined
def _of_run(parameters: Floats, column: int, run: int) -> float:
    return float(parameters[run, column])


@inlined
def step_cost(constants: Constants, doses: float, illness_cost: float, without_bed: float) -> float:
    overflow = constants.step_days * constants.overflow_price_per_day * without_bed
    return constants.dose_price * doses + illness_cost + overflow


@inlined
def strain_cost(constants: Constants, patients: float) -> float:
    """The penalty that stands for a limit on overflow: a price a day, times 2 x / (1 + x).

    x is a power of the share of beds in use. It rises before they are full, so that a higher price
    buys a wider margin, and levels off, since a run that has overflowed cannot do so twice.
    """
    load = min(max(patients * (1.0 / max(constants.beds, 0.5)), 0.01), 100.0)
    for _ in range(constants.strain_squarings):
        load = load * load
    return 2.0 * constants.step_days * constants.strain_price_per_day * load / (1.0 + load)


@inlined
def _take_stock(people: Floats, severity: Floats, run: int, tally: Tally, out: Stage) -> float:
    """Raise a run's peaks to where it stands, and return its patients."""
    infectious = patients = 0.0
    for group in range(people.shape[2]):
        infectious += people[run, 2, group]
        patients += severity[run, BEDS, group] * people[run, 2, group]
    out.peak_infectious[run] = max(out.peak_infectious[run], infectious)
    tally.peak_beds[run] = max(tally.peak_beds[run], patients)
    return patients


@inlined
def _mix(mixing: Mixing, level: int, people: Floats, run: int, forces: Floats) -> None:
    for group in range(len(mixing.matrix)):
        force = 0.0
        for other in range(len(mixing.matrix)):
            force += mixing.matrix[group, other] * mixing.kept[level, other] * people[run, 2, other]
        forces[run, group] = mixing.kept[level, group] * force


@kernel
def draw_stage(
    constants: Constants,
    mixing: Mixing,
    actions: Ints,
    parameters: Floats,
    severity: Floats,
    ledger: Ledger,
    keys: NDArray[np.uint64],
    factors: Floats,
    onsets: Floats,
    people: Floats,
    tally: Tally,
    out: Stage,
) -> None:
    """Advance `people`, runs by S, E and I by groups, in place, and fill the rest of `out`.

    `factors` multiply transmission in equal parts of the stage, whose `onsets` are added up, runs
    by parts by groups.
    """
    parts, has_ledger = factors.shape[1], len(ledger.books) > 0
    for run in range(len(actions)):
        action = actions[run]
        level = constants.measure[action]
        usual = rates_of(constants, _of_run, parameters, run, REDUCTION + level)
        out.costs[run] = constants.measure_cost_per_stage[action]
        _take_stock(people, severity, run, tally, out)
        # Parts of a dose carry over to the next step; a random start keeps the mean supply right.
        in_stock = uniform(keys[run], constants.steps)
        for index in range(constants.steps):
            in_stock += constants.doses_per_step[action]
            supply = float(np.floor(in_stock))
            in_stock -= supply
            first_key, part = subkey(keys[run], index), index * parts // constants.steps
            if has_ledger:
                share_out(ledger, run, supply, people, first_key)
            _mix(mixing, level, people, run, tally.forces)
            contact, all_doses, illness = usual.contact * factors[run, part], 0.0, 0.0
            for group in range(people.shape[2]):
                key = subkey(first_key, -2 - group) if group else first_key
                rates = among(usual, contact * tally.forces[run, group])
                own, population, doses = people[run, :, group], mixing.populations[group], 0.0
                if has_ledger:
                    doses, supply = give(ledger, run, group, index, key)
                step = random_step(own[0], own[1], own[2], population, supply, rates, key)
                if has_ledger:
                    pass_step(ledger, run, group, step, rates, population)
                else:
                    doses = step.doses
                own[0], own[1], own[2] = step.susceptible, step.exposed, step.infectious
                all_doses += doses
                illness += severity[run, PRICE, group] * step.infections
                tally.infections[run, group] += step.infections
                tally.doses[run, group] += doses
                onsets[run, part, group] += step.onsets
                out.infections[run] += step.infections
                out.immunised[run] += step.immunised
            patients = _take_stock(people, severity, run, tally, out)
            without_bed = max(patients - constants.beds, 0.0)
            out.costs[run] += step_cost(constants, all_doses, illness, without_bed)
            if constants.strain_price_per_day:
                out.costs[run] += strain_cost(constants, patients)
            out.doses[run] += all_doses
