"""Solve a scenario."""

from dataclasses import replace

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.mdp import backward_induction, rtdp
from epihedge.mdp.future import Future
from epihedge.models.loading import coarsened
from epihedge.models.scenario import Scenario
from epihedge.planning.augmented_values import AugmentedValues
from epihedge.planning.limits import memory_budget_bytes, require_solvable
from epihedge.planning.policy import GridValues, Policy, SearchReport, SearchValues
from epihedge.planning.problem import GridProblem


def grid_problem(scenario: Scenario, parameters: Floats | None = None) -> GridProblem:
    """Return a scenario's MDP, for given draws of the parameters if they are not its own."""
    return GridProblem(scenario.build(), scenario.method, parameters)


def solve_on_grid(problem: GridProblem) -> GridValues:
    model = problem.model
    solution = backward_induction(problem, model.stages, memory_bytes=memory_budget_bytes(problem))
    values, actions = solution.values[: model.decisions + 1], solution.actions[: model.decisions]
    return GridValues(values, actions.astype(np.int16))


def _by_search(problem: GridProblem, seed: int) -> Policy:
    model, method = problem.model, problem.method
    guide = grid_problem(coarsened(model.scenario), problem.parameters)
    require_solvable(guide)
    start = problem.block_at(model.start[None])
    found = rtdp(
        problem,
        model.stages,
        start,
        iterations=method.iterations,
        tolerance=method.tolerance,
        seed=seed,
    )
    kept = slice(model.decisions + 1)
    guide_values = solve_on_grid(guide).values
    stored = SearchValues(
        found.states, found.lower[kept], found.upper[kept], guide.model, guide_values
    )
    report = SearchReport(found.bounds, found.upper_bound, found.states_visited, found.converged)
    return Policy(problem, stored, found.bound, problem.mean_misfit(), report)


def solve_problem(problem: GridProblem, seed: int = 0) -> Policy:
    require_solvable(problem)
    if problem.method.solver == "rtdp":
        return _by_search(problem, seed)
    if problem.model.augmented:
        values = AugmentedValues.solved(problem, memory_budget_bytes(problem))
        policy = Policy(problem, values, 0.0)
        cost = policy.action_costs(0, problem.model.start[None]).min()
        kept = values.halved() if problem.model.has_compact_values else values
        return replace(policy, stored=kept, planned_cost=float(cost))
    stored = solve_on_grid(problem)
    start = problem.block_at(problem.model.start[None])
    costs, _ = start.best(Future(problem.discount * stored.values[1]), 0)
    return Policy(problem, stored, float(costs[0]), problem.mean_misfit())
