"""The result of a comparison."""

import math
from dataclasses import asdict, astuple, dataclass, field
from typing import Any

from epihedge.planning.plans import Plan
from epihedge.studies.comparison.acceptability import Acceptability
from epihedge.studies.comparison.bench import StressResult
from epihedge.studies.comparison.effectiveness import (
    Effectiveness,
    HealthEffectiveness,
    Point,
    effectiveness,
)
from epihedge.studies.comparison.figures import (
    COSTS,
    MEAN_COST,
    MONEY,
    NEGLIGIBLE_SHARE,
    PRESENT_QALYS,
    Figures,
)
from epihedge.studies.comparison.foresight import Pool
from epihedge.studies.comparison.frontier import Frontier
from epihedge.studies.comparison.reporting import BetterReports
from epihedge.studies.comparison.rules import Rule

_LEAST_RUNS_FOR_INTERVALS = 200


@dataclass(frozen=True, eq=False)
class Comparison:
    """`strategies[name][figure]` is an `Estimate`: a value, and its difference from the plan's.

    If dynamics are uncertain, foresight is run on a `pool` of draws, where all of its figures are;
    `strategies` then has only its costs, scaled to all runs. `cautions` is empty if they are not.
    Only a scenario with reports has `better_reports`, and the `tuned` numbers of ladder and mpc.
    The `frontier` needs deaths to be counted, and `acceptability` QALYs. That leaves out the rivals
    `beyond_the_limit` on overflow, which has their chances.
    """

    plan: Plan
    strategies: dict[str, Figures]
    descriptions: dict[str, str]
    rule: Rule
    pool: Pool | None
    cautions: dict[float, Figures]
    stresses: tuple[StressResult, ...]
    is_on_coarser_grid: bool
    tuned: dict[str, dict[str, float]] = field(default_factory=dict)
    better_reports: tuple[BetterReports, ...] = ()
    frontier: Frontier | None = None
    acceptability: Acceptability | None = None
    beyond_the_limit: dict[str, float] = field(default_factory=dict)

    def _ranked(self, cost: str, harm: str) -> tuple[Effectiveness, ...]:
        """Rank the strategies that could be followed, which foresight cannot."""
        points = {
            name: Point(figures[cost].value, figures[harm].value)
            for name, figures in self.strategies.items()
            if name != "foresight"
        }
        return effectiveness(points, points["nothing"])

    @property
    def effectiveness(self) -> tuple[Effectiveness, ...]:
        return self._ranked("spending", "infections")

    @property
    def health_effectiveness(self) -> dict[str, tuple[HealthEffectiveness, ...]]:
        """The cost per "death" and per "qaly" averted, for whichever is counted."""
        return {
            unit: tuple(HealthEffectiveness(*astuple(row)) for row in self._ranked(MONEY, harm))
            for unit, harm in (("death", "deaths"), ("qaly", PRESENT_QALYS))
            if harm in self.strategies["plan"]
        }

    @property
    def is_certain(self) -> bool:
        """Whether every run has the same parameters and start, so that foresight is just mdp."""
        model = self.plan.policy.model
        is_fixed = bool((self.plan.simulated.parameters == model.central).all())
        return is_fixed and self.pool is None and not model.has_reports

    @property
    def saving_without_information(self) -> float:
        """Return the most that a strategy or caution without foresight saves on the plan's mean."""
        followed = (each for name, each in self.strategies.items() if name != "foresight")
        return max(
            0.0 - each[MEAN_COST].difference for each in (*followed, *self.cautions.values())
        )

    @property
    def value_of_information(self) -> tuple[float, float, float]:
        """Return the plan's mean cost less that of foresight, and the ends of its 95% interval."""
        if self.is_certain:
            return 0.0, 0.0, 0.0
        return self.strategies["foresight"][MEAN_COST].saving

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings, runs = [], len(self.plan.simulated)
        if runs < _LEAST_RUNS_FOR_INTERVALS:
            warnings.append(
                f"With --runs {runs} the comparison's intervals may be too narrow, above all for "
                f"the worst tenth. Use {_LEAST_RUNS_FOR_INTERVALS} or more."
            )
        if self.is_on_coarser_grid:
            warnings.append(
                "The plan's grid is too large to solve again and again, so mdp, robust, foresight "
                "and the other cautions were solved on a coarser one. Small differences from the "
                "plan may be due to that; to rule it out, compare on a smaller grid."
            )
        bound = self.strategies["foresight"][MEAN_COST]
        is_bound = not self.plan.policy.model.capacity_penalty  # A limit is worth paying for.
        if is_bound and bound.low > 0.0 and bound.difference > NEGLIGIBLE_SHARE * bound.value:
            warnings.append(
                "Foresight cost more than the plan, which exact solutions cannot, so the grid's "
                "error outweighs the value of information. " + self.plan.policy.model.refinement
            )
        return tuple(warnings)

    def _of_health(self) -> dict[str, Any]:
        model, found = self.plan.policy.model, dict[str, Any]()
        for unit, rows in self.health_effectiveness.items():
            found[f"cost_per_{unit}"] = [asdict(row) for row in rows]
        if accepted := self.acceptability:
            chances = {name: each.tolist() for name, each in accepted.chances.items()}
            found["acceptability"] = {"per_qaly": accepted.prices.tolist(), "chance_best": chances}
        if frontier := self.frontier:
            held = frontier.first_action
            found["frontier"] = [
                each._asdict()
                | {"first_action": each.first_action._asdict()}
                | model.terms.lever_summary(each.first_action[-1])
                for each in frontier.plans
            ]
            found["first_action_holds"] = held.summary(lambda at: model.action(at)._asdict())
        return found

    def summary(self) -> dict[str, Any]:
        """Return what `plan --compare --json` prints: the plan's summary, and more."""
        rule, information = self.rule, _interval(*self.value_of_information)
        information["saving_without_information"] = self.saving_without_information
        if self.pool:
            information |= {"draws": self.pool.draws, "runs": self.pool.runs}
            information["strategies"] = _summaries(self.pool.figures)
        of_reports: dict[str, Any] = dict(self.tuned)
        terms = self.plan.policy.model.terms
        if self.plan.policy.model.has_reports:
            of_reports["value_of_reporting"] = {
                name: {"description": description, "runs": runs, **_interval(*cost.saving)}
                for name, description, runs, cost in self.better_reports
            }
        return self.plan.summary() | {
            "warnings": [*self.plan.warnings, *self.warnings],
            "strategies": _summaries(self.strategies),
            "rule": {**rule.levels, "on_at": rule.on_at, "off_below": rule.off_below}
            | terms.lever_summary(rule.level(terms.lead.name, 0)),
            **of_reports,
            "cost_effectiveness": [asdict(row) for row in self.effectiveness],
            **self._of_health(),
            "value_of_information": information,
            "caution": [
                {"caution": caution, **_summary({cost: figures[cost] for cost in COSTS})}
                for caution, figures in self.cautions.items()
            ],
            "stress": {
                stress.name: {
                    "description": stress.description,
                    "runs": stress.runs,
                    "strategies": _summaries(stress.strategies),
                }
                for stress in self.stresses
            },
        }


def _interval(value: float, low: float, high: float) -> dict[str, Any]:
    """JSON has no NaN, so what is unknown is None."""
    named = {"value": value, "low": low, "high": high}
    return {name: each if math.isfinite(each) else None for name, each in named.items()}


def _summary(figures: Figures) -> dict[str, Any]:
    values = {name: each.value for name, each in figures.items()}
    differences = {name: _interval(e.difference, e.low, e.high) for name, e in figures.items()}
    return {**values, "difference_from_plan": differences}


def _summaries(strategies: dict[str, Figures]) -> dict[str, Any]:
    return {name: _summary(figures) for name, figures in strategies.items()}
