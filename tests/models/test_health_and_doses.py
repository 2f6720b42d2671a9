"""Outcomes, the calendar and real campaigns, against closed forms and differential equations."""

import numpy as np
import pytest
from features import ALL, FEATURES, OUTCOMES, having, held
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from towns import town

from epihedge import InputError, load_scenario, plan, solve
from epihedge.models.augmented_state import Belief
from epihedge.planning.simulation import run_strategy

MANY = {
    "population": 10**9,
    "start": {"date": "2024-01-01", "exposed": 0, "infectious": 10**6},
    "disease": {"r0": 1.6, "latent_days": 3, "infectious_days": 4},
    "schedule": {"decisions": 30, "days_per_decision": 10, "step_days": 0.05},
    "vaccine": {"doses_per_day": 6e6, "efficacy": 0.8, "cost_per_dose": 1},
    "measures": [],
    "strategies": [],
    "hospital": None,
}


def test_deaths_and_admissions_are_the_final_size_times_the_mean_severity():
    scenario = load_scenario(town(**MANY), {"vaccine": None, "outcomes": OUTCOMES})
    found = plan(scenario, runs=200).summary()["simulated"]
    infections = 1e9 * (0.999 + lambertw(-1.6 * 0.999 * np.exp(-1.6)).real / 1.6)

    def mean(low, high):
        return np.sqrt(low * high) * np.exp(0.5 * (np.log(high / low) / 3.92) ** 2)

    deaths = infections * mean(0.004, 0.012)
    assert found["mean_admissions"] == pytest.approx(infections * mean(0.03, 0.07), rel=0.01)
    assert found["mean_deaths"] == pytest.approx(deaths, rel=0.01)
    assert found["mean_qalys_lost"] == pytest.approx(10 * deaths + 0.01 * infections, rel=0.01)
    assert (found["mean_doses"], found["overflow_chance"]) == (0, None)


def test_prices_that_add_up_to_the_same_give_the_same_plan():
    outcomes = OUTCOMES | {"admissions_per_infection": 0.05, "deaths_per_infection": 0.01}
    costs = {"per_infection": 30, "per_admission": 8000, "per_death": 2000, "per_qaly": 5000}
    parts = plan(town(outcomes=outcomes, costs=costs, hospital__beds_per_infectious=None), runs=50)
    whole = plan(town(), runs=50)  # 30 + 400 + 20 + 550 = 1,000; and 0.05 x 8 / 4 = 0.1 beds
    assert parts.planned_cost == pytest.approx(whole.planned_cost, rel=1e-9)
    assert np.array_equal(parts.simulated.actions, whole.simulated.actions)
    assert parts.simulated.costs == pytest.approx(whole.simulated.costs, rel=1e-9)


def integrated(factor=lambda day: 1.0, immune=0.0, waning=0.0, **vaccine):
    """Return the shares infected and dosed in 300 days, from one class for each kind of person.

    The delay is a chain of 200 stages, which is nearly fixed.
    """
    uptake, delay = vaccine.get("uptake", 1.0), vaccine.get("days_to_protect", 0.01)
    stock, rate = vaccine.get("stock", 1e12) / 1e9, 0.006 * bool(vaccine)
    links = 200 if delay > 1 else 1

    def slopes(day, y):
        willing, others, exposed, infectious, well, _, given = y[:7]
        waiting, force = y[7:], 1.6 / 4 * factor(day) * infectious
        undosed = uptake - given
        takers = undosed if vaccine.get("reaches") else willing
        doses = rate * np.clip(min(takers, stock - given) / 1e-4, 0, 1)
        reached = doses * willing / max(takers, 1e-12)
        onward = waiting * links / delay
        infected = force * (willing + others + waiting.sum())
        back = waning * max(undosed * (1 - exposed - infectious) - willing, 0)
        return [
            back - force * willing - reached,
            waning * well - back - force * others + 0.2 * onward[-1],
            infected - exposed / 3,
            exposed / 3 - infectious / 4,
            infectious / 4 + 0.8 * onward[-1] - waning * well,
            infected,
            doses,
            *(np.append(reached, onward[:-1]) - onward - force * waiting),
        ]

    susceptible = 0.999 - immune
    start = [uptake * susceptible, (1 - uptake) * susceptible, 0, 0.001, immune, 0, 0, *[0] * links]
    return solve_ivp(slopes, (0, 300), start, "LSODA", rtol=1e-6, atol=1e-9).y[5:7, -1]


def test_a_seasonal_outbreak_with_a_variant_is_that_of_the_differential_equations():
    def factor(day):
        return (1 + 0.3 * np.cos(2 * np.pi * (day - 200) / 365.25)) * 1.3 ** np.clip(
            (day - 60) / 40, 0, 1
        )

    keys = {
        "disease.seasonality": {"amplitude": 0.3, "peak": "2024-07-19"},
        "changes": [{"date": "2024-03-01", "transmission": 1.3, "over_days": 40}],
    }
    runs = held(load_scenario(town(**MANY), keys).build(), 0)
    assert runs.infections.sum() / 1e9 == pytest.approx(integrated(factor)[0], rel=0.005)
    assert integrated(factor)[0] > 1.15 * integrated()[0]


