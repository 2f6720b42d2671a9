"""Someone who can only choose from lists reaches the right reading, and never goes in circles."""

import datetime as dt
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epihedge import load_scenario
from epihedge.base.errors import InputError
from epihedge.cases import AmbiguousCases, CaseSeries, read_cases
from epihedge.cases.groups import ByGroup
from epihedge.models.outbreak.reports import Reading, Reports
from epihedge.tracking.source import series_for

TRAPS = Path(__file__).parent / "traps"
PUBLISHED = Path(__file__).resolve().parents[3] / "shared" / "data"
INDEXES = (TRAPS / "index.json", PUBLISHED / "files.json", PUBLISHED / "more-files.json")
FILES = [
    pytest.param(index.parent / entry["file"], entry, id=entry["file"])
    for index in INDEXES
    if index.exists()
    for entry in json.loads(index.read_bytes())
]
# Of each list of choices, so many are tried beside the right one. All of them take minutes.
TRIED = int(os.environ.get("EPIHEDGE_CHOICES_TRIED", "1"))


def outcome(source, options):
    try:
        return read_cases(source, **options)
    except InputError as error:
        return error


def asked(found):
    if isinstance(found, AmbiguousCases):
        return (found.question,)
    return getattr(found, "questions", ())


def answer(source, options, found, question, choice):
    """Return what a choice leads to, having checked that it is sound and makes progress."""
    assert "--" not in question.text + choice.label
    assert choice.label.isprintable()
    assert len({each.label for each in question.choices}) == len(question.choices)
    Reading(**choice.options)
    is_assumed = isinstance(found, CaseSeries) and choice == question.choices[0]
    if is_assumed and not choice.options:
        return found
    after = outcome(source, options | choice.options)
    assert options | choice.options != options
    assert question not in asked(after)
    if is_assumed:
        assert after.to_csv() == found.to_csv()
        assert question.text not in [each.text for each in after.questions]
    return after


def is_right(found, entry):
    if "cases" in entry and entry["cases"] is not None:
        counts = [None if np.isnan(count) else count for count in getattr(found, "cases", ())]
        return counts == list(entry["cases"].values()) and list(entry["cases"]) == [
            str(day) for day in found.last_days
        ]
    if entry.get("total_new_cases") is None:
        causes = entry.get("or_refusal_naming", ["prevalence"])
        return isinstance(found, InputError) and any(x in str(found).lower() for x in causes)
    if isinstance(found, InputError):
        return False
    window = entry["rows"].split(" to ") if "rows" in entry else (entry["from"], entry["to"])
    return np.nansum(found.window(*window).cases) == entry["total_new_cases"]


@pytest.mark.parametrize(("path", "entry"), FILES)
def test_choices_lead_to_the_known_counts(path, entry):
    wanted = [value.replace("_", " ") for value in entry["options"][1::2]]

    def is_wanted(choice):
        label = choice.label.replace("_", " ").removeprefix("The column ")
        is_named = any(label == x or label.startswith(f"{x} ") for x in wanted)
        return is_named or choice.options.get("counts") in wanted

    paths = [({}, outcome(path, {}))]
    for options, found in paths:
        assert len(paths) < 20
        for question in asked(found):
            # The index has no label for an answer such as "Add them all up".
            is_open = isinstance(found, InputError) and not any(map(is_wanted, question.choices))
            for number, choice in enumerate(question.choices):
                if is_wanted(choice) or number < TRIED:
                    after = answer(path, options, found, question, choice)
                    if is_wanted(choice) or (is_open and number == 0):
                        paths.append((options | choice.options, after))
        if is_right(found, entry):
            return
    pytest.fail(f"None is right of {paths}")


def table(header, *rows):
    return "\n".join((header, *rows)) + "\n"


def daily(header, *columns, step_days=1, first="2021-03-01"):
    dates = pd.date_range(first, periods=len(columns[0]), freq=f"{step_days}D").date
    return table(header, *(",".join(map(str, row)) for row in zip(dates, *columns, strict=True)))


def parts(header, counts):
    rows = [
        f"2021-03-{day:02},{name},{count}"
        for name, each in counts.items()
        for day, count in enumerate(each, 1)
        if count is not None
    ]
    return table(f"date,{header},cases", *rows)


def people(header, *cells):
    rows = (f"{number},2021-03-0{1 + number // 2},{cell}" for number, cell in enumerate(cells))
    return table(f"case_id,onset,{header}", *rows)


