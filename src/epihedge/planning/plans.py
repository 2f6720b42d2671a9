"""The main job: solve a scenario, simulate the policy and audit it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epihedge.dynamics.actions import Action
from epihedge.models.loading import ScenarioSource, load_scenario
from epihedge.models.scenario import Scenario
from epihedge.planning.audit import Audit, audit
from epihedge.planning.limits import require_simulable
from epihedge.planning.options import DEFAULT_RUNS, checked_runs_and_seed
from epihedge.planning.overflow import solve_within_limit
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.simulation import (
    Runs,
    by_group,
    changes_of_measure,
    harms_of,
    overflows,
    run_strategy,
)
from epihedge.planning.solving import grid_problem
from epihedge.planning.warnings import plan_warnings

_HARMS = ("admissions", "deaths", "qalys_lost")


@dataclass(frozen=True, eq=False)
class Plan:
    """A policy, what to do now, and the evidence for it."""

    policy: Policy
    first_action: Action
    simulated: Runs
    audit: Audit
    warnings: tuple[str, ...]
    seed: int

    @property
    def scenario(self) -> Scenario:
        return self.policy.scenario

    @property
    def planned_cost(self) -> float:
        return self.policy.planned_cost

    @property
    def outcomes(self) -> dict[str, float | None]:
        """The mean harms and doses, and the chance of overflow; None for what is not counted."""
        model, runs = self.policy.model, self.simulated
        harms = {name: float(x.sum(axis=1).mean()) for name, x in harms_of(model, runs).items()}
        return {
            **{f"mean_{name}": harms.get(name) for name in _HARMS},
            "mean_doses": float(runs.doses.sum(axis=1).mean()),
            "overflow_chance": None
            if model.terms.beds is None
            else float(overflows(model, runs).mean()),
        }

    @property
    def vaccine_priority(self) -> list[str]:
        """The groups in the order in which they get doses. `policy.model.priority` has any ties."""
        return [name for rank in self.policy.model.priority for name in rank]

    @property
    def groups(self) -> dict[str, dict[str, float | None]]:
        """The mean infections, harms and doses of each group; None for what is not counted."""
        model, runs = self.policy.model, self.simulated
        infections, doses = (each.sum(axis=1) for each in by_group(model, runs))
        harms = {name: x * infections for name, x in model.harms(runs.parameters).items()}
        tables = {"infections": infections, **dict.fromkeys(_HARMS), **harms, "doses": doses}
        return {
            group: {
                f"mean_{k}": None if x is None else float(x[:, place].mean())
                for k, x in tables.items()
            }
            for place, group in enumerate(model.groups)
        }

    def summary(self) -> dict[str, Any]:
        """Return what `plan --json` prints."""
        runs, policy = self.simulated, self.policy
        summary: dict[str, Any] = {
            "planned_cost": self.planned_cost,
            "first_action": self.first_action._asdict(),
            **policy.model.terms.lever_summary(self.first_action[-1]),
            "simulated": {
                "runs": len(runs),
                "mean_cost": runs.mean_cost,
                "standard_error": runs.standard_error,
                "mean_infections": runs.mean_infections,
                "mean_changes": float(changes_of_measure(policy.model, runs).mean()),
                **self.outcomes,
            },
            "audit": {**vars(self.audit), "gap": self.audit.gap},
            "warnings": list(self.warnings),
        }
        if policy.model.groups:
            summary["simulated"]["groups"] = self.groups
            summary["vaccine_priority"] = self.vaccine_priority
            summary["vaccine_ranks"] = [list(rank) for rank in policy.model.priority]
        if limit := policy.limit:
            derived = {"is_met": limit.is_met, "price_per_overflow": limit.price_per_overflow}
            summary["overflow_limit"] = vars(limit) | derived
        if policy.misfit is not None:
            summary["misfit"] = policy.misfit
        if policy.search:
            summary["rtdp"] = {**vars(policy.search), "bounds": policy.search.bounds.tolist()}
        return summary


def simulate(policy: Policy, *, runs: int = DEFAULT_RUNS, seed: int = 0) -> Runs:
    """Run a policy on the head-count model, with fresh parameters drawn once for each run."""
    runs, seed = checked_runs_and_seed(runs, seed)
    require_simulable(policy.problem, runs)
    parameters = policy.model.fresh_draws(runs, np.random.default_rng(seed))
    return run_strategy(policy.model, policy, parameters, seed)


def plan(scenario: ScenarioSource, *, runs: int = DEFAULT_RUNS, seed: int = 0) -> Plan:
    """Plan for a scenario file, a preset's name, a mapping or a loaded scenario."""
    checked = load_scenario(scenario)
    runs, seed = checked_runs_and_seed(runs, seed)
    return plan_problem(grid_problem(checked), runs, seed)


def plan_problem(problem: GridProblem, runs: int, seed: int) -> Plan:
    require_simulable(problem, runs)
    policy = solve_within_limit(problem, seed)
    simulated = simulate(policy, runs=runs, seed=seed)
    audited = audit(policy, simulated, seed)
    warnings = plan_warnings(policy, simulated, audited)
    return Plan(policy, policy.first_action, simulated, audited, warnings, seed)
