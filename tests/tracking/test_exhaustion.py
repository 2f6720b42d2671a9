"""Tracking when doses or infections have left nobody to infect, or would under some draws."""

import numpy as np
import pandas as pd
import pytest
from references import shared_folder

import epihedge
from epihedge.base.diagnostics import code_of


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weeks", [20, 40])
def test_r0_stays_in_reach_of_its_range_when_everyone_has_been_vaccinated(weeks):
    days, random = np.arange(7 * weeks), np.random.default_rng(0)
    means = 500 * np.exp(-(((days - 30) / 30) ** 2)) * np.where(days % 7 > 4, 0.5, 1.2)
    cases = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(days))})
    cases["cases"] = random.poisson(means)
    changes = {"population": 2_000_000, "vaccine.doses_per_day": 40_000, "vaccine.from_day": 0}
    history = [{"date": "2024-02-01", "vaccination": 1}]
    tracked = epihedge.track(cases, "covid", history, changes | {"start.date": "2024-01-01"})
    assert tracked.belief["susceptible"].median() < 1000
    assert tracked.r.high < 0.05
    assert 1.0 < tracked.belief["r0"].median() < 4.0
    assert tracked.belief["r0"].max() < 1000


@pytest.mark.filterwarnings("error")
def test_shares_under_which_the_cases_would_not_fit_into_the_population_are_dropped():
    days = np.arange(900)  # Three waves, which end at a peak, and immunity that never wanes.
    means = 600 * np.exp(2 * np.cos(days * np.pi / 150) - 2) * np.where(days % 7 > 4, 0.5, 1.2)
    cases = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(days))})
    cases["cases"] = np.random.default_rng(0).poisson(means)
    changes = {"population": 1_000_000, "reports.share": {"low": 0.1, "high": 0.95}}
    tracked = epihedge.track(cases, "covid", overrides=changes)
    assert tracked.r.low < 1.0 < tracked.r.high
    assert tracked.belief["immune"].median() > 300_000
    assert tracked.belief["susceptible"].min() > 5000
    assert tracked.belief["r"].min() > 0.25


def omicron(place, population):
    """Cases grew fivefold over Christmas 2021, when a fiftieth of the people were infected."""
    known = pd.read_csv(shared_folder("hubs") / "europe_signals_known.csv")
    rows = known[(known["round"] == "2022-01-10") & (known["place"] == place)]
    changes = {"population": population, "signals": [{"kind": "deaths"}]}
    return epihedge.track(rows[["date", "cases", "deaths"]], "covid", overrides=changes)


def test_a_leap_in_a_large_epidemic_does_not_use_up_the_susceptible():
    tracked = omicron("IE", 4_813_608)
    assert tracked.belief["susceptible"].median() > 2_000_000
    assert 0.3 < tracked.r.low < tracked.r.high < 5


def test_a_filter_that_has_diverged_says_so(monkeypatch):
    monkeypatch.setattr("epihedge.tracking.filtering.model_averaging._MEANINGLESS_SD", 0.0)
    assert "filter-diverged" in map(code_of, omicron("IE", 4_813_608).warnings)
