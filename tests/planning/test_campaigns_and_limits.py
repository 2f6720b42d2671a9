"""Plans with a real campaign, a calendar, or a limit on overflow."""

import json
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from features import ALL, FEATURES, having
from towns import reporting_town, town

from epihedge import advise, load_policy, plan, save_policy, simulate, solve
from epihedge.planning.simulation import overflows, run_strategy

FIXTURES = Path(__file__).parents[1] / "fixtures"
LARGE = {
    "population": 10**8,
    "start.exposed": 2e5,
    "start.infectious": 2e5,
    "disease.r0": 2.0,
    "measures": [{"name": "closures", "reduction": 0.5, "cost_per_day": 3e8}],
    "vaccine.doses_per_day": 1e6,
    "vaccine.from_day": 10,
    "vaccine.cost_per_dose": 150,
    "schedule.decisions": 6,
    "hospital": None,
    "strategies": [],
    "grid": {},
}


@pytest.mark.parametrize(
    "keys",
    [
        {"vaccine.stock": 1.5e7},
        {"vaccine.days_to_protect": 14},
        {"vaccine.uptake": 0.25, "vaccine.reaches": "everyone", "vaccine.days_to_protect": 5},
        FEATURES["season"] | {"changes": [{"date": "2024-01-25", "transmission": 1.3}]},
    ],
)
def test_among_many_people_the_plan_is_as_cheap_as_the_best_of_all_schedules(keys):
    policy = solve(having(LARGE | keys))
    model = policy.model
    open_by_stage = (np.flatnonzero(model.actions.is_open(stage)) for stage in range(6))
    schedules = np.array(list(product(*open_by_stage)))
    following = SimpleNamespace(act=lambda stage, states: schedules[:, stage])
    draws = np.repeat(model.central, len(schedules), axis=0)
    least = run_strategy(model, following, draws, 0, np.zeros(len(draws))).costs.min()
    assert simulate(policy, runs=1).mean_cost == pytest.approx(least, rel=0.01)
    assert policy.planned_cost == pytest.approx(least, rel=0.04)


@pytest.mark.parametrize("name", [*FEATURES, "all"])
def test_the_audit_holds_with_each_feature(name):
    grid = {"grid": {"susceptible": 21, "infected": 48, "exposed_share": 3}, "method.draws": 2}
    assert abs(plan(having(FEATURES.get(name, ALL) | grid), runs=300).audit.gap) < 0.05


LIMITED = {
    "hospital": {"beds": 400, "beds_per_infectious": 0.1, "max_overflow_chance": 0.1},
    "costs.per_infection": 50,
}


@pytest.mark.parametrize("base", [town(), reporting_town()], ids=["seen", "from reports"])
@pytest.mark.slow
def test_a_limit_is_kept_on_fresh_runs_and_not_by_far(base, tmp_path):
    result = plan(having(LIMITED, base), runs=1000, seed=1)
    limit = result.summary()["overflow_limit"]
    assert 0.04 < result.outcomes["overflow_chance"] <= 0.12
    assert limit["is_met"] and limit["free_chance"] > 0.5

    free = simulate(solve(having(LIMITED | {"hospital.max_overflow_chance": 1}, base)), seed=1)
    extra = result.simulated.mean_cost - free.mean_cost
    averted = overflows(result.policy.model, free).mean() - result.outcomes["overflow_chance"]
    assert limit["price_per_overflow"] == pytest.approx(extra / averted, rel=0.2)

    save_policy(result.policy, tmp_path / "policy.npz")
    again = simulate(load_policy(tmp_path), runs=50)
    assert np.array_equal(again.costs, simulate(result.policy, runs=50).costs)


def test_a_limit_out_of_reach_is_said_to_be_with_the_least_chance():
    weak = {"measures.2.reduction": {"low": 0.3, "high": 0.45}}
    result = plan(having(LIMITED | weak), runs=1000)
    model, limit = result.policy.model, result.policy.limit
    strictest = SimpleNamespace(act=lambda stage, states: np.full(1000, 5 if stage > 1 else 2))
    least = overflows(model, run_strategy(model, strictest, result.simulated.parameters, 0)).mean()
    assert not limit.is_met and least > 0.15
    assert limit.least_chance == pytest.approx(least, abs=0.03)
    assert result.outcomes["overflow_chance"] == pytest.approx(least, abs=0.03)
    assert f"least chance that can be had is {limit.least_chance:.1%}" in result.warnings[0]


def test_a_saved_policy_with_every_feature_gives_the_advice_that_it_gave():
    expected = json.loads((FIXTURES / "policy-2-campaign.json").read_text("utf-8"))
    state = {"exposed": 400, "infectious": 600, "immune": 30_000}
    advice = advise(FIXTURES / "policy-2-campaign.npz", decision=4, in_force=1, **state)
    assert [each.expected_cost for each in advice.alternatives] == pytest.approx(expected["costs"])
    assert any("say nothing of doses" in warning for warning in advice.warnings)
