"""`--each` from the command line: the overview, the places' folders, and going on after a stop."""

import csv
import json
import os
import re
import subprocess
import sys
import time
from html import unescape

import numpy as np
import pandas as pd
import pytest
from countries import PEOPLE, SMALL_GRID, places, winters
from typer.testing import CliRunner

from epihedge import InputError
from epihedge.app.overviews import Overviews
from epihedge.cli import app
from epihedge.country.folder import folder_names
from epihedge.country.jobs import PlaceJob
from epihedge.report.overview.outlines import read_outlines

ODD = '=<b>Lakes & "co"'
GRID = [f"--set=grid.{key}={value}" for key, value in SMALL_GRID.items()]


def square(name, x, y=50, **more):
    ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"label": name, **more}, "geometry": geometry}


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    folder, cases = tmp_path_factory.mktemp("country"), winters().replace({"Lakes": ODD})
    cases = cases[cases["place"].isin(["Capital", "Coast", ODD])]
    is_late = (cases["place"] == ODD) & (cases["date"] == cases["date"].max())
    cases[~is_late].to_csv(folder / "cases.csv", index=False)
    table = places({"Capital": 6e6, "Coast": 3e6, ODD: 1.5e6, "Atlantis": 1e5})
    table.assign(**{"hospital.beds": [None, 60, None, None]}).to_csv(
        folder / "places.csv", index=False
    )
    features = [square(name, x) for x, name in enumerate(["Capital", "Coast", ODD])]
    (folder / "map.json").write_text(json.dumps({"features": features}))
    return folder


def arguments(command, given, *more):
    files = (given / "cases.csv", "--each", "place", "--places", given / "places.csv")
    return [command, "seasonal-influenza", *map(str, (*files, *more))]


def run(command, given, *more):
    """Run it in this process."""
    result = CliRunner().invoke(
        app, arguments(command, given, *more), env={"NUMBA_NUM_THREADS": "1"}
    )
    if not isinstance(result.exception, SystemExit | None):
        raise result.exception
    return result


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def text_of(path):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", path.read_text("utf-8"))).split())


@pytest.fixture(scope="module")
def tracked(given):
    result = run("track", given, "-o", given / "tracked", "--map", given / "map.json", "--json")
    assert result.exit_code == 1
    return given / "tracked", json.loads(result.stdout)


def test_the_json_has_each_places_figures_or_its_fault(tracked):
    capital, *_, atlantis = tracked[1]["places"]
    assert {"place", "r", "forecast", "peak", "warnings"} < capital.keys()
    assert atlantis.keys() == {"place", "error"}


def test_the_total_has_the_late_place_and_a_joint_interval(tracked):
    (*found, _), total = tracked[1]["places"], tracked[1]["total"]
    assert (total["places"], total["date"]) == (3, "2024-12-14")
    weeks = [each["forecast"][2 if each["place"] == ODD else 1] for each in found]
    sums = {end: sum(week[end] for week in weeks) for end in ("low", "median", "high")}
    joint = total["forecast"][1]
    assert sums["low"] < joint["low"] < joint["high"] < sums["high"]
    assert joint["median"] == pytest.approx(sums["median"], rel=0.1)
    if_independent = np.hypot.reduce([week["high"] - week["low"] for week in weeks])
    assert joint["high"] - joint["low"] > if_independent


def test_the_page_ranks_links_and_keeps_names_as_text(tracked):
    folder = tracked[0]
    html, rows = (folder / "overview.html").read_text("utf-8"), rows_of(folder / "overview.csv")
    assert [rows[0]["place"], rows[-1]["place"]] == ["Coast", "Atlantis"]
    assert f"'{ODD}" in [row["place"] for row in rows]
    assert "<b>Lakes" not in html
    assert not re.search(r"<script|(src|href)=\"http", html)
    assert len(re.findall("<path ", html)) == 3
    for link in re.findall(r'href="([^"]+)"', html):
        assert 'href="../../overview.html"' in (folder / link).read_text("utf-8")
    text = text_of(folder / "overview.html")
    assert "reports to 7 Dec" in text
    assert "Atlantis. No row of the case file" in text
    assert "The map has no outline for 'Atlantis'" in text


def test_one_hubverse_file_has_the_places_of_the_round(tracked):
    table = pd.read_csv(tracked[0] / "2024-12-21-epihedge-track.csv")
    assert table.groupby("location").size().to_dict() == {"Capital": 92, "Coast": 92}
    medians = table.query("location == 'Coast' and output_type_id == 0.5")["value"]
    assert medians.tolist() == [week["median"] for week in tracked[1]["places"][1]["forecast"]]


def test_a_second_run_does_only_what_is_missing_or_changed(given, tracked, monkeypatch):
    (folder, first), work, done = tracked, PlaceJob.__call__, []
    monkeypatch.setattr(
        PlaceJob, "__call__", lambda x, gb: done.append(x.place.name) or work(x, gb)
    )
    (folder / "places" / "coast" / ".track.json").write_text("{")
    again = run("track", given, "-o", folder, "--map", given / "map.json", "--json")
    assert (done, json.loads(again.stdout)) == (["Coast"], first)
    run("track", given, "-o", folder, "--map", given / "map.json", "--set", "reports.noise=0.2")
    assert len(done) == 4


