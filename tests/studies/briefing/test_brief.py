"""What a briefing says, against the same things worked out another way."""

import dataclasses
import datetime as dt
import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from regions import CASES, SMALL, small

from epihedge import InputError, advise, brief, load_scenario
from epihedge.report.brief import words
from epihedge.report.brief.changes import since_last
from epihedge.report.brief.page import page_text

HISTORY = [entry.model_dump(exclude_none=True) for entry in small().history]
BEFORE = [entry for entry in HISTORY if entry["date"] < dt.date(2024, 2, 26)]


def week_to(day):
    return CASES[CASES["date"] <= day]["cases"].iloc[-7:].sum()


def test_it_is_the_advice_on_what_was_known(first):
    known = CASES[CASES["date"] <= "2024-02-25"]
    advice = advise(first.folder, cases=known, history=BEFORE).summary()
    summary = json.loads(json.dumps(first.summary(), allow_nan=False))
    assert (summary["date"], summary["from"]) == ("2024-02-25", "2024-02-26")
    for key in ("action", "alternatives", "until", "in_force"):
        assert summary[key] == advice[key]
    for key in ("r", "infectious"):
        assert summary[key]["low"] < summary[key]["median"] < summary[key]["high"]


def test_advice_is_taken_only_if_the_history_says_so(first):
    (entry,) = tomllib.loads(first.history_entry)["history"]
    other = entry | {"measure": "stay at home"}
    assert other != entry
    for added, taken_on in [
        ([entry], dt.date(2024, 2, 26)),
        ([other, entry | {"date": "2024-02-29"}], dt.date(2024, 2, 29)),
        ([other], None),
    ]:
        later = brief(small(), CASES, first.folder, history=BEFORE + added, as_of="2024-03-03")
        assert later.changes.taken_on == taken_on
        assert later.advice.in_force == (first.action.measure if taken_on else 4)
        assert any("not in [[history]]" in x for x in later.warnings) == (taken_on is None)


def test_last_weeks_forecast_meets_the_count(first, second):
    outturn = second.changes.outturn
    assert first.changes is None
    assert (outturn.date, outturn.reported) == (dt.date(2024, 3, 3), week_to("2024-03-03"))
    assert outturn.forecast == first.tracked.weeks_ahead[0]
    said = " ".join(since_last(second))
    assert f"from {week_to('2024-02-25'):,} to {week_to('2024-03-03'):,}" in said
    assert "No assumption changed" in said


def test_changed_assumptions_are_named(first):
    changed = small(reports__delay_days=5, hospital__beds=3000, name="Another name")
    later = brief(changed, CASES, first.folder, as_of="2024-03-03")
    assert later.changes.assumptions == {"reports.delay_days": (6, 5), "hospital.beds": (4e3, 3e3)}
    assert "now 3,000 (was 4,000)" in list(since_last(later))[-1]


def test_the_outlook_follows_each_measures_arithmetic(second):
    """The infections are those of a plain Euler SEIR, from the same belief and without its walk.

    Transmission reverts as it would under the measure in force, whichever is held.
    """
    belief, scenario = second.tracked.belief, second.tracked.scenario
    doses = 20_000 * second.action.vaccination * belief["efficacy"]
    running = [0, *(28 * tier.cost_per_day for tier in scenario.measures)]
    starting = [0, 0, 0, 2.5e8 - 1e8, 4.5e8 - 1e8]  # from limits on gatherings

    def course(level, factors):
        r0 = belief["r0"] * (1 - belief.get(f"reduction_{level}", 0))
        s, e, i, total = belief["susceptible"], belief["exposed"], belief["infectious"], 0
        for day in range(28):
            if len(factors) == day + 1:
                factors.append(
                    factors[day] * (r0 * factors[day] * s / 1e7) ** -belief["reversion_per_day"]
                )
            new = s * -np.expm1(-r0 * factors[day] / 2.2 / 1e7 * i - 10 / 1e7)
            s, e, i = s - new - doses, e + new - e / 3, i + e / 3 - i / 2.2
            total += new
        return total

    course(second.tracked.in_force[0], factors := [1.0])
    for option in second.options:
        total = course(option.level, factors)
        assert option.infections.median == pytest.approx(total.median(), rel=0.1)
        assert option.control_cost == pytest.approx(running[option.level] + starting[option.level])
    chances = [option.overflow_chance for option in second.options]
    assert chances == sorted(chances, reverse=True)
    assert chances[0] > 0.5 > chances[-1]


@pytest.mark.parametrize(
    ("name", "columns"), [("by_r", ["r0"]), ("by_infected", ["exposed", "infectious"])]
)
def test_the_advice_changes_at_a_threshold(second, name, columns):
    def advised(factor):
        belief = second.tracked.belief.copy()
        belief[columns] *= factor
        tracked = dataclasses.replace(second.tracked, belief=belief)
        return advise(second.policy, cases=tracked).action.measure

    found = getattr(second, name)
    thresholds = [
        (threshold, step)
        for threshold, step in ((found.below, 0.95), (found.above, 1.05))
        if threshold
    ]
    assert thresholds
    for threshold, step in thresholds:
        assert advised(threshold.at / step) == second.action.measure != threshold.level
        assert advised(threshold.at * step) == threshold.level


