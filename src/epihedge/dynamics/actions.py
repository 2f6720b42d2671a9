"""The space of actions: what may be chosen, when, and what a change costs.

An action gives each control a level. The last control's level is the *measure*, which is the number
of a package of levers, and the other levels together are the *option*. Actions, measures and
options are each numbered from 0, which does nothing.

A higher number need not be a stricter measure. To compare or rank measures, ask `ActionSpace`.
"""

from collections import namedtuple
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.dynamics.modes import Modes


class Action(tuple[int, ...]):
    """A named tuple of levels, with 0 for none. The model chooses the names: `action.measure`."""

    __slots__ = ()

    if TYPE_CHECKING:

        def _asdict(self) -> dict[str, int]: ...

        def __getattr__(self, control: str) -> int: ...

    def __reduce__(self) -> tuple[Any, ...]:  # Its class is made on demand, so has no import path.
        return named_action, (self._asdict(),)


@cache
def _action_type(controls: tuple[str, ...]) -> Any:
    return type("Action", (namedtuple("Action", controls), Action), {"__slots__": ()})


def named_action(levels: Mapping[str, int]) -> Action:
    action: Action = _action_type(tuple(levels))(**levels)
    return action


def action_levels(*top_levels: int, **named_top_levels: int) -> Ints:
    """List every action, doing nothing first, given the top level of each control in turn."""
    counts = (top + 1 for top in (*top_levels, *named_top_levels.values()))
    return np.array(list(np.ndindex(*counts)), np.int64)


@dataclass(frozen=True)
class Control:
    """One part of an action. Its `name` is the key in results, and its tuples go by level.

    Level 0 is to do nothing, and is named so: "no measures". `supply` and `verb` word a control
    that opens late: "no vaccine yet", "starts to vaccinate". Both default to the name.
    """

    name: str
    levels: tuple[str, ...]
    costs_per_stage: tuple[float, ...]
    supply: str = ""
    verb: str = ""
    is_awaited: bool = False  # whether nobody knows when it will open

    @property
    def top_level(self) -> int:
        return len(self.levels) - 1


class ActionSpace:
    """The actions that are rows of `levels`, which has a column for each of the `controls`.

    An action is open from the first stage of its row of `windows` until the second, or always if
    there are no rows. Without `modes`, the measures are tiers, and any may follow any other at no
    cost. `start_measure` is in force before the first of the `decisions`.

    measures, options, running_costs: by action. The costs are those of a stage, doses aside.
    has_memory: whether the measure in force may matter.
    table: the action of each option and measure.
    ladder: measures from none to the strictest, each stricter than the one before.
    rungs: by measure, the highest place on the ladder that is no stricter than it.
    """

    def __init__(
        self,
        controls: tuple[Control, ...],
        levels: Ints,
        decisions: int,
        windows: NDArray[np.int32],
        modes: Modes | None = None,
        start_measure: int = 0,
        *,
        ranks: tuple[Ints, Floats] | None = None,
        has_memory: bool = False,
    ) -> None:
        """`ranks` are the ladder and each measure's strictness. Those of tiers go by number."""
        self.controls, self.levels = controls, levels
        self.decisions, self.windows = decisions, windows
        self._names, self.measures = [control.name for control in controls], levels[:, -1]
        self._numbers = np.zeros(levels.max(axis=0) + 1, np.int64)
        self._numbers[tuple(levels.T)] = np.arange(len(levels))
        self.table = self._numbers.reshape(-1, count := self._numbers.shape[-1])
        self.options = np.ravel_multi_index(tuple(levels.T), self._numbers.shape) // count
        self.ladder: Ints = ranks[0] if ranks else np.arange(count)
        self.strictness: Floats = ranks[1] if ranks else np.arange(count, dtype=np.float64)
        heights = np.maximum.accumulate(self.strictness[self.ladder])
        self.rungs = np.maximum(np.searchsorted(heights, self.strictness, "right") - 1, 0)
        self.rungs[self.ladder] = np.arange(len(self.ladder))
        costs = (np.take(each.costs_per_stage, self.levels_of(each.name)) for each in controls)
        self.running_costs = np.asarray(sum(costs), np.float64)
        self.modes, self.has_memory = modes or Modes.free([count - 1]), has_memory
        self.packages = self.modes.packages
        self.start_measure, self.start_mode = start_measure, self.modes.at(start_measure)

    def __len__(self) -> int:
        return len(self.levels)

    def named(self, action: int) -> Action:
        return named_action(dict(zip(self._names, self.levels[action].tolist(), strict=True)))

    def levels_of(self, control: str) -> Ints:
        """Return a control's level in each action."""
        return self.levels[:, self._names.index(control)]

    def at(self, levels: Mapping[str, Ints | int]) -> Ints:
        """Return the number of the action that has each of these levels, by control."""
        return np.asarray(self._numbers[tuple(levels[name] for name in self._names)])

    def changed(self, actions: Ints, levels: Mapping[str, Ints | int]) -> Ints:
        """Return the actions with other levels of some controls."""
        return self.at({name: self.levels_of(name)[actions] for name in self._names} | {**levels})

    def is_open(self, stage: int) -> Flags:
        """Say for each action whether it may be chosen at a stage, whatever is in force."""
        if len(self.windows) == 0:
            return np.ones(len(self), np.bool_)
        return np.asarray((self.windows[:, 0] <= stage) & (stage < self.windows[:, 1]))

    def first_stage(self, control: str) -> int:
        """Return the first stage at which a control is open, or else the number of decisions."""
        uses = self.levels_of(control) > 0
        opens = (stage for stage in range(self.decisions) if self.is_open(stage)[uses].any())
        return next(opens, self.decisions)

    def if_open(self, stage: int, control: str, levels: Floats | Ints | int) -> Ints:
        """Return these levels of a control, with 0 in place of those that are not open."""
        is_open = np.isin(levels, self.levels_of(control)[self.is_open(stage)])
        return np.asarray(levels * is_open, np.int64)

    def take(self, modes: Ints, actions: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the actions that take effect, the next modes, and the costs of switching.

        A lever that an order eases too soon stays as it is.
        """
        table, measures = self.modes, self.modes.allowed(modes, self.measures[actions])
        actions = self.table[self.options[actions], measures]
        return actions, table.following(modes, measures), table.start_costs(modes, measures)

    def is_stricter(self, measures: Ints | int, others: Ints | int) -> Flags:
        """Say whether each measure is a higher tier than the other, or prevents more."""
        return np.asarray(self.strictness[measures] > self.strictness[others])

    def strictest(self, stage: int) -> int:
        """Return the open action that does the most."""
        return int(np.flatnonzero(self.is_open(stage))[-1])
