"""Who can still be given a dose. The formulas run on arrays by group, and in compiled programs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.tracing import Value

_RECENT_PER_INFECTED = 2.0  # about two generations
_LEAST_EFFICACY = 1e-3


@dataclass(frozen=True)
class Eligibility:
    """A share `uptake` accepts. `people` are S, E and I, and `dosed` the doses in effect."""

    population: Value
    uptake: Value
    is_once_each: bool  # whether those whom a course did not protect get no other
    to_everyone: bool  # whether doses go to the immune and the infected too

    def undosed(self, dosed: Value) -> Value:
        return np.maximum(self.uptake * self.population - dosed, 0.0)

    def share_susceptible(self, susceptible: Value, protected: Value) -> Value:
        """Return the chance that a dose which may go to anyone finds a susceptible person."""
        return np.minimum(susceptible / np.maximum(self.population - protected, 1.0), 1.0)

    def willing(self, people: Sequence[Value] | Floats, dosed: Value, efficacy: Value) -> Value:
        """Return the susceptible who accept a course, and have not had one.

        Where doses go to the susceptible alone, that depends on who was infected before them. The
        recent infections are taken to have come after, and all others before.
        """
        susceptible, protected = people[0], efficacy * dosed
        if self.to_everyone:
            return self.share_susceptible(susceptible, protected) * self.undosed(dosed)
        then = susceptible + _RECENT_PER_INFECTED * (people[1] + people[2])
        left = np.maximum(self.uptake * (then + protected) - dosed, 0.0)
        return left * susceptible / np.maximum(then, 1.0)

    def room(
        self, people: Sequence[Value] | Floats, dosed: Value, efficacy: Value, spared: Value = 1.0
    ) -> Value:
        """Return the doses that can still be taken, if a share `spared` comes before infection."""
        if self.to_everyone:
            return self.undosed(dosed)
        if self.is_once_each:
            return np.minimum(self.willing(people, dosed, efficacy) / spared, self.undosed(dosed))
        return people[0] / (np.maximum(efficacy, _LEAST_EFFICACY) * spared)
