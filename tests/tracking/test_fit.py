"""Fits of series whose truth is known."""

import datetime as dt
import math
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epihedge.base.errors import InputError
from epihedge.cases import CaseSeries, read_cases
from epihedge.models.loading import load_scenario
from epihedge.tracking import fit
from epihedge.tracking.fitting import sampler

LATENT_DAYS, INFECTIOUS_DAYS = 3.0, 2.2  # of the covid preset
HUGE = {"population": 10**10}


def series(cases, length_days=1, **options):
    lengths = np.broadcast_to(length_days, len(cases)).astype(np.int64)
    last_days = np.datetime64("2020-12-31") + np.cumsum(lengths).astype("timedelta64[D]")
    return CaseSeries(last_days, lengths, np.array(cases, float), **options)


def exponential(growth_per_day, first=500.0, days=28):
    return np.random.default_rng(1).poisson(first * np.exp(growth_per_day * np.arange(days)))


def column(result, key):
    draws = result.scenario.draws
    return np.array(draws.rows)[:, draws.columns.index(key)]


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def growing():
    return fit(series(exponential(0.08)), "covid", overrides=HUGE)


@pytest.fixture(scope="module")
def assumed():
    ranged = {**HUGE, "disease.latent_days": {"low": 3, "high": 6}, "name": 'A "$b" \\ c'}
    options = {"reported_share": (0.1, 0.4), "measure": "closures", "overrides": ranged}
    return fit(series(exponential(0.08)), "covid", **options)


def test_growth_and_r_agree_with_euler_lotka(growing):
    assert growing.growth_per_day.low < 0.08 < growing.growth_per_day.high
    assert growing.growth_per_day.high - growing.growth_per_day.low < 0.01
    euler_lotka = (1 + 0.08 * LATENT_DAYS) * (1 + 0.08 * INFECTIOUS_DAYS)
    assert growing.r.median == pytest.approx(euler_lotka, rel=0.02)
    assert growing.doubling_days.median == pytest.approx(math.log(2) / 0.08, rel=0.03)
    assert growing.halving_days is None
    assert growing.converged
    assert not growing.weekday_effects
    assert len(growing.warnings) == 1
    assert warned(growing, "--reported-share")


def test_state_and_forecast_follow_from_steady_growth(growing):
    onsets_per_day = 500 * math.exp(0.08 * 27.5)
    assert growing.scenario.start.date == dt.date(2021, 1, 29)
    assert growing.exposed.median == pytest.approx(onsets_per_day * LATENT_DAYS, rel=0.03)
    infectious = onsets_per_day / (0.08 + 1 / INFECTIOUS_DAYS)
    assert growing.infectious.median == pytest.approx(infectious, rel=0.03)
    weeks = (500 * np.exp(0.08 * np.arange(28, 42))).reshape(2, 7).sum(axis=1)
    assert (growing.forecast["low"] < weeks).all()
    assert (weeks < growing.forecast["high"]).all()


def test_share_delay_and_earlier_cases_scale_the_state(growing):
    cases = series(exponential(0.08), cases_before=1e6)
    result = fit(cases, "covid", reported_share=0.25, delay_days=5, overrides=HUGE)
    factor = 4 * math.exp(0.08 * 5)
    assert result.exposed.median == pytest.approx(factor * growing.exposed.median, rel=0.03)
    onsets = 4 * (1e6 + (500 * np.exp(0.08 * np.arange(33))).sum())
    assert result.immune.median + result.infectious.median == pytest.approx(onsets, rel=0.01)


def test_the_immune_are_as_uncertain_as_the_share_that_went_unseen():
    cases = exponential(0.05, 50.0)
    result = fit(series(cases), "covid", reported_share=0.25, overrides=HUGE)
    onsets = column(result, "start.immune") + column(result, "start.infectious")
    assert onsets.mean() == pytest.approx(4 * cases.sum(), rel=0.05)
    # At least binomial; the fitted noise of the reports adds some.
    assert 0.9 < onsets.std() / (4 * math.sqrt(0.75 * cases.sum())) < 1.8


@pytest.mark.usefixtures("few_draws")
@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ({}, "reports.share and reports.delay_days"),
        ({"delay_days": 0}, "reports.share"),
        ({"reported_share": 1}, "reports.delay_days"),
        ({"reported_share": 1, "delay_days": 0}, None),
    ],
)
def test_what_reports_says_in_vain_is_warned_of(options, unused):
    changes = {**HUGE, "reports.share": 0.3, "reports.delay_days": 5}
    result = fit(series(exponential(0.08, days=14)), "covid", overrides=changes, **options)
    assert warned(result, "only from its own options") == bool(unused)
    assert not unused or warned(result, f"The scenario's {unused} went unused")


