"""A scenario as it is being edited. It may be faulty, and each edit makes a new one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from epihedge.app.entries import Tree, value_at, with_list
from epihedge.app.forms import form_of
from epihedge.app.numbering import key_by_number, key_by_place, lists_in, numbered, unnumbered
from epihedge.app.typed import value_of, written
from epihedge.base.errors import InputError
from epihedge.base.files import reading_only
from epihedge.models.form import Field, Row, Section, fields_in
from epihedge.models.loading import load_scenario, name_at_scale
from epihedge.models.overrides import plain_data
from epihedge.models.scenario import Scenario
from epihedge.models.validation import FaultyKeysError
from epihedge.models.writing import scenario_toml

CASE_FILE, LAST_DAY = "reports.file", "reports.end"


class Inherited(NamedTuple):
    """A figure that grows with the population, and that the user has not typed.

    It came as `original` for `original_people`, and now stands for `people`.
    """

    original: Any
    original_people: int
    people: int


@dataclass(frozen=True, eq=False)
class Draft:
    """Keys are those of the `tree`. `last_valid` stands in while there are faults.

    `cited` has each value that came with a source, which holds whenever the key has that value.
    No entry has ever had a number above `last_number`.
    """

    tree: Tree
    last_valid: Scenario
    cited: Mapping[str, tuple[Any, str]]
    inherited: Mapping[str, Inherited]
    last_number: int

    @classmethod
    def of(cls, scenario: Scenario) -> "Draft":
        if not scenario.form(data := scenario.as_data()):
            raise InputError(
                f'The scenario has model = "{scenario.model}", but the page is for an outbreak. '
                "Start from a preset such as covid."
            )
        sources, people = data.pop("sources"), data["population"]
        tree = numbered(data)
        plain = unnumbered(tree)
        inherited = {
            key: Inherited(value, people, people)
            for key, field in fields_in(scenario.form(tree)).items()
            if field.per_head and (value := value_at(tree, key)) is not None
        }
        cited = {key_by_number(tree, k): (value_at(plain, k), x) for k, x in sources.items()}
        return cls(tree, scenario, cited, inherited, max(map(len, lists_in(tree).values())))

    @cached_property
    def data(self) -> dict[str, Any]:
        data, sources = unnumbered(self.tree), {}
        for key, (value, source) in self.cited.items():
            if (place := key_by_place(self.tree, key)) and value_at(data, place) == value:
                sources[place] = source
        return data | {"sources": sources}

    @cached_property
    def _checked(self) -> Scenario | tuple[str, ...]:
        try:
            with reading_only({}):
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
        return scenario_toml(self.data, {})

    @cached_property
    def sections(self) -> dict[str, Section]:
        return form_of(self.last_valid, self.tree)

    @cached_property
    def fields(self) -> dict[str, Field]:
        return fields_in(self.sections.values())

    @cached_property
    def rows(self) -> dict[str, Row]:
        """The entries of the lists, by keys such as measures.2 or levers.1.steps.2."""
        lists = (section for section in self.sections.values() if section.entry)
        return {f"{section.key}.{row.number}": row for section in lists for row in section.rows}

    def __getitem__(self, key: str) -> Any:
        return value_at(self.tree, key)

    def text(self, key: str) -> str:
        return written(self[key], self.fields[key])

    def source(self, key: str) -> str:
        sources, place = self.data["sources"], key_by_place(self.tree, key)
        cited = [name for name in sources if f"{place}.".startswith(f"{name}.")]
        return str(sources[max(cited, key=len)]) if cited else ""

    def is_of_reading(self, key: str) -> bool:
        return any(field.key == key for field in self.sections["reading"].rows[0].fields)

    @property
    def reading_options(self) -> dict[str, Any]:
        given = self["reports"] or {}
        return {name: x for name, x in given.items() if self.is_of_reading(f"reports.{name}")}

    @property
    def file_keys(self) -> dict[str, str]:
        """The names of the case file and of the signals' own files, by their keys."""
        keys = (CASE_FILE, *(f"signals.{number}.file" for number in self["signals"] or ()))
        return {key: self[key] for key in keys if self[key]}

    def with_tree(self, tree: Tree, **changes: Any) -> "Draft":
        return replace(self, tree=tree, last_valid=self.scenario, **changes)

    def with_values(self, overrides: Mapping[str, Any]) -> "Draft":
        tree = plain_data(self.tree)
        for key, value in overrides.items():
            self.last_valid.override(tree, key, value)
        return self.with_tree(tree)

    def as_own(self, *keys: str) -> "Draft":
        """Take these figures for the user's own, which are never scaled."""
        return replace(self, inherited={k: x for k, x in self.inherited.items() if k not in keys})

    def edited(self, key: str, text: str) -> "Draft":
        if key not in self.fields or (new := value_of(text, self.fields[key])) == self[key]:
            return self
        values = {key: new}
        if key == "population" and type(new) is int and self["name"]:
            values["name"] = name_at_scale(self["name"], new)
        return self.with_values(values).as_own(key)

    def with_entries(self, section: str, entries: list[tuple[str, Any]]) -> "Draft":
        last_number = max([self.last_number, *(int(number) for number, _ in entries)])
        return self.with_tree(with_list(self.tree, section, entries), last_number=last_number)

    def with_entry(
        self, section: str, number: str, entry: Mapping[str, Any], place: int | None = None
    ) -> "Draft":
        """Put an entry at a place from 0, or else last. One that has this number gives way."""
        entries = [each for each in (self[section] or {}).items() if each[0] != number]
        entries.insert(len(entries) if place is None else place, (number, dict(entry)))
        return self.with_entries(section, entries)

    def without_entry(self, section: str, number: str) -> "Draft":
        return self.with_entries(section, [x for x in self[section].items() if x[0] != number])

    @property
    def next_number(self) -> str:
        return str(self.last_number + 1)
