"""What is measured of a strategy, and how surely it differs from the plan.

Every figure is the mean of one score for each run, so one paired t interval serves them all.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.protocols import Burden
from epihedge.models.terms import Terms
from epihedge.planning.simulation import (
    Runs,
    by_group,
    changes_of_measure,
    harms_of,
    lead_levels,
    overflows,
    peak_beds,
)

MEAN_COST, WORST_DECILE_COST = COSTS = ("mean_cost", "worst_decile_cost")
CHANGES = "changes_of_measure"
# The two parts of the cost, where health is counted: the value put on it, and all else.
HEALTH, MONEY = "health_cost", "money_cost"
PRESENT_QALYS = "discounted_qalys_lost"
# A difference in cost below this share is not called a gain or a loss, however sure it is.
NEGLIGIBLE_SHARE = 0.005
_WORST_SHARE = 0.1

Scores: TypeAlias = dict[str, Floats]


@dataclass(frozen=True)
class Estimate:
    """A strategy's figure, and that less the plan's with a 95% interval (NaN from one run)."""

    value: float
    difference: float
    low: float
    high: float

    @property
    def is_clear(self) -> bool:
        """Whether the difference is more than chance would explain."""
        return self.low > 0.0 or self.high < 0.0

    @property
    def saving(self) -> tuple[float, float, float]:
        """The plan's figure less this one, and the ends of its interval."""
        return 0.0 - self.difference, 0.0 - self.high, 0.0 - self.low


Figures: TypeAlias = dict[str, Estimate]


def worst_decile_scores(costs: Floats) -> Floats:
    """Return q + max(cost - q, 0) / 0.1, where q is the 90% quantile.

    Their mean is that of the costliest tenth of runs, and is flat in q to first order, so their
    spread also gives its standard error.
    """
    quantile = np.quantile(costs, 1.0 - _WORST_SHARE, method="inverted_cdf")
    return np.asarray(quantile + np.maximum(costs - quantile, 0.0) / _WORST_SHARE)


def cost_scores(costs: Floats) -> Scores:
    return {MEAN_COST: costs, WORST_DECILE_COST: worst_decile_scores(costs)}


def time_figures(terms: Terms) -> dict[str, str]:
    """Return the figure of the time with no measure and then under each step, with its name."""
    unit, names = terms.time_unit, terms.lead.levels
    if terms.levers and terms.has_packages:
        steps = {f"{unit}_under_{name}": name for name in terms.levers.step_names}
        return {f"{unit}_at_level_0": names[0], **steps}
    return {f"{unit}_at_level_{level}": name for level, name in enumerate(names)}


def scores_of(runs: Runs, model: Burden, first_mode: int | None = None) -> Scores:
    """Score each run. Spending is on controls, their starts and doses, discounted as cost is."""
    terms = model.terms
    spent = model.actions.running_costs[runs.actions] + (terms.dose_price or 0.0) * runs.doses
    spent += model.case_costs(runs.states, runs.actions, runs.infections)
    if runs.start_costs is not None:
        spent += runs.start_costs
    peak_infectious = runs.peak_infectious.max(axis=1)
    weights = model.discount ** np.arange(runs.actions.shape[1])
    scores = cost_scores(runs.costs) | {
        "spending": (spent * weights).sum(axis=1),
        "infections": runs.infections.sum(axis=1),
        **{name: harm.sum(axis=1) for name, harm in harms_of(model, runs).items()},
        "peak_infectious": peak_infectious,
    }
    if harms := model.harms(runs.parameters):
        infections = weights @ by_group(model, runs)[0]
        scores[HEALTH] = (model.health_prices(runs.parameters) * infections).sum(axis=1)
        scores[MONEY] = runs.costs - scores[HEALTH]
        if "qalys_lost" in harms:
            scores[PRESENT_QALYS] = (harms["qalys_lost"] * infections).sum(axis=1)
    if terms.beds is not None:
        scores |= {"peak_beds": peak_beds(model, runs), "overflow_chance": overflows(model, runs)}
    scores["doses"] = runs.doses.sum(axis=1)
    measures, packages = lead_levels(model, runs), model.actions.packages
    for step, figure in enumerate(time_figures(terms)):
        has_step = packages.has(np.arange(len(packages)), step)[measures] if step else measures == 0
        scores[figure] = has_step.sum(axis=1) * (terms.days_per_stage or 1.0)
    if model.actions.has_memory:
        scores[CHANGES] = changes_of_measure(model, runs, first_mode).astype(np.float64)
    return scores


def margin(scores: Floats, runs_per_draw: int = 1) -> float:
    """Return half the 95% interval of a mean. Consecutive runs that share a draw count as one."""
    # Imported here because it is slow to load, and a report without comparisons never needs it.
    from scipy.special import stdtrit

    means = scores.reshape(-1, runs_per_draw).mean(axis=1)
    if len(means) < 2:
        return math.nan
    return float(stdtrit(len(means) - 1, 0.975) * means.std(ddof=1)) / math.sqrt(len(means))


def paired(scores: Scores, plan_scores: Scores, runs_per_draw: int = 1) -> Figures:
    """Return a strategy's figures against the plan's, from the same runs in the same order."""
    figures = {}
    for name, own in scores.items():
        differences = own - plan_scores[name]
        middle, half = float(differences.mean()), margin(differences, runs_per_draw)
        figures[name] = Estimate(float(own.mean()), middle, middle - half, middle + half)
    return figures


def scaled(own: Floats, plans: Floats, plan_overall: float, runs_per_draw: int) -> Estimate:
    """The ratio estimator: the plan's figure on all runs, times mean(own) / mean(plans)."""
    if plans.mean() > 0.0:
        ratio, scale = float(own.mean() / plans.mean()), plan_overall / float(plans.mean())
        middle, residuals = (ratio - 1.0) * plan_overall, scale * (own - ratio * plans)
    else:
        middle, residuals = float((own - plans).mean()), own - plans
    half = margin(residuals, runs_per_draw)
    return Estimate(plan_overall + middle, middle, middle - half, middle + half)
