"""Read a scenario from a file, a preset or a mapping, with overrides."""

import numbers
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module, resources
from pathlib import Path
from typing import Any, TypeAlias

from epihedge.base.delimited import read_text
from epihedge.base.errors import InputError, suggestion
from epihedge.base.files import PathLike, require_new_file, write_atomically
from epihedge.base.text import shown
from epihedge.models.fields import MAX_PEOPLE, Number
from epihedge.models.form import fields_in, scaled
from epihedge.models.overrides import MAX_NESTING, flattened, plain_data
from epihedge.models.scenario import BUILT_IN_MODELS, SCENARIO_FORMAT, SCENARIO_TYPES, Scenario

ScenarioSource: TypeAlias = Scenario | PathLike | Mapping[str, Any]

for _key in BUILT_IN_MODELS:
    import_module(f"epihedge.models.{_key}.adapter")
_MODEL_OF_PRESET = {name: key for key in BUILT_IN_MODELS for name in SCENARIO_TYPES[key].presets}

PRESETS = tuple(_MODEL_OF_PRESET)


def preset_text(preset: str) -> str:
    """Return a preset as commented TOML."""
    if preset not in PRESETS:
        raise InputError(
            f"There is no preset {shown(preset)}. Choose from {', '.join(PRESETS)}."
            f"{suggestion(preset, PRESETS)}"
        )
    folder = resources.files(f"epihedge.models.{_MODEL_OF_PRESET[preset]}")
    return (folder / "presets" / f"{preset}.toml").read_text("utf-8")


@cache
def preset_data() -> Mapping[str, Mapping[str, Any]]:
    """Return what each preset's file holds, by the preset's key."""
    return {preset: tomllib.loads(preset_text(preset)) for preset in PRESETS}


def name_at_scale(name: str, people: int) -> str:
    """A preset's name tells its size, and must follow the population. Any other name stays."""
    for own in (data["name"] for data in preset_data().values()):
        disease = own.rpartition(" in ")[0] or own
        if name == own or re.fullmatch(rf"{re.escape(disease)} among [\d,]+ people", name):
            return f"{disease} among {people:,} people"
    return name


def disease_of(scenario: Scenario) -> str:
    """Return a scenario's name, without the size that a preset's tells."""
    return name_at_scale(scenario.name, 1).removesuffix(" among 1 people")


def title_of(scenario: Scenario | Mapping[str, Any]) -> str:
    """Return the name to show, in which a preset's size gives way to another population."""
    data = scenario if isinstance(scenario, Mapping) else vars(scenario)
    name, people = str(data.get("name", "Scenario")), data.get("population")
    is_right = (name, people) in [(x["name"], x.get("population")) for x in preset_data().values()]
    return name_at_scale(name, people) if isinstance(people, int) and not is_right else name


def per_head_keys(data: dict[str, Any]) -> list[str]:
    """Return those of a scenario's keys that grow with its population."""
    fields = fields_in(_type_of(data).form(data))
    return [key for key, _ in flattened(data) if key in fields and fields[key].per_head]


def scaled_keys(data: dict[str, Any], people: int) -> dict[str, Any]:
    """Return the changes that fit a scenario's costs, beds, doses and counts to these people."""
    values, fields = dict(flattened(data)), fields_in(_type_of(data).form(data))
    found = scaled(values, fields, people / data["population"], people)
    changes = {key: value for key, value in found.items() if value != values[key]}
    return changes | {"population": people, "name": name_at_scale(data["name"], people)}


def scaled_preset_text(preset: str, population: int | None) -> str:
    """Return a preset with its costs of measures, beds, doses and counts scaled to these people."""
    text = preset_text(preset)
    if population is None:
        return text
    data = tomllib.loads(text)
    if not _type_of(data).form(data):
        raise InputError(f"The preset {preset} cannot be scaled. Leave out the population.")
    people = int(Number(1, MAX_PEOPLE, whole=True).checked("--population", population))
    from epihedge.models.writing import with_values  # TOML Kit is slow to import.

    text = with_values(text, scaled_keys(data, people))
    _checked(tomllib.loads(text), f"the preset {preset}, scaled")
    return f"# Scaled from {data['population']:,} people to {people:,}.\n{text}"


def init(
    preset: str, path: PathLike, *, overwrite: bool = False, population: int | None = None
) -> Path:
    """Write a preset to `path` as a commented scenario to edit, scaled to any `population`."""
    text = scaled_preset_text(preset, population)
    require_new_file(path, overwrite=overwrite)
    write_atomically(path, text)
    return Path(path)


def _syntax_fault(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].partition("#")[0].strip() if place else ""
    fix = 'Each line is key = value or a [table], with text in straight "quotes".'
    if re.search(r"\d,\d", line):
        fix = "Write decimals with a point (2.5) and thousands with an underscore (10_000)."
    elif re.match(r"(start\.)?(exposed|infectious|immune)\b.*\d ?%", line):
        fix = 'Put a share of the population in quotes: "85%".'
    elif re.search(r"\d ?%", line):
        fix = "Write a percentage as a fraction: 0.6 for 60%."
    elif "\xa0" in line:
        fix = "It has a no-break space, as text pasted from a document can. Type the spaces again."
    elif "overwrite" in str(error) or "twice" in str(error):
        fix = "Give each key and table once."
    return f"{error}{f': {shown(line)}' if line else ''}. {fix}"


def _too_deep(origin: str) -> InputError:
    return InputError(f"{origin} nests more than {MAX_NESTING} deep. Flatten it.")


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    # The parser's time grows with the square of a dotted key's length.
    if re.search(r"(?m)^[ \t\[]*+(?:[\w\"' -]++\.){64}", text):
        raise _too_deep(origin)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(origin) from None
    except ValueError as error:
        raise InputError(f"Cannot read {origin}. {_syntax_fault(text, error)}") from None
    if not data:
        raise InputError(f"{origin} is empty. `epihedge init covid` writes one to start from.")
    return data


