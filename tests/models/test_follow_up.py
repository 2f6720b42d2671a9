"""Measures with a cost for each case and a capacity."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epihedge
from epihedge.studies.comparison.figures import scores_of

N, R0, LATENT, INFECTIOUS, SHARE = 10**7, 1.8, 4.0, 5.0, 0.5
TRACING = {"name": "tracing", "reduction": 0.6, "cost_per_day": 0}


def scenario(infectious, *measures, **tables):
    return {
        "model": "outbreak",
        "population": N,
        "start": {"exposed": infectious, "infectious": infectious},
        "disease": {"r0": R0, "latent_days": LATENT, "infectious_days": INFECTIOUS},
        "schedule": {"decisions": 8, "step_days": 0.05},
        "costs": {"per_infection": 1},
        "reports": {"share": SHARE},
        "measures": list(measures),
        "grid": {"susceptible": 5, "infected": 64, "transmission": 7},
    } | tables


def solved(first, capacity, days):
    """Return the infections and the onsets by differential equations."""

    def rates(_, people):
        s, e, i, _ = people
        stopped = 0.6 * min(capacity / (SHARE * e / LATENT), 1)
        new = R0 * (1 - stopped) * s / N * i / INFECTIOUS
        return [-new, new - e / LATENT, e / LATENT - i / INFECTIOUS, e / LATENT]

    s, *_, onsets = solve_ivp(rates, (0, days), [N - 2 * first, first, first, 0], rtol=1e-8).y[
        :, -1
    ]
    return N - 2 * first - s, onsets


@pytest.mark.parametrize("capacity", [0, 300, 1000, 1e6])
def test_the_effect_fades_beyond_the_capacity_and_each_reported_case_is_paid_for(capacity):
    tracing = TRACING | {"capacity": capacity, "cost_per_case": 7}
    model = epihedge.load_scenario(scenario(8000, tracing)).build()
    infections, onsets = solved(8000, capacity, 7)
    states, actions = np.tile(model.start, (200, 1)), np.ones(200, np.int64)
    keys = np.random.default_rng(0).integers(2**64, size=200, dtype=np.uint64)
    stage = model.advance(states, actions, model.central.repeat(200, axis=0), keys)
    assert stage.infections.mean() == pytest.approx(infections, rel=0.01)
    assert stage.costs.mean() == pytest.approx(infections + 7 * SHARE * onsets, rel=0.01)
    planned = model.outcomes(states[:1], actions[:1], model.central, np.zeros(1, np.int64)).costs
    assert planned[0] == pytest.approx(infections + 7 * SHARE * onsets, rel=0.01)


def test_the_cost_of_cases_counts_as_spending_and_the_audit_holds():
    given = scenario(3000, TRACING | {"capacity": 500, "cost_per_case": 0.5})
    plan = epihedge.plan(given | {"schedule": {"decisions": 8}}, runs=100)
    scores = scores_of(plan.simulated, plan.policy.model)
    assert scores["spending"].mean() > 0.1 * scores["infections"].mean()
    assert (scores["spending"] + scores["infections"]).mean() == pytest.approx(
        plan.simulated.mean_cost, rel=0.01
    )
    assert abs(plan.audit.gap) < 0.05


def test_the_plan_acts_early_to_stay_within_the_capacity():
    """Only the beds matter, and tracing holds R just below 1. So it begins as late as it can."""

    def first_traced(**limit):
        tracing = TRACING | {"reduction": 0.47, "cost_per_day": 1000} | limit
        hospital = {"beds": 2000, "beds_per_infectious": 0.1, "overflow_cost_per_day": 100}
        given = {
            "schedule": {"decisions": 20, "discount_per_year": 1},
            "hospital": hospital,
            "costs": {"per_infection": 0},
        }
        policy = epihedge.plan(scenario(100, tracing, **given), runs=10).policy
        people = np.geomspace(100, 20_000, 40)
        costs = policy.action_costs(0, np.column_stack([N - 2 * people, people, people]), 0)
        return SHARE * people[costs.argmin(axis=1).argmax()] / LATENT  # reported cases a day

    assert 30 < first_traced(capacity=150) < 150
    assert first_traced() > 500


@pytest.mark.parametrize("level", [10, 3000], ids=["few", "many"])
def test_tracking_does_not_credit_a_measure_that_is_overwhelmed(level):
    """It has just begun, so no report shows it yet."""
    cases = pd.DataFrame({"date": pd.date_range("2024-03-01", periods=50), "cases": level})

    def r(capacity):
        given = scenario(level, TRACING | {"capacity": capacity}, population=10**9)
        history = [{"date": "2024-04-19", "measure": 1}]
        found = epihedge.track(cases, given, history, {"schedule.step_days": 0.25})
        assert found.r.median == pytest.approx(found.belief["r"].median(), rel=0.05)
        return found.r.median

    assert r(10 * level) == pytest.approx(0.4, rel=0.2)
    assert r(level / 4) == pytest.approx(0.85, rel=0.2)
