"""Find the trigger rule with the least mean cost, on runs that nothing is judged on.

The lead control is switched to one tier, and each other control is a campaign at one level.
A wide grid of rules is screened on a few runs. The best of each tier are run again on many, and a
pattern search goes on from the winners of the two best tiers. With reports, the ladder and the
receding horizon need the time, so the rule gets a shorter search of their kind.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.protocols import Burden
from epihedge.models.terms import Control
from epihedge.studies.comparison.rules import Following, Rule
from epihedge.studies.comparison.trials import Search, Span, Trial, mean_of

SCREENING_RUNS, TUNING_RUNS = 24, 400
_FINALISTS_PER_TIER = 8
_MOST_MOVES_PER_STEP = 8
# A factor on the thresholds, and a share of the decisions by which a campaign's end moves.
_STEPS = ((2.0, 0.1), (1.4, 0.05), (1.15, 0.0))


class _Campaign(NamedTuple):
    control: str
    level: int
    stages: int


class _Setting(NamedTuple):
    tier: int  # a rung of the ladder of measures
    on_at: float
    off_below: float
    campaigns: tuple[_Campaign, ...]

    def rule(self, model: Burden) -> Rule:
        measure = int(model.actions.ladder[self.tier])
        levels: dict[str, tuple[int, ...]] = {model.terms.lead.name: (measure,)}
        for control, level, stages in self.campaigns:
            levels[control] = (level,) * stages + (0,) if stages < model.decisions else (level,)
        return Rule(levels, self.on_at, self.off_below)


def _tidied(setting: _Setting, model: Burden) -> _Setting:
    """Keep within the scenario, to round numbers, and to one spelling of each rule."""
    tier = min(max(setting.tier, 0), len(model.actions.ladder) - 1)
    on_at, off_below = (
        float(math.ceil(float(f"{people:.2g}"))) if tier else 0.0
        for people in (setting.on_at, min(setting.off_below, setting.on_at))
    )
    campaigns = []
    for control, level, stages in setting.campaigns:
        kept = min(max(level, 0), int(model.actions.levels_of(control).max()))
        end = min(max(stages, 1), model.decisions) if kept else model.decisions
        campaigns.append(_Campaign(control, kept, end))
    return _Setting(tier, on_at, off_below, tuple(campaigns))


def _some_levels(top: int, most: int) -> list[int]:
    return sorted({math.ceil(top * (index + 1) / most) for index in range(most)} - {0})


def _campaigns(model: Burden, control: Control) -> list[_Campaign]:
    first = model.actions.first_stage(control.name)
    ends = [first + stages for stages in _some_levels(model.decisions - first, 4)]
    tried = [(0, 0), *product(_some_levels(control.top_level, 3), ends)]
    return [_Campaign(control.name, level, stages) for level, stages in tried]


def _screened(model: Burden) -> list[_Setting]:
    others = [_campaigns(model, control) for control in model.terms.controls[:-1]]
    thresholds = [0.0, *np.geomspace(1.0, max(model.population / 3.0, 1.0), 14).tolist()]
    settings = (
        _Setting(tier, on_at, on_at * off_share, campaigns)
        for tier in (0, *_some_levels(len(model.actions.ladder) - 1, 6))
        for on_at, off_share in product(thresholds, (1.0, 0.2, 0.0))
        for campaigns in product(*others)
    )
    return list(dict.fromkeys(_tidied(setting, model) for setting in settings))


def _neighbours(at: _Setting, factor: float, stages: int) -> Iterator[_Setting]:
    yield at
    for sign, scale in ((-1, 1.0 / factor), (1, factor)):
        yield at._replace(on_at=at.on_at * scale)
        yield at._replace(off_below=at.off_below * scale)
        yield at._replace(on_at=at.on_at * scale, off_below=at.off_below * scale)
        yield at._replace(tier=at.tier + sign)
        for old in at.campaigns:
            for new in (
                old._replace(level=old.level + sign),
                old._replace(stages=old.stages + sign * stages),
            ):
                yield at._replace(campaigns=tuple(new if c is old else c for c in at.campaigns))


def _best_of_each_tier(ranked: list[_Setting], count: int) -> list[_Setting]:
    tiers = dict.fromkeys(setting.tier for setting in ranked)
    return [s for tier in tiers for s in [s for s in ranked if s.tier == tier][:count]]


def _descended(best: _Setting, trial: Trial[_Setting], model: Burden) -> _Setting:
    for factor, share in _STEPS:
        stages = max(round(share * model.decisions), 1)
        for _ in range(_MOST_MOVES_PER_STEP):
            near = [_tidied(setting, model) for setting in _neighbours(best, factor, stages)]
            best, previous = trial.ranked(near)[0], best
            if best == previous:
                break
    return best


def tuned_rule(model: Burden, seed: int) -> Rule:
    """Tune the tier, both thresholds, each campaign's level and the decision that ends it."""

    def follow(settings: Sequence[_Setting]) -> Following:
        return Following(model, [setting.rule(model) for setting in settings])

    generator = np.random.default_rng([seed, 1])
    screening, trial = (
        Trial(model, follow, model.fresh_draws(runs, generator), seed)
        for runs in (SCREENING_RUNS, TUNING_RUNS)
    )
    finalists = _best_of_each_tier(screening.ranked(_screened(model)), _FINALISTS_PER_TIER)
    starts = _best_of_each_tier(trial.ranked(finalists), 1)[:2]
    return trial.ranked([_descended(start, trial, model) for start in starts])[0].rule(model)


def searched_rule(model: Burden, seed: int, effort: float) -> Rule:
    """Tune the same numbers as `tuned_rule`, on far fewer runs."""
    others = model.terms.controls[:-1]
    spans = {
        "tier": Span(0, len(model.actions.ladder) - 1, "whole"),
        "on_at": Span(0.5, max(model.population / 3.0, 1.0), "log"),
        "off_share": Span(0.001, 1.0, "log"),
    }
    for control in others:
        spans[f"{control.name}_level"] = Span(0, control.top_level, "whole")
        spans[f"{control.name}_until"] = Span(1, model.decisions, "whole")

    def rule_of(numbers: Mapping[str, float]) -> Rule:
        campaigns = tuple(
            _Campaign(name, int(numbers[f"{name}_level"]), int(numbers[f"{name}_until"]))
            for name in (control.name for control in others)
        )
        on_at = float(math.floor(numbers["on_at"]))
        setting = _Setting(int(numbers["tier"]), on_at, on_at * numbers["off_share"], campaigns)
        return _tidied(setting, model).rule(model)

    def follow(columns: Mapping[str, Floats]) -> Following:
        rows = np.hstack(list(columns.values()))
        return Following(model, [rule_of(dict(zip(columns, row, strict=True))) for row in rows])

    search = Search(model, spans, follow, seed, np.random.default_rng([seed, 1]), effort)
    best = search.ranked(search.ranked(search.scattered(200), 10)[:16], 60)[0]
    path = search.evolved(best, [32] * 8, 6)
    return rule_of(search.numbers(search.ranked([best, path[-1], mean_of(path[-4:])], 300)[0]))
