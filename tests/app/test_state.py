"""The page's work, with no browser: what is started, stopped, kept and shown."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from grouped_waves import AGES
from visits import CASES, SHORT, Queue, Visit, text_of

from epihedge import InputError, load_scenario, solve
from epihedge.app import answers, views
from epihedge.app.downloads import download
from epihedge.app.jobs import Job
from epihedge.base import progress


def test_a_what_if_is_coarse_then_full_beside_the_baseline():
    visit = Visit()
    state = visit.state
    visit.drop(CASES)
    assert state.series is not None and state.advice.full is None
    visit.go("advice")
    first = state.advice.final

    shown = visit.edit("costs.per_infection", "10", most=1)
    assert state.advice.best.briefing.is_coarse and state.baseline_advice.final is first
    assert "A first look, on" in shown and "<b>10</b>, was 3,045" in shown
    with pytest.raises(InputError, match="not ready"):
        download(state, "briefing.html")

    superseded = state.advice.full
    shown = visit.edit("hospital.beds", "1 million")
    assert superseded.was_cancelled and state.baseline_advice.final is first
    assert "A first look, on" not in shown
    assert state.advice.final.briefing.action.measure == 0 < first.briefing.action.measure

    second = state.advice.final
    visit.do("take all back", most=0)
    assert state.advice.final is first and not state.what_ifs
    visit.do("undo", most=0)
    assert state.advice.final is second and len(state.what_ifs) == 2
    visit.do("redo")

    visit.edit("history.3.measure", "3")
    assert state.advice.first_look.result is None
    assert state.advice.final.briefing.policy is first.briefing.policy
    assert state.advice.final.briefing.tracked.in_force[0] == 3
    visit.do("adopt", most=0)
    assert not state.what_ifs and state.work.baseline["history.3.measure"] == 3

    shown = visit.edit("schedule.decisions", "5")
    assert state.advice.best is None and "horizon" in shown


@pytest.mark.slow
def test_a_what_if_does_not_wait_for_the_baselines_full_answer():
    visit = Visit()
    state = visit.state
    visit.drop(CASES)
    visit.go("advice", most=1)
    slow = state.advice.full
    visit.edit("history.3.measure", "3", most=0)
    assert slow.was_cancelled and state.baseline_advice.best.briefing.is_coarse
    visit.work()
    assert state.advice.final and state.baseline_advice.final


def test_a_baseline_that_the_reports_refuse_is_none():
    visit = Visit(load_scenario(SHORT, {"schedule.decisions": 5}))
    visit.drop(CASES)
    assert "horizon" in visit.go("advice") and visit.state.work.baseline is None
    visit.edit("schedule.decisions", "14", most=0)
    assert not visit.state.what_ifs and visit.state.work.baseline["schedule.decisions"] == 14


def test_cancelled_work_stays_so_until_it_is_asked_for(monkeypatch):
    calls, visit = [], Visit()
    monkeypatch.setattr(answers, "answer", lambda *_, coarse: calls.append(coarse))
    visit.drop(CASES)
    visit.go("advice", most=0)
    assert views.progress(visit.state)["state"] == "running"
    visit.do("cancel")
    assert views.progress(visit.state)["state"] == "cancelled" and not calls
    visit.do("resume")
    assert calls == [True, False]


def test_a_cancelled_solve_stops_at_its_next_stage():
    started, go_on, shares = threading.Event(), threading.Event(), []

    def pause(task, share):
        shares.append(share)
        started.set()
        go_on.wait(120)

    def work():
        with progress.reporting_to(pause):
            return solve(SHORT)

    with ThreadPoolExecutor(1) as worker:
        job = Job("Solving", work, {}, worker)
        assert started.wait(120)
        job.cancel()
        go_on.set()
    assert job.was_cancelled and len(shares) == 1 and shares[0] < 0.5


def test_a_job_that_ends_shows_only_between_redraws():
    queue = Queue()
    job = Job("Adding", lambda: 1 + 1, {}, queue)
    queue.waiting.pop()()
    assert job.is_running and job.result is None
    job.collect()
    assert not job.is_running and job.result == 2


def test_every_step_is_drawn_for_groups_and_the_briefing_says_that_it_is_invented():
    visit = Visit(load_scenario(AGES, {"schedule.decisions": 6}))
    visit.do("invent")
    shown = visit.go("schedule")
    assert "By group" in shown and 'id="verdict"' in shown and "Order of priority" in shown
    assert b"These reports are invented" in download(visit.state, "briefing.html")


@pytest.mark.slow
def test_a_schedule_keeps_its_steps_whatever_else_changes():
    visit = Visit(load_scenario(SHORT, {"history": []}))
    state = visit.state
    visit.drop(CASES)
    visit.go("advice")
    visit.edit("first_step.measure", "3")
    for number, date, measure in (("5", "2024-04-08", "0"), ("6", "2024-03-26", "2")):
        visit.do("add", section="steps")
        visit.edit(f"steps.{number}.date", date)
        shown = visit.edit(f"steps.{number}.measure", measure)
    assert state.schedule.measures == (3, 3, 2, 0) and not state.what_ifs
    assert "It takes effect at the decision of 1 April." in shown

    visit.edit("measures.3.name", "shut")
    assert state.schedule.measures == (3, 3, 2, 0)
    visit.do("remove", key="measures.1")
    assert state.schedule.measures == (2, 2, 1, 0)
    visit.edit("steps.6.date", "2024-04-08")
    visit.do("take all back")
    assert list(state.schedule.faults) == ["steps.6.date"]
    assert [step["measure"] for step in state.draft["steps"].values()] == [0, 2]


def test_the_backtest_replays_the_last_weeks_and_names_its_own_fields():
    visit = Visit()
    visit.drop(CASES)
    assert 'id="replayed-verdict"' in visit.go("backtest")
    weeks = visit.state.replay.result.weeks["as_of"]
    assert (str(weeks.iloc[0]), str(weeks.iloc[-1])) == ("2024-01-28", "2024-03-10")
    shown = text_of(visit.edit("backtest.first", "2024-03-12"))
    assert "\u201cFirst day to replay\u201d is 2024-03-12" in shown
