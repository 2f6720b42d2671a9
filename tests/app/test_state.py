"""The page's work, with no browser: what is started, stopped, kept and shown."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from grouped_waves import AGES
from regions import CASE_FILE, small

from epihedge import InputError, load_scenario, solve
from epihedge.app import answers, views
from epihedge.app.actions import act
from epihedge.app.downloads import DOWNLOADS
from epihedge.app.draft import Draft
from epihedge.app.jobs import Job
from epihedge.app.state import SessionState, Workers
from epihedge.base import progress

CASES = {"cases.csv": CASE_FILE.read_bytes()}
SHORT = small(schedule__decisions=12)


class Queue:
    """Runs work only when it is told to."""

    def __init__(self):
        self.waiting = []

    def submit(self, work, *arguments):
        self.waiting.append(lambda: work(*arguments))


class Visit:
    def __init__(self, scenario=SHORT):
        self.queue = Queue()
        self.state = SessionState(Draft.of(scenario), {}, Workers(self.queue, self.queue))

    def work(self, most=99):
        self.state.advance()
        while self.queue.waiting and (most := most - 1) >= 0:
            self.queue.waiting.pop(0)()
            self.state.advance()
        return views.regions(self.state)

    def do(self, what, most=99, **given):
        act(self.state, {"do": what, **given})
        return self.work(most)

    def drop(self, files):
        self.state.drop(files)
        return self.work()


def test_a_what_if_is_coarse_then_full_beside_the_last_full_answer():
    visit = Visit()
    state = visit.state
    visit.drop(CASES)
    assert state.series is not None and state.full is None
    visit.do("step", step="advice")
    first = state.final

    shown = visit.do("edit", most=1, key="costs.per_infection", text="10")
    assert state.answer.briefing.is_coarse and state.before is first
    assert "A first look" in shown["answer"] and "<b>10</b>, was 3,045" in shown["answer"]
    with pytest.raises(InputError, match="not ready"):
        DOWNLOADS["briefing_file"].content(state)

    superseded = state.full
    shown = visit.do("edit", key="hospital.beds", text="1 million")
    assert superseded.was_cancelled and state.before is first
    assert "A first look" not in shown["answer"]
    assert state.final.briefing.action.measure == 0 < first.briefing.action.measure

    second = state.final
    visit.do("back")
    assert (state.final, state.before) == (first, second)

    visit.do("edit", key="history.3.measure", text="3")
    assert state.first_look.result is None
    assert state.final.briefing.policy is first.briefing.policy
    assert state.final.briefing.tracked.in_force[0] == 3

    assert "start-over" in visit.do("edit", key="history.3.measure", text="4")["answer"]
    assert "start-over" not in visit.do("start over")["answer"]
    assert state.final.briefing.record == first.briefing.record

    shown = visit.do("edit", key="schedule.decisions", text="5")
    assert state.answer is None and "horizon" in shown["answer"]
    assert "horizon" in views.form_state(state)["fields"]["schedule.decisions"]["fault"]


def test_cancelled_work_stays_so_until_it_is_asked_for(monkeypatch):
    calls, visit = [], Visit()
    monkeypatch.setattr(answers, "answer", lambda *_, coarse: calls.append(coarse))
    visit.drop(CASES)
    visit.do("step", most=0, step="advice")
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


def test_questions_are_settled_from_a_list_and_undone():
    rows = "".join(
        f"2024-01-{d:02},{x},{n + d % 3}\n" for d in range(1, 20) for x, n in (("N", 5), ("S", 50))
    )
    visit, file = Visit(), {"two.csv": f"date,region,new_cases\n{rows}".encode()}
    state = visit.state
    visit.drop(file)
    (question,) = state.questions
    south = next(k for k, choice in enumerate(question.choices) if choice.label.startswith("S"))
    visit.do("settle", question="An earlier question", text=str(south))
    assert state.series is None
    visit.do("settle", question=question.text, text=str(south))
    assert state.series.cases[0] == 51

    visit.do("preset", text="influenza")
    visit.drop(file)
    assert state.series.cases[0] == 51
    visit.do("forget", option="region")
    assert state.questions == (question,)
    visit.do("settle", question=question.text, text=str(south))
    visit.drop(CASES)
    assert state.series is not None


@pytest.mark.parametrize("key", ["reports.file", "contacts.file", "contacts.populations"])
def test_an_uploaded_scenario_reads_only_what_came_with_it(key, tmp_path, monkeypatch):
    contents = {
        "reports.file": CASE_FILE.read_bytes(),
        "contacts.file": b"9,3\n3,7\n",
        "contacts.populations": b"age,population\n0-39,5000000\n40+,5000000\n",
    }
    (path := tmp_path / "private.csv").write_bytes(contents[key])
    monkeypatch.chdir(tmp_path)
    groups = [{"name": x, "ages": x, "population": 5_000_000} for x in ("0-39", "40+")]
    contacts = {"matrix": [[9, 3], [3, 7]], "bands": ["0-39", "40+"]}
    base = Draft.of(load_scenario(SHORT, {"groups": groups, "contacts": contacts}))
    for name in (str(path), "private.csv", f"../{tmp_path.name}/private.csv"):
        unset = {"contacts.matrix": None} if key == "contacts.file" else {}
        text, visit = base.with_values({key: name} | unset).toml.encode(), Visit()
        (tmp_path / "s.toml").write_bytes(text)
        assert load_scenario("s.toml").groups  # The command reads it.
        if key == "reports.file":
            visit.drop({"s.toml": text})
            assert "no reports yet" in visit.do("step", step="advice")["answer"]
        else:
            with pytest.raises(InputError, match=r"'private\.csv' was not given"):
                visit.drop({"s.toml": text})
        visit.state.step = "cases"
        visit.drop({"s.toml": text, "private.csv": contents[key]})
        assert visit.state.draft.scenario.groups
        assert (visit.state.series is not None) == (key == "reports.file")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_as_windows_saves_it(encoding):
    scenario = load_scenario(SHORT, {"name": "Région de l'été, près de Genève"})
    visit = Visit(load_scenario("ebola"))
    visit.drop({"S.TOML.txt": Draft.of(scenario).toml.replace("\n", "\r\n").encode(encoding)})
    assert visit.state.draft.data == Draft.of(scenario).data


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.toml": b""}, "is empty"),
        ({"a.toml": b"#" * 5_000_001}, "limit of 5 MB"),
        ({"a.toml": b"x", "b.toml": b"x"}, "2 scenario files"),
        ({"a.csv": b"x", "b.csv": b"x"}, "Choose one case file"),
    ],
)
def test_a_bad_upload_names_its_cause_and_changes_nothing(files, cause):
    visit = Visit()
    draft = visit.state.draft
    with pytest.raises(InputError, match=cause):
        visit.drop(files)
    assert visit.state.draft is draft


def test_invented_reports_are_marked_until_real_ones_come():
    visit = Visit()
    state = visit.state
    visit.do("preset", text="influenza", invent=True)
    assert state.is_invented and "invented" in state.draft.scenario.name
    assert state.series.cases.sum() >= 200
    assert str(state.series.last_days[0]) == state.draft.values["start.date"]
    visit.drop(CASES)
    assert state.draft.scenario == load_scenario("influenza", {"reports.file": "cases.csv"})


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
    shown = visit.do("step", step="schedule")
    assert "By group" in shown["grounds"] and "Your schedule" in shown["trial"]
    assert b"These reports are invented" in DOWNLOADS["briefing_file"].content(visit.state)


def test_a_schedule_follows_its_measures_by_name():
    visit = Visit(load_scenario(SHORT, {"history": []}))
    visit.drop(CASES)
    visit.do("step", step="advice")
    visit.do("schedule", spell=0, part="measure", text="3")
    visit.do("remove", section="measures", number=1)
    assert [spell.measure for spell in visit.state.spells] == [2]


def test_next_weeks_file_may_have_another_name_and_a_wrong_one_can_be_undone():
    visit = Visit()
    state = visit.state
    visit.drop(CASES)
    days, saved = len(state.series), DOWNLOADS["scenario_file"].content(state)
    visit.drop({"scenario.toml": saved, "later.csv": CASES["cases.csv"] + b"2024-03-18,900\n"})
    assert len(state.series) == days + 1 and state.draft.values["reports.file"] == "later.csv"
    assert "is a PDF" in visit.drop({"minutes.pdf": b"%PDF-1.7"})["reading"]
    visit.do("restore")
    assert len(state.series) == days + 1


def test_the_readers_doubts_name_no_flag():
    weeks = "".join(f"2023,{week},{week * 7 % 11}\n" for week in range(10, 30))
    visit = Visit()
    for content in (f"year,week,cases\n{weeks}", "cases\n3\n9\n4\n8\n2\n"):
        shown = visit.drop({"a.csv": content.encode()})["reading"]
        assert "--" in "".join((*visit.state.series.warnings, *visit.state.series.notes))
        assert "--" not in shown


def test_a_column_that_was_chosen_from_the_list_can_be_undone():
    rows = "".join(f"2024-01-{day:02},{day % 4 + 9},{day % 3 + 40}\n" for day in range(1, 20))
    visit = Visit()
    visit.drop({"a.csv": f"date,alpha,beta\n{rows}".encode()})
    (question,) = visit.state.questions
    assert 'id="forget-column"' in visit.do("settle", question=question.text, text="1")["reading"]
    visit.do("forget", option="column")
    assert visit.state.questions == (question,)