@pytest.mark.parametrize(
    ("vaccine", "immunity_days"),
    [
        ({"stock": 2e8, "uptake": 1.0}, None),
        ({"uptake": 0.3}, None),
        ({"uptake": 0.3, "days_to_protect": 21}, None),
        ({"uptake": 0.3, "reaches": "everyone", "days_to_protect": 14}, None),
        ({"uptake": 0.6, "reaches": "everyone"}, 200),
        ({"uptake": 0.6}, 200),
    ],
)
def test_a_campaign_is_that_of_the_differential_equations(vaccine, immunity_days):
    keys = {f"vaccine.{key}": value for key, value in vaccine.items()}
    keys |= {"start.immune": "10%", "disease.immunity_days": immunity_days, "disease.r0": 2.4}
    runs = held(load_scenario(town(**MANY), keys).build(), 1)
    expected = integrated(lambda day: 1.5, 0.1, 1 / (immunity_days or np.inf), **vaccine)
    assert [runs.infections.sum() / 1e9, runs.doses.sum() / 1e9] == pytest.approx(
        expected, rel=0.01
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    stock=st.none() | st.floats(0, 60_000),
    uptake=st.floats(0, 1),
    reaches=st.sampled_from(["susceptible", "everyone"]),
    delay=st.floats(0, 30),
    daily=st.floats(0.1, 1e5),
)
def test_doses_never_exceed_the_stock_or_the_willing(stock, uptake, reaches, delay, daily):
    vaccine = {"stock": stock, "uptake": uptake, "reaches": reaches, "days_to_protect": delay}
    keys = {f"vaccine.{key}": value for key, value in vaccine.items()}
    model = having(keys, vaccine__doses_per_day=daily, start__immune="30%").build()
    runs = held(model, 3, runs=20)
    willing = uptake * (100_000 if reaches == "everyone" else 69_600)
    assert runs.doses.sum(axis=1).max() <= min(willing, np.inf if stock is None else stock) + 1e-5
    assert (runs.states >= 0).all() and (runs.states == runs.states.round()).all()
    assert not runs.immunised[:, : 2 + int(delay // 10)].any()


def test_a_policy_acts_alike_whatever_the_date_until_the_vaccine_comes():
    policy = solve(having(FEATURES["arrival"]))
    model = policy.model
    early = model.fresh_draws(40, np.random.default_rng(0))
    late, column = early.copy(), model.parameter_names.index("vaccine.from_day")
    early[:, column], late[:, column] = 30, 50
    first, second = (run_strategy(model, policy, draws, 0) for draws in (early, late))
    assert np.array_equal(first.actions[:, :3], second.actions[:, :3])
    assert first.doses[:, 3].any() and not first.doses[:, :3].any()
    assert not second.doses[:, :5].any()


def test_a_projection_follows_the_calendar_and_the_campaign():
    keys = {"vaccine.stock": 1.5e8, "vaccine.reaches": "everyone", **FEATURES["season"]}
    model = load_scenario(town(**MANY), keys).build()
    draws = model.as_recorded(0, model.central)
    belief, first = Belief(model.start[None, None], draws[None]), np.zeros(1, np.int64)
    ends, costs = model.projected(belief, first, first + 1, first + 5)
    runs = held(model, 1, parameters=draws)
    assert ends[0] == pytest.approx(runs.states[:, 5], rel=0.02)
    assert costs.item() == pytest.approx(runs.stage_costs[:, :5].sum(), rel=0.02)


def test_a_date_for_the_vaccine_replaces_its_day():
    dated = having({"vaccine.from_date": "2024-01-21"})
    assert dated.vaccine.from_day == 0
    assert solve(dated).planned_cost == solve(town()).planned_cost


def test_to_count_outcomes_changes_no_run():
    plain, counted = plan(town(), runs=30), plan(town(outcomes=OUTCOMES), runs=30)
    assert np.array_equal(plain.simulated.costs, counted.simulated.costs)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"costs.per_death": 1e6}, "costs.per_death is 1e\\+06, but .* no deaths_per_infection"),
        ({"costs": {}}, "costs.per_infection is missing"),
        ({"hospital.beds_per_infectious": None}, "or give admissions_per_infection and stay_days"),
        ({"hospital.overflow_cost_per_day": None}, "or give max_overflow_chance"),
        ({"reports.series": "deaths"}, "needs outcomes.deaths_per_infection"),
        ({"vaccine.uptake": 75}, "If you meant 75%, write 0.75"),
        ({"vaccine.reaches": "all"}, 'must be one of "susceptible", "everyone"'),
        ({"vaccine.stock": 10, "method.solver": "rtdp"}, "cannot plan with vaccine.stock"),
        (FEATURES["season"] | {"start.date": None}, "start.date is missing"),
        ({"changes": [{"date": "2024-02-01", "transmission": 0}]}, "changes.1.transmission is 0"),
    ],
)
def test_faults_name_the_key_and_the_fix(keys, message):
    with pytest.raises(InputError, match=message):
        having(keys).build()


def test_every_new_key_has_a_meaning():
    scenario = having(ALL)
    new = {"outcomes.stay_days", "costs.per_qaly", "changes.1.over_days", "vaccine.reaches"}
    assert new | {"disease.seasonality.peak", "vaccine.stock"} <= scenario.meanings().keys()
