"""Saved policies, and the advice that comes from them."""

import io
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import coarse, seen

from epihedge import InputError, advise, load_policy, load_scenario, save_policy, simulate, solve
from epihedge.planning.archive import read_archive, write_archive

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAVED = FIXTURES / "policy-1-outbreak.npz"


@pytest.mark.parametrize("solver", ["dp", "rtdp"])
@pytest.mark.parametrize("scenario", [coarse(), load_scenario("paper", {"Y": 8})], ids=range(2))
def test_a_saved_policy_acts_as_the_original(tmp_path, scenario, solver):
    policy = solve(load_scenario(scenario, {"method.solver": solver, "method.iterations": 20}))
    save_policy(policy, tmp_path / "policy.npz")
    again = load_policy(tmp_path)
    assert (again.scenario, again.planned_cost) == (policy.scenario, policy.planned_cost)
    assert np.array_equal(simulate(again, runs=30).costs, simulate(policy, runs=30).costs)


@pytest.mark.parametrize("name", ["outbreak", "paper", "rtdp"])
def test_policies_of_format_1_give_the_advice_that_they_gave(name):
    expected = json.loads((FIXTURES / "policy-1-advice.json").read_text("utf-8"))[name]
    advice = advise(
        FIXTURES / f"policy-1-{name}.npz", decision=2, exposed=4e3, infectious=6e3, immune=9e3
    )
    assert list(advice.action) == expected["action"]
    assert [each.expected_cost for each in advice.alternatives] == pytest.approx(expected["costs"])


def test_advice_at_the_start_is_the_plans_first_action():
    policy = solve(coarse())
    advice = advise(policy, decision=1, exposed=1000, infectious=800)
    assert (
        advice.action == policy.first_action == advise(policy, decision=1, scenario=coarse()).action
    )
    assert advice.alternatives[0].expected_cost == pytest.approx(policy.planned_cost, rel=5e-4)
    assert [each.action.vaccination for each in advice.alternatives] == [0] * 5
    assert sorted(extras := [each.extra_cost for each in advice.alternatives]) == extras


def test_advice_takes_state_and_decision_from_a_later_scenario():
    policy = solve(coarse(start__date="2020-03-02"))
    start = {"date": "2020-03-23", "exposed": 9e4, "infectious": 7e4, "immune": 1e5}
    advice = advise(policy, scenario=coarse(start=start, disease__r0=6))
    counted = advise(policy, decision=4, exposed=9e4, infectious=7e4, immune=1e5)
    assert advice.alternatives == counted.alternatives
    assert "planned for" in advice.warnings[0]
    assert not any("differs" in warning for warning in advice.warnings)
    changed = coarse(start=start, costs__per_infection=1, measures__1__cost_per_day=2)
    assert "in measures.1.cost_per_day, costs.per_infection, but" in "".join(
        advise(policy, scenario=changed).warnings
    )


def test_advice_says_where_a_new_plan_would_differ():
    covid = seen("covid")
    policy = solve(coarse(covid, start__date="2020-03-02"))
    later = {"start__date": "2020-03-23", "schedule__decisions": 9, "vaccine__from_day": 35}

    def said(**changes):
        warnings = advise(policy, scenario=coarse(covid, **later | changes)).warnings
        return " ".join(warnings)

    assert said() == ""
    assert "policy was planned for 2.34 (1.52 to 3.5" in said(disease__r0=2.34)
    assert "generation times are 6.2 and 5.2 days" in said(disease__r0=3, disease__latent_days=4)
    assert "horizon is 84 days away in the scenario and 63 in" in said(schedule__decisions=12)
    assert "vaccine is 56 days away in the scenario and 35 in" in said(vaccine__from_day=56)
    assert "in disease.latent_days, method.caution," in said(
        disease__latent_days=4, method__caution=0
    )


def test_advice_names_a_change_in_what_a_learning_plan_rests_on():
    policy = solve(coarse())
    later = coarse(reports__delay_days=2, disease__drift_per_week=0.2, measures__1__start_cost=0)
    said = " ".join(advise(policy, decision=1, scenario=later).warnings)
    assert "in disease.drift_per_week, measures.1.start_cost, reports.delay_days, but" in said
    elsewhere = coarse(reports__file="later.csv")
    assert "differs" not in " ".join(advise(policy, decision=1, scenario=elsewhere).warnings)


