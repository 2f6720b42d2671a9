"""A key that is accepted has its effect, or a warning says why not."""

import pytest
from regions import CASES, small

from epihedge import load_scenario, sweep, track
from epihedge.models.loading import PRESETS, title_of

STAY = {"stay_days": 8, "admissions_per_infection": 0.03}


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"outcomes": STAY}, "stay_days has no effect, as hospital.beds_per_infectious"),
        ({"outcomes": STAY, "hospital": None}, "stay_days has no effect, as there is no"),
        ({"schedule__after_horizon_days": 90}, "after_horizon_days has no effect"),
        ({"disease__drift_per_week": 0, "disease__drift_memory_days": 9}, "memory_days has no"),
        ({"vaccine__priority": "pro rata"}, "priority has no effect"),
        ({"start__measure": 1, "start__date": None}, "start.measure is 1, but"),
        (
            {"start__measure": 1, "start__date": "2024-02-05", "vaccine__from_day": 0},
            "start.measure is 1, but",
        ),
        ({"vaccine__from_day": 70}, "vaccinates from 2024-03-04, but the vaccine comes on"),
    ],
)
def test_a_key_without_effect_is_warned_of(changes, warning):
    [found] = small(**changes).doubts()
    assert warning in found


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"outcomes": STAY, "hospital__beds_per_infectious": None},
        {"start__measure": 1},
        {"start__measure": "closures", "start__date": "2024-02-05", "vaccine__from_day": 0},
    ],
)
def test_a_key_with_its_effect_is_not(changes):
    assert list(small(**changes).doubts()) == []


def test_a_stay_is_used_while_any_group_s_beds_follow_it():
    ages = load_scenario("covid-ages", {"groups.1.beds_per_infectious": 0.1})
    [found] = ages.doubts()
    assert "admission_delay_days has no effect, as groups.1.beds_per_infectious sets" in found
    ages = load_scenario(ages, {"outcomes.admission_delay_days": None})
    assert list(ages.doubts()) == []
    [found] = load_scenario(ages, {"hospital.beds_per_infectious": 0.1}).doubts()
    assert "outcomes.stay_days has no effect" in found


@pytest.mark.parametrize(
    ("date", "as_of", "is_warned"),
    [
        ("2024-04-01", None, False),
        ("2042-02-05", None, True),
        ("2042-02-05", "2024-02-11", True),
        ("2024-06-01", "2024-02-11", False),
    ],
)
def test_an_entry_long_after_the_reports_is_warned_of(date, as_of, is_warned):
    tracked = track(CASES, small(), [{"date": date, "measure": 2}], as_of=as_of)
    assert any(f"entry for {date}" in each for each in tracked.warnings) == is_warned


def test_a_sweep_says_that_it_reads_no_cases(tmp_path):
    quick = small(schedule__decisions=2, disease__drift_per_week=None)
    found = sweep(quick, {"costs.per_infection": [1000]}, tmp_path, runs=10)
    assert "'region-cases.csv' (reports.file) is not read" in found.warnings[0]


def test_a_preset_s_size_is_not_shown_for_another_population():
    larger = load_scenario("influenza", {"population": 7_000_000})
    assert title_of(larger) == "Pandemic influenza among 7,000,000 people"
    assert title_of(load_scenario(larger, {"name": "Five million"})) == "Five million"
    assert all(title_of(x) == x.name for x in map(load_scenario, PRESETS))
