"""Check the grid: does a policy cost in simulation what it costs on the grid?

Both sides use the same parameter draws, each held for a whole run, and nature is not adverse. The
gap between them is therefore the grid's error, and chance. A policy that learns is told the truth
on both sides, and what it loses by seeing only reports is a figure apart.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihedge.base import progress
from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.threads import even_piece_size, in_pieces
from epihedge.dynamics.rollout import rollout
from epihedge.mdp.rows import Rows
from epihedge.models.augmented_state import Belief
from epihedge.models.protocols import Discretised
from epihedge.planning.policy import Foresight, GridValues, Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.simulation import Runs, run_strategy
from epihedge.planning.solving import solve_problem

_MOST_NODES_FOLLOWED = 20_000
_MOST_NODES_LOOKED_AHEAD = 1000
_SECONDS_PER_PIECE = 2e-3
_RUNS_PER_DRAW = 20


@dataclass(frozen=True)
class Audit:
    expected_cost: float
    simulated_cost: float
    standard_error: float
    price_of_not_knowing: float | None = None

    @property
    def gap(self) -> float:
        """Expected less simulated, as a share of the simulated cost unless that is 0."""
        scale = abs(self.simulated_cost) or abs(self.expected_cost) or 1.0
        return (self.expected_cost - self.simulated_cost) / scale


def _rows(
    model: Discretised, states: Floats, actions: Ints, parameters: Floats, draws: Ints
) -> tuple[Rows, Floats]:
    def of_piece(first: int, last: int) -> tuple[Rows, Floats]:
        some = slice(first, last)
        return model.build_rows(states[some], actions[some], parameters, draws[some])

    size = even_piece_size(len(states), model.seconds_per_row, _SECONDS_PER_PIECE)
    rows, costs = zip(*in_pieces(of_piece, len(states), size), strict=True)
    return Rows.stacked(rows), np.concatenate(costs)


def _thinned(masses: Floats, most: int, generator: np.random.Generator) -> Floats:
    """Keep heavy masses, and resample the light ones systematically, which is unbiased."""
    unit = masses.sum() / most
    is_light = masses < unit
    picks = np.floor(np.cumsum(masses[is_light]) / unit + generator.random())
    thinned = masses.copy()
    thinned[is_light] = unit * np.diff(picks, prepend=0.0)
    return thinned


class _Distribution(NamedTuple):
    """Probability `masses` on pairs of a draw and a node, and the mean cost of the last stage."""

    masses: Floats
    draws: Ints
    nodes: Ints
    states: Floats
    cost: float = 0.0


def expected_cost(policy: Policy, parameters: Floats) -> float:
    """Return the policy's cost on the grid, on average over draws that each hold throughout.

    The distribution over nodes is carried forward from the start by the Chapman-Kolmogorov
    equation, and resampled whenever it is spread over too many of them.
    """
    model, stored, n_states = policy.model, policy.stored, policy.model.grid.n_states
    most = _MOST_NODES_FOLLOWED if isinstance(stored, GridValues) else _MOST_NODES_LOOKED_AHEAD
    generator, count = np.random.default_rng(0), len(parameters)

    def controller(stage: int, now: _Distribution) -> Ints:
        if not stage:
            return np.repeat(policy.act(0, model.start[None]), count)
        if stage >= model.decisions:
            return np.zeros(len(now.nodes), np.int64)
        if isinstance(stored, GridValues) and policy.problem.method.backup == "greedy":
            return np.asarray(stored.actions[stage, now.nodes], np.int64)
        return policy.act(stage, now.states)

    def transition(stage: int, now: _Distribution, actions: Ints) -> _Distribution:
        rows, costs = _rows(model, now.states, actions, parameters, now.draws)
        cost = float((now.masses * costs).sum())
        if stage + 1 == model.stages or not rows.columns.size:
            return now._replace(masses=np.zeros(0), cost=cost)
        sources = rows.row_of_entry()
        pairs, which = np.unique(now.draws[sources] * n_states + rows.columns, return_inverse=True)
        masses = np.bincount(which, now.masses[sources] * rows.weights).astype(np.float64)
        if len(masses) > most:
            masses = _thinned(masses, most, generator)
        draws, nodes = np.divmod(pairs[masses > 0.0], n_states)
        states = policy.problem.states_at(nodes)
        return _Distribution(masses[masses > 0.0], draws, nodes, states, cost)

    masses, off_the_grid, total = np.full(count, 1.0 / count), np.zeros(0, np.int64), 0.0
    start = _Distribution(masses, np.arange(count), off_the_grid, model.start_states(parameters))
    for step in rollout(transition, controller, start, range(model.stages)):
        total += model.discount**step.stage * step.state.cost
        if not step.state.masses.size:
            break
        progress.report("Auditing", (step.stage + 1) / model.stages)
    return total


def _audit_augmented(policy: Policy, runs: Runs, seed: int) -> Audit:
    """What is not learned is held at its central value, so that nature has nothing to choose."""
    model, augmented, problem = policy.model, policy.model.augmented, policy.problem
    assert augmented is not None
    planned, neutral = augmented.as_planned(model.central), policy
    parameters = augmented.knowing(planned, runs.parameters)[:, 0]
    own, central = (augmented.row_parameters(x) for x in (problem.parameters, model.central))
    if not (own == central).all():
        neutral = solve_problem(GridProblem(model, problem.method, model.central))
    charged = model.as_planned()
    told = run_strategy(charged, Foresight(neutral), parameters, seed)
    starts = Belief(
        model.start_states(parameters)[:, None], model.as_recorded(0, parameters)[:, None]
    )
    modes = np.full(len(runs), model.actions.start_mode)
    best = neutral.cheapest(0, starts, modes)
    expected = neutral.draw_costs(0, starts, modes, best[:, None]).ravel()
    error = (told.costs - expected).std(ddof=min(len(runs) - 1, 1)) / math.sqrt(len(runs))
    price = None
    if model.has_reports:
        same = (
            told
            if neutral is policy
            and charged is model
            and np.array_equal(parameters, runs.parameters)
            else run_strategy(model, Foresight(policy), runs.parameters, seed)
        )
        price = runs.mean_cost - same.mean_cost
    return Audit(float(expected.mean()), told.mean_cost, float(error), price)


def audit(policy: Policy, runs: Runs, seed: int) -> Audit:
    """Audit a policy. Its `runs` serve as they are if no parameter is uncertain."""
    model = policy.model
    if model.augmented:
        with progress.reporting_to(None):
            return _audit_augmented(policy, runs, seed)
    parameters = model.planning_draws(policy.problem.method.draws)
    if runs.census is not None or not (runs.parameters == parameters[0]).all():
        each = max(len(runs) // (3 * len(parameters)), _RUNS_PER_DRAW)
        with progress.reporting_to(None):
            repeated = np.repeat(parameters, each, axis=0)
            runs = run_strategy(model.as_planned(), policy, repeated, seed)
    by_draw = runs.costs.reshape(len(parameters), -1)
    variance = by_draw.var(axis=1, ddof=1).mean() if by_draw.shape[1] > 1 else 0.0
    return Audit(expected_cost(policy, parameters), runs.mean_cost, math.sqrt(variance / len(runs)))
