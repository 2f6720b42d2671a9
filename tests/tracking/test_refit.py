"""Fitting week after week, in short windows, and over several seasons."""

import datetime as dt
import tomllib
from pathlib import Path

import numpy as np
import pytest
from references import shared_folder
from towns import with_levers

from epihedge import InputError, load_scenario
from epihedge.cases import CaseSeries, read_cases
from epihedge.tracking import fit
from epihedge.tracking.fitting import fitter

FIXTURES = Path(__file__).parents[1] / "fixtures"
HUGE = {"population": 10**9}
FIRST_DAY = dt.date(2021, 1, 1)
WEEKDAYS = np.array([1.3, 1.35, 1.3, 1.2, 1.0, 0.5, 0.35])


def series(means, length_days=1):
    means = np.asarray(means, float)
    cases = np.random.default_rng(1).poisson(np.nan_to_num(means)) + 0.0 * means
    lengths = np.full(len(cases), length_days)
    last_days = np.datetime64(FIRST_DAY) + (np.cumsum(lengths) - 1).astype("timedelta64[D]")
    return CaseSeries(last_days, lengths, cases)


def day(number):
    return FIRST_DAY + dt.timedelta(days=number)


def said(result):
    return " ".join((*result.notes, *result.warnings))


def dates(scenario):
    """Return those of the vaccine and of the horizon."""
    days = (scenario.vaccine.from_day, scenario.schedule.decisions * 7)
    return [scenario.start.date + dt.timedelta(days=count) for count in days]


GROWING = series(500 * np.exp(0.03 * np.arange(100)))
OPTIONS = {"reported_share": (0.2, 0.4), "delay_days": 4, "measure": "closures"}
DATED = {
    **HUGE,
    "start.date": day(0),
    "start.immune": "10%",
    "disease.latent_days": {"low": 2, "high": 4},
    "strategies": [{"name": "Mine", "measure": [0] * 6 + [3] * 6 + [1]}],
}


@pytest.fixture(scope="module")
def first():
    return fit(GROWING, "covid", end=day(27), overrides=DATED, **OPTIONS)


def test_a_dated_base_keeps_the_dates_of_the_vaccine_the_horizon_and_strategies(first):
    assert first.scenario.start.date == day(28)
    assert dates(first.scenario) == [day(56), day(280)]
    assert first.scenario.strategies[0].measure == (0, 0, *[3] * 6, 1)


@pytest.mark.slow
def test_refits_end_where_one_fit_would_and_do_not_drift(first, tmp_path, monkeypatch):
    result, all_draws = first, fitter.DRAWS
    # Ten days are a decision and a half, so roundings would add up.
    for last in (37, 47, 57, 67, 76):
        monkeypatch.setattr(fitter, "DRAWS", all_draws if last == 76 else 100)
        result = fit(GROWING, result.save(tmp_path / "last.toml", overwrite=True), end=day(last))
        vaccine, horizon = dates(result.scenario)
        assert vaccine == max(day(56), day(last + 1))
        assert abs((horizon - day(280)).days) <= 3
    direct = fit(GROWING, "covid", end=day(76), overrides=DATED, **OPTIONS)
    for name in ("r0", "exposed", "immune", "generation_days"):
        found, wanted = (vars(getattr(each, name)) for each in (result, direct))
        assert found == pytest.approx(wanted, rel=0.03)
    assert result.scenario.schedule == direct.scenario.schedule
    assert result.scenario.strategies == direct.scenario.strategies
    assert result.scenario.fit.assumptions == direct.scenario.fit.assumptions
    assert "Kept from the last fit" in said(result)
    assert f"vaccine has been there since {day(56)}" in said(result)


@pytest.mark.usefixtures("few_draws")
def test_options_and_overrides_overrule_the_last_fit(first):
    options = {"measure": 0, "delay_days": 0, "reported_share": 1}
    changes = {"vaccine.from_day": 10, "schedule.decisions": 10}
    again = fit(GROWING, first.scenario, end=day(34), overrides=changes, **options).scenario
    assert (again.fit.measure, again.fit.delay_days, again.fit.reported_share) == (None, 0, 1)
    assert dates(again) == [day(45), day(105)]


def test_a_horizon_that_has_passed_is_refused():
    with pytest.raises(InputError, match=r"horizon is 2021-01-15.*schedule\.decisions=20"):
        fit(GROWING, load_scenario("covid", {"start.date": day(0), "schedule.decisions": 2}))


@pytest.mark.usefixtures("few_draws")
def test_a_file_that_drops_its_oldest_rows_keeps_their_immunity():
    options = {"reported_share": 0.5, "overrides": HUGE}
    earlier = fit(GROWING, "covid", end=day(69), **options)
    rolling = CaseSeries(GROWING.last_days[49:], GROWING.lengths_days[49:], GROWING.cases[49:])
    result = fit(rolling, earlier.scenario, end=day(76))
    infections = result.immune.median + result.infectious.median
    assert infections == pytest.approx(2 * GROWING.cases[:77].sum(), rel=0.01)


@pytest.mark.usefixtures("few_draws")
def test_a_fit_without_a_record_is_remembered_from_its_comments():
    result = fit(GROWING, FIXTURES / "scenario-1-fitted.toml", overrides={"start.date": None})
    assert result.scenario.fit.reported_share == 0.25


