"""Seeded random walks of edits, what-ifs and undos, against a plain list of earlier forms."""

import datetime as dt
import random
import tomllib
from contextlib import suppress

import numpy as np
import pytest
from visits import CASES, SHORT, Visit, two_regions

from epihedge import InputError, load_scenario
from epihedge.app import actions, saving
from epihedge.app.downloads import download
from epihedge.app.draft import Draft
from epihedge.app.faults import placed
from epihedge.app.timeline import done_by_day
from epihedge.app.what_ifs import differences, without_what_if

TEXTS = ["", "0", "1", "2", "7", "0.3", "25%", "1 to 2", "x", "2024-02-05", "3 million"]
FILES = [CASES, {"two.csv": two_regions()}, {"s.toml": Draft.of(SHORT).toml.encode()}]


def form(state):
    draft, work = state.draft, state.work
    files = {name: file.content for name, file in work.files.items()}
    return [(key, draft.text(key)) for key in draft.fields], files


def some_change(state, rng):
    draft, what_ifs = state.draft, state.what_ifs or [("",)]
    lists = [key for key, section in draft.sections.items() if section.entry]
    typed = [key for key, field in draft.fields.items() if field.kind != "file"]
    choices = [
        *[{"do": "edit", "key": rng.choice(typed), "text": rng.choice(TEXTS)}] * 5,
        {"do": "edit", "key": "population", "text": rng.choice(["8,900", "8.9 million"])},
        {"do": "add", "section": rng.choice(lists), "place": rng.choice([0, None])},
        {"do": "remove", "key": rng.choice([*draft.rows, ""])},
        {"do": "move", "key": f"measures.{rng.randint(1, 4)}", "by": rng.choice([-1, 1])},
        {"do": "take back", "key": rng.choice(what_ifs)[0]},
        {"do": rng.choice(["scale", "scale", "adopt", "take all back", "leave unscaled"])},
    ]
    with suppress(InputError):
        if rng.random() < 0.04:
            actions.upload(state, rng.choice(FILES))
        else:
            actions.act(state, rng.choice(choices))


def walk(seed, steps):
    rng, visit = random.Random(seed), Visit(load_scenario("covid-ages") if seed % 2 else SHORT)
    state = visit.state
    visit.drop(CASES)
    visit.go("advice", most=0)
    state.cancel()
    state.step, first = "cases", state.history.place
    forms, place = [form(state)], 0
    for step in range(steps):
        if (draw := rng.random()) < 0.4 and (draw < 0.1 or place):
            actions.act(state, {"do": "redo" if draw < 0.1 else "undo"})
            place = min(place + 1, len(forms) - 1) if draw < 0.1 else place - 1
        else:
            work = state.work
            some_change(state, rng)
            if state.work is not work:
                forms[place + 1 :], place = [form(state)], place + 1
        assert form(state) == forms[place] and state.history.place == first + place
        draft, baseline = state.draft, state.work.baseline
        assert "" not in placed(draft, draft.faults), draft.faults
        if baseline and step % 8 == 0:  # Taking back each difference must give the baseline.
            for _ in range(500):
                if left := differences(baseline, draft):
                    draft = without_what_if(baseline, draft, rng.choice(left).key)
            assert draft.data == baseline.data
        if step % 10 == 0:
            assert 'id="step-download"' in visit.work()
            again = saving.unpacked(saving.parsed(download(state, "work.epihedge"), ""), "").now
            assert again.draft.tree == state.draft.tree and again.draft.data == state.draft.data
        if not state.draft.faults:
            saved = load_scenario(tomllib.loads(download(state, "scenario.toml").decode()))
            assert saved.as_data() == state.draft.scenario.as_data()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_short_walk(seed):
    walk(seed, 25)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2, 8))
def test_a_long_walk(seed):
    walk(seed, 120)


def test_arrowing_through_a_list_is_one_change():
    visit = Visit()
    for text in "123":
        visit.do(
            "edit", key="history.1.measure", text="0" if text == "1" else text, goes_on=text > "1"
        )
    assert visit.state.draft["history.1.measure"] == 3 and visit.state.history.place == 1


def test_the_timeline_is_the_models_history_and_drops_a_removed_measure():
    first = dt.date(2024, 1, 1)
    for changes in ({}, {"start.measure": 2}, {"start.measure": 2, "start.date": "2024-02-01"}):
        scenario = load_scenario(SHORT, changes)
        levels, is_dosed = done_by_day(draft := Draft.of(scenario), first, 80)
        assert levels.tolist() == scenario.levels_by_day(np.datetime64(first), 80).tolist()
        assert first + dt.timedelta(int(is_dosed.argmax())) == dt.date(2024, 3, 4)
    without = done_by_day(draft.without_entry("measures", "1"), first, 80)[0]
    assert without.tolist() == np.maximum(levels - 1, 0).tolist()


def test_a_removal_is_one_difference_and_comes_back_in_its_place():
    visit = Visit(load_scenario(SHORT, {"history": []}))
    visit.drop(CASES)
    visit.go("advice", most=0)
    visit.do("remove", 0, key="measures.2")
    visit.edit("measures.4.cost_per_day", "1", most=0)
    assert [each[1:] for each in visit.state.what_ifs] == [
        ("limits on gatherings", "measure removed", ""),
        ("stay at home: cost a day", "1", "90,000,000"),
    ]
    with pytest.raises(InputError, match="no longer applies"):
        visit.do("remove", 0, key="measures.2")
    visit.do("take back", 0, key="measures.2")
    assert visit.state.draft.scenario.measures[:3] == SHORT.measures[:3]
