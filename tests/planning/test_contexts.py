"""Plans that know the measure in force, learn transmission, and see only reports."""

from itertools import pairwise, product

import numpy as np
import pytest
from scenarios import coarse, region
from scipy import stats

from epihedge import InputError, load_scenario, plan, simulate, solve
from epihedge.compiled.threads import using_threads
from epihedge.dynamics.modes import LeverModes
from epihedge.planning.policy import Foresight
from epihedge.planning.simulation import changes_of_measure, run_strategy
from epihedge.planning.view import View

GRID = {"susceptible": 9, "infected": 40, "exposed_share": 3}
TIERS = range(1, 5)


def small(**changes):
    return region(grid=GRID, schedule__decisions=10, **changes)


def each_tier(key, values):
    return {f"measures__{tier}__{key}": value for tier, value in zip(TIERS, values, strict=True)}


class Orders:
    def __init__(self, levels):
        self.levels = levels

    def act(self, stage, states):
        return np.broadcast_to(self.levels[..., stage], len(states))


@pytest.mark.parametrize("seed", range(5))
def test_modes_allow_and_charge_what_the_rule_says(seed):
    random = np.random.default_rng(seed)
    prices, least = np.cumsum([0.0, *random.random(2)]), np.array([0, *random.integers(4, size=2)])
    modes = LeverModes.of(prices, least)
    for levels in product(range(3), repeat=5):
        changes = list(enumerate(pairwise((0, *levels))))
        raised = [(stage, new) for stage, (old, new) in changes if new > old]
        lowered = [stage for stage, (old, new) in changes if new < old]
        is_barred = any(0 < late - stage < least[to] for stage, to in raised for late in lowered)
        due = sum(max(prices[new] - prices[old], 0) for _, (old, new) in changes)
        mode, paid = 0, 0.0
        for level in levels:
            mode, paid = modes.following[mode, level], paid + modes.start_costs[mode, level]
        assert paid == (np.inf if is_barred else pytest.approx(due))


@pytest.mark.parametrize("after_horizon", ["ignore", "uncontrolled"])
def test_negligible_start_costs_give_the_plain_plan(after_horizon):
    changes = {"disease__r0": {"low": 2, "high": 3}, "method__draws": 3}
    changes |= {"schedule__after_horizon": after_horizon, "schedule__after_horizon_days": 70}
    plain = solve(small(**changes))
    priced = solve(small(**changes, measures__1__start_cost=1e-3))
    assert priced.model.augmented and not plain.model.augmented
    states = np.array([[9e6, 4e4, 6e4], [5e6, 10.0, 0.0]])
    for stage in (0, 4, 9):
        assert priced.action_costs(stage, states) == pytest.approx(
            plain.action_costs(stage, states), rel=1e-5
        )


def test_with_nothing_to_learn_a_plan_costs_what_the_plain_one_does():
    learning = solve(small(disease__drift_per_week=1e-6))
    assert learning.planned_cost == pytest.approx(solve(small()).planned_cost, rel=0.01)


def test_no_schedule_beats_the_plan_with_start_costs_and_waits():
    changes = each_tier("start_cost", (2e7, 1e8, 2.5e8, 4e8)) | {"measures__3__min_days": 15}
    scenario = load_scenario(small(**changes, start__measure="advice"), {"schedule.decisions": 5})
    policy = solve(load_scenario(scenario, {"start.exposed": 3e4, "start.infectious": 3e4}))
    schedules, model = np.array(list(product(range(5), repeat=5))), policy.model
    parameters, luck = np.repeat(model.central, len(schedules), 0), np.zeros(len(schedules), int)
    every = run_strategy(model, Orders(schedules), parameters, 0, luck)
    own = simulate(policy, runs=1)
    assert own.actions.any()
    assert own.mean_cost == pytest.approx(every.costs.min(), rel=0.01)
    # To order closures and then nothing holds them for three decisions, at 2.5e8 - 2e7.
    held = schedules.tolist().index([3, 0, 0, 0, 0])
    assert every.actions[held].tolist() == [3, 3, 3, 0, 0]
    assert every.start_costs[held].tolist() == [2.3e8, 0, 0, 0, 0]
    assert changes_of_measure(model, every)[held] == 2


