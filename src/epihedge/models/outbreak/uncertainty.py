"""Turn a scenario's ranges and joint draws into tables of parameters, one draw to a row."""

import math
from functools import cache, lru_cache
from itertools import combinations
from statistics import NormalDist
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.growth import generation_days, growth_rate
from epihedge.dynamics.packages import packages_of
from epihedge.models.fields import Range, ends_of
from epihedge.models.outbreak.compartments import compartments_of
from epihedge.models.outbreak.history import records_on
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.shares import START_NAMES
from epihedge.models.validation import value_at

# Columns of a parameter table. Step m has its reduction in column REDUCTION + m. After the
# last come only those that the scenario uses: changes, severity, the course, arrival,
# dispersion, records.
EXPOSED, INFECTIOUS, IMMUNE = range(3)
R0, LATENT, DURATION, IMPORTS, IMMUNITY, EFFICACY, REDUCTION = range(3, 10)
_KEYS = (
    "start.exposed",
    "start.infectious",
    "start.immune",
    "disease.r0",
    "disease.latent_days",
    "disease.infectious_days",
    "disease.imports_per_day",
    "disease.immunity_days",
    "vaccine.efficacy",
    "measures.0.reduction",
)
COLUMNS = {key.partition(".")[2]: k for k, key in enumerate(_KEYS) if R0 <= k < REDUCTION}
ADMISSIONS, DEATHS = SEVERITIES = ("admissions_per_infection", "deaths_per_infection")
# The rest of a patient's course. Only the stay may differ between groups.
STAY, ICU_SHARE = "stay_days", "icu_per_admission"
_COURSE = (STAY, "admission_delay_days", "death_delay_days", ICU_SHARE, "icu_stay_days")
ARRIVAL, DISPERSION = "vaccine.from_day", "disease.dispersion"
# What everyone knows of a campaign on the day: 1 if the vaccine has come, and doses.
RECORDS = ("vaccine_is_there", "doses_given", "doses_pending")
MIDPOINTS = (np.arange(400) + 0.5) / 400
_NORMAL_AT_97_5 = NormalDist().inv_cdf(0.975)
_PAIRINGS_TRIED = 200


@lru_cache(64)
def _scores(shares: bytes) -> Floats:
    inverse = np.vectorize(NormalDist().inv_cdf, otypes=[float])
    return np.asarray(inverse(np.clip(np.frombuffer(shares), 1e-9, 1 - 1e-9)))


def normal_scores(shares: Floats) -> Floats:
    """Return the standard normal quantiles of these shares, without the wait for SciPy."""
    return _scores(np.asarray(shares, np.float64).tobytes()).reshape(np.shape(shares)).copy()


def quantiles(value: float | Range, shares: Floats, is_fraction: bool = False) -> Floats:
    """Return the quantiles at `shares` of a number or a 95% range.

    A positive quantity is log-normal. A fraction, or a range that starts at zero, is normal and
    clipped to what is possible.
    """
    if not isinstance(value, Range):
        return np.full(np.shape(shares), float(value))
    position = 0.5 + normal_scores(shares) / (2.0 * _NORMAL_AT_97_5)
    if is_fraction or value.low == 0.0:
        linear = value.low + position * (value.high - value.low)
        return np.asarray(np.clip(linear, 0.0, 1.0 if is_fraction else None))
    return np.asarray(value.low * (value.high / value.low) ** position)


def median_of(value: float | Range) -> float:
    return float(quantiles(value, np.array([0.5]))[0])


def declared(table: Floats) -> dict[str, Floats]:
    """Return the columns of some draws under the names that the declaration gives them."""
    return {name: table[..., column] for name, column in COLUMNS.items()}


@cache
def _latin_hypercube(count: int, sources: int) -> Floats:
    """Return midpoints of `count` equal strata for each source, paired to be least correlated."""
    midpoints = np.tile((np.arange(count) + 0.5) / count, (sources, 1))
    if count < 3 or sources < 2:
        return midpoints.T
    generator = np.random.default_rng(0)
    pairings = [generator.permuted(midpoints, axis=1) for _ in range(_PAIRINGS_TRIED)]
    return min(pairings, key=lambda pairing: np.square(np.corrcoef(pairing)).sum()).T


def _random_hypercube(count: int, sources: int, generator: np.random.Generator) -> Floats:
    strata = generator.permuted(np.tile(np.arange(count), (sources, 1)), axis=1).T
    return np.asarray((strata + generator.random(strata.shape)) / count)


