"""Meet a limit on the chance of ever exceeding the beds, by a price on coming near them.

The chance is no sum over stages, so backward induction cannot bound it. But it falls as the model's
capacity penalty rises. The search solves and simulates at a few prices, on runs that nothing is
judged on, and keeps the cheapest policy that is within the limit.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epihedge.base import progress
from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.actions import ActionSpace
from epihedge.models.loading import ScenarioSource, load_scenario
from epihedge.models.protocols import Burden
from epihedge.planning.policy import OverflowLimit, Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.simulation import Controller, Strategy, overflows, run_strategy
from epihedge.planning.solving import grid_problem, solve_problem

_FIRST_RUN_NUMBER = 2**41
_RUNS, _MOST_RUNS, _OVERFLOWS_WANTED = 1000, 4000, 50
_SCREENING_RUNS = (200, 500)
_MOST_PRICES = 8
# Until two prices tell the slope, the odds of an avoidable overflow fall as this power of price.
_USUAL_POWER, _MOST_STEP = 2.0, 30.0
_CLOSE_IN_COST = 0.01


class _Trial(NamedTuple):
    price: float
    chance: float
    costs: Floats  # of the runs that it needed

    def cost_beside(self, other: "_Trial") -> float:
        """Return the mean cost, scaled from the runs that both have to all of the other's."""
        shared = min(len(self.costs), len(other.costs))
        others = float(other.costs[:shared].mean())
        scale = float(other.costs.mean()) / others if others else 1.0
        return scale * float(self.costs[:shared].mean())


class _Strictest(NamedTuple):
    actions: ActionSpace

    def act(self, stage: int, states: Floats) -> Ints:
        return np.full(len(states), self.actions.strictest(stage))


class _Judge:
    """Puts strategies through the same runs. One that is far from the aim needs only the first."""

    def __init__(self, model: Burden, limit: float, seed: int) -> None:
        self.runs = min(max(_RUNS, math.ceil(_OVERFLOWS_WANTED / max(limit, 1e-9))), _MOST_RUNS)
        self._parameters = model.fresh_draws(self.runs, np.random.default_rng([seed, 6]))
        self._model, self._seed = model, seed

    def error(self, chance: float, runs: int | None = None) -> float:
        return math.sqrt(chance * (1.0 - chance) / (runs or self.runs))

    def __call__(self, strategy: Strategy | Controller, aim: float | None) -> tuple[float, Floats]:
        """Return the chance of overflow, and the runs' costs."""
        done = np.zeros((2, 0))
        for first, end in pairwise((0, *_SCREENING_RUNS, self.runs)):
            numbers = _FIRST_RUN_NUMBER + np.arange(first, end)
            runs = run_strategy(
                self._model, strategy, self._parameters[first:end], self._seed, numbers
            )
            done = np.hstack([done, [overflows(self._model, runs), runs.costs]])
            chance = float(done[0].mean())
            if aim is not None and chance - aim > 2.5 * self.error(aim, end):
                break
        return chance, done[1]


def _log_odds(chance: float, least: float, runs: int) -> float:
    return math.log((max(chance - least, 0.0) * runs + 0.5) / ((1.0 - chance) * runs + 0.5))


def _next_price(trials: list[_Trial], aim: float, least: float, runs: int, guess: float) -> float:
    """Follow the line of log odds against log price, but stay inside any bracket."""
    priced = sorted((trial for trial in trials if trial.price), key=lambda trial: trial.price)
    if not priced:
        return guess
    over, within = ([t for t in priced if (t.chance > aim) == side] for side in (True, False))
    pair = [over[-1], within[0]] if over and within else over[-2:] or within[:2]
    logs = np.log([trial.price for trial in pair])
    excess = [_log_odds(trial.chance, least, runs) - _log_odds(aim, least, runs) for trial in pair]
    if over and within:
        share = min(max(excess[0] / (excess[0] - excess[1]), 0.25), 0.75)
        return math.exp(logs[0] + share * (logs[1] - logs[0]))
    power = (excess[0] - excess[1]) / (logs[1] - logs[0]) if len(pair) > 1 else _USUAL_POWER
    nearest = -1 if over else 0
    step = min(max(abs(excess[nearest]) / max(power, 1e-9), 0.2), math.log(_MOST_STEP))
    return math.exp(logs[nearest] + (step if over else -step))


def _first_guess(model: Burden, free_cost: float) -> float:
    """Full beds for a day are worth about a day of the strictest measure, or of the whole plan."""
    days = model.terms.days_per_stage or 1.0
    return max(float(model.actions.running_costs.max()), free_cost / model.stages, 1.0) / days


def _searched(problem: GridProblem, limit: float, seed: int) -> Policy:
    model, judge = problem.model, _Judge(problem.model, limit, seed)
    least_chance, _ = judge(_Strictest(model.actions), None)
    # Half a standard error of margin. If the limit is out of reach, come as near as can be told.
    aim = limit - 0.5 * judge.error(limit)
    if least_chance > aim and not model.uncontrolled_stages:
        is_in_reach = least_chance <= limit
        aim = limit if is_in_reach else least_chance + 0.5 * judge.error(least_chance)
    slack, trials, price = 2.0 * judge.error(aim), list[_Trial](), 0.0
    floor, best = min(least_chance, aim - slack), None
    while True:
        policy = solve_problem(problem.with_capacity_penalty(price), seed)
        trials.append(_Trial(price, *judge(policy, aim)))
        kept = min(trials, key=lambda each: (max(each.chance, aim), each.price))
        best = policy if kept is trials[-1] else best
        del policy  # A table may take a gigabyte.
        cost = float(kept.costs.mean())
        cheaper = [each.cost_beside(kept) for each in trials if each.price < kept.price]
        is_close = kept.chance >= aim - slack or cost <= (1 + _CLOSE_IN_COST) * max(
            cheaper, default=cost
        )
        if (kept.chance <= aim and is_close) or len(trials) > _MOST_PRICES:
            break
        guess = _first_guess(model, trials[0].cost_beside(kept))
        price = _next_price(trials, aim - slack / 2.0, max(floor, 0.0), judge.runs, guess)
    assert best is not None
    least_chance = min(least_chance, *(each.chance for each in trials))
    free = trials[0].chance, trials[0].cost_beside(kept)
    return replace(
        best, limit=OverflowLimit(limit, kept.chance, least_chance, kept.price, cost, *free)
    )


def solve_within_limit(problem: GridProblem, seed: int = 0) -> Policy:
    """Solve a problem, and keep to its model's limit on overflow if it has one."""
    if problem.model.overflow_limit is None:
        return solve_problem(problem, seed)
    progress.report("Meeting the limit on overflow", 0.0)
    return _searched(problem, problem.model.overflow_limit, seed)


def solve(scenario: ScenarioSource, *, seed: int = 0) -> Policy:
    """Return a scenario's policy, with no audit. Only RTDP and a limit on overflow use the seed."""
    return solve_within_limit(grid_problem(load_scenario(scenario)), seed)
