"""A plan's first decision: the options, and what to expect of the one that is taken."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihedge.planning.alternatives import Alternative, ranked
from epihedge.planning.plans import Plan
from epihedge.studies.comparison.figures import WORST_DECILE_COST, scores_of

_CLOSE_CALL = 0.002


class Spread(NamedTuple):
    """A figure's mean over the runs, with its 5% and 95% quantiles if a single run has one."""

    mean: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Decision:
    """`options` has every action open now: the plan's first, then by rising cost."""

    options: list[Alternative]
    expected: dict[str, Spread]

    @property
    def is_close_call(self) -> bool:
        best, *others = self.options
        return bool(others) and others[0].extra_cost <= _CLOSE_CALL * abs(best.expected_cost)


def first_decision(plan: Plan) -> Decision:
    model, expected = plan.policy.model, {}
    for name, scores in scores_of(plan.simulated, model).items():
        has_range = name not in (WORST_DECILE_COST, "overflow_chance")
        span = np.quantile(scores, [0.05, 0.95]).tolist() if has_range else []
        expected[name] = Spread(float(scores.mean()), *span)
    costs = plan.policy.action_costs(0, model.start[None])[0]
    open_now = [each for each in model.terms.offered if model.actions.first_stage(each.name) == 0]
    options = ranked(model.actions, costs, lambda action: model.terms.in_words(action, open_now))
    return Decision(options, expected)
