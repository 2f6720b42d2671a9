"""The advice lever by lever, and what each step in or next to the package buys."""

from collections.abc import Iterator
from typing import NamedTuple

from epihedge.base.text import counted
from epihedge.report.words import shortened
from epihedge.studies.briefing import Briefing
from epihedge.studies.briefing.margins import margins_of
from epihedge.studies.briefing.outlook import Option

_LONGEST_NAME = 48
_LEAST_DAYS = 7


class Row(NamedTuple):
    """The options differ only in this step. `other` is whichever of them is not advised."""

    name: str
    advice: str
    prevented: tuple[float, float, float]
    evidence: str
    without: Option
    including: Option
    other: Option


def _step(briefing: Briefing, step: int) -> str:
    return shortened(briefing.tracked.scenario.named_levers.step_names[step - 1], _LONGEST_NAME)


def _quoted(briefing: Briefing, steps: list[int]) -> str:
    return " and ".join(f"\u201c{_step(briefing, step)}\u201d" for step in steps)


def _steps(briefing: Briefing, level: int) -> list[int]:
    """By lever, where 0 is off."""
    return list(briefing.policy.model.actions.packages.steps[level])


def beside_advice(briefing: Briefing, level: int) -> str:
    """Name a package by how it differs from the advised one, as whole names would be too long."""
    pairs = list(
        zip(_steps(briefing, briefing.action.measure), _steps(briefing, level), strict=True)
    )
    added = _quoted(briefing, [own for advised, own in pairs if own and own != advised])
    dropped = _quoted(briefing, [advised for advised, own in pairs if advised and not own])
    if not briefing.action.measure:
        return added
    parts = (f"{word} {names}" for word, names in (("with", added), ("without", dropped)) if names)
    return f"the advised package {' but '.join(parts)}".rstrip()


def waits(briefing: Briefing) -> Iterator[str]:
    """Say which levers may not be eased yet, and which the advice would bind."""
    tracked, tables = briefing.tracked, list(briefing.tracked.scenario.steps.values())
    now, then = (_steps(briefing, x) for x in (tracked.in_force[0], briefing.action.measure))
    for before, step, wait_days in zip(now, then, tracked.wait_days, strict=True):
        name = _quoted(briefing, [step]) if step else ""
        if step > before and (days := tables[step - 1].min_days):
            yield f"Once begun, {name} may not be eased for {counted(days, 'day')}."
        elif step and wait_days:
            yield f"{name} may not be eased for {counted(wait_days, 'more day')}."


def _advice(step: int, now: int, advised: int) -> str:
    """All three are steps of one lever."""
    if step == advised:
        return "keep" if now == step else "ease to this" if now > step else "add"
    return "drop" if now >= step else "do not add"


def _evidence(briefing: Briefing, step: int) -> str:
    """The reports tell of a step only if they have a week with it and a week without."""
    tracked, row = briefing.tracked, briefing.tracked.measures.iloc[step - 1]
    seen = tracked.daily["measure"].to_numpy()[
        : max(len(tracked.daily) - tracked.projected_days, 1)
    ]
    is_on = briefing.policy.model.actions.packages.has(seen, step)
    if min(is_on.sum(), (~is_on).sum()) < _LEAST_DAYS:
        return "as assumed"
    if row["moved_with"]:
        return f"not told apart from {shortened(row['moved_with'], _LONGEST_NAME)}"
    return f"{row['assumed']:.0%} before the reports"


def rows(briefing: Briefing) -> Iterator[Row]:
    level, options = briefing.action.measure, briefing.options
    now, advised = _steps(briefing, briefing.tracked.in_force[0]), _steps(briefing, level)
    for lever, step, without, including in margins_of(
        briefing.policy.model.actions.packages, level
    ):
        learned = briefing.tracked.measures.iloc[step - 1]
        yield Row(
            _step(briefing, step),
            _advice(step, now[lever], advised[lever]),
            (learned["learned"], learned["learned_low"], learned["learned_high"]),
            _evidence(briefing, step),
            options[without],
            options[including],
            options[without if including == level else including],
        )
