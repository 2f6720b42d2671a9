"""The part of a state that is off a model's grid: what is in force, and what has been learned."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.mdp.sweeps.by_contexts import Contexts, Sparse
from epihedge.models.kept_modes import KeptModes


class Belief(NamedTuple):
    """Joint draws of what may be true now. Both tables are runs by draws by columns."""

    states: Floats
    parameters: Floats

    def of(self, runs: Ints | Flags | slice) -> "Belief":
        return Belief(self.states[runs], self.parameters[runs])

    def mean(self) -> "Belief":
        return Belief(*(np.mean(table, axis=1, keepdims=True) for table in self))


def between(position: Floats, nodes: int) -> tuple[Ints, Floats]:
    """Return the two nodes around each position, counted in nodes, and their weights."""
    position = np.clip(position, 0.0, nodes - 1.0)
    below = np.minimum(position.astype(np.int64), max(nodes - 2, 0))
    above = position - below
    return np.stack([below, np.minimum(below + 1, nodes - 1)], -1), np.stack([1 - above, above], -1)


class Order(NamedTuple):
    """A choice in a layer. Its rows are an `option`'s, with these `records` as parameters."""

    option: int
    records: tuple[float, ...]
    cost: float  # beyond that of the rows
    layers: Sparse  # of the next stage


class VaccinationState:
    """The layers of `mdp.solvers.shared_rows`, which stand for some `columns` of the parameters.

    This one has a single layer, for a model that keeps no such records.
    """

    columns = slice(0, 0)

    def count(self, stage: int) -> int:
        return 1

    def orders(self, stage: int, is_open: Flags) -> list[list[Order]]:
        """Return the choices in each layer, given which options are open."""
        same = Sparse(np.zeros(1, np.int64), np.ones(1))
        return [[Order(int(option), (), 0.0, same) for option in np.flatnonzero(is_open)]]

    def locate(self, stage: int, parameters: Floats, options: Ints) -> tuple[Sparse, Flags]:
        """Return the layers to which each option leads, and whether it is open; or one for all."""
        return Sparse(np.zeros((1, 1), np.int64), np.ones((1, 1))), np.ones(1, np.bool_)


class AugmentedState(ABC):
    """A model with one is solved by `mdp.solvers.shared_rows`, whose contexts it lays out."""

    contexts: Contexts
    kept: KeptModes
    numbers: Ints  # of the contexts, by kept mode and cell. A cell is a node of what is learned.
    row_actions: Ints  # groups by options: the actions whose rows the group's contexts share
    learned: Flags  # by parameter: whether a state or a context settles it
    axes: tuple[Floats, ...] = ()  # what a saved policy needs to build the same contexts
    vaccination = VaccinationState()

    def contexts_into(self, stage: int) -> Contexts:
        """Return the contexts, with the drift of the stage before this one."""
        return self.contexts

    @abstractmethod
    def row_parameters(self, draws: Floats) -> Floats:
        """Return groups by draws by parameters, given the planner's draws."""

    @abstractmethod
    def locate(self, stage: int, parameters: Floats, in_force: Ints) -> Sparse:
        """Return the cells that follow these packages: rows by the kept package that is next."""

    def as_planned(self, parameters: Floats) -> Floats:
        """Return the parameters with the values that all the rows have for any that are fixed."""
        return parameters

    def knowing(self, draws: Floats, truths: Floats) -> Floats:
        """Return truths by draws by parameters: the draws, with all that is learned made true."""
        return np.where(self.learned, truths[:, None], draws)

    def range_warnings(self, parameters: Floats) -> list[str]:
        """Warn if these draws lie outside the contexts."""
        return []
