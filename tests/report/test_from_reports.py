"""The page, tables and printed output of a plan that sees only reports."""

import csv
import html
import json
import re
from itertools import pairwise

import numpy as np
import pytest
import tomlkit
from browser import faults
from regions import CASE_FILE
from towns import RUNS, SEED, reporting_town, watched_town
from typer.testing import CliRunner

from epihedge import advise, fit, plan, read_cases, write_plan
from epihedge.cli import app
from epihedge.planning.simulation import run_strategy
from epihedge.report.plan.files import PLAN_TABLES, RULE_TABLES
from epihedge.report.plan.rule_words import condition
from epihedge.studies.explanation.trigger_rule import Trigger

KNOWS_THE_STATE = "The plan sees the true numbers"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_plan(watched_town(), tmp_path_factory.mktemp("watched")).parent


def _rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def _words(page):
    return html.unescape(re.sub(r'base64,[^"]+', "", page.read_text()))


class Official:
    """Follows trigger_rule.csv as the manual describes it, one run at a time."""

    def __init__(self, model, rows):
        self.model, self.rows, self.past = model, rows, {}

    def _due(self, control, decision, days):
        cases = sum(days[-7:])
        seen = {"cases": cases, "growth": round(cases / max(sum(days[-14:-7]), 1) - 1, 9)}
        for row in self.rows:
            is_met = all(
                float(row[f"{name}_at_least"] or "-inf") <= x < float(row[f"{name}_below"] or "inf")
                for name, x in seen.items()
            )
            is_now = int(row["decision"]) <= decision <= int(row["last_decision"])
            if row["control"] == control and is_now and is_met:
                yield row

    def _levels(self, decision, days, past):
        moves = [
            int(row["level"])
            for row in self._due("measure", decision, days)
            if not past
            or past[-int(row["hold_decisions"]) :]
            == [int(row["in_force"])] * int(row["hold_decisions"])
        ]
        past.append(max(moves) if moves else past[-1])
        doses = [int(row["level"]) for row in self._due("vaccination", decision, days)]
        return max(doses, default=0), past[-1]

    def decide(self, view):
        chosen = [
            self._levels(view.stage + 1, days.tolist(), self.past.setdefault(run, []))
            for run, days in enumerate(view.reports)
        ]
        vaccination, measure = np.array(chosen).T
        return self.model.actions.at({"vaccination": vaccination, "measure": measure})


def test_whoever_follows_the_written_rule_pays_the_written_price(folder):
    planned, later = watched_town(), slice(RUNS // 2, None)
    model, runs, rows = planned.policy.model, planned.simulated, _rows(folder / "trigger_rule.csv")
    assert sum(bool(row["in_force"]) for row in rows) >= 2
    followed = run_strategy(model, Official(model, rows), runs.parameters, SEED)
    extra = (followed.costs - runs.costs)[later]
    written = {row["figure"]: row for row in _rows(folder / "trigger_rule_cost.csv")}["mean_cost"]
    assert float(written["difference_from_plan"]) == pytest.approx(extra.mean())
    half = 1.984 * extra.std(ddof=1) / 10  # Student's t for 100 runs
    assert float(written["difference_high"]) - extra.mean() == pytest.approx(half, rel=1e-3)


@pytest.mark.parametrize(
    ("to", "cases", "growth", "words"),
    [
        (2, 1500, 0.2, "if cases are 1,500 or more and up 20% or more"),
        (2, None, 0.0, "if cases are not falling"),
        (2, None, -0.1, "if cases are not down by more than 10%"),
        (0, 300, -0.3, "if cases are under 300 and down by more than 30%"),
        (0, None, 0.1, "if cases are not up by 10% or more"),
        (0, 1, None, "if cases are zero"),
        (0, None, None, "whatever the cases"),
    ],
)
def test_a_trigger_in_words(to, cases, growth, words):
    assert condition(Trigger(range(1, 2), 1, to, cases, growth, to > 1)) == words


def test_the_page_speaks_of_reports_and_not_of_the_true_state(folder):
    page = _words(folder / "report.html")
    assert "cases reported in the last 7 days" in page
    assert "the plan sees only that run's reported cases" in page
    assert "Seeing only reports, the plan costs" in page
    for claim in (KNOWS_THE_STATE, "by infectious people", "does not learn the true", "or stop"):
        assert claim not in page
    assert not re.search(r"\b(nan|inf|None)\b", page)
    assert {path.name for path in folder.glob("*.csv")} == {*PLAN_TABLES, *RULE_TABLES}
    keys = {row["key"] for row in _rows(folder / "assumptions.csv")}
    assert {"reports.share", "disease.drift_per_week", "measures.2.start_cost"} <= keys


def test_the_rule_fits_every_screen(folder, tmp_path):
    assert faults(folder / "report.html", tmp_path) == {}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"reports": None}, "Add [reports] to make it learn"),
        ({"reports": None, "disease__drift_per_week": None}, "does not learn the true values"),
        ({"method__ambiguity": "l1"}, "leave out the drift, [reports], start_cost and min_days"),
    ],
)
def test_a_plan_that_sees_the_state_says_so(changes, said, tmp_path):
    page = _words(write_plan(plan(reporting_town(**changes), runs=20), tmp_path))
    assert KNOWS_THE_STATE in page
    assert said in page
    assert "Trigger levels, in infectious people" in page
    assert "Seeing only reports" not in page