def test_drift_has_the_variance_and_memory_that_are_written():
    model = small(disease__drift_per_week=0.1, disease__drift_memory_days=20).build()
    seen = []

    class Spy:
        def decide(self, view):
            seen.append(np.log(view.truth().parameters[:, 0, 3] / 2.5))
            return np.full(len(view), 4)

    run_strategy(model, Spy(), np.repeat(model.central, 4000, 0), 0)
    kept = np.exp(-1 / 20)
    assert seen[9].var() == pytest.approx(0.01 / 7 * (1 - kept**126) / (1 - kept**2), rel=0.06)
    assert np.polyfit(seen[8], seen[9], 1)[0] == pytest.approx(kept**7, abs=0.03)


def test_reports_have_the_share_delay_and_noise_that_are_written():
    reports = {"share": 0.3, "delay_days": 6, "delay_sd_days": 3, "noise": 0.2}
    disease = {"r0": 0, "latent_days": 0.25, "infectious_days": 5}
    model = small(reports=reports, disease=disease, start={"exposed": 100_000}).build()
    counts = run_strategy(model, Orders(np.zeros(10, int)), np.repeat(model.central, 2000, 0), 0)
    due = 30_000 * np.diff(stats.gamma(4, scale=1.5).cdf(np.arange(-0.5, 15)))
    assert counts.reports.mean(axis=0)[1:15] == pytest.approx(due[1:], rel=0.02)
    assert counts.reports[:, 5].var() == pytest.approx(due[5] + (0.2 * due[5]) ** 2, rel=0.1)


@pytest.fixture(scope="module")
def planned():
    return plan(load_scenario("covid", {"grid": GRID, "schedule.decisions": 16}), runs=150)


def test_the_grid_agrees_with_simulation_and_not_knowing_has_a_price(planned):
    audit = planned.audit
    assert abs(audit.gap) < 0.02 + 2.5 * audit.standard_error / audit.simulated_cost
    assert 0 < audit.price_of_not_knowing < 0.3 * planned.simulated.mean_cost


def test_the_controller_never_sees_the_truth(planned, monkeypatch):
    def hidden(view):
        raise AssertionError("The truth was asked for.")

    monkeypatch.setattr(View, "truth", hidden)
    with using_threads(1):
        assert np.array_equal(simulate(planned.policy, runs=150).costs, planned.simulated.costs)
    with pytest.raises(AssertionError, match="truth"):
        run_strategy(
            planned.policy.model, Foresight(planned.policy), planned.simulated.parameters, 0
        )


@pytest.mark.parametrize("departures", [{}, {"weekday_swing": 0.3}])
def test_the_simulated_belief_is_as_sure_as_it_should_be(planned, departures):
    model, misses = planned.policy.model, []

    class Spy:
        def decide(self, view):
            if view.stage > 3:
                belief, truth = view.belief(), view.truth()
                for table, true, column in zip(belief, truth, (2, 3), strict=True):
                    logs, true_logs = np.log(table[..., column]), np.log(true[:, 0, column] + 0.01)
                    misses.append((logs.mean(axis=1) - true_logs) / logs.std(axis=1))
            return planned.policy.decide(view)

    run_strategy(model, Spy(), planned.simulated.parameters[:60], 1, None, departures)
    assert 0.8 < np.mean(np.abs(misses) < 1.645) < 0.97


def test_what_is_learned_changes_what_is_done(planned):
    runs = planned.simulated
    mean_levels = planned.policy.model.actions.levels_of("measure")[runs.actions[:, 4:12]].mean(
        axis=1
    )
    assert stats.spearmanr(runs.parameters[:, 3], mean_levels).statistic > 0.6
    assert len(np.unique(runs.actions[:, 0])) == 1


@pytest.mark.parametrize(
    "changes", [{"method__ambiguity": "l1"}, {"schedule__days_per_decision": 3.5}]
)
def test_a_plan_that_cannot_learn_says_so(changes):
    result = plan(coarse(**changes), runs=5)
    assert result.simulated.reports is None
    assert "see the true state" in result.warnings[0]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"measures__2__start_cost": 1}, "would earn money"),
        ({"start__measure": "closure"}, "Did you mean 'closures'"),
        ({"start__measure": 5}, "top level is 4"),
        ({"measures__1__min_days": 9000, "schedule__decisions": 900}, "Lower min_days"),
    ],
)
def test_impossible_keys_are_refused(changes, said):
    with pytest.raises(InputError, match=said):
        solve(coarse(**changes))
