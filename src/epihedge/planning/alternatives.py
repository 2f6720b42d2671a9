"""An action to take, the alternatives to it, and how sure the choice is."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.dynamics.actions import Action, ActionSpace
from epihedge.mdp.sweeps.by_rows import first_least
from epihedge.models.levers import Levers

if TYPE_CHECKING:
    from epihedge.tracking import Tracked

_CLOSE_CHANCE = 1 / 3
# A few costly draws decide a cautious choice, and a seed that lacks them sees too little noise.
_STANDARD_ERRORS = 2.5


@dataclass(frozen=True)
class Alternative:
    """An action now and the policy afterwards. Costs are the planner's, from this decision on.

    In advice from cases, `chance_better` is the chance that it costs less than the advised action,
    and `standard_error` is a generous estimate of how `extra_cost` varies from seed to seed.
    """

    action: Action
    description: str
    expected_cost: float
    extra_cost: float
    chance_better: float | None = None
    standard_error: float | None = None

    @property
    def is_within_noise(self) -> bool:
        """Whether other random draws might well have put it first."""
        return self.extra_cost < _STANDARD_ERRORS * (self.standard_error or 0.0)

    @property
    def is_close(self) -> bool:
        return (self.chance_better or 0.0) >= _CLOSE_CHANCE or self.is_within_noise

    def summary(self) -> dict[str, Any]:
        odds = {"chance_better": self.chance_better, "standard_error": self.standard_error}
        costs = {"expected_cost": self.expected_cost, "extra_cost": self.extra_cost}
        return self.action._asdict() | costs | {k: x for k, x in odds.items() if x is not None}


@dataclass(frozen=True)
class Advice:
    """`alternatives` has every open action: the advised one first, then by rising cost.

    Advice from cases is for `date`, the day after the last report, and holds `until` the next
    decision. Its `state` is the median of what was `tracked`, with the level `in_force` till then.
    `doses_left` is set if the advised order would be for more doses than can still be given.
    """

    decision: int
    state: dict[str, float]
    alternatives: tuple[Alternative, ...]
    warnings: tuple[str, ...]
    date: dt.date | None = None
    until: dt.date | None = None
    in_force: int | None = None
    tracked: "Tracked | None" = field(default=None, repr=False, compare=False)
    doses_left: float | None = None
    named_levers: Levers | None = field(default=None, repr=False, compare=False)

    @property
    def levers(self) -> dict[str, bool | str | None]:
        """Each lever's advised step: its name, True if the lever has no steps, or None for off."""
        return self.named_levers.settings(self.action.measure) if self.named_levers else {}

    @property
    def has_packages(self) -> bool:
        return self.named_levers is not None and not self.named_levers.are_tiers

    @property
    def action(self) -> Action:
        return self.alternatives[0].action

    @property
    def close_calls(self) -> tuple[Alternative, ...]:
        """The alternatives with one chance in three of being better, or behind only by noise."""
        return tuple(each for each in self.alternatives[1:] if each.is_close)

    def summary(self) -> dict[str, Any]:
        """Return what `advise --json` prints."""
        summary = {
            "decision": self.decision,
            "state": self.state,
            "action": self.action._asdict(),
            "alternatives": [each.summary() for each in self.alternatives],
            "warnings": list(self.warnings),
        }
        if self.has_packages:
            summary["levers"] = self.levers
        if self.date and self.until:
            summary |= {"date": self.date.isoformat(), "until": self.until.isoformat()}
            summary |= {"in_force": self.in_force, "is_close": bool(self.close_calls)}
        return summary


def ranked(
    actions: ActionSpace,
    costs: Floats,
    describe: Callable[[Action], str],
    by_draw: Floats | None = None,
    replicates: Floats | None = None,
) -> list[Alternative]:
    """Return the open actions at these costs: the policy's first, then by rising cost.

    `by_draw` has the costs under each draw of a belief, draws by actions. `replicates` has `costs`
    with each of n independent parts of the belief left out in turn. The jackknife's variance of a
    difference is n - 1 times its variance over those.
    """
    best, found = int(first_least(costs)), []
    for index in sorted(np.flatnonzero(np.isfinite(costs)), key=lambda i: (i != best, costs[i])):
        action, extra = actions.named(int(index)), max(float(costs[index] - costs[best]), 0.0)
        chance = error = None
        if by_draw is not None:
            chance = float(np.mean(by_draw[:, index] < by_draw[:, best]))
        if replicates is not None:
            margins = replicates[:, index] - replicates[:, best]
            error = float(np.sqrt((len(margins) - 1) * margins.var()))
        cost = float(costs[index])
        found.append(Alternative(action, describe(action), cost, extra, chance, error))
    return found
