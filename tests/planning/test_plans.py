"""Whole plans against independent figures, and at the edges."""

import tracemalloc

import numba
import numpy as np
import pytest
from scenarios import PAPER, PAPER_RUNS, REGION, REGION_MEAN_COST, coarse, region, seen
from towns import watched_town

from epihedge import InputError, load_scenario, plan, simulate, solve
from epihedge.base import memory


@pytest.mark.parametrize(("method", "cost", "first_action"), PAPER_RUNS)
def test_the_papers_model_matches_full_enumeration(method, cost, first_action):
    policy = solve({**PAPER, "method": method})
    assert policy.planned_cost == pytest.approx(cost, rel=1e-6)
    assert policy.first_action == first_action


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"grid.susceptible": 11},
        {"vaccine.efficacy": {"low": 0.8, "high": 0.9}, "start.immune": {"low": 10, "high": 5000}},
    ],
    ids=["coarse", "coarser", "uncertain"],
)
@pytest.mark.slow
def test_a_race_to_herd_immunity_costs_what_was_planned(changes):
    # Like Kikwit: only doses at full speed avert the epidemic after the horizon. On an even axis
    # the campaign seems to fail by chance, and the grid's cost is a multiple of the real one.
    race = {
        "disease.r0": 2.2,
        "schedule.after_horizon": "uncontrolled",
        "schedule.step_days": 1,
        "grid": {"susceptible": 21, "infected": 40, "exposed_share": 3},
        "method.draws": 3,
    }
    result = plan(load_scenario(seen("ebola", race), changes), runs=150)
    assert result.simulated.states[:, 52, 0].mean() < 400_000 / 2.2
    assert abs(result.audit.gap) < 0.06


def test_the_quadrature_continues_the_enumeration():
    def cost_each(people):
        changes = {
            "Y": 3,
            "L": 1,
            "M": 1,
            "N": people,
            "k_R": 2 * people,
            "boundary": "extend",
            "method.ambiguity": "none",
        }
        return solve(load_scenario(PAPER, changes)).planned_cost / people

    assert cost_each(201) == pytest.approx(cost_each(200), rel=0.002)


def test_a_region_costs_what_a_fine_grid_planner_reaches():
    result = plan(REGION, runs=400)
    assert result.simulated.mean_cost == pytest.approx(REGION_MEAN_COST, rel=0.015)
    assert result.planned_cost == pytest.approx(result.simulated.mean_cost, rel=0.02)
    assert result.warnings == ()


@pytest.mark.parametrize(
    "scenario",
    [
        region(100_000),
        region(1_400_000_000),
        region(disease__r0=4, disease__immunity_days=120),
        region(disease__r0=1.5, disease__latent_days=1.5, disease__infectious_days=2),
        region(disease__r0=0.8),
        region(costs__per_infection=300, hospital=None),
        region(measures=[], vaccine=None),
        region(schedule__decisions=1),
        region(schedule__decisions=12, schedule__after_horizon="uncontrolled"),
    ],
    ids=range(9),
)
def test_other_populations_and_diseases_cost_what_was_planned(scenario):
    result = plan(scenario, runs=300)
    assert result.planned_cost == pytest.approx(result.simulated.mean_cost, rel=0.02)


@pytest.mark.parametrize(
    "scenario",
    [
        region(2000, start={"infectious": 3}, disease__imports_per_day=0),
        region(20, disease__r0=18),
    ],
    ids=["town", "household"],
)
def test_small_numbers_cost_what_was_planned(scenario):
    result = plan(scenario, runs=10_000)
    assert result.planned_cost == pytest.approx(result.simulated.mean_cost, rel=0.05)


@pytest.mark.parametrize(
    "scenario",
    [
        region(start={}, disease__imports_per_day=0),
        region(start={"infectious": 10_000_000}),
        region(costs__per_infection=0, hospital=None),
        region(1),
    ],
    ids=["nobody infected", "everybody infected", "infection is free", "one person"],
)
def test_where_nothing_helps_nothing_is_done(scenario):
    assert not plan(coarse(scenario), runs=20).simulated.actions.any()


def test_with_no_costs_at_all_the_plan_is_to_do_nothing():
    free = [{"name": "free", "reduction": 0.5, "cost_per_day": 0}]
    scenario = coarse(costs__per_infection=0, hospital=None, vaccine=None, measures=free)
    result = plan(scenario, runs=20)
    assert (result.planned_cost, result.first_action, result.audit.gap) == (0, (0, 0), 0)


@pytest.mark.parametrize(
    ("ambiguity", "key"), [("draws", "caution"), ("moment", "delta"), ("l1", "radius")]
)
def test_cost_rises_with_ambiguity(ambiguity, key):
    methods = [{"ambiguity": ambiguity, "draws": 4, key: size} for size in (0, 0.1, 0.6, 1)]
    covid = seen("covid")
    costs = [solve(coarse(covid, method=method)).planned_cost for method in methods]
    assert (np.diff(costs) > 0).all()
    plain = solve(coarse(covid, method={"ambiguity": "none"})).planned_cost
    none_at_all = {"ambiguity": ambiguity, "draws": 1, key: 0}
    assert solve(coarse(covid, method=none_at_all)).planned_cost == pytest.approx(plain, rel=1e-12)


