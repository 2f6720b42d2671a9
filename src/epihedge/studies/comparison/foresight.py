"""What a planner would achieve who knew each run's true parameters, though not its random numbers.

That takes a solve for every draw, so it is done for a pool of the plan's draws, and the plan is run
again on that pool with the same seed. A policy that learns needs no pool, as its values already
span transmission and the measures' effects.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.planning.plans import Plan
from epihedge.planning.policy import Foresight, Policy
from epihedge.planning.simulation import Controller, Runs, Strategy, run_strategy
from epihedge.studies.comparison.figures import COSTS, Figures, Scores, paired, scaled, scores_of
from epihedge.studies.comparison.rivals import Rivals

POOL_DRAWS, RUNS_PER_DRAW = 40, 10


@dataclass(frozen=True)
class _KnowingTheStart:
    """Takes the first decision on each run's true start, where others see the central one."""

    policy: Policy
    starts: Floats

    def act(self, stage: int, states: Floats) -> Ints:
        return self.policy.act(stage, states if stage else self.starts)


def knowing(policy: Policy, parameters: Floats) -> Strategy | Controller:
    """Return a policy's follower who is told the truth of each of these runs from the start."""
    if policy.model.augmented:
        return Foresight(policy)
    return _KnowingTheStart(policy, policy.model.start_states(parameters))


@dataclass(frozen=True)
class Pool:
    """The figures of `plan` and `foresight` on the pool, and foresight's costs for all runs."""

    draws: int
    runs: int
    figures: dict[str, Figures]
    scaled_costs: Figures


def pool_of(runs: Runs, seed: int) -> Floats:
    """Pick a draw at random from each equal band of the runs' costs, so as to span them."""
    count = min(POOL_DRAWS, len(runs))
    shares = (np.arange(count) + np.random.default_rng([seed, 2]).random(count)) / count
    places = np.minimum(shares * len(runs), len(runs) - 1).astype(np.int64)
    return np.asarray(runs.parameters[np.argsort(runs.costs, kind="stable")[places]])


def _joined(parts: list[Runs]) -> Runs:
    names = (field.name for field in fields(Runs) if getattr(parts[0], field.name) is not None)
    return Runs(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


def foresight_on_pool(
    plan: Plan, plan_scores: Scores, rivals: Rivals, tell: Callable[[float], None]
) -> Pool:
    """`tell` hears the share of the pool that is done."""
    model, pool = plan.policy.model, pool_of(plan.simulated, plan.seed)
    parameters = np.repeat(pool, RUNS_PER_DRAW, axis=0)
    # New random numbers, since the old runs' helped to choose the pool.
    numbers = len(plan.simulated) + np.arange(len(parameters))
    parts = []
    for index, draw in enumerate(pool):
        tell(index / len(pool))
        some = slice(index * RUNS_PER_DRAW, (index + 1) * RUNS_PER_DRAW)
        told = knowing(rivals.policy(rivals.central, draw[None]), parameters[some])
        parts.append(run_strategy(model, told, parameters[some], plan.seed, numbers[some]))
    plans = scores_of(run_strategy(model, plan.policy, parameters, plan.seed, numbers), model)
    own = scores_of(_joined(parts), model)
    scores = {"plan": plans, "foresight": own}
    figures = {name: paired(each, plans, RUNS_PER_DRAW) for name, each in scores.items()}
    overall = {cost: float(plan_scores[cost].mean()) for cost in COSTS}
    costs = {cost: scaled(own[cost], plans[cost], overall[cost], RUNS_PER_DRAW) for cost in COSTS}
    return Pool(len(pool), len(parameters), figures, costs)
