"""The Oxford tracker's levels as a history. The tables here are invented, in its layouts."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest

from epihedge import InputError, load_scenario
from epihedge.models.outbreak.history import with_remarks
from epihedge.tracking.each import read_country

SHARED = Path(__file__).parents[3] / "shared" / "signals"
LONG = """place,date,measure,level,nationwide
North,2020-03-01,schools,1,1
North,2020-03-01,gatherings,0,
North,2020-03-09,gatherings,4,0
North,2020-03-16,gatherings,4,1
North,2020-03-16,schools,3,1
NORTH,2020-04-01,gatherings,4,0
North,2020-04-10,C1,2,1
North,2020-04-10,curfew,1,1
South,2020-03-02,gatherings,3,1
"""
WIDE = """CountryName,CountryCode,RegionName,RegionCode,Jurisdiction,Date,C1M_School closing,\
C1M_Flag,C1NV_School closing,C1_Notes,C3M_Cancel public events,C3M_Flag,H6M_Facial Coverings
Utopia,UTO,,,NAT_TOTAL,20200301,3.00,0,3.00,"Two
lines",0.00,,2.00
Utopia,UTO,North,UT_N,STATE_GOV,20200301,0.00,,,,0.00,,0.00
Utopia,UTO,North,UT_N,STATE_TOTAL,20200301,1.00,1,3.00,,0.00,,1.00
Utopia,UTO,North,UT_N,STATE_TOTAL,20200302,3.00,1,3.00,,2.00,1,1.00
Utopia,UTO,North,UT_N,STATE_TOTAL,20200303,,,,,,,3.00
Erewhon,ERE,North,ER_N,STATE_TOTAL,20200301,0.00,,,,0.00,,0.00
"""
SCHOOLS = "school closures"
STEP = {"reduction": 0.1, "cost_per_day": 1.0}


@pytest.fixture(params=["file", "frame"])
def given(request, tmp_path):
    def given(text):
        (path := tmp_path / "levels.csv").write_text(text)
        return path if request.param == "file" else pd.read_csv(io.StringIO(text))

    return given


def changes(scenario):
    return {f"{entry.date:%m-%d}": entry.levers for entry in scenario.history}


def read(source, region="North", overrides=None):
    scenario, remarks = with_remarks(load_scenario("covid-levers", overrides), source, region)
    return scenario, {remark.code: remark for remark in remarks}


def test_a_long_table_sets_the_levers_and_tells_what_it_leaves_out(given):
    scenario, remarks = read(given(LONG), "place=north")
    assert changes(scenario) == {
        "03-01": {"gatherings": False, SCHOOLS: False},
        "03-16": {"gatherings": "at most 10", SCHOOLS: True},
        "04-01": {"gatherings": "at most 100"},
        "04-10": {SCHOOLS: False},
    }
    assert "'gatherings' on 17 days" in remarks["targeted-levels"]
    assert "'curfew'" in remarks["policy-without-lever"]
    assert "'masks', 'businesses', 'stay at home'" in remarks["lever-without-policy"]


def test_targeted_levels_may_be_counted(given):
    scenario, remarks = read(given(LONG), overrides={"levers.2.oxford_targeted": "counted"})
    assert changes(scenario)["03-09"] == {"gatherings": "at most 10"}
    assert "targeted-levels" not in remarks


@pytest.mark.parametrize(
    "text",
    [WIDE, WIDE.replace("M_", "_"), re.sub("(?<=,)(?=,)", "NA", WIDE)],
    ids=["majority", "legacy", "from R"],
)
def test_the_trackers_own_table(given, text):
    scenario, remarks = read(given(text), ["Utopia", "North"])
    assert changes(scenario) == {
        "03-01": {"masks": False, SCHOOLS: False},
        "03-02": {SCHOOLS: True},
        "03-03": {"masks": True},
    }
    assert "public events (C3)" in remarks["policy-without-lever"]
    country, _ = read(given(text), None, {"reports.region": "UTO"})
    assert changes(country) == {"03-01": {"masks": True, SCHOOLS: False}}


def test_a_step_that_alone_has_no_level_is_passed_over(given):
    scenario, remarks = read(given(LONG), overrides={"levers.2.steps.1.oxford_level": None})
    assert changes(scenario)["03-16"]["gatherings"] == "at most 10"
    assert changes(scenario)["04-01"] == {"gatherings": False}
    assert "'at most 100' of 'gatherings'" in remarks["step-without-level"]


def test_the_scenarios_doses_and_other_levers_stay(given):
    history = [
        {"date": "2020-03-05", "measure": "masks + school closures", "doses_per_day": 5},
        {"date": "2020-03-16", "levers": {"masks": False}},
    ]
    scenario, _ = read(given(LONG), overrides={"history": history})
    assert changes(scenario)["03-05"] == {"masks": True}
    assert changes(scenario)["03-16"] == {"gatherings": "at most 10", SCHOOLS: True, "masks": False}
    assert scenario.history[1].doses_per_day == 5


@pytest.mark.parametrize(
    ("name", "steps", "expected"),
    [
        ("Stay_home", 0, [False, False, True, True]),
        ("C6", 2, [False, False, "1", "2"]),
        ("stay at home", 3, [False, "1", "2", "3"]),
    ],
)
def test_by_default_advice_counts_only_if_a_step_is_to_spare(name, steps, expected):
    own = {"steps": [{"name": str(k + 1), **STEP} for k in range(steps)]} if steps else STEP
    days = pd.date_range("2020-03-01", periods=4)
    frame = pd.DataFrame({"date": days, "measure": "stay_home", "level": range(4)})
    scenario, _ = read(frame, None, {"levers": [{"name": name, **own}]})
    by_day = pd.Series({pd.Timestamp(x.date): x.levers[name] for x in scenario.history})
    assert by_day.reindex(days, method="ffill").tolist() == expected


@pytest.mark.parametrize(
    ("text", "region", "message"),
    [
        (LONG, None, "has 'North', 'South'. Choose the place with --region"),
        (LONG, "Nort", "and not 'Nort'. Did you mean 'North'"),
        (WIDE, "North", "may be any of"),
        (LONG.replace("South", ""), "North", "line 10 has no place"),
        (LONG.replace("C1,2", "C1,4"), "North", r"line 8 has '4' for schools \(C1\)"),
        (LONG.replace("04-10,C1", "03-16,C1"), "North", "a second level of schools"),
        (LONG.replace("C1,2,1", "C1,2,7"), "North", "'7.*as a flag"),
        (WIDE.replace("M_", "E_"), "UTO", "compact or fullwithnotes"),
        ("date,measure,level\n2020-03-01,C3,1", None, r"public events \(C3\)', but .* no lever"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_refused(given, text, region, message):
    with pytest.raises(InputError, match=message):
        read(given(text), region)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"levers.1.oxford_policy": "Z9"}, "levers.1.oxford_policy is 'Z9'.*schools .C1."),
        ({"levers.4.oxford_level": 4}, "top level of schools .C1. is 3"),
        ({"levers.2.steps.2.oxford_level": 3}, "milder step begins at level 3"),
        ({"levers.2.oxford_level": 3}, "Move it into the steps"),
        ({"levers.3.oxford_policy": None}, "Give levers.3.oxford_policy too"),
    ],
)
def test_keys_that_could_have_no_effect_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario("covid-levers", overrides)


def country_with(history):
    names = ["North", "South"]
    days = pd.date_range("2020-03-01", periods=30)
    cases = pd.concat(pd.DataFrame({"date": days, "place": x, "cases": 50}) for x in names)
    table = pd.DataFrame({"place": names, "population": 10**6})
    return read_country(cases, "covid-levers", "place", table, history=history)


def test_each_place_has_its_own_levels(given):
    country = country_with(given(LONG + "West,2020-03-02,gatherings,4,1\n"))
    assert changes(country.places["South"].scenario) == {"03-02": {"gatherings": "at most 100"}}
    assert len(country.places["North"].scenario.history) == 4
    assert any("'gatherings' in North on 17 days" in warning for warning in country.warnings)


def test_a_places_own_levers_join_those_of_all(given):
    country = country_with(
        given("date,place,masks,stay at home\n2020-03-02,,yes,yes\n2020-03-02,South,,no")
    )
    assert changes(country.places["South"].scenario) == {
        "03-02": {"masks": True, "stay at home": False}
    }


@pytest.mark.skipif(not SHARED.exists(), reason="needs the published levels")
def test_englands_first_lockdown():
    scenario, remarks = read(SHARED / "policy_changes.csv", "England")
    lockdown = {"gatherings": "at most 10", SCHOOLS: True, "stay at home": True}
    assert changes(scenario)["03-23"] == lockdown
    assert remarks.keys() == {"oxford-history", "targeted-levels"}
