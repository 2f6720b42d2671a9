"""The epidemic as a state-space model. `track`, `fit` and a plan's simulations all filter this one.

The people take the declared step, with its demographic noise. They are infected at

    log r0(t) = transmission + drift + forcing + the effects of the steps in force,

where an effect is log(1 - reduction), and the forcing is what the calendar says. Some go on through
queues, such as a hospital's ward. Each observation passes a flow or a stock through its stages of
delay, and takes the share that is ascertained. A parameter that is learned is multiplied by the
exponential of a row of the state.
docs/tracking-model.md has every equation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.tracing import Value, held, noisy
from epihedge.dynamics.compartments import Compartments, Supply, Transition, expected
from epihedge.dynamics.linear_noise import binomial_by_moments, with_demographic_noise
from epihedge.dynamics.observations import Delay, Observation
from epihedge.dynamics.packages import Packages, packages_of
from epihedge.dynamics.queues import Queue, pass_through, step_queues
from epihedge.dynamics.superspreading import with_superspreading
from epihedge.models.outbreak.follow_up import share_followed
from epihedge.tracking import priors
from epihedge.tracking.kalman.system import LEAST_POSITIVE

SUSCEPTIBLE = 0  # the first row
# Logarithms that wander. Each has a variance and a rate of mean reversion, both per day.
FACTORS = ("transmission", "drift", "imports", "ascertainment")
_HIGHEST_LOG = 12.0
# What holds unless a filter is given another value, or has it in its state.
_DEFAULTS = {"depletion": 1.0, "reduction": 0.0, "efficacy": 0.0, "imports_per_day": 0.0}
_DEFAULTS |= dict.fromkeys((*FACTORS, "forcing", "forcing_variance", "contact_variance"), 0.0)
_DEFAULTS |= dict.fromkeys(("doses_per_day", "doses_in_effect", "doses_reach_everyone"), 0.0)
_DEFAULTS["highest_log_r0"] = _HIGHEST_LOG
_FINEST_NEEDED_DAYS = 0.25


def steps_in_a_day(step_days: float, shortest_stay_days: float) -> int:
    """Make a day a whole number of steps, and none longer than the shortest stay in a stage."""
    return math.ceil(1.0 / min(max(step_days, _FINEST_NEEDED_DAYS), shortest_stay_days))


def regime(
    walk_sd_per_week: Value = 0.0,
    reversion_per_day: Value = 0.0,
    ascertainment_sd: Value = 0.0,
    imports_sd: Value = 0.0,
    drift_sd_per_week: Value = 0.0,
    drift_memory_days: float = math.inf,
) -> dict[str, Value]:
    """Return the parameters of the factors.

    One that has the memory m and the standard deviation s gains the variance 2 s^2 / m in a day.
    """
    return {
        "transmission_variance": walk_sd_per_week**2 / 7.0,
        "transmission_reversion": reversion_per_day,
        "drift_variance": drift_sd_per_week**2 / 7.0,
        "drift_reversion": -math.expm1(-1.0 / drift_memory_days),
        "imports_variance": 2.0 * imports_sd**2 / priors.IMPORTS_MEMORY_DAYS,
        "imports_reversion": 1.0 / priors.IMPORTS_MEMORY_DAYS,
        "ascertainment_variance": 2.0 * ascertainment_sd**2 / priors.ASCERTAINMENT_MEMORY_DAYS,
        "ascertainment_reversion": 1.0 / priors.ASCERTAINMENT_MEMORY_DAYS,
    }


def log_factor(parameter: str) -> str:
    """Name the row by which a parameter is learned."""
    return f"{parameter}.log"


def wandering(parameter: str, sd_per_week: Value = 0.0) -> dict[str, Value]:
    """Return the parameters of that row."""
    row = log_factor(parameter)
    return {
        f"{row}_variance": sd_per_week**2 / 7.0,
        f"{row}_reversion": 1.0 / priors.LEARNED[parameter].memory_days,
    }


def offered_doses(of: Mapping[str, Value], susceptible: Value) -> Value:
    """Return the people among whom doses are shared: the susceptible, or all not yet protected."""
    unprotected = of["population"] - of["efficacy"] * of["doses_in_effect"]
    return np.maximum(susceptible, unprotected * of["doses_reach_everyone"])


def _law(transition: Transition, at_risk: Value, chance: Value) -> Value:
    """Doses take their mean effect. Its variance is nothing until the last few, and then absurd."""
    law = expected if isinstance(transition.flow.rate, Supply) else with_demographic_noise
    return law(transition, at_risk, chance)


def _factor(logarithm: Value) -> Value:
    return np.exp(np.minimum(logarithm, _HIGHEST_LOG))


@dataclass(frozen=True)
class StateSpace:
    """The state has the people, each observation's pending counts, the `queues`, the expected
    counts, the `factors`, those on the `learned` parameters, the effects of these `steps` of the
    levers, and then the `outputs`. The first observation is the main series.

    The outputs on offer are `r`; the `infectious`, the `immune` and the `patients`; the day's
    `infections`; the main series' `share`, and its counts of the day without its noise and weights,
    as `<name>.due`; and `susceptible_days`, which is the integral of the susceptible over time.
    """

    compartments: Compartments
    observations: tuple[Observation, ...]
    delay_stages: tuple[int, ...]  # by observation
    factors: tuple[str, ...] = ()
    steps: tuple[int, ...] = ()
    outputs: tuple[str, ...] = ()
    queues: tuple[Queue, ...] = ()
    learned: tuple[str, ...] = ()
    limited: tuple[int, ...] = ()  # the steps that have a parameter `capacity.<step>`
    packages: Packages = field(default=packages_of((0,)), compare=False)  # No formula needs them.

    def __post_init__(self) -> None:
        # The sizes of delays and noise are parameters, so that one compiled model serves them all.
        bare = tuple(replace(each, delay=Delay(), noise=0.0) for each in self.observations)
        object.__setattr__(self, "observations", bare)

    @cached_property
    def _people(self) -> list[str]:
        return [f"{name}.{k}" for k, name in enumerate(self.compartments.stages)]

    @cached_property
    def chains(self) -> list[list[str]]:
        """By observation: the names of its stages of delay."""
        pairs = zip(self.observed, self.delay_stages, strict=True)
        return [[f"{name}.pending.{k}" for k in range(stages)] for name, stages in pairs]

    @cached_property
    def observed(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.observations)

    @cached_property
    def rows(self) -> tuple[str, ...]:
        pending = (name for chain in self.chains for name in chain)
        people = (*self._people, *pending, *(row for queue in self.queues for row in queue.rows))
        logs = (*self.factors, *map(log_factor, self.learned))
        effects = (f"effect.{step}" for step in self.steps)
        return (*people, *self.observed, *logs, *effects, *self.outputs)

    @cached_property
    def positive(self) -> tuple[str, ...]:
        return (*self.rows[: self.queued.stop], *self.observed, *self.outputs)

    @cached_property
    def queued(self) -> range:
        """The rows of the queues. All the rows up to their end count people."""
        return range(self.pending.stop, self.pending.stop + sum(x.stages for x in self.queues))

    @cached_property
    def pending(self) -> range:
        """The rows of all the stages of delay. The people's come before them."""
        return range(len(self._people), len(self._people) + sum(self.delay_stages))

    @cached_property
    def infected(self) -> list[int]:
        return self.compartments.stages_of(*self.compartments.infected)

    @cached_property
    def on_their_way(self) -> list[int]:
        """The rows of the infected, and of the onsets that no signal can have shown yet."""
        pairs = zip(self.observations, self.chains, strict=True)
        names = [name for signal, chain in pairs if signal.of == "onset" for name in chain]
        names += [row for queue in self.queues if queue.of == "onset" for row in queue.rows]
        return [*self.infected, *map(self.row, names)]

    @cached_property
    def effects(self) -> range:
        end = len(self.rows) - len(self.outputs)
        return range(end - len(self.steps), end)

    def row(self, name: str) -> int:
        return self.rows.index(name)

    def log_r0_rows(self, level: int) -> list[int]:
        """Return the rows whose sum is log r0 under a measure, but for the forcing."""
        names = ("transmission", "drift", *(f"effect.{x}" for x in self.packages.steps_of(level)))
        return [self.row(name) for name in names if name in self.rows]

    def are_in_force(self, levels: Ints) -> Floats:
        """Return 1 where these packages have a step: the `steps` by the packages."""
        found = [self.packages.has(levels, step) for step in self.steps]
        return np.reshape(found, (len(self.steps), *np.shape(levels))).astype(np.float64)

    def in_force(self, levels: Ints) -> dict[str, Floats]:
        """Return the inputs that say which steps hold."""
        pairs = zip(self.steps, self.are_in_force(levels), strict=True)
        return {f"in_force.{step}": is_on for step, is_on in pairs}

    def _effect(self, of: Mapping[str, Value], step: int) -> Value:
        effect = of[f"effect.{step}"]
        if step not in self.limited:
            return effect
        onsets = self.compartments.per_day("onset", [of[name] for name in self._people], of)
        followed = share_followed(of[f"capacity.{step}"], onsets * of["reported_share"])
        return np.log(1.0 + followed * np.expm1(effect))

    def _log_r0(self, of: Mapping[str, Value]) -> Value:
        effect = sum(of[f"in_force.{step}"] * self._effect(of, step) for step in self.steps)
        return of["transmission"] + of["drift"] + of["forcing"] + effect

    def transition(
        self, state: Mapping[str, Value], given: Mapping[str, Value]
    ) -> dict[str, Value]:
        model, of = self.compartments, {**_DEFAULTS, **given, **state}
        step_days, population = of["step_days"], of["population"]
        people = [of[name] for name in self._people]
        susceptible = model.total(people, "susceptible")
        of["transmission"] = noisy(of["transmission"], of["forcing_variance"] * step_days)
        log_r0 = self._log_r0(of)
        # Doses count as a share of the susceptible. As a fixed number, they would make the relative
        # variance of the last few explode.
        dosed_share = of["doses_per_day"] * step_days / held(offered_doses(of, susceptible))
        imports = of["imports_per_day"] * _factor(of["imports"])
        if "imported_per_day" in given:  # Those who are known to have come were susceptible.
            imports += of["imported_per_day"] / of["reported_share"] * population / susceptible
        rates = {
            "everyone": population,
            "r0": _factor(log_r0) * noisy(1.0, of["contact_variance"] / step_days),
            "imports_per_day": imports,
            "doses": dosed_share * susceptible,
        }
        met = with_superspreading(model, of, model.total(people, *model.infectious))
        step = model.step(people, of | rates, _law, met)
        after = dict(zip(self._people, step.people, strict=True))
        for name in (self._people[k] for k in model.stages_of("susceptible")):
            after[name] = of[name] + of["depletion"] * (after[name] - of[name])

        flows = step.moved | {"testing": step_days}
        for name in self.learned:
            of[name] = of[name] * _factor(of[log_factor(name)])
        for queue in self.queues:  # A known input, such as the mix of groups, may scale who joins.
            if queue.share:
                of[queue.share] = of[queue.share] * of.get(f"{queue.share}.weight", 1.0)
        queued, flows = step_queues(self.queues, of, flows, of, binomial_by_moments)
        after |= queued
        stocks = {name: model.total(step.people, name) for name in model.names}
        stocks[model.remainder] = model.rest(step.people, of)
        stocks |= {queue.name: sum(queued[row] for row in queue.rows) for queue in self.queues}
        counted, share, due = self._observed(of, flows | stocks)
        after |= counted

        # People take more care while R is above 1, and relax while infections fall, imported ones
        # included. But they can relax only up to the top of r0's range: once too few are
        # susceptible, R stays low. The other factors revert to 0.
        room = np.minimum(of["transmission"] + of["drift"] - of["highest_log_r0"], 0.0)
        infectious = model.total(people, *model.infectious) + 1.0
        imported = rates["imports_per_day"] * of["infectious_days"] / infectious
        r = _factor(log_r0) * susceptible / population
        falling = np.minimum(np.log(r + imported * susceptible / population), 0.0)
        excess = {"transmission": np.maximum(np.log(r), np.maximum(falling, room))}
        for name in (*self.factors, *map(log_factor, self.learned)):
            reversion = of[f"{name}_reversion"] * excess.get(name, of[name])
            after[name] = noisy(
                of[name] - reversion * step_days, of[f"{name}_variance"] * step_days
            )

        people = [after[name] for name in self._people]
        own = _factor(of.get(self.own_factor("in_hospital"), 0.0))
        outputs = {
            "r": _factor(self._log_r0(of | after))
            * model.total(people, "susceptible")
            / population,
            "infectious": model.total(people, *model.infectious),
            "immune": stocks[model.remainder],
            "patients": stocks.get("in_hospital", 0.0) * own,
            "share": share,
            "susceptible_days": of.get("susceptible_days", 0.0) + susceptible * step_days,
        }
        main = self.observations[0]
        for name, today in ((f"{main.name}.due", due), ("infections", flows["infection"])):
            so_far = of["same_day"] * of.get(name, 0.0)
            outputs[name] = so_far + today if name == "infections" else main.expected(so_far, today)
        return after | {name: outputs[name] for name in self.outputs}

    def own_factor(self, source: str) -> str:
        """Name the row, if there is one, by which a flow's or a stock's signal leaves the model."""
        shares = (each.ascertainment for each in self.observations if each.of == source)
        return log_factor(next(shares, source))

    def _observed(
        self, of: Mapping[str, Value], sources: Mapping[str, Value]
    ) -> tuple[dict[str, Value], Value, Value]:
        """Return the rows of the observations, and the main one's share and its count in the step.

        More tests find more of the infections: the share of cases goes as a power of the effort
        that is put into testing, which is the factor on the usual number of tests.
        """
        after, found, step_days = dict[str, Value](), list[tuple[Value, Value]](), of["step_days"]
        effort = of.get(log_factor("tests.share"), 0.0)
        chains = zip(self.observations, self.chains, self.stage_days(of), strict=True)
        for signal, chain, stays in chains:
            waiting, chances = [of[name] for name in chain], [step_days / days for days in stays]
            waiting, due = pass_through(sources[signal.of], waiting, chances, binomial_by_moments)
            share = of[signal.ascertainment]
            if signal.ascertainment == self.tested:
                share = share * _factor(priors.TESTING_ELASTICITY * effort)
            noise = 1.0 if found else _factor(of["ascertainment"])
            seen = due * share * noise * of[f"{signal.name}.weight"]
            after |= zip(chain, waiting, strict=True)
            after[signal.name] = signal.expected(of[signal.name], seen)
            found.append((share, due * share))
        return after, *found[0]

    @cached_property
    def tested(self) -> str | None:
        """The parameter with the share of cases, if tests are observed."""
        if "tests" not in self.observed:
            return None
        return "cases.share" if "cases" in self.observed else self.observations[0].ascertainment

    def constrained(
        self, state: Mapping[str, Value], given: Mapping[str, Value]
    ) -> dict[str, Value]:
        """Nobody is counted twice, and no count exceeds the population."""
        of, population = {**_DEFAULTS, **given}, given["population"]
        # A stock's stages of delay hold what it was in each of many steps.
        pairs = zip(self.observations, self.chains, strict=True)
        unbounded = {name for signal, chain in pairs if signal.is_stock for name in chain}
        people = (name for name in self.rows[: self.queued.stop] if name not in unbounded)
        bounded = {name: np.minimum(state[name], population) for name in people}
        first, *others = self._people
        room = population - of["depletion"] * sum(bounded[name] for name in others)
        return bounded | {first: np.maximum(np.minimum(bounded[first], room), LEAST_POSITIVE)}

    def stage_days(self, parameters: Mapping[str, Value]) -> list[list[Value]]:
        """Undo `delay_parameters`."""
        return [[parameters[f"{name}_days"] for name in chain] for chain in self.chains]

    def delay_parameters(self, *stage_days: tuple[float, ...]) -> dict[str, float]:
        """Return the mean stays in each observation's stages of delay, by name."""
        chains = zip(self.chains, stage_days, strict=True)
        return {f"{x}_days": days for pair in chains for x, days in zip(*pair, strict=True)}
