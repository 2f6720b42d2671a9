"""Files that have rows only for the days with cases."""

import pandas as pd
import pytest

from epihedge import InputError, read_cases

ROWS = [
    ("A", "2025-01-03", 1),
    ("A", "2025-01-06", 2),
    ("A", "2025-03-01", 5),
    ("B", "2025-04-02", 1),
]
LIST = pd.DataFrame(ROWS, columns=["county", "date", "cases"])


@pytest.mark.parametrize(
    ("options", "first", "last", "total"),
    [
        ({}, "2025-01-03", "2025-04-02", 8),
        ({"as_of": "2025-02-20"}, "2025-01-03", "2025-02-20", 3),
        ({"as_of": "2025-09-09"}, "2025-01-03", "2025-09-09", 8),
        ({"end": "2025-06-01", "start": "2024-12-01"}, "2024-12-01", "2025-06-01", 8),
        ({"end": "2025-06-01", "as_of": "2025-01-04"}, "2025-01-03", "2025-01-04", 1),
        ({"end": "2025-02-01", "start": "2025-01-05"}, "2025-01-05", "2025-02-01", 2),
    ],
)
def test_the_days_between_and_beyond_the_rows_had_no_case(options, first, last, total):
    series = read_cases(LIST, region="A", gaps="zero", **options)
    assert (series.last_days == pd.date_range(first, last)).all()
    assert series.cases.sum() == total


def test_one_row_is_enough():
    assert read_cases(LIST, region="B", gaps="zero", as_of="2025-04-05").cases.tolist() == [
        1,
        0,
        0,
        0,
    ]


@pytest.mark.parametrize(
    ("name", "dates", "cases"),
    [
        ("week", ["2025-W02", "2025-W03", "2025-W06"], [1, 2, 0, 0, 3] + [0] * 15),
        ("month", ["2024-11", "2024-12", "2025-02"], [1, 2, 0, 3, 0, 0]),
    ],
)
def test_weeks_and_months_stay_whole(name, dates, cases):
    table = pd.DataFrame({name: dates, "cases": [1, 2, 3]})
    assert read_cases(table, gaps="zero", as_of="2025-05-30").cases.tolist() == cases


def test_a_blank_is_still_missing():
    table = LIST.assign(cases=[1, None, 5, 1])
    assert pd.isna(read_cases(table, region="A", gaps="zero").cases).sum() == 1


def test_running_totals_are_refused():
    with pytest.raises(InputError, match="--gaps zero is for new cases"):
        read_cases(LIST, region="A", gaps="zero", counts="cumulative")


def test_a_file_that_seems_to_be_such_a_list_is_offered_the_option():
    series = read_cases(LIST, region="A", counts="new")
    assert any("--gaps zero" in warning for warning in series.warnings)
    assert any(x.options == {"gaps": "zero"} for each in series.questions for x in each.choices)
