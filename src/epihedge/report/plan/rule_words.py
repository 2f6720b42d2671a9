"""The trigger rule in words: what to watch, when to move, and what following it would cost."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from epihedge.base.text import capitalised, rounded
from epihedge.models.terms import Terms
from epihedge.report.words import lever_changes, percent
from epihedge.studies.comparison.figures import MEAN_COST, WORST_DECILE_COST, Estimate
from epihedge.studies.explanation.trigger_rule import Trigger, TriggerRule
from epihedge.studies.explanation.triggers import FEWEST_RUNS, Triggers

TOO_FEW_RUNS = f"There are too few runs to find triggers. Plan with --runs {FEWEST_RUNS} or more."
# A rule that surely adds more than this share is said not to follow the plan.
_POOR_SHARE = 0.1


class Step(NamedTuple):
    """The ways out of one level."""

    in_force: int
    up: Trigger | None
    down: Trigger | None


def _span(stages: range, terms: Terms) -> str:
    first, last = terms.when(stages[0]), terms.when(stages[-1])
    return f"On {first}" if first == last else f"From {first} to {last}"


def periods(rule: TriggerRule) -> Iterator[tuple[str, list[Step]]]:
    """Yield each period's first and last decisions in words, and its steps by level."""
    for stages, within in groupby(rule.triggers, lambda trigger: trigger.stages):
        ways = {(each.in_force, each.is_up): each for each in within}
        levels = sorted({level for level, _ in ways}, key=rule.model.actions.strictness.item)
        steps = [Step(at, ways.get((at, True)), ways.get((at, False))) for at in levels]
        yield _span(stages, rule.model.terms), steps


def _growth(growth: float, *, is_up: bool) -> str:
    if not growth:
        return "not falling" if is_up else "falling"
    size = f"{abs(growth):.0%}"
    if is_up:
        return f"up {size} or more" if growth > 0.0 else f"not down by more than {size}"
    return f"not up by {size} or more" if growth > 0.0 else f"down by more than {size}"


def condition(trigger: Trigger) -> str:
    is_up, parts = trigger.is_up, []
    if (cases := trigger.cases) is not None:
        fewer = f"under {cases:,.0f}" if cases > 1.0 else "zero"
        parts.append(f"{cases:,.0f} or more" if is_up else fewer)
    if trigger.growth is not None:
        parts.append(_growth(trigger.growth, is_up=is_up))
    return f"if cases are {' and '.join(parts)}" if parts else "whatever the cases"


def destination(trigger: Trigger, terms: Terms) -> str:
    """Name the tier to move to, or say which levers to move."""
    if terms.levers and terms.has_packages:
        return lever_changes(terms.levers, trigger.in_force, trigger.to)
    return terms.lead.levels[trigger.to]


def _opening(rule: TriggerRule) -> Iterator[str]:
    model, terms = rule.model, rule.model.terms
    start = f"Start with {terms.lead.levels[rule.first]}"
    if not rule.triggers:
        yield f"{start}, and do not change it."
        return
    first = max(rule.triggers[0].stages.start, rule.hold_stages)
    yield f"{start}, and do not change it before {terms.when(first)}."
    if rule.hold_stages > 1:
        days = f"{terms.day(rule.hold_stages):,.6g} days"
        yield f"After each change, wait {days} before another."
    if model.actions.modes.has_waits:
        what = (
            "make a move that lowers a lever"
            if terms.has_packages
            else f"lower a {terms.lead.name}"
        )
        yield f"Do not {what} before its least days in force have passed."


def instructions(rule: TriggerRule) -> Iterator[str]:
    """Yield all of the rule but its triggers."""
    terms = rule.model.terms
    if terms.lead.top_level:
        yield " ".join(_opening(rule))
    for control in terms.offered:
        spells = [
            f"{_span(stages, terms)}, {control.levels[level]}"
            + (f" if cases are {cases:,.0f} or more." if cases else ".")
            for stages, name, level, cases in rule.campaigns
            if name == control.name
        ]
        if control is not terms.lead:
            rest = "Otherwise none." if spells else "none throughout."
            yield " ".join([f"{capitalised(control.name)}:", *spells, rest])


def _against_plan(estimate: Estimate, terms: Terms) -> str:
    if estimate.low == estimate.high == 0.0:
        return "the same"
    plans, way = estimate.value - estimate.difference, "more" if estimate.difference > 0 else "less"
    text = f"{terms.money(abs(estimate.difference))} {way}"
    if plans <= 0.0:
        return text
    low, high = (percent(end / plans, signed=True) for end in (estimate.low, estimate.high))
    return f"{text} ({percent(abs(estimate.difference) / plans)}; 95% interval {low} to {high})"


def price(triggers: Triggers) -> str:
    terms, figures = triggers.rule.model.terms, triggers.figures
    return (
        "Following this rule instead of the plan would cost "
        f"{_against_plan(figures[MEAN_COST], terms)} on average, and "
        f"{_against_plan(figures[WORST_DECILE_COST], terms)} in the worst tenth of runs."
    )


def doubt(triggers: Triggers) -> str:
    cost = triggers.figures[MEAN_COST]
    if cost.low > 0.0 and cost.difference > _POOR_SHARE * (cost.value - cost.difference):
        return "No short rule that was tried follows this plan well, so do not rely on this one."
    return triggers.rule.model.terms.report_doubt


def reach(triggers: Triggers) -> str:
    return (
        "The rule knows only the simulated runs, 19 in 20 of which had no week of over "
        f"{rounded(triggers.most_cases)} cases. Do not rely on it beyond that."
    )


def rule_lines(triggers: Triggers) -> list[str]:
    """Return the lines that the command prints."""
    rule, terms = triggers.rule, triggers.rule.model.terms
    names = terms.lead.levels
    lines = [
        "",
        f"A simple rule, in the last 7 days' reported {terms.reported} and "
        "their change on the 7 before:",
        *(f"  {line}" for line in instructions(rule)),
    ]
    for span, steps in periods(rule):
        lines.append(f"  {span}:")
        for in_force, *ways in steps:
            moves = [(destination(way, terms), condition(way)) for way in ways if way]
            if terms.has_packages:
                lines.append(f"    Under {names[in_force]},")
                lines += [f"      {when}, {what}." for what, when in moves]
            else:
                told = "; ".join(f"to {what} {when}" for what, when in moves)
                lines.append(f"    {names[in_force]}: {told}.")
    return [*lines, f"{price(triggers)} {doubt(triggers)}".rstrip(), reach(triggers)]
