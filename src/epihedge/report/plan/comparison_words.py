"""What a comparison shows, in sentences that claim no more than its intervals allow."""

import math

from epihedge.base.text import aligned, rounded
from epihedge.models.terms import Terms
from epihedge.report.plan.trade_off import first_action_holds, for_each_averted
from epihedge.report.words import percent
from epihedge.studies.comparison import Comparison
from epihedge.studies.comparison.figures import (
    COSTS,
    HEALTH,
    MEAN_COST,
    MONEY,
    NEGLIGIBLE_SHARE,
    Estimate,
)

_ABOUT_THE_SAME = 0.02
_MOST_STRESSES_LISTED = 4
_TUNED = {
    "ladder": "the best ladder rule found",
    "mpc": "a tuned receding horizon",
    "rule": "the best on/off trigger rule found",
}


def against_plan(estimate: Estimate) -> tuple[str, str]:
    """Return a cost's difference from the plan's and its interval, in percent where possible."""
    plans = estimate.value - estimate.difference
    if estimate.difference == 0.0 and not estimate.high > 0.0:
        return "same", ""
    middle, low, high = (
        percent(amount / plans, signed=True) if plans > 0.0 else rounded(amount)
        for amount in (estimate.difference, estimate.low, estimate.high)
    )
    return middle, "" if math.isnan(estimate.low) else f"{low} to {high}"


def _verdict(other: Estimate) -> int:
    """Return 1 if the plan is cheaper than another strategy, -1 if dearer, and 0 if neither."""
    if not other.is_clear or abs(other.difference) < NEGLIGIBLE_SHARE * other.value:
        return 0
    return 1 if other.difference > 0.0 else -1


def _plan_costs(other: Estimate, terms: Terms) -> str:
    """Say how the plan's cost stands to another strategy's, as a share of the other's."""
    if other.low == other.high == 0.0:
        return "the same"
    if not (sign := _verdict(other)):
        is_narrow = max(-other.low, other.high) <= _ABOUT_THE_SAME * other.value
        return "about the same" if is_narrow else "not clearly different"
    size = abs(other.difference)
    amount = percent(size / other.value) if other.value > 0.0 else terms.money(size)
    if 0.995 <= size / (other.value or math.inf) < 1.0:
        amount = "over 99%"
    return f"{amount} {'lower' if sign > 0 else 'higher'}"


def _against(comparison: Comparison, name: str, label: str, terms: Terms) -> str:
    mean, worst = (_plan_costs(comparison.strategies[name][cost], terms) for cost in COSTS)
    return f"Against {label}, the plan's cost is {mean} on average, and {worst} in the worst tenth."


def against_rule(comparison: Comparison, terms: Terms) -> str:
    """Set the plan against the better of the tuned rules of thumb."""
    rules = ["rule", "ladder"] if comparison.tuned else ["rule"]
    best = min(rules, key=lambda name: comparison.strategies[name][MEAN_COST].value)
    return _against(comparison, best, _TUNED[best], terms)


def robustness(comparison: Comparison, terms: Terms) -> str:
    mean, worst = (_verdict(comparison.strategies["mdp"][cost]) for cost in COSTS)
    verdict = "Under the assumptions, robustness buys nothing that these runs can show."
    if worst > 0:
        verdict = "Robustness buys a cheaper worst case" + (", at a price." if mean < 0 else ".")
    elif mean > 0:
        verdict = "Allowing for doubt lowers the mean cost, but not the worst case."
    elif mean < 0:
        verdict = "Under the assumptions, robustness buys nothing and has a price."
    return f"{verdict} {_against(comparison, 'mdp', 'planning for the central values', terms)}"


def _under_stress(comparison: Comparison, name: str, terms: Terms) -> str:
    costs = {stress.name: stress.strategies[name][MEAN_COST] for stress in comparison.stresses}
    clear = {stress: cost for stress, cost in costs.items() if _verdict(cost)}
    if not clear:
        return "No stress test tells the two apart."
    told = {stress: f"{_plan_costs(cost, terms)} ({stress})" for stress, cost in clear.items()}
    if len(clear) <= _MOST_STRESSES_LISTED:
        return f"In the stress tests its mean cost is {', '.join(told.values())}."
    # Wherever the plan does worse is always named.
    worse = [told[stress] for stress, cost in clear.items() if _verdict(cost) < 0]
    parts = [f"lower in {len(clear) - len(worse)}"] * (len(clear) > len(worse)) + worse
    return f"Of {len(costs)} stress tests, its mean cost is {', '.join(parts)}."


