"""The parser of age bands."""

import math
from itertools import pairwise

import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from epihedge.base.ages import age_label, age_span, age_spans, read_band, tiling_fault, was_a_band

CLOSED = ["{0}-{1}", "{0:02}_{1:02}", "{0} to {1} years", "[{0},{2})", "[{0}, {1}]", "X{0}.{1}"]
CLOSED += ["X.{0}.{2}.", "A{0:02}-A{1:02}", "{0} bis {1}", "contacts_{0}\u2013{1}"]
OPEN = ["{}+", "{} and over", ">={}", "[{},Inf)", "X{}.", "elderly ({}+)", "{} y más"]


@pytest.mark.parametrize(
    ("labels", "span"),
    [
        ("0-4|0 to 4|00_04|X0.4|[0,5)|[0, 4]|X.0.5.", (0, 5)),
        ("0\u20134|contacts_0-4|<5|Under 5|0-4 years", (0, 5)),
        ("75+|X75.|75 and over|\u226575|[75,Inf)|75plus", (75, math.inf)),
        ("elderly (75+)|75 years or older", (75, math.inf)),
        ("7|age 7|7.000", (7, 8)),
        ("north|district 5|9-5|0-11 months|months 0-11|2019-2020|09-May|Oct-14|0.4|(0,5]|", None),
    ],
)  # fmt: skip
def test_ages_as_labels_write_them(labels, span):
    assert {x: age_span(x) for x in labels.split("|")} == dict.fromkeys(labels.split("|"), span)


def test_neighbours_settle_where_a_band_ends():
    spans = [(0, 5), (5, 18), (18, math.inf)]
    assert age_spans(["00_05", "05_18", "18+"]) == age_spans(["0", "5", "18"]) == spans
    assert age_spans(["0", "1-4", "5+"]) == [(0, 1), (1, 5), (5, math.inf)]


@seed(1)
@given(st.integers(0, 99), st.integers(1, 50), st.sampled_from(CLOSED), st.sampled_from(OPEN))
def test_every_spelling_of_a_band_has_its_span(start, years, closed, open_ended):
    end = start + years
    assert age_span(closed.format(start, end - 1, end)) == (start, end)
    assert age_span(open_ended.format(start)) == (start, math.inf)


@seed(2)
@given(st.sets(st.integers(1, 120), min_size=2, max_size=12))
def test_written_bands_read_back_and_a_missing_one_is_noticed(cuts):
    spans = list(pairwise([0, *sorted(cuts), math.inf]))
    labels = [age_label(*span) for span in spans]
    assert age_spans(labels) == spans
    assert tiling_fault(labels, spans) is None
    del labels[1], spans[1]
    assert "leave out ages" in tiling_fault(labels, spans)


@seed(3)
@given(st.lists(st.sampled_from([*"015-+<>[](),._ xa", "to", "inf", "over"]), max_size=7))
def test_any_label_gives_a_span_with_people_in_it_or_none(parts):
    span = age_span("".join(parts))
    assert span is None or 0 <= span[0] < span[1]


def test_a_band_keeps_the_words_around_it():
    assert read_band("Men 65 years and over") == (65, math.inf, True, "and over", "men ", "")
    assert read_band("<6 months") == (0, 6, False, "<", "", " months")
    assert read_band("BA.2.75") is None


def test_a_band_that_a_spreadsheet_made_a_date_is_told_from_one_that_it_left():
    mangled = ["9-May", "Oct-14", "05. Sep", "5/9", "5/9/2024", "2024-05-09 00:00:00"]
    labels = [*mangled, "5-9", "5 to 9", "75+", "X0.4", "May", "2.5"]
    assert [*filter(was_a_band, labels)] == mangled
