"""Many places from one file: their scenarios, their faults, and what they learn from each other."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from countries import PEOPLE, places, winters

import epihedge
from epihedge import InputError, read_cases, track_each
from epihedge.cases import parts
from epihedge.report.track.words import short_trend, trend
from epihedge.tracking.each import read_country
from epihedge.tracking.each.table import read_places
from epihedge.tracking.filtering.replay import past_forecasts

FLU = "seasonal-influenza"
DATA = Path(__file__).parents[3] / "shared" / "data"
ALL = winters(weeks=136)
TODAY = pd.Timestamp("2024-12-14")
CASES = ALL[ALL["date"] <= TODAY]


@pytest.fixture(scope="module")
def tracked():
    return track_each(CASES, FLU, each="place", places=places())


def test_each_place_has_the_scenario_at_its_own_size():
    table = places().assign(**{"hospital.beds": [900, None, 50, 50, 50, 5]})
    found = read_country(CASES, FLU, "place", table, {"measures.1.cost_per_day": 1e5}).places
    capital, coast = found["Capital"].scenario, found["Coast"].scenario
    assert (capital.population, capital.hospital.beds, coast.hospital.beds) == (6e6, 900, 240)
    assert (coast.measures[0].cost_per_day, coast.measures[1].extra_beds) == (6e4, 90)
    assert coast.start.immune == 0.38 * 3e6


def test_a_places_fault_is_named_and_stops_no_other():
    cases = CASES.astype({"cases": object})
    cases.loc[(cases["place"] == "Lakes") & (cases["date"] == TODAY), "cases"] = "many"
    table = places({"Capital": 6e6, "Lakes": 1e6, "Atlantis": 1e6, "Hills": -5, "Coast": 3e6})
    with pytest.warns(UserWarning, match="'Isles', 'Plains', which the table of places lacks"):
        found = track_each(cases, FLU, each="place", places=table)
    assert list(found) == list(table["place"])
    faults = {place: str(x) for place, x in found.items() if isinstance(x, InputError)}
    assert faults.keys() == {"Lakes", "Atlantis", "Hills"}
    assert "'many'" in faults["Lakes"]
    assert "No row of the case file has 'Atlantis'" in faults["Atlantis"]
    assert "population" in faults["Hills"]
    assert found["Coast"].date == TODAY.date()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"each": "plaice"}, "--each names 'plaice'.*Did you mean 'place'"),
        ({"places": places().drop(columns="population")}, "needs the columns place and population"),
        ({"places": pd.concat([places(), places()[:1]])}, "the place 'capital' twice"),
        ({"places": places().assign(**{"hospital.bed": 3})}, "'hospital.bed', which is no key"),
        ({"places": places({"Mars": 10})}, "None of the places"),
        ({"reading": {"region": "Coast"}}, "Leave out --region"),
        ({"history": [{"date": "2024-12-01", "measure": 1, "place": "Cost"}]}, "mean 'Coast'"),
    ],
)
def test_what_would_be_every_places_fault_is_refused_once(changes, message):
    with pytest.raises(InputError, match=message):
        track_each(CASES, FLU, **({"each": "place", "places": places()} | changes))


def test_a_table_of_places_is_read_as_a_spreadsheet_saves_it(tmp_path):
    (path := tmp_path / "places.csv").write_text(
        "Regions\nPlace;Population;hospital.beds;disease.r0;start.immune;notes\n"
        "06;4.311.217;1.250,5;1,2 to 1,8;40%;x\nZürich;125.034;;2;;\n",
        "cp1252",
    )
    r0 = {"low": 1.2, "high": 1.8}
    first = {
        "population": 4311217,
        "hospital.beds": 1250.5,
        "disease.r0": r0,
        "start.immune": "40%",
    }
    second = {"population": 125034, "disease.r0": 2}
    assert read_places(path, "region") == ({"06": first, "Zürich": second}, ["notes"])


@pytest.mark.parametrize("source", ["frame", "file", "scenario"])
def test_a_history_may_name_places(source, tmp_path):
    rows = [
        {"date": "2024-11-04", "measure": 1},
        {"date": "2024-11-04", "measure": 2, "place": "Coast"},
        {"date": "2024-12-02", "measure": 0, "place": "Hills"},
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "history.csv", index=False)
    given = {"history": pd.DataFrame(rows) if source == "frame" else tmp_path / "history.csv"}
    given = {"overrides": {"history": rows}} if source == "scenario" else given
    found = read_country(CASES, FLU, "place", places(), **given).places
    levels = {name: [x.measure for x in found[name].scenario.history] for name in found}
    assert (levels["Capital"], levels["Coast"], levels["Hills"]) == ([1], [2], [1, 0])


def test_one_place_refuses_a_history_of_several():
    with pytest.raises(InputError, match="for --each"):
        epihedge.track(CASES, FLU, [{"date": "2024-11-04", "measure": 1, "place": "Coast"}])


def test_a_mistyped_date_is_that_places_fault():
    slip = pd.DataFrame({"date": [pd.Timestamp("2025-01-18")], "place": ["Coast"], "cases": [8]})
    found = read_country(pd.concat([CASES, slip]), FLU, "place", places()).places
    assert "dated 2025-01-18" in str(found["Coast"])
    assert found["Capital"].data.pool.places == 5


def test_a_doubt_about_one_place_is_settled_as_the_others_read(tmp_path):
    rising = [5, 9, 14, 22, 30, 47, 61, 90, 133, 190, 260, 370]
    dates = pd.date_range("2024-09-28", periods=12, freq="7D")
    counts = {"A": rising, "B": [9, 3, 12, 7, 20, 11, 30, 22, 41, 35, 70, 52]}
    table = pd.DataFrame(counts, dates.rename("week")).melt(
        ignore_index=False, var_name="place", value_name="n"
    )
    table.to_csv(path := tmp_path / "cases.csv")
    with pytest.raises(InputError, match="running totals"):
        read_cases(path, region="A")
    found = read_country(path, FLU, "place", places({"A": 1e6, "B": 1e6})).places
    assert found["A"].data.main.cases.tolist() == rising


def test_a_nation_among_its_parts_is_noticed():
    nation = CASES.groupby("date", as_index=False)["cases"].sum().assign(place="Utopia")
    table = places(PEOPLE | {"Utopia": sum(PEOPLE.values())})
    assert read_country(pd.concat([CASES, nation]), FLU, "place", table).wholes == ("Utopia",)
    assert read_country(CASES, FLU, "place", places()).wholes == ()


def test_a_list_of_cases_runs_to_the_files_end_for_every_place(tmp_path):
    rows = [f"{k},2024-03-{1 + k % 9:02},A" for k in range(30)]
    rows += [f"{k},2024-03-{k % 27 + 1:02},B" for k in range(30, 90)]
    (path := tmp_path / "list.csv").write_text("\n".join(["id,date_of_onset,district", *rows]))
    found = read_country(path, "ebola", "district", places({"A": 1e5, "B": 1e5})).places
    assert [str(x.data.main.last_days[-1]) for x in found.values()] == ["2024-03-27"] * 2


def test_each_file_is_read_once(tmp_path, monkeypatch):
    CASES.to_csv(main := tmp_path / "cases.csv", index=False)
    beds = CASES.rename(columns={"cases": "patients"})
    beds[beds["place"] != "Isles"].to_csv(own := tmp_path / "beds.csv", index=False)
    read, opened = parts.read_grid, []
    monkeypatch.setattr(parts, "read_grid", lambda x, *rest: opened.append(x) or read(x, *rest))
    signals = [{"kind": "in_hospital", "column": "patients", "file": str(own)}]
    found = read_country(main, FLU, "place", places(), {"signals": signals}).places
    assert opened == [main, own]
    assert [name for name, x in found.items() if not x.data.signals] == ["Isles"]


@pytest.mark.skipif(not DATA.exists(), reason="the published files are not here")
@pytest.mark.parametrize(
    ("name", "column", "place", "options"),
    [
        (
            "italy_dpc-covid19-ita-regioni.csv",
            "denominazione_regione",
            "Lazio",
            {"column": "deceduti"},
        ),
        ("jhu_time_series_covid19_confirmed_global.csv", "Country/Region", "Italy", {}),
        ("flusight_target-hospital-admissions.csv", "location", "6", {}),
        ("respinow_reporting_triangle-survstat-influenza.csv", "location", "DE-BY", {}),
        ("jhu_measles_county_all_updates.csv", "location_name", "Gaines, Texas", {"gaps": "zero"}),
        ("ebola_sierraleone_2014.csv", "district", "Kailahun", {"end": "2015-09-01"}),
    ],
)
def test_a_part_reads_as_its_region_does(name, column, place, options):
    part = read_cases(parts.Part(DATA / name, place, parts.Splits(column)), **options)
    whole = read_cases(DATA / name, region=f"{column}={place}", **options)
    pd.testing.assert_frame_equal(part.to_frame(), whole.to_frame())


def test_neither_the_tables_order_nor_later_reports_matter(tracked):
    again = track_each(ALL, FLU, each="place", places=places()[::-1], as_of=TODAY.date())
    for place in PEOPLE:
        pd.testing.assert_frame_equal(again[place].forecast, tracked[place].forecast)


def test_a_replay_is_told_nothing_later_by_the_pool(tracked):
    week_before = CASES[CASES["date"] < TODAY]
    then = track_each(week_before, FLU, each="place", places=places())["Hills"]
    replayed = past_forecasts(tracked["Hills"], 1).table.iloc[0]
    assert replayed["median"] == pytest.approx(then.weeks_ahead[0].median, abs=1)


def test_the_pool_shapes_the_belief_and_not_only_the_forecast():
    def isles(factor):
        is_new = (CASES["place"] != "Isles") & (CASES["date"] > TODAY - pd.Timedelta(days=14))
        rise = factor ** (2 + (CASES["date"] - TODAY).dt.days / 7)
        cases = CASES.assign(cases=CASES["cases"].where(~is_new, (CASES["cases"] * rise).round()))
        return read_country(cases, FLU, "place", places()).places["Isles"].track(0, None)

    falling, rising = isles(0.6), isles(1.6)
    assert rising.weeks_ahead[0].median > 2 * falling.weeks_ahead[0].median
    assert rising.belief["r"].median() > falling.belief["r"].median() + 0.03
    assert rising.infectious.median > 1.3 * falling.infectious.median


def test_todays_figures_agree_with_the_belief_and_the_daily_table(tracked):
    coast = tracked["Coast"]
    assert coast.r.median == coast.daily["r"].iloc[-1]
    assert coast.r.median == pytest.approx(coast.belief["r"].median(), abs=0.02)
    assert coast.infectious.median == pytest.approx(coast.belief["infectious"].median(), rel=0.06)


def test_a_new_measure_lowers_the_pooled_forecast(tracked):
    history = [{"date": "2024-12-15", "measure": 1, "place": "Coast"}]
    keys = {f"measures.{level}.reduction": 0.2 for level in (1, 2, 3)}
    found = read_country(CASES, FLU, "place", places(), keys, history).places
    ratios = [
        found[x].track(0, None).weeks_ahead[2].median / tracked[x].weeks_ahead[2].median
        for x in ("Coast", "Lakes")
    ]
    # A fifth less transmission, for the four generations that can show by then.
    assert ratios == [pytest.approx(0.8**4, abs=0.08), pytest.approx(1.0, abs=0.01)]


def test_places_share_their_errors(tracked):
    draws = [tracked[x].joint_draws("admissions", TODAY.date()) for x in ("Capital", "Coast")]
    assert np.corrcoef(np.log1p(draws[0][3]), np.log1p(draws[1][3]))[0, 1] > 0.4
    expected = tracked["Capital"].weeks_ahead[2]
    assert np.quantile(draws[0][3], [0.5, 0.05, 0.95]) == pytest.approx(
        [*vars(expected).values()], rel=0.02
    )


def test_counted_admissions_pin_the_beds(tracked):
    capital, weekly = tracked["Capital"], CASES[CASES["place"] == "Capital"]["cases"].iloc[-1]
    assert capital.in_hospital.low < weekly * 4.6 / 7 < capital.in_hospital.high
    assert capital.in_hospital.high < 3 * capital.in_hospital.low


def test_a_winter_after_a_summer_of_zeros_is_not_put_down_to_imports():
    counts = [0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 0, 2, 0, 4, 9, 11, 16, 20, 33, 70]
    dates = pd.date_range(end=TODAY, periods=len(counts), freq="7D")
    own = pd.DataFrame({"date": dates, "place": "Bay", "cases": counts})
    found = read_country(pd.concat([CASES, own]), FLU, "place", places(PEOPLE | {"Bay": 6e6}))
    r = found.places["Bay"].track(0, None).r
    assert r.low > 0.8
    assert 1.05 < r.median < 1.4


@pytest.mark.slow
@pytest.mark.skipif(not DATA.exists(), reason="the hubs' files are not here")
def test_the_states_together_keep_up_with_flusights_ensemble():
    from benchmarks import many_places

    rounds = list(many_places.flusight())[3::14]
    table = pd.concat(many_places.scored(x, many_places.tracked(x)) for x in rounds)
    assert table["track_log"].mean() < 1.1 * table["ensemble_log"].mean()
    assert 0.85 < table["held"].mean() < 0.97


@pytest.mark.parametrize(("period", "is_too_long"), [("ME", True), ("W-SAT", False)])
def test_monthly_counts_of_influenza_give_no_trend(period, is_too_long):
    weeks = CASES[CASES["place"] == "Capital"].set_index("date")["cases"]
    found = epihedge.track(weeks["2024-01":"2024-11"].resample(period).sum().reset_index(), FLU)
    assert any("generations of infection" in x for x in found.warnings) == is_too_long
    assert ("too far apart" in trend(found)[1]) == is_too_long
    assert (short_trend(found) == "unclear") == is_too_long
