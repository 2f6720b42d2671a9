"""The parser of dates."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from epihedge.base.dates import date_readings, full_year, iso_date

DATES = st.dates(dt.date(1969, 1, 1), dt.date(2068, 12, 31))
PLAIN = ["%Y-%m-%d", "%Y/%m/%d", "%d %B %Y", "%d-%b-%y", "%a, %b %d, %Y", "%Y.%m.%d."]
TIMES = ["", " 00:00", "T23:59:59Z", " 12:00:00 AM"]


@seed(1)
@given(DATES, st.sampled_from(PLAIN), st.sampled_from(TIMES))
def test_a_style_that_shows_its_order_has_one_reading(date, style, time):
    assert date_readings(f"{date:{style}}{time}") == {"any": date}


@seed(2)
@given(DATES, st.sampled_from(["dmy", "mdy", "ymd"]), st.sampled_from("-/."))
def test_each_order_that_gives_a_date_is_a_reading(date, order, mark):
    styles = {key: mark.join(f"%{field}" for field in key) for key in ("dmy", "mdy", "ymd")}
    text, expected = f"{date:{styles[order]}}", {}
    for key, style in styles.items():
        try:
            expected[key] = dt.datetime.strptime(text, style).date()
        except ValueError:
            continue
    assert date_readings(text) == expected
    assert expected[order] == date


@seed(3)
@given(st.lists(st.sampled_from([*"0123-/., ", "12", "2020", "mar", "mai"]), max_size=9))
def test_leniency_only_adds_texts(parts):
    strict = date_readings(text := "".join(parts))
    assert strict in ({}, date_readings(text, lenient=True))


@pytest.mark.parametrize("text", ["2020 03 20", "2020-03/20", "20 Martie 2020"])
def test_loose_spellings_are_dates_only_where_one_is_expected(text):
    assert date_readings(text) == {}
    assert date_readings(text, lenient=True) == {"any": dt.date(2020, 3, 20)}


def test_a_short_year_lies_in_the_hundred_that_is_asked_for():
    assert [full_year(text) for text in ("68", "69", "1850")] == [2068, 1969, 1850]
    assert full_year("69", century_from=2000) == 2069


def test_an_iso_date_may_be_text_or_a_moment():
    for value in (" 2020-03-20 ", dt.datetime(2020, 3, 20, 23), np.datetime64("2020-03-20T12")):
        assert iso_date(value) == dt.date(2020, 3, 20)
    assert iso_date("20/03/2020") is None
