"""Doses in a simulated outbreak: whole courses, a stock, the willing, and an exact delay."""

import math
from typing import Any, NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.kernels import inlined
from epihedge.dynamics.random_streams import uniform
from epihedge.models.outbreak.campaign import GIVEN, PENDING, THERE, Campaign
from epihedge.models.outbreak.step import Rates, Step
from epihedge.models.outbreak.uncertainty import EFFICACY

# After a campaign's records: the susceptible who are willing and have had no dose, the share of the
# susceptible who have escaped infection since the run began, and the doses of this step.
_WILLING, _ESCAPED, _DOSES, _COLUMNS = range(3, 7)


class Ledger(NamedTuple):
    """Each run's campaign, by group. Without one, the tables are empty.

    `queue` is runs by groups by the steps of the delay. It holds doses, and those of them that
    reached the susceptible, over the share who had escaped by then. Its slot `clock` is the next to
    fall due.
    """

    books: Floats = np.zeros((0, 0, _COLUMNS))
    queue: Floats = np.zeros((0, 0, 0, 2))
    clock: int = 0
    stock: float = math.inf
    accepting: Floats = np.zeros(0)  # inf if anyone who is susceptible may have a dose
    to_everyone: bool = False
    ranks: Floats = np.zeros(0)
    order: Ints = np.zeros(0, np.int64)  # the groups by rank

    @classmethod
    def blank(cls, campaign: Campaign, parameters: Floats, step_days: float) -> "Ledger":
        """The first group holds the records until `open` has shared them out."""
        shape, stock = (len(parameters), len(campaign.ranks)), campaign.vaccine.stock
        books = np.zeros((*shape, _COLUMNS))
        books[:, 0, :_WILLING] = parameters[:, campaign.columns]
        return cls(
            books,
            np.zeros((*shape, round(campaign.delay_days / step_days), 2)),
            0,
            math.inf if stock is None else stock,
            campaign.accepting if campaign.is_once_each else np.full(shape[1], math.inf),
            campaign.to_everyone,
            campaign.ranks,
            np.argsort(campaign.ranks, kind="stable"),
        )

    def records(self) -> Floats:
        return np.asarray(self.books[..., :_WILLING].sum(axis=1))

    def open(self, campaign: Campaign, people: Floats, dosed: Floats, parameters: Floats) -> None:
        """Estimate the willing from the first `people`, once, and spread what is pending evenly.

        `dosed` says in what proportions the groups have had the doses that are in effect.
        """
        books, efficacy = self.books, parameters[:, EFFICACY, None]
        if books[0, 0, _ESCAPED]:
            return
        _, given, pending = self.records().T
        dosed = np.where(dosed.any(axis=1, keepdims=True), dosed, campaign.populations)
        effective = (given - pending)[:, None] * (dosed / dosed.sum(axis=1, keepdims=True))
        parts = np.moveaxis(people, 1, 0)
        shares = campaign.shared_out(campaign.room(parts, effective, efficacy) + 1e-6, pending)
        waiting = pending[:, None] * (
            shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        )
        willing, hits = campaign.willing(parts, effective, efficacy), np.ones_like(waiting)
        if self.to_everyone:
            hits = willing / np.maximum(self.accepting - effective, 1.0)
        books[..., GIVEN], books[..., PENDING] = effective + waiting, waiting
        books[..., _WILLING], books[..., _ESCAPED] = np.maximum(willing - hits * waiting, 0.0), 1.0
        self.queue[:] = waiting[..., None, None] / max(self.queue.shape[2], 1)
        self.queue[..., 1] *= hits[..., None]


@inlined
def _takers(ledger: Ledger, run: int, group: int, susceptible: float) -> float:
    undosed = ledger.accepting[group] - ledger.books[run, group, GIVEN]
    takers = susceptible - ledger.books[run, group, PENDING]
    if undosed < math.inf:
        takers = undosed if ledger.to_everyone else min(undosed, ledger.books[run, group, _WILLING])
    return float(max(np.floor(takers + 1e-6), 0.0))


@inlined
def share_out(ledger: Ledger, run: int, offered: float, people: Floats, key: Any) -> None:
    """Offer a step's doses rank by rank. Groups of one rank share them by their takers."""
    books, order, left = ledger.books, ledger.order, ledger.stock
    for group in order:
        left -= books[run, group, GIVEN]
    left, first = max(np.floor(min(offered * books[run, 0, THERE], left) + 1e-6), 0.0), 0
    while first < len(order):
        end, takers = first, 0.0
        while end < len(order) and ledger.ranks[order[end]] == ledger.ranks[order[first]]:
            books[run, order[end], _DOSES] = own = _takers(
                ledger, run, order[end], people[run, 0, order[end]]
            )
            end, takers = end + 1, takers + own
        if takers > left:  # Parts of a dose carry over to the next group.
            reached, offset, given = 0.0, uniform(key, -2), 0.0
            for place in range(first, end):
                reached += books[run, order[place], _DOSES]
                so_far = min(np.floor(left * (reached / takers) + offset), left)
                books[run, order[place], _DOSES], given = so_far - given, so_far
        left, first = max(left - takers, 0.0), end


@inlined
def give(ledger: Ledger, run: int, group: int, index: int, key: Any) -> tuple[float, float]:
    """Return a group's doses in a step, and its susceptible in whom a dose now takes effect."""
    book, steps = ledger.books[run, group], ledger.queue.shape[2]
    doses, undosed = book[_DOSES], ledger.accepting[group] - book[GIVEN]
    reached = doses * book[_WILLING] / undosed if ledger.to_everyone and doses else doses
    book[GIVEN] += doses
    book[_WILLING] = max(book[_WILLING] - reached, 0.0)
    if steps:
        slot = ledger.queue[run, group, (ledger.clock + index) % steps]
        book[PENDING] = max(book[PENDING] + doses - slot[0], 0.0)
        slot[0], slot[1], reached = doses, reached / book[_ESCAPED], slot[1] * book[_ESCAPED]
    return doses, np.floor(reached + uniform(key, -1))


@inlined
def pass_step(
    ledger: Ledger, run: int, group: int, step: Step, rates: Rates, population: float
) -> None:
    """Infection and waning treat the willing like everyone else."""
    book, accepting = ledger.books[run, group], ledger.accepting[group]
    book[_ESCAPED] = max(book[_ESCAPED] * (1.0 - step.infection_chance), 1e-280)
    if accepting < math.inf:
        well = (accepting - book[GIVEN]) * (1.0 - (step.exposed + step.infectious) / population)
        book[_WILLING] *= 1.0 - step.infection_chance
        book[_WILLING] += rates.waning * max(well - book[_WILLING], 0.0)
