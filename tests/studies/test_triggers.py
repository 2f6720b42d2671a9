"""Fitting a trigger rule, against a planted one and counts worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from towns import reporting_town, watched_town

from epihedge import plan
from epihedge.planning.simulation import run_strategy
from epihedge.studies.explanation.trigger_fit import Eagerness, Fitter, Record, Shape
from epihedge.studies.explanation.trigger_rule import first_readable_stage, read
from epihedge.studies.explanation.triggers import FEWEST_RUNS, find_triggers


def test_a_reading_is_the_last_seven_days_against_the_seven_before():
    days = [[999] + [10] * 7 + [12] * 7, [5] * 8 + [0] * 7, [0] * 14 + [3], [0] * 15]
    cases, growth = read(np.array(days, float))
    assert cases.tolist() == [84, 0, 3, 0]
    assert growth.tolist() == [0.2, -1.0, 2.0, -1.0]


class Planted:
    """Closures from 700 cases a week, until there are under 150. Doses from the fifth decision."""

    def __init__(self, model):
        self.model, self.first = model, first_readable_stage(model, 2)

    def decide(self, view):
        measure = np.zeros(len(view), int)
        if view.stage >= self.first:
            cases, is_closed = view.reports[:, -7:].sum(axis=1), view.modes > 0
            measure = np.where(cases >= np.where(is_closed, 150, 700), 2, 0)
        doses = np.full(len(view), int(view.stage >= 4))
        return self.model.actions.at({"vaccination": doses, "measure": measure})


def test_a_planted_rule_is_found_again():
    model = reporting_town(start={"exposed": 20, "infectious": 20}).build()
    parameters = model.fresh_draws(400, np.random.default_rng(0))
    runs = run_strategy(model, Planted(model), parameters, seed=0)
    fitter = Fitter(model, Record.of(model, runs, slice(None)))
    rule = fitter.rule(1, Eagerness(3.0, 3.0), Shape(1, 3))
    assert [trigger[1:5] for trigger in rule.triggers] == [(0, 2, 700, None), (2, 0, 150, None)]
    assert rule.campaigns == ((range(4, model.decisions), "vaccination", 1, None),)
    assert (run_strategy(model, rule, parameters, seed=0).actions == runs.actions).all()


def test_the_runs_that_price_the_rule_have_no_say_in_it():
    planned = watched_town()
    found, runs = find_triggers(planned), planned.simulated
    assert found.rule.triggers
    assert 0 < len(found.runs) == len(runs) - found.fitted
    spoiled = {name: getattr(runs, name).copy() for name in ("actions", "reports", "parameters")}
    for table in spoiled.values():
        table[found.fitted :] = table[0]
    again = find_triggers(replace(planned, simulated=replace(runs, **spoiled)))
    assert again.rule == found.rule
    assert again.runs.mean_cost != found.runs.mean_cost


def test_the_rule_is_priced_with_the_plans_own_luck():
    planned = watched_town()
    found, runs = find_triggers(planned), planned.simulated
    # Both open with the same action, so their first weeks must agree person for person.
    assert (found.runs.states[:, 1] == runs.states[found.fitted :, 1]).all()
    assert (found.runs.reports[:, :7] == runs.reports[found.fitted :, :7]).all()
    extra = found.runs.costs - runs.costs[found.fitted :]
    assert found.figures["mean_cost"].difference == pytest.approx(extra.mean())


def test_too_few_runs_give_no_rule():
    assert find_triggers(plan(reporting_town(), runs=FEWEST_RUNS - 1)) is None
