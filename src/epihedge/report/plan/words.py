"""A plan in words: the first decision, the reasons for it, and the trigger levels."""

from collections.abc import Iterator
from itertools import pairwise

from epihedge.base.text import capitalised, rounded
from epihedge.models.model import Model
from epihedge.models.terms import Control, Terms
from epihedge.planning.alternatives import Alternative
from epihedge.planning.plans import Plan
from epihedge.report.plan.groups import order_in_words
from epihedge.report.words import exact_percent, lever_changes, percent, share_of_runs
from epihedge.studies.comparison.figures import CHANGES, HEALTH, MONEY
from epihedge.studies.explanation.decision import Decision, Spread
from epihedge.studies.explanation.policy_map import Band, Held, held_compartments
from epihedge.studies.explanation.study import Explanation


def _addition(decision: Decision, terms: Terms) -> str:
    """Say what the next best action would add."""
    best, option = decision.options[:2]
    if option.extra_cost == 0.0:
        return "nothing"
    if best.expected_cost <= 0.0:
        return terms.money(option.extra_cost)
    share = option.extra_cost / best.expected_cost
    size = percent(share) if share >= 0.0005 else "under 0.1%"
    return f"{terms.money(option.extra_cost)}, or {size}"


def instead(best: Alternative, other: Alternative, terms: Terms) -> str:
    """Say how another package differs from the best, as their names hardly show it."""
    before, after = best.action[-1], other.action[-1]
    is_told = terms.has_packages and before != after
    return lever_changes(terms.levers, before, after) if terms.levers and is_told else ""


def qualifications(plan: Plan, decision: Decision, terms: Terms) -> Iterator[str]:
    """Yield what must be read together with the first action."""
    model, ranked = plan.policy.model, decision.options
    if in_force := model.actions.start_measure:
        yield f"In force until now: {terms.lead.levels[in_force]}."
        if terms.levers and terms.has_packages:
            yield f"So: {lever_changes(terms.levers, in_force, plan.first_action[-1])}."
    mode = model.actions.modes.following(model.actions.start_mode, plan.first_action[-1])
    for lever, wait in enumerate(model.actions.modes.waits(mode).tolist()):
        if wait:
            name = terms.levers.names[lever] if terms.levers and terms.has_packages else "it"
            yield f"{capitalised(name)} cannot be lowered before {terms.when(1 + wait)}."
    if decision.is_close_call:
        yield (
            f"This is a close call: the next best ({ranked[1].description}) would add "
            f"{_addition(decision, terms)}."
        )
    for control in terms.offered:
        if 0 < (first := model.actions.first_stage(control.name)) < model.decisions:
            yield f"{capitalised(control.name)} cannot start before {terms.when(first)}."
    if order := order_in_words(plan):
        yield order


def _with_range(spread: Spread, unit: str = "") -> str:
    mean, low, high = (rounded(value) for value in spread if value is not None)
    return f"{mean}{unit} (90% of runs: {low} to {high})"


def price_of_not_knowing(plan: Plan) -> str:
    if (price := plan.audit.price_of_not_knowing) is None:
        return ""
    told = "if it were told the true state and values at each decision"
    if price <= 0.0:
        return f"In these runs the plan would do no better {told}."
    informed, extra = plan.simulated.mean_cost - price, plan.policy.model.terms.money(price)
    share = f" ({percent(price / informed)})" if informed > 0.0 else ""
    return f"Seeing only reports, the plan costs {extra}{share} more than {told}."


def changes(decision: Decision, terms: Terms) -> str:
    if not (spread := decision.expected.get(CHANGES)) or not terms.lead.top_level:
        return ""
    spread = spread._replace(mean=round(spread.mean, 1))
    return f"Expected changes of {terms.lead.name}: {_with_range(spread)}."


def health_and_money(decision: Decision, terms: Terms) -> Iterator[str]:
    """Give the harms, and then the parts of the cost."""
    expected = decision.expected
    for name, label in (
        ("admissions", "admissions"),
        ("deaths", "deaths"),
        ("qalys_lost", "QALYs lost"),
    ):
        if name in expected:
            yield f"Expected {label}: {_with_range(expected[name])}."
    if parts := parts_of_cost(decision, terms):
        yield parts


def parts_of_cost(decision: Decision, terms: Terms) -> str:
    expected = decision.expected
    if HEALTH not in expected:
        return ""
    if not expected[HEALTH].mean:
        return "The cost is all money: the scenario puts no value on life or health itself."
    return (
        f"The cost is {terms.money(expected[MONEY].mean)} in money, and "
        f"{terms.money(expected[HEALTH].mean)} as the value put on the health that is lost."
    )


def limit_in_words(plan: Plan) -> str:
    if (limit := plan.policy.limit) is None:
        return ""
    terms, fresh = plan.policy.model.terms, plan.outcomes["overflow_chance"] or 0.0
    text = (
        f"Beds run out in {percent(fresh)} of fresh runs, against a limit of "
        f"{exact_percent(limit.max_chance)}."
    )
    if not limit.price_per_day:
        return f"{text} The limit changes nothing in the plan."
    return (
        f"{text} Without it they would in {percent(limit.free_chance)}, and the cost would be "
        f"{terms.money(max(limit.cost - limit.free_cost, 0.0))} lower. So it implies a price of "
        f"{terms.money(limit.price_per_overflow)} for an overflow averted. The plan acts as if "
        f"a day of full beds cost {terms.money(limit.price_per_day)}, which only the planned cost "
        "includes."
    )


