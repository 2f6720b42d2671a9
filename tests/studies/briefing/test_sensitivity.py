"""Thresholds against new briefings, and the value of information against nested simulation."""

import dataclasses
import html
import json
import math
import re

import numpy as np
import pytest
from browser import faults
from regions import CASE_FILE, CASES, SCENARIO_FILE, SMALL, small
from typer.testing import CliRunner

from epihedge import InputError, advise, brief, load_scenario, solve, track, write_briefing
from epihedge.cli import app
from epihedge.planning.policy import OverflowLimit
from epihedge.report.brief import sensitivity as section
from epihedge.studies.sensitivity.assumptions import assumptions_of

HOSTILE = '<script> alert("x") </script>'
EARLY = CASES[CASES["date"] <= "2024-01-21"]  # before any measure
DAYS, PEOPLE, PER_DEATH, PER_INFECTION, COST_PER_DAY = 14, 10_000_000, 1e6, 1000.0, 3e7
REDUCTION, DEATHS = (0.1, 0.5), (0.001, 0.016)
ONE_DECISION = {
    "format": 1,
    "model": "outbreak",
    "population": PEOPLE,
    "start": {"exposed": 1000, "infectious": 800},
    "disease": {"r0": {"low": 1.4, "high": 3.9}, "latent_days": 3, "infectious_days": 2.2},
    "schedule": {"decisions": 1, "days_per_decision": DAYS, "step_days": 0.5},
    "measures": [
        {
            "name": HOSTILE,
            "reduction": dict(zip(("low", "high"), REDUCTION, strict=True)),
            "cost_per_day": COST_PER_DAY,
        }
    ],
    "outcomes": {"deaths_per_infection": dict(zip(("low", "high"), DEATHS, strict=True))},
    "costs": {"per_infection": PER_INFECTION, "per_death": PER_DEATH},
    "reports": {"share": 0.3, "delay_days": 6},
    "method": {"caution": 0},
    "grid": SMALL["grid"],
}


@pytest.fixture(scope="module")
def simple():
    return brief(ONE_DECISION, EARLY, sensitivity=True)


def by_key(briefing):
    return {each.key: each for each in briefing.sensitivity}


def measure_at(scenario, cases, changes, as_of=None):
    """Plan in full and advise, as a new briefing does."""
    changed = load_scenario(scenario, changes)
    return advise(solve(changed), cases=cases, as_of=as_of).action.measure


def simulated_infections(belief, reductions, random):
    """Follow whole people from each draw of the belief, with no code of the package."""
    s, e, i = (
        np.rint(belief[x].to_numpy()).astype(int) for x in ("susceptible", "exposed", "infectious")
    )
    s, e, i = (np.tile(x, (len(reductions), 1)) for x in (s, e, i))
    rate, first = belief["r0"].to_numpy() / 2.2 * (1.0 - reductions), s.copy()
    for _ in range(2 * DAYS):
        force = (rate * i + belief["imports_per_day"].to_numpy()) / PEOPLE
        infected = random.binomial(s, -np.expm1(-0.5 * force))
        onsets, ended = random.binomial(e, 0.5 / 3.0), random.binomial(i, 0.5 / 2.2)
        s, e, i = s - infected, e + infected - onsets, i + onsets - ended
    return first - s


