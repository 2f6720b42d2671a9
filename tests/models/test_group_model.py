"""Outbreaks in groups: against differential equations and counting, and the scenario's rules."""

import numpy as np
import pytest
from features import held
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from towns import AGES, town, town_by_age

from epihedge import InputError, load_scenario, solve
from epihedge.models.outbreak import state
from epihedge.models.outbreak.groups.diagnostics import group_diagnostics
from epihedge.models.outbreak.groups.model import GroupModel
from epihedge.models.outbreak.groups.orders import given_order

NAMES = [group["name"] for group in AGES["groups"]]
PEOPLE = np.array([3e8, 5e8, 2e8])
LARGE = {
    "population": 10**9,
    **{f"groups__{k + 1}__population": int(x) for k, x in enumerate(PEOPLE)},
    "start": {"infectious": 10**6},
    "disease": {"r0": 2.2, "latent_days": 3, "infectious_days": 4},
    "schedule": {"decisions": 10, "days_per_decision": 10, "step_days": 0.05},
    "vaccine": {"doses_per_day": 4e6, "efficacy": 0.8, "cost_per_dose": 1, "priority": NAMES[::-1]},
    "measures": [{"name": "schools", "reduction": 0.1, "cost_per_day": 1}],
    "strategies": [],
    "hospital": None,
}


def model_of(**changes):
    scenario = load_scenario(
        town_by_age(**LARGE), {k.replace("__", "."): x for k, x in changes.items()}
    )
    return GroupModel(scenario, [given_order(scenario)])


def at_end(model, **levels):
    action = int(model.actions.at({"vaccination": 0, "measure": 0} | levels))
    return model.dynamics.layout.detail(held(model, action).states[0, -1])


@pytest.mark.parametrize("cut", [0.0, 0.75])
def test_infections_by_group_are_those_of_the_differential_equations(cut):
    passed = np.array([0.7, 1, 1])[:, None] * AGES["contacts"]["matrix"]
    kept = np.sqrt([1 - cut, 1, 1])
    beta = 0.9 * 2.2 / 4 * passed / np.abs(np.linalg.eigvals(passed)).max() * np.outer(kept, kept)
    first = PEOPLE * [[0.999, 0.999, 0.699], [0, 0, 0], [0.001, 0.001, 0.001]]

    def slopes(day, people):
        s, e, i = people.reshape(3, 3)
        new = s * (beta @ (i / PEOPLE))
        return np.concatenate([-new, new - e / 3, e / 3 - i / 4])

    last = solve_ivp(slopes, (0, 100), first.ravel(), rtol=1e-9).y[:3, -1]
    model = model_of(measures__1__further_reduction={"young": cut}, groups__3__immune="30%")
    found = at_end(model, measure=1)[state.ALL_INFECTIONS]
    assert found == pytest.approx(first[0] - last, rel=0.015)


@pytest.mark.parametrize(
    ("changes", "millions"),
    [
        ({}, [0, 200, 200]),
        ({"vaccine__priority": ["young", "old"]}, [300, 0, 100]),
        ({"vaccine__priority": ["old"]}, [75, 125, 200]),
        ({"vaccine__priority": [["old", "adults"]]}, [0, 400 * 5 / 7, 400 * 2 / 7]),
        ({"vaccine__priority": "pro rata"}, [120, 200, 80]),
        ({"vaccine__stock": 250_000_000}, [0, 50, 200]),
        ({"vaccine__uptake": 0.5}, [50, 250, 100]),
        ({"vaccine__uptake": 0.2, "groups__3__uptake": 0.9}, [60, 100, 180]),
        ({"groups__3__immune": "50%"}, [0, 300, 100]),
        ({"groups__3__immune": "50%", "vaccine__reaches": "everyone"}, [0, 200, 200]),
    ],
)
def test_doses_go_in_order_and_spill_over(changes, millions):
    model = model_of(start={}, vaccine__efficacy=1, **changes)
    found = at_end(model, vaccination=1)[state.ALL_DOSES]
    assert found == pytest.approx(1e6 * np.array(millions), abs=1e5)


