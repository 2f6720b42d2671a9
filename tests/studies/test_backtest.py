"""A backtest against briefings made one by one, and a briefing's one future and its record."""

import datetime as dt
import json

import numpy as np
import pytest
from browser import faults, printed_sides
from typer.testing import CliRunner
from wards import outbreak, signals, with_ward

from epihedge import (
    InputError,
    backtest,
    brief,
    track,
    try_schedule,
    write_backtest,
    write_briefing,
)
from epihedge.base.diagnostics import code_of
from epihedge.cli import app
from epihedge.models.writing import scenario_toml
from epihedge.report.brief.page import page_text

KINDS = ("in_hospital", "deaths")
FRAME = signals(outbreak(), 112)[["date", "cases", *KINDS]]
FIRST, LAST = dt.date(2020, 4, 26), dt.date(2020, 5, 17)


@pytest.fixture(scope="module")
def replayed():
    return backtest(with_ward(*KINDS), FRAME, first=FIRST, last=LAST)


@pytest.fixture(scope="module")
def briefing():
    return brief(with_ward(*KINDS), FRAME, as_of=LAST)


def test_each_week_has_what_a_briefing_then_would(replayed, briefing):
    weeks = json.loads(json.dumps(replayed.summary(), allow_nan=False))["weeks"]
    assert [week["as_of"] for week in weeks] == [str(FIRST + dt.timedelta(7 * k)) for k in range(4)]
    assert weeks[-1]["action"] == briefing.action._asdict()
    assert weeks[-1]["in_force"] == 2
    last = replayed.forecasts[replayed.forecasts["origin"] == str(LAST)]
    medians = [week.median for week in briefing.tracked.ahead("deaths")]
    assert last.query("signal == 'deaths'")["median"].tolist() == medians


def test_the_scores_are_those_worked_by_hand(replayed, briefing):
    once = backtest(with_ward(*KINDS), FRAME, first=LAST, last=LAST).summary()["scores"]
    [score] = [x for x in once if (x["signal"], x["weeks_ahead"]) == ("in_hospital", 2)]
    beds = FRAME.set_index("date")["in_hospital"]
    now, truth = np.log1p([beds[str(LAST)], beds[str(LAST + dt.timedelta(14))]])
    rows = briefing.tracked.forecasts.query("signal == 'in_hospital' and weeks_ahead == 2")
    misses, levels = truth - np.log1p(rows["value"]), rows["quantile"]
    pinball = np.maximum(levels * misses, (levels - 1) * misses)
    assert score["wis_over_persistence"] == pytest.approx(2 * pinball.mean() / abs(truth - now))
    assert (score["count"], score["coverage_90"]) == (1, 1.0)
    assert replayed.scores["count"].tolist() == [4] * 12


@pytest.mark.slow
def test_a_later_change_of_measure_explains_a_miss_and_is_not_foreseen(tmp_path):
    world = outbreak.__wrapped__(days=63)
    world.run(35, 4)
    frame = signals(world, 98)[["date", "cases", "in_hospital"]]
    scenario = with_ward("in_hospital", history=world.history, measures__4__name="<b>home</b>")
    result = backtest(scenario, frame, first=FIRST, last=FIRST + dt.timedelta(7))
    assert result.weeks[["in_force", "done"]].to_numpy().tolist() == [[2, 2], [2, 4]]
    missed = result.forecasts[result.forecasts["side"] != 0]
    assert set(missed["side"]) == {-1}
    assert set(missed["change"].astype(str)) == {"2020-05-04"}
    page = write_backtest(result, tmp_path)
    text = page.read_text("utf-8")
    assert "Measures were tightened on 4 May" in text
    assert "&lt;b&gt;home" in text
    assert faults(page, tmp_path) == {}


@pytest.mark.parametrize(
    ("days", "message"),
    [
        ({"first": LAST, "last": FIRST}, "earlier one first"),
        ({"first": FIRST, "last": "2021-01-01"}, "the reports end on 2020-06-21"),
        ({"first": "soon", "last": LAST}, "--first"),
        ({"first": FIRST, "last": LAST, "every": 0}, "--every"),
    ],
)
def test_faulty_days_are_refused(days, message):
    with pytest.raises(InputError, match=message):
        backtest(with_ward(*KINDS), FRAME, **days)


