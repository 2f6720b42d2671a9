"""Editing a scenario."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from regions import EXAMPLES, SCENARIO_FILE

from epihedge import InputError, init, load_scenario
from epihedge.app.draft import Draft
from epihedge.app.faults import placed
from epihedge.app.scaling import as_remarked, proposed, rescaled, scenario_text, unscaled_people
from epihedge.app.uploads import outbreak_presets

COVID, REGION = (Draft.of(load_scenario(source)) for source in ("covid", SCENARIO_FILE))
AGES, LEVERS = (Draft.of(load_scenario(name)) for name in ("covid-ages", "covid-levers"))


@pytest.mark.parametrize("source", [*outbreak_presets(), *map(str, EXAMPLES.glob("*.toml"))])
def test_the_download_is_the_scenario_and_every_field_reads_back(source):
    scenario = load_scenario(source)
    draft = Draft.of(scenario)
    again = load_scenario(tomllib.loads(draft.toml))
    assert again.model_dump(exclude={"strategies"}) == scenario.model_dump(exclude={"strategies"})
    assert [key for key in draft.fields if draft.edited(key, draft.text(key)) is not draft] == []


def test_the_download_keeps_what_has_no_field():
    changes = {"vaccine.priority": "pro rata", "groups.5.name": 'the "old" <80+>'}
    changes["method.tolerance"] = 0.01
    changes["measures.1.further_reduction"] = {'the "old" <80+>': 0.5}
    scenario = load_scenario("covid-ages", changes)
    assert load_scenario(tomllib.loads(Draft.of(scenario).toml)) == scenario


@pytest.mark.parametrize(
    ("key", "text", "fault"),
    [
        ("method.caution", "50", "This is a share, and can be at most 1. If you mean"),
        ("disease.r0", "4 to 2", "This runs from 4 down to 2. Swap the two."),
        ("disease.r0", "", "Fill this in."),
        ("population", "", "Fill this in."),
        ("measures.2.cost_per_day", "2,5", "If you mean a decimal, write 2.5."),
        ("history.2.date", "2024-01-22", None),
        ("history.4.doses_per_day", "100", None),
    ],
)
def test_a_fault_goes_beside_its_field(key, text, fault):
    draft = REGION.edited(key, text)
    ((place, message),) = placed(draft, draft.faults).items()
    assert (place == key and fault in message) if fault else place.startswith("history.")
    assert draft.scenario == REGION.scenario
    assert not draft.edited(key, REGION.text(key)).faults


@given(st.data())
@pytest.mark.slow
def test_no_typing_breaks_a_draft_or_hides_a_fault(data):
    texts = st.sampled_from(["", "0", "-1", "0.5", "7", "1e99", "x", "9 to 1", "1 to 2", "50%"])
    draft = (COVID, REGION, AGES, LEVERS)[data.draw(st.integers(0, 3))]
    for _ in range(3):
        draft = draft.edited(data.draw(st.sampled_from(list(draft.fields))), data.draw(texts))
    assert "" not in placed(draft, draft.faults)
    if not draft.faults:
        assert (
            Draft.of(load_scenario(tomllib.loads(draft.toml))).scenario
            == Draft.of(draft.scenario).scenario
        )


def test_a_source_speaks_only_for_its_own_value():
    changed = COVID.edited("costs.per_infection", "500")
    assert "Bartsch" in COVID.source("costs.per_infection")
    assert changed.source("costs.per_infection") == "" and "Bartsch" not in changed.toml
    assert changed.edited("costs.per_infection", "3045").scenario == COVID.scenario


def test_the_history_follows_a_renamed_measure_and_objects_to_a_removed_one():
    renamed = REGION
    for name in ("guidance", "", "shut"):
        renamed = renamed.edited("measures.3.name", name)
    history = tomllib.loads(renamed.toml)["history"]
    assert [entry["measure"] for entry in history[:2]] == ["guidance", "shut"]
    removed = REGION.without_entry("measures", "1")
    assert list(placed(removed, removed.faults)) == ["history.1.measure"]
    assert removed.data["history"][1]["measure"] == "closures"


def test_sources_move_up_with_their_measures():
    sources = {f"measures.{level}.reduction": f"study {level}" for level in (1, 2, 3)}
    draft = Draft.of(load_scenario("covid", {"sources": sources})).without_entry("measures", "2")
    assert draft.source("measures.3.reduction") == "study 3"
    assert draft.scenario.sources == {
        "measures.1.reduction": "study 1",
        "measures.2.reduction": "study 3",
    }


def test_a_fit_and_its_draws_follow_their_measures():
    columns = ["disease.r0", "measures.1.reduction", "measures.3.reduction"]
    drawn = dict.fromkeys(columns, "draws") | {
        "draws": {"columns": columns, "rows": [[2, 0.1, 0.6]]}
    }
    draft = Draft.of(load_scenario("covid", drawn)).without_entry("measures", "1")
    assert not draft.faults
    assert draft.data["draws"] == {
        "columns": ["disease.r0", "measures.2.reduction"],
        "rows": [[2, 0.6]],
    }


def test_contacts_priority_and_cuts_follow_their_groups():
    draft = AGES.edited("groups.1.name", "children").edited("contacts.matrix.5.1", "0.25")
    for group, rank in (("5", "1"), ("4", "3"), ("3", "3")):
        draft = draft.edited(f"groups.{group}.rank", rank)
    draft = draft.without_entry("groups", "2").edited("population", "7.5 million")
    scenario = load_scenario(tomllib.loads(draft.toml))
    assert scenario.vaccine.priority == ("80+", ("40-59", "60-79"))
    assert scenario.contacts.matrix[-1] == (0.25, 1.0, 1.2, 1.0)
    assert scenario.measures[2].further_reduction == {"children": 0.5}

    added = draft.with_entry("groups", draft.next_number, {"name": "x", "population": 1})
    cells = {f"contacts.matrix.{i}.{j}" for k in "13456" for i, j in (("6", k), (k, "6"))}
    assert cells <= placed(added, added.faults).keys()


def test_a_blank_section_is_left_out():
    draft = COVID
    for field in COVID.sections["vaccine"].rows[0].fields:
        draft = draft.edited(field.key, "")
    assert not draft.faults and draft.scenario.vaccine is None


def test_scaling_changes_totals_and_not_rates(tmp_path):
    draft = AGES.edited("population", "2,500,001")
    assert draft.faults and not proposed(rescaled(draft))
    new, old = rescaled(draft).scenario, AGES.scenario
    assert sum(group.population for group in new.groups) == 2_500_001
    assert new.groups[-1].population == 125_000
    assert (new.hospital.beds, new.vaccine.doses_per_day) == (1000, 10_000)
    assert new.measures[0].cost_per_day == old.measures[0].cost_per_day / 4
    assert (new.costs, new.vaccine.cost_per_dose) == (old.costs, old.vaccine.cost_per_dose)
    assert new.name == "COVID-19 by age among 2,500,001 people"
    written = load_scenario(init("covid-ages", tmp_path / "a.toml", population=2_500_001))
    assert written.model_dump(exclude={"sources"}) == new.model_dump(exclude={"sources"})


def test_scaling_spares_what_was_typed_and_builds_up_no_rounding():
    small = rescaled(COVID.edited("population", "8,900").edited("hospital.beds", "3,000"))
    again = rescaled(small.edited("population", "8,900,000"))
    at_once = rescaled(COVID.edited("hospital.beds", "3,000").edited("population", "8,900,000"))
    assert again.data == at_once.data
    assert (again["hospital.beds"], again["disease.imports_per_day"]) == (3000, 8.9)
    assert again["start.exposed"] == 890


def test_groups_that_were_not_typed_share_the_rest_of_the_population():
    draft = rescaled(AGES.edited("population", "1 million").edited("groups.5.population", "50"))
    assert not draft.faults and draft["groups.5.population"] == 50


@pytest.mark.parametrize(("start", "has_remark"), [(REGION, True), (COVID, True), (COVID, False)])
def test_a_scenario_that_was_saved_unscaled_still_says_so(start, has_remark):
    draft = start.edited("population", "500,000").edited("hospital.beds", "77")
    text = scenario_text(draft) if has_remark else draft.toml
    again = as_remarked(Draft.of(load_scenario(tomllib.loads(text))), text)
    assert unscaled_people(again) == 10_000_000
    assert rescaled(again).data == rescaled(draft).data
    assert scenario_text(rescaled(again)) == rescaled(again).toml


def test_only_an_outbreak_has_a_form(tmp_path):
    with pytest.raises(InputError, match="page is for an outbreak"):
        Draft.of(load_scenario("paper"))
    with pytest.raises(InputError, match="cannot be scaled"):
        init("paper", tmp_path / "a.toml", population=5)


def test_a_presets_name_follows_each_new_population_and_any_other_stays():
    draft = rescaled(COVID.edited("population", "4,672,375"))
    assert draft.edited("population", "46 million").data["name"].endswith(" 46,000,000 people")
    own = draft.edited("name", "Life among 5 people")
    assert own.edited("population", "46 million").data["name"] == "Life among 5 people"


def test_the_share_reported_is_of_what_the_reports_count():
    draft = Draft.of(load_scenario("covid")).edited("reports.series", "deaths")
    assert draft.fields["reports.share"].label == "Share of deaths reported"