class Uncertainty:
    """The joint distribution of an outbreak's parameters and start state."""

    def __init__(self, scenario: OutbreakScenario) -> None:
        self._scenario = scenario
        keys = [*_KEYS, *scenario.reduction_keys[1:]]
        spans = packages_of(scenario.named_levers.counts).spans
        self._levers = [slice(REDUCTION + x.start, REDUCTION + x.stop) for x in spans]
        self.reductions = slice(REDUCTION, len(keys))
        keys += [f"changes.{k + 1}.transmission" for k in range(len(scenario.changes))]
        self.changes = slice(self.reductions.stop, len(keys))
        self._values: list[Any] = [
            None if column == REDUCTION else value_at(scenario, key)
            for column, key in enumerate(keys)
        ]
        self.severities: dict[str, slice] = {}  # each with a column for every group
        tables = [f"groups.{k + 1}" for k in range(len(scenario.groups))] or ["outcomes"]
        for name in filter(scenario.counts, SEVERITIES):
            self.severities[name] = slice(len(keys), len(keys) + len(tables))
            keys += [f"{table}.{name}" for table in tables]
            self._values += scenario.by_group(name)
        self.course: dict[str, slice] = {}
        for name in _COURSE:
            values = (
                scenario.by_group(STAY) if name == STAY else [value_at(scenario.outcomes, name)]
            )
            # A stay that is one number had no column in the policies that users have stored.
            is_plain = name == STAY and not any(isinstance(x, Range) for x in values)
            if any(values) and (scenario.has_ward or not is_plain):
                self.course[name] = slice(len(keys), len(keys) + len(values))
                keys += [f"{table}.{name}" for table in (tables if name == STAY else ["outcomes"])]
                self._values += values
        if isinstance(arrival := value_at(scenario, ARRIVAL), Range):
            keys.append(ARRIVAL)
            self._values.append(arrival)
        if scenario.disease.is_overdispersed:
            keys.append(DISPERSION)
            self._values.append(scenario.disease.dispersion)
        if scenario.has_campaign:
            self._values += records_on(scenario, scenario.start.date)
        self.names = (*keys, *RECORDS * scenario.has_campaign)
        self.records = slice(len(keys), len(self.names))
        # A lever's steps share one quantile, so that they keep their order, and so do the groups'
        # values of a severity. Joint draws share one row.
        self._source_of = {
            column: "draws" if value == "draws" else self._first_alike(column)
            for column, value in enumerate(self._values)
            if value == "draws" or (isinstance(value, Range) and value.low < value.high)
        }
        # Nature mixes what moves the epidemic or the beds. Cost is linear in the other severities,
        # so the planner takes their means, as it does of the dispersion. It waits for the vaccine,
        # whatever the day.
        loads = (ADMISSIONS, STAY, ICU_SHARE) if scenario.counts_icu else (ADMISSIONS, f".{STAY}")
        mixed = {
            column
            for column in self._source_of
            if column < self.changes.stop
            or (keys[column].endswith(loads) and scenario.beds_follow_admissions)
        }
        self._is_mixed = any(column >= R0 for column in mixed)
        self._sources = list(dict.fromkeys(self._source_of[column] for column in sorted(mixed)))
        self._unmixed = sorted(self._source_of.keys() - mixed)
        self._joint: dict[str, Floats] = {}
        if scenario.draws and "draws" in self._sources:
            self._joint = dict(
                zip(scenario.draws.columns, np.array(scenario.draws.rows).T, strict=True)
            )
        self.central = self._table(np.full((1, len(self._sources)), 0.5), None)
        for column in filter(self._is_severity, self._source_of):
            self.central[:, column] = self._at(column, MIDPOINTS).mean()

    def _is_reduction(self, column: int) -> bool:
        return REDUCTION <= column < self.reductions.stop

    def _is_severity(self, column: int) -> bool:
        return self.names[column].endswith((*SEVERITIES, ICU_SHARE))

    def _first_alike(self, column: int) -> int:
        spans = (*self._levers, *self.outcomes.values())
        return next((int(x.start) for x in spans if x.start <= column < x.stop), column)

    def _at(self, column: int, shares: Floats) -> Floats:
        is_fraction = column == EFFICACY or self._is_reduction(column)
        values = quantiles(self._values[column], shares, is_fraction)
        return np.minimum(values, 1.0) if self._is_severity(column) else values

    @property
    def outcomes(self) -> dict[str, slice]:
        """The columns of each key of [outcomes] that has any."""
        return self.severities | self.course

    def column(self, key: str) -> int | None:
        return self.names.index(key) if key in self.names else None

    def dispersions(self, table: Floats) -> Floats:
        """Return each draw's k, which is at most the number of infectious stages."""
        stages, column = float(self._scenario.disease.stages[1]), self.column(DISPERSION)
        if column is None:
            return np.full(table.shape[:-1], stages)
        return np.minimum(table[..., column], stages)

    def generation_days(self, table: Floats) -> Floats:
        """Return each draw's mean generation time, without which R says nothing of speed."""
        return np.asarray(generation_days(compartments_of(self._scenario.disease), declared(table)))

    @property
    def central_generation_days(self) -> float:
        return float(self.generation_days(self.central)[0])

    def by_name(self, table: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, table.T.copy(), strict=True))

    def stratified(self, count: int) -> Floats:
        """Return the planner's draws, which do not depend on any seed."""
        if count == 1 or not self._is_mixed:
            return self.central
        shares = _latin_hypercube(count, len(self._sources))
        return self._table(shares, self._joint_rows(shares, self._by_growth()))

    def fresh(self, count: int, generator: np.random.Generator, planner_draws: int) -> Floats:
        """Return a random Latin hypercube sample that has none of the planner's draws."""
        shares = _random_hypercube(count, len(self._sources), generator)
        candidates = self._by_growth()
        if len(candidates) >= 2 * planner_draws:
            taken = (np.arange(planner_draws) + 0.5) / planner_draws * len(candidates)
            candidates = np.delete(candidates, taken.astype(np.int64))
        table = self._table(shares, self._joint_rows(shares, candidates))
        if self._unmixed:  # Their own stream, so that to add a severity changes no other draw.
            sources = list(dict.fromkeys(self._source_of[column] for column in self._unmixed))
            shares = _random_hypercube(count, len(sources), generator.spawn(1)[0])
            for column in self._unmixed:
                table[:, column] = self._at(
                    column, shares[:, sources.index(self._source_of[column])]
                )
        return table

    def at_quantiles(self, shares: Floats) -> Floats:
        """Return a draw for each share, with every range at that quantile."""
        return self._table(np.repeat(shares[:, None], len(self._sources), axis=1), None)

    def _by_growth(self) -> Ints:
        """Order the joint draws by growth rate, which is what the strata should spread over."""
        if not self._joint:
            return np.zeros(0, np.int64)
        count = len(next(iter(self._joint.values())))
        table = self._table(np.full((count, len(self._sources)), 0.5), np.arange(count))
        growth = growth_rate(compartments_of(self._scenario.disease), declared(table), table[:, R0])
        return np.argsort(growth, kind="stable")

    def _joint_rows(self, shares: Floats, candidates: Ints) -> Ints | None:
        if not self._joint:
            return None
        share = shares[:, self._sources.index("draws")]
        return candidates[np.minimum(share * len(candidates), len(candidates) - 1).astype(np.int64)]

    def _table(self, shares: Floats, joint_rows: Ints | None) -> Floats:
        table = np.zeros((len(shares), len(self.names)))
        for column, value in enumerate(self._values):
            if value is None:
                table[:, column] = math.inf if column == IMMUNITY else 0.0
            elif value == "draws":
                drawn = self._joint[self.names[column]]
                table[:, column] = np.median(drawn) if joint_rows is None else drawn[joint_rows]
            elif column in self._unmixed:
                table[:, column] = self._at(column, MIDPOINTS).mean()
            elif column in self._source_of:
                share = shares[:, self._sources.index(self._source_of[column])]
                table[:, column] = self._at(column, share)
            else:
                table[:, column] = value.low if isinstance(value, Range) else value
        for lever in self._levers:
            self._keep_in_order(table, lever)
        # The tails beyond a 95% range must still be possible.
        periods = [LATENT, DURATION, IMMUNITY]
        shortest = self._scenario.schedule.step_days * np.array([*self._scenario.disease.stages, 1])
        table[:, periods] = np.maximum(table[:, periods], shortest)
        self._add_groups_own_start(table)
        people = np.minimum(np.cumsum(np.rint(table[:, :R0]), axis=1), self._scenario.population)
        table[:, :R0] = np.diff(people, axis=1, prepend=0.0)
        return table

    def _add_groups_own_start(self, table: Floats) -> None:
        """[start] is spread by population, and a group's own count replaces its part of that."""
        groups, population = self._scenario.groups, self._scenario.population
        for column, name in enumerate(START_NAMES):
            if own := [group for group in groups if getattr(group, name) is not None]:
                table[:, column] *= 1.0 - sum(group.population for group in own) / population
                table[:, column] += sum(getattr(group, name) for group in own)

    def _keep_in_order(self, table: Floats, lever: slice) -> None:
        """Stop the tails of ranges of different widths from crossing; the wider one gives way."""
        ends: dict[int, tuple[Any, Any]] = {
            column: ends_of(value)
            for column, value in enumerate(self._values)
            if lever.start <= column < lever.stop and value != "draws"
        }
        by_width = sorted(ends, key=lambda column: ends[column][1] - ends[column][0])
        for narrow, wide in combinations(by_width, 2):
            if np.less_equal(ends[wide], ends[narrow]).all():
                table[:, wide] = np.minimum(table[:, wide], table[:, narrow])
            elif np.greater_equal(ends[wide], ends[narrow]).all():
                table[:, wide] = np.maximum(table[:, wide], table[:, narrow])
