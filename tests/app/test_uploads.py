"""What a file that is dropped in does to the work."""

import pytest
from regions import CASE_FILE
from visits import CASES, SHORT, Visit, text_of, two_regions, until
from wards import outbreak, signals, with_ward

from epihedge import InputError, load_scenario, read_cases
from epihedge.app.downloads import download
from epihedge.app.draft import Draft
from epihedge.models.writing import scenario_toml


def with_file(data, key, name):
    table, _, own = key.partition(".")
    kept = {k: x for k, x in data[table].items() if (key, k) != ("contacts.file", "matrix")}
    return data | {table: kept | {own: name}}


def in_the_south():
    visit = Visit()
    visit.drop({"two.csv": two_regions()})
    (question,) = visit.state.questions
    south = next(k for k, choice in enumerate(question.choices) if choice.label.startswith("S"))
    visit.do("settle", question=question.text, text=str(south))
    return visit


def test_questions_are_settled_from_a_list_and_undone():
    visit = in_the_south()
    state = visit.state
    assert state.series.cases[0] == 51
    with pytest.raises(InputError, match="no longer applies"):
        visit.do("settle", question="An earlier question", text="0")
    visit.do("preset", text="influenza")
    assert state.series.cases[0] == 51
    visit.edit("reports.region", "")
    assert state.series is None and state.questions


def test_a_file_is_read_as_the_last_if_it_is_of_that_kind_whatever_its_name():
    visit = in_the_south()
    state = visit.state
    visit.edit("reports.start", "2024-01-05")
    visit.drop({"two (1).csv": two_regions(26)})
    assert (len(state.series), state.series.cases[0]) == (22, 52)
    assert "same region, first day to use" in state.notice.text

    visit.drop({"two (1).csv": CASES["cases.csv"]})
    assert not state.draft.reading_options and len(state.series) == 70
    assert "cleared: region, first day to use" in state.notice.text
    visit.do("undo")
    assert (len(state.series), state.series.cases[0]) == (22, 52)


def test_a_wide_file_with_another_week_of_columns_is_of_the_same_kind():
    def wide(days):
        dates = ",".join(f"1/{day}/24" for day in range(1, days + 1))
        totals = ",".join(str(day**2) for day in range(1, days + 1))
        return f"Country,{dates}\nN,{totals}\nS,{totals}\n".encode()

    visit = Visit()
    visit.drop({"a.csv": wide(14)})
    visit.edit("reports.region", "S")
    visit.drop({"b.csv": wide(28)})
    assert visit.state.draft["reports.region"] == "S"


@pytest.mark.parametrize("is_together", [True, False])
def test_a_last_day_that_newer_reports_have_passed_is_asked_about(is_together):
    visit = Visit()
    visit.drop({"old.csv": until(10)})
    visit.edit("reports.end", "2024-03-10")
    saved, visit = {"s.toml": download(visit.state, "scenario.toml")}, Visit()
    for files in [saved | CASES] if is_together else [saved, CASES]:
        visit.drop(files)
    assert "Should the newer reports count?" in visit.go("advice", most=0)
    assert visit.state.advice.full is None
    assert "not for today" in visit.do("keep last day", most=0) and visit.state.advice.full
    visit.go("cases", most=0)
    assert "not for today" not in visit.edit("reports.end", "")


