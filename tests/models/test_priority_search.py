"""The search for an order of priority among many groups."""

from itertools import permutations

import numpy as np
import pytest
from regions import CASES

from benchmarks.groups import ages
from epihedge import InputError, brief, load_scenario, solve
from epihedge.base import progress
from epihedge.models.outbreak.groups import priority
from epihedge.models.outbreak.groups.schedules import Courses

SHORT = {
    "reports": None,
    "disease.drift_per_week": None,
    "schedule.decisions": 10,
    "schedule.step_days": 1,
    "vaccine.from_day": 0,
    "method.draws": 2,
    "grid": {"susceptible": 5, "infected": 12, "exposed_share": 2},
}


def short(groups, changes=None):
    return load_scenario("covid", ages(groups) | SHORT | (changes or {}))


@pytest.mark.parametrize(
    "blocks", [[[3], [0], [4], [1], [2]], [[5, 2, 0], [6, 1], [4, 3]]], ids=["groups", "blocks"]
)
def test_the_moves_are_those_of_taking_a_block_out_and_putting_it_back(blocks):
    expected = {tuple(np.concatenate(blocks))}
    for taken, place in permutations(range(len(blocks)), 2):
        moved = blocks.copy()
        moved.insert(place, moved.pop(taken))
        expected.add(tuple(np.concatenate(moved)))
    moves = priority._moves(np.argsort(np.concatenate(blocks)).astype(float), len(blocks))
    assert {tuple(np.argsort(ranks)) for ranks in moves} == expected


def test_a_plan_keeps_the_order_action_and_cost_that_release_9e157ba_gave():
    released = {"admissions_per_infection": 0.029, "deaths_per_infection": 0.005}
    policy = solve(short(12, {"outcomes": released, "hospital.beds_per_infectious": 0.18}))
    assert policy.model.dynamics.ranks.tolist() == [6, 3, 1, 0, 2, 4, 5, 7, 8, 9, 10, 11]
    assert policy.first_action == (2, 2)
    assert policy.planned_cost == pytest.approx(2018206118.5, rel=1e-6)


def test_the_quick_order_costs_little_more_than_the_full_searchs():
    quick = priority.first_look_priority(short(12), ())
    cost = solve(short(12, {"vaccine.priority": quick})).planned_cost
    assert cost == pytest.approx(solve(short(12)).planned_cost, rel=0.01)


def test_the_quick_search_tries_no_more_orders_for_more_groups(monkeypatch):
    tried, costs = [], Courses.costs

    def counting(self, ranks, *others):
        tried.append(len(ranks))
        return costs(self, ranks, *others)

    monkeypatch.setattr(Courses, "costs", counting)
    scenario = short(40, {"method.draws": 1})
    order = priority.first_look_priority(scenario, ())
    assert sorted(name for (name,) in order) == sorted(group.name for group in scenario.groups)
    # Ten climbs of ten steps, over the 65 orders that nine blocks give, and a few orders besides.
    assert 65 < sum(tried) < 10 * 10 * 65 + 100
    assert max(tried) == 65


def test_a_first_look_borrows_only_an_order_of_the_same_groups():
    scenario, earlier = short(2), (("group 2",), ("group 1",))
    assert priority.first_look_priority(scenario, earlier) == earlier
    assert priority.first_look_priority(scenario, (("group 2",), ("others",))) == ()


def test_a_long_search_says_so_before_it_starts_and_one_of_many_hours_is_refused():
    def stop(task, share_done):
        raise progress.Stopped(task)

    scenario = load_scenario("covid", ages(100))
    with progress.reporting_to(stop):
        with pytest.raises(progress.Stopped, match=r"roughly \d+ minutes.*vaccine\.priority"):
            solve(scenario)
        longer = load_scenario(scenario, {"schedule.decisions": 200})
        with pytest.raises(InputError, match=r"100 groups would take about .* hours.*priority"):
            solve(longer)
        assert load_scenario(longer, {"vaccine.priority": ["group 9"]}).build().priority


def test_a_first_look_at_many_groups_makes_only_the_quick_search(monkeypatch):
    blocks, searched = [], priority._searched
    monkeypatch.setattr(priority, "_searched", lambda *x: blocks.append(x[1]) or searched(*x))
    scenario = short(11, {"reports.share": 0.3, "start.date": "2024-01-08"})
    assert len(brief(scenario, CASES[:28], coarse=True).policy.model.priority) == 11
    assert blocks == [9]
