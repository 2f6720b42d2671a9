"""From a scenario to its model."""

from collections.abc import Sequence

from epihedge.base.arrays import Floats
from epihedge.models.model import Model
from epihedge.models.outbreak.model import OutbreakModel
from epihedge.models.paper.model import PaperModel
from epihedge.models.paper.scenario import PaperScenario
from epihedge.models.scenario import Scenario, load_scenario

_COARSE_Y = 30
_COARSE_OUTBREAK_GRID = {"susceptible": 41, "infected": 64, "exposed_share": 5}


def build_model(scenario: Scenario, axes: Sequence[Floats] | None = None) -> Model:
    """Return the scenario's model. A saved policy passes the `axes` that the model then chose."""
    if isinstance(scenario, PaperScenario):
        return PaperModel(scenario)
    return OutbreakModel(scenario, axes)


def coarsened(scenario: Scenario) -> Scenario:
    """Return the scenario on a grid that backward induction solves in moments."""
    method = {"method.solver": "dp", "method.backup": "greedy"}
    if isinstance(scenario, PaperScenario):
        return load_scenario(scenario, {"Y": min(scenario.Y, _COARSE_Y), **method})
    grid = {
        key: min(getattr(scenario.grid, key) or nodes, nodes)
        for key, nodes in _COARSE_OUTBREAK_GRID.items()
    }
    return load_scenario(scenario, {"grid": grid, **method})
