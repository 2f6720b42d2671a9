"""Run a strategy on the Markov chain over the grid's nodes, which is how the paper tests one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.rollout import rollout
from epihedge.models.paper.model import PaperModel
from epihedge.models.paper.scenario import PaperScenario
from epihedge.studies.reproduction.options import changed
from epihedge.studies.reproduction.worlds import mixed, world_rows

# From a stage and rows of people by compartment to the index of an action for each.
Strategy: TypeAlias = Callable[[int, Floats], Ints]


@dataclass(frozen=True, eq=False)
class ChainRuns:
    """Arrays are by run and then by stage. `shares` has one more stage, the last state."""

    scenario: PaperScenario
    shares: dict[str, Floats]  # by compartment
    levels: dict[str, Ints]  # by control
    stage_costs: Floats
    largest_distances: Floats  # by run: how far from nominal a row was, in L1

    @property
    def costs(self) -> Floats:
        discounts = self.scenario.discount ** np.arange(self.stage_costs.shape[1])
        return np.asarray((self.stage_costs * discounts).sum(axis=1))

    def totals(self, **labels: Any) -> pd.DataFrame:
        """Return a row for each run. Only `cost` is discounted."""
        scenario, late = self.scenario, self.stage_costs.shape[1] // 2
        vaccinated = self.shares["susceptible"][:, :-1] * self.levels["vaccination"] / scenario.L
        spending = scenario.Q * scenario.N * vaccinated + scenario.k_R * self.levels["measure"]
        columns = {
            "run": np.arange(len(spending)) + 1,
            "cost": self.costs,
            "mean_infectious_share": self.shares["infectious"].mean(axis=1),
            "vaccinated_share": vaccinated.sum(axis=1),
            "vaccination_stages": (vaccinated > 0.0).sum(axis=1),
            "control_spending": spending.sum(axis=1),
            "early_control_spending": spending[:, :late].sum(axis=1),
            "late_control_spending": spending[:, -late:].sum(axis=1),
            "largest_l1_distance": self.largest_distances,
        }
        return pd.DataFrame({**labels, **columns})

    def course(self, **labels: Any) -> pd.DataFrame:
        """Return the means over runs at each stage. The last stage has no action and no cost."""
        shares = {name: by_run.mean(axis=0) for name, by_run in self.shares.items()}
        columns = {
            "stage": np.arange(len(shares["infectious"])) + 1,
            "infectious_share": shares["infectious"],
            "recovered_share": 1.0 - np.sum([*shares.values()], axis=0),
            "stage_cost": np.append(self.stage_costs.mean(axis=0), np.nan),
            **{name: np.append(each.mean(axis=0), np.nan) for name, each in self.levels.items()},
        }
        return pd.DataFrame({**labels, **columns})


class _Visit(NamedTuple):
    """Where each run is, and the cost and L1 distance from nominal of the row that led there."""

    nodes: Ints
    states: Floats
    costs: Floats
    distances: Floats


def _drawn(rows: Any, uniforms: Floats) -> Ints:
    """Invert each row's distribution function, so that similar rows give similar draws."""
    cumulative = np.append(0.0, np.cumsum(rows.data))
    firsts, ends = rows.indptr[:-1], rows.indptr[1:]
    targets = cumulative[firsts] + uniforms * (cumulative[ends] - cumulative[firsts])
    entries = np.clip(np.searchsorted(cumulative, targets, side="right") - 1, firsts, ends - 1)
    return np.asarray(rows.indices[entries], np.int64)


def run_chain(
    scenario: PaperScenario, strategy: Strategy, world: str, runs: int, seed: int
) -> ChainRuns:
    """Simulate from the scenario's start. The seed and a run's number fix its random numbers.

    Each run has a random kernel of its own, so that no verdict rests on one lucky draw of it. The
    chain never absorbs at the boundary, whatever the planner assumed, so that costs compare.
    """
    model = PaperModel(changed(scenario, {"boundary": "extend"}))
    generator = np.random.default_rng(seed)
    kernel_keys = generator.integers(2**63, size=runs, dtype=np.uint64)

    def transition(stage: int, now: _Visit, actions: Ints) -> _Visit:
        keys = mixed(mixed(kernel_keys, now.nodes), actions)
        rows, costs, distances = world_rows(model, world, now.states, actions, keys)
        nodes = _drawn(rows, generator.random(runs))
        return _Visit(nodes, model.states_at(model.grid.coordinates(nodes)), costs, distances)

    off_the_grid = np.full(runs, model.grid.n_states)  # The start need not be a node.
    start = _Visit(off_the_grid, np.tile(model.start, (runs, 1)), *np.zeros((2, runs)))
    stages = range(model.stages)
    steps = list(rollout(transition, lambda t, now: strategy(t, now.states), start, stages))
    visits = zip(start, *(step.state for step in steps), strict=True)
    _, states, costs, distances = (np.stack(parts, axis=1) for parts in visits)
    people, taken = model.people(states), np.stack([step.actions for step in steps], axis=1)
    shares = {name: people[name] / model.population for name in model.compartments}
    levels = {each.name: model.actions.levels_of(each.name)[taken] for each in model.terms.controls}
    return ChainRuns(scenario, shares, levels, costs[:, 1:], distances.max(axis=1))
