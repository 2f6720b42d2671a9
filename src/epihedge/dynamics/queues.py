"""What follows an infection without acting back on the epidemic, such as a stay in hospital.

A share of those who complete some flow join a queue, and each stays there independently of the
others. In queueing theory it is one with infinitely many servers. Its people are still counted in
the epidemic's compartments too. Like those, a queue's step is plain arithmetic.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from epihedge.compiled.tracing import Value
from epihedge.dynamics.compartments import Parameters
from epihedge.dynamics.growth import occupancy

# How many of some people take a way that each takes with some chance.
Thinning: TypeAlias = Callable[[Value, Value], Value]


@dataclass(frozen=True)
class Queue:
    """A `share` of the flow `of` joins it for an Erlang stay, and then makes up the flow `exit`.

    `days` and `share` name parameters. Without a share, everyone joins.
    """

    name: str
    of: str
    exit: str
    days: str
    share: str | None = None
    stages: int = 1

    @property
    def rows(self) -> list[str]:
        return [f"{self.name}.{k}" for k in range(self.stages)]

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.days, self.share) if self.share else (self.days,)


def pass_through(
    entering: Value, waiting: Sequence[Value], chances: Sequence[Value], thin: Thinning
) -> tuple[list[Value], Value]:
    """Take a chain of stages through a step. Return who then waits, and who left the last."""
    after = []
    for people, chance in zip(waiting, chances, strict=True):
        leaving = thin(people, chance)
        after.append(people + entering - leaving)
        entering = leaving
    return after, entering


def step_queues(
    queues: Sequence[Queue],
    people: Mapping[str, Value],
    flows: Mapping[str, Value],
    parameters: Parameters,
    thin: Thinning,
) -> tuple[dict[str, Value], dict[str, Value]]:
    """Return the people in each row after a step, and the `flows` with the queues' exits added.

    A queue comes after any that feeds it.
    """
    after: dict[str, Value] = {}
    flows = dict(flows)
    for queue in queues:
        joining = thin(flows[queue.of], parameters[queue.share]) if queue.share else flows[queue.of]
        chance = np.minimum(queue.stages * parameters["step_days"] / parameters[queue.days], 1.0)
        waiting = [people[row] for row in queue.rows]
        waiting, flows[queue.exit] = pass_through(joining, waiting, [chance] * queue.stages, thin)
        after |= zip(queue.rows, waiting, strict=True)
    return after, flows


def in_steady_growth(
    queues: Sequence[Queue],
    flows_per_day: Mapping[str, Value],
    parameters: Parameters,
    rate: Value,
    least: float = 1.0,
) -> tuple[dict[str, Value], dict[str, Value]]:
    """Return the people in each row, and all the flows. `occupancy` has `rate` and `least`."""
    people: dict[str, Value] = {}
    flows = dict(flows_per_day)
    for queue in queues:
        joining = flows[queue.of] * (parameters[queue.share] if queue.share else 1.0)
        stay_days = parameters[queue.days] / queue.stages
        each = occupancy([stay_days] * queue.stages, rate, least)
        people |= {row: joining * x for row, x in zip(queue.rows, each, strict=True)}
        flows[queue.exit] = joining * each[-1] / stay_days
    return people, flows


def leading_to(queues: Sequence[Queue], name: str) -> list[Queue]:
    """Return the queues that people pass through, in order, to reach a queue or to leave it."""
    for queue in queues:
        if name in (queue.name, queue.exit):
            return [*leading_to(queues, queue.of), queue]
    return []