def test_a_new_file_keeps_what_ifs_apart_from_the_baseline():
    visit = Visit()
    visit.drop({"old.csv": until(10)})
    visit.go("advice", most=0)
    visit.go("cases", most=0)
    visit.edit("hospital.beds", "9", most=0)
    visit.drop(CASES)
    assert [each.key for each in visit.state.what_ifs] == ["hospital.beds"]
    assert visit.state.work.baseline["reports.file"] == "cases.csv"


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
        text, visit = scenario_toml(with_file(base.data, key, name), {}).encode(), Visit()
        (tmp_path / "s.toml").write_bytes(text)
        assert load_scenario("s.toml").groups  # The command reads it.
        if key == "reports.file":
            visit.drop({"s.toml": text})
            assert "no reports yet" in visit.go("advice")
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
        ({"chart.png": b"\x89PNG\r\n\x1a\n" + bytes(99)}, "nothing has changed.* a picture"),
        ({"minutes.pdf": b"%PDF-1.7"}, "is a PDF"),
        ({"work.epihedge": b'{"kind":"epihedge work","format":1,"wo'}, "is damaged"),
        ({"work.epihedge": b'{"kind":"epihedge work","format":2}'}, "newer format"),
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
    assert state.work.is_invented and "invented" in state.draft.scenario.name
    assert state.series.cases.sum() >= 200
    assert str(state.series.last_days[0]) == state.draft["start.date"]
    visit.drop(CASES)
    assert state.draft.scenario == load_scenario("influenza", {"reports.file": "cases.csv"})


def test_each_upload_can_be_undone_with_all_that_it_replaced():
    visit = Visit()
    state = visit.state
    visit.drop(CASES)
    visit.edit("hospital.beds", "77")
    before = state.work
    visit.drop({"s.toml": Draft.of(load_scenario("ebola")).toml.encode()})
    visit.do("undo")
    assert state.work is before
    visit.do("invent")
    assert state.work.is_invented and "They replace cases.csv" in state.notice.text
    visit.do("undo")
    assert state.work is before and len(state.series) == 70


def test_the_saved_name_is_the_one_on_the_disk(tmp_path):
    visit, name = Visit(), "week  12 (1).toml.csv"
    visit.drop({name: CASES["cases.csv"]})
    (tmp_path / name).write_bytes(CASES["cases.csv"])
    (tmp_path / "s.toml").write_bytes(download(visit.state, "scenario.toml"))
    scenario = load_scenario(tmp_path / "s.toml")
    assert len(read_cases(scenario.beside(scenario.reports.file))) == 70


def test_the_readers_doubts_name_fields_and_no_flag():
    weeks = "".join(f"2023,{week},{week * 7 % 11}\n" for week in range(10, 30))
    visit = Visit()
    for content in (f"year,week,cases\n{weeks}", "cases\n3\n9\n4\n8\n2\n"):
        shown = visit.drop({"a.csv": content.encode()})
        assert "--" in "".join((*visit.state.series.warnings, *visit.state.series.notes))
        assert "--" not in text_of(shown) and 'data-goes-to="field-reports-' in shown


def test_a_signal_may_have_a_file_of_its_own_which_next_weeks_replaces():
    frame, visit = signals(outbreak(), 70), Visit(with_ward("in_hospital"))
    cases, beds = (
        frame[["date", x]].to_csv(index=False).encode() for x in ("cases", "in_hospital")
    )
    assert 'id="field-signals-1-column"' in (shown := visit.drop({"cases.csv": cases}))
    assert "but the columns are 'date', 'cases'" in text_of(shown)
    visit.drop({"beds.csv": beds[:300]}, key="signals.1.file")
    visit.drop({"beds.csv": beds, "later.csv": cases})
    work = visit.state.work
    assert work.case_file == "later.csv" and work.files["beds.csv"].content == beds
    assert "People in hospital, and the forecast" in visit.go("advice", most=1)


def test_contacts_come_from_a_file_for_the_groups_as_they_now_stand():
    visit = Visit(load_scenario("covid-ages"))
    for group in "123":
        visit.do("remove", key=f"groups.{group}")
    visit.edit("population", "2.5 million")
    visit.drop({"c.csv": b"9,1\n4,7\n"}, key="contacts")
    draft = visit.state.draft
    assert draft["contacts.matrix.5.4"] == 4 and draft.scenario.contacts.matrix == ((9, 1), (4, 7))
    assert draft.source("contacts.matrix") == "The file c.csv"