@pytest.mark.parametrize(
    "changes",
    [
        {"vaccine": None},
        {"measures": []},
        {"vaccine": None, "measures": []},
        {"schedule__decisions": 1},
        {"schedule__decisions": 3},
        {"schedule__days_per_decision": 2},
        {"schedule__days_per_decision": 30, "schedule__decisions": 5},
        {"schedule__after_horizon": "uncontrolled", "schedule__after_horizon_days": 40},
        {"start": {}, "disease__imports_per_day": 0},
        {"start__measure": "closures", "measures__2__min_days": 21, "start__date": "2020-03-21"},
        {"costs__per_infection": 0, "hospital": None},
    ],
    ids=",".join,
)
def test_every_kind_of_scenario_gets_a_page_without_a_broken_number(changes, tmp_path):
    planned = plan(reporting_town(**changes), runs=40)
    json.dumps(planned.summary(), allow_nan=False)
    assert not re.search(r"\b(nan|inf|None)\b", _words(write_plan(planned, tmp_path)))
    assert (tmp_path / "trigger_rule.csv").exists() == bool(planned.policy.model.levels.any())


def test_the_table_by_head_counts_is_still_what_advise_says(folder):
    rows = [row for row in _rows(folder / "triggers.csv") if row["decision"] == "1"]
    assert len({row["level"] for row in rows if row["control"] == "measure"}) > 1
    for row in rows:
        infectious = float(row["from_infectious"])
        exposed = infectious * float(row["exposed_per_infectious"])
        immune = max(100_000 - float(row["susceptible"]) - exposed - infectious, 0)
        counts = {"exposed": exposed, "infectious": infectious, "immune": immune}
        action = advise(folder, decision=1, **counts).action
        assert getattr(action, row["control"]) == int(row["level"])


@pytest.mark.parametrize(("share", "is_doubted"), [(None, True), (0.4, False)])
def test_counts_on_another_scale_than_the_fitted_cases_are_warned_of(share, is_doubted, tmp_path):
    scenario = reporting_town(population=10_000_000, schedule__decisions=3)
    fitted = fit(read_cases(CASE_FILE), scenario, reported_share=share).scenario
    page = _words(write_plan(plan(fitted, runs=40), tmp_path))
    warning = "took 100% of infections to be reported, but these counts take 30% to 50%"
    assert (warning in page) == ("scale of your cases" in page) == is_doubted


def test_a_rule_does_not_outlive_its_plan(tmp_path):
    write_plan(watched_town(), tmp_path)
    assert {path.name for path in tmp_path.glob("trigger_*")} == set(RULE_TABLES)
    page = write_plan(plan(reporting_town(), runs=20), tmp_path)
    assert not list(tmp_path.glob("trigger_*"))
    assert "too few runs to find triggers" in _words(page)


def test_the_command_prints_the_whole_loops_figures_and_the_rule(tmp_path):
    (tmp_path / "town.toml").write_text(tomlkit.dumps(reporting_town().as_data()))
    arguments = ["plan", str(tmp_path / "town.toml"), "--runs", str(RUNS), "--seed", str(SEED)]
    printed, as_json = (
        CliRunner().invoke(app, arguments + more, catch_exceptions=False).stdout
        for more in ([], ["--json"])
    )
    planned, simulated = watched_town(), json.loads(as_json)["simulated"]
    courses = [
        [0, *(planned.policy.model.action(action).measure for action in run)]
        for run in planned.simulated.actions
    ]
    changes = np.mean([sum(a != b for a, b in pairwise(course)) for course in courses])
    assert simulated["mean_changes"] == pytest.approx(changes)
    assert simulated["mean_cost"] == pytest.approx(planned.simulated.mean_cost)
    assert f"Expected changes of measure: {round(changes, 1):g} " in printed
    assert "Following this rule instead of the plan would cost" in printed
    assert "Seeing only reports, the plan costs" in printed


def test_worse_reports_raise_the_price_of_not_knowing_and_not_the_grids_error():
    good = watched_town()
    late = reporting_town(reports__delay_days=21, reports__noise=1.0)
    bad = plan(late, runs=RUNS, seed=SEED)
    assert bad.audit.gap == good.audit.gap
    loss = bad.simulated.mean_cost - good.simulated.mean_cost
    assert loss > 0.02 * good.simulated.mean_cost
    assert bad.audit.price_of_not_knowing - good.audit.price_of_not_knowing == pytest.approx(loss)
    assert plan(reporting_town(reports=None), runs=20).audit.price_of_not_knowing is None
