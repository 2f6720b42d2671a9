"""A schedule against the plan from today, and the first look."""

import numpy as np
import pytest
from features import FEATURES
from grouped_waves import AGES, HISTORY, wave
from regions import CASES, small

from epihedge import InputError, brief, load_scenario, try_schedule
from epihedge.tracking.batched import BatchedFilter, belief_from

STEADY = {"disease__drift_per_week": 0, "vaccine": None, "history__4__vaccination": None}


@pytest.fixture(scope="module")
def briefing():
    grid = {"susceptible": 9, "infected": 32, "exposed_share": 2, "transmission": 13, "effect": 3}
    return brief(small(**STEADY, grid=grid, method__caution=0), CASES, coarse=True)


def mean_infections(belief, levels):
    """Step the SEIR model by days, in the mean, from each draw."""
    s, e, i = (belief[x].to_numpy() for x in ("susceptible", "exposed", "infectious"))
    first = s
    for level in np.repeat(levels, 7):
        contact = belief["r0"] * (1 - belief[f"reduction_{level}"]) / belief["infectious_days"]
        new = s * np.minimum((contact * i + belief["imports_per_day"]) / 1e7, 1.0)
        onsets = e / belief["latent_days"]
        s, e, i = s - new, e + new - onsets, i + onsets - i / belief["infectious_days"]
    return (first - s).mean()


def test_a_schedule_runs_from_todays_belief_to_the_horizon(briefing):
    belief = briefing.tracked.belief
    trial = try_schedule(briefing, ["closures", 3, 4, 2], runs=len(belief))
    expected = mean_infections(belief, [3, 3, 4, *[2] * 7])
    assert trial.schedule["infections"].value == pytest.approx(expected, rel=0.03)
    # Level 2 is in force, so only the steps above it are paid for.
    assert trial.schedule["spending"].value == 7 * (2 * 5e7 + 9e7 + 7 * 2e7) + (4.5e8 - 1e8)
    assert trial.schedule["changes_of_measure"].value == 3
    assert [str(trial.dates[k]) for k in (0, -1)] == ["2024-03-18", "2024-05-27"]


def test_the_plan_costs_what_the_solver_expects_and_beats_any_fixed_measure(briefing):
    trials = [try_schedule(briefing, level, runs=200) for level in range(5)]
    plan = trials[0].plan["mean_cost"].value
    assert plan == pytest.approx(briefing.advice.alternatives[0].expected_cost, rel=0.12)
    for trial in trials:
        cost = trial.schedule["mean_cost"]
        assert cost.low > 0 and cost.value - cost.difference == pytest.approx(plan)


def test_runs_are_paired():
    last = brief(small(schedule__decisions=11), CASES, coarse=True)
    same = try_schedule(last, last.action.measure, last.action.vaccination, runs=50)
    assert {(x.low, x.high) for x in same.schedule.values()} == {(0.0, 0.0)}


@pytest.mark.parametrize("has_groups", [False, True])
def test_the_simulated_plan_begins_with_what_was_tracked(has_groups):
    changes = FEATURES["season"] | {"vaccine.days_to_protect": 14, "schedule.decisions": 13}
    scenario, cases = load_scenario(small(), changes), CASES
    if has_groups:
        scenario = load_scenario(AGES | {"history": HISTORY}, {"schedule.decisions": 11})
        cases = wave(scenario, 1, 56).reports
    briefing = brief(scenario, cases, coarse=True)
    model, tracked = briefing.policy.model, briefing.tracked
    if not has_groups:
        watched = BatchedFilter(model, 1, briefing.advice.decision - 1, tracked).belief()
        for ours, theirs in zip(watched, belief_from(model, tracked), strict=True):
            middles = (np.median(x[0, :, :4], axis=0) for x in (ours, theirs))
            np.testing.assert_allclose(*middles, rtol=0.15)
    trial = try_schedule(briefing, 0, runs=100)
    assert trial.plan["infections"].value <= trial.schedule["infections"].value
    today = np.median(model.people(belief_from(model, tracked).states[0])["infectious"])
    beds = briefing.options[0].beds[0].median if model.terms.beds else today
    assert trial.bands["plan"][1, 0] == pytest.approx(beds, rel=0.15)


def test_what_cannot_be_followed_is_said():
    changes = {"measures__3__min_days": 21, "vaccine__from_day": 84, "schedule__decisions": 15}
    trial = try_schedule(brief(small(**changes), CASES, coarse=True), [3, 0], 2, runs=10)
    assert trial.schedule["days_at_level_3"].value == 21
    assert trial.schedule["doses"].value == 21 * 40_000
    assert "eases on 2024-03-25" in trial.notes[0] and "before 2024-04-01" in trial.notes[1]


@pytest.mark.parametrize(
    ("given", "fault"),
    [(["closure"], "Did you mean 'closures'"), ([0] * 11, "there are 10 decisions"), (9, "is 4")],
)
def test_a_bad_schedule_is_refused(briefing, given, fault):
    with pytest.raises(InputError, match=f"In the schedule, measure .*{fault}"):
        try_schedule(briefing, given)


def test_a_first_look_says_so_and_has_the_final_r(briefing):
    scenario = small(**STEADY)
    full = brief(scenario, CASES, policy=briefing.policy)
    assert briefing.is_coarse and any("coarse grid" in x for x in briefing.warnings)
    assert not full.is_coarse and "differs in" in full.reason_to_plan
    assert full.tracked.r == briefing.tracked.r
    assert brief(scenario, CASES, as_of="2024-03-03", policy=full.policy).policy is full.policy


@pytest.mark.slow
def test_a_first_look_borrows_the_price_of_a_limit_only_if_the_limit_is_the_same():
    limited = small(hospital__max_overflow_chance=0.3, schedule__decisions=11)
    first = brief(limited, CASES, coarse=True).policy
    cheaper = {"costs.per_infection": 1000}
    look = brief(limited, CASES, overrides=cheaper, policy=first, coarse=True).policy
    assert look.limit is None and look.model.capacity_penalty == first.limit.price_per_day
    looser = {"hospital.max_overflow_chance": 0.99}
    assert brief(limited, CASES, overrides=looser, policy=first, coarse=True).policy.limit.is_met


def test_the_epidemic_after_the_horizon_is_said_to_be_charged():
    after = {"schedule__after_horizon": "uncontrolled", "schedule__after_horizon_days": 28}
    trial = try_schedule(brief(small(schedule__decisions=12, **after), CASES, coarse=True), 0)
    assert "end on 2024-04-01" in trial.notes[-1] and "until 2024-04-29" in trial.notes[-1]
