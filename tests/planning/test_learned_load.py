"""One policy acts on the load on beds that the signals show."""

import json
from pathlib import Path

import numpy as np
import pytest
from wards import BEDS, outbreak, signals, with_ward

from epihedge import advise, load_policy, load_scenario, save_policy, solve
from epihedge.planning.simulation import run_strategy

FIXTURES = Path(__file__).parents[1] / "fixtures"
CHEAP = {"costs__per_infection": 100, "vaccine": None, "schedule__decisions": 30}


def advice(policy, admitted):
    frame = signals(outbreak(admitted=admitted), 56)[["date", *policy.scenario.kinds]]
    return advise(policy, cases=frame)


def costs(found):
    return [each.expected_cost for each in sorted(found.alternatives, key=lambda each: each.action)]


@pytest.fixture(scope="module")
def policy():
    return solve(with_ward(*BEDS, **CHEAP, hospital__beds=1500))


def test_the_same_cases_get_a_stricter_measure_if_they_fill_more_beds(policy):
    light, heavy = (advice(policy, admitted) for admitted in (0.007, 0.12))
    np.testing.assert_array_equal(light.tracked.series.cases, heavy.tracked.series.cases)
    assert light.action.measure < heavy.action.measure


def test_the_values_for_another_load_are_those_of_a_plan_made_for_it():
    fixed = {"outcomes__admissions_per_infection": 0.03, "grid__infected": 60, **CHEAP}
    short, long = (solve(with_ward(*BEDS, **fixed, outcomes__stay_days=x)) for x in (5, 20))
    state = np.array([[9.5e6, 9000.0, 6000.0]])
    belief = long.prior(state)
    belief = belief._make(table[:, :1] for table in belief)
    own, moved = (each.draw_costs(3, belief, np.array([2])) for each in (long, short))
    np.testing.assert_allclose(moved, own, rtol=0.02)
    assert short.draw_costs(3, short.prior(state), np.array([2])).min() < 0.9 * own.min()


def test_half_precision_keeps_the_planned_cost(policy):
    assert policy.stored.futures.dtype == np.float16
    rounded = policy.action_costs(0, policy.model.start[None]).min()
    assert rounded == pytest.approx(policy.planned_cost, rel=5e-4)


def test_a_saved_policy_gives_the_same_advice(policy, tmp_path):
    save_policy(policy, tmp_path / "policy.npz")
    assert costs(advice(load_policy(tmp_path), 0.12)) == costs(advice(policy, 0.12))


def test_a_stored_policy_of_format_3_gives_the_advice_that_it_gave():
    expected = json.loads((FIXTURES / "policy-3-ward.json").read_text("utf-8"))
    state = {"exposed": 4000, "infectious": 3000, "immune": 30_000}
    found = advise(FIXTURES / "policy-3-ward.npz", decision=3, in_force=1, **state)
    assert costs(found) == pytest.approx(expected["costs"])
    assert load_policy(FIXTURES / "policy-3-ward.npz").scenario.kinds == ("cases", "in_hospital")


class Watching:
    """Holds limits on gatherings, and keeps the last belief."""

    def decide(self, view):
        self.belief = view.belief() if view.stage == 14 else getattr(self, "belief", None)
        return np.full(len(view), view.model.actions.at({"vaccination": 0, "measure": 2}))


@pytest.mark.parametrize("kinds", [(), ("in_hospital",), ("admissions", "deaths", "wastewater")])
def test_a_simulations_filter_learns_severity_only_from_a_signal(kinds):
    wide = {"outcomes__admissions_per_infection": {"low": 0.005, "high": 0.15}}
    model = with_ward(*kinds, **wide, **CHEAP, disease__r0=1.9, history=[]).build()
    parameters, watching = model.fresh_draws(40, np.random.default_rng(0)), Watching()
    run_strategy(model, watching, parameters, 0)
    believed = [model.beds_per_infectious(each).mean() for each in watching.belief.parameters]
    errors = np.log(believed / model.beds_per_infectious(parameters))
    usual = np.median(np.abs(errors))
    assert usual < 0.3 if kinds else usual > 0.5


def test_each_signal_is_tried_without_and_a_count_of_beds_with():
    names = [name for name, *_ in with_ward("deaths").build().with_better_reports()]
    assert names == ["faster", "fuller", "without deaths", "with in_hospital"]


@pytest.mark.slow
def test_the_presets_policy_is_under_100_mb(tmp_path):
    scenario = load_scenario("covid", {"signals": [{"kind": "in_hospital"}]})
    save_policy(solve(scenario), tmp_path / "policy.npz")
    assert (tmp_path / "policy.npz").stat().st_size < 100e6
