"""What was really done: replace a scenario's history, and lay it out by day."""

import datetime
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.base.text import shown
from epihedge.models.fields import Lookup, Range, Table
from epihedge.models.outbreak.history_entries import History, faulty_entries, packages_after
from epihedge.models.outbreak.history_file import frame_history, read_history
from epihedge.models.outbreak.oxford.history import OxfordHistory
from epihedge.models.outbreak.oxford.tables import OxfordTable
from epihedge.models.outbreak.packages import by_step, packages
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.validation import validate

if TYPE_CHECKING:
    import pandas as pd

Entries: TypeAlias = "Sequence[Mapping[str, Any]] | pd.DataFrame | PathLike"

_LONGEST_WAIT_DAYS = 36_500


class _Given(Table):
    history: History


def history_rows(entries: Any, scenario: OutbreakScenario) -> list[Any] | OxfordTable:
    """Return the entries of a list, a data frame or a file, as yet unchecked."""
    if isinstance(entries, str | os.PathLike):
        entries = read_history(entries, scenario.named_levers)
    elif hasattr(entries, "columns") and hasattr(entries, "notna"):
        entries = frame_history(entries, scenario.named_levers)
    if isinstance(entries, OxfordTable):
        return entries
    if isinstance(entries, str | bytes) or not isinstance(entries, Sequence):
        raise InputError(
            f"history is {shown(entries)}, but must be a data frame or a list of entries, such "
            'as [{"date": "2020-03-02", "measure": 1}].'
        )
    return list(entries)


def with_remarks(
    scenario: OutbreakScenario, entries: Entries, region: str | Sequence[str] | None = None
) -> tuple[OutbreakScenario, list[Diagnostic]]:
    """As `with_history`, but also say how the Oxford tracker's levels for a `region` were read."""
    if isinstance(rows := history_rows(entries, scenario), OxfordTable):
        reader = OxfordHistory(rows, scenario)
        return reader.of_region(scenario, region), reader.remarks()
    if any(isinstance(row, Mapping) and "place" in row for row in rows):
        raise InputError(
            "The history has entries by place, which are for --each (track_each in Python). For "
            "one place, keep its own entries and leave out that column."
        )

    def faults(get: Lookup) -> Iterator[str]:
        levels = scenario.vaccine.levels if scenario.vaccine else 0
        return faulty_entries(get("history"), scenario.named_levers, levels)

    given = validate(_Given, {"history": rows}, "the history given", faults)
    return scenario.model_copy(update={"history": given.history}), []


def with_history(scenario: OutbreakScenario, entries: Entries) -> OutbreakScenario:
    """Return the scenario with `entries`, which have the keys of [[history]], as its history.

    A path is that of a TOML file with [[history]], or of a CSV file with those keys or the levers
    as columns.
    """
    return with_remarks(scenario, entries)[0]


def history_by_day(
    scenario: OutbreakScenario, first_day: np.datetime64, days: int
) -> tuple[Ints, Floats]:
    """Return the measure's level and the doses on offer, on each of `days` from `first_day`.

    Before the first entry there are no doses, and no measure but start.measure, which yields to a
    history that begins before the first decision. A level of vaccination offers nothing before the
    vaccine is there or after it has run out, whereas `doses_per_day` always counts.
    """
    first: datetime.date = first_day.astype("datetime64[D]").item()
    # Row 0 is for the days before the first entry.
    opening = 0 if scenario.history_precedes_start else scenario.start_level()
    measures = packages_after(scenario.history, scenario.named_levers, opening)
    vaccine, planned, counted = scenario.vaccine, [0.0], [0.0]
    for entry in scenario.history:
        doses = planned[-1], counted[-1]
        if entry.doses_per_day is not None:
            doses = 0.0, entry.doses_per_day
        elif entry.vaccination is not None and vaccine:
            doses = vaccine.doses_per_day * entry.vaccination / vaccine.levels, 0.0
        planned.append(doses[0])
        counted.append(doses[1])
    # What is left of a stock depends on all the days since the first entry.
    earlier = max((first - scenario.history[0].date).days, 0) if scenario.history else 0
    day = np.arange(-earlier * scenario.has_campaign, days)
    rows = np.searchsorted([(entry.date - first).days for entry in scenario.history], day, "right")
    arrival = scenario.vaccine_date()
    is_there = day >= ((arrival - first).days if arrival else -math.inf)
    offered, recorded = np.array(planned)[rows] * is_there, np.array(counted)[rows]
    if scenario.has_campaign:
        room = np.maximum(most_doses(scenario) - np.cumsum(recorded), 0.0)
        offered = np.diff(np.maximum.accumulate(np.minimum(np.cumsum(offered), room)), prepend=0.0)
    return np.array(measures, dtype=np.int64)[rows][day >= 0], (offered + recorded)[day >= 0]


