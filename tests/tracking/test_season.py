"""The peak of a season or a wave, against epidemics whose course is known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from countries import winters
from scipy.integrate import solve_ivp

import epihedge
from epihedge.tracking.filtering.courses import stay_on
from epihedge.tracking.filtering.season import wave_starts

KNOWN = {
    "model": "outbreak",
    "population": 1_000_000,
    "start": {"exposed": 100, "infectious": 100},
    "disease": {"r0": 1.6, "latent_days": 3, "infectious_days": 4, "drift_per_week": 0.001},
    "schedule": {"decisions": 30},
    "costs": {"per_infection": 1},
    "reports": {"share": 0.2, "noise": 0.02},
}


@pytest.fixture(scope="module")
def epidemic():
    def slopes(_, people):
        susceptible, exposed, infectious, _ = people
        new = 1.6 / 4 * susceptible * infectious / 1e6
        return -new, new - exposed / 3, exposed / 3 - infectious / 4, exposed / 3

    onsets = solve_ivp(slopes, (0, 280), [999_800, 100, 100, 0], t_eval=range(281), rtol=1e-8).y[3]
    counts = np.random.default_rng(0).poisson(0.2 * np.diff(onsets))
    return pd.Series(counts, pd.date_range("2024-01-01", periods=280), name="cases")


def tracked_on(epidemic, days, **keys):
    return epihedge.track(epidemic[:days].rename_axis("date").reset_index(), KNOWN, overrides=keys)


def test_the_peak_of_a_known_epidemic_is_foreseen(epidemic):
    weeks = epidemic.resample("W").sum()
    peak = tracked_on(epidemic, 7 * (weeks.argmax() - 3)).peak
    assert abs(peak.date.median - weeks.idxmax().date()).days <= 7
    assert peak.value.median == pytest.approx(weeks.max(), rel=0.12)
    assert peak.total.median == pytest.approx(epidemic.sum(), rel=0.08)
    assert peak.value.low < weeks.max() < peak.value.high
    assert peak.chance_passed < 0.05
    assert peak.chance_beds_run_out is None


def test_a_peak_that_has_passed_is_the_one_reported(epidemic):
    weeks = epidemic.resample("W").sum()
    peak = tracked_on(epidemic, 7 * (weeks.argmax() + 6)).peak
    assert peak.chance_passed > 0.97
    assert (peak.date.median, peak.value.median) == (weeks.idxmax().date(), weeks.max())


@pytest.mark.parametrize(("beds_over_need", "chance"), [(0.6, 1.0), (1.6, 0.0)])
def test_beds_run_out_if_the_peak_needs_more(epidemic, beds_over_need, chance):
    need = epidemic.rolling(7).mean().max() / 0.2 * 4 * 0.01
    hospital = {"beds": beds_over_need * need, "beds_per_infectious": 0.01}
    found = tracked_on(epidemic, 84, hospital=hospital | {"overflow_cost_per_day": 1})
    assert found.peak.chance_beds_run_out == pytest.approx(chance, abs=0.15)


def test_a_ward_settles_at_admissions_times_the_stay():
    assert stay_on(np.zeros(1), np.full((30, 1), 70.0), 5.0)[-1] == pytest.approx(50.0)


def test_a_new_wave_begins_at_the_low_point_before_it():
    counts = np.array([100, 400, 900, 500, 200, 80, 50, 70, 150, 400, 380, 420.0])[:, None]
    assert wave_starts(counts)[:, 0].tolist() == [0] * 8 + [6] * 4
    assert not wave_starts(np.array([0, 3, 0, 0, 4, 1, 0, 5.0])[:, None]).any()


def test_one_place_learns_its_season_from_its_own_years():
    cases = winters({"Town": 3e6}, weeks=156).drop(columns="place")
    keys = {"population": 3_000_000}
    found = epihedge.track(cases, "seasonal-influenza", overrides=keys, as_of="2024-10-19")
    winter, peak = cases[cases["date"] > "2024-07"].set_index("date")["cases"], found.peak
    assert (peak.is_season, peak.is_from_earlier_seasons) == (True, True)
    assert (peak.first, peak.last) == (dt.date(2024, 7, 6), dt.date(2025, 6, 28))
    assert peak.date.low <= winter.idxmax().date() <= peak.date.high
    assert abs(peak.date.median - winter.idxmax().date()).days <= 35
    assert peak.value.low < winter.max() < peak.value.high
    assert found.summary()["peak"]["date"]["median"] == peak.date.median.isoformat()
    assert len(found.daily) > 800
