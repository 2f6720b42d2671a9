"""Both models against closed forms, brute force and each other's two halves."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import COARSE, PAPER, region
from scipy import optimize, stats

from epihedge import load_scenario
from epihedge.dynamics.random_streams import binomial, subkey
from epihedge.planning.simulation import run_strategy


class Always:
    def __init__(self, action):
        self.action = action

    def act(self, stage, states):
        return np.full(len(states), self.action)


def runs_of(scenario, action=0, count=50):
    model = scenario.build()
    return run_strategy(
        model, Always(action), model.fresh_draws(count, np.random.default_rng(0)), 0
    )


@numba.njit
def binomials(trials, chance, count):
    return np.array([binomial(trials, chance, subkey(7, index)) for index in range(count)])


@pytest.mark.parametrize(
    ("trials", "chance"), [(3, 0.4), (40, 0.9), (25, 0.5), (1e3, 0.011), (1e9, 3e-9), (1e10, 0.3)]
)
def test_binomial_draws_have_the_binomial_law(trials, chance):
    law = stats.binom(trials, chance)
    edges = np.unique(law.ppf(np.linspace(0.002, 0.9, 25)))
    seen = np.bincount(np.searchsorted(edges, binomials(float(trials), chance, 200_000)))
    assert stats.chisquare(seen, 200_000 * np.diff([0, *law.cdf(edges), 1])).pvalue > 1e-3


@pytest.mark.parametrize("r0", [1.3, 2.5, 6])
def test_the_final_size_is_kermack_and_mckendricks(r0):
    free = {"measures": [], "vaccine": None, "disease__imports_per_day": 0}
    runs = runs_of(region(**free, disease__r0=r0, schedule__decisions=120))
    susceptible = 1 - 3000 / 1e7
    left = optimize.brentq(lambda s: s - susceptible * np.exp(-r0 * (1 - s)), 0, 1 / r0)
    assert runs.mean_infections == pytest.approx(1e7 * (susceptible - left), rel=0.005)


@pytest.mark.parametrize("action", [0, 2, 7])
def test_halving_the_step_moves_costs_little(action):
    usual, halved = (
        runs_of(region(vaccine__from_day=0, schedule__step_days=days), action).mean_cost
        for days in (0.25, 0.125)
    )
    assert halved == pytest.approx(usual, rel=0.02)


@settings(max_examples=25)
@given(
    st.integers(1, 3000), st.floats(0, 20), st.floats(0, 1), st.floats(0, 500), st.integers(0, 14)
)
def test_people_are_whole_and_conserved(population, r0, efficacy, doses_per_day, action):
    vaccine = {
        "doses_per_day": doses_per_day,
        "levels": 2,
        "efficacy": efficacy,
        "cost_per_dose": 1,
    }
    runs = runs_of(region(population, disease__r0=r0, vaccine=vaccine), action, 5)
    assert (runs.states >= 0).all()
    assert (runs.states == np.rint(runs.states)).all()
    assert (runs.states.sum(axis=2) <= population).all()
    assert np.array_equal(-np.diff(runs.states[:, :, 0]), runs.infections + runs.immunised)
    assert (runs.immunised <= runs.doses).all()
    assert (runs.doses <= np.ceil(7 * doses_per_day)).all()


def test_vaccination_is_not_infection():
    vaccine = {"doses_per_day": 900, "efficacy": 1, "cost_per_dose": 40}
    scenario = region(5000, start={}, disease__imports_per_day=0, measures=[], vaccine=vaccine)
    runs = runs_of(scenario, action=1)
    assert runs.mean_infections == 0
    assert (runs.doses.sum(axis=1) == 5000).all()
    assert (runs.costs == 40 * 5000).all()


def test_waning_reaches_the_endemic_balance():
    runs = runs_of(region(disease__immunity_days=30, schedule__decisions=100), count=5)
    assert runs.states[:, -1, 0].mean() == pytest.approx(1e7 / 2.5, rel=0.01)


def test_discounting_is_by_the_year():
    quiet = {"start": {}, "disease__imports_per_day": 0}
    runs = runs_of(region(**quiet, schedule__discount_per_year=0.1), action=1, count=1)
    assert runs.mean_cost == pytest.approx(7 * 5e6 * sum(1.1 ** (-7 * k / 365) for k in range(40)))


def planned_and_drawn(model, state, action, count=40_000):
    outcomes = model.outcomes(
        np.array([state], float), np.array([action]), model.central, np.array([0])
    )
    used = int(outcomes.offsets[1])
    keys = np.random.default_rng(0).integers(0, 2**63, count, np.uint64)
    states, parameters = np.tile(np.array(state, float), (count, 1)), model.central.repeat(count, 0)
    drawn = model.advance(states, np.full(count, action), parameters, keys)
    return (
        model.states_at(outcomes.points.T[:used]),
        outcomes.masses[:used],
        outcomes.costs[0],
        drawn,
    )


@pytest.mark.parametrize("state", [(9e6, 0, 1), (9e6, 2, 3), (9e6, 40, 60), (5e6, 3e4, 4e4)])
@pytest.mark.parametrize("action", [0, 14])
def test_an_outbreaks_rows_agree_with_its_head_counts(state, action):
    model = region(disease__imports_per_day=0.02, grid__infected=5000).build()
    points, masses, cost, drawn = planned_and_drawn(model, state, action)
    infected, drawn_infected = points[:, 1:].sum(axis=1), drawn.states[:, 1:].sum(axis=1)
    assert masses @ points == pytest.approx(drawn.states.mean(axis=0), rel=0.03)
    assert cost == pytest.approx(drawn.costs.mean(), rel=0.02)
    assert masses[infected == 0].sum() == pytest.approx(np.mean(drawn_infected == 0), abs=0.01)
    if state[2] < 100:  # Higher up, the grid's own blur stands in for chance.
        variance = masses @ (infected - masses @ infected) ** 2
        assert variance == pytest.approx(drawn_infected.var(), rel=0.1)


@pytest.mark.parametrize("people", [50, 1000, 100_000])
def test_the_papers_rows_agree_with_its_head_counts(people):
    model = load_scenario(PAPER, {"N": people, "Y": 20}).build()
    points, masses, cost, drawn = planned_and_drawn(model, people * np.array([0.6, 0.1, 0.2]), 8)
    assert masses @ points == pytest.approx(drawn.states.mean(axis=0), rel=0.005)
    assert cost == pytest.approx(drawn.costs.mean(), rel=0.005)
    covariance = np.cov(points.T, aweights=masses, ddof=0)
    assert np.abs(covariance - np.cov(drawn.states.T)).max() < 0.03 * covariance.max()


def test_a_range_holds_95_percent_and_tiers_keep_their_order():
    model = load_scenario("covid", COARSE).build()
    draws = dict(
        zip(
            model.uncertainty.names,
            model.fresh_draws(4000, np.random.default_rng(0)).T,
            strict=True,
        )
    )
    assert np.quantile(draws["disease.r0"], [0.025, 0.975]) == pytest.approx([1.4, 3.9], rel=0.01)
    tiers = np.array([draws[f"measures.{tier}.reduction"] for tier in range(5)])
    assert (np.diff(tiers, axis=0) >= 0).all()
    assert not np.isin(model.planning_draws(4)[:, 3], draws["disease.r0"]).any()
