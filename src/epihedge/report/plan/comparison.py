"""A comparison's part of the report: its figures, and the cells of its tables."""

import math
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any, NamedTuple

from epihedge.base.text import rounded
from epihedge.models.terms import Terms
from epihedge.report.plan import comparison_words as words
from epihedge.report.plan.figures import caution_curve, cost_bars
from epihedge.report.plan.trade_off import trade_off_content
from epihedge.report.words import FIGURE_LABELS, share_of_runs
from epihedge.studies.comparison import Comparison
from epihedge.studies.comparison.figures import (
    CHANGES,
    COSTS,
    HEALTH,
    MEAN_COST,
    MONEY,
    Estimate,
    Figures,
    time_figures,
)

_STRATEGY_LABELS = {
    "plan": "The plan",
    "mdp": "Central values",
    "robust": "Most cautious",
    "ladder": "Ladder rule",
    "mpc": "Receding horizon",
    "rule": "Trigger rule",
    "nothing": "Do nothing",
    "foresight": "Foresight",
}


class Cell(NamedTuple):
    value: str
    difference: str = ""
    interval: str = ""


def _signed(amount: float) -> str:
    return f"{'+' if amount > 0.0 else ''}{rounded(amount)}"


def _cell(figure: str, estimate: Estimate, is_plan: bool) -> Cell:
    is_chance = figure == "overflow_chance"
    value = share_of_runs(estimate.value) if is_chance else rounded(estimate.value)
    if is_plan:
        return Cell(value)
    if figure in (*COSTS, MONEY, HEALTH) or (
        estimate.difference == 0.0 and not estimate.high > 0.0
    ):
        return Cell(value, *words.against_plan(estimate))
    middle, low, high = (
        _signed(round(100.0 * amount, 1) + 0.0 if is_chance else amount)
        for amount in (estimate.difference, estimate.low, estimate.high)
    )
    interval = "" if math.isnan(estimate.low) else f"{low} to {high}"
    return Cell(value, f"{middle} points" if is_chance else middle, interval)


def estimates_table(
    strategies: Mapping[str, Figures], columns: Mapping[str, str], labels: Mapping[str, str]
) -> dict[str, Any]:
    """Lay out those of the figures in `columns` that there are, for the strategies with them."""
    present = {key: label for key, label in columns.items() if key in strategies["plan"]}
    rows = [
        (labels[name], [_cell(key, figures[key], name == "plan") for key in present])
        for name, figures in strategies.items()
        if present.keys() <= figures.keys()
    ]
    return {"columns": list(present.values()), "rows": rows}


def turned(table: dict[str, Any]) -> dict[str, Any]:
    names, cells = zip(*table["rows"], strict=True)
    rows = zip(table["columns"], zip(*cells, strict=True), strict=True)
    return {"columns": list(names), "rows": list(rows)}


def _stress_table(comparison: Comparison, labels: Mapping[str, str]) -> dict[str, Any]:
    rows = []
    for name in comparison.stresses[0].strategies:
        costs = (stress.strategies[name][MEAN_COST] for stress in comparison.stresses)
        rows.append((labels[name], [_cell(MEAN_COST, cost, name == "plan") for cost in costs]))
    return {"columns": [stress.name.capitalize() for stress in comparison.stresses], "rows": rows}


def comparison_content(comparison: Comparison, terms: Terms) -> dict[str, Any]:
    """Return what the template needs."""
    strategies, pool = comparison.strategies, comparison.pool
    users = {each.name for each in comparison.plan.scenario.strategies}
    labels = {name: name if name in users else _STRATEGY_LABELS[name] for name in strategies}
    costs = {cost: FIGURE_LABELS[cost] for cost in COSTS}
    changes = {} if pool else {CHANGES: f"Changes of {terms.lead.name}"}
    peak = "peak_infectious" if terms.beds is None else "peak_beds"
    doses = [] if terms.dose_price is None else ["doses"]
    harms = ("infections", "admissions", "deaths", "qalys_lost")
    is_valued = HEALTH in strategies["plan"] and strategies["nothing"][HEALTH].value > 0.0
    parts = {key: FIGURE_LABELS[key] for key in (MONEY, HEALTH) if is_valued}
    health = {key: FIGURE_LABELS[key] for key in (*harms, peak, "overflow_chance", *doses)}
    times = time_figures(terms)
    cautions = [
        (f"{caution:g}", [_cell(cost, figures[cost], False) for cost in COSTS])
        for caution, figures in comparison.cautions.items()
    ]
    spells = {key: f"{terms.time_unit.capitalize()}: {name}" for key, name in times.items()}
    return {
        "result": comparison,
        "labels": labels,
        "findings": words.findings(comparison),
        "against_rule": words.against_rule(comparison, terms),
        "robustness": words.robustness(comparison, terms),
        "information": words.information(comparison, terms),
        "reporting": words.reporting(comparison, terms),
        "bars": {label: cost_bars(comparison, cost, labels) for cost, label in costs.items()},
        "costs": estimates_table(strategies, costs | changes, labels),
        "parts": estimates_table(strategies, parts, labels) if parts else None,
        "per_infection": [astuple(row) for row in comparison.effectiveness],
        "per_harm": {k: list(map(astuple, x)) for k, x in comparison.health_effectiveness.items()},
        "trade_off": trade_off_content(comparison, labels),
        "health": estimates_table(strategies, health, labels),
        "times": estimates_table(strategies, times, labels) if len(times) > 1 else None,
        "pool": turned(estimates_table(pool.figures, costs | health | spells, labels))
        if pool
        else None,
        "cautions": {"columns": list(costs.values()), "rows": cautions},
        "caution_curve": caution_curve(comparison) if cautions else None,
        "stress": _stress_table(comparison, labels),
    }
