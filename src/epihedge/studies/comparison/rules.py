"""Fixed schedules and on/off trigger rules, as strategies that can be simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.text import capitalised
from epihedge.models.levers import number_named
from epihedge.models.protocols import Simulator
from epihedge.models.strategies import UserStrategy
from epihedge.models.terms import Control, Terms

_MOST_SPELLS_NAMED = 6


@dataclass(frozen=True)
class Rule:
    """For each control, levels by decision, of which the last holds. The default does nothing.

    The lead control switches on when at least `on_at` people are infectious at a decision, and off
    when fewer than `off_below` are. The others do not depend on that. Each waits until it is open.
    The levels are attributes too: `rule.measure`.
    """

    levels: dict[str, tuple[int, ...]] = field(default_factory=dict, hash=False)
    on_at: float = 0.0
    off_below: float = 0.0

    def __getattr__(self, control: str) -> tuple[int, ...]:
        if control == "levels" or control not in self.levels:
            raise AttributeError(f"The rule has no control {control!r}.")
        return self.levels[control]

    def level(self, control: str, stage: int) -> int:
        levels = self.levels.get(control, (0,))
        return levels[min(stage, len(levels) - 1)]

    def describe(self, terms: Terms) -> str:
        others = (control for control in terms.offered if control is not terms.lead)
        return " ".join(f"{self._of(control, terms)}." for control in (terms.lead, *others))

    def _of(self, control: Control, terms: Terms) -> str:
        levels = self.levels.get(control.name, ())
        if not any(levels):
            return capitalised(control.levels[0])
        text = f"{capitalised(control.name)}: {_spells(levels, control.levels, terms)}"
        if control is not terms.lead:
            return text
        if self.on_at:
            lifted = f"off below {self.off_below:,.12g}" if self.off_below else "never lifted"
            return f"{text}, on at {self.on_at:,.12g} infectious people and {lifted}"
        return f"{text}, throughout" if len(set(levels)) == 1 else text


def _spells(levels: tuple[int, ...], names: tuple[str, ...], terms: Terms) -> str:
    spells, stage = [], 0
    for level, same in groupby(levels):
        name = names[level] if level else "none"
        spells.append(f"from {terms.when(stage)} {name}" if stage else name)
        stage += len(list(same))
    return "; ".join(spells) if len(spells) <= _MOST_SPELLS_NAMED else "as scheduled"


def users_rule(written: UserStrategy, terms: Terms) -> Rule:
    levels = {
        control.name: tuple(
            (number_named(entry, control.levels[1:]) or 0) if isinstance(entry, str) else entry
            for entry in getattr(written, control.name, (0,))
        )
        for control in terms.controls
    }
    on_at = written.on_at or 0.0
    off_below = on_at if written.off_below is None else written.off_below
    return Rule(levels, on_at, off_below)


class Following:
    """Follows rules, each in an equal block of consecutive runs."""

    def __init__(self, model: Simulator, rules: Sequence[Rule]) -> None:
        self._model, self._rules = model, rules
        self._on_at = np.array([[rule.on_at] for rule in rules])
        self._off_below = np.array([[rule.off_below] for rule in rules])
        self._is_on = np.zeros((1, 1), np.bool_)

    def act(self, stage: int, states: Floats) -> Ints:
        model = self._model
        infectious = states[:, model.compartments.index("infectious")].reshape(len(self._rules), -1)
        stays_on = self._is_on & (infectious >= self._off_below) if stage else False
        self._is_on = (infectious >= self._on_at) | stays_on
        levels = {}
        for name in (control.name for control in model.terms.controls):
            wanted = np.array([[rule.level(name, stage)] for rule in self._rules])
            levels[name] = model.actions.if_open(stage, name, wanted)
        levels[model.terms.lead.name] = levels[model.terms.lead.name] * self._is_on
        return model.actions.at(levels).ravel()
