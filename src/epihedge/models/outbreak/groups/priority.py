"""Choose the order of priority.

The best order depends on the measures: to suppress favours those who spread, and to let an epidemic
run favours those whom it harms. So each order is judged with the cheapest schedule found for it in
each of a few draws. The search starts from the usual orders, and moves one group at a time. A move
is first tried on the schedules at hand, which is far quicker than to find its own.

With G groups there are (G - 1)^2 moves, and the course of an outbreak costs G^2 for its contacts.
So the full search grows as G^4. The quick one cuts an order into a fixed number of blocks of
neighbours, and moves a block at a time, so it grows as G^2.
"""

import json
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations

import numpy as np

from epihedge.base import progress
from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.time_limit import require_time
from epihedge.mdp.sets.mixture import cvar
from epihedge.models.loading import load_saved_scenario
from epihedge.models.outbreak.groups.model import GroupModel
from epihedge.models.outbreak.groups.orders import given_order, highest_first, named, usual_orders
from epihedge.models.outbreak.groups.schedules import Courses, Schedules
from epihedge.models.outbreak.scenario import OutbreakScenario

_DRAWS = 6
_ROUNDS, _CLIMBERS, _NEIGHBOURS = 3, 3, 3
_SCHEDULES_TRIED = 4
_QUICK_BLOCKS, _QUICK_DRAWS = 9, 4
_ORDERS_AT_ONCE = 128  # This bounds the memory.
_USUAL_COURSES_PER_MOVE = 100  # in each draw, over a whole search
_LEAST_GAIN = 1e-4
_SHARING_MUST_GAIN = 0.005  # A strict order is simpler to run, and to tell.
_BESIDE_THE_ORDER = ("name", "sources", "strategies", "grid", "reports", "currency")


def _moves(order: Floats, blocks: int) -> Floats:
    """Return the strict orders that differ from one by the place of a single one of its blocks."""
    ranks, moved = highest_first(-order), []
    block_of = ranks * blocks // len(ranks)
    for block, place in permutations(range(blocks), 2):
        places = np.where(block_of == block, place + (0.5 if place > block else -0.5), block_of)
        moved.append(np.argsort(np.lexsort((ranks, places))))
    return np.unique([ranks, *moved], axis=0)