@settings(max_examples=25)
@given(
    st.permutations(NAMES),
    st.floats(0.9, 3.0),
    st.floats(0.2, 1.0),
    st.sampled_from(["susceptible", "everyone"]),
    st.sampled_from([None, 150]),
)
@example(["young", "adults", "old"], 3.0, 0.5, "susceptible", None)
def test_the_planners_mean_stage_is_that_of_the_head_counts(order, r0, uptake, reaches, immunity):
    vaccine = {"vaccine__priority": order, "vaccine__uptake": uptake, "vaccine__reaches": reaches}
    model = model_of(
        disease__r0=r0, disease__immunity_days=immunity, schedule__step_days=0.5, **vaccine
    )
    action = int(model.actions.at({"vaccination": 1, "measure": 1}))
    counted = held(model, action)
    people = model.dynamics.layout.detail(counted.states[0])
    assert (people >= 0).all()
    assert (people[:, : state.TOTALS].sum(axis=1) <= PEOPLE).all()
    assert (people[-1, state.ALL_DOSES] <= uptake * PEOPLE + 1).all() or uptake == 1
    stages = (np.full(10, action), model.central, np.zeros(10, np.int64), np.full(10, 2e6))
    ends, _ = model.dynamics.mean_course(model.dynamics.cases(counted.states[0, :-1], *stages))
    mean, real = (
        x[:, state.ALL_INFECTIONS] - people[:-1, state.ALL_INFECTIONS]
        for x in (model.dynamics.layout.detail(ends), people[1:])
    )
    if immunity:  # The planner takes no dose as waned, so it may move on to the next group late.
        mean, real = mean.sum(axis=1), real.sum(axis=1)
    # It is exact but for a stage in which one group runs out of people to dose.
    assert mean == pytest.approx(real, rel=0.15, abs=1e5)
    is_far = np.abs(mean - real) > np.maximum(0.06 * real, 1e5)
    assert is_far.reshape(len(real), -1).any(axis=1).sum() <= 1
    assert np.median(np.abs(mean - real) / (real + 1e5)) < (0.03 if immunity else 0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups__1__population": 1}, "come to 70,001, but population is 100,000"),
        ({"groups__1__name": "old"}, "more than one named 'old'"),
        ({"groups__1__immune": 30_000}, "groups.1.population is 30,000, but"),
        ({"groups__2__susceptibility": -1}, "groups.2.susceptibility is -1"),
        ({"vaccine__priority": ["olde"]}, "vaccine.priority names 'olde'.*mean 'old'"),
        ({"vaccine__priority": ["old", ["old"]]}, "'old' more than once"),
        ({"measures__1__further_reduction": {"kids": 0.5}}, "further_reduction names 'kids'"),
        ({"measures__1__further_reduction": {"young": 50}}, "further_reduction.young is 50"),
        ({"contacts": None}, "contacts"),
        ({"contacts__matrix": [[0, 1, 1], [0, 0, 1], [0, 0, 0]]}, "no chain of infection"),
        ({"method__solver": "rtdp"}, "groups"),
        ({"method__ambiguity": "moment"}, "groups"),
    ],
)
def test_a_faulty_scenario_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        solve(town_by_age(**changes))


def test_a_priority_without_groups_is_refused():
    with pytest.raises(InputError, match=r"no \[\[groups\]\]"):
        town(vaccine__priority=["old"])


@pytest.mark.parametrize(("travel", "is_warned"), [(0.3, False), (0.01, True), (0, True)])
def test_weakly_joined_regions_are_named(travel, is_warned):
    matrix = [[5, 5, travel], [3, 7, travel], [1.5 * travel, 2.5 * travel, 9]]
    said = " ".join(group_diagnostics(town_by_age(contacts__matrix=matrix)))
    assert ("out of step: young, adults; old." in said) == is_warned
