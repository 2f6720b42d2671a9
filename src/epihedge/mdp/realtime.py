"""Real-time dynamic programming: solve only the states that matter from a given start."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epihedge.base import progress
from epihedge.base.arrays import Floats, Ints
from epihedge.base.memory import require_memory
from epihedge.mdp import checks
from epihedge.mdp.block import Block
from epihedge.mdp.induction import checked_horizon
from epihedge.mdp.problem import Problem
from epihedge.mdp.sweep import Future

_LOWER, _UPPER = 0, 1
# A trial ends where what is left to learn is this small a share of the gap at the start.
_NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class RtdpSolution:
    """The value at the start lies between `bound` and `upper_bound`.

    `bounds[i]` is the lower bound after iteration i. `states` lists, in ascending order, the states
    that were visited or are successors of one; `lower`, `upper` and `actions` have a row for each
    stage and a column for each of them. An action is -1 where no backup was made.
    """

    bound: float
    upper_bound: float
    bounds: Floats
    converged: bool
    states_visited: int
    first_action: int
    states: Ints
    lower: Floats
    upper: Floats
    actions: NDArray[np.int32]


@dataclass(eq=False)
class _Visited:
    """A state's rows, over the slots of its successors."""

    block: Block
    slots: Ints
    # By stage: a hash of the lower bounds that the last backup saw, its value and its action.
    backups: dict[int, tuple[int, float, int]] = field(default_factory=dict)