class _Search:
    """`orders` are those that have schedules of their own, each with one for every draw."""

    def __init__(self, model: GroupModel, blocks: int) -> None:
        method = model.scenario.method
        draws = model.planning_draws(
            min(method.draws, _DRAWS) if method.ambiguity == "draws" else 1
        )
        self._courses, self._caution, self._count = (
            Courses(model, draws),
            method.caution,
            len(draws),
        )
        self.orders, self._found = np.zeros((0, len(model.groups))), list[Schedules]()
        self._blocks = blocks
        courses = _USUAL_COURSES_PER_MOVE * len(draws) * (blocks - 1) ** 2
        self.seconds = courses * model.stages * model.seconds_per_row

    def add(self, orders: Sequence[Floats]) -> bool:
        """Find schedules for the orders that have none. Return whether there were any."""
        new = [x for x in np.unique(orders, axis=0) if not (self.orders == x).all(axis=1).any()]
        if new:
            known = self._table(np.array(new)).min(axis=1) if self._found else None
            self._found.append(self._courses.cheapest(np.array(new), known))
            self.orders = np.vstack([self.orders, new])
        return bool(new)

    def _table(self, orders: Floats, sources: Ints | None = None) -> Floats:
        """Return orders by sources by draws: the cost with the schedules of those known orders."""
        known = Schedules._make(map(np.concatenate, zip(*self._found, strict=True)))
        rows = np.arange(len(known.draws)).reshape(-1, self._count) if sources is None else sources
        # Orders that are alike often have the same schedule, which need only be tried once.
        _, firsts, places = np.unique(
            np.column_stack(known)[rows.ravel()], axis=0, return_index=True, return_inverse=True
        )
        distinct, costs = rows.ravel()[firsts], []
        for some in np.array_split(orders, -(-len(orders) // _ORDERS_AT_ONCE)):
            tried = known.taking(np.tile(distinct, len(some)))
            costs.append(self._courses.costs(some, np.arange(len(some)).repeat(len(firsts)), tried))
        table = np.concatenate(costs).reshape(len(orders), -1)
        return table[:, places].reshape(len(orders), -1, self._count)

    def costs(self, orders: Floats, sources: Ints | None = None) -> Floats:
        return cvar(self._table(orders, sources).min(axis=1), self._caution, axis=1)

    def climb(self, order: Floats) -> Floats:
        """Make the best move until none gains. Return the last order's neighbours, best first."""
        best = np.argsort(self._table(order[None])[0], axis=0, kind="stable")[:_SCHEDULES_TRIED]
        sources, cost = best * self._count + np.arange(self._count), np.inf
        for _ in range(min(len(order), 10)):
            moves = _moves(order, self._blocks)
            costs = self.costs(moves, sources)
            if not costs.min() < (1.0 - _LEAST_GAIN) * cost:
                break
            order, cost = moves[costs.argmin()], costs.min()
        # Moves among groups that no dose reaches all cost the same, and count once.
        return np.asarray(moves[np.unique(costs, return_index=True)[1]])


def _checked_task(groups: int, seconds: float) -> str:
    """Name the search, with its time if that is long. Refuse it if that is too long."""
    require_time(
        seconds,
        f"Choosing the order of priority among {groups} groups",
        Diagnostic.note(
            "give-the-order",
            "Give the order in {vaccine.priority}, or merge some groups.",
            "A first look finds a good order quickly: brief(..., "
            "coarse=True).policy.model.priority.",
        ),
    )
    wait = f" (roughly {seconds / 60.0:.0f} minutes, which vaccine.priority would spare)"
    return "Choosing the order of priority" + wait * (seconds > 120.0)


def _searched(model: GroupModel, blocks: int) -> Floats:
    if model.overflow_limit is not None:  # The price that meets the limit is not known yet.
        model = model.with_capacity_penalty(
            model.actions.running_costs.max() / model.days_per_stage
        )
    search, prices = _Search(model, blocks), model.severity.prices(model.central)[0]
    task = _checked_task(len(model.groups), search.seconds)
    progress.report(task, 0.0)
    search.add([*usual_orders(model.scenario).values(), highest_first(prices)])
    for done in range(_ROUNDS):
        progress.report(task, done / _ROUNDS)
        starts = search.orders[np.argsort(search.costs(search.orders), kind="stable")]
        best, *others = map(search.climb, starts[: _CLIMBERS if done else None])
        if not search.add([*best[:_NEIGHBOURS], *(each[0] for each in others)]):
            break
    is_shared = np.array([len(set(order)) < len(order) for order in search.orders])
    costs = search.costs(search.orders) * (1.0 + _SHARING_MUST_GAIN * is_shared)
    return np.asarray(search.orders[np.lexsort((is_shared, costs))[0]])


@lru_cache(32)
def _chosen(data: str, blocks: int) -> Floats:
    scenario = load_saved_scenario(json.loads(data))
    assert isinstance(scenario, OutbreakScenario)
    model = GroupModel(scenario, [np.arange(len(scenario.groups), dtype=np.float64)])
    if len(model.groups) == 1 or model.first_vaccination_stage >= model.decisions:
        return model.dynamics.ranks
    return _searched(model, blocks)


def order_of_priority(scenario: OutbreakScenario) -> Floats:
    """Return each group's rank: that of vaccine.priority, or else the one that a plan chooses."""
    if (given := given_order(scenario)) is not None:
        return given
    return _best_order(scenario, len(scenario.groups))


def first_look_priority(
    scenario: OutbreakScenario, earlier: Sequence[Sequence[str]]
) -> Sequence[Sequence[str]]:
    """Return an `earlier` plan's order if it names the same groups, or else the quick search's.

    With so few groups that the full search is as quick, return none, and let the plan choose.
    """
    names = [group.name for group in scenario.groups]
    if {name for rank in earlier for name in rank} == set(names):
        return earlier
    if len(names) <= _QUICK_BLOCKS:
        return ()
    method = scenario.method.model_copy(update={"draws": min(scenario.method.draws, _QUICK_DRAWS)})
    return named(names, _best_order(scenario.model_copy(update={"method": method}), _QUICK_BLOCKS))


def orders_to_compare(scenario: OutbreakScenario) -> dict[str, Floats]:
    """Return the usual orders, and the quick search's if the scenario fixes its own."""
    if given_order(scenario) is None:
        return usual_orders(scenario)
    blocks = min(len(scenario.groups), _QUICK_BLOCKS)
    return usual_orders(scenario) | {"the best found": _best_order(scenario, blocks)}


def _best_order(scenario: OutbreakScenario, blocks: int) -> Floats:
    start = scenario.start.date
    earlier = tuple(entry for entry in scenario.history if start and entry.date < start)
    data = scenario.model_copy(update={"history": earlier}).as_data()
    data["vaccine"].pop("priority", None)
    kept = {key: value for key, value in data.items() if key not in _BESIDE_THE_ORDER}
    return _chosen(json.dumps(kept), blocks)


def grouped_model(scenario: OutbreakScenario, axes: Sequence[Floats] | None) -> GroupModel:
    if axes is None:
        return GroupModel(scenario, [order_of_priority(scenario)]).laid_out()
    if len(axes) <= len(GroupModel.axes):
        raise InputError(
            "A plan with groups needs the axes of its grid, and its order of priority."
        )
    return GroupModel(scenario, axes)
