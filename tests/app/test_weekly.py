"""The folder, week by week, and work that is saved."""

import json
import os
from pathlib import Path

import pytest
from visits import CASES, SHORT, Visit, text_of, until

from epihedge import InputError, brief, load_scenario
from epihedge.app import weekly
from epihedge.app.downloads import download
from epihedge.app.folder import Folder, chosen
from epihedge.report.brief.page import page_text

FIXTURES = Path(__file__).parents[1] / "fixtures"


def names(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))


@pytest.mark.slow
def test_two_weeks_in_a_folder_are_what_the_command_would_write(tmp_path):
    visit = Visit(folder=tmp_path)
    visit.drop({"cases.csv": until(10)})
    visit.go("advice")
    first = visit.state.advice.final.briefing
    dated = ["briefing-2024-03-11.html", "briefing-2024-03-11.json"]
    assert names(tmp_path) == [*dated, "briefing.html", "cases.csv", "policy.npz", "scenario.toml"]
    kept = (tmp_path / "briefing.html").read_bytes()
    visit.edit("history.3.measure", "4")
    assert visit.state.advice.final and (tmp_path / "briefing.html").read_bytes() == kept
    visit.do("undo")

    visit = Visit(load_scenario("ebola"), tmp_path, "another browser")
    state = visit.state
    visit.drop(CASES)
    assert "Was the advice of 11 March 2024 followed?" in visit.go("advice")
    assert state.advice.full is None
    with pytest.raises(InputError, match="the advice was for 2024-03-11"):
        visit.do("followed", text="2024-03-01")
    shown = text_of(visit.do("followed", text="2024-03-12"))
    assert "Since the briefing of 11 March 2024" in shown and "recorded as taken" in shown
    assert state.draft.data["history"][-1] == first.entry | {"date": "2024-03-12"}
    assert state.advice.final.briefing.reason_to_plan is None and not state.what_ifs
    again = page_text(brief(tmp_path / "scenario.toml", folder=tmp_path)).encode()
    assert again == download(state, "briefing.html") == (tmp_path / "briefing.html").read_bytes()
    (old,) = (tmp_path / "earlier").glob("* cases.csv")
    assert old.read_bytes() == until(10)

    visit.do("undo")
    assert "Was the advice" not in visit.do("not followed") and state.advice.final
    assert len(state.draft["history"]) == len(SHORT.history)

    visit.go("cases")
    visit.do("go to", place=state.history.place - 2)
    visit.edit("currency", "EUR")
    visit.drop(CASES)
    for _ in range(2):
        assert "Was the advice" in visit.do("other was done")
    for name in ("measure", "vaccination"):
        visit.edit(f"history.{state.draft.last_number}.{name}", "1")
    assert [each.key for each in state.what_ifs] == ["currency"]
    visit.do("take all back")
    visit.go("advice")

    kept = (tmp_path / "briefing.html").read_bytes()
    assert "has a later briefing" in visit.drop({"cases.csv": until(10)})
    assert (tmp_path / "briefing.html").read_bytes() == kept
    visit.do("undo")

    late = Visit(load_scenario("ebola"))
    late.drop({"newer.csv": CASES["cases.csv"] + b"2024-03-18,900\n"})
    weekly.attach(late.state, Folder(tmp_path))
    late.work()
    late.do("load folder")
    assert (late.state.work.case_file, late.state.draft["name"]) == ("newer.csv", SHORT.name)

    edited = (tmp_path / "scenario.toml").read_text().replace("beds = 4000", "beds = 4001")
    (tmp_path / "scenario.toml").write_text(edited)
    visit.edit("history.3.measure", "4")
    assert "is not the one that you last had" in visit.do("adopt")
    assert (tmp_path / "scenario.toml").read_text() == edited
    visit.go("cases")
    assert "is not the one" not in visit.do("load folder") and state.draft["hospital.beds"] == 4001


def faulty_visit(folder=None):
    visit = Visit(folder=folder)
    visit.drop(CASES)
    visit.go("advice", most=0)
    visit.go("cases", most=0)
    visit.edit("population", "5 million")
    visit.do("remove", key="measures.3")
    visit.do("add", section="steps")
    visit.edit("disease.r0", "2,5")
    return visit


def test_a_folder_has_each_visitors_faulty_work_with_its_history(tmp_path):
    visit, other = faulty_visit(tmp_path), Visit(folder=tmp_path, visitor="second")
    other.edit("name", "The second's")
    visit.edit("currency", "EUR")
    visit.do("undo")
    again = Visit(load_scenario("ebola"), tmp_path)
    for step in ("redo", "undo", "undo", "undo", "undo", "undo"):
        assert again.state.draft.tree == visit.state.draft.tree
        assert again.state.what_ifs == visit.state.what_ifs
        for each in (visit, again):
            each.do(step)
    assert len(again.state.series) == 70
    assert Visit(folder=tmp_path, visitor="second").state.draft["name"] == "The second's"


def test_saved_work_goes_on_as_it_was():
    visit, again = faulty_visit(), Visit(load_scenario("ebola"))
    visit.drop({"private.csv": until(10)})
    visit.do("undo")
    saved = download(visit.state, "work.epihedge")
    assert b"private" not in saved
    again.drop({"renamed.txt": saved.decode().encode("utf-16")})
    assert again.state.draft.text("disease.r0") == "2,5" and len(again.state.series) == 70
    assert again.state.what_ifs == visit.state.what_ifs
    for each in (visit, again):
        each.do("scale")
    assert again.state.draft.data == visit.state.draft.data


def test_work_of_format_1_opens():
    visit = Visit(load_scenario("ebola"))
    data = json.loads((FIXTURES / "work-1.epihedge").read_bytes())
    visit.drop({"work.epihedge": json.dumps(data, sort_keys=True, indent=1).encode()})
    state = visit.state
    assert [each.key for each in state.what_ifs] == ["measures.3", "population", "disease.r0"]
    assert state.series.cases.sum() == 29_085 and state.draft["steps"]
    visit.do("take all back")
    assert state.draft.scenario.disease == SHORT.disease


def test_a_folder_that_cannot_be_written_is_told_and_tried_again(tmp_path):
    visit = Visit(folder=tmp_path)
    (tmp_path / ".work").write_text("in the way")
    assert "The folder is not up to date" in visit.edit("currency", "EUR")
    (tmp_path / ".work").unlink()
    assert "The folder is not up to date" not in visit.do("resume")
    assert Visit(folder=tmp_path).state.draft["currency"] == "EUR"


def test_damaged_work_in_a_folder_is_named_and_kept(tmp_path):
    Visit(folder=tmp_path).edit("currency", "EUR")
    (path,) = (tmp_path / ".work").iterdir()
    path.write_bytes(damaged := path.read_bytes()[:-9])
    visit = Visit(folder=tmp_path)
    assert "is damaged" in visit.work()
    visit.edit("currency", "GBP")
    assert damaged in [each.read_bytes() for each in (tmp_path / ".work").iterdir()]


def test_the_page_takes_no_folder_of_other_things(tmp_path):
    assert chosen(f'"{tmp_path / "new"}"') == tmp_path / "new"
    (tmp_path / "letter.txt").write_text("Dear minister")
    for text, cause in ((tmp_path, "other files"), (tmp_path / "letter.txt", "cannot be a folder")):
        with pytest.raises(InputError, match=cause):
            chosen(os.fspath(text))
