"""History files as people type them and spreadsheets save them."""

import datetime as dt
import unicodedata

import pandas as pd
import pytest

from epihedge import InputError
from epihedge.models.levers import Levers
from epihedge.models.outbreak import history_file

MEASURES = ["guidance", "Écoles fermées"]
TIERS = Levers(("measure",), (tuple(MEASURES),), are_tiers=True)
LEVERS = Levers(
    ("masks", "Écoles", "crowds", "vaccination"), ((), ("hybrid", "closed"), ("100", "10"), ())
)
DAYS = [dt.date(2024, 2, 5), dt.date(2024, 3, 22)]
ENTRY = "[[history]]\ndate = 2024-02-05\nmeasure = 1\n"


@pytest.fixture
def read(tmp_path):
    def read(text, suffix="csv", levers=TIERS):
        (path := tmp_path / f"history.{suffix}").write_text(text, "utf-8")
        return history_file.read_history(path, levers)

    return read


@pytest.mark.parametrize(
    "style",
    [
        *("%F", "%F 00:00:00", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y"),
        *("%d-%b-%y", "%d %B %Y", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_dates_in_a_spreadsheets_style(read, style):
    rows = "".join(f"{day:{style}},1\n" for day in DAYS)
    assert [entry["date"] for entry in read(f"date,measure\n{rows}")] == DAYS


@pytest.mark.parametrize(
    "cell", ["1250000.5", "1250000,5", "1,250,000.5", "1.250.000,5", "1\xa0250\xa0000,5"]
)
def test_numbers_that_have_one_reading(read, cell):
    assert read(f"date;doses_per_day\n2024-02-05;{cell}")[0]["doses_per_day"] == 1_250_000.5


def test_a_measure_is_found_whatever_its_case_or_the_form_of_its_accents(read):
    name, expected = unicodedata.normalize("NFD", "écoles Fermées"), MEASURES[1]
    assert read(f"date,measure\n2024-02-05,{name}")[0]["measure"] == expected
    assert read(ENTRY.replace("= 1", f'= "{name}"'), "toml")[0]["measure"] == expected


def test_titles_and_notes_are_passed_over(read):
    text = 'Date,2024-04-01\nmeasure,notes,date\n1,"agreed on\n2024-02-01 at last",2024-02-05\n'
    assert read(text) == [{"date": DAYS[0], "measure": 1}]


def test_measures_that_differ_only_in_accents_stay_apart(tmp_path):
    (path := tmp_path / "history.csv").write_text("date,measure\n2024-02-05,fermé", "utf-8")
    assert (
        history_file.read_history(
            path, Levers(("measure",), (("ferme", "fermé"),), are_tiers=True)
        )[0]["measure"]
        == "fermé"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,measure\n05/02/2024,1", "line 2 .* may be 2024-02-05 or 2024-05-02"),
        ("date,measure\n22/01/24,1", "may be 2022-01-24 or 2024-01-22"),
        ("date,measure\n22/01/2024,1\n01/23/2024,2", "line 2 .* and line 3 .* not written alike"),
        ("date,measure\n22/01/2024,1\n2024-05-02,2", "line 2 .* another style"),
        ("Log\n\ndate,measure\n45327,1", "line 4 has '45327'.*yyyy-mm-dd"),
        ("measure,date\n1", "line 2 has an empty cell"),
        ('date,measure,notes\n2024-02-05,1,"agreed\n2024-03-22,2,\n', "line 2 is never closed"),
        ('date,measure,notes\n2024-02-05,1,"\n2024-03-22,2,"\n', "holds other rows"),
        ('date,measure,notes\n2024-02-05,1,"a\n2024-03-22,2,b"\n', "holds other rows"),
        ("date,doses_per_day,notes\n2024-02-05,12,500", "'12,500'. Leave out marks"),
        ("", "is empty"),
        (ENTRY + ENTRY.replace("history", "History"), "'History' outside its history"),
        ('model = "outbreak"\n' + ENTRY.replace("history", "histroy"), "'histroy' outside"),
        ("date = 2024-01-22\n" + ENTRY, "'date' outside"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "txt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,measure\n" + "2024-02-05,1\n" * 10_001, "10,001 entries"),
        (ENTRY * 10_001, "10,001 entries"),
        ("\n" * 100_001, "100,000 lines"),
    ],
    ids=["rows", "tables", "lines"],
)
def test_a_long_history_is_refused_before_its_entries_are_read(read, monkeypatch, text, message):
    for slow in ("_entry", "parse_toml"):
        monkeypatch.setattr(history_file, slow, None)
    with pytest.raises(InputError, match=message):
        read(text, "txt")


def test_a_column_for_each_lever(read):
    text = (
        "Our log\n\nDate;MASKS;ecoles;crowds;levers.vaccination;vaccination;place\n"
        "2024-02-05;Yes;Closed;10;TRUE;1;Coast\n2024-03-22;off;1;;0;;\n"
    )
    first = {"masks": True, "Écoles": "closed", "crowds": "10", "vaccination": True}
    assert read(text, levers=LEVERS) == [
        {"date": DAYS[0], "vaccination": 1, "place": "Coast", "levers": first},
        {"date": DAYS[1], "levers": {"masks": False, "Écoles": 1, "vaccination": False}},
    ]


def test_a_frames_columns_of_levers_may_be_of_any_type():
    columns = {"masks": [True, False], "Écoles": [None, 2.0], "crowds": [100.0, 0.0]}
    frame = pd.DataFrame(columns, pd.Index(DAYS, name="date"))
    assert [entry["levers"] for entry in history_file.frame_history(frame, LEVERS)] == [
        {"masks": True, "crowds": "100"},
        {"masks": False, "Écoles": 2, "crowds": False},
    ]


@pytest.mark.parametrize(
    ("header", "message"),
    [("date,mask", "each lever .'masks', .*mean 'masks'"), ("date,masks,Masks", "once each")],
)
def test_a_misspelt_or_repeated_lever_is_refused(read, header, message):
    with pytest.raises(InputError, match=message):
        read(f"{header}\n2024-02-05,yes", levers=LEVERS)