def most_doses(scenario: OutbreakScenario) -> float:
    """Return the courses that the stock and the willing allow in all."""
    vaccine, immune = scenario.vaccine, scenario.start.immune
    assert vaccine is not None
    most = math.inf if vaccine.stock is None else float(math.floor(vaccine.stock))
    if not scenario.doses_once_each:
        return most
    people = np.array(scenario.by_group("population"), np.float64)
    # Those who are immune at the start are left out, unless they may be or become eligible.
    is_dosed = any(
        (entry.vaccination or entry.doses_per_day)
        and entry.date < (scenario.start.date or entry.date)
        for entry in scenario.history
    )
    if not (vaccine.reaches == "everyone" or scenario.disease.immunity_days or is_dosed):
        fewest = immune.low if isinstance(immune, Range) else 0.0 if immune == "draws" else immune
        own = [group.immune for group in scenario.groups] or [None]
        shares = people / scenario.population
        people -= [fewest * share if x is None else x for x, share in zip(own, shares, strict=True)]
    return min(most, float(uptakes(scenario) @ people))


def uptakes(scenario: OutbreakScenario) -> Floats:
    return np.array([1.0 if uptake is None else uptake for uptake in scenario.by_group("uptake")])


def doses_until(scenario: OutbreakScenario, end: datetime.date, least_days: int = 0) -> Floats:
    """Return the doses of each day before `end`, from the history's first entry or earlier."""
    days = max((end - scenario.history[0].date).days if scenario.history else 0, least_days)
    return history_by_day(scenario, np.datetime64(end) - np.timedelta64(days, "D"), days)[1]


def taking_effect(scenario: OutbreakScenario, doses: Floats) -> Floats:
    """Move doses, whose first axis is days, to the days on which they protect."""
    delay_days = round(scenario.vaccine.days_to_protect or 0.0) if scenario.vaccine else 0
    return np.concatenate([np.zeros((delay_days, *doses.shape[1:])), doses])[: len(doses)]


def records_on(scenario: OutbreakScenario, day: datetime.date | None) -> list[float]:
    """Return, as a day begins, whether doses show the vaccine to be there, those given, and those
    of them that do not protect yet.
    """
    doses = doses_until(scenario, day) if day else np.zeros(0)
    given = float(doses.sum())
    return [
        float(given > 0.0),
        given,
        max(given - float(taking_effect(scenario, doses).sum()), 0.0),
    ]


def measure_in_force(scenario: OutbreakScenario, day: datetime.date) -> tuple[int, list[float]]:
    """Return the package in force as this day begins, and the days until each lever may ease."""
    least_days, table = by_step(scenario, "min_days"), packages(scenario)
    days = math.ceil(min(least_days.max(), _LONGEST_WAIT_DAYS)) + 2
    levels, _ = history_by_day(scenario, np.datetime64(day) - np.timedelta64(days, "D"), days)
    left_days = least_days[table.steps[levels[1:]]] - np.arange(days - 1, 0, -1)[:, None]
    moves = np.diff(table.positions[levels], axis=0)
    # A lever that was eased too soon no longer binds.
    binds = (moves > 0) & (np.cumsum(moves[::-1] < 0, axis=0)[::-1] == 0)
    return int(levels[-1]), left_days.max(axis=0, where=binds, initial=0.0).tolist()
