"""Fixed schedules on the mean course in groups, for many orders and draws at once."""

from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.threads import in_pieces
from epihedge.dynamics.rollout import rollout
from epihedge.models.outbreak.groups.model import GroupModel
from epihedge.models.outbreak.state import ALL_INFECTIONS

# Courses count as one if they are this near in log infected, and in the share infected so far.
_LOG_INFECTED_APART, _SHARE_APART = 0.25, 0.03
_SLACK = 1.05
_ROWS_PER_PIECE = 512


class Schedules(NamedTuple):
    """Each row has a draw, its measure at every decision, and the decision at which doses stop."""

    draws: Ints
    levels: Ints
    stops: Ints

    def taking(self, rows: Ints) -> "Schedules":
        return Schedules._make(each[rows] for each in self)


class Courses:
    """The vaccine comes when it is due, and is given at full speed until it stops."""

    def __init__(self, model: GroupModel, draws: Floats) -> None:
        campaign, self._model, self.draws = model.campaign, model, draws
        assert campaign is not None
        self._starts = model.start_states(draws)
        stops = np.arange(model.decisions + 1)
        records = np.tile(campaign.at_full_speed(0, 0), (len(stops), 1))
        self._due, self._dose_costs = np.zeros((model.stages, len(stops))), np.zeros(len(stops))
        for stage in range(model.stages):
            is_on = (stage < stops) & (stage >= model.due_stage)
            doses = campaign.doses(records, is_on * campaign.vaccine.levels)
            self._due[stage], records = campaign.due(records, doses), campaign.after(records, doses)
            self._dose_costs += model.discount**stage * campaign.vaccine.cost_per_dose * doses

    def _stage(
        self, stage: int, states: Floats, levels: Ints, ranks: Floats, cases: Ints, stops: Ints
    ) -> tuple[Floats, Floats]:
        """A case is the number of an order times the number of draws, plus the draw's."""
        model, count = self._model, len(self.draws)
        parameters = model.during(stage, self.draws)
        orders, draws = np.divmod(np.arange(len(ranks) * count), count)
        supplies = self._due[stage, stops] / model.dynamics.constants.steps
        every = model.dynamics.cases(states, levels, parameters[draws], cases, supplies)

        def of_piece(first: int, last: int) -> tuple[Floats, Floats]:
            by_case = ("places", "actions", "supplies", "draws")
            some = {name: getattr(every, name)[first:last] for name in by_case}
            return model.dynamics.mean_course(every._replace(ranks=ranks[orders], **some))

        size = max(_ROWS_PER_PIECE, -(-len(states) // 8))
        ends, costs = map(np.concatenate, zip(*in_pieces(of_piece, len(states), size), strict=True))
        return ends, model.discount**stage * costs

    def costs(self, ranks: Floats, orders: Ints, schedules: Schedules) -> Floats:
        """Return the cost of each of the schedules under ranks[orders]."""
        model, space, (draws, levels, stops) = self._model, self._model.actions, schedules
        costs, cases = self._dose_costs[stops], orders * len(self.draws) + draws
        for step in rollout(
            lambda t, now, actions: self._stage(
                t, now[0], space.measures[actions], ranks, cases, stops
            ),
            lambda stage, now: space.table[0, levels[:, stage]],
            (self._starts[draws], costs),
            range(model.stages),
            (space, np.full(len(draws), space.start_mode)),
        ):
            costs += model.discount**step.stage * step.start_costs
            costs += step.state[1]
        return costs

    def _cheapest_measures(self, ranks: Floats, bounds: Floats) -> Ints:
        """Go forward along the ladder, keeping the cheapest of courses that are alike."""
        model, table, count = self._model, self._model.actions.modes, len(ranks) * len(self.draws)
        cases, costs, trail, ladder = np.arange(count), np.zeros(count), [], model.actions.ladder
        states, modes = (
            self._starts[cases % len(self.draws)],
            np.full(count, model.actions.start_mode),
        )
        for stage in range(model.stages):
            prices = table.start_costs(modes[:, None], ladder)
            prices = prices if stage < model.decisions else np.zeros((len(modes), 1))
            parents, rungs = np.nonzero(np.isfinite(prices))
            cases, levels = cases[parents], ladder[rungs]
            modes = table.following(modes[parents], levels)
            stops = np.full(len(cases), model.decisions)
            states, paid = self._stage(stage, states[parents], levels, ranks, cases, stops)
            costs = costs[parents] + paid + model.discount**stage * prices[parents, rungs]
            infected = np.log1p(states[:, 1] + states[:, 2]) // _LOG_INFECTED_APART
            so_far = model.dynamics.layout.detail(states)[:, ALL_INFECTIONS].sum(axis=1) // (
                _SHARE_APART * model.population
            )
            keys = (
                (cases * 2 + table.waits(modes).any(axis=1)) * 2.0**10 + infected
            ) * 2.0**20 + so_far
            by_cost = np.argsort(costs, kind="stable")
            is_hopeful = costs <= bounds[cases]
            is_hopeful[by_cost[np.unique(cases[by_cost], return_index=True)[1]]] = True
            by_cost = by_cost[is_hopeful[by_cost]]
            kept = by_cost[np.unique(keys[by_cost], return_index=True)[1]]
            states, cases, modes, costs = states[kept], cases[kept], modes[kept], costs[kept]
            trail.append((parents[kept], levels[kept]))
        by_cost = np.argsort(costs, kind="stable")
        rows, chosen = by_cost[np.unique(cases[by_cost], return_index=True)[1]], []
        for parents, levels in reversed(trail):
            chosen.append(levels[rows])
            rows = parents[rows]
        return np.column_stack(chosen[::-1][: model.decisions])

    def _steady_costs(self, ranks: Floats) -> Floats:
        """Return each case's cost under the best measure that never changes."""
        model, count, ladder = self._model, len(ranks) * len(self.draws), self._model.actions.ladder
        cases, rungs = np.divmod(np.arange(count * len(ladder)), len(ladder))
        orders, draws = np.divmod(cases, len(self.draws))
        steady = np.repeat(ladder[rungs, None], model.decisions, axis=1)
        tried = Schedules(draws, steady, np.full(len(cases), model.decisions))
        return np.asarray(self.costs(ranks, orders, tried).reshape(count, -1).min(axis=1))

    def cheapest(self, ranks: Floats, known: Floats | None) -> Schedules:
        """Return a nearly cheapest schedule for each order and then each draw.

        A course is given up once it is well past a cost that is `known`, orders by draws.
        """
        bounds = _SLACK * (self._steady_costs(ranks) if known is None else known.ravel())
        levels, model = self._cheapest_measures(ranks, bounds), self._model
        stops = np.unique(
            np.linspace(min(model.due_stage, model.decisions), model.decisions, 20).astype(np.int64)
        )
        cases = np.repeat(np.arange(len(levels)), len(stops))
        orders, draws = np.divmod(cases, len(self.draws))
        tried = Schedules(draws, levels[cases], np.tile(stops, len(levels)))
        best = self.costs(ranks, orders, tried).reshape(len(levels), -1).argmin(axis=1)
        return tried.taking(np.arange(len(levels)) * len(stops) + best)
