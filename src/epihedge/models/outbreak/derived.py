"""The programs that are derived from the outbreak's declaration, and the table that they work on.

The table has a block for each group, and a lane for each of eight cases. The last block holds the
totals. Without [[groups]], everyone is in one group, whose block is also that of the totals.
"""

from functools import cache
from itertools import combinations_with_replacement, count
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Ints
from epihedge.compiled.programs import compile_programs, parameter, variable
from epihedge.compiled.tracing import Value
from epihedge.dynamics.compartments import Compartments, Step
from epihedge.dynamics.growth import extinction_step
from epihedge.dynamics.linear_noise import linearised, propagated, with_demographic_noise
from epihedge.dynamics.sampling import transition_rows
from epihedge.dynamics.superspreading import chance_and_index, with_superspreading
from epihedge.models.outbreak.eligibility import Eligibility
from epihedge.models.outbreak.lever_rules import MAX_LEVERS
from epihedge.models.outbreak.uncertainty import COLUMNS, REDUCTION

# The rows of a block. The compartments come first, and then the parameters as in a draw.
SUSCEPTIBLE, EXPOSED, INFECTIOUS = range(3)
# Mixing: the contacts that a measure keeps, the infectious whom a group meets, and eigenvectors.
KEPT, MET, RIGHT, LEFT, SCALED = range(REDUCTION + 1, REDUCTION + 6)
# The queue for doses: a group's rank and room, the room ahead of it, and 1 over its rank's room.
RANK, ROOM, AHEAD, PER_RANK, ALLOTTED = range(SCALED + 1, SCALED + 6)
# What stays the same through a stage.
POPULATION, EVERYONE, STEP_DAYS, UPTAKE, DELAY_DAYS, PRICE, BEDS = range(ALLOTTED + 1, ALLOTTED + 8)
# Doses: the supply in a step, those that find someone susceptible, those given, and those in
# effect so far. A share SPARED of those who get one escape infection until it protects them.
SUPPLY, DOSES, GIVEN, DOSED, TAKEN, SPARED = range(BEDS + 1, BEDS + 7)
INFECTIONS, ALL_INFECTIONS, INFECTION_CHANCE, WANING_CHANCE = range(SPARED + 1, SPARED + 5)
# Of the totals: the factor of uneven mixing, the variances of I and of Z = E + I, the covariance
# of S with Z, the susceptible whom a branching process meets, and its chance of extinction.
MIXING, VARIANCE_I, VARIANCE_Z, COVARIANCE_SZ = range(WANING_CHANCE + 1, WANING_CHANCE + 5)
AT_RISK, EXTINCTION, COST = range(COVARIANCE_SZ + 1, COVARIANCE_SZ + 4)
# Superspreading: k, what `draw_infectiousness` takes, and where a generating function is taken.
DISPERSION, LEAVING_CHANCE, STABLE_INDEX, PROBE = range(COST + 1, COST + 5)
# Follow-up, all counted in onsets: their number a day, the package's price for each, and the
# reduction that it then has. Each lever has a row from CAPACITIES on, and one from REDUCTIONS on.
ONSETS, ONSET_PRICE, IN_EFFECT, CAPACITIES = range(PROBE + 1, PROBE + 5)
REDUCTIONS = CAPACITIES + MAX_LEVERS
# The beds that there are, with those that the measure adds.
ALL_BEDS, FIRST_STAGE = REDUCTIONS + MAX_LEVERS, REDUCTIONS + MAX_LEVERS + 1

_GENERATIONS = 6

Outputs = dict[int, Value]


class Derived(NamedTuple):
    """The addresses of the programs, which `_Formulas` describes, and what kernels need besides."""

    begin: int
    mean: int
    moments: int
    variances: int
    look_ahead: int
    extinction: int
    probe: int
    room: int
    reach: int
    chances: int
    tally: int
    prepare: int
    rows: int
    stages: int
    transitions: Ints  # as `draw_step` takes them


