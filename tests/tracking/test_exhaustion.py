"""Transmission reverts to where R is 1, which must not go on when nobody is left to infect."""

import numpy as np
import pandas as pd
import pytest

import epihedge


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
