"""The briefing names what competes with its advice, and orders only what can be done."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from regions import CASES, SMALL, small

from epihedge import advise, brief, track, write_briefing
from epihedge.planning.alternatives import ranked
from epihedge.report.brief import words
from epihedge.report.brief.assumed import assumed
from epihedge.report.brief.content import briefing_content
from epihedge.studies.briefing.diagnostics import objections
from epihedge.tracking.batched import belief_from


def with_alternatives(briefing, *others):
    """Give the briefing these rivals: a measure, doses, an extra cost, a chance and an error."""
    advised = briefing.advice.alternatives[0]
    rivals = [
        replace(
            advised,
            action=type(advised.action)(vaccination=doses, measure=measure),
            extra_cost=extra,
            chance_better=chance,
            standard_error=error,
        )
        for measure, doses, extra, chance, error in others
    ]
    return replace(briefing, advice=replace(briefing.advice, alternatives=(advised, *rivals)))


@pytest.mark.parametrize("doubts", [(), ("The reports are too few.",)])
def test_the_best_other_measure_is_named_behind_closer_doses(first, doubts):
    level = first.action.measure
    rivals = [(level, 1, 1.0, 0.7, 0.0), (level, 2, 2.0, 0.65, 0.0), (1, 0, 9.0, 0.6, 0.0)]
    found = replace(with_alternatives(first, *rivals), objections=doubts)
    assert level != 1
    assert "“guidance” is the better choice is 60%" in words.how_sure(found)[1]


@pytest.mark.parametrize(("error", "verdict"), [(6.0, "A close call"), (1.0, "Fairly clear")])
def test_a_margin_within_the_noise_is_a_close_call(first, error, verdict):
    found = with_alternatives(first, (1, 0, 10.0, 0.2, error))
    assert words.how_sure(found)[0].startswith(verdict)
    assert found.advice.summary()["is_close"] == (verdict == "A close call")


def test_the_jackknife_gives_the_standard_error_of_a_mean(first):
    model = first.policy.model
    by_draw = np.random.default_rng(0).normal(size=(30, len(model.levels)))
    replicates = (by_draw.sum(axis=0) - by_draw) / 29
    best, other, *_ = ranked(model.actions, by_draw.mean(axis=0), str, by_draw, replicates)
    columns = [int(model.actions.at(each.action._asdict())) for each in (other, best)]
    margins = np.subtract(*by_draw[:, columns].T)
    assert other.standard_error == pytest.approx(margins.std(ddof=1) / np.sqrt(30))


def test_the_standard_error_covers_the_spread_between_seeds(first):
    tracks = (track(CASES, small(), seed=seed, as_of="2024-02-25") for seed in range(8))
    advices = [advise(first.policy, cases=tracked) for tracked in tracks]
    best, other = (each.action for each in first.advice.alternatives[:2])
    costs = [{x.action: x.expected_cost for x in advice.alternatives} for advice in advices]
    spread = np.std([each[other] - each[best] for each in costs], ddof=1)
    assert 0.7 * spread < first.advice.alternatives[1].standard_error < 6 * spread


def test_an_order_is_for_no_more_doses_than_are_left():
    history = [
        {"date": "2024-03-10", "doses_per_day": 100},
        {"date": "2024-03-15", "vaccination": 0},
    ]
    found = brief(small(vaccine__stock=5500), CASES, history=history, coarse=True)
    assert words.headline(found).endswith("and give the last 5,000 doses")
    assert "last 5,000 doses" in found.advice.alternatives[0].description
    assert "a day" not in found.record.advice
    assert "last 5,500 doses" in found.policy.model.describe(found.action, 8)


@pytest.mark.slow
def test_without_a_start_date_the_vaccine_still_comes(tmp_path):
    scenario = small(start__date=None, vaccine__from_day=7)
    weeks = []
    for as_of in ("2024-02-04", "2024-02-11", "2024-02-18"):
        weeks.append(brief(scenario, CASES, tmp_path, as_of=as_of))
        write_briefing(weeks[-1])
    assert "No vaccine yet: doses can begin on 12 February." in words.period(weeks[0])
    assert assumed(weeks[0])["Vaccine from"] == "12 Feb 2024"
    assert [week.action.vaccination for week in weeks] == [0, 2, 2]
    assert [week.reason_to_plan for week in weeks[1:]] == [None, None]
    assert weeks[2].dates_ahead[1] == weeks[2].advice.until == dt.date(2024, 2, 26)
    alone = advise(weeks[0].policy, cases=weeks[2].tracked)
    assert any("7 days away, and stays so" in warning for warning in alone.warnings)


@pytest.mark.parametrize("date", [None, "2024-01-08"])
def test_doses_in_the_history_show_that_the_vaccine_is_there(first, date):
    history = [{"date": "2024-02-01", "doses_per_day": 9000}]
    given = {"history": history, "as_of": "2024-02-11"}
    found = brief(small(start__date=date), CASES, coarse=True, **given)
    assert found.action.vaccination == 2
    assert assumed(found)["Doses given from"] == "1 Feb 2024"
    assert "Vaccine from" not in assumed(found)
    for warnings in (found.warnings, advise(first.policy, cases=CASES, **given).warnings):
        assert any("history has doses from 2024-02-01" in warning for warning in warnings)


@pytest.fixture(scope="module")
def zeros():
    cases = pd.DataFrame({"date": pd.date_range(end="2024-07-01", periods=180), "cases": 0})
    village = {"population": 300, "start.exposed": 0, "start.infectious": 1}
    return brief("covid", cases, overrides=SMALL | village)


def test_sentences_hold_when_there_are_no_cases(zeros):
    text = " ".join([*words.why(zeros), *words.threshold_words(zeros).values(), *zeros.warnings])
    assert words.headline(zeros) == "Provisional: carry on without measures"
    assert "more cases than" not in text
    assert not re.search(
        r"\b([\d.]+) (\w+ )?(rather than|to) \1(?![.,]?\d)|(?<![\d.,])1 infections", text
    )
    assert words.subject(zeros) == "COVID-19 among 300 people"


@pytest.mark.parametrize(
    ("other", "advised", "text"),
    [
        (1.2, 0.8, "about 1 infection either way"),
        (0.2, 0.1, "hardly any infections either way"),
        (1.0, 3.0, "about 1 infection rather than 3"),
        (2.0, 1.0, "about 2 infections rather than 1"),
    ],
)
def test_few_infections_are_compared_in_plain_words(first, other, advised, text):
    options = tuple(
        replace(
            x,
            infections=replace(
                x.infections, median=advised if x.level == first.action.measure else other
            ),
        )
        for x in first.options
    )
    assert text in list(words.why(replace(first, options=options)))[1]


def test_a_range_of_one_value_is_no_range(first):
    steady = replace(first.by_infected, below=None, above=None, least_tried=1.0, most_tried=1.001)
    text = words.threshold_words(replace(first, by_infected=steady))
    assert text["More or fewer people infectious."].endswith("the same at every value tried.")


def test_a_wide_belief_about_r_is_no_objection(first):
    r0 = 1.6 * np.exp(np.linspace(-1.2, 1.2, len(first.tracked.belief)))
    tracked = replace(first.tracked, belief=first.tracked.belief.assign(r0=r0))
    model = first.policy.model
    belief = belief_from(model, tracked)
    assert model.augmented.range_warnings(belief.parameters[0])
    assert not any("R would be" in each for each in objections(model, tracked, belief))


def test_the_forecast_s_chart_names_its_measure_and_its_bands(first):
    key = [text for _, _, text, _ in briefing_content(first)["reports_chart"].texts]
    assert {"Forecast under “closures”", "Its 50% range", "Its 90% range", "90% range"} <= set(key)