@pytest.mark.usefixtures("few_draws")
def test_r0_is_without_immunity_and_imports_do_not_count():
    changes = {"population": 10**9, "start.immune": 5 * 10**8, "disease.imports_per_day": 5000}
    result = fit(series(exponential(0.08)), "covid", overrides=changes)
    assert result.growth_per_day.median == pytest.approx(0.08, rel=0.03)
    assert result.r0.median == pytest.approx(2 * result.r.median, rel=0.002)
    assert warned(result, "imports_per_day")


def test_ranges_are_carried_into_joint_draws(assumed):
    latent_days = column(assumed, "disease.latent_days")
    assert np.quantile(latent_days, (0.025, 0.975)) == pytest.approx((3, 6), rel=0.02)
    r = column(assumed, "disease.r0") * (1 - column(assumed, "measures.3.reduction"))
    expected = (1 + 0.08 * latent_days) * (1 + 0.08 * INFECTIOUS_DAYS)
    assert np.median(np.abs(r / expected - 1)) < 0.015
    tiers = [column(assumed, f"measures.{level}.reduction") for level in range(1, 5)]
    assert (np.diff(tiers, axis=0) >= 0).all()
    assert assumed.infectious.high / assumed.infectious.low == pytest.approx(4**0.84, rel=0.1)


def test_saved_scenario_loads_and_is_not_overwritten(assumed, tmp_path):
    path = assumed.save(tmp_path / "fitted.toml")
    assert load_scenario(path) == assumed.scenario
    assert tomllib.loads(path.read_text("utf-8"))["disease"]["r0"] == "draws"
    assert assumed.scenario.sources["disease.r0"].startswith("Fitted")
    with pytest.raises(InputError, match="--force"):
        assumed.save(path)


def test_the_scenario_says_what_the_fit_assumed_and_warned_of(assumed, growing):
    assert load_scenario("covid").fit is None
    assert growing.scenario.fit.warnings == growing.warnings
    said = " ".join(assumed.scenario.fit.assumptions)
    for words in ("2021-01-01 to 2021-01-28", '"closures"', "45% to 70%", "10% to 40%", "3 to 6"):
        assert words in said


def test_a_fitted_base_does_not_count_cases_twice(assumed):
    again = fit(series(exponential(0.08)), assumed.scenario, reported_share=(0.1, 0.4))
    assert again.immune.median == pytest.approx(assumed.immune.median, rel=0.05)
    assert again.r.median == pytest.approx(assumed.r.median, rel=0.02)
    assert np.median(column(again, "measures.3.reduction")) == pytest.approx(0.575, abs=0.01)


def test_the_seed_decides_the_draws(growing):
    cases = series(exponential(0.08))
    assert fit(cases, "covid", overrides=HUGE).scenario_text == growing.scenario_text
    assert fit(cases, "covid", overrides=HUGE, seed=1).r != growing.r


def test_irregular_and_missing_reports_keep_their_true_lengths():
    lengths = np.array([3, 1, 7, 2, 5, 1, 4, 9, 3, 5])
    cases = np.add.reduceat(exponential(-0.05, 5000, 40), np.cumsum(lengths) - lengths) * 1.0
    cases[4] = np.nan
    result = fit(series(cases, lengths), "covid", start="2021-01-01", overrides=HUGE)
    assert result.growth_per_day.median == pytest.approx(-0.05, rel=0.05)
    assert result.halving_days.low < math.log(2) / 0.05 < result.halving_days.high


def test_weekdays_are_found_and_flat_is_called_flat():
    means = np.resize([1300, 1200, 1200, 1200, 1100, 800, 200], 28)
    result = fit(series(np.random.default_rng(2).poisson(means)), "covid", overrides=HUGE)
    assert result.weekday_effects
    assert result.exposed.median == pytest.approx(1000 * LATENT_DAYS, rel=0.05)
    assert "flat" in result.describe()


@pytest.mark.parametrize("pattern", [[3, 1, 1, 1, 1, 0, 0], [0, 0, 0, 7, 0, 0, 0]])
def test_days_without_reporting_are_not_taken_for_the_end(pattern):
    result = fit(series(exponential(0.03) * np.resize(pattern, 28)), "covid", overrides=HUGE)
    assert result.growth_per_day.median == pytest.approx(0.03, abs=0.005)
    exposed = 500 * math.exp(0.03 * 27.5) * LATENT_DAYS
    assert result.exposed.median == pytest.approx(exposed, rel=0.1)


