"""The modes for which a plan stores values, and how any other mode is valued from those.

A few levers make hundreds of packages, and their waits many more modes. But most packages cost more
than another mix that prevents as much, and the plan would not choose them for long.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.dynamics.actions import ActionSpace
from epihedge.dynamics.modes import Modes


def _while_held(modes: Modes, before: int, measure: int) -> Iterator[int]:
    """Yield the modes of a package from when it follows another until its waits are over."""
    mode, last = modes.at(before), None
    while (mode := int(modes.following(mode, measure))) != last:
        yield (last := mode)


def choose_modes(
    modes: Modes, ladder: list[int], ranking: Ints, most_packages: int, most_modes: int
) -> Ints:
    """Return all the modes if they are within the limits, and else the most useful that are.

    The ladder's packages are always kept. The waits after each step up the ladder come next, and
    then the packages of the `ranking`, each with the waits that follow its start.
    """
    if len(modes.packages) <= most_packages and modes.count <= most_modes:
        return np.arange(modes.count)
    kept, packages = {modes.at(measure) for measure in ladder}, set(ladder)
    for before, measure in (*pairwise(ladder), *((0, x) for x in ranking)):
        if measure in packages or len(packages) < most_packages:
            more = kept.union(_while_held(modes, before, measure))
            if len(more) <= most_modes:
                kept, packages = more, packages | {measure}
    return np.array(sorted(kept))


class KeptModes:
    """`numbers` are the kept modes, in the order of their packages.

    packages: those that have a kept mode.
    places: by kept mode, that of its package among those.
    following, start_costs: by kept mode and ordered kept package, the place of the next kept mode
        and the cost of the order.
    """

    axes: tuple[Floats, ...] = ()  # what a saved policy needs to keep the same modes

    def __init__(self, actions: ActionSpace, numbers: Ints) -> None:
        self._actions, modes = actions, actions.modes
        self.numbers = numbers[np.argsort(modes.measures(numbers), kind="stable")]
        self.packages, self._firsts, self.places = np.unique(
            modes.measures(self.numbers), return_index=True, return_inverse=True
        )
        self.has_every_package = len(self.packages) == len(modes.packages)
        self._waits, order = modes.waits(self.numbers), (self.numbers[:, None], self.packages)
        self.start_costs = modes.start_costs(*order)
        after, which = np.unique(modes.following(*order), return_inverse=True)
        own = np.arange(len(self.packages))
        self.following = self._nearest(after)[which.reshape(-1, len(own)), own]

    @classmethod
    def of(cls, actions: ActionSpace, axis: Floats | None) -> "KeptModes":
        """Take the numbers as a saved policy has them, or else keep all the modes."""
        if axis is None:
            return cls(actions, np.arange(actions.modes.count))
        is_ordered = axis[0] == 0 and (np.diff(axis) > 0).all() and axis[-1] < actions.modes.count
        if not is_ordered or (axis % 1.0).any():
            raise InputError("The axis of the packages that are kept does not fit the scenario.")
        kept = cls(actions, axis.astype(np.int64))
        kept.axes = (axis,)
        return kept

    def __len__(self) -> int:
        return len(self.numbers)

    def _nearest(self, modes: Ints) -> Ints:
        """Return, for each mode and each kept package, its kept mode with the nearest waits."""
        apart = np.abs(self._actions.modes.waits(modes)[:, None] - self._waits).sum(axis=2)
        ranked = apart * len(self) + np.arange(len(self))
        return np.asarray(np.minimum.reduceat(ranked, self._firsts, axis=1) % len(self))

    def exits(self, modes: Ints, decisions_left: int) -> tuple[Ints, Floats]:
        """Return the kept modes that can stand for each mode, and the cost of passing to each.

        Both are modes by kept packages. A kept package stands for itself, and the rest cost inf.
        Any other passes to whichever turns out cheapest. It pays for the levers that start, and
        for the rest of the wait of each that it eases.
        """
        actions, table = self._actions, self._actions.modes
        measures, packages = table.measures(modes), table.packages
        costs = table.start_costs(table.unbound(modes)[:, None], self.packages)
        running = actions.running_costs[actions.table[0, packages.alone[packages.steps]]]
        saved = np.maximum(running[measures, None] - running[self.packages], 0.0)
        costs += (saved * np.minimum(table.waits(modes), decisions_left)[:, None]).sum(axis=2)
        is_own = measures[:, None] == self.packages
        costs[is_own.any(axis=1)[:, None] & ~is_own] = np.inf
        return self._nearest(modes), costs
