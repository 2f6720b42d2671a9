"""Several signals in one filter, against a simulator that shares no code with it, and real data."""

import numpy as np
import pandas as pd
import pytest
from references import shared_folder
from wards import BEDS, outbreak, signals, with_ward

from epihedge import InputError, load_scenario, track
from epihedge.base.diagnostics import code_of
from epihedge.tracking.scoring import QUANTILES

FRAME = signals(outbreak())
HISTORY = outbreak().history


def followed(frame, *kinds, **changes):
    return track(frame[["date", "cases", *kinds]], with_ward(*kinds, **changes))


def said(tracked, code):
    return [each for each in (*tracked.warnings, *tracked.notes) if code_of(each) == code]


@pytest.fixture(scope="module")
def tracked():
    return followed(FRAME, "admissions", "in_hospital", "deaths")


@pytest.mark.parametrize("admitted", [0.01, 0.029, 0.09])
def test_beds_are_those_counted_and_forecasts_hold_whatever_the_severity(admitted):
    world = outbreak(admitted=admitted)
    found = followed(signals(world), *BEDS)
    assert found.in_hospital.median == pytest.approx(world.patients[83], rel=0.05)
    for week, forecast in enumerate(found.ahead("in_hospital"), start=1):
        assert forecast.low < world.patients[83 + 7 * week] < forecast.high
    assert found.ahead("in_hospital")[0].median == pytest.approx(world.patients[90], rel=0.15)
    # Only the admissions for each case can be told: the share reported might be another.
    belief = found.belief
    per_case = (belief["admissions_per_infection"] / belief["reported_share"]).median()
    assert per_case == pytest.approx(admitted / 0.3, rel=0.25)
    assert belief["stay_days"].median() == pytest.approx(10, rel=0.2)


def test_forecasts_have_each_signal_and_begin_with_what_was_counted(tracked):
    table = tracked.forecasts.pivot(index=["signal", "weeks_ahead"], columns="quantile")["value"]
    assert tuple(table.columns) == QUANTILES
    assert set(table.index) == {(kind, week) for kind in tracked.kinds for week in range(5)}
    assert (np.diff(table, axis=1) >= 0).all()
    assert set(table.loc["in_hospital", 0]) == {FRAME["in_hospital"].iloc[-1]}
    assert set(table.loc["deaths", 0]) == {FRAME["deaths"].iloc[-7:].sum()}
    np.testing.assert_array_equal(
        tracked.forecast["value"], table.loc["cases"][1:].to_numpy().ravel()
    )
    assert not said(tracked, "signals-disagree")


def test_the_share_immune_is_that_of_the_simulator(tracked):
    today = tracked.daily.iloc[-1]
    immune = outbreak().truth["infections"][:78].sum() / 1e7  # The later ones are still infected.
    assert today["immune_share_low"] < immune < today["immune_share_high"] < 4 * immune
    assert today["reported_share_low"] < 0.3 < today["reported_share_high"]


@pytest.mark.parametrize(
    ("kind", "factor"), [("deaths", 4), ("cases", 1 / 3), ("in_hospital", 0.4)]
)
def test_a_signal_that_breaks_away_is_named_and_does_not_move_r(tracked, kind, factor):
    frame = FRAME.copy()
    frame.loc[63:, kind] = (frame.loc[63:, kind] * factor).round()
    found = followed(frame, "admissions", "in_hospital", "deaths")
    [warning] = said(found, "signals-disagree")
    assert kind in warning.fields["kind"]
    assert warning.fields["moved"] == ("rose" if factor > 1 else "fell")
    assert found.r.median == pytest.approx(tracked.r.median, abs=0.08)
    assert found.ahead("admissions")[0].median == pytest.approx(
        tracked.ahead("admissions")[0].median, rel=0.15
    )


def test_more_tests_are_not_more_infections():
    random, effort = np.random.default_rng(0), 4 ** np.clip((np.arange(84) - 63) / 21, 0, 1)
    frame = FRAME.assign(
        cases=random.poisson(400 * effort**0.5), tests=random.poisson(9e3 * effort)
    )
    blind, told = (followed(frame, *kinds, history=[]) for kinds in ([], ["tests"]))
    assert blind.r.median > 1.1
    assert told.r.median == pytest.approx(1.0, abs=0.06)


def test_a_publishers_file_gives_what_a_plain_frame_does(tracked, tmp_path):
    named = {
        "cases": "new cases",
        "admissions": "admitted",
        "in_hospital": "beds",
        "deaths": "dead",
    }
    ours = FRAME.assign(deaths=FRAME["deaths"].cumsum(), region="North").rename(columns=named)
    pd.concat([ours, ours.assign(region="South", beds=1.0)]).to_csv(tmp_path / "x.csv", index=False)
    columns = {kind: named[kind] for kind in tracked.kinds[1:]}
    reading = {"region": "North", "column": "new cases"}
    found = track(tmp_path / "x.csv", with_ward(), reading=reading, signals=columns)
    pd.testing.assert_frame_equal(found.forecasts, tracked.forecasts)

    plain = track(tmp_path / "x.csv", with_ward(), reading=reading)
    assert plain.kinds == ("cases",)
    assert any("--signal in_hospital=beds" in each for each in said(plain, "undeclared-signal"))


def test_nothing_after_the_day_is_used():
    scenario, later = with_ward(*BEDS), signals(outbreak(), 112)[["date", "cases", *BEDS]]
    then = track(later, scenario, as_of=FRAME["date"].iloc[-1])
    pd.testing.assert_frame_equal(then.forecasts, followed(FRAME, *BEDS).forecasts)


