"""Triangles and groups, as spreadsheets save them, give the same whole result or name the cause."""

import numpy as np
import pandas as pd
import pytest

from epihedge.base.errors import InputError
from epihedge.cases import read_cases
from epihedge.cases.cells import limits
from epihedge.cases.groups import ByGroup

DATES = pd.date_range("2021-10-02", periods=8)
REPORTS = pd.DataFrame(
    [
        (date, date + pd.Timedelta(days=delay), delay, level + 13 * (number % 3))
        for number, date in enumerate(DATES)
        for delay, level in enumerate((1214, 605, 311))
        if number + delay < len(DATES)
    ],
    columns=["date", "report_date", "delay", "cases"],
)
LONG = REPORTS.drop(columns="delay")
DELAYS = REPORTS.drop(columns="report_date")
RELEASES = LONG.assign(cases=LONG.groupby("date")["cases"].cumsum()).rename(
    columns={"report_date": "as_of"}
)
BY_DELAY = REPORTS.pivot_table("cases", "date", "delay").reset_index()
AGES = {"young": ["0-19"], "old": ["65+"]}


def crossed(down, across, **options):
    texts = LONG.astype({"date": str, "report_date": str})
    totals = {"aggfunc": "sum", "margins_name": "Grand Total"}
    return texts.pivot_table("cases", down, across, **totals, **options).reset_index()


def written(frame, column, form):
    return frame.assign(**{column: frame[column].map(form)})


def with_cell(frame, row, column, text):
    frame = frame.astype(object)
    frame.loc[row, column] = text
    return frame


SAME = {
    "exponents": written(RELEASES, "cases", "{:.3E}".format),
    "exponents with commas": written(LONG, "cases", lambda x: f"{x:.3E}".replace(".", ",")),
    "serial releases": written(RELEASES, "as_of", lambda x: (x - pd.Timestamp("1899-12-30")).days),
    "reports day first": written(LONG, "report_date", "{:%d/%m/%Y}".format),
    "reports month first": written(LONG, "report_date", "{:%m/%d/%Y}".format),
    "delays with decimals": written(DELAYS, "delay", "{},00".format),
    "delays with exponents": written(DELAYS, "delay", "{:.0E}".format),
    "full-width delays": written(DELAYS, "delay", lambda x: chr(0xFF10 + x)),
    "headers with decimals": BY_DELAY.rename(columns={0: "0.0", 1: "1.0", 2: "2.0"}),
    "blank corner": BY_DELAY.rename(columns={"date": ""}),
    "zeros for what is not due": BY_DELAY.fillna(0),
    "reports across": crossed("date", "report_date"),
    "totals, reports across": crossed("date", "report_date", margins=True),
    "totals, reports down": crossed("report_date", "date", margins=True),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_triangle(read, name):
    series = read(SAME[name].to_csv(index=False))
    assert series.cases.tolist() == LONG.groupby("date")["cases"].sum().tolist()
    assert series.triangle.to_frame().to_numpy().tolist() == LONG.to_numpy().tolist()
    assert str(series.incomplete_from) == "2021-10-08"
    assert not any("Blanks" in warning for warning in series.warnings)


def test_zeros_before_a_date_are_no_reports(read):
    triangle = read(crossed("date", "report_date", fill_value=0).to_csv(index=False)).triangle
    found = triangle.to_frame()
    assert (triangle.report_days >= triangle.last_days).all()
    assert found[found["cases"] > 0].to_numpy().tolist() == LONG.to_numpy().tolist()


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (with_cell(LONG, 4, "report_date", ""), "Row 6 has '' in 'report_date'"),
        (with_cell(RELEASES, 4, "as_of", "2021-10-45"), "Row 6 has '2021-10-45' in 'as_of'"),
        (LONG.assign(date=LONG["date"].mask(LONG["date"].duplicated())), "each date once.*row 3"),
    ],
)
def test_the_cause_is_named(read, frame, cause):
    with pytest.raises(InputError, match=cause):
        read(frame.to_csv(index=False))


def test_a_lost_last_report_is_told(read):
    series = read(with_cell(BY_DELAY, 1, 2, "#REF!").to_csv(index=False))
    assert "Blanks among the reports add nothing, in row 3." in series.warnings


def test_unreadable_dates_of_report_are_told(read):
    rows = ["case_id,onset,report_date", "1,2021-10-12,10/13/2021", "2,2021-10-13,14/10/2021"]
    series = read("\n".join(rows))
    assert series.triangle is None
    assert "Left out 'report_date'. The dates in 'report_date' fit no" in series.warnings[0]


def test_reports_that_follow_in_either_order_raise_a_question(read):
    rows = ["case_id,onset,report_date", "1,2021-02-01,02/03/2021", "2,2021-02-02,02/04/2021"]
    series = read("\n".join(rows))
    assert series.triangle.report_days.astype(str).tolist() == ["2021-02-03", "2021-02-04"]
    options = [choice.options for choice in series.questions[-1].choices]
    assert options == [{"date_order": "mdy"}, {"date_order": "dmy"}]


@pytest.mark.parametrize("frame", [BY_DELAY, crossed("date", "report_date")], ids=range(2))
def test_the_limit_on_reports(read, monkeypatch, frame):
    monkeypatch.setattr(limits, "REPORTS", 23)
    with pytest.raises(InputError, match=r"8 rows of \d reports, but the limit is 23"):
        read(frame.to_csv(index=False))


def by_age(young, old):
    rows = {"age_group": [young, old] * 3, "cases": [9, 3, 4, 5, 6, 1]}
    return pd.DataFrame({"date": DATES[:3].repeat(2), **rows})


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize(
    "labels", [("0\u201319", "\u226565"), ("0 to 19 years", "65 and over"), ("00-19", ">= 65")]
)
def test_bands_as_people_type_them(labels, is_wide):
    frame = by_age(*labels)
    frame = frame.pivot_table("cases", "date", "age_group").reset_index() if is_wide else frame
    found = read_cases(ByGroup(frame, AGES)).by_group
    np.testing.assert_equal(found, {"young": [9, 4, 6], "old": [3, 5, 1]})


@pytest.mark.parametrize("form", ["{},0", "{:.1E}"])
def test_ages_as_spreadsheets_write_them(form):
    ages = [form.format(age) for age in (3, 70, 19, 65)]
    frame = pd.DataFrame({"case_id": range(4), "onset": DATES[[0, 0, 0, 1]], "age": ages})
    found = read_cases(ByGroup(frame, AGES)).by_group
    np.testing.assert_equal(found, {"young": [2, 0], "old": [1, 1]})


@pytest.mark.parametrize("labels", [("9-May", "Okt 14"), ("2024-05-09", "2014-10-01")])
def test_bands_that_became_dates(labels):
    series = read_cases(ByGroup(by_age(*labels), {"a": ["5-9"], "b": ["10-14"]}))
    assert (series.cases.tolist(), series.by_group) == ([12, 9, 7], {})
    assert "spreadsheet may have turned ages" in series.warnings[0]
