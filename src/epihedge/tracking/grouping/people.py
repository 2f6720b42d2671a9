"""The people by group in several runs, moved a day at a time by a given number of infections."""

from collections.abc import Mapping

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.tracing import Value
from epihedge.models.outbreak.campaign import Campaign
from epihedge.models.outbreak.compartments import seir
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.modes import leading_modes

_SLICES = 8
_MOST_HAZARD = 0.5  # in a day, or a slice, however many the reports are
_FEWEST = 1e-4  # of each group stay susceptible, so that there always is a mix
# The reports say how many are infected, and the campaign who is dosed.
_WITHOUT_SPREAD: dict[str, Value] = {"step_days": 1.0, "everyone": 1.0}
_WITHOUT_SPREAD |= dict.fromkeys(("r0", "reduction", "imports_per_day", "doses"), 0.0)


def shares(values: Floats) -> Floats:
    """Scale the last axis to a sum of 1."""
    values = values + 1e-200
    return np.asarray(values / values.sum(axis=-1, keepdims=True))


class People:
    """Runs by groups. Those `caught` owe their immunity to an infection that the reports imply.

    Only the groups' shares are wanted of this, so each period has one stage.
    """

    def __init__(
        self, mixing: Mixing, campaign: Campaign | None, given: Mapping[str, Floats], immune: Floats
    ) -> None:
        self._mixing, self._campaign, self._efficacy = mixing, campaign, given["efficacy"][:, None]
        self._given = {name: each[:, None] for name, each in given.items()} | _WITHOUT_SPREAD
        self._given["population"] = mixing.populations
        self.susceptible = np.maximum(mixing.populations - immune, _FEWEST * mixing.populations)
        self.exposed, self.infectious, self.dosed, self.caught = np.zeros((4, *immune.shape))

    def _lose(self, people: Floats) -> None:
        self.susceptible = np.maximum(self.susceptible - people, _FEWEST * self._mixing.populations)

    def _catch(self, infections: Floats) -> None:
        infections = np.minimum(infections, _MOST_HAZARD * self.susceptible)
        self.caught = self.caught + infections
        self._lose(infections)

    def catch_earlier(self, infections: Floats) -> None:
        """Take each run's infections before the series along the leading mode."""
        for _ in range(_SLICES):
            mix = leading_modes(self._mixing, self.susceptible, 0)[1]
            self._catch(mix * infections[:, None] / _SLICES)

    def seed(self, mix: Floats, per_day: Floats) -> None:
        self.exposed = mix * per_day[:, None] * self._given["latent_days"].clip(1.0)
        self.infectious = mix * per_day[:, None] * self._given["infectious_days"].clip(1.0)

    def shared_out(self, doses: float) -> tuple[Floats, Floats]:
        """Return who would get these doses, and those of them who are susceptible."""
        if not (self._campaign and doses):
            return np.zeros(self.dosed.shape), np.zeros(self.dosed.shape)
        people = (self.susceptible, self.exposed, self.infectious)
        return self._campaign.give(people, self.dosed, self._efficacy, doses)

    def protect(self, doses: float, kept: Floats | float = 1.0) -> None:
        """Let doses take effect. A share `kept` of their protection has not waned."""
        given, reached = self.shared_out(doses)
        self._lose(kept * self._efficacy * reached)
        self.dosed = self.dosed + given

    def next_infections(self, level: int) -> Floats:
        """Return the infections that the infectious will cause, but for a common factor."""
        kept = self._mixing.kept[level]
        forces = (self.infectious * kept) @ self._mixing.transposed
        return np.asarray(self.susceptible * kept * forces)

    def advance(self, infections: Floats, depletes: bool) -> Floats:
        """Take the declared step of a day, with these infections in it. Return the onsets."""
        step = seir().step([self.susceptible, self.exposed, self.infectious], self._given)
        self.susceptible, self.exposed, self.infectious = step.people
        self.caught = self.caught * (1.0 - 1.0 / self._given["immunity_days"].clip(1.0))
        self._catch(depletes * infections)
        self.exposed = self.exposed + infections
        return np.asarray(step.moved["onset"])
