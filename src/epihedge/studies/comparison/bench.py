"""Put strategies through the plan's own runs and the stress tests, and keep only their scores."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

from epihedge.compiled.threads import in_pieces
from epihedge.models.protocols import Burden
from epihedge.planning.plans import Plan
from epihedge.planning.simulation import Controller, Strategy, breaks_limit, run_strategy
from epihedge.studies.comparison.figures import (
    COSTS,
    MEAN_COST,
    Figures,
    Scores,
    cost_scores,
    paired,
    scaled,
    scores_of,
)
from epihedge.studies.comparison.stress import run_under, stresses

_STRESS_FIGURES = (*COSTS, "infections", "overflow_chance")


class StressResult(NamedTuple):
    name: str
    description: str
    runs: int
    strategies: dict[str, Figures]


class Bench:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._model = plan, plan.policy.model
        self._stresses = stresses(self._model, len(plan.simulated), plan.seed)
        self.plan_scores = scores_of(plan.simulated, self._model)
        self._plan_under_stress = self._under_stress(plan.policy)
        self.figures: dict[str, Figures] = {}
        self.scores: dict[str, Scores] = {}
        self.stresses = tuple(
            StressResult(stress.name, stress.description, len(stress.parameters), {})
            for stress in self._stresses
        )

    def _under_stress(self, strategy: Strategy | Controller) -> list[Scores]:
        def of_stress(index: int, _: int) -> Scores:
            # A copy, since a trigger rule remembers where it is on.
            runs = run_under(self._stresses[index], copy(strategy), self._plan.seed)
            scores = scores_of(runs, self._model)
            return {key: scores[key] for key in _STRESS_FIGURES if key in scores}

        if self._model.has_reports:  # Then a stress test has too few runs to keep threads busy.
            return in_pieces(of_stress, len(self._stresses), 1)
        return [of_stress(index, index + 1) for index in range(len(self._stresses))]

    def _scores_of(self, strategy: Strategy | Controller) -> Scores:
        plan, runs = self._plan, self._plan.simulated
        if strategy is not plan.policy:
            runs = run_strategy(self._model, strategy, runs.parameters, plan.seed)
        return scores_of(runs, self._model)

    def figures_of(self, strategy: Strategy | Controller) -> Figures:
        return paired(self._scores_of(strategy), self.plan_scores)

    def on_first(
        self,
        count: int,
        strategy: Controller,
        model: Burden | None = None,
        names: Sequence[str] = COSTS,
    ) -> Figures:
        """Return figures from the first `count` runs, scaled to all runs by the plan's.

        A chance is left as it is, since a ratio of two small ones says little.
        """
        plan, runs, model = self._plan, self._plan.simulated, model or self._model
        owns = scores_of(run_strategy(model, strategy, runs.parameters[:count], plan.seed), model)
        plans = {name: scores[:count] for name, scores in self.plan_scores.items()}
        plans |= cost_scores(plans[MEAN_COST])
        return {
            name: paired({name: owns[name]}, plans)[name]
            if name == "overflow_chance"
            else scaled(owns[name], plans[name], float(self.plan_scores[name].mean()), 1)
            for name in names
        }

    def beyond_the_limit(self) -> dict[str, float]:
        """Return the chance of overflow of each rival that clearly breaks the scenario's limit."""
        chances = {
            name: figures["overflow_chance"].value
            for name, figures in self.figures.items()
            if name != "plan" and "overflow_chance" in figures
        }
        runs = len(self._plan.simulated)
        return {name: x for name, x in chances.items() if breaks_limit(self._model, x, runs)}

    def enter(self, name: str, strategy: Strategy | Controller) -> None:
        self.scores[name] = self._scores_of(strategy)
        self.figures[name] = paired(self.scores[name], self.plan_scores)
        plans = self._plan_under_stress
        own = plans if strategy is self._plan.policy else self._under_stress(strategy)
        for result, scores, plan_scores in zip(self.stresses, own, plans, strict=True):
            result.strategies[name] = paired(scores, plan_scores)
