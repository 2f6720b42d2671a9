"""Plans with groups: against fixed schedules and a plan without groups, and saved."""

import json
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from references import shared_folder
from towns import reporting_town, town, town_by_age

from benchmarks.group_schedules import cheapest
from benchmarks.groups import two_regions
from epihedge import (
    advise,
    compare_priorities,
    load_policy,
    load_scenario,
    plan,
    save_policy,
    simulate,
    solve,
)

FIXTURES = Path(__file__).parents[1] / "fixtures"
KNOWN = {"disease__r0": 2.2, "measures__1__reduction": 0.3, "measures__2__reduction": 0.7}


def reference(name):
    return json.loads((shared_folder("reference") / "groups.json").read_text("utf-8"))[name]


@pytest.mark.parametrize("name", ["suppress_until_vaccinated", "spreaders_first"])
@pytest.mark.slow
def test_a_plan_costs_as_little_as_the_reference(name):
    expected = reference(name)
    found = plan(expected["scenario"], runs=100)
    assert found.simulated.mean_cost == pytest.approx(expected["cost"], rel=0.01)
    assert abs(found.audit.gap) < 0.04
    assert found.vaccine_priority[:2] == expected["priority"][:2]


@pytest.mark.slow
def test_two_regions_out_of_step_cost_little_more_than_the_best_schedule_and_are_warned_of():
    scenario = two_regions(reference("spreaders_first")["scenario"], 0.01, 1.0)
    found = plan(scenario, runs=100)
    assert found.simulated.mean_cost == pytest.approx(cheapest(scenario), rel=0.05)
    assert any("weakly joined" in warning for warning in found.warnings)


@pytest.mark.parametrize("changes", [KNOWN, {}], ids=["known", "ranges"])
def test_identical_groups_cost_what_no_groups_do(changes):
    whole = town(grid={"susceptible": 23, "infected": 40, "exposed_share": 3}, **changes)
    groups = [{"name": name, "population": n} for name, n in (("a", 70_000), ("b", 30_000))]
    split = load_scenario(whole, {"groups": groups, "contacts.matrix": [[7, 3], [7, 3]]})
    costs = [plan(each, runs=2000).simulated.mean_cost for each in (whole, split)]
    assert costs[1] == pytest.approx(costs[0], rel=0.01)


@pytest.mark.parametrize("price_of_old", [600, 9000, 60_000])
def test_no_fixed_order_is_cheaper_than_the_chosen_one(price_of_old):
    scenario = town_by_age(groups__3__cost_per_infection=price_of_old, **KNOWN)
    costs = {
        order: simulate(solve(load_scenario(scenario, {"vaccine.priority": order})), runs=100)
        for order in permutations(["young", "adults", "old"])
    }
    costs = [runs.mean_cost for runs in costs.values()]
    assert max(costs) > 1.03 * min(costs)
    assert plan(scenario, runs=100).simulated.mean_cost < 1.01 * min(costs)


@pytest.mark.slow
def test_the_usual_orders_cost_what_plans_of_their_own_do():
    own = plan(town_by_age(), runs=200)
    priorities = compare_priorities(own)
    assert len(priorities.orders) == 4
    assert priorities.warnings == []
    for order in priorities.orders:
        fixed = plan(town_by_age(vaccine__priority=order.ranks), runs=200).simulated
        assert order.figures["mean_cost"].value == pytest.approx(fixed.mean_cost, rel=0.03)


def test_a_poor_fixed_order_is_kept_and_warned_of():
    found = plan(town_by_age(vaccine__priority=["young", "adults", "old"]), runs=100)
    assert found.vaccine_priority == ["young", "adults", "old"]
    assert "set vaccine.priority = [" in compare_priorities(found).warnings[0]


def test_the_groups_add_up_to_the_whole():
    simulated = plan(town_by_age(), runs=50).summary()["simulated"]
    for key in ("mean_infections", "mean_deaths", "mean_doses"):
        assert sum(x[key] for x in simulated["groups"].values()) == pytest.approx(simulated[key])
    old = simulated["groups"]["old"]
    assert old["mean_deaths"] == pytest.approx(0.04 * old["mean_infections"])


def test_caution_raises_the_planned_cost():
    costs = [solve(town_by_age(method__caution=x)).planned_cost for x in (0, 0.5, 1)]
    assert costs[0] < costs[1] < costs[2]


@pytest.mark.parametrize("base", [town, reporting_town])
def test_a_saved_policy_with_groups_acts_as_the_original(tmp_path, base):
    policy = solve(town_by_age(base(), measures__1__further_reduction={"young": 0.5}))
    save_policy(policy, tmp_path / "policy.npz")
    again = load_policy(tmp_path)
    assert (again.scenario, again.model.priority) == (policy.scenario, policy.model.priority)
    assert np.array_equal(simulate(again, runs=10).costs, simulate(policy, runs=10).costs)


def test_a_policy_with_groups_gives_the_advice_that_it_gave():
    expected = json.loads((FIXTURES / "policy-2-groups.json").read_text("utf-8"))
    policy = load_policy(FIXTURES / "policy-2-groups.npz")
    assert policy.scenario == load_scenario(FIXTURES / "scenario-1-groups.toml")
    assert [list(rank) for rank in policy.model.priority] == expected["ranks"]
    advice = advise(policy, decision=3, exposed=400, infectious=600, immune=20_000)
    assert [each.expected_cost for each in advice.alternatives] == pytest.approx(expected["costs"])
