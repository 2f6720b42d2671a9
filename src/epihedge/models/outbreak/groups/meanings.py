"""The groups' keys, for the table of assumptions."""

from typing import Any

from epihedge.base.text import ranked_names, rounded
from epihedge.models.fields import in_ranks
from epihedge.models.outbreak.groups.contacts import contact_matrix
from epihedge.models.outbreak.scenario import GROUP_DEFAULTS, OutbreakScenario
from epihedge.models.outbreak.tables import PRO_RATA
from epihedge.models.overrides import set_key

OWN = {
    "population": "people",
    "ages": "ages",
    "susceptibility": "relative chance of infection by a contact",
    "exposed": "exposed at the start",
    "infectious": "infectious at the start",
    "immune": "immune at the start",
    "reporting": "factor on the share reported",
}


def with_groups(scenario: OutbreakScenario, meanings: dict[str, str]) -> dict[str, str]:
    """Add the groups' meanings, and leave out any default that no group takes."""
    found, own = dict(meanings), dict(OWN)
    for name, key in GROUP_DEFAULTS.items():
        if text := meanings.get(key):
            own[name] = text[0].lower() + text[1:] if text[1].islower() else text
            if all(getattr(group, name) is not None for group in scenario.groups):
                del found[key]
    for number, group in enumerate(scenario.groups, start=1):
        found |= {f"groups.{number}.{key}": f"{group.name}: {text}" for key, text in own.items()}
        found[f"contacts.matrix.{number}"] = f"{group.name}: contacts a day with each group"
    for step, name in zip(scenario.steps, scenario.named_levers.step_names, strict=True):
        text = f"{name}: further share of a group's contacts prevented"
        found[f"{step}.further_reduction"] = text
    return found | {"vaccine.priority": "Order of priority"}


def put_in_words(scenario: OutbreakScenario, data: dict[str, Any]) -> None:
    """Replace the contacts by the merged ones, and write out what names groups."""
    rows = enumerate(contact_matrix(scenario), start=1)
    data["contacts"] = {"matrix": {str(k): "; ".join(map(rounded, row)) for k, row in rows}}
    for key, step in scenario.steps.items():
        if cuts := step.further_reduction:
            text = "; ".join(f"{name}: {x:g}" for name, x in cuts.items())
            set_key(data, f"{key}.further_reduction", text)
    if scenario.vaccine and (ranks := scenario.vaccine.priority) is not None:
        data["vaccine"]["priority"] = ranked_names(in_ranks(ranks)) or PRO_RATA
