"""The rivals that read reports: the ladder and the receding horizon."""

import json
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from towns import RUNS, SEED, reporting_town, watched_town
from wards import with_ward

from epihedge import compare, plan
from epihedge.models.augmented_state import Belief
from epihedge.planning.simulation import run_strategy
from epihedge.planning.view import View
from epihedge.studies.comparison.ladder import Ladder
from epihedge.studies.comparison.mpc import RecedingHorizon
from epihedge.studies.comparison.trials import Search, Span, as_columns

RIVALS = {"ladder": Ladder, "mpc": RecedingHorizon}
PLAIN_LADDER = {
    **{"first_level": 1, "first_held": 1, "top_level": 2, "lifted_for_last": 0},
    **{"threshold": 100, "threshold_rise": 1, "step": np.log(10), "gap": np.log(4)},
    **{"growth_weight": 0, "per_level": 0, "patience": 0},
}


@cache
def compared():
    return compare(watched_town())


@pytest.mark.parametrize(
    ("level", "week", "wanted"),
    [(0, 90, 0), (0, 110, 1), (0, 1100, 2), (2, 5000, 2), (2, 30, 2), (2, 20, 1), (0, 0, 0)],
)
def test_the_ladder_climbs_a_tier_for_each_step_and_comes_down_one(level, week, wanted):
    model = reporting_town().build()
    view = SimpleNamespace(model=model, stage=4, reports=np.full((1, 28), week / 7))
    view.modes, view.actions = np.array([level]), [np.array([level])] * 4
    assert model.action(Ladder(as_columns(PLAIN_LADDER)).decide(view)[0]) == (0, wanted)


@pytest.mark.parametrize(("weight", "wanted"), [(0.0, 0), (0.5, 1), (1.0, 2)])
def test_the_ladder_weighs_a_further_signal_against_the_reports(weight, wanted):
    model = with_ward("admissions").build()
    view = SimpleNamespace(model=model, stage=4, reports=np.full((1, 28), 20 / 7))
    view.signals = {"admissions": np.full((1, 28), 2000 / 7)}
    view.modes, view.actions = np.array([0]), [np.array([0])] * 4
    ladder = Ladder(as_columns(PLAIN_LADDER | {"admissions_weight": weight}))
    assert model.action(ladder.decide(view)[0]).measure == wanted


def test_a_projection_is_the_mean_of_simulations_among_many_people():
    changes = {"population": 10**9, "start.exposed": 10**6, "start.infectious": 10**6}
    model = reporting_town(**changes, disease__drift_per_week=0).build()
    draws, held = model.fresh_draws(5, np.random.default_rng(0)), np.array([1, 2, 1])
    belief, stages = Belief(model.start_states(draws)[None], draws[None]), np.array([4, 2, 1])
    ends, costs = model.projected(belief, np.zeros(3, np.int64), held, stages)
    for row, (action, count) in enumerate(zip(held, stages, strict=True)):
        holding = SimpleNamespace(act=lambda stage, states, action=action: np.full(5, action))
        runs = run_strategy(model, holding, draws, 0)
        assert ends[row] == pytest.approx(runs.states[:, count], rel=0.01)
        spent = (runs.stage_costs - runs.start_costs)[:, :count].sum(axis=1)
        assert costs[row] == pytest.approx(spent, rel=0.01)


def test_the_search_finds_the_cheapest_measure_to_hold_as_brute_force_does():
    model = reporting_town().build()
    draws = model.fresh_draws(300, np.random.default_rng(1))

    def follow(columns):
        levels = columns["level"].astype(np.int64).ravel()
        return SimpleNamespace(act=lambda _, states: np.repeat(levels, len(states) // len(levels)))

    costs = [
        run_strategy(model, follow(as_columns({"level": k})), draws, 0).mean_cost for k in range(3)
    ]
    search = Search(model, {"level": Span(0, 2, "whole")}, follow, 0, np.random.default_rng(0))
    assert search.numbers(search.ranked(search.scattered(6), 300)[0]) == {"level": np.argmin(costs)}


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.slow
def test_a_rival_meets_the_plans_runs_and_never_sees_the_truth(name, monkeypatch):
    result, planned = compared(), watched_town()
    monkeypatch.delattr(View, "truth")
    rival = RIVALS[name](as_columns(result.tuned[name]))
    runs = run_strategy(planned.policy.model, rival, planned.simulated.parameters, SEED)
    figure = result.strategies[name]["mean_cost"]
    assert figure.value == pytest.approx(runs.mean_cost)
    assert figure.difference == pytest.approx(runs.mean_cost - planned.simulated.mean_cost)


@pytest.mark.slow
def test_the_rivals_are_tuned_to_lie_between_foresight_and_doing_nothing():
    costs = {name: each["mean_cost"].value for name, each in compared().strategies.items()}
    for name in RIVALS:
        assert costs["foresight"] < costs[name] < 1.15 * costs["plan"] < costs["nothing"]
        assert costs["plan"] < 1.03 * costs[name]


def test_faster_reporting_is_worth_what_a_plan_with_it_saves():
    summary = json.loads(json.dumps(compared().summary()))
    faster = plan(reporting_town(reports__delay_days=2), runs=RUNS, seed=SEED).simulated
    saving = watched_town().simulated.mean_cost - faster.mean_cost
    assert summary["value_of_reporting"]["faster"]["value"] == pytest.approx(saving)
    assert all(RIVALS.keys() < stress["strategies"].keys() for stress in summary["stress"].values())
    assert {"uneven reports", "later reports", "new variant"} < summary["stress"].keys()