def test_next_weeks_threshold_holds_for_daily_reports(second):
    found, known = second.by_next_week, CASES[CASES["date"] <= "2024-03-03"]
    history = [*(x for x in HISTORY if x["date"] < second.date), second.entry]

    def advised(count):
        shape = (count / week_to("2024-03-03")) ** (np.arange(7) / 7)
        days = pd.date_range("2024-03-04", periods=7)
        week = pd.DataFrame({"date": days, "cases": np.rint(count * shape / shape.sum())})
        return advise(second.policy, cases=pd.concat([known, week]), history=history).action.measure

    thresholds = [
        (threshold, step)
        for threshold, step in ((found.below, 0.85), (found.above, 1.18))
        if threshold
    ]
    assert thresholds
    for threshold, step in thresholds:
        assert [advised(threshold.at / step), advised(threshold.at * step)] == [
            found.level,
            threshold.level,
        ]


def test_a_measure_that_must_be_kept_bars_the_lower_ones():
    found = brief(small(measures__3__min_days=21), CASES, as_of="2024-02-04")
    assert [option.alternative is not None for option in found.options] == [0, 0, 0, 1, 1]
    assert "may not be eased for 14 more days" in words.period(found)


def test_the_last_decision_is_briefed_and_none_after_it():
    last = brief(small(schedule__decisions=11), CASES)
    assert (last.advice.decision, last.by_next_week) == (11, None)
    assert any("The plan ends on 2024-03-25" in warning for warning in last.warnings)
    with pytest.raises(InputError, match=r"Raise schedule\.decisions"):
        brief(small(schedule__decisions=10), CASES)


def test_without_a_start_date_today_is_the_first_decision():
    found = brief("covid", CASES, overrides=SMALL | {"name": "Our region"}, as_of="2024-01-21")
    assert (found.advice.decision, found.objections) == (1, ())
    assert found.by_next_week is not None
    assert any("date = 2024-01-22 under [start]" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("scenario", "as_of", "objection"),
    [
        (small(), "2024-01-11", "too few"),
        (load_scenario("covid", SMALL | {"population": 8e7}), "2024-01-28", "Scale their costs"),
        (load_scenario("covid", SMALL), "2024-01-28", "still that of the preset covid"),
        (small(disease__r0=0.6), "2024-01-21", "where the scenario assumes 0.6"),
    ],
    ids=["few reports", "a preset's prices", "a preset's people", "another r0"],
)
def test_advice_that_cannot_be_relied_on_says_so_first(scenario, as_of, objection):
    found = brief(scenario, CASES, as_of=as_of)
    verdict, grounds = words.how_sure(found)
    assert words.headline(found).startswith("Provisional")
    assert verdict.startswith("Do not rely")
    assert objection in grounds


def test_deaths_that_are_taken_for_cases_are_objected_to_until_the_scenario_says_so():
    deaths = CASES.rename(columns={"cases": "deaths"})
    given = {"as_of": "2024-02-11", "reading": {"column": "deaths"}}
    assert "the reports count deaths" in brief(small(), deaths, **given).objections[0]
    assert brief(small(reports__series="cases"), deaths, **given).objections == ()


def test_a_last_report_that_was_set_aside_is_objected_to_and_an_earlier_one_is_not():
    cases = CASES.assign(cases=CASES["cases"].mask(CASES["date"] == "2024-02-11", 20_000))
    assert "last report, 20,000" in brief(small(), cases, as_of="2024-02-11").objections[0]
    assert brief(small(), cases, as_of="2024-02-18").objections == ()


@pytest.mark.parametrize(("as_of", "is_seen"), [("2024-02-06", False), ("2024-02-08", True)])
def test_a_measure_is_not_said_to_show_in_the_reports_before_it_can(as_of, is_seen):
    """Closures began on 29 January, and an infection takes 3 + 6 days to be reported."""
    found = brief(small(), CASES, as_of=as_of)
    before = found.tracked.daily.set_index("date")["r"]["2024-01-28"]
    told = (
        f"on 29 January, which is too recent to show in the reports. Before it R was {before:.1f}"
    )
    assert (told not in next(words.why(found))) == is_seen
    assert page_text(found).count("% by the reports") == 1 + is_seen


def test_the_heading_names_the_region_without_its_column():
    cases = CASES.assign(place="Korea, South")
    found = brief(small(), cases, as_of="2024-02-11", reading={"region": "place=Korea, South"})
    assert words.subject(found) == "An invented region (Korea, South)"
