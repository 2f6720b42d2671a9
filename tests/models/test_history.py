"""Drift, [reports] and [[history]]: they are checked, laid out by day and kept."""

import datetime as dt
import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epihedge
from epihedge import InputError, load_scenario
from epihedge.models.outbreak.history import history_by_day, with_history
from epihedge.models.outbreak.reports import Reading
from epihedge.report.assumptions import assumptions
from epihedge.studies.sweeping.storage import save_sweep

TRACKED = Path(__file__).parents[1] / "fixtures" / "scenario-1-tracked.toml"
WITHOUT = dict.fromkeys(
    ("reports", "history", "disease.drift_per_week", "disease.drift_memory_days")
)
NEW_YEAR = np.datetime64("2021-01-01")


def by_day(scenario, first_day=NEW_YEAR, days=21):
    return [values.tolist() for values in history_by_day(scenario, first_day, days)]


def test_what_an_entry_leaves_out_carries_on():
    scenario = load_scenario(TRACKED)
    measures, doses = by_day(scenario)
    assert measures == [0] * 4 + [1] * 15 + [0] * 2
    assert doses == [0] * 17 + [2000] * 2 + [2500] * 2  # The vaccine comes on the 18th.
    assert by_day(scenario, np.datetime64("2021-01-19T00:00", "ns"), 2) == [[1, 0], [2000, 2500]]
    assert by_day(with_history(scenario, [])) == [[0] * 21] * 2


@pytest.mark.parametrize(
    ("changes", "first"),
    [
        ({"start.date": None}, 11),
        ({"vaccine.from_day": 0, "start.date": "2021-02-01"}, 11),
        ({"vaccine.from_day": 9.5}, 14),
        ({"history.2": {"date": "2021-01-02", "doses_per_day": 1}}, 2),
    ],
)
def test_only_a_level_waits_for_a_vaccine_whose_date_is_known(changes, first):
    assert np.flatnonzero(by_day(load_scenario(TRACKED, changes))[1])[0] + 1 == first


def test_a_history_may_be_given_in_any_order_and_in_the_types_of_numpy_and_pandas():
    scenario = load_scenario(TRACKED)
    entries = [
        {"date": np.datetime64("2021-01-20", "ns"), "measure": np.int64(0), "doses_per_day": 2500},
        {"date": pd.Timestamp("2021-01-05"), "measure": "closures"},
        {"date": dt.date(2021, 1, 11), "vaccination": np.int8(1)},
    ]
    frame = pd.DataFrame(entries)
    for given in (entries, frame, frame.set_index("date")):
        assert with_history(with_history(scenario, []), given) == scenario


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ([{"measure": "closure"}], "2021-01-01 has measure = 'closure'.*Did you mean 'closures'"),
        ([{"measure": 2}], "top level is 1"),
        ([{"measure": -1}], r"history\.1\.measure is -1"),
        ([{"measure": True}], "must be a number"),
        ([{"vaccination": 3}], "top level is 2"),
        ([{"vaccination": 1, "doses_per_day": 5}], "Keep one"),
        ([{"measure": 1}, {"vaccination": 1}], "2 entries for 2021-01-01"),
        ([{"date": "1/2/2021"}], "Write it as 2020-03-20"),
        ([{"date": pd.NaT}], "must be a date"),
        ([{"mesure": 1}], "Did you mean 'measure'"),
        ([{}] * 10_001, "at most 10,000"),
    ],
)
def test_a_faulty_history_is_refused_wherever_it_is_given(entries, said):
    entries = [{"date": "2021-01-01"} | entry for entry in entries]
    with pytest.raises(InputError, match=said):
        with_history(load_scenario(TRACKED), entries)
    with pytest.raises(InputError, match=said):
        load_scenario(TRACKED, {"history": entries})


def test_doses_need_a_vaccine_and_a_history_needs_a_list():
    with pytest.raises(InputError, match=r"no \[vaccine\]"):
        load_scenario(TRACKED, {"vaccine": None})
    with pytest.raises(InputError, match="a list of entries"):
        with_history(load_scenario(TRACKED), {"date": "2021-01-01"})


def test_reports_can_be_set_where_there_were_none():
    bare = load_scenario(TRACKED, WITHOUT)
    assert not {"reports", "history"} & bare.as_data().keys()
    changes = {"share": {"low": 0.003, "high": 0.03}, "region": 36, "from": "2020-03-01"}
    reports = load_scenario(bare, {f"reports.{key}": v for key, v in changes.items()}).reports
    assert (reports.share.high, reports.delay_days, reports.noise) == (0.03, 0, 0.15)
    assert reports.reading() == {"region": "36", "start": dt.date(2020, 3, 1)}
    assert load_scenario(bare, {"reports": changes}).reports == reports
    for share in (0, 1.5, "draws", {"low": 0, "high": 0.5}):
        with pytest.raises(InputError, match=r"reports\.share"):
            load_scenario(bare, {"reports.share": share})


def test_every_option_for_reading_is_a_key():
    options = inspect.signature(epihedge.read_cases).parameters.keys()
    assert options - {"source", "as_of"} == Reading.model_fields.keys()


def test_a_plan_that_cannot_learn_keeps_the_keys_but_neither_uses_nor_lists_them(tmp_path):
    scenario = load_scenario(TRACKED, {"method.ambiguity": "l1"})
    bare = load_scenario(scenario, WITHOUT)
    policy = epihedge.solve(scenario)
    assert policy.planned_cost == epihedge.solve(bare).planned_cost
    assert assumptions(scenario)[0] == assumptions(bare)[0]
    epihedge.save_policy(policy, tmp_path / "policy.npz")
    assert epihedge.load_policy(tmp_path / "policy.npz").scenario == scenario
    assert not epihedge.advise(policy, scenario=bare).warnings


@pytest.mark.slow
def test_a_sweep_keeps_the_keys(tmp_path):
    result = epihedge.sweep(TRACKED, {"reports.delay_days": [4]}, runs=2, workers=1)
    save_sweep(result, tmp_path)
    assert result.points[0].outcome is not None
    assert load_scenario(epihedge.load_sweep(tmp_path).scenario) == load_scenario(TRACKED)
