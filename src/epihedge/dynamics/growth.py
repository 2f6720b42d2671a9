"""What a compartmental model implies while few are infected: growth, and the chance of extinction.

In steady growth every infected stage grows by the share k h in a step of h days. A stage with the
mean stay t then holds t / (1 + k t) people for each who enters it in a day, and passes on the
share 1 / (1 + k t) of them. The reproduction number follows as the infectious people for each
daily infection at k = 0, over those at k. This is the Euler-Lotka equation, and for SEIR it is
R = (1 + k latent_days)(1 + k infectious_days).

Functions take and return the exponential growth rate g, for which exp(g h) = 1 + k h. Without
`step_days`, time is continuous and g = k.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.tracing import Value
from epihedge.dynamics.compartments import Compartments, MeanStay, Parameters
from epihedge.dynamics.superspreading import chance_of_none

_TINY = 1e-12
_NUDGE, _MOST_NEWTON_STEPS = 1e-6, 30


def stage_days(model: Compartments, parameters: Parameters) -> dict[int, Value]:
    """Return the mean stay in each infected stage, in the order of an infection."""
    return {
        source: parameters[flow.rate.days] / flow.stages
        for flow, source, _ in model.transitions
        if flow.source in model.infected and isinstance(flow.rate, MeanStay)
    }


def simple_rate(growth_per_day: Value, parameters: Parameters) -> Value:
    """Return k, the relative change per day that compounds over steps to the growth rate."""
    step_days = parameters.get("step_days")
    return np.expm1(growth_per_day * step_days) / step_days if step_days else growth_per_day


def _compounded(rate: Value, parameters: Parameters) -> Value:
    if not (step_days := parameters.get("step_days")):
        return rate
    # A stay of one step empties its stage at once when nobody is infected.
    return np.log(np.maximum(1.0 + rate * step_days, 1e-9)) / step_days


def occupancy(stays_days: Sequence[Value], rate: Value, least: float = _TINY) -> list[Value]:
    """Return the people in each of a chain of stages, for one a day who enters the first.

    The divisor 1 + k t is at least `least`, as no steady state falls faster than a stage empties.
    """
    entering, people = 1.0, []
    for days in stays_days:
        entering = entering / np.maximum(1.0 + rate * days, least)
        people.append(entering * days)
    return people


def _reproduction(
    model: Compartments, stays: dict[int, Value], rate: Value, least: float = _TINY
) -> Value:
    people = dict(zip(stays, occupancy(list(stays.values()), rate, least), strict=True))
    infectious = model.stages_of(*model.infectious)
    return sum(stays[k] for k in infectious) / sum(people[k] for k in infectious)


def reproduction_number(
    model: Compartments, parameters: Parameters, growth_per_day: Value, least: float = _TINY
) -> Floats:
    """Return the reproduction number at which infections grow at this rate."""
    rate = simple_rate(growth_per_day, parameters)
    return np.asarray(_reproduction(model, stage_days(model, parameters), rate, least))


def _slowest_rate(stays: dict[int, Value]) -> Value:
    return 1.0 / np.max(np.broadcast_arrays(*stays.values()), axis=0)


def steepest_decline(model: Compartments, parameters: Parameters) -> Floats:
    """Return the growth rate without transmission, at which the slowest stage empties."""
    return np.asarray(_compounded(-_slowest_rate(stage_days(model, parameters)), parameters))


def growth_rate(
    model: Compartments, parameters: Parameters, reproduction: Value, tolerance: float = 1e-7
) -> Floats:
    """Invert `reproduction_number`.

    Newton's method needs few steps, as log R is nearly linear in the logarithm of k's distance from
    its least value.
    """
    stays, wanted = stage_days(model, parameters), np.maximum(reproduction, 1e-9)
    slowest = distance = _slowest_rate(stays)
    for _ in range(_MOST_NEWTON_STEPS):
        here = _reproduction(model, stays, distance - slowest)
        there = _reproduction(model, stays, distance * (1.0 + _NUDGE) - slowest)
        change = np.log(wanted / here) / np.maximum((there / here - 1.0) / _NUDGE, 1.0)
        distance = distance * np.exp(change)
        if np.all(np.abs(change) < tolerance):
            break
    return np.asarray(_compounded(distance - slowest, parameters))


def steady_state(
    model: Compartments, parameters: Parameters, rate: Value, flow: str, least: float = _TINY
) -> dict[int, Value]:
    """Return the people in each infected stage, when one a day completes a flow out of one."""
    stays, last = stage_days(model, parameters), model.transitions[model.exit_of(flow)].source
    people = dict(zip(stays, occupancy(list(stays.values()), rate, least), strict=True))
    return {stage: count * stays[last] / people[last] for stage, count in people.items()}


def stage_shares(model: Compartments, parameters: Parameters, reproduction: Value) -> Floats:
    """Return each stage's share of its compartment in steady growth, on a last axis."""
    shares = np.ones((*np.shape(reproduction), len(model.stages)))
    stays = stage_days(model, parameters)
    rate = simple_rate(growth_rate(model, parameters, reproduction, tolerance=1e-3), parameters)
    for stages in map(model.stages_of, model.infected):
        people = occupancy([stays[stage] for stage in stages], rate)
        shares[..., stages] = np.stack(people, axis=-1) / np.sum(people, axis=0)[..., None]
    return shares


def generation_days(model: Compartments, parameters: Parameters) -> Value:
    """Return the mean time from a person's infection to the infections that they cause.

    It is the mean, over the infectious stages and weighted by their stays, of the time to the end
    of that stage. The whole of a stage counts, since the long stays cause most of the infections.
    """
    stays, infectious = stage_days(model, parameters), model.stages_of(*model.infectious)
    elapsed = {k: sum(days for j, days in stays.items() if j <= k) for k in infectious}
    total = sum(stays[k] for k in infectious)
    return sum(stays[k] / total * elapsed[k] for k in infectious)


def one_step_further(
    model: Compartments,
    parameters: Parameters,
    chances: dict[int, Value],
    of_children: Value,
    of_transitions: Mapping[int, Value],
) -> dict[int, Value]:
    """Apply the recursion of the branching process's generating function.

    `chances` are, by infected stage, those that something holds of one person's line for n steps.
    It must also hold of those whom an infectious person infects in the added step, and of some
    transitions, by number. Given those chances, return the first for n + 1 steps.
    """
    after = dict(chances)
    for number, transition in enumerate(model.transitions):
        if (source := transition.source) in chances:
            moved = chances.get(transition.target, 1.0) * of_transitions.get(number, 1.0)
            gain = moved - chances[source]
            after[source] = after[source] + transition.chance(parameters, 0.0) * gain
    for stage in model.stages_of(*model.infectious):
        after[stage] = after[stage] * of_children
    return after


def extinction_step(
    model: Compartments, parameters: Parameters, susceptible: Value, chances: dict[int, Value]
) -> tuple[dict[int, Value], Value]:
    """Look one step further ahead in the branching process, with the susceptible held fixed.

    `chances` are, by infected stage, those that one person's line of infection has ended within n
    steps. Return them for n + 1, and the mean number of lines that are imported in the added step
    and outlast it.
    """
    lasting = parameters["step_days"] * susceptible * (1.0 - chances[min(chances)])
    from_outside = model.hazard(parameters, 0.0)
    no_lasting_child = chance_of_none(
        model, parameters, (model.hazard(parameters, 1.0) - from_outside) * lasting
    )
    return one_step_further(
        model, parameters, chances, no_lasting_child, {}
    ), from_outside * lasting
