"""The whole people of each group on the day of the first decision."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.campaign import Campaign, doses_in_effect
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.shares import START_NAMES
from epihedge.models.outbreak.uncertainty import EFFICACY


def whole(people: Floats, axis: int = 1) -> Floats:
    """Round to whole people in a way that keeps their sum along an axis."""
    return np.diff(np.rint(np.cumsum(people, axis=axis)), axis=axis, prepend=0.0)


def start_people(
    scenario: OutbreakScenario, campaign: Campaign | None, parameters: Floats
) -> tuple[Floats, Floats]:
    """Return S, E and I by draws by groups, and the doses in effect.

    Each draw's start is spread by population, over the groups that give no count of their own.
    Those whom the history's doses have protected are part of the immune, and go by priority.
    """
    populations = np.array(scenario.by_group("population"), np.float64)
    dosed = protected = np.zeros((len(parameters), len(populations)))
    if campaign and (in_effect := float(doses_in_effect(campaign.start))):
        efficacy = parameters[:, EFFICACY, None]
        dosed = campaign.give((populations + dosed, dosed, dosed), dosed, efficacy, in_effect)[0]
        protected = efficacy * dosed
    left, people = populations + 0.0 * dosed, {}
    for column, name in enumerate(START_NAMES):
        counts = [getattr(group, name) for group in scenario.groups] or [None]
        own, is_free = np.array([x or 0.0 for x in counts]), np.array([x is None for x in counts])
        rest = np.maximum(parameters[:, column, None] - own.sum(), 0.0)
        first = protected * is_free * (name == "immune")
        first = first * np.minimum(rest / np.maximum(first.sum(axis=1, keepdims=True), 1.0), 1.0)
        weights = (populations - first) * is_free
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1.0)
        spread = own + first + (rest - first.sum(axis=1, keepdims=True)) * weights
        people[name] = np.minimum(whole(spread), left)
        left = left - people[name]
    return np.array([left, people["exposed"], people["infectious"]]), dosed
