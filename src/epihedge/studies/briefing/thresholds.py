"""What would change the advised measure: another R, more or fewer infected, next week's count, the
price of a life.
"""

import datetime as dt
from dataclasses import replace

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.cases import CaseSeries
from epihedge.planning.alternatives import Advice
from epihedge.planning.policy import Policy
from epihedge.studies.life_price import Repricing
from epihedge.studies.sensitivity.replanner import Decide, Replanner
from epihedge.studies.thresholds import Thresholds, costs_by_measure, first_threshold
from epihedge.tracking import Tracked
from epihedge.tracking.filtering.cleaning import Use
from epihedge.tracking.filtering.coverage import completed_counts
from epihedge.tracking.filtering.tracker import track_again

# How far each is scaled either way, and in how many steps.
_R_REACH, _INFECTED_REACH, _STEPS = 2.0, 8.0, 5
# Next week's counts that are tried. Each takes a whole `track`, so a long series gets fewer.
_QUANTILES, _FEW_QUANTILES, _LONG_DAYS = (0.01, 0.15, 0.5, 0.85, 0.99), (0.025, 0.5, 0.975), 150


def _by_factor(
    decide: Decide,
    policy: Policy,
    tracked: Tracked,
    advice: Advice,
    columns: list[str],
    reach: float,
) -> Thresholds:
    """Scale these columns of the belief, keeping its spread and all else."""
    levels = len(policy.model.terms.lead.levels)

    def costs_at(factor: float) -> Floats:
        if factor == 1.0:
            return costs_by_measure(advice, levels)
        belief = tracked.belief.assign(**{x: tracked.belief[x] * factor for x in columns})
        room = tracked.scenario.population - belief["exposed"] - belief["infectious"]
        belief["susceptible"] = np.minimum(belief["susceptible"], room)
        return costs_by_measure(decide(policy, replace(tracked, belief=belief)), levels)

    factors = np.geomspace(1.0, reach, _STEPS + 1)
    below, above = (first_threshold(each, costs_at) for each in (1.0 / factors, factors))
    return Thresholds(advice.action.measure, 1.0 / reach, reach, below, above)


def by_r(decide: Decide, policy: Policy, tracked: Tracked, advice: Advice) -> Thresholds:
    """The values are factors on today's R."""
    return _by_factor(decide, policy, tracked, advice, ["r0"], _R_REACH)


def by_infected(decide: Decide, policy: Policy, tracked: Tracked, advice: Advice) -> Thresholds:
    """The values are factors on the people exposed and infectious today."""
    infected = tracked.belief["exposed"] + tracked.belief["infectious"]
    reach = min(_INFECTED_REACH, tracked.scenario.population / max(infected.max(), 1.0))
    return _by_factor(decide, policy, tracked, advice, ["exposed", "infectious"], reach)


def by_life_price(replanner: Replanner) -> Thresholds | None:
    """The values are prices of a life. Each takes a small plan, so only one who gave one waits."""
    policy = replanner.policy
    if not (policy.model.terms.life_price and (repricing := Repricing.of(policy))):
        return None
    return repricing.todays_measure(replanner)


def _with_a_week(tracked: Tracked, count: float) -> CaseSeries:
    series = tracked.series
    return CaseSeries(
        np.append(series.last_days, series.last_days[-1] + np.timedelta64(7, "D")),
        np.append(series.lengths_days, 7),
        np.append(completed_counts(tracked.reports).round(), count),
        series.cases_before,
        file_warnings=series.file_warnings,
        by_group={name: np.append(counts, np.nan) for name, counts in series.by_group.items()},
    )


def by_next_week(
    decide: Decide, policy: Policy, tracked: Tracked, entry: dict[str, object]
) -> Thresholds | None:
    """Append a week's count, put `entry` in the history, and advise again. Values are counts.

    It is None if the plan ends by then, or if the counts tried leave nothing to compare.
    """
    model, next_date = policy.model, tracked.date + dt.timedelta(8)
    if (end := model.terms.date(model.decisions)) and next_date >= end:
        return None
    known = [x.model_dump(exclude_none=True) for x in tracked.scenario.history]
    history = [*(x for x in known if x["date"] <= tracked.date), entry]
    week = tracked.forecast[tracked.forecast["weeks_ahead"] == 1]
    quantiles = _QUANTILES if len(tracked.daily) < _LONG_DAYS else _FEW_QUANTILES
    counts = np.interp(quantiles, week["quantile"], week["value"]).clip(1.0 - tracked.is_small)
    costs: dict[float, Floats] = {}
    for count in np.unique(counts):
        later = track_again(
            replace(tracked, priority=model.priority), _with_a_week(tracked, count), history=history
        )
        if not Use(later.series_of(later.kinds[0])["use"].iloc[-1]).is_set_aside:
            advice = decide(policy, later)
            costs[count] = costs_by_measure(advice, len(model.terms.lead.levels))
    tried, middle = np.array(list(costs)), counts[len(counts) // 2]
    if middle not in costs or len(costs) < 2:
        return None
    sides = (tried[tried <= middle][::-1], tried[tried >= middle])
    below, above = (first_threshold(side, costs.__getitem__) for side in sides)
    return Thresholds(int(costs[middle].argmin()), float(tried[0]), float(tried[-1]), below, above)
