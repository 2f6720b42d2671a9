"""Notice a preset's figures that were left in a scenario for another place."""

import tomllib
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from epihedge.base.diagnostics import Diagnostic
from epihedge.models.loading import PRESETS, load_scenario, preset_text
from epihedge.models.scenario import Scenario

_ALIKE = 1.5  # a ratio of populations


class _Place(NamedTuple):
    name: str
    population: int | None
    costs_per_day: list[float]


def _place(scenario: Scenario) -> _Place:
    prices = [tier.cost_per_day for tier in getattr(scenario, "measures", ())]
    return _Place(scenario.name, getattr(scenario, "population", None), prices)


@cache
def _presets() -> dict[str, _Place]:
    return {name: _place(load_scenario(tomllib.loads(preset_text(name)))) for name in PRESETS}


def preset_population(scenario: Scenario) -> Iterator[str]:
    """Few files cover just a preset's people. A name of its own says that the scenario's do."""
    own = _place(scenario)
    for name, preset in _presets().items():
        if own.population and (own.name, own.population) == (preset.name, preset.population):
            yield Diagnostic.warning(
                "preset-population",
                "The population is still that of the preset {name}, {population:,}.",
                "Give that of the reports with {--population} or in the scenario, or rename the "
                "scenario if it is right.",
                name=name,
                population=own.population,
            )


def preset_prices(scenario: Scenario) -> Iterator[str]:
    """Notice a new population, with prices of measures that were meant for another."""
    own = _place(scenario)
    for name, preset in _presets().items():
        if not (own.population and preset.population and own.costs_per_day == preset.costs_per_day):
            continue
        if not 1.0 / _ALIKE < own.population / preset.population < _ALIKE:
            yield Diagnostic.warning(
                "preset-prices",
                "The population is {population:,}, but the measures still cost what they do in "
                "the preset {name}, for {priced_for:,}.",
                "Scale their costs, and the beds, as `epihedge init {name} "
                "{--population:{population}}` does.",
                population=own.population,
                name=name,
                priced_for=preset.population,
            )
