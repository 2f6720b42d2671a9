"""Where the cases of a scenario come from, and how they are read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from references import shared_folder

from epihedge import InputError, fit, load_scenario, read_cases, track
from epihedge.models.outbreak.history import history_by_day, with_history
from epihedge.tracking.source import series_for

TRACKED = Path(__file__).parents[1] / "fixtures" / "scenario-1-tracked.toml"
DAYS = pd.date_range("2021-01-01", periods=30)
COUNTS = np.random.default_rng(0).poisson(100, 30)
TABLE = pd.concat(
    pd.DataFrame({"date": DAYS, "land": land, "age": "60+", "confirmed": times * COUNTS})
    for land, times in (("Baden", 1), ("Hessen", 2))
)


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    TABLE.to_csv(tmp_path / "data" / "new  cases.csv", index=False)
    (tmp_path / "land.toml").write_bytes(TRACKED.read_bytes())
    monkeypatch.chdir(tmp_path)
    loaded = load_scenario("land.toml")
    monkeypatch.chdir(tmp_path / "data")
    return loaded


def test_a_scenario_finds_its_file_from_any_folder(scenario):
    changed = with_history(load_scenario(scenario, {"reports.from": "2021-01-03"}), [])
    assert series_for(None, changed, as_of="2021-01-09").cases.tolist() == list(COUNTS[2:9])
    with pytest.raises(InputError, match=r"under \[reports\]"):
        series_for(None, load_scenario("covid"))


def test_options_given_win_over_those_of_the_scenario(scenario):
    reading = {"region": "Hessen", "column": None}
    assert series_for(TABLE, scenario, reading=reading).cases.tolist() == list(2 * COUNTS)
    assert series_for(TABLE, scenario).cases.tolist() == list(COUNTS)
    with pytest.raises(InputError, match=r"\[reports\] gives region"):
        series_for(TABLE.replace("Baden", "Bayern"), scenario)


def test_a_series_takes_only_a_window(scenario):
    series = read_cases(TABLE, region="Baden")
    taken = series_for(series, scenario, as_of="2021-01-09", reading={"start": "2021-01-03"})
    assert taken.cases.tolist() == list(COUNTS[2:9])
    with pytest.raises(InputError, match="Give region to read_cases"):
        series_for(series, scenario, reading={"region": "Hessen"})
    with pytest.raises(InputError, match="of type list"):
        series_for([1, 2], scenario)


@pytest.mark.parametrize("step_days", [1, 7])
@pytest.mark.parametrize("rows", [1, 2, 4, 7])
def test_a_plain_frame_holds_new_cases_by_their_last_days(rows, step_days):
    scenario = load_scenario("covid", {"reports": {"region": "Baden", "counts": "cumulative"}})
    dates, steps = pd.date_range("2021-01-04", periods=rows, freq=f"{step_days}D"), np.arange(rows)
    for counts in (0 * steps, 0 * steps + 1, 2**steps, 2019 + steps, np.where(steps, 5, -99)):
        frame = pd.DataFrame({"date": dates, "cases": counts})
        reports = pd.concat(frame.assign(report_date=dates + pd.Timedelta(days=d)) for d in (0, 1))
        for given, times in ((frame, 1), (frame.set_index("date"), 1), (reports, 2)):
            series = series_for(given, scenario)
            assert series.published.tolist() == list(times * counts)
            assert (series.last_days == dates).all() and (series.cases >= 0).all()


@pytest.mark.parametrize(("hub", "step_days"), [("eu", 1), ("flu", 7)])
def test_what_forecasters_knew_is_read_as_it_was_published(hub, step_days):
    known = pd.read_csv(shared_folder("hubs") / f"{hub}_known.csv").iloc[:, 2:].to_numpy(float)
    dates = pd.date_range("2021-01-02", periods=known.shape[1], freq=f"{step_days}D")
    scenario = load_scenario("covid")
    for counts in known[~(known >= 0).all(axis=1)][::5]:
        series = series_for(pd.DataFrame({"date": dates, "cases": counts}), scenario)
        np.testing.assert_array_equal(series.published, counts)


def test_a_fit_carries_the_keys_to_another_folder_and_does_not_use_them(scenario, tmp_path):
    series = series_for(None, scenario)
    result = fit(series, scenario)
    assert result.r == fit(series, scenario, overrides={"reports": None, "history": None}).r
    assert load_scenario(result.save(tmp_path / "here.toml")) == result.scenario
    (tmp_path / "out").mkdir()
    fitted = load_scenario(result.save(tmp_path / "out" / "fitted.toml"))
    assert fitted.reports.file == "../data/new  cases.csv"
    assert series_for(None, fitted).cases.tolist() == list(COUNTS)
    # The start has moved past the vaccine, whose date stays.
    np.testing.assert_array_equal(
        *(history_by_day(each, series.last_days[0], 30) for each in (fitted, scenario))
    )


@pytest.mark.parametrize("series", ["admissions", "deaths"])
def test_a_column_of_admissions_is_doubted_unless_they_are_the_series(series, tmp_path):
    pd.DataFrame({"date": DAYS, "admissions": COUNTS}).to_csv(tmp_path / "a.csv", index=False)
    tracked = track(tmp_path / "a.csv", "covid", overrides={"reports.series": series})
    assert any("does not sound like" in x for x in tracked.warnings) == (series == "deaths")
