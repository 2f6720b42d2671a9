"""The one loop forward in time: choose an action, put it in force, and take a stage.

    a_t = controller(t, x_t),    x_t+1 = transition(t, x_t, a_t)

The state x is whatever the transition carries from stage to stage: a batch of simulated runs, their
mean courses, or a distribution over the nodes of a grid. It may hold the last stage's costs too.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.actions import ActionSpace

State = TypeVar("State")


class Step(NamedTuple, Generic[State]):
    """The actions that took effect at a stage, their costs of switching, and what followed."""

    stage: int
    actions: Ints
    start_costs: Floats
    modes: Ints
    state: State


def rollout(
    transition: Callable[[int, State, Ints], State],
    controller: Callable[[int, State], Ints],
    state: State,
    stages: Iterable[int],
    within: tuple[ActionSpace, Ints] | None = None,
) -> Iterator[Step[State]]:
    """Yield each of the `stages` as it is taken, so that the caller keeps only what it needs.

    `within` gives a space of actions, and the mode that each run starts in. Its waits and start
    costs then apply, and after its last decision every run takes action 0 without the controller
    being asked. Otherwise each action is taken as it is ordered, and is free to start.
    """
    space, modes = within or (None, np.zeros(0, np.int64))
    for stage in stages:
        if space is None:
            actions = controller(stage, state)
            start_costs = np.zeros(len(actions))
        elif stage < space.decisions:
            actions, modes, start_costs = space.take(modes, controller(stage, state))
        else:
            actions, start_costs = np.zeros_like(modes), np.zeros(len(modes))
        state = transition(stage, state, actions)
        yield Step(stage, actions, start_costs, modes, state)


def holding(actions: Ints) -> Callable[[int, object], Ints]:
    """Return the open-loop controller that orders the same actions at every stage."""
    return lambda stage, state: actions