def _span(low: float, high: float) -> str:
    return "" if math.isnan(low) else f" (95% interval {rounded(low)} to {rounded(high)})"


def reporting(comparison: Comparison, terms: Terms) -> list[str]:
    sentences = []
    for _, description, _, cost in comparison.better_reports:
        value, low, high = cost.saving
        if low > 0.0 or high < 0.0:
            verb, ends = ("save", (low, high)) if low > 0.0 else ("add", (-high, -low))
            amount = f"{terms.money(abs(value))}{_span(*ends)}"
            share = percent(abs(value) / (cost.value + value))
            worth = f"would {verb} {amount}, or {share} of the plan's mean cost"
        else:
            worth = f"would make no clear difference, saving {terms.money(value)}{_span(low, high)}"
        sentences.append(f"{description} That {worth}.")
    return sentences


def information(comparison: Comparison, terms: Terms) -> str:
    value, low, high = comparison.value_of_information
    if comparison.is_certain:
        return "The scenario takes every value as known, so there is no information to gain."
    if value == 0.0 and not high > 0.0:
        return "Knowing the true values would save nothing."
    if high < 0.0:
        return "Knowing the true values would save too little to measure on this grid."
    span = _span(low, high)
    if not low > 0.0:
        return f"Knowing the true values would bring no clear saving: {terms.money(value)}{span}."
    plans = comparison.strategies["plan"][MEAN_COST].value
    known, source = "the true values from the start", "a study of them"
    if comparison.plan.policy.model.has_reports:
        known, source = "the true state and transmission throughout", "any surveillance"
    text = (
        f"Knowing {known} would save {terms.money(value)}{span}, or {percent(value / plans)} of "
        f"the plan's mean cost. That is about the most that {source} could save."
    )
    if (free := comparison.saving_without_information) >= NEGLIGIBLE_SHARE * plans:
        text += (
            f" The cheapest other strategy would save {terms.money(free)} with no new knowledge."
        )
    return text


def _beyond_the_limit(comparison: Comparison) -> str:
    listed = ", ".join(f"{name} ({percent(x)})" for name, x in comparison.beyond_the_limit.items())
    return (
        listed and f"These break the limit on overflow, so their costs are no fair match: {listed}."
    )


def findings(comparison: Comparison) -> list[str]:
    terms = comparison.plan.policy.model.terms
    users = [each.name for each in comparison.plan.scenario.strategies]
    sentences = [
        _against(comparison, "nothing", "doing nothing", terms),
        for_each_averted(comparison),
        _beyond_the_limit(comparison),
        *(
            f"{_against(comparison, name, _TUNED[name], terms)} "
            f"{_under_stress(comparison, name, terms)}"
            for name in (*comparison.tuned, "rule")
        ),
        *(_against(comparison, name, f"\u201c{name}\u201d", terms) for name in users),
        f"{robustness(comparison, terms)} {_under_stress(comparison, 'mdp', terms)}",
        information(comparison, terms),
        *reporting(comparison, terms),
        first_action_holds(comparison),
    ]
    return [sentence for sentence in sentences if sentence]


def comparison_lines(comparison: Comparison) -> list[str]:
    """Return the costs as a plain table, and then the findings."""
    own = comparison.strategies["plan"]
    apart = {"deaths": "Deaths"} if "deaths" in own else {}
    apart |= {MONEY: "Money"} if HEALTH in own and own[HEALTH].value else {}
    rows = [("Strategy", *apart.values(), "Mean cost", "Against the plan (95%)", "Worst tenth")]
    for name, figures in comparison.strategies.items():
        middle, span = against_plan(figures[MEAN_COST])
        difference = "" if name == "plan" else f"{middle} ({span})" if span else middle
        mean, worst = (rounded(figures[cost].value) for cost in COSTS)
        parts = (rounded(figures[key].value) if key in figures else "" for key in apart)
        rows.append(
            (name if len(name) <= 30 else f"{name[:27]}...", *parts, mean, difference, worst)
        )
    return ["", *aligned(rows), "", *findings(comparison)]