def _require_shallow(data: Any, origin: str, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise _too_deep(origin)
    if isinstance(data, Mapping | list | tuple):
        for inner in data.values() if isinstance(data, Mapping) else data:
            _require_shallow(inner, origin, depth + 1)


def _type_of(data: Mapping[str, Any]) -> type[Scenario]:
    """An unknown model is reported later, since an override may yet mend it."""
    return SCENARIO_TYPES.get(str(data.get("model")), Scenario)


def _read(source: ScenarioSource) -> tuple[dict[str, Any], str, Path]:
    """Return the data, what to call it in errors, and the folder of the files that it names."""
    if isinstance(source, Scenario):
        return source.as_data(), "the scenario", source.beside(".")
    if isinstance(source, Mapping):
        return dict(source), "the scenario", Path()
    name, path = str(source), Path(str(source))
    if name in PRESETS and not path.is_file():
        return parse_toml(preset_text(name), name), f"the preset {name}", Path()
    if not path.suffix and not path.parent.name and not os.path.lexists(path):
        raise InputError(
            f"{shown(name)} is neither a file nor a preset ({', '.join(PRESETS)})."
            f"{suggestion(name, PRESETS)}"
        )
    text = read_text(name, "scenario file")
    data = parse_toml(text, name)
    _type_of(data).read_comments(text, data)
    return data, name, path.absolute().parent  # The working folder may change later.


def _checked(
    data: dict[str, Any], origin: str, written_keys: Iterable[str] | None = ()
) -> Scenario:
    version = data.pop("format", SCENARIO_FORMAT)
    if not isinstance(version, numbers.Real) or version != SCENARIO_FORMAT:
        raise InputError(
            f"In {origin}, format is {shown(version)}, but this Epihedge reads format "
            f"{SCENARIO_FORMAT}. "
            + ("Upgrade Epihedge." if type(version) is int else "Write a whole number, unquoted.")
        )
    key = data.get("model")
    if not isinstance(key, str) or key not in SCENARIO_TYPES:
        known = " or ".join(f'model = "{each}"' for each in SCENARIO_TYPES)
        raise InputError(
            f"In {origin}, model is {'missing' if key is None else shown(key)}. Put {known} before "
            "the first [table]. For a model of your own, define or import its Scenario class in "
            "Python before you load the file."
        )
    return SCENARIO_TYPES[key].from_data(data, origin, written_keys)


def _load(source: ScenarioSource, overrides: Mapping[str, Any] | None) -> Scenario:
    data, origin, folder = _read(source)
    _require_shallow([data, overrides], origin)
    data = plain_data(data)
    for key, value in (overrides or {}).items():
        if not isinstance(key, str):
            raise InputError(f'The key {shown(key)} is not text. Write it as "disease.r0".')
        _type_of(data).override(data, key, value)
    _type_of(data).read_files(data, folder, list(overrides or ()))
    written_keys = list(overrides or ()) if isinstance(source, Scenario) else None
    return _checked(data, origin, written_keys).in_folder(folder)


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Return the checked scenario in a TOML file, a preset, a mapping or another scenario.

    `overrides` maps dotted keys to values, as in {"disease.r0": 3}; None removes a key. In a fitted
    scenario, r0 follows a change to the periods or to the reduction that the fit assumed.
    """
    scenario = _load(source, overrides)
    return scenario.settled().in_folder(scenario.beside("."))


def load_with_signals(
    source: ScenarioSource, overrides: Mapping[str, Any] | None, columns: Mapping[str, str] | None
) -> Scenario:
    """Also declare signals in these columns, by kind. One that is declared keeps its other keys.

    The overrides of a signal's keys come last, so that they can reach one that is new.
    """
    if not isinstance(columns, Mapping | None):
        raise InputError(
            f"signals is {shown(columns)}. Give each kind its column, as in "
            '{"in_hospital": "patients"}.'
        )
    if not columns or not isinstance(overrides, Mapping | None):
        return load_scenario(source, overrides)
    first = dict(overrides or {})
    last = {key: first.pop(key) for key in list(first) if str(key).startswith("signals.")}
    scenario = load_scenario(source, first)
    entries = {each["kind"]: each for each in scenario.as_data().get("signals", ())}
    for kind, column in columns.items():
        entries[kind] = {**entries.get(kind, {}), "kind": kind, "column": column}
    return load_scenario(scenario, {"signals": list(entries.values())} | last)


def written_history(source: ScenarioSource, overrides: Mapping[str, Any] | None) -> list[Any]:
    """Return a scenario's [[history]] before it is checked, so that its entries may name places."""
    entries = (overrides or {}).get("history", _read(source)[0].get("history")) or []
    return list(entries) if isinstance(entries, list | tuple) else [entries]


def load_saved_scenario(data: dict[str, Any]) -> Scenario:
    """Return the scenario of a saved policy, just as it was planned."""
    _require_shallow(data, "the scenario")
    return _checked(plain_data(data), "the scenario")


def coarsened(scenario: Scenario) -> Scenario:
    """Return the scenario on a grid that backward induction solves in moments."""
    exact = {"method.solver": "dp", "method.backup": "greedy"}
    return load_scenario(scenario, scenario.coarser_grid() | exact)


def load_base_of_fit(base: ScenarioSource, overrides: Mapping[str, Any] | None) -> Scenario:
    """Return the scenario to fit. One that was fitted before gets back the ranges it was given."""
    scenario = _load(base, None)
    return _load(scenario.before_fit().in_folder(scenario.beside(".")), overrides)
