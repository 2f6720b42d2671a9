"""Set a scenario's levers by the Oxford tracker's levels, and say what that leaves out.

The tracker records the strictest rule anywhere in a place, and flags it if it is *targeted* at only
a part. The whole is then taken to keep its last level, or the one below the targeted if that is
lower. With oxford_targeted = "counted", a targeted level counts as if it held everywhere.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.base.errors import InputError
from epihedge.base.text import counted, listed, shown
from epihedge.models.outbreak.history_entries import HistoryEntry, packages_after
from epihedge.models.outbreak.oxford.codebook import (
    POLICIES,
    code_of_lever,
    policy_title,
    steps_of,
    thresholds,
)
from epihedge.models.outbreak.oxford.tables import Level, OxfordTable, Place
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.validation import value_at

_MOST_TOLD = 6


class _Link(NamedTuple):
    """A lever's policy, and by position the least level of each step that a level sets."""

    key: str
    code: str
    thresholds: dict[int, int]
    counts_targeted: bool

    def _position(self, level: int) -> int:
        return max((step for step, least in self.thresholds.items() if least <= level), default=0)

    def positions(self, levels: Sequence[Level]) -> Iterator[tuple[int, int]]:
        """Yield the lever's position at each, and that which it would have if all were general."""
        whole = 0
        for _, level, is_general in levels:
            whole = level if is_general or self.counts_targeted else min(whole, max(level - 1, 0))
            yield self._position(whole), self._position(level)


