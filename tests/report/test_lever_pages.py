"""The pages, tables and words of a scenario whose measures are packages of levers."""

import datetime as dt
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from towns import reporting_town, with_levers
from waves import wave

from epihedge import InputError, backtest, load_scenario, plan, track
from epihedge.models.leftovers import preset_prices
from epihedge.models.writing import scenario_toml
from epihedge.planning.simulation import run_strategy
from epihedge.report.backtest import page as backtest_page
from epihedge.report.backtest.words import of_advice
from epihedge.report.plan.page import page_and_tables
from epihedge.report.plan.words import bands_in_words
from epihedge.report.track.figures import r_chart
from epihedge.report.track.page import texts_of
from epihedge.report.words import lever_changes
from epihedge.studies.explanation.policy_map import Band
from epihedge.studies.explanation.study import explain
from epihedge.studies.explanation.trigger_fit import Record
from epihedge.studies.explanation.trigger_rule import Trigger, TriggerRule

MASKS, LIMITED, CLOSED, SIGNS = 1, 2, 4, 6
HISTORY = [
    {"date": "2024-02-10", "levers": {"masks": True, "signs": True}},
    {"date": "2024-02-25", "levers": {"shops": "closed"}},
    {"date": "2024-03-10", "levers": {"shops": False}},
]


def town(**changes):
    return with_levers(reporting_town(), schedule__decisions=8, **changes)


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_a_change_is_told_lever_by_lever():
    levers = town().named_levers
    assert (
        lever_changes(levers, SIGNS, MASKS + CLOSED) == "add masks, add shops: closed, drop signs"
    )
    assert lever_changes(levers, LIMITED, CLOSED) == "tighten shops to closed"
    assert lever_changes(levers, CLOSED + SIGNS, LIMITED + SIGNS) == "ease shops to limited"


def test_a_plans_tables_go_by_lever_and_its_rule_keeps_to_the_ladder():
    planned = plan(town(levers__3__name="<b>signs"), runs=40)
    space, explained = planned.policy.model.actions, explain(planned)
    texts, measures = page_and_tables(explained, None), space.measures[planned.simulated.actions]
    is_limited = measures // 2 % 3 == 1
    assert 0 < is_limited.mean() < 1
    rows = table(texts["schedule.csv"]).query("control == 'lever: shops' and name == 'limited'")
    assert rows["share_of_runs"].tolist() == pytest.approx(is_limited.mean(axis=0))
    means = table(texts["summary.csv"]).set_index("figure")["mean"]
    assert means["days_under_shops: limited"] == pytest.approx(7 * is_limited.sum(axis=1).mean())
    assert planned.summary()["levers"]["masks"] == (measures[0, 0] % 2 or None)
    assert "<b>signs" not in texts["report.html"]

    # Closed shops alone are off the ladder, and prevent about as much as the other three.
    actions = planned.simulated.actions.copy()
    actions[:, 1:] = space.table[0, CLOSED]
    record = Record.of(planned.policy.model, replace(planned.simulated, actions=actions), slice(2))
    assert (record.levels["measure"][:, 1:] == MASKS + LIMITED + SIGNS).all()


def test_a_rule_puts_off_the_whole_of_a_move_that_a_least_duration_bars():
    model = town().build()
    swap = Trigger(range(1, 8), SIGNS, MASKS, None, None, is_up=True)
    parameters = model.fresh_draws(2, np.random.default_rng(0))
    runs = run_strategy(model, TriggerRule(model, SIGNS, 1, (swap,), ()), parameters, seed=0)
    assert model.actions.measures[runs.actions[0]].tolist() == [SIGNS] * 3 + [MASKS] * 5


def test_tracking_draws_a_row_for_each_lever_and_names_those_that_moved_together():
    tracked = track(wave(120), town(population=10**7), HISTORY)
    chart, texts = r_chart(tracked), texts_of(tracked, 0)
    (left, _, width, _), x = chart.box, chart.x
    row = next(down - 5 for _, down, text, _ in chart.texts if text == "shops")
    [bar] = [
        each.points[:, 0]
        for each in chart.marks
        if each.colour != "#ececec" and each.points[:, 1].min() < row < each.points[:, 1].max()
    ]
    days = x.start + (np.array([bar.min(), bar.max()]) - left) / width * (x.end - x.start) + 0.5
    assert days.round().astype("datetime64[D]").astype(str).tolist() == ["2024-02-25", "2024-03-10"]
    assert "Moved with signs" in texts["tracking.html"]
    assumed = re.findall(r"<td>([\w: ]+): [^<]*<code>levers", texts["tracking.html"])
    assert assumed == ["masks", "shops: closed", "signs"]
    packages = table(texts["packages.csv"]).set_index("measure")["name"]
    assert packages[table(texts["daily.csv"])["measure"].iloc[-1]] == "masks + signs"


@pytest.mark.slow
def test_a_backtest_compares_packages_by_what_they_prevent():
    scenario = town(population=10**7, levers__3__cost_per_day=1e12, levers__3__min_days=0)
    history = [{"date": "2024-01-10", "levers": {"signs": True}}]
    day = dt.date(2024, 2, 10)
    replayed = backtest(scenario, wave(120), first=day, last=day, history=history)
    [week] = replayed.summary()["weeks"]
    assert 0 < week["action"]["measure"] < week["done"] == SIGNS
    assert week["levers"]["signs"] is None
    assert "stricter in 1 and milder in 0" in of_advice(replayed)
    assert "drop signs" in backtest_page.page_text(replayed)


def test_only_a_presets_own_prices_of_levers_are_taken_for_leftovers():
    larger = load_scenario("covid-levers", {"population": 10**8})
    assert list(preset_prices(larger))
    assert not list(preset_prices(load_scenario(larger, {"levers.2.steps.1.cost_per_day": 1e8})))


def test_trigger_levels_build_on_one_another():
    terms = town().build().terms
    bands = [Band(MASKS, 1, 99), Band(MASKS + LIMITED, 100, 899), Band(CLOSED, 900, 5000)]
    told = [name for *_, name in bands_in_words(bands, terms.lead, terms)]
    assert told == ["masks", "add shops: limited", "drop masks, tighten shops to closed"]


def test_bounds_cannot_be_linear_in_the_number_of_a_package():
    with pytest.raises(InputError, match="no such order"):
        town(method={"ambiguity": "moment", "bounds": "linear", "penalty": 1000})


def test_a_scenario_with_levers_can_be_given_as_the_history(tmp_path):
    scenario = town(population=10**7)
    (file := tmp_path / "town.toml").write_text(
        scenario_toml(scenario.as_data() | {"history": HISTORY}, {})
    )
    assert track(wave(120), scenario, file).in_force[0] == MASKS + SIGNS
