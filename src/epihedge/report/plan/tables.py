"""The rows of a plan's tables, by file. `files` names their columns."""

import datetime
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple
from typing import Any, TypeAlias

import numpy as np

from epihedge.base.text import ranked_names
from epihedge.models.terms import Terms
from epihedge.report.plan.panels import panels_of
from epihedge.studies.comparison import Comparison
from epihedge.studies.comparison.figures import Figures
from epihedge.studies.explanation.policy_map import PolicyMap
from epihedge.studies.explanation.study import HUB_QUANTILES, QUANTILES, Explanation
from epihedge.studies.explanation.trigger_rule import TriggerRule

Row: TypeAlias = tuple[Any, ...]


def _when(terms: Terms, stage: int) -> Row:
    return stage + 1, terms.day(stage), terms.date(stage)


def _course(explained: Explanation, terms: Terms) -> Iterator[Row]:
    for quantity, bands in explained.bands.items():
        for (stage, level), value in np.ndenumerate(bands.T):
            yield quantity, *_when(terms, stage), QUANTILES[level], value


def _projections(explained: Explanation, terms: Terms) -> Iterator[Row]:
    """Horizon h is the h-th period between decisions, dated by its last day.

    Hubs require target_end_date = origin_date + horizon * period, so the origin is the day before
    the first decision: the last that was observed.
    """
    origin = terms.start_date - datetime.timedelta(1) if terms.start_date else None
    for target, by_level in explained.projections.items():
        task = origin, explained.plan.scenario.name, target
        for horizon, quantiles in enumerate(by_level.T, start=1):
            days = math.ceil((terms.day(horizon) or 0.0) - 1e-9)
            last_day = origin + datetime.timedelta(days) if origin else None
            for level, value in zip(HUB_QUANTILES, quantiles, strict=True):
                yield *task, horizon, last_day, "quantile", level, value


def _schedule(explained: Explanation, terms: Terms) -> Iterator[Row]:
    for panel in panels_of(terms):
        control = f"lever: {panel.lever}" if panel.lever else panel.control
        for (stage, level), share in np.ndenumerate(panel.shares(explained.schedule).T):
            yield *_when(terms, stage), control, level, panel.names[level], share


def _policy_map(mapped: PolicyMap, terms: Terms) -> Iterator[Row]:
    for each in mapped.slices:
        compartments = each.model.people(each.states).values()
        for action, *people in zip(each.actions, *compartments, strict=True):
            yield *_when(terms, each.stage), *people, *each.model.action(action)


def _triggers(mapped: PolicyMap, terms: Terms) -> Iterator[Row]:
    for each in mapped.triggers:
        held = *each.held.per_infectious.values(), *each.held.people.values()
        for control in terms.offered:
            for level, *span in each.bands(control.name):
                named = control.name, level, control.levels[level]
                yield *_when(terms, each.stage), *held, *named, *span


def _rule(rule: TriggerRule, terms: Terms) -> Iterator[Row]:
    """The first row is the opening level. A row's last decision is its stages' end."""
    lead, unbounded = terms.lead, (None, None)
    opening = lead.name, None, rule.first, lead.levels[rule.first], rule.hold_stages
    yield *_when(terms, 0), 1, *opening, *unbounded, *unbounded
    for stages, in_force, to, *bounds, is_up in rule.triggers:
        move = lead.name, in_force, to, lead.levels[to], rule.hold_stages
        sided = (*bounds, *unbounded) if is_up else (*unbounded, *bounds)
        yield *_when(terms, stages.start), stages.stop, *move, *sided
    names = {control.name: control.levels for control in terms.controls}
    for stages, control, level, cases in rule.campaigns:
        run = control, None, level, names[control][level], None
        yield *_when(terms, stages.start), stages.stop, *run, cases, None, *unbounded


def plan_tables(explained: Explanation, terms: Terms) -> dict[str, Iterable[Row]]:
    tables: dict[str, Iterable[Row]] = {
        "summary.csv": [(name, *spread) for name, spread in explained.decision.expected.items()],
        "options.csv": [
            (*each.action, each.description, each.expected_cost, each.extra_cost)
            for each in explained.decision.options
        ],
        "course.csv": _course(explained, terms),
        "projections.csv": _projections(explained, terms),
        "schedule.csv": _schedule(explained, terms),
        "policy_map.csv": _policy_map(explained.policy_map, terms),
        "triggers.csv": _triggers(explained.policy_map, terms),
    }
    if terms.has_packages:
        tables["packages.csv"] = enumerate(terms.lead.levels)
    if groups := explained.plan.groups:
        tables["groups.csv"] = [
            (name, key.removeprefix("mean_"), mean)
            for name, means in groups.items()
            for key, mean in means.items()
            if mean is not None
        ]
    if orders := explained.priorities.orders:
        tables["priorities.csv"] = [
            row
            for x in orders
            for row in _estimates({x.name: x.figures}, ranked_names(x.ranks), x.chance_cheaper)
        ]
    if triggers := explained.triggers:
        tables["trigger_rule.csv"] = _rule(triggers.rule, terms)
        tables["trigger_rule_cost.csv"] = [(k, *astuple(v)) for k, v in triggers.figures.items()]
    return tables


def _estimates(keyed: Mapping[Any, Figures], *more: Any) -> Iterator[Row]:
    for key, figures in keyed.items():
        for name, estimate in figures.items():
            yield key, *more, name, *astuple(estimate)


def comparison_tables(comparison: Comparison) -> dict[str, list[Row]]:
    tables = {
        "strategies.csv": list(_estimates(comparison.strategies)),
        "cost_effectiveness.csv": [astuple(row) for row in comparison.effectiveness],
        "stress.csv": [
            (stress.name, *row)
            for stress in comparison.stresses
            for row in _estimates(stress.strategies)
        ],
    }
    if ranked := comparison.health_effectiveness:
        tables["health_effectiveness.csv"] = [(k, *astuple(x)) for k in ranked for x in ranked[k]]
    if accepted := comparison.acceptability:
        tables["acceptability.csv"] = [
            (price, name, chances[index])
            for index, price in enumerate(accepted.prices)
            for name, chances in accepted.chances.items()
        ]
    if frontier := comparison.frontier:
        tables["frontier.csv"] = [
            (price, *action, *rest) for price, action, *rest in frontier.plans
        ]
    if comparison.cautions:
        tables["caution.csv"] = list(_estimates(comparison.cautions))
    if better := comparison.better_reports:
        tables["reporting.csv"] = [(each.name, each.runs, *each.cost.saving) for each in better]
    if pool := comparison.pool:
        tables["foresight.csv"] = list(_estimates(pool.figures, pool.draws, pool.runs))
    return tables
