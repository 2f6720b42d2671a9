"""A tracked epidemic's page, charts, tables and hubverse file."""

import base64
import dataclasses
import datetime as dt
import html
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from browser import faults
from charts import ticks
from waves import triangle, wave, with_weekends_on_monday

from epihedge import InputError, track, write_tracking
from epihedge.report.axes import calendar
from epihedge.report.palette import GREY, PURPLE, level_colours
from epihedge.report.track import figures, words

HOSTILE = '=1+1 <script> alert("x") </script> $\\frac{$'
HISTORY = [{"date": "2024-02-20", "measure": 2}, {"date": "2024-03-10", "measure": 0}]
BACKLOG_DAY = "2024-03-13"


def day_number(date):
    return float(np.datetime64(date, "D").astype(int))


def read(chart, shapes):
    """Return the day and the value of each shape's points, by the y ticks' labels."""
    left, _, width, _ = chart.box
    across, down = np.vstack(shapes).T
    days = chart.x.start + (across - left) / width * (chart.x.end - chart.x.start)
    return days, np.polyval(np.polyfit(*ticks(chart, "right"), 1), down)


def markers(chart, colour):
    found = [shape for shape in chart.marks if shape.colour == colour and not shape.width]
    return read(chart, [shape.points.mean(axis=0) for shape in found])


@pytest.fixture(scope="module")
def tracked():
    reports = with_weekends_on_monday(wave(120))
    reports.loc[reports["date"] == BACKLOG_DAY, "cases"] = 50_000
    names = {"name": HOSTILE, "measures.2.name": HOSTILE, "reports.region": HOSTILE}
    return track(reports, "covid", HISTORY, names)


@pytest.fixture(scope="module")
def page(tracked, tmp_path_factory):
    hub = {"target": "wk inc flu hosp", "location": "06", "model_id": "my_team-seir"}
    return write_tracking(tracked, tmp_path_factory.mktemp("track"), replay_weeks=5, **hub)


def test_the_page_is_offline_and_names_stay_text(page):
    text = page.read_text("utf-8")
    assert "<script" not in text
    assert html.unescape(text).count(HOSTILE) >= 4
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', text)
    )
    images = [base64.b64decode(image) for image in re.findall(r"base64,([^\"]+)", text)]
    assert len(images) == 12
    for image in images:
        assert b"nan" not in image
        assert not ElementTree.fromstring(image).findall(".//{*}script")
    assert pd.read_csv(page.with_name("measures.csv"))["measure"][1] == f"'{HOSTILE}"
    assert re.search(rf"{BACKLOG_DAY}.*50,000.*a backlog", text)


def test_the_page_fits_every_screen(page, tmp_path):
    assert faults(page, tmp_path) == {}


def test_the_tables_hold_the_result(tracked, page):
    for name in ("daily", "reports", "forecast"):
        table, written = getattr(tracked, name), pd.read_csv(page.with_name(f"{name}.csv"))
        written["date"] = pd.to_datetime(written["date"], format="%Y-%m-%d")
        pd.testing.assert_frame_equal(written[table.columns], table, check_dtype=False)


def test_the_hubverse_file_follows_flusight(tracked, page):
    """The rules are those of model-output/README.md in cdcepi/FluSight-forecast-hub."""
    table = pd.read_csv(page.with_name("2024-04-06-my_team-seir.csv"), dtype=str)
    same = ["reference_date", "target", "location", "output_type"]
    assert {*table} == {*same, "horizon", "target_end_date", "output_type_id", "value"}
    assert table[same].drop_duplicates().values.tolist() == [
        ["2024-04-06", "wk inc flu hosp", "06", "quantile"]
    ]
    levels = "0.01 0.025 0.05 0.1 0.15 0.2 0.25 0.3 0.35 0.4 0.45 0.5 0.55 0.6 0.65 0.7 0.75 0.8"
    assert table["horizon"].unique().tolist() == ["0", "1", "2", "3"]
    for horizon, (_, rows) in enumerate(table.groupby("horizon")):
        assert {*rows["target_end_date"]} == {str(dt.date(2024, 4, 6 + 7 * horizon))}
        assert " ".join(rows["output_type_id"]) == f"{levels} 0.85 0.9 0.95 0.975 0.99"
        values = [int(value) for value in rows["value"]]
        assert [0, *values] == sorted([0, *values])
        assert values[11] == tracked.weeks_ahead[horizon].median


