"""What the past leaves behind for a decision.

A *mode* is the package in force and each lever's *wait*, which is the number of decisions for which
it may not be eased.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.packages import packages_of


class LeverModes(NamedTuple):
    """Each mode's position and wait, and by mode and ordered position, the next mode and cost."""

    positions: Ints
    waits: Ints
    following: Ints
    start_costs: Floats  # inf where the order would ease the lever too soon

    @classmethod
    def of(cls, start_costs: Floats, least_stages: Ints) -> "LeverModes":
        """Return the modes of a lever whose positions have these start costs and least durations.

        To tighten from a to b costs start_costs[b] - start_costs[a], and bars any easing for
        least_stages[b] stages, or for what is left of an earlier wait if that is longer.
        """
        longest = np.maximum.accumulate(np.maximum(least_stages - 1, 0))
        own = np.repeat(np.arange(len(longest)), longest + 1)
        firsts = np.cumsum(longest + 1) - longest - 1
        waits, ordered = np.arange(len(own)) - firsts[own], np.arange(len(longest))
        is_raised, is_lowered = ordered > own[:, None], ordered < own[:, None]
        left = np.maximum(waits[:, None] - 1, np.where(is_raised, least_stages - 1, 0))
        costs = np.where(is_raised, start_costs - start_costs[own, None], 0.0)
        costs[is_lowered & (waits[:, None] > 0)] = np.inf
        return cls(own, waits, firsts + np.where(is_lowered, 0, left.clip(0)), costs)

    def at(self, position: int, wait: int) -> int:
        """Return the mode with this position, and this wait or else its longest."""
        own = np.flatnonzero(self.positions == position)
        return int(own[min(wait, len(own) - 1)])


class Modes:
    """The modes of all the levers together, numbered with the first lever's varying fastest.

    There can be too many for a table, so each answer is put together from the levers' own. Arrays
    of `modes` and of ordered `measures` broadcast against each other.
    """

    def __init__(self, levers: Sequence[LeverModes]) -> None:
        self._levers, sizes = tuple(levers), [len(lever.waits) for lever in levers]
        self.packages = packages_of(tuple(int(lever.positions[-1]) for lever in levers))
        self.count, self._sizes = math.prod(sizes), np.array(sizes)
        self._strides = np.cumprod([1, *sizes[:-1]])
        self.has_waits = any(lever.waits.any() for lever in levers)
        self.has_inertia = any(lever.start_costs.any() for lever in levers)

    @classmethod
    def free(cls, counts: Sequence[int]) -> "Modes":
        """Return the modes of levers that may change at any time, and at no cost."""
        return cls([LeverModes.of(np.zeros(n + 1), np.zeros(n + 1, np.int64)) for n in counts])

    def _own(self, modes: Ints | int) -> list[tuple[LeverModes, Ints]]:
        parts = zip(self._levers, self._strides, self._sizes, strict=True)
        return [(lever, modes // stride % size) for lever, stride, size in parts]

    def _orders(
        self, modes: Ints | int, measures: Ints | int
    ) -> list[tuple[LeverModes, Ints, Ints]]:
        ordered = self.packages.positions.T
        return [(*own, ordered[k][measures]) for k, own in enumerate(self._own(modes))]

    def at(self, measure: int, waits: Sequence[int] | int = 0) -> int:
        """Return the mode with this package in force, and each lever's wait or else its longest."""
        positions = self.packages.positions[measure]
        parts = zip(self._levers, positions, np.broadcast_to(waits, len(positions)), strict=True)
        return int(self._strides @ [lever.at(position, wait) for lever, position, wait in parts])

    def measures(self, modes: Ints | int) -> Ints:
        """Return the packages in force."""
        positions = [lever.positions[own] for lever, own in self._own(modes)]
        return np.asarray(np.stack(positions, axis=-1) @ self.packages.strides)

    def waits(self, modes: Ints | int) -> Ints:
        """Return the waits, with the levers on a last axis."""
        return np.stack([lever.waits[own] for lever, own in self._own(modes)], axis=-1)

    def unbound(self, modes: Ints) -> Ints:
        """Return the modes with the same packages and no waits."""
        return np.asarray(modes - self.waits(modes) @ self._strides)

    def following(self, modes: Ints | int, measures: Ints | int) -> Ints:
        parts = [lever.following[own, to] for lever, own, to in self._orders(modes, measures)]
        return np.asarray(np.stack(parts, axis=-1) @ self._strides)

    def start_costs(self, modes: Ints | int, measures: Ints | int) -> Floats:
        """Each lever pays for its own tightening. An order that eases one too soon costs inf."""
        orders = self._orders(modes, measures)
        return np.asarray(sum(lever.start_costs[own, to] for lever, own, to in orders))

    def allowed(self, modes: Ints, measures: Ints) -> Ints:
        """Return the packages that take effect: a lever that is eased too soon stays as it is."""
        positions = [
            np.where(np.isinf(lever.start_costs[own, to]), lever.positions[own], to)
            for lever, own, to in self._orders(modes, measures)
        ]
        return np.asarray(np.stack(positions, axis=-1) @ self.packages.strides)