def test_a_place_that_stopped_reporting_is_not_counted_as_current(tmp_path):
    cases = winters({"Capital": 6e6, "Coast": 3e6, "Lakes": 1e6}).rename(
        columns={"cases": "patients"}
    )
    cases[(cases["place"] != "Lakes") | (cases["date"] < "2024-04")].to_csv(
        tmp_path / "cases.csv", index=False
    )
    places().iloc[:3].to_csv(tmp_path / "places.csv", index=False)
    keys = (
        "--column",
        "patients",
        "--set",
        "reports.series=in_hospital",
        "--set",
        "reports.share=0.5",
    )
    run("track", tmp_path, *keys, "-o", tmp_path / "out")
    text = text_of(tmp_path / "out" / "overview.html")
    assert "no recent report in 1" in text
    assert "2 places of 3 had" in text
    assert "counted" not in re.sub("counted ones", "", text)
    assert rows_of(tmp_path / "out" / "overview.csv")[-1]["place"] == "Lakes"


def test_the_app_serves_the_overview_and_its_pages_alone(tracked):
    overviews = Overviews()
    assert overviews.open(tracked[0].parent) is None
    assert overviews.open(tracked[0]) == "overview/0/overview.html"
    assert b"Coast" in overviews.page(0, "places/coast/tracking.html")
    for number, name in ((0, "overview.csv"), (0, "../places.csv"), (1, "overview.html")):
        assert overviews.page(number, name) is None


@pytest.mark.slow
def test_briefings_rank_by_waiting_and_tell_what_changed(given, tmp_path):
    run("brief", given, *GRID, "-o", tmp_path, "--as-of", "2024-11-30")
    found = json.loads(run("brief", given, *GRID, "-o", tmp_path, "--json").stdout)["places"]
    rows = rows_of(tmp_path / "overview.csv")[:3]
    costs = [float(row["waiting_cost"]) for row in rows]
    assert costs == sorted(costs, reverse=True)
    staying = next(x for x in found[1]["alternatives"] if x["measure"] == 0)
    assert (rows[0]["place"], costs[0]) == ("Coast", round(staying["extra_cost"]))
    assert "R was" in text_of(tmp_path / "overview.html")
    assert "Since the briefing of 1 December" in text_of(tmp_path / rows[0]["page"])
    assert not list(tmp_path.rglob("*.npz"))
    run("brief", given, *GRID, "-o", tmp_path, "--keep-policies")
    assert len(list(tmp_path.rglob("policy.npz"))) == 3
    assert len(list((tmp_path / "places" / "coast").glob("briefing-*.json"))) == 2


@pytest.mark.slow
def test_a_backtest_scores_every_place(given, tmp_path):
    span = ("--first", "2024-06-22", "--last", "2024-11-23", "--every", "70")
    found = json.loads(run("backtest", given, *GRID, *span, "-o", tmp_path, "--json").stdout)
    assert [x["count"] for x in found["places"][0]["scores"]] == [3, 3, 3, 3]
    assert "Forecasts beat assuming no change in" in text_of(tmp_path / "overview.html")


@pytest.mark.slow
def test_a_killed_run_goes_on_and_every_runner_gives_the_same(tmp_path):
    people = {f"{name} {k}": size for name, size in PEOPLE.items() for k in range(3)}
    winters(people).to_csv(tmp_path / "cases.csv", index=False)
    places(people).to_csv(tmp_path / "places.csv", index=False)
    command = [sys.executable, "-m", "epihedge", *arguments("track", tmp_path, "--json")]
    saving, two = [*command, "-o", tmp_path / "out"], os.environ | {"NUMBA_NUM_THREADS": "2"}
    with subprocess.Popen(saving, stderr=subprocess.DEVNULL, env=two) as process:
        while process.poll() is None and not list(tmp_path.glob("out/places/*/.track.json")):
            time.sleep(0.01)
        process.kill()
    assert not (tmp_path / "out" / "overview.html").exists()
    resumed = subprocess.run(saving, capture_output=True, text=True, check=True, env=two)
    assert re.search(r"Reusing \d+ of 18 places", resumed.stderr)
    on_dask = subprocess.run([*command, "--workers", "2"], capture_output=True, check=True)
    assert json.loads(resumed.stdout) == json.loads(on_dask.stdout)
    assert json.loads(resumed.stdout) == json.loads(run("track", tmp_path, "--json").stdout)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--population", "5"], "Leave out --population"),
        (["--map", "map.json"], "--map has no effect without -o"),
        (["--location", "06"], "a column location"),
        (["--workers", "0"], "--workers is 0"),
    ],
)
def test_options_that_would_do_nothing_are_refused(given, options, message):
    with pytest.raises(InputError, match=message):
        run("track", given, *options)


def test_the_options_of_many_places_need_each():
    result = CliRunner().invoke(app, ["brief", "covid", "--workers", "2"])
    assert "--workers is for many places" in str(result.exception)


def test_folders_have_names_that_any_system_tells_apart():
    names = folder_names(["Valle d'Aosta", "CON", "../x", "Lee", "LEE", "東京", "大阪"])
    assert (names["Valle d'Aosta"], names["../x"]) == ("valle-d-aosta", "x")
    assert len(set(names.values())) == 7
    assert all(re.fullmatch("[a-z0-9-]+", name) and name != "con" for name in names.values())


def test_a_map_is_matched_by_its_best_property_and_spans_the_date_line(tmp_path):
    features = [square("b", 179, 0, code=6), square("c", -180, 0, code=25)]
    (path := tmp_path / "map.json").write_text(json.dumps({"features": features}))
    found = read_outlines(path, {"06": "06", "25": "25", "b": "b"})
    assert (found.paths.keys(), found.width, found.height) == ({"06", "25"}, 1001, 501)
    with pytest.raises(InputError, match="No feature of the map"):
        read_outlines(path, {"x": "x"})
    path.write_text("[1, 2]")
    with pytest.raises(InputError, match="not GeoJSON"):
        read_outlines(path, {"x": "x"})
