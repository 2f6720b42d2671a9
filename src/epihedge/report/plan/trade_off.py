"""Health against money: the frontier, the range of today's action, and the best at each price."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epihedge.base.text import rounded
from epihedge.dynamics.actions import Action
from epihedge.report.axes import Axis, linear, logarithmic
from epihedge.report.chart import Chart, Pen
from epihedge.report.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from epihedge.report.words import life_price, shortened
from epihedge.studies.comparison import Comparison
from epihedge.studies.comparison.acceptability import Acceptability
from epihedge.studies.comparison.frontier import Frontier

_OTHERS = (
    Pen(VERMILION, dash=5, corners=4), Pen(GREEN, dash=2, corners=3), Pen(GREY, dash=5, corners=12),
    Pen(ORANGE, corners=4), Pen(PURPLE, corners=3), Pen(SKY, dash=2, corners=4),
)  # fmt: skip
_PLANNERS = ("plan", "mdp", "robust", "foresight")
_LEAST_CHANCE_DRAWN = 0.02


def _pens(comparison: Comparison) -> dict[str, Pen]:
    """A strategy looks the same in both charts. Those that no pen is left for are not drawn."""
    rules = [name for name in comparison.strategies if name not in _PLANNERS]
    return {"plan": Pen(BLUE, 2.6)} | dict(zip([*rules, "mdp", "robust"], _OTHERS, strict=False))


def frontier_chart(comparison: Comparison, frontier: Frontier, labels: Mapping[str, str]) -> Chart:
    line, own = Pen(BLUE, corners=12, radius=3.5), Pen("black", 0, corners=12, radius=6.5)
    pens = {
        k: x._replace(width=0, radius=5.5)
        for k, x in _pens(comparison).items()
        if k not in _PLANNERS
    }
    points = {
        name: (figures["spending"].value, figures["deaths"].value)
        for name, figures in comparison.strategies.items()
        if name in (*pens, "plan")
    }
    plans = np.array([(each.spending, each.deaths) for each in frontier.plans])
    spending, deaths = np.vstack([plans, list(points.values())]).T
    currency = comparison.plan.policy.model.terms.currency
    x = linear(spending, "Spending" + (f", {shortened(currency, 12)}" if currency else ""))
    is_wide = 0.0 < 20.0 * deaths.min() < deaths.max()
    y = logarithmic(deaths, "Deaths, on a log scale") if is_wide else linear(deaths, "Deaths")
    key = {"The plan": own, "At other prices": line}
    chart = Chart(x, y, key=key | {shortened(labels[name], 18): pen for name, pen in pens.items()})
    chart.line(plans[:, 0], plans[:, 1], line)
    for name, point in points.items():
        chart.line(*point, pens.get(name, own))
    return chart


def acceptability_chart(
    comparison: Comparison, found: Acceptability, labels: Mapping[str, str]
) -> Chart:
    pens = {
        name: pen._replace(corners=0)
        for name, pen in _pens(comparison).items()
        if name == "plan" or np.max(found.chances.get(name, 0.0)) >= _LEAST_CHANCE_DRAWN
    }
    chart = Chart(
        logarithmic(found.prices, "Price of a QALY, on a log scale"),
        Axis(0.0, 1.0, {k / 4: f"{25 * k}%" for k in range(5)}, "Share of runs"),
        key={shortened(labels[name], 18): pen for name, pen in pens.items()},
    )
    if price := comparison.plan.policy.model.terms.qaly_price:
        chart.line(price, [0.0, 1.0], Pen("black", 1.0, dash=2))
    for name, pen in pens.items():
        chart.line(found.prices, found.chances[name], pen)
    return chart


def first_action_holds(comparison: Comparison) -> str:
    if not comparison.frontier:
        return ""
    held, model = comparison.frontier.first_action, comparison.plan.policy.model
    terms = model.terms
    low = held.below.at if held.below else held.least_tried
    high = held.above.at if held.above else held.most_tried
    text = (
        f"The first action stays the same if a life is valued at anything from "
        f"{'about ' * bool(held.below)}{life_price(terms, low)} to {'about ' * bool(held.above)}"
        f"{life_price(terms, high)}{'' if held.above else ', the most that was tried'}. The "
        f"scenario values it at {life_price(terms, terms.life_price)}."
    )
    for side, threshold in (("Below", held.below), ("Above", held.above)):
        if threshold:
            text += f" {side} that: {_action(comparison, model.action(threshold.level))}."
    return text


def _action(comparison: Comparison, action: Action) -> str:
    model = comparison.plan.policy.model
    open_now = [each for each in model.terms.offered if model.actions.first_stage(each.name) == 0]
    return model.terms.in_words(action, open_now)


def for_each_averted(comparison: Comparison) -> str:
    """Say what the plan pays for a death and a QALY, against doing nothing."""
    terms, parts = comparison.plan.policy.model.terms, []
    for unit, rows in comparison.health_effectiveness.items():
        own = next(row for row in rows if row.strategy == "plan")
        if own.cost_for_each is None:
            return ""
        averted = f"{rounded(own.averted)} {'deaths' if unit == 'death' else 'lost QALYs'}"
        is_paid = own.cost_for_each > 0.0
        parts.append(
            f"{averted} (at {terms.money(own.cost_for_each)} each)" if is_paid else averted
        )
    if not parts:
        return ""
    saving = "" if is_paid else ", and saves money too"
    return f"Against doing nothing, the plan averts {' and '.join(parts)}{saving}."


def trade_off_content(comparison: Comparison, labels: Mapping[str, str]) -> dict[str, Any]:
    """Return what the template needs."""
    frontier, accepted = comparison.frontier, comparison.acceptability
    terms = comparison.plan.policy.model.terms
    return {
        "holds": first_action_holds(comparison),
        "frontier": frontier and frontier_chart(comparison, frontier, labels),
        "plans": [
            (life_price(terms, each.life_price), _action(comparison, each.first_action), each)
            for each in (frontier.plans if frontier else ())
        ],
        "acceptability": accepted and acceptability_chart(comparison, accepted, labels),
    }
