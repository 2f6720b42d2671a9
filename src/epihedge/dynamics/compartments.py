"""Compartments, the flows between them, and the one step that follows from that declaration.

The step is a chain binomial. In a step of h days the flows are taken in the order of their
declaration. Each moves Binomial(n, p) people, where n are those who were in its source when the
step began and whom no earlier flow has taken, and p is the chance that its rate gives.

All of it is plain arithmetic, so it runs on numbers, on arrays of groups or draws, and on the
expressions from which kernels are compiled. Parameters go by name. Two are always needed: the
`step_days`, and the `population` that the compartments add up to.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from epihedge.compiled.tracing import Value

Parameters: TypeAlias = Mapping[str, Value]


@dataclass(frozen=True)
class MeanStay:
    """People leave after the mean number of days that this parameter gives.

    Each of k stages is left with the chance k h / days. That keeps the mean right at any step h,
    and as h falls the stay becomes Erlang with shape k.
    """

    days: str


@dataclass(frozen=True)
class ForceOfInfection:
    """People leave with the chance 1 - exp(-h hazard), for the hazard per day that this gives.

    It is a function of the parameters and of the infectious, and must be linear in those.
    """

    hazard: Callable[[Parameters, Value], Value]


@dataclass(frozen=True)
class Supply:
    """At most `limit` people are treated in a step, and each leaves with the chance `success`."""

    limit: str
    success: str


@dataclass(frozen=True)
class Flow:
    """A way from one compartment to another. With `stages`, its source is a chain of so many."""

    name: str
    source: str
    target: str
    rate: MeanStay | ForceOfInfection | Supply
    stages: int = 1


class Transition(NamedTuple):
    """The part of a flow that leads from one stage to the next. Stages go by their numbers."""

    flow: Flow
    source: int
    target: int

    def chance(self, parameters: Parameters, infectious: Value) -> Value:
        rate, step_days = self.flow.rate, parameters["step_days"]
        if isinstance(rate, MeanStay):
            return np.minimum(self.flow.stages * step_days / parameters[rate.days], 1.0)
        if isinstance(rate, ForceOfInfection):
            return -np.expm1(-step_days * rate.hazard(parameters, infectious))
        return parameters[rate.success]


class Step(NamedTuple):
    """The people in each stage after a step, and by flow those who were at risk and who moved."""

    people: list[Value]
    at_risk: dict[str, Value]
    moved: dict[str, Value]


# How many of those at risk take a transition, given its chance.
Law: TypeAlias = Callable[[Transition, Value, Value], Value]


def expected(transition: Transition, at_risk: Value, chance: Value) -> Value:
    """The mean of the binomial law, which gives the deterministic model."""
    return at_risk * chance


@dataclass(frozen=True)
class Compartments:
    """A compartmental model. Its state is the people in each of the `stages`.

    The `remainder` is the compartment that holds everyone else, and is no part of the state. The
    `infected` are listed in the order in which an infection passes through them. If it
    `is_overdispersed`, infectiousness varies by the parameter `dispersion`: see `superspreading`.
    """

    flows: tuple[Flow, ...]
    infected: tuple[str, ...]
    infectious: tuple[str, ...]
    remainder: str
    is_overdispersed: bool = False

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The compartments of the state, in the order in which the flows first name them."""
        ends = dict.fromkeys(end for flow in self.flows for end in (flow.source, flow.target))
        return tuple(name for name in ends if name != self.remainder)

    @cached_property
    def stages(self) -> tuple[str, ...]:
        """The compartment to which each stage belongs."""
        counts = {flow.source: flow.stages for flow in self.flows if flow.stages > 1}
        return tuple(name for name in self.names for _ in range(counts.get(name, 1)))

    def stages_of(self, *names: str) -> list[int]:
        """Return the numbers of some compartments' stages. The remainder's comes after the rest."""
        return [k for k, name in enumerate((*self.stages, self.remainder)) if name in names]

    @cached_property
    def transitions(self) -> tuple[Transition, ...]:
        found: list[Transition] = []
        for flow in self.flows:
            chain = [*self.stages_of(flow.source), self.stages_of(flow.target)[0]]
            found += (Transition(flow, *chain[k : k + 2]) for k in range(flow.stages))
        return tuple(found)

    @cached_property
    def owners(self) -> list[int]:
        """For each stage, the place of its compartment among the `names`."""
        return [self.names.index(name) for name in self.stages]

    def shortest_stay_days(self, parameters: Parameters) -> float:
        """Return the shortest mean stay in any stage, over all the draws. No step may be longer."""
        timed = ((x.rate, x.stages) for x in self.flows if isinstance(x.rate, MeanStay))
        return min(float(np.min(parameters[rate.days])) / stages for rate, stages in timed)

    def exit_of(self, flow: str) -> int:
        """Return the number of the transition by which people complete a flow."""
        return max(k for k, each in enumerate(self.transitions) if each.flow.name == flow)

    def hazard(self, parameters: Parameters, infectious: Value) -> Value:
        """Return the force of infection, per day, on someone who meets so many infectious."""
        rates = (flow.rate for flow in self.flows)
        return sum(
            x.hazard(parameters, infectious) for x in rates if isinstance(x, ForceOfInfection)
        )

    def total(self, people: Sequence[Value], *names: str) -> Value:
        """Add up the stages of some compartments."""
        return sum(people[stage] for stage in self.stages_of(*names))

    def per_day(self, flow: str, people: Sequence[Value], parameters: Parameters) -> Value:
        """Return the rate at which people now complete a flow that has a mean stay."""
        last = self.transitions[self.exit_of(flow)]
        return people[last.source] * (last.chance(parameters, 0.0) / parameters["step_days"])

    def rest(self, people: Sequence[Value], parameters: Parameters) -> Value:
        """Return the people in the remainder."""
        return np.maximum(parameters["population"] - sum(people), 0.0)

    def step(
        self,
        people: Sequence[Value],
        parameters: Parameters,
        law: Law = expected,
        infectious: Value = None,
    ) -> Step:
        """Advance the people by one step.

        They are exposed to their own `infectious`, unless contacts with other groups give another
        number.
        """
        if infectious is None:
            infectious = self.total(people, *self.infectious)
        left, moves = [*people, self.rest(people, parameters)], []
        at_risk: dict[str, Value] = {}
        for transition in self.transitions:
            flow, source, _ = transition
            at_risk[flow.name] = left[source]
            if isinstance(flow.rate, Supply):
                at_risk[flow.name] = np.minimum(left[source], parameters[flow.rate.limit])
            chance = transition.chance(parameters, infectious)
            moves.append(law(transition, at_risk[flow.name], chance))
            left[source] = left[source] - moves[-1]
        moved = {}
        for (flow, _, target), count in zip(self.transitions, moves, strict=True):
            left[target], moved[flow.name] = left[target] + count, count
        return Step(left[:-1], at_risk, moved)