@pytest.mark.usefixtures("few_draws")
@pytest.mark.parametrize(("length_days", "late"), [(1, [60, 0]), (1, [0]), (7, [900])])
def test_incomplete_last_reports_are_left_out_unless_asked_for(length_days, late):
    whole = exponential(0.05, 50.0, 56).reshape(-1, length_days).sum(axis=1)
    lagging = series([*whole, *late], length_days)
    result = fit(lagging, "covid", overrides=HUGE)
    assert (
        result.growth_per_day
        == fit(series(whole, length_days), "covid", overrides=HUGE).growth_per_day
    )
    assert warned(result, "after 2021-02-25 are far below the trend")
    kept = fit(lagging, "covid", overrides=HUGE, end=str(lagging.last_days[-1]))
    assert kept.window.endswith(str(lagging.last_days[-1])) and warned(kept, "--to 2021-02-25")


@pytest.mark.usefixtures("few_draws")
def test_counts_that_a_triangle_shows_to_be_incomplete_are_left_out():
    dates, shares = pd.date_range("2021-01-01", periods=60), (0.6, 0.15, 0.15, 0.1)
    rows = [
        (dates[day], dates[day + delay], round(cases * share))
        for day, cases in enumerate(exponential(0.05, days=60))
        for delay, share in enumerate(shares[: 60 - day])
    ]
    cases = read_cases(pd.DataFrame(rows, columns=["date", "report_date", "cases"]))
    result = fit(cases, "covid", overrides=HUGE)
    assert result.window == "2021-01-30 to 2021-02-26"
    assert result.growth_per_day.median == pytest.approx(0.05, rel=0.03)
    assert warned(result, "from 2021-02-27 on are left out")
    assert warned(fit(cases, "covid", end="2021-02-28", overrides=HUGE), "on are incomplete")
    with pytest.raises(InputError, match="still incomplete"):
        fit(cases, "covid", start="2021-02-24")


@pytest.mark.usefixtures("few_draws")
def test_a_fall_of_more_than_a_week_is_kept():
    cases = np.concatenate([exponential(0.0, days=19), exponential(-0.2, 200.0, 9)])
    assert fit(series(cases), "covid", overrides=HUGE).window.endswith("2021-01-28")


@pytest.mark.usefixtures("few_draws")
def test_a_steady_fall_and_quiet_weekends_are_not_incomplete():
    cases = exponential(-0.12, 1e5) * np.tile([1, 1, 1, 1, 1, 0.2, 0.1], 4)
    assert not warned(fit(series(cases.round()), "covid", overrides=HUGE), "far below")


@pytest.mark.usefixtures("few_draws")
def test_a_backlog_is_warned_of():
    assert warned(fit(series([100] * 27 + [5000]), "covid"), "2021-01-28 holds 65%")


@pytest.mark.usefixtures("few_draws")
def test_a_change_of_transmission_is_warned_of():
    means = 200 * np.exp(np.cumsum(np.repeat([0.15, -0.05], 14)))
    result = fit(series(np.random.default_rng(3).poisson(means)), "covid", overrides=HUGE)
    assert warned(result, "One transmission rate does not describe the window: it fell")


def test_an_unfinished_sampler_is_warned_of(monkeypatch):
    monkeypatch.setattr(sampler, "_MAX_ROUNDS", 1)
    result = fit(series(exponential(0.08)), "covid")
    assert not result.converged
    assert warned(result, "not converged")


@pytest.mark.usefixtures("few_draws")
def test_default_window_of_weekly_counts_and_too_many_earlier_cases():
    result = fit(series([3e6] * 4 + [900, 1000, 950, 1020, 980, 1010, np.nan], 7), "covid")
    assert result.window == "2021-01-29 to 2021-03-11"
    assert warned(result, "not counted as immune")


def test_undated_counts_give_no_start_date():
    result = fit(series(exponential(0.08, 20), dated=False), "covid")
    assert result.scenario.start.date is None
    assert result.growth_per_day.low < 0.08 < result.growth_per_day.high


def test_the_example_file_gives_back_its_r0():
    cases = read_cases(Path(__file__).parents[2] / "examples" / "simulated-cases.csv")
    result = fit(cases, "covid", reported_share=0.25)
    assert result.r0.low < 1.8 < result.r0.high


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        ([1, 2, np.nan, 4, 5], {}, "4 reported counts"),
        ([0] * 28, {}, "is zero"),
        ([1e6] * 28, {}, "--set population"),
        ([5] * 800, {"start": "2021-01-01"}, "limit is 730"),
        ([5] * 9, {"reported_share": 25}, "write 0.25"),
        ([5] * 9, {"reported_share": (0.4, 0.1)}, "Swap"),
        ([5] * 9, {"delay_days": math.nan}, "--delay-days"),
        ([5] * 9, {"measure": "closure"}, "Did you mean 'closures'"),
        ([5] * 9, {"measure": 1, "overrides": {"measures.1.reduction": 1}}, "nothing of r0"),
        ([5] * 9, {"seed": -1}, "--seed"),
    ],
)
def test_refusals_name_the_cause(cases, options, message):
    with pytest.raises(InputError, match=message):
        fit(series(cases), "covid", **options)
