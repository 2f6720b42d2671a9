"""Notice a preset's figures that were left in a scenario for another place."""

from collections.abc import Iterator, Mapping
from typing import Any

from epihedge.base.diagnostics import Diagnostic
from epihedge.models.loading import preset_data
from epihedge.models.overrides import flattened
from epihedge.models.scenario import Scenario

PRESET_SHARE = "preset-share"
_FAR = 1.5  # the ratio of populations from which prices need scaling


def preset_population(scenario: Scenario) -> Iterator[str]:
    """Few files cover just a preset's people. A name of its own says that the scenario's do."""
    population = getattr(scenario, "population", None)
    for name, preset in preset_data().items():
        if population and (scenario.name, population) == (preset["name"], preset.get("population")):
            yield Diagnostic.warning(
                "preset-population",
                "The population is still that of the preset {name}, {population:,}.",
                "Give that of the reports with {--population} or in the scenario, or rename the "
                "scenario if it is right.",
                name=name,
                population=population,
            )


def _daily_costs(data: Mapping[str, Any]) -> list[float]:
    """Return those of the tiers, or of the levers and their steps."""
    return [value for key, value in flattened(dict(data)) if key.endswith(".cost_per_day")]


def preset_prices(scenario: Scenario) -> Iterator[Diagnostic]:
    """Notice a new population, with prices of measures that were meant for another."""
    population = getattr(scenario, "population", None)
    prices = _daily_costs(scenario.as_data())
    for name, preset in preset_data().items():
        priced_for = preset.get("population")
        is_kept = prices and prices == _daily_costs(preset)
        if is_kept and population and priced_for and not 1 / _FAR < population / priced_for < _FAR:
            yield Diagnostic.warning(
                "preset-prices",
                "The population is {population:,}, but the measures still cost what they do in "
                "the preset {name}, for {priced_for:,}.",
                "Scale their costs, and the beds, as `epihedge init {name} "
                "{--population:{population}}` does.",
                population=population,
                name=name,
                priced_for=priced_for,
            )


def preset_share(scenario: Scenario) -> Iterator[str]:
    """Notice a preset's share of cases, in a scenario whose reports count something else."""
    share = scenario.as_data()["reports"].get("share")
    of_presets = (preset.get("reports", {}) for preset in preset_data().values())
    if any(share == each.get("share", 0) and "series" not in each for each in of_presets):
        yield Diagnostic.warning(
            PRESET_SHARE,
            "{reports.share} is still a preset's share of infections that are reported as cases, "
            "so only that share of the people in hospital is taken to be counted.",
            "If they all are, set it to 1.",
        )
