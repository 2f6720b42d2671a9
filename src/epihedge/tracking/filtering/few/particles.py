"""Particles of whole people, and their step, which is the declared one.

The infectious are counted. The exposed are not drawn: given all that came before, their number is
Poisson with a mean that superspreading makes uncertain, and that mean is kept as a gamma law. So a
step's onsets are negative binomial, and update it in closed form (Rao-Blackwellisation). The first
case of a cluster thus raises the number exposed, with no need for a lucky draw.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.tracing import Value
from epihedge.dynamics.compartments import Compartments, Transition
from epihedge.dynamics.superspreading import variance_each
from epihedge.tracking import priors

_TINY = 1e-12


def _log_rising(shape: Floats, counts: Ints) -> Value:
    """Return log Gamma(shape + counts) - log Gamma(shape), with Stirling's series beyond 1."""
    low, high = shape + 1.0, shape + np.maximum(counts, 1)
    rest = (low - 0.5) * np.log1p((high - low) / low) + (high - low) * (np.log(high) - 1.0)
    return np.where(counts > 0, np.log(shape) + rest + (1.0 / high - 1.0 / low) / 12.0, 0.0)


@dataclass
class Particles:
    """`people` go by stage, where those of the exposed are means with the `variance` in all.

    `values` has each particle's parameters, and the logarithms that wander.
    """

    model: Compartments
    people: list[Floats]
    variance: Floats
    values: dict[str, Floats]

    def __post_init__(self) -> None:
        self.exposed, self.infectious = map(self.model.stages_of, self.model.infected)

    def __len__(self) -> int:
        return len(self.variance)

    def total(self, stages: list[int]) -> Floats:
        return sum((self.people[k] for k in stages[1:]), self.people[stages[0]])

    def taking(self, chosen: Ints) -> "Particles":
        values = {name: each[chosen] for name, each in self.values.items()}
        people = [each[chosen] for each in self.people]
        return Particles(self.model, people, self.variance[chosen], values)

    def _shape(self, exposed: Floats) -> Floats:
        return np.asarray(
            (exposed * exposed + _TINY**2) / (self.variance + _TINY * exposed + 1e-18)
        )

    def step(
        self,
        given: Mapping[str, Value],
        reported: Ints | None,
        chance_reported: Value,
        random: np.random.Generator,
    ) -> tuple[Floats, Floats]:
        """Advance by a step in which so many onsets are `reported`, each having that chance.

        Return the onsets that were not, and the log likelihood of those that were, but for the
        factor of their chance.
        """
        model, people, exposed = self.model, self.people, self.total(self.exposed)
        due = model.per_day("onset", people, given) * given["step_days"]
        shape = self._shape(exposed)
        rate = shape + due * chance_reported
        logs = shape * np.log(shape / rate)
        if reported is not None:
            logs += _log_rising(shape, reported) + reported * np.log(due / rate + _TINY)
        onsets: Value = 0 if reported is None else reported
        unknown = due * (1.0 - chance_reported) / rate
        unreported = random.poisson(random.standard_gamma(shape + onsets) * unknown)
        onsets = onsets + unreported
        factor = (shape + onsets) / (shape + due)
        for stage in self.exposed:
            people[stage] = people[stage] * factor
        before, infectious = people[0], self.total(self.infectious)
        people[0] = np.maximum(before - onsets + exposed - factor * (exposed - due), 0.0)

        def law(transition: Transition, at_risk: Value, chance: Value) -> Value:
            if transition.source in self.infectious:
                return random.binomial(at_risk.astype(np.int64), chance)
            return at_risk * chance

        step = model.step(people, given, law, infectious * given["contacts"])
        self.people, first, new = step.people, self.infectious[0], step.moved["infection"]
        self.people[first] = np.rint(self.people[first] + onsets - step.moved["onset"])
        if not given["depletion"]:
            self.people[0] = before
        imported = given["imports_per_day"] * (given["step_days"] / given["everyone"]) * people[0]
        own = variance_each(model, given) / np.maximum(infectious, 1.0)
        self.variance = (
            (factor * (exposed - due)) ** 2 / (shape + onsets)
            + (new - imported) ** 2 * (own + given["contact_variance"] / given["step_days"])
            + given["import_cluster"] * imported
        )
        return unreported, logs

    def whole_people(self, random: np.random.Generator) -> list[Floats]:
        """Return the people with the exposed drawn, and so with nobody at all in some particles."""
        exposed, people = self.total(self.exposed), list(self.people)
        shape = self._shape(exposed)
        factor = random.standard_gamma(shape) / shape
        for stage in self.exposed:
            people[stage] = random.poisson(factor * people[stage]).astype(np.float64)
            people[0] = np.maximum(people[0] + self.people[stage] - people[stage], 0.0)
        return people

    def redraw_regimes(self, chance: float, random: np.random.Generator) -> None:
        """With this chance, give each particle new sizes for its departures, or none at all."""
        again = np.flatnonzero(random.random(len(self)) < chance)
        departs = random.random(len(again)) > priors.FEW_AS_WRITTEN_CHANCE
        days = (self.values["latent_days"] + self.values["infectious_days"])[again]
        scales = departs * np.minimum(days / priors.FEW_GENERATION_DAYS, 1.0)
        for name, chances in priors.FEW_REGIMES.items():
            sizes = self.values.setdefault(name, np.zeros(len(self)))
            sizes[again] = scales * random.choice([*chances], len(again), p=[*chances.values()])

    def rejuvenate(self, bounds: Mapping[str, Floats], random: np.random.Generator) -> None:
        """Move apart the copies of a parameter, keeping its mean, covariance and `bounds`.

        This is the kernel of Liu and West (2001), with its noise from pairs of particles.
        """
        one, other = (random.permutation(len(self)) for _ in range(2))
        kept = priors.PARAMETER_SHRINKAGE
        for name, (low, high) in bounds.items():
            old = self.values[name]
            noise = np.sqrt((1.0 - kept**2) / 2.0) * (old[one] - old[other])
            self.values[name] = np.clip(kept * old + (1.0 - kept) * old.mean() + noise, low, high)
            if name == "immune":
                self.people[0] = np.maximum(self.people[0] + old - self.values[name], 0.0)
