"""Many places from one file: give each its own scenario and series, and pool them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from epihedge.base import progress
from epihedge.base.errors import InputError, attempted, suggestion
from epihedge.base.text import listed, shown
from epihedge.cases.layout.regions import spelling
from epihedge.cases.parts import Part, Split, Splits
from epihedge.compiled.threads import in_pieces
from epihedge.models.fields import MAX_PEOPLE, Number
from epihedge.models.loading import (
    ScenarioSource,
    load_scenario,
    load_with_signals,
    scaled_keys,
    written_history,
)
from epihedge.models.outbreak.history import Entries, history_rows, with_history
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.validation import has_key
from epihedge.tracking.estimates import generator
from epihedge.tracking.filtering.pooled import as_weekly, can_pool, pool_of
from epihedge.tracking.filtering.result import Tracked
from epihedge.tracking.filtering.tracker import outbreak_of, track
from epihedge.tracking.places import HUB_LOCATION, Places, read_places
from epihedge.tracking.source import Cases, Day, case_source
from epihedge.tracking.surveillance import Surveillance, surveillance_for

Result = TypeVar("Result")
_EVERY_PLACE = ""


@dataclass(frozen=True, eq=False)
class Place:
    """All that is needed to follow one place, on any machine. `data` has the pool."""

    name: str
    label: str  # for people, if the name is a code
    location: str  # for a hub
    scenario: OutbreakScenario
    data: Surveillance = field(repr=False)

    def track(self, seed: int, as_of: Day | None) -> Tracked:
        return track(self.data, self.scenario, seed=seed, as_of=as_of)


@dataclass(frozen=True, eq=False)
class Country:
    """The `places`, each scaled from the one `scenario`, or else why it cannot be followed."""

    scenario: OutbreakScenario
    places: dict[str, Place | InputError]
    warnings: tuple[str, ...]

    def map(self, work: Callable[[Place], Result], task: str) -> dict[str, Result | InputError]:
        """Work on every place, on all cores. What concerns them all is a Python warning."""
        for warning in self.warnings:
            warnings.warn(warning, stacklevel=3)
        places = list(self.places.values())

        def attempt(number: int, _: int) -> Result | InputError:
            if isinstance(place := places[number], InputError):
                return place
            with progress.reporting_to(None):
                return attempted(lambda: work(place))

        return dict(zip(self.places, in_pieces(attempt, len(places), 1, task), strict=True))


def _histories(rows: list[Any], names: list[str], split: Split) -> dict[str, list[dict[str, Any]]]:
    """Return the entries by place. Those that name none are every place's."""
    found: dict[str, list[dict[str, Any]]] = {_EVERY_PLACE: []}
    by_spelling = {spelling(name): name for name in names}
    for row in rows:
        if not isinstance(row, Mapping) or row.get("place") in (None, ""):
            found[_EVERY_PLACE].append(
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
            common = {key: x for key, x in common.items() if key == "measure"}
        entries[given.date] = common | keys
    return with_history(scenario, list(entries.values()))


def _scenario_of(
    base: OutbreakScenario, keys: Mapping[str, Any], own: list[dict[str, Any]]
) -> OutbreakScenario:
    if "population" not in keys:
        raise InputError("Its population is blank in the table of places. Give it.")
    people = int(Number(1, MAX_PEOPLE, whole=True).checked("population", keys["population"]))
    # A strategy's triggers are for the scenario's own people, and only a comparison uses them.
    changes = scaled_keys(base.as_data(), people) | {"strategies": None}
    changes |= {key: value for key, value in keys.items() if "." in key}
    return _with_own(outbreak_of(load_scenario(base, changes)), people / base.population, own)


def _require_shared(
    base: OutbreakScenario, table: Mapping[str, Any], split: Split, regions: Any
) -> None:
    """Refuse at once what would be the fault of every place."""
    if base.fit or base.draws:
        raise InputError(
            "The scenario has [draws], as a fit gives it, which are for one place and cannot be "
            "scaled. Use the scenario from before the fit."
        )
    for key in {key for keys in table.values() if isinstance(keys, dict) for key in keys}:
        if "." in key and not has_key(type(base), key):
            raise InputError(
                f"The table of places has the column {shown(key)}, which is no key of a scenario. "
                "Name it as --set would, as in hospital.beds, or without a dot to pass it over."
            )
    for region in [regions] if isinstance(regions, str) else regions or ():
        if split.name_of(region.removeprefix(f"{split.column}=")):
            raise InputError(
                f"The region is {shown(region)}, but --each follows every place in the table of "
                "places. Leave out --region and reports.region, and list there those you want."
            )
    if not any(map(split.name_of, table)):
        raise InputError(
            f"None of the places is in the case file. The table has {listed(table, 5)}, and "
            f"{shown(split.column)} has {listed(split.rows, 5)}. Check --each."
        )


def _warnings(split: Split, names: list[str], unused: list[str]) -> Iterator[str]:
    if others := split.unlisted(names):
        yield (
            f"The case file also has {listed(others, 8)}, which the table of places lacks. "
            "They are left out, of the total too."
        )
    if unused:
        yield (
            f"The table of places has {listed(unused, 8)}, which are not used. A key of the "
            "scenario has its table's name too, as in hospital.beds."
        )


def read_country(
    cases: Cases | None,
    scenario: ScenarioSource,
    each: str,
    places: Places,
    overrides: Mapping[str, Any] | None = None,
    history: "Entries | None" = None,
    as_of: Day | None = None,
    reading: Mapping[str, Any] | None = None,
    signals: Mapping[str, str] | None = None,
) -> Country:
    """The arguments are those of `track_each`."""
    if not isinstance(each, str):
        raise InputError(f"each is {shown(each)}. Name the column that has the places.")
    rows = written_history(scenario, overrides)
    base = outbreak_of(load_with_signals(scenario, {**(overrides or {}), "history": None}, signals))
    rows = rows if history is None else history_rows(history, base)
    table, unused = read_places(places, each)
    source, splits = case_source(cases, base), Splits(each)
    given = {name: x for name, x in (reading or {}).items() if x is not None}
    options = (base.reports.reading() if base.reports else {}) | given
    if not isinstance(source, pd.DataFrame | str) and not hasattr(source, "__fspath__"):
        raise InputError(f"cases is of type {type(source).__name__}. Give a path or a data frame.")
    split = splits.of(source, options.get("sheet"))
    _require_shared(base, table, split, options.get("region"))
    histories = _histories(rows, list(table), split)
    base = with_history(base, histories[_EVERY_PLACE])
    weekly = {}

    def read(name: str) -> Place:
        if isinstance(keys := table[name], InputError):
            raise keys
        own, label = _scenario_of(base, keys, histories.get(name, [])), keys.get("name", name)
        data = surveillance_for(Part(source, name, splits), own, as_of=as_of, reading=reading)
        if can_pool(data.main):
            weekly[name] = data.main, as_weekly(data.main, own)
        # Its pages are named after the region, and its series is cut already.
        window = dict.fromkeys(("start", "end")) | {"region": label}
        reports = own.reports and own.reports.model_copy(update=window)
        own = own.model_copy(update={"reports": reports})
        return Place(name, label, keys.get(HUB_LOCATION, name), own, replace(data, place=name))

    found: dict[str, Place | InputError] = {}
    for number, name in enumerate(table):
        progress.report("Reading the places", number / len(table))
        found[name] = attempted(partial(read, name))
    pool = pool_of(weekly)
    for name, place in found.items():
        if isinstance(place, Place) and name in weekly:
            found[name] = replace(place, data=replace(place.data, pool=pool))
    return Country(base, found, tuple(_warnings(split, list(table), unused)))


def track_each(
    cases: Cases | None,
    scenario: ScenarioSource,
    each: str,
    places: Places,
    overrides: Mapping[str, Any] | None = None,
    *,
    history: "Entries | None" = None,
    seed: int = 0,
    as_of: Day | None = None,
    reading: Mapping[str, Any] | None = None,
    signals: Mapping[str, str] | None = None,
) -> dict[str, Tracked | InputError]:
    """Track every place of one file, each with what the others show. Map it to that, or its fault.

    each: the column of `cases` that has the places.
    places: a table with `place` and `population`, by which the scenario is scaled, and a column
        for any dotted key that is a place's own, such as hospital.beds.
    overrides: changes to the scenario, before it is scaled.
    history: as for `track`. An entry with a `place` is only for that one.

    The other arguments are those of `track`.
    """
    generator(seed)
    country = read_country(
        cases, scenario, each, places, overrides, history, as_of, reading, signals
    )
    return country.map(lambda place: place.track(seed, as_of), "Following the places")
