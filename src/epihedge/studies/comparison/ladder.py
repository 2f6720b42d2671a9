"""The ladder: a rule of thumb that moves between measures on last week's reports and their growth.

    signal = ln(1 + reports) + growth_weight x growth - ln(threshold) - per_level x level
             - patience x (level - the mean level of two and three decisions ago)
             + for each further series, its weight x ln((1 + its week's sum) / (1 + reports))

A level is a rung of `ActionSpace.ladder`.
The threshold moves by a constant factor at each decision. Once the signal is above the level's own
`raise_at`, the ladder goes up one, and one more for each `step` beyond. It goes down one when the
signal is `gap` below the level's `lower_at`. Patience allows for a change that cannot show yet.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.text import rounded
from epihedge.models.protocols import Burden
from epihedge.planning.view import View
from epihedge.studies.comparison.campaigns import (
    WEEK_DAYS,
    campaign_levels,
    campaign_spans,
    describe_campaigns,
    weekly_reports,
)
from epihedge.studies.comparison.trials import Search, Span, mean_of

# Added to both weeks' reports, so that a handful of cases does not pass for growth.
_STEADYING_REPORTS = 10.0
_GROWTH_DAYS = 4
_STARTS = 3


@dataclass(frozen=True)
class Ladder:
    """Follows settings, each in an equal block of consecutive runs. `numbers` are columns."""

    numbers: Mapping[str, Floats]

    def _of_level(self, name: str, levels: Ints, count: int) -> Floats:
        none = np.zeros((len(levels), 1))
        table = np.hstack([self.numbers.get(f"{name}_{level}", none) for level in range(count)])
        return np.take_along_axis(table, levels, axis=1)

    def _signal(self, view: View, week: Floats, levels: Ints) -> Floats:
        model, numbers = view.model, self.numbers
        before = weekly_reports(view, len(week), _GROWTH_DAYS)
        growth = np.log((week + _STEADYING_REPORTS) / (before + _STEADYING_REPORTS))
        assert view.reports is not None
        if view.reports.shape[1] < WEEK_DAYS + _GROWTH_DAYS:
            growth[:] = 0.0
        earlier = [view.actions[max(view.stage - ago, 0)] for ago in (2, 3)]
        shown = (
            model.actions.rungs[model.actions.measures[earlier]].mean(axis=0).reshape(week.shape)
        )
        threshold = numbers["threshold"] * numbers["threshold_rise"] ** (
            view.stage / model.decisions
        )
        further = np.zeros(week.shape)
        for kind in model.terms.signals:
            own = weekly_reports(view, len(week), kind=kind)
            further += numbers[f"{kind}_weight"] * np.log((1.0 + own) / (1.0 + week))
        return np.asarray(
            np.log((1.0 + week) / threshold)
            + further
            + numbers["growth_weight"] * growth * WEEK_DAYS / _GROWTH_DAYS
            - numbers["per_level"] * levels
            - numbers["patience"] * (levels - shown)
        )

    def decide(self, view: View) -> Ints:
        model, numbers, space = view.model, self.numbers, view.model.actions
        week = weekly_reports(view, len(numbers["step"]))
        levels = space.rungs[space.modes.measures(view.modes)].reshape(week.shape)
        wanted = numbers["first_level"] + np.zeros(week.shape)
        if view.stage:
            signal = self._signal(view, week, levels)
            above = signal - self._of_level("raise_at", levels, len(space.ladder))
            below = self._of_level("lower_at", levels, len(space.ladder)) - numbers["gap"] - signal
            moves = np.where(above > 0.0, np.ceil(above / numbers["step"]), -1.0 * (below > 0.0))
            moves = np.where(view.stage < numbers["first_held"], moves.clip(0.0), moves)
            highest = np.maximum(numbers["top_level"], levels)
            wanted = (levels + moves).clip(0.0, highest)
        wanted *= view.stage < model.decisions - numbers["lifted_for_last"]
        others = campaign_levels(view, numbers, week)
        measures = space.ladder[wanted.astype(np.int64).ravel()]
        return space.at(others | {model.terms.lead.name: measures})


def _spans(model: Burden) -> dict[str, Span]:
    top, decisions = len(model.actions.ladder) - 1, model.decisions
    own = Span(-5.0, 5.0, is_refinement=True)
    return {
        "first_level": Span(0, top, "whole"),
        "first_held": Span(1, max(decisions // 5, 1), "whole"),
        "top_level": Span(min(top, 1), top, "whole"),
        "threshold": Span(1.0, 1.0 + model.population / 10, "log"),
        "threshold_rise": Span(0.02, 1000.0, "log"),
        "growth_weight": Span(0.0, 10.0),
        **{f"{kind}_weight": Span(0.0, 1.0) for kind in model.terms.signals},
        "step": Span(0.3, 10.0, "log"),
        "gap": Span(0.0, 6.0),
        "per_level": Span(-0.5, 2.5),
        "patience": Span(0.0, 4.0),
        "lifted_for_last": Span(0, decisions // 4, "whole"),
        **{f"raise_at_{level}": own for level in range(top)},
        **{f"lower_at_{level}": own for level in range(1, top + 1)},
        **campaign_spans(model),
    }


def tuned_ladder(model: Burden, seed: int, effort: float) -> dict[str, float]:
    """Screen settings widely, evolve the best few a little, and the best of them at length."""
    search = Search(model, _spans(model), Ladder, seed, np.random.default_rng([seed, 4]), effort)
    starts = search.ranked(search.ranked(search.scattered(500), 6)[:40], 40)[:_STARTS]
    ends = [search.evolved(start, [12] * 7, 12)[-1] for start in starts]
    best = search.ranked([*starts, *ends], 120)[0]
    path = search.evolved(best, [20] * 14 + [40] * 14, 12, spread=0.09)
    finalists = [best, path[-9], path[-1], mean_of(path[-4:]), mean_of(path[-10:])]
    return search.numbers(search.ranked(finalists, 300)[0])


def describe_ladder(numbers: Mapping[str, float], model: Burden) -> str:
    first = model.terms.lead.levels[model.actions.ladder[int(numbers["first_level"])]]
    seen = ", their growth and the other signals" if model.terms.signals else " and their growth"
    return (
        "The best rule of thumb found that moves up and down the measures on last week's reports"
        f"{seen}, with {rounded(len(numbers))} numbers tuned on other runs. It starts "
        f"with {first}.{describe_campaigns(numbers, model)}"
    )