class _Search:
    """Lower and upper bounds on the values of the states seen so far, each in a slot."""

    def __init__(self, mdp: Problem, stages: int, terminal: Floats | None) -> None:
        self._mdp, self._stages, self._terminal = mdp, stages, terminal
        self.slot_of: dict[int, int] = {}
        self.states: list[int] = []
        self.visited: dict[int, _Visited] = {}
        self.bounds = np.empty((2, stages + 1, 0))
        self._all_slots: Ints | None = None
        # What any state can cost from each stage on, at least and at most.
        self._extremes = np.zeros((2, stages + 1))
        if terminal is not None:
            self._extremes[:, stages] = terminal.min(), terminal.max()
        stage_range = np.array(mdp.best_stage_cost_range())
        for stage in reversed(range(stages)):
            self._extremes[:, stage] = stage_range + mdp.discount * self._extremes[:, stage + 1]

    def slots(self, states: Ints) -> Ints:
        """Return slots for distinct ascending states. A new one starts at the paper's heuristic."""
        is_all = len(states) == self._mdp.n_states
        if is_all and self._all_slots is not None:
            return self._all_slots
        new = [state for state in states.tolist() if state not in self.slot_of]
        if new:
            added = slice(len(self.states), len(self.states) + len(new))
            self._reserve(added.stop)
            self.slot_of.update(zip(new, range(added.start, added.stop), strict=True))
            self.states += new
            best = np.array(self._mdp.best_stage_costs(np.array(new)))
            later = self._mdp.discount * self._extremes[:, 1:, None]
            self.bounds[:, :-1, added] = best[:, None, :] + later
            self.bounds[:, -1, added] = 0.0 if self._terminal is None else self._terminal[new]
        slots = np.array([self.slot_of[state] for state in states.tolist()], np.int64)
        if is_all:
            self._all_slots = slots
        return slots

    def _reserve(self, slots: int) -> None:
        if slots > (held := self.bounds.shape[2]):
            shape = (2, self._stages + 1, max(slots, 3 * held // 2))
            require_memory(8 * math.prod(shape), "RTDP", "Use fewer iterations, stages or states.")
            grown = np.empty(shape)
            grown[:, :, :held] = self.bounds
            self.bounds = grown

    def visit(self, slot: int) -> _Visited:
        if slot not in self.visited:
            successors, block = self._mdp.section(self.states[slot])
            self.visited[slot] = _Visited(block, self.slots(successors))
        return self.visited[slot]

    def back_up(self, visited: _Visited, stage: int) -> tuple[float, float, int, Floats]:
        """Return a state's two bounds, its optimistic action, and its successors' bounds."""
        following = self._mdp.discount * self.bounds[:, stage + 1, visited.slots]
        lower, upper = np.ascontiguousarray(following)
        seen = hash(lower.tobytes())
        if stage not in visited.backups or visited.backups[stage][0] != seen:  # A MIP is slow.
            values, actions = visited.block.best(Future(lower), stage)
            visited.backups[stage] = (seen, float(values[0]), int(actions[0]))
        exact = replace(visited.block, backup=None) if visited.block.backup else visited.block
        _, value, action = visited.backups[stage]
        return value, float(exact.best(Future(upper), stage)[0][0]), action, following

    def trial(self, start: _Visited, generator: np.random.Generator) -> tuple[float, float, int]:
        """Back up along one path and then back along it; return the start's bounds and action."""
        path: list[int] = []
        visited, negligible = start, 0.0
        for stage in range(self._stages - 1):
            lower, upper, action, following = self.back_up(visited, stage)
            if path:
                self.bounds[:, stage, path[-1]] = lower, upper
            else:
                negligible = _NEGLIGIBLE_SHARE * (upper - lower)
            # Against the lower bounds, nature would shun the states that only look cheap because
            # they are unexplored. Its row against the upper bounds accounts for the whole gap.
            masses = visited.block.ambiguity.worst_case(action, following[_UPPER])
            gaps = np.cumsum(masses * np.maximum(following[_UPPER] - following[_LOWER], 0.0))
            if not gaps.size or gaps[-1] <= max(negligible, 0.0):
                break
            path.append(int(visited.slots[np.searchsorted(gaps, generator.random() * gaps[-1])]))
            visited = self.visit(path[-1])
        for stage, slot in reversed(list(enumerate(path, start=1))):
            self.bounds[:, stage, slot] = self.back_up(self.visited[slot], stage)[:2]
        return self.back_up(start, 0)[:3]


def rtdp(
    mdp: Problem,
    stages: int,
    start: int | Block = 0,
    terminal: Any = None,
    *,
    iterations: int = 2000,
    tolerance: float = 1e-3,
    seed: int = 0,
) -> RtdpSolution:
    """Run trials from `start` until its value is known to `tolerance`, or `iterations` are spent.

    The lower bound starts from the paper's heuristic, the best single stage. An upper bound is kept
    beside it (bounded RTDP; McMahan, Likhachev and Gordon 2005), so that convergence is proven.
    """
    stages, terminal = checked_horizon(mdp, checks.integer("stages", stages, 1), terminal)
    iterations = checks.integer("iterations", iterations, 1)
    tolerance = checks.number("tolerance", tolerance, 0.0, 1.0)
    generator = np.random.default_rng(checks.integer("seed", seed, 0))
    search = _Search(mdp, stages, terminal)
    if isinstance(start, Block):  # The rows of a state that lies between the MDP's own.
        successors, block = start.section(0, 1)
        root = _Visited(block, search.slots(successors))
    else:
        search.slots(np.array([checks.integer("start", start, 0, mdp.n_states - 1)]))
        root = search.visit(0)
    bounds = []
    for iteration in range(iterations):
        lower, upper, action = search.trial(root, generator)
        bounds.append(lower)
        converged = upper - lower <= tolerance * max(abs(lower), abs(upper))
        progress.report("RTDP", 1.0 if converged else (iteration + 1) / iterations)
        if converged:
            break
    if not isinstance(start, Block):
        search.bounds[:, 0, 0] = lower, upper
    actions = np.full((stages, len(search.states)), -1, np.int32)
    for slot, visited in search.visited.items():
        for stage, (_, _, chosen) in visited.backups.items():
            actions[stage, slot] = chosen
    order = np.argsort(search.states)
    return RtdpSolution(
        bound=lower,
        upper_bound=upper,
        bounds=np.array(bounds),
        converged=converged,
        states_visited=len(search.visited) + isinstance(start, Block),
        first_action=action,
        states=np.array(search.states, np.int64)[order],
        lower=search.bounds[_LOWER][:, order],
        upper=search.bounds[_UPPER][:, order],
        actions=actions[:, order],
    )
