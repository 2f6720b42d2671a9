"""Queues against closed forms, and the patients of a simulation against its infections."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from wards import with_ward

from epihedge.dynamics.queues import in_steady_growth, step_queues
from epihedge.models.outbreak.compartments import queues_of
from epihedge.models.outbreak.ward import Ward
from epihedge.planning.simulation import beds_in_use, overflows, run_strategy

QUEUES = queues_of("in_hospital", "in_icu")
COURSE = {"admissions_per_infection": 0.2, "admission_delay_days": 8.0, "stay_days": 10.0}
COURSE |= {"icu_per_admission": 0.25, "icu_stay_days": 6.0}


@given(st.floats(-0.05, 0.3), st.floats(2, 20), st.sampled_from([0.1, 0.25]))
def test_steady_growth_is_kept_by_the_step(rate, stay_days, step_days):
    given = COURSE | {"stay_days": stay_days, "step_days": step_days}
    people, _ = in_steady_growth(QUEUES, {"onset": 100.0}, given, rate, 1e-9)
    if rate * stay_days > -0.99:
        after, _ = step_queues(QUEUES, people, {"onset": 100 * step_days}, given, np.multiply)
        assert after == pytest.approx(
            {row: x * (1 + rate * step_days) for row, x in people.items()}
        )


def test_a_cohort_has_the_mean_delay_and_stay_and_its_admissions_are_binomial():
    runs, onsets = 2000, np.zeros((2000, 200, 1))
    tables = {name: np.full((runs, 1), value) for name, value in COURSE.items()}
    ward, onsets[:, 0] = Ward(QUEUES, tables, tables, 1.0), 500
    ward.open(np.zeros((runs, 1)), np.zeros((runs, 1)), {})
    daily = ward.advance(slice(None), onsets, np.arange(runs, dtype=np.uint64))
    admitted = daily["admission"].sum(axis=1)
    assert admitted.mean() == pytest.approx(100, rel=0.01)
    assert admitted.var() == pytest.approx(500 * 0.2 * 0.8, rel=0.1)
    assert np.average(np.arange(200), weights=daily["admission"].sum(0)) == pytest.approx(
        8, rel=0.01
    )
    assert daily["in_hospital"].sum() / admitted.sum() == pytest.approx(10, rel=0.01)
    assert daily["in_icu"].sum() / admitted.sum() == pytest.approx(0.25 * 6, rel=0.02)


class Nothing:
    def act(self, stage, states):
        return np.zeros(len(states), int)


def uncontrolled(**changes):
    model = with_ward(
        history=[], disease__r0=1.6, disease__drift_per_week=0, schedule__decisions=45, **changes
    ).build()
    return model, run_strategy(model, Nothing(), np.repeat(model.central, 20, axis=0), 0)


def test_bed_days_are_admissions_times_their_stay_and_each_without_a_bed_is_charged():
    model, runs = uncontrolled(hospital__beds=0, costs__per_infection=0, outcomes__stay_days=9)
    bed_days = runs.infections.sum() * model.harms(model.central)["admissions"].item() * 9
    assert 7 * beds_in_use(model, runs).sum() == pytest.approx(bed_days, rel=0.01)
    assert runs.costs.sum() == pytest.approx(30_000 * bed_days, rel=0.01)
    lag_weeks = np.average(np.arange(46), weights=beds_in_use(model, runs).sum(axis=0))
    lag_weeks -= np.average(np.arange(45) + 0.5, weights=runs.infections.sum(axis=0))
    assert 7 * lag_weeks == pytest.approx(3 + 7 + 9, abs=1.5)  # latent, then waiting, then staying


def test_intensive_care_can_run_out_first():
    (roomy, plain), (tight, runs) = (
        uncontrolled(hospital__beds=10**6, hospital__icu_beds=beds) for beds in (10**6, 100)
    )
    assert (overflows(roomy, plain).mean(), overflows(tight, runs).mean()) == (0, 1)
    assert runs.mean_cost > plain.mean_cost
    assert tight.terms.beds_per_infectious > 1000 * roomy.terms.beds_per_infectious


def test_beds_per_infectious_still_wins_with_a_warning():
    model, runs = uncontrolled(hospital__beds_per_infectious=0.18)
    np.testing.assert_allclose(beds_in_use(model, runs), 0.18 * runs.states[..., 2])
    assert any("beds_per_infectious sets the load" in each for each in model.scenario.doubts())
