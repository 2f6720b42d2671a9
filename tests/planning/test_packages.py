"""Plans with levers, against brute force, tiers multiplied out by hand, and a search."""

import json
import math
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest

from benchmarks.lever_scenarios import known_dynamics, random_levers, with_levers
from benchmarks.schedule_search import cheapest_schedule
from epihedge import InputError, advise, load_policy, load_scenario, save_policy, simulate, solve
from epihedge.dynamics.modes import LeverModes, Modes
from epihedge.dynamics.packages import Packages
from epihedge.models.augmented_state import Belief

FIXTURES = Path(__file__).parents[1] / "fixtures"
SMALL = {"grid.susceptible": 7, "grid.infected": 24, "grid.exposed_share": 2, "method.draws": 4}
SMALL |= {"schedule.decisions": 12, "grid.transmission": 9}
MASKS = {"name": "masks", "reduction": 0.2, "cost_per_day": 3e6}
HYBRID = {"name": "hybrid", "reduction": 0.15, "cost_per_day": 6e6}
CLOSED = {"name": "closed", "reduction": 0.5, "cost_per_day": 1.5e7}
SCHOOLS = {"name": "schools", "steps": [HYBRID, CLOSED]}


@pytest.fixture(scope="module")
def eight():
    return solve(with_levers(random_levers(8, 0, min_days=14), SMALL))


def test_the_first_lever_varies_fastest():
    levers = with_levers([MASKS, SCHOOLS]).named_levers
    assert [tuple(levers.settings(package).values()) for package in range(6)] == [
        (masks, schools) for schools in (None, "hybrid", "closed") for masks in (None, True)
    ]
    assert levers.number("schools: closed + masks") == 5


@pytest.mark.parametrize("seed", range(20))
def test_the_ladder_has_the_best_package_at_any_price_of_effect(seed):
    random = np.random.default_rng(seed)
    packages = Packages(counts := tuple(random.integers(1, 4, size=4).tolist()))
    costs, effects = (
        np.concatenate([[0.0], *(random.random(n).cumsum() for n in counts)]) for _ in range(2)
    )
    ladder = packages.ladder(costs, effects)
    assert (np.diff(packages.positions[ladder].sum(axis=1)) == 1).all()
    for price in np.geomspace(0.01, 100.0, 60):
        assert packages.totals(costs - price * effects).argmin() in ladder


@pytest.mark.parametrize("seed", range(3))
def test_each_lever_pays_for_its_own_starts_and_keeps_its_own_wait(seed):
    random = np.random.default_rng(seed)
    prices, least = random.random(2), random.integers(4, size=2)
    modes = Modes(
        [
            LeverModes.of(np.array([0, x]), np.array([0, n]))
            for x, n in zip(prices, least, strict=True)
        ]
    )
    schedules = np.array(list(product(range(4), repeat=5)))
    mode, paid = np.zeros(len(schedules), int), 0.0
    for orders in schedules.T:
        mode, paid = modes.following(mode, orders), paid + modes.start_costs(mode, orders)
    for schedule, found in zip(schedules, paid, strict=True):
        due = 0.0
        for lever in range(2):
            moves = list(enumerate(np.diff([0, *(schedule >> lever & 1)])))
            changes = [(stage, move) for stage, move in moves if move]
            due += prices[lever] * sum(move > 0 for _, move in changes)
            if any(on > 0 and b - a < least[lever] for (a, on), (b, _) in pairwise(changes)):
                due = math.inf
        assert found == pytest.approx(due)


def test_an_order_holds_only_the_lever_that_must_wait():
    space = with_levers([MASKS | {"min_days": 21}, SCHOOLS], SMALL).build().actions
    taken, _, _ = space.take(np.array([space.modes.at(5, [2, 0])]), space.table[0, [0]])
    assert space.measures[taken] == 1


@pytest.mark.parametrize("preset", ["covid", pytest.param("ebola", marks=pytest.mark.slow)])
def test_one_lever_with_steps_is_the_tiers(preset):
    tiers = load_scenario(preset, SMALL | {"measures.2.min_days": 28})
    lever = {"name": "all", "steps": tiers.as_data()["measures"]}
    first, second = solve(tiers), solve(with_levers([lever], base=tiers))
    assert second.planned_cost == first.planned_cost
    assert second.first_action == first.first_action


@pytest.mark.parametrize("preset", ["covid", pytest.param("covid-ages", marks=pytest.mark.slow)])
def test_levers_that_are_free_to_change_are_the_tiers_multiplied_out(preset):
    base = load_scenario(preset, SMALL | {"vaccine": None})
    own = {"extra_beds": 500, "cost_per_case": 100}
    own |= {"further_reduction": {base.groups[0].name: 0.5}} if base.groups else {}
    tiers = [MASKS | own]
    for step in (HYBRID, CLOSED):
        both = {"name": f"masks and {step['name']}", "reduction": 1 - 0.8 * (1 - step["reduction"])}
        tiers += [step, both | own | {"cost_per_day": step["cost_per_day"] + 3e6}]
    by_hand = solve(load_scenario(base, {"measures": tiers}))
    found = solve(with_levers([MASKS | own, SCHOOLS], base=base))
    assert found.planned_cost == pytest.approx(by_hand.planned_cost, rel=1e-6)


