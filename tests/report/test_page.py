"""The page: for every kind of scenario, with hostile names, and in a browser."""

import base64
import csv
import html
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import tomlkit
from browser import faults, printed_sides, views
from towns import TOWN, compared_town, hurry_rivals, town
from typer.testing import CliRunner

from epihedge import load_scenario, plan, write_plan
from epihedge.cli import app
from epihedge.report.palette import level_colours
from epihedge.report.plan.comparison_words import comparison_lines
from epihedge.report.plan.page import page_and_tables
from epihedge.report.plan.words import recommendation
from epihedge.studies.comparison import compare
from epihedge.studies.explanation.study import explain

HOSTILE = '=1+1 <script>alert("x")</script> $\\frac{$ [bold]' + "W" * 80
JOINT_DRAWS = {
    "columns": ["disease.r0", "start.infectious"],
    "rows": [[1.5 + row / 20, 100 + 5 * row] for row in range(40)],
}
KINDS = {
    "no vaccine": {"vaccine": None},
    "no measures": {"measures": []},
    "no control or hospital": {"vaccine": None, "measures": [], "hospital": None},
    "no ranges": {"disease__r0": 2, "measures": []},
    "only the start in doubt": {
        "disease__r0": 2,
        "measures": [],
        "start__exposed": {"low": 10, "high": 900},
    },
    "one decision": {"schedule__decisions": 1},
    "no costs": {
        "costs__per_infection": 0,
        "hospital": None,
        "vaccine__cost_per_dose": 0,
        "measures": [],
    },
    "no infection": {"start": {}},
    "one person": {"population": 1, "start": {"infectious": 1}},
    "a charged tail": {
        "schedule__after_horizon": "uncontrolled",
        "schedule__after_horizon_days": 40,
    },
    "fitted": {
        "start__date": "2020-03-21",
        "disease__r0": "draws",
        "start__infectious": "draws",
        "draws": JOINT_DRAWS,
    },
    "l1": {"method__ambiguity": "l1"},
    "moment": {"method__ambiguity": "moment"},
    "rtdp": {"method__solver": "rtdp", "method__iterations": 5},
}
PAPER_KINDS = {
    "the paper": {},
    "the paper without actions": {"L": 0, "M": 0},
    "the paper as printed": {"method": {"penalty": 1000, "support": "grid", "bounds": "linear"}},
}


@pytest.fixture
def quick(monkeypatch):
    hurry_rivals(monkeypatch)


def _figures(page):
    return [base64.b64decode(code).decode() for code in re.findall(r'base64,([^"]+)', page)]


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("kind", [*KINDS, *PAPER_KINDS, "one run"])
def test_every_kind_of_scenario_gets_a_whole_page_without_a_broken_number(kind, tmp_path):
    if kind in PAPER_KINDS:
        scenario = load_scenario("paper", {"Y": 5, "T": 4, "L": 2, "M": 2, **PAPER_KINDS[kind]})
    else:
        scenario = town(strategies=[], **KINDS.get(kind, {}))
    result = compare(plan(scenario, runs=1 if kind == "one run" else 20))
    json.dumps(result.summary(), allow_nan=False)
    page = write_plan(result.plan, tmp_path, result).read_text()
    sections = re.findall(r'<section id="(\w+)"', page)
    mapped = ["policy"] if result.plan.policy.model.levels.any() else []
    assert sections == ["decision", "course", *mapped, "comparison", "assumptions", "limits"]
    assert ("21 Mar 2020" in page) == (kind == "fitted")
    words = re.sub(r'base64,[^"]+|<td>inf</td>', "", page)  # The penalty may be infinite.
    for text in (words, *_figures(page), *comparison_lines(result)):
        assert not re.search(r"\b(nan|inf|None)\b", text)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """Run the command on a scenario with hostile text in every place that takes any."""
    folder = tmp_path_factory.mktemp("hostile")
    scenario = TOWN | {
        "name": HOSTILE,
        "currency": HOSTILE,
        "measures": [{**tier, "name": f"{HOSTILE}{tier['name']}"} for tier in TOWN["measures"]],
        "strategies": [{"name": "$\\frac{$ <b>", "measure": 1}, {"name": HOSTILE}],
        "sources": {"disease.r0": HOSTILE, HOSTILE: "Misplaced source"},
    }
    (folder / "town.toml").write_text(tomlkit.dumps(scenario))
    arguments = ["plan", str(folder / "town.toml"), "--compare", "--runs", "30", "-o", str(folder)]
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    return folder, done.stdout


def test_names_stay_text(hostile):
    folder, printed = hostile
    assert printed.startswith(HOSTILE)
    assert "foresight" in printed
    page = (folder / "report.html").read_text()
    assert "<script" not in page
    assert HOSTILE in html.unescape(page)
    assert "Misplaced source" not in page
    drawn = ["".join(ElementTree.fromstring(svg).itertext()) for svg in _figures(page)]
    assert any("$\\frac{$ <b>" in text for text in drawn)
    cells = [
        cell
        for path in folder.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    ]
    assert f"'{HOSTILE}" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_the_page_is_offline_repeatable_and_names_its_seed(tmp_path):
    result = compared_town()
    first, second = (write_plan(result.plan, tmp_path / n, result).read_text() for n in "ab")
    assert first == second
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', first)
    )
    assert "url(" not in first
    assert "seed 3," in first


def test_drawing_neither_queries_the_policy_nor_simulates(monkeypatch):
    result = compared_town()
    explained, policy = explain(result.plan), result.plan.policy
    for method in ("advance", "outcomes"):
        monkeypatch.setattr(type(policy.model), method, None)
    monkeypatch.setattr(type(policy), "action_costs", None)
    assert "With no control at all" in page_and_tables(explained, result)["report.html"]
    assert recommendation(result.plan, explained.decision)[0].startswith("Do now")


@pytest.mark.parametrize("is_lead", [True, False])
def test_levels_differ_in_lightness_and_so_without_colour(is_lead):
    colours = level_colours(6, is_lead=is_lead)
    channels = np.array([list(bytes.fromhex(each[1:])) for each in colours]) / 255
    lightness = 116 * np.cbrt(channels**2.2 @ [0.2126, 0.7152, 0.0722]) - 16  # CIE L*
    assert (np.diff(lightness) < -7).all()


def test_in_a_browser_every_figure_loads_and_nothing_spills_over(hostile, tmp_path):
    for view in views(hostile[0] / "report.html", tmp_path).values():
        assert view["overflowing"] == []
        assert len(view["images"]) == 9
        assert min(view["images"]) >= 280
        assert any("WWW" in word for word in view["broken"])  # It is longer than any line.


@pytest.mark.usefixtures("quick")
@pytest.mark.slow
def test_no_table_overflows_and_no_word_breaks(tmp_path):
    grid = {"susceptible": 8, "infected": 16, "exposed_share": 2}
    small = {"grid": grid, "method.draws": 2, "schedule.decisions": 10, "schedule.step_days": 1}
    result = compare(plan(load_scenario("covid", small), runs=20))
    assert faults(write_plan(result.plan, tmp_path, result), tmp_path) == {}


def test_it_prints_to_a_few_pages(tmp_path):
    result = compared_town()
    page = write_plan(result.plan, tmp_path, result)
    assert 5 <= printed_sides(page, tmp_path) <= 16
