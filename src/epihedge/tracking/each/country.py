"""Read the places of one file, pool them, and track each."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from epihedge.base import progress
from epihedge.base.errors import InputError, attempted
from epihedge.base.text import listed, shown
from epihedge.cases import CaseSeries
from epihedge.cases.parts import Part, Split, Splits
from epihedge.compiled.threads import in_pieces
from epihedge.models.loading import (
    ScenarioSource,
    load_with_signals,
    written_history,
)
from epihedge.models.outbreak.history import Entries, history_rows, with_history
from epihedge.models.outbreak.oxford.history import OxfordHistory
from epihedge.models.outbreak.oxford.tables import OxfordTable
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.validation import has_key
from epihedge.tracking.each import comparing
from epihedge.tracking.each.scenarios import EVERY_PLACE, histories_of, scenario_of
from epihedge.tracking.each.table import HUB_LOCATION, Places, read_places
from epihedge.tracking.estimates import generator
from epihedge.tracking.filtering.pooled import as_weekly, can_pool, pool_of
from epihedge.tracking.filtering.result import Tracked
from epihedge.tracking.filtering.tracker import outbreak_of, track
from epihedge.tracking.source import Cases, Day, case_source
from epihedge.tracking.surveillance import Surveillance, surveillance_for

Result = TypeVar("Result")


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
    wholes: tuple[str, ...]  # the places that hold the others, as a nation does its states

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


def _warnings(
    split: Split, names: list[str], unused: list[str], wholes: list[str]
) -> Iterator[str]:
    if wholes:
        yield f"{listed(wholes, 8)} seems to hold the other places, so the total leaves it out."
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


def _series_of(places: Mapping[str, Place | InputError]) -> dict[str, CaseSeries]:
    return {name: each.data.main for name, each in places.items() if isinstance(each, Place)}


def _read_all(
    names: list[str], read: Callable[[str, Mapping[str, Any]], Place]
) -> dict[str, Place | InputError]:
    found: dict[str, Place | InputError] = {}
    for number, name in enumerate(names):
        progress.report("Reading the places", number / len(names))
        found[name] = attempted(partial(read, name, {}))
    others = _series_of(found)
    for name, fault in found.items():
        if isinstance(fault, InputError):
            answers = comparing.as_the_others_read(fault, others, lambda *x: read(*x).data.main)
            found[name] = attempted(partial(read, name, answers)) if answers else fault
    return found | dict(comparing.far_ahead(_series_of(found)))


def _pooled(places: dict[str, Place | InputError]) -> dict[str, Place | InputError]:
    parts, faults = {}, {}
    for name, place in places.items():
        if isinstance(place, Place) and can_pool(series := place.data.main):
            if isinstance(
                weekly := attempted(partial(as_weekly, series, place.scenario)), InputError
            ):
                faults[name] = weekly
            else:
                parts[name] = series, weekly
    pool = pool_of(parts)
    told = {
        name: replace(place, data=replace(place.data, pool=pool))
        for name, place in places.items()
        if isinstance(place, Place) and name in parts
    }
    return places | told | faults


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
    told = rows if history is None else history_rows(history, base)
    oxford = OxfordHistory(told, base) if isinstance(told, OxfordTable) else None
    rows = rows if isinstance(told, OxfordTable) else told
    table, unused = read_places(places, each)
    source, splits = case_source(cases, base), Splits(each)
    given = {name: x for name, x in (reading or {}).items() if x is not None}
    options = (base.reports.reading() if base.reports else {}) | given
    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise InputError(f"cases is of type {type(source).__name__}. Give a path or a data frame.")
    split = splits.of(source, options.get("sheet"))
    _require_shared(base, table, split, options.get("region"))
    histories = histories_of(rows, list(table), split)
    base = with_history(base, histories[EVERY_PLACE])

    def read(name: str, answers: Mapping[str, Any]) -> Place:
        if isinstance(keys := table[name], InputError):
            raise keys
        own, label = scenario_of(base, keys, histories.get(name, [])), keys.get("name", name)
        own = oxford.of_place(own, name, label) if oxford else own
        part, options = Part(source, name, splits), given | dict(answers)
        data = replace(surveillance_for(part, own, as_of=as_of, reading=options), place=name)
        # Its pages are named after the region, and its series is cut already.
        window = dict.fromkeys(("start", "end")) | {"region": label}
        reports = own.reports and own.reports.model_copy(update=window)
        location = keys.get(HUB_LOCATION) or split.name_of(name) or name
        return Place(name, label, location, own.model_copy(update={"reports": reports}), data)

    found = _pooled(_read_all(list(table), read))
    series = _series_of(found)
    wholes = comparing.wholes(series)
    remarks = (*_warnings(split, list(table), unused, wholes), *comparing.about_last_days(series))
    return Country(
        base, found, (*remarks, *(oxford.remarks()[1:] if oxford else ())), tuple(wholes)
    )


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
