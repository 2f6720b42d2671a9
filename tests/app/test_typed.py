"""What people type into a field."""

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from epihedge import load_scenario
from epihedge.app.draft import Draft
from epihedge.app.faults import placed
from epihedge.app.typed import hint, value_of, written

FIELDS = Draft.of(load_scenario("covid")).fields


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("population", " 8,900,000 ", 8_900_000),
        ("population", "8 900 000", 8_900_000),
        ("population", "8\xa0900\xa0000", 8_900_000),
        ("population", "8.9 Million", 8_900_000),
        ("costs.per_infection", "2.5e3", 2500),
        ("costs.per_infection", "", None),
        ("disease.r0", "1.4 to 3.9", {"low": 1.4, "high": 3.9}),
        ("disease.r0", "1.4-3.9", {"low": 1.4, "high": 3.9}),
        ("disease.r0", "1.4 \u2013 3.9", {"low": 1.4, "high": 3.9}),
        ("outcomes.deaths_per_infection", "1e-3", 0.001),
        ("outcomes.deaths_per_infection", "0.7%", 0.007),
        ("reports.share", "20 to 45%", {"low": 0.2, "high": 0.45}),
        ("reports.share", "20% to 45%", {"low": 0.2, "high": 0.45}),
        ("reports.share", "0.5 to 1.5%", {"low": 0.005, "high": 0.015}),
        ("reports.share", "0 to 45%", {"low": 0, "high": 0.45}),
        ("reports.share", "70 to 45%", {"low": 0.7, "high": 0.45}),
        ("costs.per_infection", "3000 USD", "3000 USD"),
        ("start.immune", "80 to 90%", "80 to 90%"),
        ("reports.region", "Korea, South", "Korea, South"),
        ("reports.region", " France ; Province=* ", ["France", "Province=*"]),
        ("start.immune", "1 to 2 million", {"low": 10**6, "high": 2 * 10**6}),
        ("start.immune", "500,000 to 2 million", {"low": 500_000, "high": 2 * 10**6}),
        ("start.immune", "500 to 2 million", {"low": 500, "high": 2 * 10**6}),
        ("start.immune", "12%", "12%"),
        ("costs.per_infection", "4.1250", 4.125),
        ("costs.per_infection", "1,234.500", 1234.5),
        ("disease.r0", "1.125", 1.125),
        ("reports.share", "12.125%", 0.12125),
        ("name", " 1,500 ", "1,500"),
    ],
)
def test_a_text_has_its_value(key, text, value):
    assert value_of(text, FIELDS[key]) == value


@pytest.mark.parametrize(
    "text", ["2,5", "0,500", "1,50,000", "1.2.3", "5m", "nan", "%", "3 to 4", "4.500", "465.000"]
)
def test_what_could_be_misread_stays_text(text):
    assert value_of(text, FIELDS["costs.per_infection"]) == text


@example([4.125, 100.001])
@given(st.lists(st.floats(1e-9, 1e18).map(lambda x: float(f"{x:.12g}")), min_size=2, max_size=2))
def test_what_is_shown_reads_back(ends):
    field = FIELDS["disease.imports_per_day"]
    for value in (ends[0], dict(zip(("low", "high"), ends, strict=True))):
        assert value_of(written(value, field), field) == pytest.approx(value, rel=1e-15)


def test_a_hint_has_the_unit_and_the_limits_of_the_check():
    assert hint(FIELDS["measures.1.cost_per_day"]) == "USD a day"
    assert hint(FIELDS["vaccine.days_to_protect"]) == "days; from 0 to 365"
    assert hint(FIELDS["disease.latent_days"]) == "days; one number or a range"


@pytest.mark.parametrize(
    ("key", "text", "readings"),
    [
        ("population", "465.000", "465,000 or 465."),
        ("disease.imports_per_day", "2 to 4.125", "4,125 or 4.1250."),
        ("start.immune", "1.500", "1,500 or 1.5."),
    ],
)
def test_a_point_that_may_mark_thousands_is_a_fault_with_both_readings(key, text, readings):
    draft = Draft.of(load_scenario("covid")).edited(key, text)
    assert readings in placed(draft, draft.faults)[key]


@pytest.mark.parametrize(
    ("key", "text", "fault", "mended"),
    [
        ("vaccine.efficacy", "120%", "from 0% to 100%", "100%"),
        ("vaccine.efficacy", "12,5%", "write 12.5%.", "12.5%"),
        ("vaccine.efficacy", "0,500", "write 0.500.", "0.500"),
        ("vaccine.efficacy", "50", "write 50%.", "50%"),
        ("vaccine.efficacy", "50 to 60", "write 50 to 60%.", "50 to 60%"),
        ("vaccine.efficacy", "0.45 to 70%", "both ends as percentages", "45% to 70%"),
        ("start.immune", "120%", "from 0% to 100%", "100%"),
        ("start.immune", "12,5%", "write 12.5%.", "12.5%"),
        ("start.immune", "0.85", "a share as 85%", "85%"),
        ("costs.per_infection", "12%", "1,500 or 2.5", "1,500"),
    ],
)
def test_a_fault_says_what_the_field_would_take(key, text, fault, mended):
    draft = Draft.of(load_scenario("covid", {"start": {}})).edited(key, text)
    assert draft.text(key) == text and fault in placed(draft, draft.faults)[key]
    assert not draft.edited(key, mended).faults