def archive(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as zipped:
        for name, text in files.items():
            zipped.writestr(f"{name}.csv", text)
    return packed.getvalue()


PLACES = parts("region", {"North": [9, 4], "South": [5, 1]})
REPORTS = table(
    "date,report_date,cases",
    "2021-03-01,2021-03-01,5",
    "2021-03-01,2021-03-02,7",
    "2021-03-02,2021-03-02,4",
)
NAN = float("nan")

# A file, the options so far, the label to choose, and the counts that follow.
REFUSED = {
    "place": (PLACES, {}, "South", [5, 1]),
    "all places": (PLACES, {}, "Add them all up", [14, 5]),
    "unknown place": (PLACES, {"region": "Nord"}, "North", [9, 4]),
    "no such rows": (PLACES, {"region": ["North", "South"]}, "Do not ask for North", [5, 1]),
    "names for codes": (
        parts("location,location_name", {"06,California": [9, 4], "48,Texas": [5, 1]}),
        {},
        "Texas",
        [5, 1],
    ),
    "awkward names": (
        parts('"region\n= area"', {'"a\nb"': [9, 4], "c=d": [5, 1]}),
        {},
        "a b",
        [9, 4],
    ),
    "name in two columns": (
        parts("state,county", {"Ohio,Texas": [9, 4], "Texas,Bee": [5, 1]}),
        {"region": "Texas"},
        "county",
        [9, 4],
    ),
    "disease": (parts("disease", {"flu": [9, 4], "RSV": [5, 1]}), {}, "RSV", [5, 1]),
    "blank total": (
        parts("country,province", {"A,": [9, 4], "A,x": [8, 1], "A,y": [3, 1]}),
        {"region": "A"},
        "The rows with a blank 'province'",
        [9, 4],
    ),
    "ages overlap": (parts("age", {"0-14": [9, 4], "5-19": [5, 1]}), {}, "5-19", [5, 1]),
    "always a blank": (parts("age", {"0-4": [9, ""], "5-9": ["", 1]}), {}, "0-4", [9, NAN]),
    "two counts": (
        table("date,cases", "2021-03-01,9", "2021-03-01,3", "2021-03-02,4"),
        {},
        "Add them all up",
        [12, 4],
    ),
    "column": (daily('date,north,"so\nuth"', [9, 4], [5, 1]), {}, "so uth", [5, 1]),
    "unknown column": (daily("date,cases", [9, 4]), {"column": "x"}, "cases", [9, 4]),
    "beds": (
        daily("date,beds,x", [9, 4], [5, 1]),
        {"column": "beds"},
        "The column x instead",
        [5, 1],
    ),
    "totals": (daily("date,cases", [1, 3, 7]), {}, "Running totals", [NAN, 2, 4]),
    "date column": (
        table("a,b,cases", "2021-03-01,2021-05-09,9", "2021-03-02,2021-05-08,4"),
        {"counts": "new"},
        "b",
        [4, 9],
    ),
    "date order": (
        table("date,cases", "01/02/2020,9", "02/02/2020,4"),
        {},
        "Day first: 01/02/2020 is 1 February 2020",
        [9, 4],
    ),
    "decimal": (
        "date;n\n2021-03-01;1.336\n2021-03-02;4\n",
        {},
        "With a decimal comma: 1.336 is 1336",
        [1336, 4],
    ),
    "weeks": (
        table("year,week,cases", "2015,2,9", "2015,3,4"),
        {},
        "ISO weeks, ending on Sunday",
        [9, 4],
    ),
    "withheld": (
        daily("date,cases", [9, "<5", "<3", "~", 4]),
        {"missing": "~"},
        "Read '<5', '<3' as missing",
        [9, NAN, NAN, NAN, 4],
    ),
    "code": (daily("date,cases", [9, -99, 4]), {}, "Read '-99' as missing", [9, NAN, 4]),
    "revisions": (REPORTS, {}, "The whole count so far", [7, 4]),
    "archive": (
        archive(a=daily("date,cases", [9, 4]), b=daily("date,cases", [5, 1])),
        {},
        "b.csv",
        [5, 1],
    ),
    "negative tests": (
        people("result", "positive", "negative", "positive"),
        {},
        "positive",
        [1, 1],
    ),
}
ASSUMED = {
    "weeks": (
        table("year,week,cases", "2019,2,9", "2019,3,4"),
        {},
        "ISO weeks, ending on Sunday",
        [9, 4],
    ),
    "Mondays": (daily("date,cases", [9, 4, 6], step_days=7), {}, "The first day", [9, 4, 6]),
    "gaps": (
        parts("x", {"a": [9, 4, None, 6, 2]}),
        {},
        "The next report includes them",
        [9, 4, 6, 2],
    ),
    "absent parts": (
        parts("age", {"0-4": [90, None, 70, 50, 60], "5-9": [2, 1, 3, None, 1]}),
        {},
        "They are missing",
        [92, NAN, 73, NAN, 61],
    ),
    "revisions": (REPORTS.replace("report_date", "as_of"), {}, "More cases, to be added", [12, 4]),
    "new": (daily("date,new_cases", [1, 3, 7, 9]), {}, "Running totals", [NAN, 2, 4, 2]),
    "column": (daily("date,cases,deaths", [9, 4], [2, 1]), {}, "deaths", [2, 1]),
    "parts": (parts("age", {"0-4": [9, 4], "5-9": [5, 1]}), {}, "5-9", [5, 1]),
    "status": (people("status", "confirmed", "suspected", "confirmed"), {}, "confirmed", [1, 1]),
    "discarded": (
        people("status", "confirmed", "discarded", "suspected"),
        {},
        "Add them all up",
        [2, 1],
    ),
    "district": (people("district", "Bo", "Kono", "Bo"), {}, "Bo", [1, 1]),
    "list goes on": (
        people("district", "Bo", "Kono", "Bo"),
        {"region": "Kono"},
        "With the whole list, after days of no cases: 2 March 2021",
        [1, 0],
    ),
    "zeros": (
        daily("date,cases", [30, 19, 25, 0, 0]),
        {},
        "Before the closing zeros, which are not reported yet: 3 March 2021",
        [30, 19, 25],
    ),
    "undated zeros": (
        table("cases", "30", "19", "25", "0"),
        {"period_days": 7},
        "Before the closing zeros, which are not reported yet: row 3",
        [30, 19, 25],
    ),
}


@pytest.mark.parametrize(
    ("kind", "content", "options", "label", "cases"),
    [
        pytest.param(kind, *case, id=f"{kind.__name__}: {name}")
        for kind, cases in ((AmbiguousCases, REFUSED), (CaseSeries, ASSUMED))
        for name, case in cases.items()
    ],
)
def test_each_kind_of_question(tmp_path, kind, content, options, label, cases):
    path = tmp_path / "cases.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    found = outcome(path, options)
    assert isinstance(found, kind), found
    after = {
        choice.label: answer(path, options, found, question, choice)
        for question in asked(found)
        for choice in question.choices
    }
    np.testing.assert_array_equal(after[label].cases, cases)


def test_a_plain_file_raises_no_question(read):
    assert read(daily("date,cases", [9, 4, 6])).questions == ()


def test_every_place_is_offered_and_the_error_crosses_processes(read):
    with pytest.raises(AmbiguousCases, match="and 280 more") as raised:
        read(parts("region", {f"P{number:03}": [9, 4] for number in range(300)}))
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (str(copy), copy.question) == (str(raised.value), raised.value.question)
    assert len(copy.question.choices) == 301
    assert copy.question.choices[-1] == ("P299", {"region": ["region=P299"]})


def test_a_window_settles_the_end(read):
    series = read(daily("date,cases", [30, 19, 25, 0]))
    assert series.questions[0].choices[1].options == {"end": dt.date(2021, 3, 3)}
    assert series.window(end="2021-03-04").questions == series.as_of("2021-03-03").questions == ()


def test_groups_are_not_offered_as_parts():
    frame = pd.read_csv(io.StringIO(parts("age", {"0-4": [9, 4], "5-9": [5, 1]})))
    assert read_cases(ByGroup(frame, {"young": ["0-4"], "old": ["5-9"]})).questions == ()


def test_the_question_outlasts_the_scenarios_remark():
    scenario = load_scenario("covid").model_copy(update={"reports": Reports(counts="new")})
    with pytest.raises(AmbiguousCases, match=r"\[reports\] gives counts") as raised:
        series_for(pd.read_csv(io.StringIO(PLACES)), scenario)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (str(copy), len(copy.question.choices)) == (str(raised.value), 3)
