"""A briefing, and advice, for an outbreak in groups."""

import json

import numpy as np
import pytest
from browser import faults, printed_sides
from grouped_waves import AGES, HISTORY, ages, wave

from epihedge import InputError, advise, brief, load_scenario, track, write_briefing
from epihedge.models.outbreak import adapter as outbreak
from epihedge.tracking.filtering import group_diagnostics, grouped

NAMES = [f"<i>{age} to {age + 9}</i>" for age in range(0, 90, 10)]
NINE = load_scenario(
    AGES | {"history": HISTORY},
    {
        "population": 9_000_000,
        "groups": [
            {"name": name, "population": 1_000_000, "deaths_per_infection": 1e-5 * 3**k}
            for k, name in enumerate(NAMES)
        ],
        "contacts.matrix": (1.0 + 3.0 * np.eye(9)).tolist(),
        "outcomes": {"admissions_per_infection": 0.03, "deaths_per_infection": 0.0123},
        "hospital": {"beds": 4000, "beds_per_infectious": 0.05, "overflow_cost_per_day": 2e4},
        "measures.1.further_reduction": {NAMES[0]: 0.6},
        "vaccine.priority": NAMES[::-1],
        "schedule.decisions": 12,
    },
)


@pytest.fixture(scope="module")
def reports():
    return wave(NINE, 1, 56).reports


@pytest.fixture(scope="module")
def briefed(reports, tmp_path_factory):
    """The second week's briefing, with the first week's policy."""
    folder = tmp_path_factory.mktemp("groups")
    write_briefing(brief(NINE, reports, folder, as_of="2024-02-18"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grouped, "order_of_priority", None)  # The policy has the order.
        for module in (outbreak, group_diagnostics):
            patch.setattr(module, "contact_warnings", lambda _: ["Odd contacts."])
        return brief(NINE, reports, folder, overrides={"groups.1.reported_as": NAMES[0]})


def test_the_summary_has_the_order_and_each_group(briefed):
    summary = json.loads(json.dumps(briefed.summary(), allow_nan=False))
    assert summary["policy_reused"]
    assert summary["vaccine_priority"] == NAMES[::-1]
    assert list(summary["groups"]) == NAMES
    assert summary["warnings"].count("Odd contacts.") == 1
    assert briefed.by_next_week
    # Six weeks of doses have gone past the oldest.
    assert summary["next_doses"].keys() <= set(NAMES[5:8])
    assert sum(summary["next_doses"].values()) == pytest.approx(7 * 30_000, rel=0.2)
    option = summary["options"][briefed.action.measure]
    for name in ("infections", "deaths"):
        total = sum(group[name]["median"] for group in option["groups"].values())
        assert total == pytest.approx(option[name]["median"], rel=0.2)


def test_advice_agrees_and_refuses_other_groups(briefed, reports):
    assert advise(briefed.policy, cases=reports).action == briefed.action
    four = ages(population=9_000_000, groups__1__population=1_200_000)
    totals = reports.groupby("date", as_index=False)["cases"].sum()
    with pytest.raises(InputError, match="other groups"):
        advise(briefed.policy, cases=track(totals, four))


@pytest.mark.slow
def test_nine_groups_print_on_two_sides(briefed, tmp_path):
    page = write_briefing(briefed, tmp_path)
    text = page.read_text("utf-8")
    assert "<i>" not in text
    assert "1.23%" not in text
    assert all(x in text for x in ("Next for doses", "the policy is approximate", "by group"))
    assert printed_sides(page, tmp_path) == 2
    assert not faults(page, tmp_path)
