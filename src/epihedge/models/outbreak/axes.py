"""The grid that an outbreak chooses for itself.

The axes are S, the number infected Z = E + I, and the exposed share E / Z. Costs vary quickly with
Z and slowly with the share, so this needs far fewer nodes than an axis each for E and I.
"""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.grid.axes import graded_axis, uniform_axis
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import DURATION, IMMUNITY, LATENT, R0

DEFAULT_NODES = (81, 128, 6)
_SAMPLES = 4000


def _susceptible_axis(scenario: OutbreakScenario, draws: Floats, days: float, nodes: int) -> Floats:
    """Be even where the epidemic can go from its start, and ever coarser outside."""
    population = float(scenario.population)
    starts = population - draws[:, :R0].sum(axis=1)
    waned = (population - starts) * -np.expm1(-days / draws[:, IMMUNITY])
    top = max((starts + waned).max(), 1.0)
    doses = scenario.vaccine.doses_per_day * days if scenario.vaccine else 0.0
    infected, left = population - draws[:, R0 - 1], np.zeros(len(draws))
    for _ in range(200):  # The final size of an uncontrolled epidemic.
        left = starts * np.exp(-draws[:, R0] * (infected - left) / population)
    bottom = min(max(left.min() - doses, 0.0), 0.8 * top)
    points = np.union1d(np.linspace(0.0, population, _SAMPLES), np.linspace(bottom, top, _SAMPLES))
    outside = np.maximum(np.maximum(points - top, bottom - points), 0.0)
    axis = graded_axis(points, 1.0 + 50.0 * outside / (top - bottom), nodes, 1.0)
    # Until the epidemic is large S hardly leaves its start, which should therefore be a node.
    start = np.median(starts)
    nearest = np.abs(axis - start).argmin()
    if 0 < nearest < len(axis) - 1:
        axis[nearest] = start
    return axis


def _infected_axis(scenario: OutbreakScenario, draws: Floats, nodes: int) -> Floats:
    """Be geometric from whole people up, and finer where the hospitals fill."""
    population = float(scenario.population)
    points = np.union1d([0.0, population], np.geomspace(1.0, population, _SAMPLES)[:-1])
    closeness = np.zeros(len(points))
    hospital = scenario.hospital
    if (
        hospital
        and min(hospital.beds, hospital.beds_per_infectious, hospital.overflow_cost_per_day) > 0
    ):
        infected_each = np.median(1.0 + draws[:, LATENT] / draws[:, DURATION])
        log_full = np.log(hospital.beds * infected_each) - np.log(hospital.beds_per_infectious)
        closeness = np.exp(-0.5 * (np.log(np.maximum(points, 1.0)) - log_full + 0.3) ** 2)
    axis = graded_axis(points, points / (1.0 + 2.0 * closeness), nodes, 1.0)
    return np.unique(np.rint(axis))


def choose_axes(scenario: OutbreakScenario, draws: Floats, days: float) -> list[Floats]:
    """Return axes for `days` of an epidemic whose parameters spread like `draws`."""
    asked = (scenario.grid.susceptible, scenario.grid.infected, scenario.grid.exposed_share)
    nodes = [given or default for given, default in zip(asked, DEFAULT_NODES, strict=True)]
    return [
        _susceptible_axis(scenario, draws, days, nodes[0]),
        _infected_axis(scenario, draws, nodes[1]),
        uniform_axis(1.0, nodes[2]),
    ]
