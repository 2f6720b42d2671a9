"""The few states of a campaign for which a plan keeps values, stage by stage.

An axis of doses given would need dozens of nodes, or else blur the end of the stock by weeks. But a
campaign that is worth running nearly always runs at full speed. So the nodes move: they are the
doses given by now at full speed, after an early and after a late arrival, beside the fewest and the
most that there can be. Each has doses pending at full speed, or none. Until the vaccine is sure to
have come, one more layer waits for it, and knows only the chance that it comes next.

With groups, the doses given say who is protected, so a campaign that stops must keep its count.
Some `resting` nodes that do not move are added for that.
"""

from functools import cache

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.mdp.sweeps.by_contexts import Sparse
from epihedge.models.augmented_state import Order, VaccinationState, between
from epihedge.models.outbreak.campaign import GIVEN, PENDING, THERE, Campaign, doses_in_effect

_ARRIVAL_SHARES = (0.2, 0.8)
_DELAYS_TO_DRAIN = 4.0  # After the last decision, pending doses are followed for so many delays.


class CampaignState(VaccinationState):
    def __init__(self, campaign: Campaign, decisions: int, resting: Floats) -> None:
        self.resting = resting
        self._campaign, self._decisions, self.columns = campaign, decisions, campaign.columns
        self._paths = np.quantile(campaign.arrivals, _ARRIVAL_SHARES, method="nearest")
        self._nodes = cache(self._choose_nodes)

    def _choose_nodes(self, stage: int) -> tuple[Floats, Floats]:
        """Return the nodes of doses given and of doses pending."""
        campaign, last = self._campaign, self._decisions
        given, pending = campaign.start[GIVEN, None], np.zeros(1)
        if stage <= campaign.arrivals[0] and not campaign.start[PENDING]:
            return given, pending
        if campaign.counts_doses:
            paths = [
                campaign.at_full_speed(min(stage, last), first)[GIVEN] for first in self._paths
            ]
            if campaign.has_groups:
                given = np.unique([*given, *paths, *self.resting[self.resting < paths[0]]])
            else:
                given = np.unique(
                    [*given, *paths, campaign.most_doses] if stage < last else paths[0]
                )
        if (stage - last) * campaign.days < _DELAYS_TO_DRAIN * campaign.delay_days:
            full = min(campaign.vaccine.doses_per_day * campaign.delay_days, campaign.most_doses)
            pending = np.unique([0.0, max(full, campaign.start[PENDING])])
        return given, pending

    def _is_awaited(self, stage: int) -> bool:
        arrivals = self._campaign.arrivals
        return bool(arrivals[0] <= stage < min(arrivals[-1], self._decisions))

    def _records(self, stage: int) -> Floats:
        """Return each layer's records. The one that waits comes last."""
        given, pending = np.meshgrid(*self._nodes(stage), indexing="ij")
        records = np.column_stack([np.ones(given.size), given.ravel(), pending.ravel()])
        return np.vstack([records, np.zeros((int(self._is_awaited(stage)), 3))])

    def count(self, stage: int) -> int:
        given, pending = self._nodes(stage)
        return len(given) * len(pending) + self._is_awaited(stage)

    def _following(self, stage: int, records: Floats) -> Sparse:
        """Return the next stage's layers, for records as they are at the end of this one."""
        given, pending = self._nodes(stage + 1)
        (rows, by_row), (columns, by_column) = (
            between(np.interp(records[:, column], nodes, np.arange(len(nodes))), len(nodes))
            for column, nodes in ((GIVEN, given), (PENDING, pending))
        )
        layers = (rows[:, :, None] * len(pending) + columns[:, None]).reshape(-1, 4)
        weights = (by_row[:, :, None] * by_column[:, None]).reshape(-1, 4)
        if not self._is_awaited(stage + 1):
            return Sparse(layers, weights)
        is_there = (records[:, THERE] > 0.0) & (stage >= self._campaign.arrivals[0])
        comes = np.where(is_there, 1.0, self._campaign.chance_to_come(stage))[:, None]
        waiting = np.full((len(records), 1), len(given) * len(pending))
        return Sparse(np.hstack([layers, waiting]), np.hstack([weights * comes, 1.0 - comes]))

    def orders(self, stage: int, is_open: Flags) -> list[list[Order]]:
        """Between layers, a slower order is nearly a lottery of none and the fastest, so it cannot
        win by much. Only those two enter the values, and a decision still weighs them all.
        """
        campaign, found = self._campaign, []
        levels = np.unique(np.flatnonzero(is_open)[[0, -1]])
        for layer in self._records(stage):
            records = np.tile(layer, (len(levels), 1))
            doses = campaign.doses(records, levels)
            following = self._following(stage, campaign.after(records, doses))
            # Rows depend only on the doses that are due, so many orders share them. They are built
            # as those of no order, with just so many doses pending.
            pending = campaign.due(records, doses) / campaign.share_due
            effective = doses_in_effect(layer)
            given = effective + pending
            if not campaign.has_groups:
                given = (effective * campaign.who.is_once_each + pending) * (pending > 0.0)
            found.append(
                [
                    Order(
                        0,
                        (1.0, given[k], pending[k]),
                        campaign.vaccine.cost_per_dose * doses[k],
                        Sparse(following.contexts[k], following.weights[k]),
                    )
                    for k in np.flatnonzero((levels == 0) | (doses > 0.0))
                ]
            )
        return found

    def locate(self, stage: int, parameters: Floats, options: Ints) -> tuple[Sparse, Flags]:
        campaign, records = self._campaign, parameters[:, self.columns]
        following = self._following(
            stage, campaign.after(records, campaign.doses(records, options))
        )
        return following, campaign.is_open(records, options)
