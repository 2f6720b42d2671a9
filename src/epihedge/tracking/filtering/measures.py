"""What the history and the reports tell of each measure, and which levers they cannot tell apart.

A lever's effect shows only as a change in the growth of the reports when it moves. Where two always
moved within a few days of each other, the reports tell what they did together. How that is shared
between them is then the scenario's guess.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import shown
from epihedge.dynamics.packages import combined
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.tables import with_interval

_APART_DAYS = 7  # Reports are too blurred by their delays to part changes that are closer.


def _moves(found: Inferred, lever: int) -> tuple[Ints, Ints]:
    """Return the days on which a lever moved, and 1 where it tightened or -1 where it eased."""
    inputs = found.inputs
    changes = np.diff(found.ensemble.packages.positions[inputs.levels[: inputs.days], lever])
    return np.flatnonzero(changes), np.sign(changes[changes != 0])


def moved_together(found: Inferred) -> list[list[int]]:
    """Return the sets of levers that never moved apart, whether the same way or opposite ways."""
    moves = [_moves(found, lever) for lever in range(len(found.ensemble.packages.counts))]
    sets: list[list[int]] = []
    for lever, (days, signs) in enumerate(moves):
        for members in sets:
            others, their_signs = moves[members[0]]
            is_near = len(others) == len(days) and (abs(others - days) < _APART_DAYS).all()
            if is_near and abs(signs @ their_signs) == len(days):
                members.append(lever)
                break
        else:
            sets += [[lever]] * bool(len(days))
    return [members for members in sets if len(members) > 1]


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


def warnings(found: Inferred, scenario: OutbreakScenario, belief: pd.DataFrame) -> Iterator[str]:
    inputs, names = found.inputs, scenario.named_levers.names
    steps = found.ensemble.packages.steps[inputs.levels[: inputs.days]]
    for members in moved_together(found):
        # What they did together is told for the steps that they most often had at once.
        together = steps[:, members][(steps[:, members] > 0).all(axis=1)]
        joint = ""
        # What a lever does to a group's contacts is assumed, and is no part of its reduction.
        cuts = [x.further_reduction for x in scenario.steps.values()]
        if len(together) and not any(cuts[step - 1] for step in np.unique(together)):
            usual, counts = np.unique(together, axis=0, return_counts=True)
            draws = combined(belief[f"reduction_{x}"].to_numpy() for x in usual[counts.argmax()])
            joint = " Together they prevent {:.0%} of spread ({:.0%} to {:.0%}).".format(
                *np.quantile(draws, MEDIAN_LOW_HIGH)
            )
        yield Diagnostic.warning(
            "levers-moved-together",
            "{names} always moved together, so the reports cannot tell their effects apart: the "
            "share of each rests on the scenario.{joint}",
            names=_listed([names[lever] for lever in members]),
            joint=joint,
        )
