"""Each place's scenario: the one given, at its size, with its own keys and history."""

from collections.abc import Mapping
from typing import Any

from epihedge.base.errors import InputError, suggestion
from epihedge.base.text import shown
from epihedge.cases.layout.regions import spelling
from epihedge.cases.parts import Split
from epihedge.models.fields import MAX_PEOPLE, Number
from epihedge.models.loading import load_scenario, scaled_keys
from epihedge.models.outbreak.history import with_history
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking.filtering.tracker import outbreak_of

EVERY_PLACE = ""


def histories_of(
    rows: list[Any], names: list[str], split: Split
) -> dict[str, list[dict[str, Any]]]:
    """Return the entries by place. Those that name none are every place's."""
    found: dict[str, list[dict[str, Any]]] = {EVERY_PLACE: []}
    by_spelling = {spelling(name): name for name in names}
    for row in rows:
        if not isinstance(row, Mapping) or row.get("place") in (None, ""):
            found[EVERY_PLACE].append(
                {k: row[k] for k in row if k != "place"} if isinstance(row, Mapping) else row
            )
            continue
        place = str(row["place"]).removesuffix(".0")
        if not (name := by_spelling.get(spelling(place))) and not split.name_of(place):
            raise InputError(
                f"The history names the place {shown(place)}, which is in neither the table of "
                f"places nor the case file.{suggestion(place, names)}"
            )
        name = name or next((x for x in names if split.name_of(x) == split.name_of(place)), place)
        found.setdefault(name, []).append({key: x for key, x in row.items() if key != "place"})
    return found


def _with_own(
    scenario: OutbreakScenario, factor: float, own: list[dict[str, Any]]
) -> OutbreakScenario:
    """Scale the doses of the history of all places, and add a place's own entries, which win."""
    if not (scenario.history or own):
        return scenario
    entries = {x.date: x.model_dump(exclude_none=True) for x in scenario.history}
    for entry in entries.values():
        if "doses_per_day" in entry:
            entry["doses_per_day"] *= factor
    for given in with_history(scenario, own).history:
        keys, common = given.model_dump(exclude_none=True), entries.get(given.date, {})
        if keys.keys() & {"vaccination", "doses_per_day"}:
            common = {key: x for key, x in common.items() if key in ("measure", "levers")}
        if "measure" in keys:
            common.pop("levers", None)
        elif "levers" in keys:
            keys["levers"] = common.get("levers", {}) | keys["levers"]
        entries[given.date] = common | keys
    return with_history(scenario, list(entries.values()))


def scenario_of(
    base: OutbreakScenario, keys: Mapping[str, Any], own: list[dict[str, Any]]
) -> OutbreakScenario:
    if "population" not in keys:
        raise InputError("Its population is blank in the table of places. Give it.")
    people = int(Number(1, MAX_PEOPLE, whole=True).checked("population", keys["population"]))
    # A strategy's triggers are for the scenario's own people, and only a comparison uses them.
    changes = scaled_keys(base.as_data(), people) | {"strategies": None}
    changes |= {key: value for key, value in keys.items() if "." in key}
    return _with_own(outbreak_of(load_scenario(base, changes)), people / base.population, own)
