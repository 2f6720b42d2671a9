"""Whether an outbreak is over, and whether it will become large, by its branching process.

Someone with j of the n infectious stages still to pass, or exposed with all n, infects a negative
binomial number of people with the mean R j / n and the dispersion k j / n. So with the share u of
those counting against us, the chance that none does is (1 + R u / k)^(-k j / n).

That is so if superspreading comes of events. If it comes of persons, each of the recent cases still
has a share s of its own infectiousness left, where events would leave a share s of them with all of
it. The reports cannot tell which, and persons take longer to be done. So for those who are
infectious already, k is divided by s.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.dynamics.compartments import Compartments
from epihedge.dynamics.growth import one_step_further
from epihedge.dynamics.superspreading import chance_of_none
from epihedge.tracking.draws import columns_of

OVER_CHANCE, _MOST_DAYS = 0.95, 365
_NEWTON_STEPS = 14
# Recent cases are those of so many infectious periods, so in a steady outbreak s is 1 over that.
RECENT_PERIODS = 4
LEAST_LEFT = 1.0 / RECENT_PERIODS


@dataclass(frozen=True)
class Branching:
    """Equally likely draws of the `people` in each stage, and of the `values` that a belief has.

    `unreported` has the onsets of the last days that no report has shown yet, days by draws.
    `delays` has the chance that a report comes 0, 1, ... days after its onset.
    `share_left` is s.
    """

    model: Compartments
    people: list[Floats]
    values: dict[str, Floats]
    unreported: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    delays: Floats = field(default_factory=lambda: np.ones(1))
    share_left: float = 1.0

    @classmethod
    def of(cls, model: Compartments, belief: pd.DataFrame) -> "Branching":
        """Spread each compartment of a belief evenly over its stages."""
        values = columns_of(belief)
        return cls(model, [values[x] / model.stages.count(x) for x in model.stages], values)

    def _log_none_each(self, share: Floats | float) -> dict[int, Floats]:
        k, stages = self.values["dispersion"], self.model.stages_of(*self.model.infectious)
        logs, begun = {}, np.minimum(k / self.share_left, len(stages))
        for stage in self._infected:
            own = begun if stage in stages else k
            left = min(stages[-1] + 1 - stage, len(stages)) / len(stages)
            logs[stage] = -own * left * np.log1p(self.values["r"] * share / own)
        return logs

    @property
    def _infected(self) -> list[int]:
        return self.model.stages_of(*self.model.infected)

    def _for_all(self, logs: dict[int, Floats]) -> Floats:
        return np.asarray(np.exp(sum(self.people[stage] * x for stage, x in logs.items())))

    def chance_over(self) -> float:
        """Return the chance that nobody more is infected."""
        return float(self._for_all(self._log_none_each(1.0)).mean())

    def chance_large(self) -> float:
        """Return the chance that some chain goes on until immunity or new measures stop it."""
        # One line lasts with the chance u = 1 - (1 + R u / k)^(-k). Newton's method finds it.
        k, r = self.values["dispersion"], np.maximum(self.values["r"], 1.0 + 1e-6)
        lasting = np.ones_like(r)
        for _ in range(_NEWTON_STEPS):
            base = 1.0 + r * lasting / k
            none = base**-k
            lasting = lasting - (1.0 - none - lasting) / (r * none / base - 1.0)
        lasting *= self.values["r"] > 1.0
        return 1.0 - float(self._for_all(self._log_none_each(lasting)).mean())

    def quiet_days_needed(self) -> int | None:
        """Return the days without a report after which `chance_over` would pass 95%, if any.

        That is P(no report until then, and no infection after) / P(no report until then). Both
        follow for each person by the generating function, one day further from the end at a time.
        """
        if self.chance_over() >= OVER_CHANCE:
            return 0
        model, values, delays, unreported = self.model, self.values, self.delays, self.unreported
        steps = int(np.ceil(1.0 / model.shortest_stay_days(values)))
        given = values | {"step_days": 1.0 / steps}
        each = values["r"] / values["infectious_days"] / steps
        reached, share = np.append(0.0, delays.cumsum()).clip(max=1.0), values["reported_share"]
        onset = model.exit_of("onset")
        quiet = {
            stage: np.array([np.exp(logs), np.ones_like(logs)])
            for stage, logs in replace(self, share_left=LEAST_LEFT)._log_none_each(1.0).items()
        }
        ages = np.arange(len(unreported), 0, -1)
        for days in range(_MOST_DAYS):
            if days <= len(delays):
                hidden = 1.0 - share * reached[np.minimum(ages + days, len(delays)), None]
                earlier = (unreported * np.log(hidden + 1e-300)).sum(axis=0)
                if not days:
                    known = earlier
            logs = {stage: np.log(x + 1e-300) for stage, x in quiet.items()}
            over, still = (self._for_all(logs) * np.exp(earlier - known)).mean(axis=1)
            if days and still > 1e-200 and over >= OVER_CHANCE * still:
                return days
            unseen = 1.0 - share * reached[min(days + 1, len(delays))]
            for _ in range(steps):
                none = chance_of_none(model, given, each * (1.0 - quiet[self._infected[0]]))
                quiet = one_step_further(model, given, quiet, none, {onset: unseen})
        return None
