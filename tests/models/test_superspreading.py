"""Superspreading, against the negative binomial branching process of Lloyd-Smith et al. (2005)."""

import numpy as np
import pytest
from scipy import optimize, stats

import epihedge
from epihedge.dynamics.random_streams import gamma
from epihedge.dynamics.superspreading import draw_infectiousness
from epihedge.planning.warnings import MOST_AUDIT_GAP

KEYS = np.random.default_rng(0).integers(2**64, size=400_000, dtype=np.uint64)


def one_case(r0, dispersion, **tables):
    disease = {"r0": r0, "latent_days": 3, "infectious_days": 4, "dispersion": dispersion}
    return {
        "model": "outbreak",
        "population": 40_000,
        "start": {"exposed": 1},
        "disease": disease | tables.pop("disease", {}),
        "schedule": {"decisions": 52},
        "costs": {"per_infection": 1},
        "grid": {"susceptible": 31, "infected": 64, "exposed_share": 4},
    } | tables


def chance_of_lasting(r0, k):
    return optimize.brentq(lambda u: 1 - u - (1 + r0 * u / k) ** -k, 1e-6, 1)


def test_the_closed_form_has_the_value_that_the_package_superspreading_publishes():
    assert chance_of_lasting(1.5, 0.5) == pytest.approx(0.2324, abs=1e-4)


@pytest.mark.parametrize("shape", [0.05, 0.9, 1.0, 7.5, 1e6])
def test_gamma_draws_have_that_law(shape):
    assert (
        stats.kstest([gamma(shape, key) for key in KEYS[:5000]], "gamma", (shape,)).pvalue > 0.001
    )


@pytest.mark.parametrize(("index", "chance"), [(0.05, 0.1), (0.3, 0.25), (0.9, 1.0), (1.0, 0.2)])
def test_a_stage_of_infectiousness_adds_up_to_a_gamma_variable(index, chance):
    steps, keys = np.random.default_rng(1).geometric(chance, 5000), iter(KEYS)
    totals = [
        sum(draw_infectiousness(1.0, chance, index, next(keys)) for _ in range(n)) for n in steps
    ]
    law = stats.gamma(index, scale=1 / (index * chance))
    assert stats.kstest(totals, law.cdf).pvalue > 0.001


@pytest.mark.parametrize("people", [15.0, 25.0, 1e4])
def test_the_moments_are_the_same_on_both_sides_of_the_exact_draw(people):
    draws = np.array([draw_infectiousness(people, 0.1, 0.5, key) for key in KEYS[:40_000]])
    assert draws.mean() == pytest.approx(people, rel=0.02)
    assert draws.var() == pytest.approx(11 * people, rel=0.06)


@pytest.mark.parametrize(
    ("r0", "k", "stages"),
    [(1.5, 0.1, 1), (1.5, 0.5, 1), (3.0, 0.3, 1), (2.0, 1.0, 1), (2.0, 0.6, 3)],
)
@pytest.mark.slow
def test_one_case_starts_a_large_outbreak_as_often_as_in_the_branching_process(r0, k, stages):
    plan = epihedge.plan(one_case(r0, k, disease={"infectious_stages": stages}), runs=6000)
    sizes, chance = plan.simulated.infections.sum(axis=1), chance_of_lasting(r0, k)
    large = sizes[sizes > 2000]
    assert len(large) / len(sizes) == pytest.approx(chance, abs=0.02)
    assert plan.planned_cost / large.mean() == pytest.approx(chance, abs=0.02)
    noise = 2 * plan.audit.standard_error / plan.audit.simulated_cost
    assert abs(plan.audit.gap) < MOST_AUDIT_GAP + noise


@pytest.mark.slow
def test_groups_that_are_alike_spread_as_unevenly_as_one():
    groups = [
        {"name": name, "population": 20_000, "exposed": n} for name, n in (("a", 1), ("b", 0))
    ]
    scenario = one_case(2.0, 0.2, groups=groups, contacts={"matrix": [[1, 1], [1, 1]]}, start={})
    sizes = epihedge.plan(scenario, runs=4000).simulated.infections.sum(axis=1)
    assert np.mean(sizes > 2000) == pytest.approx(chance_of_lasting(2.0, 0.2), abs=0.02)


def test_a_k_above_the_stages_is_the_plain_model_with_a_warning():
    given = {"schedule": {"decisions": 8}}
    plain, at, above = (epihedge.plan(one_case(2.0, k, **given), runs=50) for k in (None, 1, 5))
    assert np.array_equal(above.simulated.infections, plain.simulated.infections)
    assert above.planned_cost == at.planned_cost
    assert any("disease.dispersion goes up to 5" in warning for warning in above.warnings)
    assert not any("dispersion" in warning for warning in at.warnings)


@pytest.mark.parametrize("preset", ["covid", "covid-ages", "measles", "ebola"])
def test_the_presets_have_a_sourced_range(preset):
    scenario = epihedge.load_scenario(preset)
    assert 0.1 <= scenario.disease.dispersion.low < scenario.disease.dispersion.high < 1
    assert "doi" in scenario.sources["disease.dispersion"]
