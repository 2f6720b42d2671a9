"""The parser of numbers."""

from decimal import Decimal

import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from epihedge.base.numbers import has_doubtful_mark, number_readings, percentage, range_ends

STYLES = [("point", ".", mark) for mark in ("", ",", " ", "'", "\u2019", "\xa0")]
STYLES += [("comma", ",", mark) for mark in ("", ".", " ", "\u202f")]


@seed(1)
@given(st.floats(-1e12, 1e12), st.integers(0, 5), st.sampled_from(STYLES))
def test_a_written_number_reads_back_under_its_decimal_mark(value, places, style):
    name, decimal, thousands = style
    text = f"{value:,.{places}f}".translate({ord("."): decimal, ord(","): thousands})
    assert number_readings(text)[name] == round(value, places)


@seed(2)
@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 18))
def test_a_number_with_an_exponent_has_one_reading(value, places):
    text = f"{value:.{places}E}"
    assert number_readings(text) == {"point": float(text)}
    assert number_readings(text.replace(".", ",")) == {"comma": float(text)}


@seed(3)
@given(st.lists(st.sampled_from([".", ",", "0", "7", "12", "500"]), max_size=6))
def test_a_mark_is_doubtful_just_when_the_readings_differ(parts):
    text = "".join(parts)
    assert has_doubtful_mark(text) == (len({*number_readings(text).values()}) == 2)


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("1.500", {"point": 1.5, "comma": 1500}),
        ("\u0661.\u0665\u0660\u0660", {"point": 1.5, "comma": 1500}),
        ("0,500", {"comma": 0.5}),
        ("1,23,456", {"point": 123_456}),
        ("\u22122", {"point": -2, "comma": -2}),
        *((text, {}) for text in ("", ".", "1.2.3", "12 34", "nan", "5%", "500\xb9")),
    ],
)
def test_readings(text, readings):
    assert number_readings(text) == readings


def test_without_grouping_every_mark_is_for_decimals():
    assert number_readings("1,500", grouped=False) == {"comma": 1.5}
    assert number_readings("1 500", grouped=False) == {}


def test_a_percentage_is_exact():
    assert percentage("0.7 %") == Decimal("0.7")
    assert [percentage(text) for text in ("0,7%", "-1%", "1e1%", "7")] == [None] * 4


@pytest.mark.parametrize("joint", [" to ", "to", "..", "-", " - ", "\u2013"])
def test_a_range_splits_between_its_ends_and_not_at_a_sign(joint):
    assert range_ends(f"-1e-3{joint}2.5%") == ["-1e-3", "2.5%"]
    assert range_ends(" -1e-3 ") == ["-1e-3"]
