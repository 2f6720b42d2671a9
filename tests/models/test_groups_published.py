"""Groups against others' results: finalsize's attack rates, and Bubar et al.'s best strategies."""

import numpy as np
import pandas as pd
import pytest
from features import held
from references import shared_folder

from epihedge import load_scenario, plan
from epihedge.models.outbreak import state
from epihedge.models.outbreak.groups.model import GroupModel
from epihedge.models.outbreak.groups.orders import given_order
from epihedge.models.outbreak.groups.priority import order_of_priority

BANDS = {
    "under_20": slice(0, 2),
    "20_to_49": slice(2, 5),
    "20_plus": slice(2, 9),
    "60_plus": slice(6, 9),
    "all_ages": slice(0, 9),
}
PEOPLE = 10**10  # So many that chance plays no part.


def table(name):
    return pd.read_csv(shared_folder("groups") / f"{name}.csv", dtype={"group": str})


@pytest.mark.parametrize(
    "case", ["readme_one_group", "readme_polymod", "snapshot_polymod", "snapshot_six_groups"]
)
def test_attack_rates_are_those_of_finalsize(case):
    strata = table("finalsize_expected").query("case == @case")
    pairs = table("finalsize_matrices").astype({"contact_group": str})
    pairs = pairs[pairs["matrix"] == strata["matrix"].iloc[0]]
    per_pair = pairs.pivot(index="group", columns="contact_group", values="value")
    people = pairs.groupby("group")["population"].first()[strata["group"]].to_numpy()
    people = people * strata["share_of_group"].to_numpy()
    contacts = per_pair.loc[strata["group"], strata["group"]].to_numpy() * people
    # Their r0 leaves out susceptibility, and ours does not.
    passed = strata["susceptibility"].to_numpy()[:, None] * contacts
    r0 = strata["r0"].iloc[0] * np.abs(np.linalg.eigvals(passed)).max()
    counts = np.rint(people / people.sum() * PEOPLE).astype(int)
    scenario = {
        "model": "outbreak",
        "population": int(counts.sum()),
        "groups": [
            {"name": f"stratum {k}", "population": int(count), "susceptibility": u}
            for k, (count, u) in enumerate(zip(counts, strata["susceptibility"], strict=True))
        ],
        "contacts": {"matrix": contacts.tolist()},
        "start": {"infectious": 10**5},
        "disease": {"r0": float(r0), "latent_days": 1, "infectious_days": 2},
        "schedule": {"decisions": 12, "days_per_decision": 50},
        "costs": {"per_infection": 1},
        "grid": {"susceptible": 5, "infected": 12, "exposed_share": 2},
    }
    found = [each["mean_infections"] for each in plan(scenario, runs=4).groups.values()]
    assert found / counts == pytest.approx(strata["attack_rate"].to_numpy(), rel=0.002)


def bubar(r0, supply_percent, outcome="deaths"):
    bands = table("bubar_inputs")
    counts = np.rint(bands["population_share"] * PEOPLE).astype(int)
    groups = [
        {"name": x.group, "population": n, "susceptibility": x.susceptibility}
        | {"cost_per_infection": x.ifr if outcome == "deaths" else 1}
        for x, n in zip(bands.itertuples(), counts, strict=True)
    ]
    vaccine = {"doses_per_day": 0.002 * PEOPLE, "stock": supply_percent * PEOPLE // 100}
    vaccine |= {"efficacy": 0.9, "cost_per_dose": 0, "uptake": 0.7, "reaches": "everyone"}
    return {
        "model": "outbreak",
        "population": int(counts.sum()),
        "groups": groups,
        "contacts": {"matrix": bands.filter(like="contacts_").to_numpy().tolist()},
        "start": {"exposed": "0.25%", "infectious": "0.25%"},
        "disease": {"r0": r0, "latent_days": 3, "infectious_days": 5},
        "schedule": {"decisions": 5, "days_per_decision": 73},
        "vaccine": vaccine,
    }


def percent_averted(scenario, orders):
    """By outcome and order. As they do, count those whose infection has ended, seeds too."""

    def harms(ranks, action):
        model = GroupModel(scenario, [ranks])
        first, *_, last = model.dynamics.layout.detail(held(model, action).states[0])
        ended = last[state.ALL_INFECTIONS] + (first - last)[1 : state.TOTALS].sum(0)
        return np.array([ended.sum(), ended @ scenario.by_group("cost_per_infection")])

    shares = np.array([harms(ranks, 1) for ranks in orders]) / harms(orders[0], 0)
    return dict(zip(("infections", "deaths"), 100 * (1 - shares.T), strict=True))


def their_orders(scenario):
    names = [group.name for group in scenario.groups]
    return [
        given_order(load_scenario(scenario, {"vaccine.priority": [names[bands]]}))
        for bands in BANDS.values()
    ]


@pytest.mark.parametrize("r0", [1.15, 1.25, 1.5])
@pytest.mark.slow
def test_the_best_of_five_strategies_is_that_of_bubar_and_others(r0):
    published = table("bubar_best_strategy").query("r0 == @r0")
    orders = their_orders(load_scenario(bubar(r0, 1)))
    for supply, rows in published.groupby("supply_percent"):
        averted = percent_averted(load_scenario(bubar(r0, supply)), orders)
        for _, row in rows.iterrows():
            ours, rerun = averted[row["outcome"]], row[[f"rerun_{x}" for x in BANDS]].astype(float)
            assert ours == pytest.approx(rerun.to_numpy(), abs=0.8)
            assert ours[list(BANDS).index(row["published_best"])] > ours.max() - 0.1


@pytest.mark.parametrize("outcome", ["infections", "deaths"])
@pytest.mark.parametrize(("r0", "supply"), [(1.15, 10), (1.15, 30), (1.5, 10), (1.5, 30)])
def test_the_chosen_order_averts_more_than_the_best_of_their_five(r0, supply, outcome):
    scenario = load_scenario(bubar(r0, supply))
    chosen = order_of_priority(load_scenario(bubar(r0, supply, outcome)))
    own, *theirs = percent_averted(scenario, [chosen, *their_orders(scenario)])[outcome]
    assert own > max(theirs)