def test_the_value_of_information_is_that_of_nested_simulation(simple):
    random, belief, found = np.random.default_rng(1), simple.tracked.belief, by_key(simple)
    scores = np.quantile(random.normal(size=100_000), (np.arange(60) + 0.5) / 60) / 1.96
    reductions = np.mean(REDUCTION) + scores * np.ptp(REDUCTION) / 2.0
    deaths = math.sqrt(math.prod(DEATHS)) * (DEATHS[1] / DEATHS[0]) ** (scores / 2.0)
    free = simulated_infections(belief, np.zeros((4, 1)), random).mean(axis=0)
    averted = free - simulated_infections(belief, reductions[:, None], random)
    drawn = belief["deaths_per_infection"].to_numpy()
    # What the measure saves, with one of the two known and all else averaged over.
    gains = {
        "measures.1.reduction": (averted * (PER_INFECTION + PER_DEATH * drawn)).mean(axis=1),
        "outcomes.deaths_per_infection": averted.mean() * (PER_INFECTION + PER_DEATH * deaths),
    }
    for key, gain in gains.items():
        gain -= DAYS * COST_PER_DAY
        evppi = np.maximum(gain, 0.0).mean() - max(gain.mean(), 0.0)
        assert evppi > 0.03 * DAYS * COST_PER_DAY
        assert found[key].evppi == pytest.approx(evppi, rel=0.1)
    # The same simulation gives the price at which the measure just pays.
    even = (averted * (PER_INFECTION + PER_DEATH * drawn)).mean() / DAYS
    assert found["measures.1.cost_per_day"].nearest.at == pytest.approx(even, rel=0.04)
    life = (DAYS * COST_PER_DAY - PER_INFECTION * averted.mean()) / (averted * drawn).mean()
    held = simple.by_life_price
    assert (held.below or held.above).at == pytest.approx(life, rel=0.05)
    assert found["costs.per_death"].evppi is None


def test_json_has_the_keys_of_the_contract_in_order_of_nearness(simple):
    entries = json.loads(json.dumps(simple.summary(), allow_nan=False))["sensitivity"]
    assert all({"key", "value", "changes_below", "changes_above", "evppi"} <= {*x} for x in entries)
    distances = [
        min(
            max(math.log(x["value"] / (x["changes_below"] or 1e-300)), 0.0),
            max(math.log((x["changes_above"] or 1e300) / x["value"]), 0.0),
            9.0,
        )
        for x in entries
    ]
    assert distances == sorted(distances)
    assert distances[2] < 1.0
    assert "sensitivity" not in dataclasses.replace(simple, sensitivity=None).summary()


def test_the_page_names_three_and_keeps_names_as_text(simple, tmp_path):
    page = write_briefing(simple, tmp_path)
    text = page.read_text("utf-8")
    named = re.findall(r"<li><b>(.*?)</b>", re.search(r'(?s)id="sensitivity".*?</ol>', text)[0])
    assert [html.unescape(x)[:20].lower() for x in named] == [
        each.meaning[:20].lower() for each in simple.sensitivity[:3]
    ]
    assert "<script" not in text
    assert "What it would be worth to know" in text
    assert any(line.startswith("measures.1.cost_per_day") for line in section.lines(simple))


@pytest.mark.slow
def test_the_page_fits_every_screen(simple, tmp_path):
    assert faults(write_briefing(simple, tmp_path), tmp_path) == {}


def test_keys_are_found_in_levers_and_those_left_untracked_do_not_move_the_belief():
    levers = [
        {"name": "masks", "reduction": 0.1, "cost_per_day": 1e6, "cost_per_case": 10},
        {"name": "schools", "steps": [{"name": "shut", "reduction": 0.2, "cost_per_day": 5e6}]},
    ]
    scenario = small(measures=None, levers=levers, history=[])
    tracked = track(EARLY, scenario)
    found = {each.key: each for each in assumptions_of(tracked, scenario.build(), 0)}
    assert {"levers.1.cost_per_day", "levers.2.steps.1.reduction", "hospital.beds"} <= {*found}
    assert not {"population", "schedule.decisions", "vaccine.levels", "start.exposed"} & {*found}
    changes = {key: each.sides[0][0] for key, each in found.items() if not each.is_tracked}
    assert len(changes) > 5
    assert track(EARLY, scenario, overrides=changes).belief.equals(tracked.belief)


