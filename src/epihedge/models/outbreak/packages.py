"""What a scenario's steps add up to in each package: costs, beds, waits and the order of merit."""

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.modes import LeverModes, Modes
from epihedge.dynamics.packages import Packages, packages_of
from epihedge.models.outbreak.fit_record import MOST_PREVENTED
from epihedge.models.outbreak.groups.mixing import Mixing, first_alike
from epihedge.models.outbreak.scenario import OutbreakScenario

_USUAL_DAYS = 56.0  # over which a start cost is spread, in ranking the packages


def effects_of(reductions: Floats) -> Floats:
    """Return log(1 - reduction), which adds up over a package's steps."""
    return np.log1p(-np.minimum(reductions, MOST_PREVENTED))


def packages(scenario: OutbreakScenario) -> Packages:
    return packages_of(scenario.named_levers.counts)


def by_step(scenario: OutbreakScenario, name: str, default: float = 0.0) -> Floats:
    """Return the value of a key in each step, from step 0."""
    given = (None, *(getattr(step, name) for step in scenario.steps.values()))
    return np.array([default if each is None else each for each in given])


def by_package(scenario: OutbreakScenario, name: str) -> Floats:
    return packages(scenario).totals(by_step(scenario, name))


def capacities(scenario: OutbreakScenario) -> Floats:
    """Return the reported cases a day that each step can follow up."""
    return by_step(scenario, "capacity", np.inf)


def least_stages(scenario: OutbreakScenario) -> list[Ints]:
    """Return, for each lever, the least duration of each of its positions."""
    schedule = scenario.schedule
    stages = np.ceil(by_step(scenario, "min_days") / schedule.days_per_decision - 1e-9)
    stages = np.minimum(stages, schedule.decisions).astype(np.int64)
    return [stages[[0, *span]] for span in packages(scenario).spans]


def modes_of(scenario: OutbreakScenario) -> Modes:
    """A step without a start cost has that of the milder one."""
    costs = by_step(scenario, "start_cost")
    levers = zip(packages(scenario).spans, least_stages(scenario), strict=True)
    return Modes([LeverModes.of(np.maximum.accumulate(costs[[0, *x]]), n) for x, n in levers])


def _other_traits(scenario: OutbreakScenario) -> Floats:
    """Return by package all that sets it apart, but its daily cost and whom it keeps apart.

    A step with a capacity is like no other: what it loses beyond that depends on its reduction.
    """
    steps = packages(scenario).steps
    added = (by_package(scenario, name) for name in ("cost_per_case", "extra_beds"))
    return np.column_stack([*added, steps * np.isfinite(capacities(scenario))[steps]])


def patterns_of(scenario: OutbreakScenario) -> Ints:
    """By package: the first that differs from it only in its reduction and its daily cost."""
    return first_alike(np.column_stack([Mixing.of(scenario).patterns, _other_traits(scenario)]))


class Merit:
    """The packages in order of cost-effectiveness, given each step's reduction.

    strictness: by package, how far it lowers log R.
    ladder: the efficient frontier, with a rung for every step.
    """

    def __init__(self, scenario: OutbreakScenario, reductions: Floats) -> None:
        self._scenario, table, mixing = scenario, packages(scenario), Mixing.of(scenario)
        patterns, alike = np.unique(mixing.patterns, return_inverse=True)
        matrices = [mixing.next_generation(mixing.populations, level) for level in patterns]
        roots = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
        by_groups = -np.log(np.maximum(roots / roots[0], 1.0 - MOST_PREVENTED))[alike]
        effects = by_groups - table.totals(effects_of(reductions))
        starts = by_step(scenario, "start_cost")
        for span in table.spans:
            starts[span] = np.maximum.accumulate(starts[span])
        costs = by_step(scenario, "cost_per_day") + starts / _USUAL_DAYS
        self._costs, self.ladder = table.totals(costs), table.ladder(costs, effects[table.alone])
        # Tiers keep the order in which they are written, and a step that prevents nothing counts.
        self.strictness = effects * (len(table.counts) > 1) + 1e-9 * table.positions.sum(axis=1)

    def ranking(self) -> Ints:
        """Order the packages by how much more they cost than the ladder does for their effect.

        Beds and capacities have a worth that this misses, so packages compete only with those
        that have the same.
        """
        rungs = np.maximum.accumulate(self.strictness[self.ladder]), self._costs[self.ladder]
        excess = self._costs - np.interp(self.strictness, *rungs)
        classes, least = first_alike(_other_traits(self._scenario)), np.full(len(excess), np.inf)
        np.minimum.at(least, classes, excess)
        return np.argsort((excess - least[classes]) / (self._costs + 1e-300), kind="stable")
