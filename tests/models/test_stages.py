"""Erlang periods, against the closed form that the Euler-Lotka equation has for them."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epihedge
from epihedge.dynamics.growth import generation_days, growth_rate, reproduction_number
from epihedge.models.outbreak.compartments import seir

R0, LATENT_DAYS, INFECTIOUS_DAYS, STEP_DAYS = 2.0, 3.0, 6.0, 0.25
SHAPES = [(1, 1), (4, 1), (1, 4), (3, 2)]


def closed_form(growth, latent_stages, infectious_stages, step_days=STEP_DAYS):
    """Return R at a growth rate. In steps of h days, (exp(growth h) - 1) / h takes its place."""
    rate = np.expm1(growth * step_days) / step_days
    latent = (1 + rate * LATENT_DAYS / latent_stages) ** latent_stages
    recovered = (1 + rate * INFECTIOUS_DAYS / infectious_stages) ** -infectious_stages
    return rate * INFECTIOUS_DAYS * latent / (1 - recovered)


def growth_at(shapes):
    return brentq(lambda growth: closed_form(growth, *shapes) - R0, 0.01, 1.0)


def scenario_with(shapes, decisions=8, **disease):
    periods = {"latent_days": LATENT_DAYS, "infectious_days": INFECTIOUS_DAYS}
    stages = dict(zip(("latent_stages", "infectious_stages"), shapes, strict=True))
    return {
        "model": "outbreak",
        "population": 1_000_000_000,
        "start": {"exposed": 1000, "infectious": 1000},
        "disease": {"r0": R0, **periods, **stages, **disease},
        "schedule": {"decisions": decisions, "days_per_decision": 7, "step_days": STEP_DAYS},
        "costs": {"per_infection": 1},
        "measures": [{"name": "useless", "reduction": 0.01, "cost_per_day": 1e9}],
    }


@pytest.mark.parametrize("step_days", [0.001, 0.5])
@pytest.mark.parametrize("shapes", SHAPES)
def test_growth_and_reproduction_number_follow_from_the_flows(shapes, step_days):
    given = {"latent_days": LATENT_DAYS, "infectious_days": INFECTIOUS_DAYS, "step_days": step_days}
    growths = np.array([-0.1, 0.02, 0.3])
    expected = closed_form(growths, *shapes, step_days)
    assert reproduction_number(seir(*shapes), given, growths) == pytest.approx(expected)
    assert growth_rate(seir(*shapes), given, expected) == pytest.approx(growths)
    mean_days = LATENT_DAYS + INFECTIOUS_DAYS * (1 + 1 / shapes[1]) / 2
    assert generation_days(seir(*shapes), given) == pytest.approx(mean_days)


@pytest.mark.parametrize("shapes", SHAPES)
def test_a_plan_and_its_simulations_grow_at_that_rate(shapes):
    shorter, longer = (epihedge.solve(scenario_with(shapes, weeks)) for weeks in (6, 8))
    infections = epihedge.simulate(longer, runs=50).infections.mean(axis=0)
    assert np.log(infections[7] / infections[3]) / 28 == pytest.approx(growth_at(shapes), rel=0.005)
    # The cost is the number infected, so what two weeks add to it tells the planner's growth.
    added = longer.planned_cost - shorter.planned_cost
    assert np.log(added / infections[6:].sum()) / 49 == pytest.approx(0, abs=0.002)


def reports_at(growth):
    cases = np.random.default_rng(0).poisson(200 * np.exp(growth * np.arange(42)))
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=42), "cases": cases})


@pytest.mark.parametrize("shapes", SHAPES)
def test_track_reads_that_rate_as_that_reproduction_number(shapes):
    scenario = scenario_with(shapes, r0={"low": 1.3, "high": 3.5})
    scenario["reports"] = {"share": 0.5, "delay_days": 3}
    daily = epihedge.track(reports_at(0.1), scenario).daily
    assert daily["r"].iloc[-20:-10].mean() == pytest.approx(closed_form(0.1, *shapes), rel=0.02)


def test_so_does_fit_and_its_scenario_keeps_the_stages():
    found = epihedge.fit(epihedge.read_cases(reports_at(0.1), counts="new"), scenario_with((3, 2)))
    assert found.r.median == pytest.approx(closed_form(0.1, 3, 2), rel=0.02)
    assert found.scenario.disease.stages == (3, 2)
    assert not list(found.scenario.departures_from_fit())
    changed = epihedge.load_scenario(found.scenario, {"disease.infectious_stages": 1})
    assert "disease.infectious_stages, which changed" in next(changed.departures_from_fit())