def test_the_command_takes_signals_and_writes_the_page(replayed, tmp_path):
    (tmp_path / "x.toml").write_text(scenario_toml(with_ward().as_data(), {}), "utf-8")
    FRAME.rename(columns={"in_hospital": "beds"}).to_csv(tmp_path / "x.csv", index=False)
    arguments = ["backtest", tmp_path / "x.toml", tmp_path / "x.csv", "--column", "cases", "--json"]
    arguments += ["--signal", "in_hospital=beds", "--signal", "deaths", "-o", tmp_path / "out"]
    arguments += ["--first", FIRST, "--last", LAST]
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert json.loads(result.stdout) == replayed.summary()
    assert (tmp_path / "out" / "backtest.html").exists()


def test_under_the_measure_in_force_the_outlook_is_the_forecast(briefing):
    tracked, options = briefing.tracked, briefing.summary()["options"]
    today, *ahead = options[2]["beds"]
    assert today["median"] == pytest.approx(tracked.in_week("in_hospital", LAST), rel=0.05)
    for beds, forecast in zip(ahead, tracked.ahead("in_hospital"), strict=True):
        assert beds == pytest.approx(vars(forecast), rel=0.01)
    last = [option["beds"][-1]["median"] for option in options]
    assert last == sorted(last, reverse=True)
    # Reports come nine days after infection.
    reports = sum(week.median for week in tracked.weeks_ahead[1:]) * 4 / 3
    infections = reports / tracked.belief["reported_share"].median()
    assert options[2]["infections"]["median"] == pytest.approx(infections, rel=0.15)


def test_a_schedule_starts_from_the_patients_of_today(briefing):
    bands = try_schedule(briefing, 2, runs=50).bands["schedule"]
    assert bands[1, 0] == pytest.approx(briefing.tracked.in_week("in_hospital", LAST), rel=0.05)


def test_the_page_has_the_count_and_its_record_and_prints_on_two_sides(briefing, tmp_path):
    text = page_text(briefing)
    assert f"{briefing.tracked.in_week('in_hospital', LAST):,.0f} of 4,000" in text
    assert f"people in hospital held in {briefing.recent.held} of the last 6 weeks" in text
    assert "Deaths, if nothing changes" in text
    assert not briefing.objections
    page = write_briefing(briefing, tmp_path)
    assert printed_sides(page, tmp_path) == 2


def test_a_poor_record_is_an_objection(briefing):
    jumps = np.repeat([1] * 5 + [2.5, 0.4, 2.5, 0.4, 2.5, 0.4], 7)
    frame = FRAME[:77].assign(in_hospital=(FRAME["in_hospital"][:77] * jumps).round())
    found = brief(with_ward(*KINDS), frame, policy=briefing.policy)
    assert found.recent.held <= 3
    assert "poor-record" in map(code_of, found.objections)


def test_patients_taken_for_a_share_of_themselves_are_an_objection():
    scenario = with_ward(reports__series="in_hospital")
    found = brief(scenario, FRAME[:56][["date", "in_hospital"]])
    assert "preset-share" in map(code_of, found.objections)
    assert "people in hospital." in page_text(found)
    assert "levels of up to" in found.tracked.series.describe()


def test_weeks_that_alone_are_ambiguous_are_read_as_the_whole_file_is(tmp_path):
    frame = FRAME[["date", "cases"]].assign(
        entered=np.r_[np.arange(28) * 3, FRAME["cases"][28:] / 9]
    )
    frame.round({"entered": 0}).to_csv(file := tmp_path / "x.csv", index=False)
    given = {"signals": {"admissions": "entered"}, "reading": {"column": "cases"}}
    day = FRAME["date"][27].date()
    with pytest.raises(InputError, match="running totals"):
        track(file, with_ward(), as_of=day, **given)
    told = track(file, with_ward(), None, {"signals.admissions.counts": "new"}, as_of=day, **given)
    found = backtest(with_ward(), file, first=day, last=day, **given)
    medians = found.forecasts.query("signal == 'admissions'")["median"]
    assert medians.tolist() == [week.median for week in told.ahead("admissions")]
