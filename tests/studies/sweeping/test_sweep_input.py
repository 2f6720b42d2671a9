"""What a sweep accepts, and what it refuses before any work."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epihedge import InputError
from epihedge.studies.sweeping import design, running, sweep
from epihedge.studies.sweeping.values import as_data, label, parse_variations


@pytest.fixture(autouse=True)
def no_work(monkeypatch):
    monkeypatch.setattr(running, "run_jobs", lambda *_: pytest.fail("The work began."))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("2, 2.5,1e3,10_000", [2, 2.5, 1000, 10_000]),
        ("{low=1,high=2},3", [{"low": 1, "high": 2}, 3]),
        ("[0.7,0.1,0.2],[0.9, 0, 0.1]", [[0.7, 0.1, 0.2], [0.9, 0, 0.1]]),
        ("none,worst-infectious", ["none", "worst-infectious"]),
        (r'''"a, b",'c]',"d\",e"''', ["a, b", "c]", 'd",e']),
        ("St John's,King's Lynn", ["St John's", "King's Lynn"]),
        ('[{name="a},b"}],[]', [[{"name": "a},b"}], []]),
    ],
)
def test_commas_split_only_outside_brackets_and_quotes(text, values):
    assert parse_variations([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["disease.r0"], "KEY=A,B,C"),
        (["=1"], "KEY=A,B,C"),
        (["a=1,,2"], "empty value"),
        (["a="], "empty value"),
        (["a={low=1,high=2"], "unmatched"),
        (["a=1],[2"], "unmatched"),
        (['a="x,y'], "not closed"),
        (["a=10,000,20,500"], "underscore"),
        (["a=low=1", "a=high=2"], "twice.*quotes"),
    ],
)
def test_malformed_values_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        parse_variations(arguments)


_NUMBERS = st.integers() | st.floats(allow_nan=False, allow_infinity=False)
_WORDS = st.text("ab,]}[{'\"\\= ")
_NESTED = st.lists(_NUMBERS | _WORDS) | st.dictionaries(st.sampled_from("xy"), _NUMBERS | _WORDS)


@given(st.lists(_NUMBERS | _NESTED, min_size=1))
def test_values_read_back_as_they_are_labelled(values):
    text = ",".join(map(label, as_data("key", values)))
    assert parse_variations([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"disease.r00": [2, 3]}, {}, "Did you mean 'r0'"),
        ({"disease.r0": [2], "hospital.bed": [1, 2]}, {"one_at_a_time": True}, "mean 'beds'"),
        ({"measures.closure.cost_per_day": [1]}, {}, "no entry 'closure'"),
        ({"vaccine.efficacy": [60, 90]}, {}, "write 0.6"),
        ({"disease.r0": [2]}, {"overrides": {"popluation": 5}}, "Did you mean 'population'"),
        ({"disease.r0": [2, 2.0]}, {}, "value 2 twice"),
        ({"disease.r0": []}, {}, "Give a list"),
        ({"disease.r0": 2}, {}, "Give a list"),
        ({"name": "ab"}, {}, "Give a list"),
        ({}, {}, "varies 0 keys"),
        ({"disease.r0.low": [1], "disease.r0": [2]}, {}, "same value"),
        ({"measures.1.reduction": [0.1], "measures.advice.reduction": [0.2]}, {}, "same value"),
        ({"disease.r0": range(101), "hospital.beds": range(100)}, {}, "10,100 .*of disease.r0"),
        ({"population": range(10**12)}, {}, "limit is 10,000"),
        ({"disease.r0": [2]}, {"runs": 0}, "runs is 0"),
        ({"disease.r0": [2]}, {"workers": 0}, "--workers is 0"),
        ({"disease.r0": [2]}, {"workers": 2, "scheduler": "x"}, "Use one of them"),
        ({"disease.r0": [2]}, {"scheduler": "127.0.0.1:abc"}, "tcp://HOST:PORT"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(tmp_path, vary, options, message):
    with pytest.raises(InputError, match=message):
        sweep("covid", vary, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_misspelt_key_is_refused_without_checking_every_point():
    with pytest.raises(InputError, match="none of the 200 points tried"):
        sweep("covid", {"disease.r00": range(design.MAX_POINTS)})


def test_an_unwritable_folder_is_found_first(tmp_path):
    (tmp_path / "points").write_text("a file")
    for folder in (tmp_path / "points" / "out", tmp_path):
        with pytest.raises(InputError, match="Cannot write"):
            sweep("covid", {"disease.r0": [2]}, folder)


@pytest.mark.parametrize("option", [{"workers": 2}, {"scheduler": "tcp://127.0.0.1:1"}])
def test_a_missing_extra_is_named(monkeypatch, option):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"epihedge\[cluster\]"):
        sweep("covid", {"disease.r0": [2]}, **option)


def test_an_override_may_need_the_varied_key():
    laid = design.lay_out("paper", {"method.penalty": [10, 20]}, {"method.bounds": "linear"}, False)
    ids, faults = design.identify(laid, 10, 0)
    assert (len(set(ids.values())), faults, laid.fixed) == (2, {}, {"method.bounds": "linear"})


def test_one_at_a_time_starts_from_the_scenario():
    vary = {"measures.advice.cost_per_day": np.array([1e6, 5e6]), "hospital.beds": [1]}
    laid = design.lay_out("covid", vary, {"hospital.beds": 9, "measures.1.cost_per_day": 5e6}, True)
    rows = [list((laid.own | changes).values()) for changes in laid.changes]
    assert rows == [[5e6, 9], [1e6, 9], [5e6, 1]]


def test_the_command_refuses_a_misspelt_key_before_anything_heavy_loads(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "epihedge", "sweep", "covid", "-o", "out"]
    command += ["--vary", "disease.r00=2,3", "--workers", "2"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 2
    assert "Did you mean 'r0'" in ended.stderr
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "pydantic" in imported
    assert not imported & {"numba", "pandas", "matplotlib", "distributed"}
