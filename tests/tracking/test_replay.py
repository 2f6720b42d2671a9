"""Past forecasts: what they may know, and what they are scored against."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from waves import triangle, wave, with_weekends_on_monday

from epihedge import InputError, track
from epihedge.tracking.filtering.replay import PastForecasts, past_forecasts

WEEK = pd.Timedelta(weeks=1)
FORECAST = ["median", "low_50", "high_50", "low_90", "high_90"]


def total(reports, last_day):
    return reports["cases"][reports["date"].between(last_day - WEEK, last_day, "right")].sum()


@pytest.mark.parametrize("kind", [pd.DataFrame, triangle])
def test_a_past_forecast_is_the_one_that_the_file_of_that_day_gave(kind):
    reports = kind(wave())
    history = [{"date": "2024-02-10", "measure": 1}, {"date": "2024-03-04", "measure": 4}]
    past = past_forecasts(track(reports, "covid", history, seed=3), 4)
    rows = past.table[past.table["origin"] == "2024-03-02"]
    known = reports[reports.get("report_date", reports["date"]) <= "2024-03-02"]
    then = track(known, "covid", history[:1], seed=3).forecast
    then = then.pivot(index="weeks_ahead", columns="quantile", values="value")
    assert rows[FORECAST].to_numpy().tolist() == then[[0.5, 0.25, 0.75, 0.05, 0.95]].values.tolist()
    misses = rows["reported"].iloc[0] - then.loc[1]
    losses = [miss * level if miss > 0 else miss * (level - 1) for level, miss in misses.items()]
    assert rows["score"].iloc[0] == pytest.approx(2 * sum(losses) / 23)
    assert any("latest version" in note for note in past.notes) == (kind is not triangle)


def test_weeks_are_added_up_and_those_with_a_gap_or_a_correction_are_not_scored():
    reports = wave()
    reports.loc[reports["date"] == "2024-03-20", "cases"] = np.nan
    reports.loc[reports["date"] == "2024-03-05", "cases"] = -40
    table = past_forecasts(track(reports, "covid"), 5).table
    assert len(table) == 1 + 2 + 3 + 4 + 4
    assert (table["date"] == table["origin"] + WEEK * table["weeks_ahead"]).all()
    is_spoilt = table["date"].isin(pd.to_datetime(["2024-03-23", "2024-03-09"]))
    assert table["score"].isna().tolist() == is_spoilt.tolist()
    for row in table[~is_spoilt].itertuples():
        assert row.reported == total(reports, row.date)
    assert table["last_week"][0] == total(reports, table["origin"][0])


def test_incomplete_weeks_are_neither_the_truth_nor_the_rival():
    final = wave().assign(cases=lambda reports: reports["cases"] // 4 * 4)
    table = past_forecasts(track(triangle(final), "covid"), 2).table
    assert table["reported"].isna().tolist() == [False, True, True]
    assert table["reported"][0] == total(final, table["date"][0])
    # As it stood then, that week lacked a fifth of its cases.
    assert table["last_week"][0] == pytest.approx(total(final, table["origin"][0]), rel=0.03)


def test_a_week_that_only_the_nowcast_finds_incomplete_is_not_scored():
    tracked = track(triangle(wave()), "covid")
    unaware = replace(tracked, series=replace(tracked.series, incomplete_from=None))
    assert past_forecasts(unaware, 2).table["reported"].isna().tolist() == [False, True, True]


def test_a_weekend_reported_on_monday_leaves_whole_weeks():
    reports = with_weekends_on_monday(wave())
    row = past_forecasts(track(reports, "covid"), 2).table.iloc[0]
    assert row["reported"] == total(reports, row["date"])
    assert row["last_week"] == total(reports, row["origin"])


def test_the_scenarios_window_does_not_cut_a_series_that_overruled_it():
    wide = {"start": "2024-01-21", "end": "2024-03-30"}
    narrow = {"reports.start": "2024-02-20", "reports.end": "2024-03-01"}
    overruled = past_forecasts(track(wave(), "covid", overrides=narrow, reading=wide), 1)
    pd.testing.assert_frame_equal(overruled.table, past_forecasts(track(wave(), "covid"), 1).table)


def test_the_replay_stops_where_the_reports_begin():
    tracked = track(wave().tail(16), "covid")
    assert past_forecasts(tracked).table["origin"].nunique() == 2
    assert past_forecasts(tracked, 0).by_weeks_ahead().empty
    with pytest.raises(InputError, match="replay_weeks is -1"):
        past_forecasts(tracked, -1)


def test_a_summary_worked_by_hand():
    table = pd.DataFrame(
        {
            "reported": [12, 19, 40, np.nan],
            "last_week": [2, 15, np.nan, 1],
            "score": [1, 2, 6, np.nan],
        }
    ).assign(
        signal="cases", wis=0, weeks_ahead=1, median=10, low_50=8, high_50=12, low_90=5, high_90=20
    )
    counts = {"weeks_ahead": 1, "scored": 3, "held_50": 1, "held_90": 2}
    assert PastForecasts(table, ()).by_weeks_ahead().to_dict("records") == [
        counts | {"score": 3, "error": (2 + 9) / 2, "last_week_error": (10 + 4) / 2}
    ]


def test_a_replay_of_onsets_doubts_the_last_days_as_the_forecast_of_that_day_did():
    onsets = wave().rename(columns={"date": "onset_date"})
    tracked = track(onsets, "covid")
    row = past_forecasts(tracked, 2).table.iloc[0]
    then = track(onsets, "covid", as_of=row["origin"])
    assert tracked.series.onsets_until is not None
    assert (row["median"], row["high_90"]) == (then.weeks_ahead[0].median, then.weeks_ahead[0].high)