class OxfordHistory:
    """Reads the history of each place that it is asked for, and then has `remarks` on them all."""

    def __init__(self, table: OxfordTable, scenario: OutbreakScenario) -> None:
        self._table, self._levers, get = table, scenario.named_levers, partial(value_at, scenario)
        self._links: dict[str, _Link] = {}
        self._places: dict[str, Place] = {}
        self._targeted_days: dict[tuple[str, str], int] = {}
        self._without_levels: dict[str, list[str]] = {}
        self._warnings: list[Diagnostic] = []
        for number, lever in enumerate(scenario.levers, start=1):
            if (code := code_of_lever(get, key := f"levers.{number}")) in table.policies and code:
                steps, least = steps_of(get, key), thresholds(get, key, POLICIES[code])
                levels = {steps.index(step) + 1: level for step, level in least.items()}
                self._links[lever.name] = _Link(
                    key, code, levels, lever.oxford_targeted == "counted"
                )
        if not self._links:
            raise InputError(
                f"{table.name} has the Oxford tracker's levels of "
                f"{listed(map(policy_title, table.policies))}, but the scenario has no "
                "lever for any. Name [[levers]] after them, or give each its oxford_policy, as the "
                "preset covid-levers does."
            )

    def of_region(
        self, scenario: OutbreakScenario, region: str | Sequence[str] | None
    ) -> OutbreakScenario:
        """The region is by default that of the reports. A table of one place needs none."""
        region = region or (scenario.reports and scenario.reports.region) or ()
        given = [region] if isinstance(region, str) else region
        names = [
            name for x in given if (name := str(x).rpartition("=")[2].strip()) not in ("", "*")
        ]
        table = self._table
        if not (place := table.place_named(names)) and table.places[1:]:
            raise InputError(
                f"{table.lacks(names)} Choose the place with --region or reports.region, follow "
                "them all with --each, or keep only the rows of one."
            )
        if not place and names and table.places[0].title:
            self._warnings.append(
                Diagnostic.warning(
                    "history-of-another-place",
                    "The history is that of {place}, but the region is {names}.",
                    "Check that it holds there.",
                    place=shown(table.places[0].title),
                    names=listed(names),
                )
            )
        return self._applied(scenario, place or table.places[0])

    def of_place(self, scenario: OutbreakScenario, *names: str) -> OutbreakScenario:
        """Rows that name no place are every place's."""
        table, given = self._table, list(dict.fromkeys(names))
        if not (place := table.place_named(given) or table.place_named([""])):
            raise InputError(f"{table.lacks(given)} Spell it alike in the table of places.")
        return self._applied(scenario, place)

    def _changes(self, place: Place) -> dict[dt.date, dict[str, Any]]:
        changes: dict[dt.date, dict[str, Any]] = defaultdict(dict)
        self._places[place.title], self._without_levels[place.title] = place, []
        by_lever = {name: self._table.levels(place, x.code) for name, x in self._links.items()}
        end = max((levels[-1].date for levels in by_lever.values() if levels), default=None)
        for name, levels in by_lever.items():
            if not (levels and end):
                self._without_levels[place.title].append(name)
                continue
            steps, before, days = self._levers.steps[self._levers.names.index(name)], None, 0
            spans = pairwise([*(level.date for level in levels), end + dt.timedelta(1)])
            for (first, last), (position, at_most) in zip(
                spans, self._links[name].positions(levels), strict=True
            ):
                if position != before:
                    changes[first][name] = (False, *(steps or (True,)))[before := position]
                days += (last - first).days * (position < at_most)
            self._targeted_days[place.title, name] = days
        return changes

    def _applied(self, scenario: OutbreakScenario, place: Place) -> OutbreakScenario:
        """The tracker has no doses, so those of the scenario's history stay, as do other levers."""
        changes, levers = self._changes(place), self._levers
        told = {name for settings in changes.values() for name in settings}
        first = 0 if scenario.history_precedes_start else scenario.start_level()
        own = map(levers.settings, packages_after(scenario.history, levers, first))
        kept = [{k: x or False for k, x in each.items() if k not in told} for each in own]
        if changes and any(kept[0].values()):
            changes[min([*changes, *(entry.date for entry in scenario.history)])] |= kept[0]
        doses = {}
        for entry, (before, now) in zip(scenario.history, pairwise(kept), strict=True):
            changes[entry.date] |= {name: x for name, x in now.items() if x != before[name]}
            doses[entry.date] = entry.model_dump(
                include={"vaccination", "doses_per_day"}, exclude_none=True
            )
        history = tuple(
            HistoryEntry(date=date, levers=settings or None, **doses.get(date, {}))
            for date, settings in sorted(changes.items())
            if settings or doses[date]
        )
        return scenario.model_copy(update={"history": history})

    def _of_levers(self) -> Iterator[Diagnostic]:
        links, lacking = self._links, Counter(x for y in self._without_levels.values() for x in y)
        names = [name for name in self._levers.names if name not in links or name in lacking]
        if names:
            partly = [title for title, each in self._without_levels.items() if each]
            yield Diagnostic.warning(
                "lever-without-policy",
                "The Oxford tracker's file has no levels for {names}{where}, so only the "
                "scenario's own {[[history]]} tells when that was in force.",
                "If it has a policy there, give the lever {key}.",
                names=listed(names),
                where=f" (in {listed(partly, 3)})" * (0 < len(partly) < len(self._places)),
                key=Key(f"levers.{self._levers.names.index(names[0]) + 1}.oxford_policy"),
            )
        used = {link.code for link in links.values()}
        if codes := [code for code in self._table.policies if code not in used]:
            yield Diagnostic.warning(
                "policy-without-lever",
                "No lever stands for the Oxford tracker's {policies}. What those did is put down "
                "to the levers that moved with them, or to drift.",
                policies=listed(map(policy_title, codes)),
            )
        for name, link in links.items():
            steps = enumerate(self._levers.steps[self._levers.names.index(name)], start=1)
            if unset := [step for position, step in steps if position not in link.thresholds]:
                yield Diagnostic.warning(
                    "step-without-level",
                    "No level of {policy} stands for {steps} of {name}, so the history never has "
                    "that.",
                    "If one does, give the step its oxford_level.",
                    policy=policy_title(link.code),
                    steps=listed(unset),
                    name=shown(name),
                )

    def _of_places(self) -> Iterator[Diagnostic]:
        if partial_ones := [x.title for x in self._places.values() if not x.has_all_governments]:
            yield Diagnostic.warning(
                "one-government",
                "The levels for {places} leave out the rules of some levels of government.",
                "Use the rows whose Jurisdiction ends in TOTAL.",
                places=listed(partial_ones, _MOST_TOLD),
            )
        if longest := (+Counter(self._targeted_days)).most_common():
            is_many = len(self._places) > 1
            spans = [
                f"{shown(name)}{f' in {place}' * is_many} on {counted(days, 'day')}"
                for (place, name), days in longest
            ]
            more = f" and {len(spans) - _MOST_TOLD:,} more" * (len(spans) > _MOST_TOLD)
            yield Diagnostic.warning(
                "targeted-levels",
                "Stricter rules in only part of the place are not counted. The file has them for "
                "{spans}.",
                'To count those of a lever, set a key such as {key} to "counted".',
                spans=", ".join(spans[:_MOST_TOLD]) + more,
                key=Key(f"{self._links[longest[0][0][1]].key}.oxford_targeted"),
            )

    def remarks(self) -> list[Diagnostic]:
        """The first is a note of how the levels were read, and the rest are warnings."""
        links = (
            f"{shown(name)} is {policy_title(x.code)} from level "
            + ", then ".join(map(str, x.thresholds.values()))
            for name, x in self._links.items()
        )
        titles = list(filter(None, self._places))
        note = Diagnostic.note(
            "oxford-history",
            "The history is the Oxford tracker's{where}: {links}.",
            where=f" for {listed(titles, 3)}" * bool(titles),
            links="; ".join(links),
        )
        return [note, *self._warnings, *self._of_levers(), *self._of_places()]