@pytest.mark.slow
def test_a_value_that_cannot_be_tracked_ends_the_search_on_its_side(simple, monkeypatch):
    def refusing(*given, overrides, **keywords):
        if overrides.get("disease.latent_days", 0.0) > 3.0:
            raise InputError("Too long.")
        return track(*given, overrides=overrides, **keywords)

    monkeypatch.setattr("epihedge.studies.sensitivity.replanner.track", refusing)
    again = brief(ONE_DECISION, EARLY, policy=simple.policy, sensitivity=True)
    assert by_key(simple)["disease.latent_days"].tried[1] > 3.0
    assert by_key(again)["disease.latent_days"].tried[1] == 3.0


def test_many_places_refuse_it_and_say_why(tmp_path):
    (places := tmp_path / "places.csv").write_text("place,population\nA,1000\n")
    many = ["--each", "place", "--places", str(places), "--sensitivity"]
    ended = CliRunner().invoke(app, ["brief", str(SCENARIO_FILE), str(CASE_FILE), *many])
    assert "does not go with --each" in str(ended.exception) + ended.output


def check_against_new_plans(briefing, scenario, as_of, most):
    sides = [
        (each, boundary, factor)
        for each in briefing.sensitivity
        for boundary, factor in ((each.below, 0.9), (each.above, 1.1))
        if boundary and boundary.accuracy != "rough" and each.distance_to(boundary) > 0.1
    ]
    assert len(sides) >= most
    for each, boundary, factor in sides[:: len(sides) // most][:most]:
        beyond, inside = boundary.at * factor, math.sqrt(boundary.at * each.value)
        assert measure_at(scenario, CASES, {each.key: beyond}, as_of) != briefing.action.measure, (
            each
        )
        assert measure_at(scenario, CASES, {each.key: inside}, as_of) == briefing.action.measure, (
            each
        )


@pytest.mark.slow
def test_the_advice_changes_beyond_a_threshold_and_not_inside_it():
    """The grid is large enough for both of the smaller ones to differ from it."""
    grid = {"susceptible": 12, "infected": 44, "exposed_share": 3, "transmission": 13, "effect": 2}
    scenario = small(grid=grid, schedule__decisions=24)
    briefing = brief(scenario, CASES, as_of="2024-02-04", sensitivity=True)
    check_against_new_plans(briefing, scenario, "2024-02-04", 6)
    quiet = [x for x in briefing.sensitivity if not (x.nearest or x.note)]
    for each in quiet[:2]:
        for end in each.tried:
            found = measure_at(scenario, CASES, {each.key: end}, "2024-02-04")
            assert found == briefing.action.measure, each


@pytest.mark.slow
def test_the_price_of_a_life_is_right_without_a_full_plan(monkeypatch):
    grid = {"susceptible": 12, "infected": 44, "exposed_share": 3, "transmission": 13, "effect": 2}
    keys = {"outcomes": {"deaths_per_infection": 0.005}, "costs__per_death": 2e6}
    scenario = small(grid=grid, schedule__decisions=24, **keys)
    monkeypatch.setattr("epihedge.studies.life_price.solve_problem", None)
    briefing = brief(scenario, CASES, as_of="2024-02-25")
    found, level = briefing.by_life_price, briefing.action.measure
    ends = [(x, factor) for x, factor in ((found.below, 0.8), (found.above, 1.1)) if x]
    assert ends
    for end, factor in ends:
        for price, expected in ((end.at * factor, end.level), (end.at / factor, level)):
            changes = {"costs.per_death": price}
            assert measure_at(scenario, CASES, changes, "2024-02-25") == expected


@pytest.mark.slow
def test_under_a_limit_on_overflow_every_threshold_is_rough(simple):
    limit = OverflowLimit(0.5, 0.4, 0.0, 0.0, 0.0, 0.4, 0.0)
    policy = dataclasses.replace(simple.policy, limit=limit)
    found = brief(ONE_DECISION, EARLY, policy=policy, sensitivity=True).sensitivity
    assert {each.nearest.accuracy for each in found if each.nearest} == {"rough"}
    assert "limit on overflow" in found[0].note
