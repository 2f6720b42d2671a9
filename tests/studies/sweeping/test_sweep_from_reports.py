"""A sweep of today's advice."""

from pathlib import Path

import pandas as pd
import pytest
from browser import faults
from regions import CASE_FILE, CASES, SCENARIO_FILE, small
from typer.testing import CliRunner

from epihedge import InputError, brief, load_sweep, sweep, write_sweep
from epihedge.cli import app

FIXTURE = Path(__file__).parents[2] / "fixtures" / "sweep-2"
VARY = {"costs.per_infection": [300, 30_000], "reports.share": [0.1, 0.5]}
DAY = "2024-02-25"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("today")


@pytest.fixture(scope="module")
def swept(folder):
    return sweep(small(), VARY, folder, cases=CASES, as_of=DAY)


def test_a_point_has_the_advice_of_a_briefing_with_its_values(swept):
    assert len({point.advice.measure for point in swept.points}) > 1
    point = swept.points[2]
    briefing = brief(small(), CASES, overrides=point.values, as_of=DAY, coarse=True)
    best = briefing.advice.alternatives[0]
    assert point.advice.action == best.action._asdict()
    assert point.advice.expected_cost == pytest.approx(best.expected_cost, rel=1e-9)


def test_points_are_reused_only_for_the_same_reports(swept, folder, monkeypatch):
    monkeypatch.setattr("epihedge.studies.sweeping.today.advice_from_cases", None)
    assert sweep(small(), VARY, folder, cases=CASES, as_of=DAY) == swept
    revised = CASES.assign(cases=CASES["cases"] + (CASES["date"] == "2024-02-20"))
    with pytest.raises(InputError, match="No point could be planned"):
        sweep(small(), {key: x[:1] for key, x in VARY.items()}, folder, cases=revised, as_of=DAY)


@pytest.mark.slow
def test_the_folder_opens_again_and_has_a_map(swept, tmp_path):
    page = write_sweep(swept, tmp_path)
    assert load_sweep(tmp_path) == swept
    table = pd.read_csv(tmp_path / "results.csv")
    assert table["advice"].tolist() == [point.advice.measure for point in swept.points]
    assert f"On the reports to {DAY}" in page.read_text("utf-8")
    assert (tmp_path / "advice.png").exists()
    assert faults(page, tmp_path) == {}


def test_a_stored_sweep_of_advice_opens_whole():
    stored = load_sweep(FIXTURE)
    assert stored.reports_to == DAY
    assert stored.table()["measure"].tolist()[:2] == [2, 4]
    assert [point.status for point in stored.points] == ["done", "done", "invalid"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "hospital.beds=1,2", "--runs", "9"], "simulates nothing"),
        (["--vary", "reports.column=a,b"], "reads the reports once"),
    ],
)
def test_what_would_have_no_effect_is_refused(arguments, words, tmp_path):
    command = ["sweep", str(SCENARIO_FILE), "--cases", str(CASE_FILE), "-o", str(tmp_path)]
    ended = CliRunner().invoke(app, [*command, *arguments])
    assert words in str(ended.exception) + ended.output
