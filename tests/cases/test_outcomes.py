"""Counts that are called deaths or admissions."""

import pytest

from epihedge import read_cases


@pytest.mark.parametrize(
    ("file", "column", "region", "series"),
    [
        ("a.csv", "new_deaths", "North", "deaths"),
        ("a.csv", "Todesfälle", "North", "deaths"),
        ("a.csv", "newAdmissions", "North", "admissions"),
        ("target-hospital-admissions.csv", "value", "North", "admissions"),
        ("a.csv", "observation", "wk inc covid hosp", "admissions"),
        ("deaths.csv", "new_cases", "North", None),
        ("deaths.csv", "infections", "North", None),
        ("cases_and_deaths.csv", "value", "North", None),
        ("a.csv", "value", "Dodoma", None),
        ("a.csv", "value", "Hospitalet", None),
    ],
)
def test_the_nearest_name_tells_what_is_counted(file, column, region, series, tmp_path):
    rows = "".join(
        f"2024-01-{day:02},{place},{day * 7 % 11 + extra}\n"
        for day in range(1, 20)
        for place, extra in ((region, 3), ("South", 20))
    )
    (tmp_path / file).write_text(f"date,region,{column}\n{rows}", "utf-8")
    found = read_cases(tmp_path / file, region=region, column=column, counts="new")
    outcome = found.window("2024-01-03").as_of("2024-01-15").outcome
    assert (outcome and outcome.series) == series