def test_the_generation_time_stands_beside_r(first):
    assert first.generation_days.median == pytest.approx(8**0.5 + 2.2, rel=0.01)
    assert first.summary()["generation_days"]["median"] == first.generation_days.median
    assert "Generation time, days          5.03 (" in first.describe()
    assert "generation time 5.03 days" in first.scenario_text


@pytest.mark.usefixtures("few_draws")
@pytest.mark.parametrize(("days", "weekday"), [(7, 0), (7, 5), (8, 6), (10, 4), (13, 1)])
def test_a_short_window_does_not_take_the_weekend_for_a_trend(days, weekday):
    cases = series(2000 * np.exp(0.05 * np.arange(63)) * np.resize(WEEKDAYS, 63))
    start = 35 + weekday
    result = fit(cases, "covid", start=day(start), end=day(start + days - 1), overrides=HUGE)
    assert result.growth_per_day.median == pytest.approx(0.05, abs=0.01)


@pytest.mark.usefixtures("few_draws")
@pytest.mark.parametrize("jump", [1.0, 2.0])
def test_a_short_window_sees_a_turn_and_not_the_trend_before(jump):
    means = 2000 * np.exp(np.cumsum([0.05] * 35 + [-0.06] * 7)) * np.resize(WEEKDAYS, 42)
    means[35:] *= jump
    result = fit(series(means), "covid", start=day(35), end=day(41), overrides=HUGE)
    assert result.growth_per_day.median == pytest.approx(-0.06, abs=0.015)


def test_one_week_with_none_before_it_is_refused():
    with pytest.raises(InputError, match="weekend would pass for"):
        fit(series(2000 * WEEKDAYS), "covid")


def test_germany_grew_in_the_week_to_18_october_2020():
    file = shared_folder("data") / "jhu_time_series_covid19_confirmed_global.csv"
    cases = read_cases(file, region="Germany")
    result = fit(cases, "covid", start="2020-10-12", end="2020-10-18", overrides=HUGE)
    assert 1.1 < result.r.median < 1.6


def seasons(weeks):
    """Weekly cases with a peak in every week 14, and the fewest in every week 40."""
    return 2000 * np.exp(2 * np.cos(2 * np.pi * (np.arange(weeks) - 14) / 52))


@pytest.mark.usefixtures("few_draws")
@pytest.mark.parametrize("weeks", [56, 160])
def test_earlier_seasons_are_not_lifelong_immunity(weeks):
    cases = series(seasons(weeks), 7)
    result = fit(cases, "influenza", reported_share=0.2, overrides={"start.immune": 0})
    infections = result.immune.median + result.infectious.median
    assert infections == pytest.approx(5 * cases.cases[-15:].sum(), rel=0.1)
    assert any("earlier seasons" in warning for warning in result.warnings)


@pytest.mark.usefixtures("few_draws")
def test_a_stated_length_of_immunity_counts_every_season():
    cases, changes = series(seasons(160), 7), {"start.immune": 0, "disease.immunity_days": 36500}
    result = fit(cases, "influenza", overrides=changes)
    assert result.immune.median == pytest.approx(cases.cases.sum(), rel=0.03)


@pytest.mark.usefixtures("few_draws")
def test_a_default_window_does_not_span_the_summer():
    means = seasons(55)
    means[28:50] = np.nan
    cases = series(means, 7)
    result = fit(cases, "influenza", overrides={"start.immune": 0})
    assert result.window == f"{day(350)} to {day(384)}"
    assert result.immune.median < cases.cases[50:].sum() * 1.1
    with pytest.raises(InputError, match="3 counts since"):
        fit(cases, "influenza", end=day(370))
    assert "across that gap" in said(fit(cases, "influenza", start=day(170)))


def test_a_fit_under_a_package_follows_each_of_its_levers():
    def r_in_force(scenario, *steps):
        """Return each draw's r0 times what these steps let through."""
        draws = dict(zip(scenario.draws.columns, np.array(scenario.draws.rows).T, strict=True))
        return draws["disease.r0"] * np.prod([1 - draws[f"levers.{x}.reduction"] for x in steps], 0)

    base = with_levers("covid", **HUGE)
    with pytest.raises(InputError, match="from 'masks', 'shops: limited', 'shops: closed'"):
        fit(GROWING, base, measure="masks + shops")
    result = fit(GROWING, base, end=day(27), measure="shops: closed + masks")
    fitted = load_scenario(tomllib.loads(result.scenario_text))
    told = r_in_force(fitted, "1", "2.steps.2")
    assert np.median(told) == pytest.approx(result.r.median, rel=0.002)
    assert "levers.3.reduction" not in fitted.draws.columns

    changes = {
        "levers.shops.name": "stores",
        "levers.2.steps.2.reduction": {"low": 0.7, "high": 0.8},
    }
    changed = load_scenario(fitted, changes)
    assert r_in_force(changed, "1", "2.steps.2") == pytest.approx(told)
    assert np.median(r_in_force(changed, "1")) == pytest.approx(np.median(told) / 0.25, rel=0.03)
    assert changed.fit.measure == "masks + stores: closed"
    assert not list(changed.departures_from_fit())
    assert dict(changed.before_fit().levers[0].reduction) == {"low": 0.2, "high": 0.4}
