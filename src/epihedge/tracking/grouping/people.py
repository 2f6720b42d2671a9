"""The people by group in several runs, moved a day at a time by a given number of infections."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.campaign import Campaign
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.modes import leading_modes
from epihedge.tracking.filtering.state import Given

_SLICES = 8
_MOST_HAZARD = 0.5  # in a day, or a slice, however many the reports are
_FEWEST = 1e-4  # of each group stay susceptible, so that there always is a mix


def shares(values: Floats) -> Floats:
    """Scale the last axis to a sum of 1."""
    values = values + 1e-200
    return np.asarray(values / values.sum(axis=-1, keepdims=True))


class People:
    """Runs by groups. Those `caught` owe their immunity to an infection that the reports imply."""

    def __init__(
        self, mixing: Mixing, campaign: Campaign | None, given: Given, immune: Floats
    ) -> None:
        self._mixing, self._campaign, self._efficacy = mixing, campaign, given.efficacy[:, None]
        periods = (given.latent_days, given.infectious_days, given.immunity_days)
        self._onset, self._recovery, self._waning = (1.0 / x[:, None].clip(1.0) for x in periods)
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
        self.exposed = mix * per_day[:, None] / self._onset
        self.infectious = mix * per_day[:, None] / self._recovery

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

    def advance(self, infections: Floats, depleting: float) -> Floats:
        """Return the day's onsets. Only a share `depleting` of the infected become immune."""
        onsets, infected = self._onset * self.exposed, self.exposed + self.infectious
        immune = np.maximum(self._mixing.populations - self.susceptible - depleting * infected, 0.0)
        self.susceptible = self.susceptible + self._waning * immune
        self.caught = self.caught * (1.0 - self._waning)
        self._catch(depleting * infections)
        self.exposed = self.exposed + infections - onsets
        self.infectious = self.infectious * (1.0 - self._recovery) + onsets
        return np.asarray(onsets)