def test_weekly_values_gaps_and_a_slip_change_little(tracked):
    frame, is_sunday = FRAME.copy(), np.arange(84) % 7 == 6
    frame["deaths"] = frame["deaths"].rolling(7).sum().where(is_sunday)
    frame.loc[30:50, "admissions"] = frame.loc[80:, "admissions"] = np.nan
    frame.loc[83, "in_hospital"] = 0
    found = followed(frame, "admissions", "in_hospital", "deaths")
    for kind in found.kinds:
        assert found.ahead(kind)[0].median == pytest.approx(tracked.ahead(kind)[0].median, rel=0.15)
    week = found.forecasts.query("signal == 'admissions' and weeks_ahead == 0")["value"].to_numpy()
    assert week[2] < FRAME["admissions"][-7:].sum() < week[-3]
    assert any("set aside: far from the values around it" in each for each in found.warnings)


def test_a_signal_without_values_is_left_out_with_a_warning():
    found = followed(FRAME.assign(deaths=np.nan), "deaths")
    assert found.kinds == ("cases",)
    assert any("deaths has no value" in each for each in found.warnings)


def test_the_unit_of_wastewater_does_not_matter():
    shed = outbreak().truth["infectious"][:84].where(np.arange(84) % 3 == 2)
    small, large = (followed(FRAME.assign(wastewater=shed * x), "wastewater") for x in (1e-6, 1e6))
    assert small.r.median == pytest.approx(large.r.median, rel=1e-6)
    ahead = [each.ahead("wastewater")[0].median for each in (small, large)]
    assert ahead[1] / ahead[0] == pytest.approx(1e12)
    assert ahead[1] / 1e6 == pytest.approx(outbreak().truth["infectious"][90], rel=0.3)


def test_a_survey_of_its_own_file_sets_the_level_of_infections(tmp_path):
    """The scenario takes 30% to be reported, but the survey finds twice as many infected."""
    positive = 2 * outbreak().truth["infections"].rolling(11).sum().shift(3) / 1e7
    swabs = np.random.default_rng(0).binomial(200_000, positive[20:84:7]) / 200_000
    survey = pd.DataFrame({"day": FRAME["date"][20::7], "share": swabs, "n": 200_000})
    survey.to_csv(tmp_path / "survey.csv", index=False)
    entry = {"kind": "prevalence", "file": tmp_path / "survey.csv", "column": "share"}
    found = track(FRAME[["date", "cases"]], with_ward(signals=[entry | {"tested_column": "n"}]))
    assert 0.13 < found.daily["reported_share"].iloc[-1] < 0.21


def test_antibodies_tell_the_immunity_within_its_range():
    sero = np.where(np.arange(84) == 40, 0.9 * 0.35, np.nan)
    immune = {"start__immune": {"low": 1_000_000, "high": 4_000_000}}
    found = followed(FRAME.assign(seroprevalence=sero), "seroprevalence", **immune)
    blind = followed(FRAME, **immune)
    assert blind.daily["immune_share"][40] < 0.25
    assert found.daily["immune_share"][40] == pytest.approx(0.35, abs=0.06)


def test_people_in_hospital_can_be_the_main_series():
    frame, series = FRAME[["date", "in_hospital"]], {"reports__series": "in_hospital"}
    found = track(frame, with_ward(**series, reports__share=1))
    assert found.in_hospital.median == pytest.approx(outbreak().patients[83], rel=0.05)
    assert found.weeks_ahead[1].low < outbreak().patients[97] < found.weeks_ahead[1].high
    assert found.infections.low < outbreak().truth["infections"][83] < found.infections.high
    assert not said(found, "preset-share")
    assert said(track(frame, with_ward(**series)), "preset-share")


def test_no_forecast_exceeds_what_the_population_allows():
    weeks = pd.date_range("2024-06-01", periods=20, freq="7D")
    counts = [*np.random.default_rng(0).poisson(6, 18), 14, 45]
    changes = {"population": 700_000, "reports.share": 0.01}
    found = track(pd.DataFrame({"date": weeks, "cases": counts}), "influenza", overrides=changes)
    assert found.forecast["value"].max() == 7000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"signals": [{"kind": "beds"}]}, "must be one of"),
        ({"signals": [{"kind": "deaths"}] * 2}, "an earlier signal has already"),
        ({"signals": [{"kind": "cases"}]}, r"\[reports\] has already"),
        ({"signals": [{"kind": "deaths", "tested_column": "n"}]}, "means nothing"),
        ({"signals": [{"kind": "deaths"}], "outcomes.death_delay_days": None}, "death_delay_days"),
        ({"hospital.icu_beds": 9, "outcomes.icu_stay_days": None}, "needs outcomes.icu_stay_days"),
        ({"signals": [{"kind": "tests"}], "reports.series": "deaths"}, "no series counts cases"),
        ({"reports.country": "Germny"}, "Germany"),
    ],
)
def test_faulty_keys_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("covid", changes)


def test_faulty_columns_are_named():
    with pytest.raises(InputError, match=r"people in hospital.*'wards'"):
        track(FRAME, "covid", reading={"column": "cases"}, signals={"in_hospital": "wards"})
    with pytest.raises(InputError, match="Divide it by 100"):
        followed(FRAME.assign(prevalence=2.5), "prevalence")


@pytest.mark.parametrize(("day", "patients"), [("2020-10-25", 2557), ("2020-11-29", 8307)])
def test_lombardia_has_its_real_patients(day, patients):
    file = shared_folder("signals") / "italy_regions.csv"
    found = track(
        file,
        "covid",
        overrides={"population": 10_027_602},
        as_of=day,
        reading={"region": "Lombardia", "column": "nuovi_positivi"},
        signals={"in_hospital": "totale_ospedalizzati", "deaths": "deceduti"},
    )
    assert found.in_hospital.median == pytest.approx(patients, rel=0.05)
