"""A scenario with levers on the page."""

import datetime as dt
import json
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from regions import SMALL
from visits import CASES, Visit, until

from epihedge import init, load_scenario
from epihedge.app import saving, weekly
from epihedge.app.draft import Draft
from epihedge.app.faults import placed
from epihedge.app.scaling import as_remarked, proposed, rescaled, scenario_text
from epihedge.app.timeline import done_by_day
from epihedge.app.work import Work
from epihedge.models.leftovers import preset_prices
from epihedge.models.loading import per_head_keys
from epihedge.models.outbreak.history import history_by_day
from epihedge.studies.briefing.reuse import assumptions

FIXTURE = Path(__file__).parents[1] / "fixtures" / "work-1-levers.epihedge"
FIRST = dt.date(2024, 1, 1)
HISTORY = [
    {"date": "2024-01-22", "levers": {"masks": True, "gatherings": "at most 10"}},
    {"date": "2024-02-05", "levers": {"masks": False, "businesses": 1}},
    {"date": "2024-02-19", "measure": "stay at home + gatherings: at most 100"},
]
MENTIONS = {
    "history": HISTORY,
    "start.measure": {"gatherings": "at most 10"},
    "strategies": [{"name": "ours", "measure": "masks + gatherings: at most 10"}],
}
SCENARIO = load_scenario("covid-levers", MENTIONS)
DRAFT = Draft.of(SCENARIO)


def by_day(scenario):
    return history_by_day(scenario, np.datetime64(FIRST), 60)[0].tolist()


def downloaded(draft):
    return load_scenario(tomllib.loads(draft.toml))


def test_the_download_and_the_timeline_have_what_was_done():
    again = downloaded(DRAFT)
    assert by_day(again) == by_day(SCENARIO) == done_by_day(DRAFT, FIRST, 60)[0].tolist()
    assert (again.levers, again.sources) == (SCENARIO.levers, SCENARIO.sources)
    assert (again.start, again.strategies) == (SCENARIO.start, SCENARIO.strategies)
    assert "[[levers.steps]]" in DRAFT.toml


def test_no_field_lists_packages():
    choices = {key: list(field.choices.values()) for key, field in DRAFT.fields.items()}
    for table in (
        "history.1.levers",
        "start.levers",
        "first_step.levers",
        "strategies.1.measure.1",
    ):
        assert choices[f"{table}.1"] == ["off", "on"]
        assert choices[f"{table}.2"] == ["off", "at most 100", "at most 10"]
    assert not [key for key in choices if key.endswith(".measure")]


def test_every_mention_follows_a_renaming():
    draft = DRAFT.edited("levers.2.name", "masks")
    assert list(placed(draft, draft.faults)) == ["levers.2.name"]
    draft = draft.edited("levers.2.name", "crowds").edited("levers.2.steps.2.name", "ten")
    again = downloaded(draft)
    assert again.start.measure == "crowds: ten"
    assert again.strategies[0].measure == ("masks + crowds: ten",)
    assert by_day(again) == by_day(SCENARIO)


def test_a_removed_lever_takes_its_mentions_but_a_removed_step_is_a_fault():
    without = downloaded(DRAFT.without_entry("levers", "1"))
    assert without.history[0].levers == {"gatherings": "at most 10"}
    assert "Brauner" in without.sources["levers.1.steps.2.reduction"]
    draft = DRAFT.without_entry("levers.2.steps", "2")
    faults = placed(draft, draft.faults)
    assert faults.keys() == {"history.1.levers.2", "start.levers.2", "strategies.1.measure.1.2"}


def test_a_lever_gains_steps_and_loses_them_again():
    visit = Visit(SCENARIO)
    assert "Fill this in" in visit.do("add", section="levers.1.steps")
    key = f"levers.1.steps.{visit.state.draft.last_number}"
    typed = {"name": "all", "reduction": "20%", "cost_per_day": "3 million", "start_cost": ""}
    draft = visit.state.draft.edited("levers.1.steps.1.name", "indoors")
    for name, text in typed.items():
        draft = draft.edited(f"{key}.{name}", text)
    again = downloaded(draft)
    assert [step.cost_per_day for step in again.levers[0].steps] == [2e6, 3e6]
    assert again.history[0].levers["masks"] == "indoors"
    assert "Sharma" in again.sources["levers.1.steps.1.reduction"]
    back = draft.without_entry(*key.rsplit(".", 1)).edited("levers.1.steps.1.name", "")
    assert back.toml == DRAFT.toml