class _Formulas:
    """Each method with a program's name returns the new values of some rows."""

    def __init__(
        self, model: Compartments, follows_cases: bool, is_once_each: bool, to_everyone: bool
    ) -> None:
        self.model, self.follows_cases, self.free = model, follows_cases, count(FIRST_STAGE)
        size, moves = len(model.stages), len(model.transitions)
        self.stage_rows, self.start_rows = self._take(size + 1), self._take(size)
        self.chance_rows, self.moved_rows = self._take(moves), self._take(moves)
        pairs = [pair[::-1] for pair in combinations_with_replacement(range(size), 2)]
        self.covariance_rows = dict(zip(pairs, self._take(len(pairs)), strict=True))
        infected = model.stages_of(*model.infected)
        self.ended_rows = dict(zip(infected, self._take(len(infected)), strict=True))
        fixed = {"reduction": REDUCTION, "population": POPULATION, "everyone": EVERYONE}
        rows = COLUMNS | fixed | {"step_days": STEP_DAYS, "dispersion": DISPERSION}
        self.of = {name: parameter(row) for name, row in rows.items()} | {"doses": variable(DOSES)}
        if follows_cases:
            self.of["reduction"] = variable(IN_EFFECT)
        self.people = [variable(row) for row in self.stage_rows[:-1]]
        self.covariance = {pair: variable(row) for pair, row in self.covariance_rows.items()}
        self.who = Eligibility(self.of["population"], parameter(UPTAKE), is_once_each, to_everyone)

    def _take(self, rows: int) -> list[int]:
        return [next(self.free) for _ in range(rows)]

    def _totals(self, people: list[Value]) -> Outputs:
        """Until `mix` says otherwise, a group meets its own infectious."""
        totals = {row: self.model.total(people, name) for row, name in enumerate(self.model.names)}
        if self.follows_cases:
            totals[ONSETS] = self.model.per_day("onset", people, self.of)
        return totals | {MET: totals[INFECTIOUS]}

    def _after(self, step: Step) -> Outputs:
        infections = step.moved["infection"]
        return {
            **dict(zip(self.stage_rows, step.people, strict=False)),
            **self._totals(step.people),
            GIVEN: step.at_risk["immunisation"],
            INFECTIONS: infections,
            ALL_INFECTIONS: variable(ALL_INFECTIONS) + infections,
        }

    def _between(
        self, first: list[int], second: list[int], covariance: dict[tuple[int, int], Value]
    ) -> Value:
        """Return the covariance of two sums of stages."""
        return sum(covariance[max(j, k), min(j, k)] for j in first for k in second)

    def begin(self) -> Outputs:
        """Start a stage from the people in the stages' rows, who are known exactly."""
        zeros = (*self.covariance_rows.values(), *self.ended_rows.values())
        zeros += (VARIANCE_I, EXTINCTION, ALL_INFECTIONS, TAKEN)
        start = dict(zip(self.start_rows, self.people, strict=True))
        if self.model.is_overdispersed:
            start[LEAVING_CHANCE], start[STABLE_INDEX] = chance_and_index(self.model, self.of)
        return dict.fromkeys(zeros, 0.0) | start | self._totals(self.people) | {MIXING: 1.0}

    def mean(self) -> Outputs:
        """Take a group through the mean step."""
        return self._after(self.model.step(self.people, self.of, infectious=variable(MET)))

    def moments(self) -> Outputs:
        """Take the totals through the mean step, and their covariance through its linearisation."""
        model, people = self.model, self.people
        met = with_superspreading(model, self.of, model.total(people, *model.infectious))
        met = variable(MIXING) * met
        step = model.step(people, self.of, with_demographic_noise, met)
        after = propagated(self.covariance, *linearised(step.people, people), len(people))
        infectious = model.stages_of(*model.infectious)
        outputs = {self.covariance_rows[pair]: value for pair, value in after.items()}
        return (
            self._after(step) | outputs | {VARIANCE_I: self._between(infectious, infectious, after)}
        )

    def variances(self) -> Outputs:
        infected, susceptible = list(self.ended_rows), self.model.stages_of("susceptible")
        return {
            VARIANCE_Z: self._between(infected, infected, self.covariance),
            COVARIANCE_SZ: self._between(susceptible, infected, self.covariance),
        }

    def look_ahead(self) -> Outputs:
        """Add a step to the branching process. EXTINCTION counts the imported lines that last."""
        ended = {stage: variable(row) for stage, row in self.ended_rows.items()}
        ended, imported = extinction_step(self.model, self.of, variable(AT_RISK), ended)
        outputs = {self.ended_rows[stage]: chance for stage, chance in ended.items()}
        return outputs | {EXTINCTION: variable(EXTINCTION) + imported}

    def extinction(self) -> Outputs:
        """Multiply the chances that each line of infection has ended."""
        logs = (
            variable(self.start_rows[stage]) * np.log(np.maximum(variable(row), 1e-300))
            for stage, row in self.ended_rows.items()
        )
        return {EXTINCTION: np.exp(sum(logs) - variable(EXTINCTION))}

    def probe(self) -> Outputs:
        """Start again, so that those two programs give E s^Z, of which extinction is s = 0.

        That s is about the chance that one line ever dies out, as it then is what lasts.
        """
        model, k = self.model, self.of["dispersion"]
        each = model.hazard(self.of, 1.0) - model.hazard(self.of, 0.0)
        r, ended = each * self.of["infectious_days"] * variable(AT_RISK), 0.5
        for _ in range(_GENERATIONS):
            ended = np.exp(-k * np.log(1.0 + r / k * (1.0 - ended)))
        ended = np.minimum(np.maximum(ended, 0.3), 0.97)
        return dict.fromkeys((*self.ended_rows.values(), PROBE), ended) | {EXTINCTION: 0.0}

    def room(self) -> Outputs:
        """Find the doses that a group can take in this stage."""
        hazard = self.model.hazard(self.of, variable(MET)) - self.model.hazard(self.of, 0.0)
        spared = np.maximum(np.exp(-parameter(DELAY_DAYS) * hazard), 1e-6)
        people = [variable(row) for row in (SUSCEPTIBLE, EXPOSED, INFECTIOUS)]
        room = self.who.room(people, variable(DOSED), self.of["efficacy"], spared)
        return {ROOM: room, SPARED: spared}

    def reach(self) -> Outputs:
        """Bring a group's doses up to those ALLOTTED so far, and find the susceptible in them."""
        doses, share = variable(ALLOTTED) - variable(TAKEN), variable(SPARED)
        if self.who.to_everyone:
            protected = self.of["efficacy"] * variable(DOSED)
            share = self.who.share_susceptible(variable(SUSCEPTIBLE), protected)
        return {TAKEN: variable(ALLOTTED), DOSED: variable(DOSED) + doses, DOSES: doses * share}

    def chances(self) -> Outputs:
        """Prepare a group's random step."""
        chances = [each.chance(self.of, variable(MET)) for each in self.model.transitions]
        return {
            **dict(zip(self.chance_rows, chances, strict=True)),
            self.stage_rows[-1]: self.model.rest(self.people, self.of),
            INFECTION_CHANCE: chances[self.model.exit_of("infection")],
            WANING_CHANCE: chances[self.model.exit_of("waning")],
        }

    def tally(self) -> Outputs:
        """Add up a group's people after its random step."""
        infections = variable(self.moved_rows[self.model.exit_of("infection")])
        so_far = variable(ALL_INFECTIONS) + infections
        return self._totals(self.people) | {INFECTIONS: infections, ALL_INFECTIONS: so_far}


@cache
def derive(
    model: Compartments, follows_cases: bool, is_once_each: bool, to_everyone: bool
) -> Derived:
    """Compile the programs. Their addresses hold only in this process, so do not store them."""
    formulas = _Formulas(model, follows_cases, is_once_each, to_everyone)
    names = Derived._fields[: Derived._fields.index("prepare")]
    outputs = [getattr(formulas, name)() for name in names]
    prepare, addresses, rows = compile_programs(next(formulas.free), *outputs)
    moves = (formulas.chance_rows, formulas.moved_rows)
    transitions = transition_rows(model, formulas.stage_rows, {"doses": DOSES}, *moves)
    # With an odd number of rows, the groups' blocks do not compete for the same lines of a cache.
    return Derived._make([*addresses, prepare, rows | 1, len(model.stages), transitions])
