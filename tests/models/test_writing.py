"""Scenarios written as TOML, read back by the standard library's parser."""

import datetime as dt
import tomllib

import pytest

from epihedge import load_scenario
from epihedge.models.loading import PRESETS
from epihedge.models.writing import scenario_toml


@pytest.mark.parametrize("preset", PRESETS)
def test_a_written_preset_loads_as_itself(preset):
    scenario = load_scenario(preset)
    assert load_scenario(tomllib.loads(scenario_toml(scenario.as_data(), {}))) == scenario


def test_awkward_keys_and_values_survive_beside_remarks():
    data = {
        "fit": {"reductions": {'a "b".c': {"low": 1e-7, "high": 0.1 + 0.2}}, "is_set": False},
        "name": "Écoles \\ # closed",
        "history": [{"date": dt.date(2024, 2, 5), "doses_per_day": 1_250_000}],
        "draws": {"columns": ["x" * 40, "y" * 40], "rows": [[1e20, 12_345.5], [0, 1]]},
    }
    text = scenario_toml(data, {"draws": "Above.", "history.1.doses_per_day": "beside"})
    assert tomllib.loads(text) == {"format": 1, **data}
    assert "\n# Above.\n[draws]\n" in text
    assert "\ndoses_per_day = 1_250_000       # beside\n" in text