def test_a_fault_and_a_further_reduction_find_the_field_of_a_lever_without_steps():
    lever = {"name": "schools", "reduction": 0.1, "cost_per_day": 1}
    group = load_scenario("covid-ages").groups[0].name
    levers = [lever | {"further_reduction": {group: 0.5}}]
    draft = Draft.of(load_scenario("covid-ages", {"measures": None, "levers": levers}))
    assert downloaded(draft.edited("groups.1.name", "a.b")).levers[0].further_reduction == {
        "a.b": 0.5
    }
    for key in ("levers.1.steps.1.reduction", "levers.1.steps.1.further_reduction.1"):
        faulty = draft.edited(key, "7")
        assert list(placed(faulty, faulty.faults)) == [key]


def test_each_what_if_of_levers_is_taken_back_alone():
    visit = Visit(SCENARIO)
    state = visit.state
    state.history.amend(Work(state.draft, baseline=state.draft))
    visit.do("remove", key="levers.2")
    visit.do("move", key="levers.3.steps.2", by=-1)
    visit.edit("history.2.levers.1", "")
    titles = {each.key: each.title for each in state.what_ifs}
    assert titles == {
        "levers.2": "gatherings",
        "levers.3.steps": "Order of the steps",
        "history.2.levers.1": "What was done on 2024-02-05: masks",
    }
    for key in titles:
        visit.do("take back", key=key)
    assert state.draft.toml == DRAFT.toml


def test_saved_work_with_levers_opens():
    """Its keys are sorted, so only `order` tells that of the steps."""
    data = json.dumps(json.loads(FIXTURE.read_bytes()), sort_keys=True).encode()
    work = saving.unpacked(saving.parsed(data, "work"), "work").now
    names = [step.name for step in work.draft.scenario.levers[1].steps]
    assert names == ["at most 1,000", "at most 100", "at most 10"]
    assert work.draft.scenario.history[0].levers == HISTORY[0]["levers"]
    assert json.loads(saving.packed([work]))["works"] == json.loads(data)["works"]


def test_the_last_advice_is_found_by_its_names():
    package = SCENARIO.named_levers.number("masks + businesses: most closed")
    record = SimpleNamespace(assumptions=assumptions(SCENARIO), measure=package, vaccination=None)
    entry = weekly.entry_for(DRAFT.without_entry("levers", "2"), record)
    assert entry == {"levers": {"1": 1, "3": 2, "4": 0, "5": 0}}
    assert weekly.entry_for(DRAFT.without_entry("levers.3.steps", "2"), record) is None


def test_levers_are_scaled(tmp_path):
    small = load_scenario(init("covid-levers", tmp_path / "small.toml", population=10**6))
    assert (small.levers[0].cost_per_day, small.levers[1].steps[1].start_cost) == (2e5, 9e6)
    assert not list(preset_prices(small))
    more = {"levers.1.capacity": 500, "levers.2.steps.1.extra_beds": 90}
    assert more.keys() <= set(per_head_keys(load_scenario("covid-levers", more).as_data()))
    draft = Draft.of(load_scenario("covid-levers")).edited("population", "1 million")
    assert rescaled(draft).scenario.levers == small.levers
    for text in (scenario_text(draft), draft.toml):
        again = as_remarked(Draft.of(load_scenario(tomllib.loads(text))), text)
        assert proposed(again) == proposed(draft)


@pytest.mark.slow
def test_two_weeks_and_a_schedule(tmp_path):
    small = load_scenario(SCENARIO, SMALL | {"schedule.decisions": 8, "start.measure": None})
    visit = Visit(small, tmp_path)
    visit.drop({"cases.csv": until(10)})
    visit.go("advice")
    first = visit.state.advice.final.briefing

    visit = Visit(small, tmp_path, "another browser")
    state = visit.state
    visit.drop(CASES)
    visit.edit("levers.4.steps.1.oxford_level", "2")
    assert "Was the advice of 11 March 2024 followed?" in visit.go("advice")
    assert "recorded as taken" in visit.do("followed", text="2024-03-12")
    assert state.draft.data["history"][-1] == first.entry | {"date": "2024-03-12"}
    assert state.advice.final.briefing.reason_to_plan is None

    visit.edit("first_step.levers.2", "0")
    visit.do("add", section="steps")
    visit.edit(f"steps.{state.draft.last_number}.levers.3", "2")
    assert "Days under \u201cmasks\u201d" in visit.go("schedule")
    levers, now = small.named_levers, first.advice.levers | {"gatherings": None}
    assert levers.settings(state.schedule.measures[3]) == now
    assert levers.settings(state.schedule.measures[4]) == now | {"businesses": "most closed"}
