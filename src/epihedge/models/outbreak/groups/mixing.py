"""Who meets whom.

The hazard on group g is that of the ungrouped model, with sum_j a_g M_gj a_j I_j in place of I.
M_gj is u_g C_gj / N_j, scaled so that diag(N) M has the spectral radius N. Identical groups thus
have M = 1. A measure that cuts a further share f of a group's contacts has a = sqrt(1 - f), and
the a of a package is the product of its steps'.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.dynamics.packages import packages_of
from epihedge.models.fields import Range, ends_of
from epihedge.models.levers import Levers
from epihedge.models.outbreak.groups.contacts import Grouped, contact_matrix
from epihedge.models.outbreak.tables import Measure


class _Scenario(Grouped, Protocol):
    """What mixing reads of a scenario."""

    @property
    def population(self) -> int: ...
    @property
    def named_levers(self) -> Levers: ...
    @property
    def steps(self) -> dict[str, Measure]: ...
    def by_group(self, name: str) -> list[Any]: ...


def first_alike(table: Floats) -> Ints:
    """Return, for each row, the number of the first row that equals it."""
    _, firsts, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return np.asarray(firsts[which.ravel()])


class Mixing(NamedTuple):
    """Without [[groups]], everyone is in one."""

    populations: Floats
    matrix: Floats
    transposed: Floats
    kept: Floats  # a, by package and group

    @classmethod
    def of(cls, scenario: _Scenario) -> "Mixing":
        groups, populations = scenario.groups, np.array(scenario.by_group("population"), np.float64)
        cuts = [{}, *(step.further_reduction or {} for step in scenario.steps.values())]
        steps = packages_of(scenario.named_levers.counts).steps
        if not groups:
            return cls(populations, np.ones((1, 1)), np.ones((1, 1)), np.ones((len(steps), 1)))
        susceptibility = np.array([group.susceptibility for group in groups])
        passed = susceptibility[:, None] * np.array(contact_matrix(scenario))
        radius = np.abs(np.linalg.eigvals(passed)).max()
        if not radius > 1e-9 * passed.max():
            raise InputError(
                Diagnostic.error(
                    "no-chain-of-infection",
                    "With these {[contacts]} and susceptibilities no chain of infection can go on, "
                    "so no {disease.r0} can be reached.",
                    "Give a susceptible group some contacts with itself.",
                )
            )
        matrix = passed / radius * scenario.population / populations
        kept = np.sqrt([[1.0 - cut.get(group.name, 0.0) for group in groups] for cut in cuts])
        return cls(populations, matrix, matrix.T.copy(), kept[steps].prod(axis=1))

    @property
    def patterns(self) -> Ints:
        """By package: the first that cuts the same groups' contacts by as much."""
        return first_alike(self.kept)

    def next_generation(self, susceptible: Floats, level: int = 0) -> Floats:
        """Return the matrix whose spectral radius, times r0 (1 - reduction) / N, is R."""
        kept = self.kept[level]
        return np.asarray((susceptible * kept)[..., None] * self.matrix * kept)

    def first_mix(self) -> Floats:
        """Return each group's share of infections as an outbreak first grows."""
        roots, vectors = np.linalg.eig(self.next_generation(self.populations))
        mix = np.abs(vectors[:, roots.real.argmax()])
        return np.asarray(mix / mix.sum())


def usual_reporting(scenario: _Scenario, outcome: str | None) -> float | Range:
    """Return the expected reports of one infection, divided by reports.share.

    The groups are weighted by `first_mix`. `outcome` is the key of what is reported, if not cases.
    """
    weights = Mixing.of(scenario).first_mix() * [x.reporting or 1.0 for x in scenario.groups]
    if not outcome:
        return round(float(weights.sum()), 12)
    low, high = weights @ [ends_of(x or 0.0) for x in scenario.by_group(outcome)]
    return Range(low=low, high=high) if low < high else float(low)
