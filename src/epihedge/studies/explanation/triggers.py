"""The simplest rule in reported cases that follows a policy, and what following it would cost."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from epihedge.base import progress
from epihedge.planning.plans import Plan
from epihedge.planning.simulation import Runs, run_strategy
from epihedge.studies.comparison.figures import Figures, paired, scores_of
from epihedge.studies.explanation.trigger_fit import Eagerness, Fitter, Record, Shape
from epihedge.studies.explanation.trigger_rule import WEEK_DAYS, TriggerRule, readings

FEWEST_RUNS = 40
_MOST_RUNS_FITTED, _MOST_RUNS_TRIED = 1000, 200
_EAGERNESS = (Eagerness(3.0, 3.0), Eagerness(3.0, 8.0), Eagerness(8.0, 8.0))
_HOLD_WEEKS = (1, 2)
_SHAPES = (Shape(0, 1), Shape(1, 1), Shape(1, 2), Shape(1, 3))  # from the shortest
# A shorter rule is preferred unless it adds more than this share to the cheapest one's cost.
_PRICE_OF_SIMPLICITY = 0.02


@dataclass(frozen=True, eq=False)
class Triggers:
    """The `rule` was made from the plan's first `fitted` runs, and its `runs` repeat the others.

    `figures` are the rule's, against the plan's in those others. Few runs of the plan had more
    than `most_cases` in a week, so the rule says little of such weeks.
    """

    rule: TriggerRule
    fitted: int
    runs: Runs
    figures: Figures
    most_cases: float


def _follow(plan: Plan, rule: TriggerRule, first: int, end: int) -> Runs:
    """Repeat some of the plan's runs, with their parameters and random numbers, under the rule."""
    parameters = plan.simulated.parameters[first:end]
    with progress.reporting_to(None):
        return run_strategy(rule.model, rule, parameters, plan.seed, np.arange(first, end))


def _simplest(plan: Plan, fitted: int) -> TriggerRule:
    """Settle the hold and the eagerness by cost, and then the number of periods."""
    model = plan.policy.model
    fitter = Fitter(model, Record.of(model, plan.simulated, slice(fitted)))

    @cache
    def cost(rule: TriggerRule) -> float:
        return _follow(plan, rule, 0, min(fitted, _MOST_RUNS_TRIED)).mean_cost

    days = model.terms.days_per_stage or 1.0
    holds = sorted({math.ceil(weeks * WEEK_DAYS / days) for weeks in _HOLD_WEEKS})
    settings = [(hold, eagerness) for hold in holds for eagerness in _EAGERNESS]
    longest = [cost(fitter.rule(hold, eagerness, _SHAPES[-1])) for hold, eagerness in settings]
    hold, eagerness = settings[int(np.argmin(longest))]
    rules = [fitter.rule(hold, eagerness, shape) for shape in _SHAPES]
    bearable = (1.0 + _PRICE_OF_SIMPLICITY) * min(map(cost, rules))
    return next(rule for rule in rules if cost(rule) <= bearable)


def find_triggers(plan: Plan) -> Triggers | None:
    """Return None if the plan has no reports, no choice to make, or too few runs to learn from."""
    model, runs = plan.policy.model, plan.simulated
    if not (model.has_reports and model.terms.offered) or len(runs) < FEWEST_RUNS:
        return None
    fitted = min(len(runs) // 2, _MOST_RUNS_FITTED)
    rule = _simplest(plan, fitted)
    followed = _follow(plan, rule, fitted, len(runs))
    same = replace(runs, **{k: v[fitted:] for k, v in vars(runs).items() if v is not None})
    figures = paired(scores_of(followed, model), scores_of(same, model))
    peaks = readings(model, runs).cases[:fitted].max(axis=1)
    return Triggers(rule, fitted, followed, figures, float(np.quantile(peaks, 0.95)))
