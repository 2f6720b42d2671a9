"""What the history and the reports tell of each measure, and which levers they cannot tell apart.

A step's effect shows only as a change in the growth of the reports when it comes or goes. Take the
changes within a week as one event, and let D have a row for each event, with 1 for the steps that
came and -1 for those that went. The reports tell only D times the effects. So whatever lies in the
null space of D is not identified, and there the posterior is the scenario's guess.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import shown
from epihedge.dynamics.packages import combined
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.tables import with_interval

_APART_DAYS = 7  # Reports are too blurred by their delays to part changes that are closer.
_ROUNDING = 1e-9


def _unidentified(found: Inferred) -> Floats:
    """Return the projection on the null space of D, with a row and a column for each step."""
    levels, packages = found.inputs.levels[: found.inputs.days], found.ensemble.packages
    steps = range(1, sum(packages.counts) + 1)
    is_on = np.column_stack([packages.has(levels, step) for step in steps]).astype(np.float64)
    firsts: list[int] = []  # the day before each event
    for day in np.flatnonzero(np.diff(levels)).tolist():
        if not firsts or day - firsts[-1] >= _APART_DAYS:
            firsts.append(day)
    events = np.diff(is_on[[0, *firsts, -1]], axis=0)
    return np.asarray(np.eye(len(steps)) - np.linalg.pinv(events) @ events)


def moved_together(found: Inferred) -> list[list[int]]:
    """Return the sets of levers between which the history cannot share out an effect."""
    counts = found.ensemble.packages.counts
    owners = np.repeat(np.eye(len(counts)), counts, axis=0)
    linked = owners.T @ np.abs(_unidentified(found)) @ owners > _ROUNDING
    reached = np.linalg.matrix_power(linked, len(counts))
    sets = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in reached)
    return [list(members) for members in sets if len(members) > 1]


def measures_table(
    found: Inferred, scenario: OutbreakScenario, belief: pd.DataFrame
) -> pd.DataFrame:
    """Return a row for each step. With [[levers]], it also names those that it `moved_with`."""
    inputs, packages, levers = found.inputs, found.ensemble.packages, scenario.named_levers
    steps, levels = range(1, len(levers.keys) + 1), inputs.levels[inputs.lag_days : inputs.days]
    days = np.bincount(packages.steps[levels].ravel(), minlength=len(steps) + 1)
    learned = [belief[f"reduction_{step}"].to_numpy() for step in steps]
    columns: dict[str, Floats] = {}
    for name, draws in (("assumed", found.ensemble.reductions[1:]), ("learned", learned)):
        quantiles = [np.quantile(each, MEDIAN_LOW_HIGH) for each in draws]
        columns |= with_interval(name, np.reshape(quantiles, (-1, 3)).T)
    table = pd.DataFrame(
        {"level": steps, "measure": list(levers.step_names), "days": days[1:], **columns}
    )
    if levers.are_tiers:
        return table
    owners, sets = np.repeat(np.arange(len(levers.names)), levers.counts), moved_together(found)
    others = [[k for x in sets if own in x for k in x if k != own] for own in owners]
    return table.assign(
        lever=[levers.names[own] for own in owners],
        moved_with=[", ".join(levers.names[k] for k in each) for each in others],
    )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(map(shown, names[:-1])), shown(names[-1]))))


def _jointly(
    found: Inferred, scenario: OutbreakScenario, belief: pd.DataFrame, levers: list[int]
) -> str:
    """Say what the steps that these levers most often had at once prevent, if that is known.

    What a step does to a group's contacts is no part of its reduction, so then nothing is said.
    """
    steps = found.ensemble.packages.steps[found.inputs.levels[: found.inputs.days]][:, levers]
    sets, days = np.unique(steps[(steps > 0).all(axis=1)], axis=0, return_counts=True)
    if not len(sets):
        return ""
    usual, tables = sets[days.argmax()], list(scenario.steps.values())
    is_identified = np.abs(_unidentified(found)[usual - 1].sum(axis=0)).max() < _ROUNDING
    if not is_identified or any(tables[step - 1].further_reduction for step in usual):
        return ""
    draws = combined(belief[f"reduction_{step}"].to_numpy() for step in usual)
    median, low, high = np.quantile(draws, MEDIAN_LOW_HIGH)
    return f" Together they prevent {median:.0%} of spread ({low:.0%} to {high:.0%})."


def warnings(found: Inferred, scenario: OutbreakScenario, belief: pd.DataFrame) -> Iterator[str]:
    for members in moved_together(found) if scenario.levers else ():
        yield Diagnostic.warning(
            "levers-moved-together",
            "{names} moved together, so the reports cannot tell their effects apart: the share of "
            "each rests on the scenario.{joint}",
            names=_listed([scenario.levers[lever].name for lever in members]),
            joint=_jointly(found, scenario, belief, members),
        )
