"""A closed-loop policy: stored values, and one stage of lookahead into them."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.threads import even_piece_size, in_pieces
from epihedge.dynamics.actions import Action
from epihedge.mdp.block import Block
from epihedge.mdp.future import Future
from epihedge.mdp.sets.mixture import cautious_mean, cvar
from epihedge.mdp.sweeps.by_rows import first_least
from epihedge.models.augmented_state import Belief
from epihedge.models.model import Model
from epihedge.models.scenario import Scenario
from epihedge.planning.augmented_values import AugmentedValues, draw_costs
from epihedge.planning.local_search import cheapest_nearby
from epihedge.planning.options import checked_whole
from epihedge.planning.problem import GridProblem
from epihedge.planning.release import release
from epihedge.planning.view import View

_SECONDS_PER_PIECE = 5e-3
_MOST_ROWS = 100_000  # of one run at a time


@dataclass(frozen=True, eq=False)
class GridValues:
    """From backward induction: `values[t, node]` up to the horizon, and the best actions."""

    values: Floats
    actions: NDArray[np.int16]


@dataclass(frozen=True, eq=False)
class SearchValues:
    """From RTDP: bounds at the nodes that it saw, and a solution on a coarse grid as a guide.

    A node's value is the guide's, moved into the node's bounds if it has any. The lower bounds
    alone would make whatever is unexplored look attractive.
    """

    nodes: Ints
    lower: Floats
    upper: Floats
    guide_model: Model
    guide_values: Floats

    def at(self, stage: int, nodes: Ints, states: Floats) -> Floats:
        grid = self.guide_model.grid
        values = grid.interpolate(self.guide_values[stage], self.guide_model.coordinates_of(states))
        places = np.minimum(np.searchsorted(self.nodes, nodes), len(self.nodes) - 1)
        bounded = np.clip(values, self.lower[stage, places], self.upper[stage, places])
        return np.where(self.nodes[places] == nodes, bounded, values)


@dataclass(frozen=True, eq=False)
class SearchReport:
    """How RTDP went. The exact value lies between `bounds[-1]` and `upper_bound`."""

    bounds: Floats
    upper_bound: float
    states_visited: int
    converged: bool


@dataclass(frozen=True)
class OverflowLimit:
    """How the search for a policy within `max_chance` ended, on its own runs.

    `least_chance` is that of the safest strategy tried, the strictest measures throughout included.
    `price_per_day` is what the policy takes a day of full beds to cost. The last two are for the
    policy that ignores the limit.
    """

    max_chance: float
    chance: float
    least_chance: float
    price_per_day: float
    cost: float
    free_chance: float
    free_cost: float

    @property
    def is_met(self) -> bool:
        return self.chance <= self.max_chance

    @property
    def price_per_overflow(self) -> float:
        """The extra mean cost over the chance that it takes away: that of an overflow averted."""
        averted = self.free_chance - self.chance
        return max(self.cost - self.free_cost, 0.0) / averted if averted > 0.0 else 0.0


@dataclass(frozen=True, eq=False)
class Policy:
    """What to do in any state at any stage. Stages count from 0.

    `planned_cost` is the solver's value at the start, with nature adverse and any penalty included.
    `misfit` is the mean L1 error of linear decision rules, where they are used.
    `release` names the code that solved it, unless it comes from a file that does not say.
    """

    problem: GridProblem
    stored: GridValues | SearchValues | AugmentedValues
    planned_cost: float
    misfit: float | None = None
    search: SearchReport | None = None
    release: str | None = field(default_factory=release)
    limit: OverflowLimit | None = None
    # By load step, the stage that was last asked for and its futures, as a search asks again.
    _last: dict[int, tuple[int, NDArray[np.float32]]] = field(
        default_factory=dict, init=False, repr=False
    )

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def scenario(self) -> Scenario:
        return self.model.scenario

    @property
    def first_action(self) -> Action:
        return self.model.action(self.act(0, self.model.start[None])[0])

    def lookahead(self, stage: int, states: Floats) -> tuple[Block, Future]:
        """Return the rows of some states, and the values that they lead to."""
        assert not isinstance(self.stored, AugmentedValues)
        problem, block = self.problem, self.problem.block_at(states)
        if isinstance(self.stored, GridValues):
            return block, Future(problem.discount * self.stored.values[stage + 1])
        nodes, block = block.section(0, len(block))
        values = self.stored.at(stage + 1, nodes, problem.states_at(nodes))
        return block, Future(problem.discount * values)

    def prior(self, states: Floats, stage: int = 0) -> Belief:
        """Return the belief of one who knows these states, and of the rest only the scenario."""
        draws = self.model.as_expected(stage, self.problem.parameters)
        states = self.model.in_full(states, draws[0])
        return Belief(
            np.repeat(states[:, None], len(draws), 1), np.tile(draws, (len(states), 1, 1))
        )

    def draw_costs(
        self, stage: int, belief: Belief, modes: Ints | None, actions: Ints | None = None
    ) -> Floats:
        """Return the cost from here on, runs by draws by actions, if each draw were the truth.

        `modes` are those in force. An action that is closed or barred costs inf. `actions` has a
        row for each run of those that are to be weighed, if that is not all of them.
        """
        (runs, draws, _), stored, count = belief.states.shape, self.stored, len(self.model.actions)
        actions = np.broadcast_to(np.arange(count), (runs, count)) if actions is None else actions
        if not isinstance(stored, AugmentedValues):
            costs = self.action_costs(stage, belief.states.reshape(runs * draws, -1))
            return np.take_along_axis(costs.reshape(runs, draws, -1), actions[:, None], axis=2)
        if (by_load := self.model.by_load(belief)) is None:
            return self._ahead(0, stage, belief, modes, actions)
        (steps, belief), costs = by_load, np.empty((runs, draws, actions.shape[1]))
        for step in np.unique(steps).tolist():
            alike = steps == step
            in_force = None if modes is None else modes[alike]
            costs[alike] = self._ahead(step, stage, belief.of(alike), in_force, actions[alike])
        return costs

    def _futures(self, step: int, stage: int) -> NDArray[np.float32]:
        assert isinstance(self.stored, AugmentedValues)
        if (last := self._last.get(step)) is None or last[0] != stage:
            values = self.stored.at_load_step(self.problem, step)
            self._last[step] = last = stage, values.after(self.model, stage)
        return last[1]

    def _ahead(
        self, step: int, stage: int, belief: Belief, modes: Ints | None, actions: Ints
    ) -> Floats:
        (runs, draws, _), futures = belief.states.shape, self._futures(step, stage)
        columns = np.array_split(actions, math.ceil(draws * actions.shape[1] / _MOST_ROWS), axis=1)

        def of_piece(first: int, last: int) -> Floats:
            some = slice(first, last)
            given = (
                self.model,
                futures,
                stage,
                belief.of(some),
                modes if modes is None else modes[some],
            )
            return np.concatenate([draw_costs(*given, each[some]) for each in columns], axis=2)

        seconds_each = draws * actions.shape[1] * self.model.seconds_per_row
        size = even_piece_size(runs, seconds_each, _SECONDS_PER_PIECE)
        return np.concatenate(in_pieces(of_piece, runs, size))

    def belief_costs(
        self,
        stage: int,
        belief: Belief,
        modes: Ints | None,
        by_draw: Floats | None = None,
        actions: Ints | None = None,
    ) -> Floats:
        """Return runs by actions: the mean of the costliest 1 - caution of each run's draws.

        What a policy learns is no matter of opinion, and nature would have it against us for the
        whole horizon at once. So there that mean has only the weight `caution`, and the plain mean
        the rest. Without ambiguity, it is the cost at the belief's mean.
        """
        method = self.problem.method
        if method.ambiguity == "none":
            # The load on beds is a product of parameters, and their means would overstate it.
            _, belief = self.model.by_load(belief) or (None, belief)
            return self.draw_costs(stage, belief.mean(), modes, actions)[:, 0]
        by_draw = self.draw_costs(stage, belief, modes, actions) if by_draw is None else by_draw
        is_blended = self.model.learns and 0.0 < method.caution < 1.0
        return (cautious_mean if is_blended else cvar)(by_draw, method.caution, axis=1)

    def cheapest(self, stage: int, belief: Belief, modes: Ints) -> Ints:
        """Return each run's best action. Among more packages than are kept, it is searched for."""
        augmented, space = self.model.augmented, self.model.actions
        if not augmented or augmented.kept.has_every_package:
            return first_least(self.belief_costs(stage, belief, modes))

        def costs_of(runs: Ints, actions: Ints) -> Floats:
            return self.belief_costs(stage, belief.of(runs), modes[runs], actions=actions)

        return cheapest_nearby(
            space, space.modes.measures(modes), augmented.kept.packages, costs_of
        )

    def action_costs(self, stage: int, states: Floats, in_force: int | None = None) -> Floats:
        """Return the planned cost from here on of each action in each state; inf if closed.

        A policy that learns takes transmission as its scenario does. `in_force` is the level of the
        measure, which may be lowered. Without it, start costs count at the first decision only.
        """
        states = self.model.checked_states(states)
        stage = checked_whole("stage", stage, 0, self.model.decisions - 1)
        if self.model.augmented:
            mode = None if stage else self.model.actions.start_mode
            if in_force is not None:
                top_level = self.model.terms.lead.top_level
                mode = self.model.actions.modes.at(
                    checked_whole("in_force", in_force, 0, top_level)
                )
            modes = None if mode is None else np.full(len(states), mode)
            return self.belief_costs(stage, self.prior(states, stage), modes)
        problem, future = self.problem, None
        if isinstance(self.stored, GridValues):  # Then all pieces look into the same values.
            future = Future(problem.discount * self.stored.values[stage + 1])

        def of_piece(first: int, last: int) -> Floats:
            some = states[first:last]
            block, seen = (
                (problem.block_at(some), future) if future else self.lookahead(stage, some)
            )
            return block.row_values(seen, stage).reshape(last - first, -1)

        size = even_piece_size(len(states), problem.seconds_per_state, _SECONDS_PER_PIECE)
        return np.vstack(in_pieces(of_piece, len(states), min(size, problem.states_per_block)))

    def act(self, stage: int, states: Floats, in_force: int | None = None) -> Ints:
        """Return the best action in each state, as an index into `model.actions`."""
        distinct, which = np.unique(self.model.checked_states(states), axis=0, return_inverse=True)
        return first_least(self.action_costs(stage, distinct, in_force))[which]

    def decide(self, view: View) -> Ints:
        """Act in each run of a simulation, on its reports if it has them."""
        if not (view.stage and self.model.augmented):
            return self.act(view.stage, view.states)
        belief = self._told(view) if view.reports is None else view.belief()
        return self.cheapest(view.stage, belief, view.modes)

    def _told(self, view: View) -> Belief:
        """Return the belief of one who is told the state, and all that the context holds."""
        assert self.model.augmented is not None
        truth = view.truth()
        draws = self.model.augmented.knowing(self.problem.parameters, truth.parameters[:, 0])
        if (draws == draws[:, :1]).all():
            draws = draws[:, :1]
        return Belief(np.repeat(truth.states, draws.shape[1], axis=1), draws)


@dataclass(frozen=True)
class Foresight:
    """Follows a policy that has a context, but sees the true state and today's true parameters."""

    policy: Policy

    def decide(self, view: View) -> Ints:
        return self.policy.cheapest(view.stage, view.truth(), view.modes)
