"""Groups on a plan's page, in its tables, and in comparisons and sweeps."""

import csv
import html
import json
import re

import pytest
import tomlkit
from browser import views
from towns import hurry_rivals, reporting_town, town_by_age
from typer.testing import CliRunner

from epihedge import compare, load_sweep, plan, sweep, write_sweep
from epihedge.cli import app

HOSTILE = '=1+1 <script>alert("x")</script> $\\frac{$ [bold]'


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    (folder / "town.toml").write_text(tomlkit.dumps(town_by_age(groups__3__name=HOSTILE).as_data()))
    arguments = ["plan", str(folder / "town.toml"), "--compare", "--runs", "40", "--json"]
    with pytest.MonkeyPatch.context() as patch:
        hurry_rivals(patch)
        done = CliRunner().invoke(app, [*arguments, "-o", str(folder)], catch_exceptions=False)
    return folder, json.loads(done.stdout)


def test_the_page_and_its_tables_show_what_the_command_prints(planned):
    folder, printed = planned
    page = (folder / "report.html").read_text()
    assert "<script" not in page
    assert HOSTILE in html.unescape(page)
    assert all(words in page for words in ("approximate", "Pro rata", "Most contacts first"))
    assert not re.search(r"\b(nan|inf|None)\b", re.sub(r'base64,[^"]+', "", page))
    rows = csv.DictReader((folder / "groups.csv").read_text().splitlines())
    deaths = {row["group"]: float(row["mean"]) for row in rows if row["figure"] == "deaths"}
    assert list(deaths) == ["young", "adults", f"'{HOSTILE}"]
    expected = [group["mean_deaths"] for group in printed["simulated"]["groups"].values()]
    assert list(deaths.values()) == pytest.approx(expected, rel=1e-4)
    assert sorted(printed["vaccine_priority"]) == sorted(printed["simulated"]["groups"])
    assert "pro rata" in printed["priorities"]["orders"]


@pytest.mark.slow
def test_in_a_browser_nothing_spills_over(planned, tmp_path):
    for view in views(planned[0] / "report.html", tmp_path).values():
        assert view["overflowing"] == []


@pytest.mark.slow
def test_from_reports_the_plan_lies_between_foresight_and_doing_nothing(monkeypatch):
    hurry_rivals(monkeypatch)
    scenario = town_by_age(reporting_town(), schedule__decisions=10)
    found = compare(plan(scenario, runs=30)).summary()["strategies"]
    costs = {name: each["mean_cost"] for name, each in found.items()}
    assert costs["foresight"] < costs["plan"] < 0.7 * costs["nothing"]


def test_a_sweep_varies_a_groups_key_and_keeps_outcomes_by_group(tmp_path):
    swept = sweep(town_by_age(), {"groups.old.susceptibility": [0, 1]}, tmp_path, runs=20)
    write_sweep(swept, tmp_path)
    assert load_sweep(tmp_path).points == swept.points
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    spared, struck = (float(row["mean_deaths:old"]) for row in rows)
    assert spared == 0 < struck