def test_a_policy_that_was_planned_for_a_part_of_a_person_opens(tmp_path):
    header, arrays = read_archive(SAVED, "epihedge policy", 1)
    header["scenario"]["start"]["immune"] = 0.85
    write_archive(tmp_path / "policy.npz", header, arrays)
    assert load_scenario(load_policy(tmp_path).scenario).start.immune == 0.85


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"decision": 0, "exposed": 1, "infectious": 1}, "--decision is 0"),
        ({"decision": 99, "exposed": 1, "infectious": 1}, "--decision is 99"),
        ({"decision": 1, "exposed": -1, "infectious": 1}, "--exposed is -1"),
        ({"decision": 1, "exposed": 1, "infectious": np.nan}, "--infectious is nan"),
        ({"decision": 1, "exposed": 9e6, "infectious": 9e6}, "more people"),
        ({"decision": 1}, "state is missing"),
    ],
)
def test_an_impossible_state_is_refused(state, message):
    with pytest.raises(InputError, match=message):
        advise(SAVED, **state)


def with_member(name, array):
    content, image = io.BytesIO(), io.BytesIO()
    np.save(image, array)
    with zipfile.ZipFile(SAVED) as old, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as new:
        for member in old.namelist():
            new.writestr(member, image.getvalue() if member == f"{name}.npy" else old.read(member))
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"", "truncated"),
        (lambda: SAVED.read_bytes()[:-200], "truncated"),
        (lambda: with_member("values", 2 * np.load(SAVED)["values"]), "altered"),
        (lambda: with_member("values", np.array([print], object)), "not plain numbers"),
        (lambda: with_member("values", np.zeros(5_000_000)), "too large"),
    ],
)
def test_a_damaged_policy_is_refused_with_the_reason(tmp_path, content, message):
    (tmp_path / "policy.npz").write_bytes(content())
    with pytest.raises(InputError, match=message):
        load_policy(tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    header, arrays = read_archive(SAVED, "epihedge policy", 1)
    write_archive(tmp_path / "policy.npz", {**header, "format": 99}, arrays)
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        load_policy(tmp_path)


@settings(max_examples=200)
@given(st.integers(0, SAVED.stat().st_size - 1) | st.integers(-900, 200), st.integers(1, 255))
def test_a_changed_byte_is_harmless_or_refused(tmp_path_factory, place, flip):
    content, path = bytearray(SAVED.read_bytes()), tmp_path_factory.getbasetemp() / "flipped.npz"
    content[place] ^= flip
    path.write_bytes(content)
    with suppress(InputError):
        assert np.array_equal(load_policy(path).stored.values, np.load(SAVED)["values"])


@settings(max_examples=200)
@given(st.sampled_from(["outbreak", "rtdp"]), st.data())
@pytest.mark.slow
def test_a_forged_policy_with_a_right_checksum_gives_numbers_or_is_refused(
    tmp_path_factory, name, data
):
    header, arrays = read_archive(FIXTURES / f"policy-1-{name}.npz", "epihedge policy", 1)
    key = data.draw(st.sampled_from(sorted({*header, *arrays})))
    if key in arrays:
        changes = [lambda a: a[:-1], np.transpose, np.negative, np.zeros_like, lambda a: a * 1e150]
        changes += [lambda a: a[::-1], lambda a: a * np.nan, np.ravel, lambda a: a + 7]
        arrays[key] = data.draw(st.sampled_from(changes))(arrays[key])
    else:
        header[key] = data.draw(st.sampled_from([None, -1, "text", [], {}, {"model": "paper"}]))
    path = tmp_path_factory.getbasetemp() / "forged.npz"
    write_archive(path, header, arrays)
    with suppress(InputError):
        advice = advise(path, decision=1, exposed=50, infectious=50)
        assert np.isfinite(advice.alternatives[0].expected_cost)
