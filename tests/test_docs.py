"""The manual's examples run, and its links and names lead somewhere."""

import inspect
import re
import runpy
import shutil
import tomllib
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import epihedge
from epihedge.cli import app
from epihedge.mdp import MDP, Interval, backward_induction
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.paper.scenario import PaperScenario
from epihedge.models.validation import _keys_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = ROOT / "docs" / "reference.md"
PUBLIC = {name: module for module in (epihedge, epihedge.mdp) for name in module.__all__}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
@pytest.mark.slow
def test_the_python_on_a_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)


@pages_with("toml")
def test_the_toml_on_a_page_is_accepted(page):
    for block in blocks(page, "toml"):
        tables = tomllib.loads(block)
        tables.pop("format", None)
        scenario = epihedge.load_scenario("covid", tables)
        assert tables.keys() <= scenario.model_fields_set


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_page_of_scenarios_has_every_key():
    text = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    keys = {key.rpartition(".")[2] for key in _keys_of(OutbreakScenario) + _keys_of(PaperScenario)}
    assert [key for key in keys if not re.search(rf"`[\w.\[]*\b{key}\]*`", text)] == []


def test_the_reference_has_every_public_name_and_command():
    text = REFERENCE.read_text("utf-8")
    assert PUBLIC.keys() - set(re.findall(r"`(\w+)[`(]", text)) == set()
    assert get_command(app).commands.keys() - set(re.findall(r"(?m)^\| `(\w+)` ", text)) == set()


def test_the_calls_in_the_reference_can_be_made_as_written():
    calls = re.findall(r"`([\w.]+)\((.*?)\)`", REFERENCE.read_text("utf-8"))
    assert calls
    for call, arguments in calls:
        name, *members = call.split(".")
        signature = inspect.signature(reduce(getattr, members, getattr(PUBLIC[name], name)))
        words = arguments.split(", ")
        by_name = {word[:-1]: word[:-1] for word in words if word.endswith("=")}
        # Each argument is its own name, so it must be bound to itself.
        bound = signature.bind(*(word for word in words if word[-1] != "="), **by_name).arguments
        assert list(bound) == list(bound.values()), call


def test_the_new_set_equals_an_interval_set():
    example = runpy.run_path(str(ROOT / "examples" / "new_set.py"))
    p, costs, row_states = example["p"], example["costs"], example["row_states"]
    same = backward_induction(MDP(Interval(0 * p, np.minimum(3 * p, 1)), costs, row_states), 10)
    np.testing.assert_allclose(example["solution"].values, same.values)
    assert example["search"].bound == pytest.approx(same.values[0, 0], rel=1e-3)


def test_a_model_without_a_scenario_or_terms_can_be_planned():
    result = runpy.run_path(str(ROOT / "tests" / "fixtures" / "model-1.py"))["result"]
    runs = result.simulated
    assert (
        abs(result.planned_cost - runs.mean_cost) < 3 * runs.standard_error < 0.05 * runs.mean_cost
    )
    assert list(result.summary()["first_action"]) == ["vaccination", "measure"]
