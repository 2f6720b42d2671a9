"""Measures that add beds, plans that go by the time of year, and solves that places share."""

import datetime as dt

import numpy as np
import pytest
from countries import SMALL_GRID, places, winters

import epihedge
from epihedge import InputError
from epihedge.planning.from_cases import advice_from_cases, stage_on
from epihedge.planning.simulation import overflows

FLU = "seasonal-influenza"


def surge(price, extra_beds=400):
    """A thousand stay infectious and need a bed each, for one week. There are 700 beds."""
    return {
        "model": "outbreak",
        "population": 1_000_000,
        "start": {"infectious": 1000},
        "disease": {"r0": 0, "latent_days": 1, "infectious_days": 1e6},
        "schedule": {"decisions": 1},
        "measures": [
            {"name": "surge", "reduction": 0, "cost_per_day": price, "extra_beds": extra_beds}
        ],
        "costs": {"per_infection": 1},
        "hospital": {"beds": 700, "beds_per_infectious": 1, "overflow_cost_per_day": 10},
    }


@pytest.mark.parametrize(
    ("price", "extra_beds", "level", "cost", "chance"),
    [(1000, 400, 1, 7000, 0), (500, 100, 1, 17_500, 1), (3500, 400, 0, 21_000, 1)],
)
def test_extra_beds_are_bought_if_they_cost_less_than_the_overflow(
    price, extra_beds, level, cost, chance
):
    policy = epihedge.solve(surge(price, extra_beds))
    runs = epihedge.simulate(policy, runs=5)
    assert policy.first_action.measure == level
    assert (policy.planned_cost, runs.mean_cost) == pytest.approx((cost, cost), rel=1e-3)
    assert overflows(policy.model, runs).mean() == chance


def test_extra_beds_without_a_hospital_are_said_to_be_unused():
    scenario = epihedge.load_scenario(surge(1), {"hospital": None})
    assert any("measures.1.extra_beds" in doubt for doubt in scenario.doubts())


@pytest.fixture(scope="module")
def briefings():
    table = places()[:3].assign(**{"hospital.beds": [480, 60, None]})
    cases = winters()
    cases = cases[cases["place"].isin(table["place"])]
    return epihedge.brief_each(
        FLU, cases, each="place", places=table, overrides={"grid": SMALL_GRID}
    )


def test_a_winters_plan_goes_by_the_time_of_year(briefings):
    model = briefings["Capital"].policy.model
    days = (dt.date(2019, 7, 4), dt.date(2025, 1, 2), dt.date(2041, 1, 2), dt.date(2030, 6, 30))
    assert [stage_on(model, day) for day in days] == [0, 26, 26, 51]
    assert briefings["Capital"].advice.decision == 24
    assert not any("start.date" in warning for warning in briefings["Capital"].warnings)
    with pytest.raises(InputError, match=r"start\.date is missing"):
        epihedge.solve(epihedge.load_scenario(FLU, {"schedule.decisions": 20}))


def test_a_short_hospital_gets_beds_which_lower_its_risk(briefings):
    assert briefings["Coast"].action.measure >= 2 > briefings["Capital"].action.measure
    _, campaign, more, most = briefings["Coast"].options
    assert campaign.overflow_chance > more.overflow_chance > most.overflow_chance


def test_places_that_differ_only_in_scale_share_a_solve(briefings):
    capital, coast, lakes = (each.policy.stored.futures for each in briefings.values())
    assert capital is lakes
    assert capital is not coast


def test_a_shared_solve_advises_as_a_places_own_does_and_can_be_saved(briefings, tmp_path):
    shared = briefings["Coast"]
    own = advice_from_cases(epihedge.solve(shared.tracked.scenario), shared.tracked)
    assert own.action == shared.action
    costs = [[x.expected_cost for x in each.alternatives] for each in (own, shared.advice)]
    assert costs[1] == pytest.approx(costs[0], rel=0.05)
    epihedge.save_policy(shared.policy, tmp_path / "policy.npz")
    again = advice_from_cases(epihedge.load_policy(tmp_path / "policy.npz"), shared.tracked)
    assert [x.expected_cost for x in again.alternatives] == pytest.approx(costs[1], rel=1e-5)


def test_the_options_follow_the_pooled_forecast(briefings):
    capital = briefings["Capital"]
    of_option, of_forecast = capital.options[0].beds[1:], capital.tracked.peak.beds
    ratios = [a.median / b.median for a, b in zip(of_option, of_forecast, strict=True)]
    assert np.abs(np.log(ratios)).max() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("preset", [FLU, "rsv"])
def test_a_presets_year_is_an_ordinary_winter(preset):
    plan = epihedge.plan(preset, runs=200)
    weekly = np.median(plan.simulated.infections, axis=0)
    assert 20 < weekly.argmax() < 38
    assert 0.05 < weekly.sum() / 5e6 < 0.6
    acts = plan.simulated.actions[:, :8] != 0  # in summer, so only in a rare early epidemic
    assert acts.any(axis=1).mean() < 0.02
    assert (plan.simulated.infections[:, :8][acts] > weekly.max()).all()
