"""Warnings for every plan with groups."""

from collections.abc import Iterator

import numpy as np

from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.scenario import OutbreakScenario

_LEAST_JOINED = 0.05


def _joined_parts(mixing: Mixing) -> list[list[int]]:
    """Split the groups into parts between which less than a small share of infections passes."""
    flows = mixing.next_generation(mixing.populations) * mixing.populations
    parts = [[group] for group in range(len(flows))]
    while len(parts) > 1:
        member = np.array([np.isin(np.arange(len(flows)), part) for part in parts]) * 1.0
        between = member @ flows @ member.T
        shares = between / np.maximum(between.sum(axis=1, keepdims=True), 1e-300)
        np.fill_diagonal(shares, 0.0)
        shares[between.sum(axis=1) == 0.0] = 1.0 - np.eye(len(parts))[between.sum(axis=1) == 0.0]
        outside = shares.sum(axis=1)
        if outside.max() < _LEAST_JOINED:
            break
        loosest = int(outside.argmax())
        parts[int(shares[loosest].argmax())] += parts[loosest]
        del parts[loosest]
    return parts


def group_diagnostics(scenario: OutbreakScenario) -> Iterator[str]:
    names = [group.name for group in scenario.groups]
    for key in ("cost_per_infection", "admissions_per_infection", "deaths_per_infection"):
        lacking = [name for name, x in zip(names, scenario.by_group(key), strict=True) if x is None]
        if 0 < len(lacking) < len(names):
            yield Diagnostic.warning(
                "lacking-for-groups",
                "{key} is given for some groups, but not for {groups} or for the whole scenario, "
                "so there it is taken to be 0.",
                key=Key(f"groups.{names.index(lacking[0]) + 1}.{key}", key),
                groups=", ".join(lacking),
            )
    if len(parts := _joined_parts(Mixing.of(scenario))) > 1:
        listed = "; ".join(", ".join(names[group] for group in sorted(part)) for part in parts)
        yield Diagnostic.warning(
            "groups-weakly-joined",
            "These sets of groups are only weakly joined, and their outbreaks can be out of step: "
            "{sets}. Beyond the next decision the plan follows only the one that spreads fastest, "
            "so it may be far from the best.",
            "Check the audit, and {--compare}. If the regions can have their own measures, plan "
            "each alone.",
            sets=listed,
        )
