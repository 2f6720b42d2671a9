"""A scenario as it is being edited. It may be faulty, and each edit makes a new one."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from epihedge.app.typed import two_readings, value_of, written
from epihedge.app.wording import keys_in, worded
from epihedge.base.diagnostics import code_of
from epihedge.base.errors import InputError
from epihedge.models.form import Field, Section, fields_in, scaled
from epihedge.models.loading import load_scenario, name_at_scale
from epihedge.models.overrides import flattened, plain_data
from epihedge.models.scenario import Scenario
from epihedge.models.validation import FaultyKeysError
from epihedge.models.writing import scenario_toml

ELSEWHERE = ""  # in place of a key, for a fault that no field has


def _pruned(data: dict[str, Any]) -> dict[str, Any]:
    """A table whose fields are all blank is left out."""
    inner = {k: _pruned(x) if isinstance(x, dict) else x for k, x in data.items()}
    return {key: value for key, value in inner.items() if value != {} or key == "start"}


def _mapped(measure: Any, mapping: Mapping[Any, Any]) -> Any:
    if isinstance(measure, list):
        return [_mapped(each, mapping) for each in measure]
    return mapping.get(measure, measure)


def _with_measures_as(data: Mapping[str, Any], mapping: Mapping[Any, Any]) -> dict[str, Any]:
    """Rewrite each mention of a measure."""
    copy: dict[str, Any] = plain_data(data)
    for table in (copy["start"], *copy.get("history", ()), *copy.get("strategies", ())):
        if "measure" in table:
            table["measure"] = _mapped(table["measure"], mapping)
    return copy


def _names(data: Mapping[str, Any]) -> dict[int, Any]:
    return {level: tier.get("name") for level, tier in enumerate(data["measures"], start=1)}


@dataclass(frozen=True, eq=False)
class Draft:
    """`last_valid` stands in while it has faults. Prices and beds are for `priced_for` people.

    `cited` has each value that came with a source, which a slip and its correction must not lose.
    """

    data: dict[str, Any]
    last_valid: Scenario
    priced_for: int
    cited: Mapping[str, tuple[Any, str]]

    @classmethod
    def of(cls, scenario: Scenario) -> "Draft":
        if not scenario.form(data := scenario.as_data()):
            raise InputError(
                f'The scenario has model = "{scenario.model}", but the page is for an outbreak. '
                "Start from a preset such as covid."
            )
        # Mentions go by level while names are typed, since one may be blank or taken for a while.
        data = _with_measures_as(data, {name: level for level, name in _names(data).items()})
        cited = {k: (x, scenario.sources[k]) for k, x in flattened(data) if k in scenario.sources}
        return cls(_pruned(data), load_scenario(data), data["population"], cited)

    @cached_property
    def _checked(self) -> Scenario | tuple[str, ...]:
        try:
            return load_scenario(self.data)
        except FaultyKeysError as error:
            return error.faults
        except InputError as error:
            return (error.message,)

    @property
    def scenario(self) -> Scenario:
        return self._checked if isinstance(self._checked, Scenario) else self.last_valid

    @property
    def faults(self) -> tuple[str, ...]:
        return () if isinstance(self._checked, Scenario) else self._checked

    @cached_property
    def toml(self) -> str:
        return scenario_toml(_with_measures_as(self.data, _names(self.data)), {})

    @cached_property
    def sections(self) -> dict[str, Section]:
        return {section.key: section for section in self.last_valid.form(self.data)}

    @cached_property
    def fields(self) -> dict[str, Field]:
        return fields_in(self.sections.values())

    @cached_property
    def values(self) -> dict[str, Any]:
        return dict(flattened(self.data))

    def text(self, key: str) -> str:
        return written(self.values.get(key), self.fields[key])

    def source(self, key: str) -> str:
        sources = self.data.get("sources", {})
        cited = [name for name in sources if f"{key}.".startswith(f"{name}.")]
        return str(sources[max(cited, key=len)]) if cited else ""

    def _with_data(self, data: dict[str, Any]) -> "Draft":
        return Draft(_pruned(data), self.scenario, self.priced_for, self.cited)

    def with_values(self, overrides: Mapping[str, Any]) -> "Draft":
        data = plain_data(self.data)
        for key, value in overrides.items():
            self.last_valid.override(data, key, value)
        return self._with_data(data)

    def edited(self, key: str, text: str) -> "Draft":
        if key not in self.fields:  # Its row has just been removed.
            return self
        old, new = self.values.get(key), value_of(text, self.fields[key])
        if new == old:
            return self
        draft = self.with_values({key: new})
        if key == "population" and type(new) is int and (name := self.data.get("name")):
            draft = draft.with_values({"name": name_at_scale(name, new)})
        if key in self.cited and self.cited[key][0] == new:
            sources = draft.data.get("sources", {}) | {key: self.cited[key][1]}
            return self._with_data(draft.data | {"sources": sources})
        return draft

    def with_entry(self, section: str, entry: Mapping[str, Any]) -> "Draft":
        return self._with_data(self.data | {section: [*self.data.get(section, ()), dict(entry)]})

    def without_entry(self, section: str, number: int) -> "Draft":
        """Entries count from 1. The sources of later ones move up with them."""
        data, sources = plain_data(self.data), {}
        if section == "measures":  # What mentions the removed one becomes a fault.
            levels = {k: k - 1 for k in _names(data) if k > number}
            data = _with_measures_as(data, levels | {number: _names(data).get(number) or "?"})
        del data[section][number - 1 : number]
        for key, source in data.get("sources", {}).items():
            place = re.match(rf"{section}\.(\d+)(.*)", key)
            if not place or int(place[1]) < number:
                sources[key] = source
            elif int(place[1]) > number:
                sources[f"{section}.{int(place[1]) - 1}{place[2]}"] = source
        return self._with_data(data | {"sources": sources})

    @property
    def scale(self) -> float:
        """The population over that which the prices and beds were given for."""
        population = self.data.get("population")
        return population / self.priced_for if type(population) is int and population > 0 else 1.0

    def rescaled(self) -> "Draft":
        if self.scale == 1.0:
            return self
        changes = scaled(self.data, self.sections.values(), self.scale)
        return replace(self.with_values(changes), priced_for=self.data["population"])

    def _fields_named(self, message: str) -> Iterator[str]:
        for name in keys_in(message):
            # A whole table that is missing is told at its first field.
            yield from (x for x in self.fields if f"{x}.".startswith(f"{name}."))
            yield from (x for x in self.fields if self._by_date(x) == name)

    def _by_date(self, key: str) -> str | None:
        """Return a key of the history as the checks name it, since they sort the entries."""
        entry, _, name = key.rpartition(".")
        date = key.startswith("history.") and self.values.get(f"{entry}.date")
        return f"history.{date}.{name}" if date else None

    def _beside(self, key: str, message: str) -> str:
        """Word a fault for the place beside a field."""
        code = code_of(message) if keys_in(message) == [key] else None
        if code == "missing-key":
            return "Fill this in."
        if code == "not-a-number":
            if two := two_readings(self.text(key), self.fields[key]):
                return f"This could be {two[0]} or {two[1]}. Write the one that you mean."
            span = ", and a range as 2 to 3" * self.fields[key].takes_range
            return f"Write a number as 1,500 or 2.5{span}, with no unit or sign."
        return worded(message, beside=key)

    def placed(self, messages: Iterable[str]) -> dict[str, str]:
        """Put each message with the first field that it refers to."""
        found: dict[str, list[str]] = {}
        for message in messages:
            key = next(self._fields_named(message), ELSEWHERE)
            found.setdefault(key, []).append(self._beside(key, message))
        return {key: " ".join(texts) for key, texts in found.items()}
