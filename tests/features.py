"""The keys for outcomes, campaigns and the calendar, sized for the town."""

from types import SimpleNamespace

import numpy as np
from towns import town

from epihedge import load_scenario
from epihedge.planning.simulation import run_strategy

START = {"start.date": "2024-01-01"}
OUTCOMES = {
    "admissions_per_infection": {"low": 0.03, "high": 0.07},
    "stay_days": 8,
    "deaths_per_infection": {"low": 0.004, "high": 0.012},
    "qalys_per_death": 10,
    "qalys_per_infection": 0.01,
}
FEATURES = {
    "severity": {
        "outcomes": OUTCOMES,
        "costs": {"per_infection": 100, "per_admission": 8000, "per_qaly": 6000},
        "hospital.beds_per_infectious": None,
    },
    "stock": {"vaccine.stock": 12_000},
    "uptake": {"vaccine.uptake": 0.2},
    "everyone": {"vaccine.reaches": "everyone", "start.immune": "20%"},
    "delay": {"vaccine.days_to_protect": 14},
    "arrival": {"vaccine.from_day": {"low": 10, "high": 50}},
    "season": {"disease.seasonality": {"amplitude": 0.2, "peak": "2024-03-01"}},
    "variant": {
        "changes": [
            {"date": "2024-02-01", "transmission": {"low": 1.1, "high": 1.4}, "over_days": 21}
        ]
    },
}
ALL = {key: value for keys in FEATURES.values() for key, value in keys.items()}


def having(keys, base=None, **more):
    dotted = {key.replace("__", "."): value for key, value in more.items()}
    return load_scenario(load_scenario(base or town(), START | keys), dotted)


def held(model, action, runs=1, parameters=None):
    def act(stage, states):
        return np.full(len(states), action * model.actions.is_open(stage)[action])

    draws = model.fresh_draws(runs, np.random.default_rng(0)) if parameters is None else parameters
    return run_strategy(model, SimpleNamespace(act=act), draws, 0)
