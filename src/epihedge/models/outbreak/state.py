"""An outbreak's state as a row of numbers.

It begins with the totals of S, E and I. With groups or stages, the last stage's peak of beds and
the detail follow. The detail has a block of groups for each stage of each compartment, and then
for the doses in effect, and for the infections and the doses since the run began.
"""

from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.dynamics.compartments import Compartments

TOTALS, PEAK_BEDS, DETAIL = 3, 3, 4
DOSED, ALL_INFECTIONS, ALL_DOSES = range(-3, 0)


@dataclass(frozen=True)
class StateLayout:
    """`people` always have the stages and the groups on their last two axes."""

    compartments: Compartments
    groups: int
    has_detail: bool

    def detail(self, states: Floats) -> Floats:
        """Return a view whose last two axes are the blocks and the groups."""
        blocks = len(self.compartments.stages) - DOSED
        return states[..., DETAIL:].reshape(*states.shape[:-1], blocks, self.groups)

    def by_compartment(self, states: Floats) -> Floats:
        """Return S, E and I on the first axis, each with the groups on its last."""
        model = self.compartments
        people = self.detail(states) if states.shape[-1] > TOTALS else states[..., None]
        if people.shape[-2] == TOTALS or len(model.stages) == TOTALS:
            return np.moveaxis(people[..., :TOTALS, :], -2, 0)
        return np.array([people[..., model.stages_of(x), :].sum(axis=-2) for x in model.names])

    def assembled(self, people: Floats, dosed: Floats | float = 0.0) -> Floats:
        """Return the states that have these people and doses in effect."""
        if not self.has_detail:
            return np.ascontiguousarray(people[..., 0])
        *shape, stages, groups = people.shape
        states = np.zeros((*shape, DETAIL + (stages - DOSED) * groups))
        self.detail(states)[..., :stages, :], self.detail(states)[..., DOSED, :] = people, dosed
        states[..., :TOTALS] = np.moveaxis(self.by_compartment(states).sum(axis=-1), 0, -1)
        return states

    def rescaled(self, states: Floats, totals: Floats) -> Floats:
        """Return the states with other totals, and the detail in proportion."""
        if states.shape[-1] == TOTALS:
            return totals
        scaled, owners = states.copy(), self.compartments.owners
        factors = totals / np.maximum(states[..., :TOTALS], 1e-100)
        self.detail(scaled)[..., : len(owners), :] *= factors[..., owners, None]
        scaled[..., :TOTALS] = totals
        return scaled
