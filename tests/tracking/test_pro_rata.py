"""Pro rata is an order that the scenario gives, though it names no group."""

from types import SimpleNamespace

import pytest
from grouped_waves import NAMES, ages, wave

from epihedge import track
from epihedge.report.brief.words import order_of_doses
from epihedge.studies.briefing.reuse import serving
from epihedge.tracking.filtering import grouped

PRO_RATA = ages(vaccine__priority="pro rata")


@pytest.fixture(scope="module")
def truth():
    return wave(PRO_RATA, 3, 56)


def test_it_is_stated_and_not_warned_of(truth):
    tracked = track(truth.totals, PRO_RATA)
    told = "The history's doses are taken to have gone to all groups pro rata."
    assert told in tracked.notes
    assert not any("doses are taken" in warning for warning in tracked.warnings)
    briefing = SimpleNamespace(tracked=tracked, policy=SimpleNamespace(model=tracked))
    assert order_of_doses(briefing) == "The scenario gives doses to all groups pro rata."


def test_reports_by_group_do_not_overrule_it(truth, monkeypatch):
    monkeypatch.setattr(grouped, "usual_orders", None)
    assert track(truth.reports, PRO_RATA).priority == (tuple(NAMES),)


def test_a_policy_that_chose_its_order_does_not_serve_it():
    chosen = SimpleNamespace(scenario=ages(vaccine__priority=None))
    assert serving(chosen, PRO_RATA) == "The policy given differs in vaccine.priority."
