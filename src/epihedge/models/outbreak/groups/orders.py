"""Orders of priority. An order gives each group a rank, and groups of one rank share the doses."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from epihedge.base.ages import age_span
from epihedge.base.arrays import Floats
from epihedge.models.fields import in_ranks
from epihedge.models.outbreak.groups.contacts import contact_matrix
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.tables import PRO_RATA


def highest_first(scores: Sequence[float] | Floats) -> Floats:
    """Return a strict order. Between equals, the group that is listed first comes first."""
    return np.argsort(np.argsort(-np.asarray(scores), kind="stable")).astype(np.float64)


def named(groups: Sequence[str], ranks: Floats) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(compress(groups, ranks == x)) for x in np.unique(ranks))


def order_of(scenario: OutbreakScenario, priority: Sequence[str | Sequence[str]]) -> Floats:
    """Undo `named`. Groups that the priority leaves out share the last rank."""
    ranks = {name: rank for rank, names in enumerate(in_ranks(priority)) for name in names}
    return np.array([ranks.get(group.name, len(priority)) for group in scenario.groups], np.float64)


def given_order(scenario: OutbreakScenario) -> Floats | None:
    """Return vaccine.priority, if there is one."""
    if not scenario.vaccine:
        return np.zeros(len(scenario.groups))
    if (priority := scenario.vaccine.priority) is None:
        return None
    return order_of(scenario, priority)


def usual_orders(scenario: OutbreakScenario) -> dict[str, Floats]:
    """Without ages, the groups are taken to be listed from the youngest, and the name says so."""
    spans = [age_span(group.ages or group.name) for group in scenario.groups]
    oldest = {"oldest (last listed) first": highest_first(np.arange(len(spans), dtype=np.float64))}
    if None not in spans:
        starts = [span[0] for span in spans if span]
        oldest = {
            "oldest first": np.unique(np.negative(starts), return_inverse=True)[1].astype(
                np.float64
            )
        }
    return oldest | {
        "most contacts first": highest_first(np.sum(contact_matrix(scenario), axis=1)),
        PRO_RATA: np.zeros(len(spans)),
    }
