"""The briefing on a small outbreak."""

import pandas as pd
import pytest

import epihedge
from epihedge.report.brief import figures
from epihedge.report.brief.page import page_text
from epihedge.report.track.figures import reports_chart
from tests.references import shared_folder

OURS = {"name": "Our city", "grid": {"susceptible": 9, "transmission": 9, "effect": 2}}
CASES = pd.DataFrame({"date": pd.date_range("2025-03-03", periods=40), "cases": 0})
CASES.loc[[0, 11, 13, 14, 25, 27], "cases"] = 1


@pytest.fixture(scope="module")
def briefing():
    history = [{"date": "2025-03-18", "measure": "isolation and tracing"}]
    return epihedge.brief("measles", CASES, history=history, overrides=OURS)


def test_it_gives_both_chances_and_the_date_and_has_no_objection(briefing):
    text, tracked = page_text(briefing), briefing.tracked
    assert briefing.objections == ()
    assert "Chance of a large outbreak" in text
    assert f"95% by {tracked.over_by.day} {tracked.over_by:%B}, if no more cases come" in text
    assert "reported on 30 March, and none in the 12 days since" in text
    assert 0.5 < briefing.summary()["chance_over"] < 0.95


def test_its_charts_are_linear_and_in_whole_cases(briefing):
    for chart in (
        reports_chart(briefing.tracked),
        figures.outlook_chart(briefing, briefing.options),
    ):
        values = [*chart.y.ticks]
        assert values == [values[1] * k for k in range(len(values))]
        assert values[1] % 1 == 0


def test_a_first_case_raises_no_objection(briefing):
    assert (
        epihedge.brief("measles", CASES[:1], overrides=OURS, policy=briefing.policy).objections
        == ()
    )


@pytest.mark.parametrize("gaps", [None, "zero"])
def test_gaines_county_does_not_tighten_after_one_case_in_two_weeks(briefing, gaps):
    file = shared_folder("data") / "jhu_measles_county_all_updates.csv"
    given = {"reading": {"region": "Gaines, Texas", "gaps": gaps}, "policy": briefing.policy}
    found = epihedge.brief("measles", file, overrides=OURS, as_of="2025-07-01", **given)
    assert (found.action.measure, found.objections) == (0, ())
    assert found.tracked.r.median < 1


@pytest.mark.slow
def test_a_replay_of_kikwit_controls_it_and_then_stands_down(tmp_path):
    """Control began on about 10 May 1995. The onsets are dated as such, so have no delay."""
    given = OURS | {"reports.delay_days": 0, "reports.share": 0.9}
    found = epihedge.backtest(
        "ebola",
        shared_folder("data") / "ebola_kikwit_1995.csv",
        first="1995-05-07",
        last="1995-07-16",
        every=35,
        reading={"column": "onset", "start": "1995-03-01"},
        history=[{"date": "1995-05-10", "measure": "isolation and tracing"}],
        overrides=given,
    )
    assert (found.weeks["measure"] >= 2).tolist() == [True, True, False]
    assert (found.weeks["chance_over"] > 0.5).tolist() == [False, False, True]
    assert "Chance that it is over" in epihedge.write_backtest(found, tmp_path).read_text("utf-8")


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_next_weeks_counts_are_tried_from_none():
    found = epihedge.brief("ebola", CASES[1:2], overrides=OURS).by_next_week
    assert found.least_tried == 0
    assert 0 <= found.above.at <= found.most_tried