def test_each_lever_fades_beyond_its_own_capacity():
    """Far below one capacity and far above the other, just the first lever acts."""
    levers = [MASKS | {"capacity": 1e9}, CLOSED | {"capacity": 1e-3}, HYBRID]
    model = with_levers(levers, SMALL).build()
    start, one = Belief(model.start[None, None], model.central[None]), np.zeros(1, int)
    alone = with_levers([MASKS | {"reduction": 1 - 0.8 * 0.85}], SMALL).build()
    ends, _ = model.projected(start, one, one + 7, one + 3)
    expected, _ = alone.projected(
        start._replace(parameters=alone.central[None]), one, one + 1, one + 3
    )
    assert ends == pytest.approx(expected, rel=1e-4)
    assert model.let_through(model.start[None], model.central, 7) == pytest.approx(0.68, rel=1e-4)


def test_a_decision_weighs_every_package_from_the_one_in_force(eight):
    model, kept = eight.model, eight.model.augmented.kept
    assert len(kept) <= 13
    in_force = next(x for x in range(100, 256) if x not in kept.packages)
    belief = Belief(np.array([[[9.9e6, 9000, 7000]]]), model.central[None])
    from_none, from_it = (
        eight.draw_costs(2, belief, np.array([model.actions.modes.at(x)]))[0, 0, :256]
        for x in (0, in_force)
    )
    prices = [lever.start_cost for lever in eight.scenario.levers]
    saved = [sum(x for k, x in enumerate(prices) if (p & in_force) >> k & 1) for p in range(256)]
    assert from_none - from_it == pytest.approx(saved, abs=0.05 * max(saved))


def test_leaving_out_packages_costs_little():
    changes = SMALL | {"reports": None, "disease.drift_per_week": None, "method.draws": 1}
    few, every = (
        solve(with_levers(random_levers(5, 3), changes | {"grid.packages": n})) for n in (2, 32)
    )
    assert [len(each.model.augmented.kept) for each in (few, every)] == [6, 32]
    assert every.planned_cost * (1 - 1e-6) <= few.planned_cost <= 1.02 * every.planned_cost


def test_the_descent_of_a_simulation_finds_nearly_the_cheapest_of_all(eight):
    model, random = eight.model, np.random.default_rng(0)
    infected = 10 ** random.uniform(2, 5, 40)
    states = np.column_stack([9e6 - infected, 0.6 * infected, 0.4 * infected])
    belief = eight.prior(states, 9)
    modes = np.array([model.actions.modes.at(x, 1) for x in random.integers(256, size=40)])
    costs, found = eight.belief_costs(9, belief, modes), eight.cheapest(9, belief, modes)
    assert np.mean(found == costs.argmin(axis=1)) >= 0.7
    assert np.mean(costs[np.arange(40), found] / costs.min(axis=1)) < 1.005


def test_a_simulation_keeps_to_each_levers_least_days(eight):
    runs = simulate(eight, runs=30)
    is_on = eight.model.actions.packages.positions[eight.model.actions.measures[runs.actions]]
    moves = np.diff(is_on, axis=1, prepend=0)[..., ::3]
    assert (moves < 0).any()
    assert not ((moves[:, :-1] > 0) & (moves[:, 1:] < 0)).any()


def test_a_policy_with_levers_is_saved_whole(eight, tmp_path):
    save_policy(eight, tmp_path / "policy.npz")
    asked = {"decision": 4, "exposed": 900, "infectious": 700, "in_force": {"lever 2": True}}
    assert advise(load_policy(tmp_path / "policy.npz"), **asked) == advise(eight, **asked)


def test_a_stored_policy_with_levers_gives_the_same_advice():
    expected = json.loads((FIXTURES / "policy-3-levers.json").read_text("utf-8"))
    advice = advise(FIXTURES / "policy-3-levers.npz", **expected["asked"])
    assert advice.levers == expected["levers"]
    assert [x.expected_cost for x in advice.alternatives] == pytest.approx(expected["costs"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"measures": [MASKS]}, "both [[measures]] and [[levers]]"),
        ({"levers.1.cost_per_day": None}, "levers.1.cost_per_day is missing"),
        ({"levers.2.min_days": 7}, "levers.2.min_days is given, but that lever has steps"),
        ({"levers.2.name": "masks"}, "more than one named 'masks'"),
        ({"levers.1.name": "a + b"}, "levers.1.name is 'a + b'"),
        ({"levers.2.steps.1.start_cost": 5, "levers.2.steps.2.start_cost": 4}, "would earn money"),
        ({"levers.2.steps.1.reducton": 0.1}, "Did you mean 'reduction'"),
        ({"levers": [SCHOOLS | {"name": str(k)} for k in range(7)]}, "2,187 packages"),
        ({"history": [{"date": "2020-03-02", "levers": {"mask": True}}]}, "Did you mean 'masks'"),
        ({"history": [{"date": "2020-03-02", "levers": {"schools": True}}]}, "'hybrid', 'closed'"),
        ({"start.measure": "masks + schools"}, "no package of [[levers]]"),
    ],
)
def test_a_faulty_lever_is_named_with_its_fix(changes, words):
    with pytest.raises(InputError) as caught:
        load_scenario(with_levers([MASKS, SCHOOLS]), changes)
    assert words in str(caught.value)


@pytest.mark.slow
def test_with_known_dynamics_the_plan_is_as_cheap_as_an_independent_search():
    data = known_dynamics(random_levers(5, 4, is_known=True, min_days=21), 1500)
    data["grid"] = {"susceptible": 31, "infected": 64, "exposed_share": 3}
    assert simulate(solve(data), runs=40).mean_cost == pytest.approx(
        cheapest_schedule(data)[2], rel=0.02
    )
