"""What is learned and advised of levers, from reports that a model of the test's own makes."""

import datetime as dt
import html
import tomllib

import numpy as np
import pandas as pd
import pytest
from browser import printed_sides
from regions import CASES

from epihedge import advise, brief, load_scenario, track, write_briefing
from epihedge.planning import from_cases
from epihedge.report.brief import levers, words

FIRST, DAYS = dt.date(2024, 1, 1), 196
TRUTH = {"masks": 0.0, "schools <b>": 0.35, "curfew": 0.2}
SCENARIO = {
    "model": "outbreak",
    "population": 50_000_000,
    "start": {"exposed": 3000, "infectious": 3000},
    "disease": {"r0": {"low": 1.2, "high": 1.7}, "latent_days": 3, "infectious_days": 3},
    "schedule": {"decisions": 14},
    "costs": {"per_infection": 3000},
    "grid": {"susceptible": 5, "infected": 28, "exposed_share": 2, "transmission": 9},
    "reports": {"share": 0.5, "delay_days": 0, "noise": 0.03},
    "levers": [
        {
            "name": name,
            "reduction": {"low": 0, "high": 0.5},
            "cost_per_day": x,
            "start_cost": 20 * x,
        }
        for name, x in zip(TRUTH, (1e6, 4e6, 6e6), strict=True)
    ],
}
SCENARIO["levers"][2]["min_days"] = 28
APART = {
    14: {"masks": True},
    28: {"schools <b>": True},
    49: {"masks": False},
    63: {"curfew": True},
    77: {"schools <b>": False},
    98: {"masks": True},
    119: {"curfew": False},
    133: {"masks": False, "schools <b>": True},
    154: {"masks": True},
    175: {"schools <b>": False},
}


def history_of(moves):
    return [{"date": FIRST + dt.timedelta(day), "levers": each} for day, each in moves.items()]


def reports_under(moves):
    exposed, infectious, is_on, onsets = 3000.0, 3000.0, {}, np.zeros(DAYS)
    for day, _ in np.ndindex(DAYS, 4):
        is_on |= moves.get(day, {})
        r = 1.4 * np.prod([1.0 - TRUTH[name] for name in TRUTH if is_on.get(name)])
        onsets[day] += (turning := exposed / 12)
        exposed, infectious = (
            exposed + r * infectious / 12 - turning,
            infectious * 11 / 12 + turning,
        )
    cases = np.random.default_rng(0).poisson(0.5 * onsets)
    return pd.DataFrame({"date": pd.date_range(FIRST, periods=DAYS), "cases": cases})


@pytest.fixture(scope="module")
def briefing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("briefings")
    return brief(SCENARIO, reports_under(APART), folder, history=history_of(APART), coarse=True)


def test_levers_that_moved_apart_are_each_learned(briefing):
    table = briefing.tracked.measures.set_index("measure")
    assert table["learned"].to_dict() == pytest.approx(TRUTH, abs=0.05)
    assert not table["moved_with"].any()


def test_levers_that_moved_together_are_learned_only_together():
    both = ("schools <b>", "curfew")
    moves = {day: dict.fromkeys(both, day % 2 == 0) for day in (30, 61, 100, 131, 170)}
    tracked = track(reports_under(moves), SCENARIO, history=history_of(moves))
    assert tracked.measures["moved_with"].tolist() == ["", "curfew", "schools <b>"]
    [warning] = [x for x in tracked.warnings if "moved together" in x]
    assert "'schools <b>' and 'curfew'" in warning
    let_through = (1 - tracked.belief["reduction_2"]) * (1 - tracked.belief["reduction_3"])
    assert let_through.median() == pytest.approx(0.65 * 0.8, abs=0.03)
    assert np.log(let_through).std() < 0.5 * np.log1p(-tracked.belief["reduction_2"]).std()


@pytest.mark.parametrize(("later", "confounded"), [({}, 3), ({140: {"curfew": False}}, 0)])
def test_three_levers_need_three_independent_changes(later, confounded):
    """No two of them made the same moves."""
    moves = {30: {"masks": True}, 33: {"curfew": True}, 90: {"masks": False, "schools <b>": True}}
    tracked = track(reports_under(moves | later), SCENARIO, history=history_of(moves | later))
    assert (tracked.measures["moved_with"] != "").sum() == confounded


def test_a_lever_that_proved_useless_is_dropped_though_dear_to_start_again(briefing, monkeypatch):
    assert briefing.advice.levers["masks"] is None
    assert briefing.advice.levers["schools <b>"] is True
    assert words.headline(briefing).lower().count("drop masks, add schools <b>") == 1
    assert advise(briefing.policy, cases=briefing.tracked).action == briefing.action
    monkeypatch.setattr(from_cases, "for_learned_effects", lambda policy, _: policy)
    assert advise(briefing.policy, cases=briefing.tracked).levers["masks"] is True


def test_the_entry_records_the_advice(briefing):
    entries = [*history_of(APART), *tomllib.loads(briefing.history_entry)["history"]]
    scenario = load_scenario(SCENARIO, {"history": entries})
    assert scenario.levels_by_day(np.datetime64(briefing.date), 1) == [briefing.action.measure]


def test_the_page_says_what_each_lever_buys(briefing):
    rows = {row.name: row for row in levers.rows(briefing)}
    assert [rows[name].advice for name in ("masks", "schools <b>")] == ["drop", "add"]
    schools = rows["schools <b>"]
    assert schools.including.control_cost - schools.without.control_cost == (28 + 20) * 4e6
    assert schools.including.r.median / schools.without.r.median == pytest.approx(0.65, abs=0.05)
    page = write_briefing(briefing).read_text("utf-8")
    assert "What each lever buys" in page
    assert html.escape("schools <b>") in page
    assert "schools <b>" not in page


@pytest.mark.slow
def test_the_preset_prints_on_two_sides(tmp_path):
    start = {"start.date": dt.date(2024, 1, 22)}
    found = brief("covid-levers", CASES[CASES["date"] < "2024-01-22"], overrides=start, coarse=True)
    assert printed_sides(write_briefing(found, tmp_path), tmp_path) == 2


def test_each_lever_has_its_own_wait():
    moves = APART | {188: {"curfew": True}}
    tracked = track(reports_under(moves), SCENARIO, history=history_of(moves))
    assert tracked.wait_days == [0, 0, 20]
    assert tracked.in_force == (5, 20)