def recommendation(plan: Plan, decision: Decision) -> list[str]:
    """Return the lines that the command prints."""
    terms = plan.policy.model.terms
    unit = f" {terms.currency}" if terms.currency else ""
    told = "with the truth told, " if plan.policy.model.augmented else ""
    lines = [
        f"Do now: {plan.policy.model.describe(plan.first_action)}.",
        *qualifications(plan, decision, terms),
        f"Expected cost: {_with_range(decision.expected['mean_cost'], unit)}.",
        f"Expected new infections: {_with_range(decision.expected['infections'])}.",
        *health_and_money(decision, terms),
        limit_in_words(plan),
        changes(decision, terms),
        f"Planned cost, with nature adverse: {terms.money(plan.planned_cost)}.",
        f"Audit: {told}the grid's cost differs from the simulated one by {plan.audit.gap:+z.1%}.",
        price_of_not_knowing(plan),
    ]
    return [line for line in lines if line]


def _margin(decision: Decision, terms: Terms, in_force: int) -> str:
    if len(ranked := decision.options) == 1:
        return "No other action is open at the first decision."
    best, second = ranked[:2]
    if not any(option.extra_cost for option in ranked):
        return "Every action open now has the same planned cost, so the costs given do not decide."
    text = (
        f"Of the {len(ranked)} actions open now, this one has the lowest planned cost over the "
        f"whole period. The next best ({second.description}) would add "
        f"{_addition(decision, terms)}"
    )
    if decision.is_close_call:
        text += ", so other considerations may fairly decide"
    unchanged = (0,) * (len(terms.controls) - 1) + (in_force,)
    waiting = next(option for option in ranked if option.action == unchanged)
    if waiting not in (best, second):
        kept = f", with {terms.lead.levels[in_force]} still in force," if in_force else ""
        text += f". Waiting until the next decision{kept} would add "
        text += terms.money(waiting.extra_cost)
    return f"{text}."


def _stakes(explained: Explanation, terms: Terms) -> str:
    runs, idle = explained.plan.simulated, explained.uncontrolled
    if idle is None:
        return "The plan takes no action in any simulated run: it finds none that pays for itself."
    deaths = ""
    if (without := explained.uncontrolled_deaths) is not None:
        within = explained.decision.expected["deaths"].mean
        deaths = f" Deaths go from {rounded(without)} to {rounded(within)}."
    return (
        f"With no control at all, expect {rounded(idle.mean_infections)} infections and a cost of "
        f"{terms.money(idle.mean_cost)}. With the plan, expect {rounded(runs.mean_infections)} "
        f"and {terms.money(runs.mean_cost)}.{deaths}"
    )


def reasons(explained: Explanation, terms: Terms) -> Iterator[str]:
    plan, model = explained.plan, explained.plan.policy.model
    yield model.situation(plan.simulated.parameters, plan.first_action)
    yield _margin(explained.decision, terms, model.actions.start_measure)
    yield _stakes(explained, terms)
    if limited := limit_in_words(plan):
        yield limited
    for control in terms.offered:
        name, first = control.name, model.actions.first_stage(control.name)
        if first == model.decisions:
            supply = control.supply or name
            yield f"The {supply} arrives after the last decision, so it plays no part."
        elif control.is_awaited:
            share = float(
                (model.actions.levels_of(name)[plan.simulated.actions] > 0).any(axis=1).mean()
            )
            yield (
                f"The plan does not know when the {control.supply or name} will come. It goes on "
                f"{control.verb or name} in {share_of_runs(share)} of the simulated runs."
            )
        elif first:
            share = float(
                (model.actions.levels_of(name)[plan.simulated.actions[:, first]] > 0).mean()
            )
            yield (
                f"The plan starts {control.verb or name} as soon as it can, on "
                f"{terms.when(first)}, in {share_of_runs(share)} of the simulated runs."
            )


def held_in_words(held: Held, terms: Terms) -> str:
    parts = [f"{rounded(count)} {name}" for name, count in held.people.items()]
    for name, ratio in held.per_infectious.items():
        parts.append(f"{ratio:.2f} {name} for each infectious person")
    text = f"With {' and '.join(parts)}. " if parts else ""
    if held.in_force is not None:
        text += f"In force until then: {terms.lead.levels[held.in_force]}. "
    return text


def held_kinds(model: Model) -> str:
    scaled, counted = held_compartments(model)
    kinds = [f"the {name}" for name in counted]
    kinds += [f"the {name} for each infectious person" for name in scaled]
    return ", and ".join(kinds) + ("," if len(kinds) > 1 else "")


def bands_in_words(bands: list[Band], control: Control, terms: Terms) -> list[tuple[str, int, str]]:
    """Return (span, level, name) at two digits, at which the narrowest bands drop out.

    Each package after the first is told by how it differs from the one before.
    """
    by_start = {float(f"{band.from_infectious:.2g}"): band.level for band in bands}
    kept: list[tuple[float, int]] = []
    for start, level in by_start.items():
        if not kept or level != kept[-1][1]:
            kept.append((start, level))
    first = f"under {kept[1][0]:,.0f}" if len(kept) > 1 else "at any count"
    spans = [first, *(f"from {start:,.0f}" for start, _ in kept[1:])]
    levels = [level for _, level in kept]
    names = [control.levels[level] for level in levels]
    if control is terms.lead and terms.levers and terms.has_packages:
        names[1:] = [lever_changes(terms.levers, *pair) for pair in pairwise(levels)]
    return list(zip(spans, levels, names, strict=True))
