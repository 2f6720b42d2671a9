"""The command, the files that it writes, and their format."""

import base64
import csv
import errno
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import faults
from charts import read_off
from typer.testing import CliRunner

from epihedge import InputError, load_scenario, plan
from epihedge.cli import app
from epihedge.report.chart import Pen
from epihedge.report.sweep import figures
from epihedge.report.sweep.page import write_sweep
from epihedge.report.sweep.words import findings
from epihedge.studies.sweeping import load_sweep, sweep
from epihedge.studies.sweeping.storage import saved_ids, saved_point

FIXTURE = Path(__file__).parents[2] / "fixtures" / "sweep-1"


def _run(folder, *arguments):
    small = ["--set", "Y=5", "--set", "T=3", "--runs", "9", "--seed", "3"]
    return CliRunner().invoke(app, ["sweep", "paper", *arguments, "-o", str(folder), *small])


def test_the_command_writes_a_row_for_each_point(tmp_path):
    ended = _run(tmp_path, "--vary", "Q=1,300", "start=[0.7,0.1,0.2],[0.5,0,0.1]", "--vary", "L=2")
    assert ended.exit_code == 0, ended.output
    table = pd.read_csv(
        tmp_path / "results.csv", converters={"planned_cost": float, "mean_cost": float}
    )
    assert list(table.columns[:5]) == ["Q", "L", "start", "planned_cost", "mean_cost"]
    assert list(table["Q"]) == [1, 1, 300, 300]
    last = {"Y": 5, "T": 3, "Q": 300, "L": 2, "start": json.loads(table["start"][3])}
    alone = plan(load_scenario("paper", last), runs=9, seed=3)
    assert table["planned_cost"][3] == alone.planned_cost
    assert table["mean_cost"][3] == alone.simulated.mean_cost
    assert list(load_sweep(tmp_path).table()["mean_cost"]) == list(table["mean_cost"])
    written = "curves.png points results.csv sweep.html sweep.json tornado.csv tornado.png"
    assert " ".join(sorted(path.name for path in tmp_path.iterdir())) == written


def test_text_stays_text_and_an_invalid_point_gives_exit_code_1(tmp_path):
    names = ["=1+1", "<b>$\\x$[red]", "\x1b[2J]"]
    ended = _run(tmp_path, "--vary", f"name={','.join(map(json.dumps, names))},5")
    assert ended.exit_code == 1, ended.output
    assert names[1] in ended.stdout
    assert "\x1b" not in ended.output
    with (tmp_path / "results.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["name"] for row in rows[:2]] == ["'=1+1", names[1]]
    assert (rows[3]["status"], rows[3]["mean_cost"]) == ("invalid", "")
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert names[1] not in page
    assert "&lt;b&gt;$\\x$[red]" in page
    assert "must be text" in page
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="(.*?)"', page))
    curve = base64.b64decode(re.findall(r'base64,(.*?)"', page)[-1]).decode()
    assert "&lt;b&gt;$\\x$[red]" in curve


def test_no_table_overflows_and_no_word_breaks(tiny, tmp_path):
    vary = {
        "disease.r0": [{"low": 2, "high": 4}],
        "hospital.overflow_cost_per_day": [30_000, -1],
        "schedule.after_horizon": ["ignore"],
    }
    assert faults(write_sweep(sweep(**tiny | {"vary": vary}), tmp_path), tmp_path) == {}


def test_a_sweep_of_r0_gives_the_generation_time(expected, tmp_path):
    page = write_sweep(expected, tmp_path).read_text("utf-8")
    assert "disease.r0 goes with a generation time of 5.2 days" in page


def test_a_vaccine_that_is_declined_or_not_yet_there_is_one_action(tiny):
    changes = {"vary": {"vaccine.from_day": [0, 7]}, "overrides": {"vaccine.cost_per_dose": 1e9}}
    result = sweep(**tiny | changes)
    declined, absent = (point.outcome.first_action for point in result.points)
    assert declined == f"{absent}; no vaccination"
    assert findings(result)[-1] == f"The first action is the same at all of them. {absent}."


def test_a_curve_is_in_order_and_breaks_at_a_point_with_no_result(tiny):
    result = sweep(**tiny | {"vary": {"schedule.decisions": [3, 1, 1.5, 2]}})
    table = result.table().sort_values("schedule.decisions").dropna(subset="mean_cost")
    charts = figures.curves(result, "schedule.decisions")
    for chart, quantity in zip(charts, ("mean_cost", "planned_cost"), strict=True):
        pieces = [mark.points for mark in chart.marks if mark.width == Pen("").width]
        assert [len(piece) for piece in pieces] == [1, 2]
        drawn = read_off(chart, np.vstack(pieces))
        assert drawn == pytest.approx(table[["schedule.decisions", quantity]].to_numpy(float))


def test_a_full_disk_leaves_the_earlier_results_whole(expected, tmp_path, monkeypatch):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("epihedge.report.sweep.page.write_atomically", full)
    with pytest.raises(InputError, match="No space left"):
        write_sweep(expected, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in FIXTURE.iterdir()}
    for name in ("sweep.json", "results.csv"):
        assert (tmp_path / name).read_bytes() == (FIXTURE / name).read_bytes()


def test_a_sweep_of_format_1_opens(tmp_path):
    stored = load_sweep(FIXTURE)
    assert [point.status for point in stored.points] == ["done", "done", "invalid"] * 2
    outcomes = {saved_point(FIXTURE, point_id) for point_id in saved_ids(FIXTURE)}
    assert outcomes == {point.outcome for point in stored.points} - {None}
    write_sweep(stored, tmp_path)
    before = pd.read_csv(FIXTURE / "results.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "results.csv")[before.columns], before)
    assert load_sweep(tmp_path) == stored


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-50], "truncated"),
        (lambda text: "[" * 100_000, "truncated"),
        (lambda text: "[]", "not an epihedge sweep"),
        (lambda text: text.replace('"seed": ', '"seed": 1'), "checksum"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "Upgrade Epihedge"),
    ],
)
def test_a_damaged_or_newer_sweep_is_refused(tmp_path, damage, message):
    (tmp_path / "sweep.json").write_text(damage((FIXTURE / "sweep.json").read_text()))
    with pytest.raises(InputError, match=message):
        load_sweep(tmp_path)
