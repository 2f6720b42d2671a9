"""A stage of an outbreak in groups, for the planner, a simulation and a projection."""

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.lane_access import lane_table
from epihedge.grid.kuhn import OUTCOMES_PER_BATCH, Layout, Outcomes
from epihedge.models.augmented_state import Belief
from epihedge.models.outbreak.campaign import doses_in_effect
from epihedge.models.outbreak.dosing import Ledger
from epihedge.models.outbreak.dynamics import Dynamics
from epihedge.models.outbreak.groups.lifting import Lifting
from epihedge.models.outbreak.groups.state import (
    ALL_DOSES,
    ALL_INFECTIONS,
    DOSED,
    PEAK_BEDS,
    TOTALS,
    assembled,
    detail,
    start_states,
)
from epihedge.models.outbreak.groups.stepping import (
    WORK_BLOCKS,
    Cases,
    Dosing,
    fill_ends,
    fill_group_outcomes,
)
from epihedge.models.outbreak.outcomes import MOST_OUTCOMES, SCRATCH_ROWS
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.stage import Tally
from epihedge.models.outbreak.uncertainty import Uncertainty


class GroupDynamics(Dynamics):
    def __init__(
        self,
        scenario: OutbreakScenario,
        uncertainty: Uncertainty,
        levels: Ints,
        discount: float,
        ranks: Floats,
    ) -> None:
        super().__init__(scenario, uncertainty, levels, discount, ranks)
        campaign, central, self.ranks = self.campaign, uncertainty.central, ranks
        start = start_states(scenario, campaign, central)[0]
        self.lifting = Lifting(self.mixing, campaign, start, central[0])
        self._dosing = Dosing(self.mixing.populations, False, False, 0.0)
        if campaign:
            steps = campaign.delay_days / self.constants.step_days
            self._dosing = Dosing(
                campaign.accepting, campaign.is_once_each, campaign.to_everyone, steps
            )

    def in_effect(self, parameters: Floats) -> Floats:
        """Return the doses that have had time to protect, by each row's records."""
        if not self.campaign:
            return np.zeros(len(parameters))
        return doses_in_effect(parameters[:, self.campaign.columns])

    def _reached(
        self, states: Floats, actions: Ints, parameters: Floats, draws: Ints, due: Floats
    ) -> Floats:
        return due  # The kernel finds whom they reach.

    def _scratch(self) -> tuple[Floats, Floats]:
        return lane_table(SCRATCH_ROWS), lane_table(WORK_BLOCKS * len(self.ranks))

    def outcomes(
        self, layout: Layout, states: Floats, actions: Ints, parameters: Floats, draws: Ints
    ) -> Outcomes:
        """States without detail are nodes of the grid, all with the first draw's records."""
        rows = min(len(states), OUTCOMES_PER_BATCH // MOST_OUTCOMES)
        states, actions, draws = states[:rows], actions[:rows], draws[:rows]
        bases, places, doses, supplies = states, np.arange(rows), *np.zeros((2, rows))
        if states.shape[1] == TOTALS:
            axis = layout.nodes[0, : layout.sizes[0]]
            bases = self.lifting.nodes(round(self.in_effect(parameters[:1])[0]), tuple(axis))
            places = self.constants.measure.take(actions) * len(axis) + axis.searchsorted(
                states[:, 0]
            )
        if self.campaign:
            doses, supplies = self._dosed(states, actions, parameters, draws)
        tables = (parameters, self.severity.table(parameters), self.ranks[None])
        cases = Cases(states, bases, places, actions, *tables, draws, supplies)
        out, rule = Outcomes.blank(3, rows, MOST_OUTCOMES * rows), np.empty((4, MOST_OUTCOMES))
        given = (
            self._planned,
            self.mixing,
            self._dosing,
            layout,
            cases,
            bool(self.mixing.patterns.any()),
        )
        fill_group_outcomes(*given, *self._scratch(), rule, out)
        out.costs[:] += self.constants.dose_price * doses
        return out

    def mean_stage(
        self,
        states: Floats,
        actions: Ints,
        tables: tuple[Floats, Floats, Floats],
        draws: Ints,
        supplies: Floats,
    ) -> tuple[Floats, Floats]:
        """Return the ends, and the costs without the doses'.

        The arguments are as in `Cases`, and `tables` are its parameters, severity and ranks.
        """
        cases = Cases(states, states, np.arange(len(states)), actions, *tables, draws, supplies)
        ends, costs = states.copy(), np.empty(len(states))
        fill_ends(self._planned, self.mixing, self._dosing, cases, *self._scratch(), ends, costs)
        return ends, costs

    def _projected(
        self, belief: Belief, runs: Ints, actions: Ints, stages: Ints, supplies: Floats
    ) -> tuple[Floats, Floats]:
        """With groups, `projected` asks for one stage of every run at a time."""
        shape = belief.states.shape
        states, parameters = (table.reshape(shape[0] * shape[1], -1) for table in belief)
        due = supplies.ravel() if supplies.size else np.zeros(len(states))
        given = (
            (parameters, self.severity.table(parameters), self.ranks[None]),
            np.arange(len(states)),
            due,
        )
        ends, costs = self.mean_stage(states, np.repeat(actions, shape[1]), *given)
        return ends.reshape(shape), costs.reshape(shape[:2])

    def by_group(self, states: Floats) -> tuple[Floats, Floats]:
        return detail(states)[:, :TOTALS].copy(), detail(states)[:, DOSED]

    def _states_after(self, states: Floats, people: Floats, tally: Tally, ledger: Ledger) -> Floats:
        before, books = detail(states), ledger.books
        dosed = doses_in_effect(books) if len(books) else before[:, DOSED]
        so_far = before[:, ALL_INFECTIONS] + tally.infections, before[:, ALL_DOSES] + tally.doses
        after = assembled(*np.moveaxis(people, 1, 0), dosed, *so_far)
        after[:, PEAK_BEDS] = tally.peak_beds
        return after