def test_mondays_count_is_spread_over_its_weekend_and_a_backlog_is_marked(tracked):
    chart = figures.reports_chart(tracked, 70)
    days, values = markers(chart, "black")
    monday = tracked.reports.set_index("date")["cases"]["2024-03-25"]
    assert values[np.isclose(days, day_number("2024-03-24"))] == pytest.approx([monday / 3])
    assert values.min() > 20
    assert chart.y.end < 1000
    days, values = markers(chart, PURPLE)
    assert days[0] == pytest.approx(day_number(BACKLOG_DAY))
    assert 0.8 * chart.y.end < values[0] < chart.y.end


def test_weekly_counts_and_their_forecast_are_drawn_by_the_week():
    weekly = wave().resample("W-SAT", on="date").sum().reset_index()
    tracked = track(weekly, "covid")
    chart = figures.reports_chart(tracked)
    assert markers(chart, "black")[1] == pytest.approx(weekly["cases"])
    steps = [s.points.mean(axis=0) for s in chart.marks if s.width and len(s.points) == 2][-4:]
    days, medians = read(chart, steps)
    assert days == pytest.approx(day_number("2024-03-30") + 7 * np.arange(1, 5))
    assert medians == pytest.approx([week.median for week in tracked.weeks_ahead])


def test_r_is_drawn_with_its_measure_and_its_projected_days(tracked):
    chart = figures.r_chart(tracked)
    colour = level_colours(5, is_lead=True)[2]
    days, _ = read(chart, [shape.points for shape in chart.marks if shape.colour == colour])
    assert [days.min(), days.max()] == pytest.approx(
        [day_number(entry["date"]) - 0.5 for entry in HISTORY]
    )
    days, r = read(chart, [s.points for s in chart.marks if (s.colour, s.dash) == (GREY, 4)])
    # Friday's is the last count, and an infection takes 3 + 6 days to be reported.
    assert days[0] == pytest.approx(day_number("2024-03-29") - 9)
    assert r[-1] == pytest.approx(tracked.r.median)


@pytest.mark.parametrize("days", [1, 5, 40, 130, 400, 1500, 12_000])
def test_a_calendars_labels_name_their_days(days):
    axis = calendar(19_000 - 0.5, 19_000 + days - 0.5)
    assert 1 <= len(axis.ticks) <= 6
    for day, label in axis.ticks.items():
        date = dt.date(1970, 1, 1) + dt.timedelta(day)
        assert f"{date.day} {date:%b} {date.year}" in (
            f"{label} {date.year}",
            f"1 {label} {date.year}",
            f"1 Jan {label}",
        )


@pytest.mark.parametrize(
    ("growing", "verdict"),
    [
        (95, "very likely growing"),
        (80, "probably growing"),
        (70, "unclear"),
        (30, "unclear"),
        (15, "probably shrinking"),
        (0, "very likely shrinking"),
    ],
)
def test_the_trend_is_worded_by_its_chance(tracked, growing, verdict):
    belief = pd.DataFrame({"r": [1.2] * growing + [0.8] * (100 - growing)})
    assert words.trend(dataclasses.replace(tracked, belief=belief))[0].endswith(verdict)


@pytest.mark.parametrize(
    ("cases", "step_days"),
    [([3, 5, 4, 9, 8], 1), ([0] * 20, 1), ([2, np.nan, 1], 7), ([5, 9, 4, 6], 30)],
)
def test_a_few_reports_give_a_page_that_claims_no_trend(tmp_path, cases, step_days):
    dates = pd.date_range("2024-01-01", periods=len(cases), freq=f"{step_days}D")
    tracked = track(pd.DataFrame({"date": dates, "cases": cases}), "covid")
    text = write_tracking(tracked, tmp_path, replay_weeks=2).read_text("utf-8")
    assert "too few to show a trend" in text
    assert not re.search(r"\bnan\b", re.sub(r"base64,[^\"]+", "", text))


def test_only_our_own_files_are_replaced_or_removed(tracked, tmp_path):
    page = write_tracking(track(triangle(wave()), "covid"), tmp_path, replay_weeks=0)
    assert "is the nowcast" in page.read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "nowcast.csv")) == 29 * 23
    (tmp_path / "reports.csv").write_text("date,cases\n")
    with pytest.raises(InputError, match=r"reports\.csv.*--force"):
        write_tracking(tracked, tmp_path)
    assert (tmp_path / "reports.csv").read_text() == "date,cases\n"
    write_tracking(tracked, tmp_path, replay_weeks=0, overwrite=True)
    assert len(pd.read_csv(tmp_path / "reports.csv")) == 120
    assert not (tmp_path / "nowcast.csv").exists()
