"""What gets a chart of its own: each control, or each lever if the measures are packages."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.dynamics.packages import packages_of
from epihedge.models.terms import Terms
from epihedge.report.palette import level_colours, step_colours


class Panel(NamedTuple):
    """`names` and `palette` go by position, and `positions` by the level of the `control`."""

    control: str
    lever: str | None
    names: tuple[str, ...]
    palette: list[str]
    positions: Ints

    def shares(self, by_control: dict[str, Floats]) -> Floats:
        """Add up each control's shares of runs, levels by decisions, into this panel's own."""
        by_level = by_control[self.control]
        return np.array([by_level[self.positions == k].sum(axis=0) for k in range(len(self.names))])


def panels_of(terms: Terms) -> Iterator[Panel]:
    for control in terms.offered:
        if control is terms.lead and terms.levers and terms.has_packages:
            positions = packages_of(terms.levers.counts).positions.T
            for lever, steps, own in zip(
                terms.levers.names, terms.levers.steps, positions, strict=True
            ):
                names = ("off", *(steps or ("on",)))
                palette = step_colours(len(names) - 1, are_tiers=False)
                yield Panel(control.name, lever, names, palette, own)
        else:
            palette = level_colours(len(control.levels), is_lead=control is terms.lead)
            yield Panel(control.name, None, control.levels, palette, np.arange(len(palette)))