def test_the_vaccine_waits_for_its_day():
    result = plan(coarse(schedule__decisions=30, vaccine__cost_per_dose=0), runs=50)
    assert not result.simulated.doses[:, :8].any()
    assert result.simulated.doses[:, 8].all()


def test_a_coarse_grid_and_a_near_horizon_are_warned_of():
    grid = {"susceptible": 3, "infected": 8, "exposed_share": 2}
    audit, horizon = plan(region(grid=grid, schedule__decisions=10), runs=100).warnings
    assert "--set grid.infected=15" in audit
    assert "still growing" in horizon


def test_the_printed_method_does_nothing_and_says_why():
    result = plan({**PAPER, "method": PAPER_RUNS[-1][0]}, runs=20)
    assert result.first_action == (0, 0)
    assert any("method.penalty" in warning for warning in result.warnings)
    assert any("linear rules miss" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "scenario",
    [coarse(seen("covid"), grid__infected=128), load_scenario("paper", {"Y": 30}), coarse()],
    ids=range(3),
)
def test_neither_threads_nor_the_memory_budget_change_a_number(scenario):
    usual, threads = plan(scenario, runs=200, seed=3), numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        frugal = plan(load_scenario(scenario, {"method.memory_gb": 1e-3}), runs=200, seed=3)
    finally:
        numba.set_num_threads(threads)
    problem = usual.policy.problem
    assert problem.model.augmented or problem.states_per_block < problem.n_states
    for name, table in vars(usual.policy.stored).items():
        assert np.array_equal(table, getattr(frugal.policy.stored, name))
    assert usual.summary() == frugal.summary()
    assert plan(scenario, runs=200, seed=4).simulated.mean_cost != usual.simulated.mean_cost


@pytest.mark.parametrize("ambiguity", ["none", "moment", "l1", "worst-infectious"])
def test_rtdp_closes_on_the_exact_value_from_below(ambiguity):
    scenario = load_scenario("paper", {"Y": 6, "L": 2, "M": 2, "method.ambiguity": ambiguity})
    exact = solve(scenario)
    searched = solve(load_scenario(scenario, {"method.solver": "rtdp", "method.tolerance": 0.004}))
    assert searched.search.converged
    assert searched.search.bounds.max() <= exact.planned_cost * (1 + 1e-12)
    assert searched.planned_cost == pytest.approx(exact.planned_cost, rel=0.005)
    assert searched.first_action == exact.first_action


def test_rtdp_solves_an_outbreak_with_draws():
    scenario = coarse(seen("covid"), schedule__decisions=4)
    exact, searched = solve(scenario), solve(load_scenario(scenario, {"method.solver": "rtdp"}))
    assert searched.search.converged
    assert 0.995 * exact.planned_cost <= searched.planned_cost <= exact.planned_cost * (1 + 1e-12)


def test_rtdp_cut_short_says_so_and_still_acts_well_where_it_never_was():
    scenario = load_scenario("paper", {"Y": 40})
    exact = solve(scenario)
    result = plan(
        load_scenario(scenario, {"method.solver": "rtdp", "method.iterations": 5}), runs=10
    )
    assert any("did not converge" in warning for warning in result.warnings)
    states = 1e5 * np.random.default_rng(0).dirichlet(np.ones(4), 200)[:, :3]
    costs = exact.action_costs(3, states)
    taken = costs[np.arange(200), result.policy.act(3, states)]
    assert taken.sum() < 1.01 * costs.min(axis=1).sum()


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        ("paper", {"Y": 1500}, r"Lower Y, T, L or M.*rtdp"),
        ("covid", {"grid.susceptible": 9000, "grid.infected": 9000}, r"\[grid\]"),
        (seen("covid"), {"method.draws": 1000, "schedule.decisions": 1000}, "method.draws"),
        (
            "paper",
            {"method.bounds": "linear", "method.penalty": 1000, "method.backup": "unary"},
            'Use backup = "greedy"',
        ),
    ],
)
def test_work_that_cannot_finish_is_refused_first(source, changes, message):
    with pytest.raises(InputError, match=message):
        plan(load_scenario(source, changes))


def test_runs_whose_filters_would_not_fit_are_refused(monkeypatch):
    policy = watched_town().policy
    tracemalloc.start()
    simulate(policy, runs=400)
    bytes_each = tracemalloc.get_traced_memory()[1] / 400
    tracemalloc.stop()
    monkeypatch.setattr(memory, "free_bytes", lambda: 0.5 * 5000 * bytes_each)
    with pytest.raises(InputError, match="Simulating 5,000 runs would need"):
        simulate(policy, runs=5000)
