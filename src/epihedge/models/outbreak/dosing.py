"""Doses in a simulated outbreak: whole courses, a stock, the willing, and an exact delay."""

import math
from typing import Any, NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.kernels import inner
from epihedge.compiled.lane_access import get
from epihedge.dynamics.random_streams import Keys, subkey, uniform
from epihedge.models.outbreak import derived as rows
from epihedge.models.outbreak.allocation import allot, queue_up, shared_out
from epihedge.models.outbreak.campaign import GIVEN, PENDING, THERE, Campaign
from epihedge.models.outbreak.uncertainty import EFFICACY

# After a campaign's records: the susceptible who are willing and have had no dose, and the share of
# the susceptible who have escaped infection since the run began.
_WILLING, _ESCAPED, _COLUMNS = range(3, 6)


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

    @classmethod
    def blank(cls, campaign: Campaign, parameters: Floats, step_days: float) -> "Ledger":
        """The first group holds the records until `open` has shared them out."""
        shape, stock = (len(parameters), len(campaign.ranks)), campaign.vaccine.stock
        books = np.zeros((*shape, _COLUMNS))
        books[:, 0, :_WILLING] = parameters[:, campaign.columns]
        queue, who = np.zeros((*shape, round(campaign.delay_days / step_days), 2)), campaign.who
        accepting = who.undosed(0.0) if who.is_once_each else np.full(shape[1], math.inf)
        return cls(
            books, queue, 0, math.inf if stock is None else stock, accepting, who.to_everyone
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
        dosed = np.where(dosed.any(axis=1, keepdims=True), dosed, campaign.who.population)
        effective = (given - pending)[:, None] * (dosed / dosed.sum(axis=1, keepdims=True))
        room = campaign.who.room(people, effective, efficacy) + 1e-6
        shares = shared_out(campaign.ranks, room, pending)
        waiting = pending[:, None] * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        willing, hits = campaign.who.willing(people, effective, efficacy), np.ones_like(waiting)
        if self.to_everyone:
            hits = willing / np.maximum(self.accepting - effective, 1.0)
        books[..., GIVEN], books[..., PENDING] = effective + waiting, waiting
        books[..., _WILLING], books[..., _ESCAPED] = np.maximum(willing - hits * waiting, 0.0), 1.0
        self.queue[:] = waiting[..., None, None] / max(self.queue.shape[2], 1)
        self.queue[..., 1] *= hits[..., None]


@inner
def _takers(ledger: Ledger, run: int, group: int, susceptible: float) -> float:
    undosed = ledger.accepting[group] - ledger.books[run, group, GIVEN]
    takers = susceptible - ledger.books[run, group, PENDING]
    if undosed < math.inf:
        takers = undosed if ledger.to_everyone else min(undosed, ledger.books[run, group, _WILLING])
    return float(max(np.floor(takers + 1e-6), 0.0))


@inner
def group_key(key: Any, group: int) -> Any:
    return subkey(key, -2 - group) if group else key


@inner
def _give(ledger: Ledger, run: int, group: int, doses: float, step: int, key: Any) -> float:
    """Book a group's doses, and return its susceptible in whom a dose now takes effect."""
    book, steps = ledger.books[run, group], ledger.queue.shape[2]
    undosed = ledger.accepting[group] - book[GIVEN]
    reached = doses * book[_WILLING] / undosed if ledger.to_everyone and doses else doses
    book[GIVEN] += doses
    book[_WILLING] = max(book[_WILLING] - reached, 0.0)
    if steps:
        slot = ledger.queue[run, group, (ledger.clock + step) % steps]
        book[PENDING] = max(book[PENDING] + doses - slot[0], 0.0)
        slot[0], slot[1], reached = doses, reached / book[_ESCAPED], slot[1] * book[_ESCAPED]
    return float(np.floor(reached + uniform(key, -1)))


@inner
def give_doses(ledger: Ledger, keys: Keys, first: int, lanes: int, step: int, work: Floats) -> None:
    """Share out the DOSES on offer in the first block. Leave each group's GIVEN and DOSES."""
    groups = len(ledger.accepting)
    for lane in range(lanes):
        run, left = first + lane, ledger.stock
        for group in range(groups):
            left -= ledger.books[run, group, GIVEN]
            susceptible = work[group, rows.SUSCEPTIBLE, lane]
            work[group, rows.ROOM, lane] = _takers(ledger, run, group, susceptible)
        offered = min(work[0, rows.DOSES, lane] * ledger.books[run, 0, THERE], left)
        work[0, rows.DOSES, lane] = max(np.floor(offered + 1e-6), 0.0)
    queue_up(work, groups)
    allot(work, groups, get(work[0], rows.DOSES))
    for lane in range(lanes):
        # Systematic rounding: parts of a dose carry over to the next group.
        key, offered = subkey(keys[first + lane], step), work[0, rows.DOSES, lane]
        allotted, given = uniform(key, -2), 0.0
        for group in range(groups):
            allotted += work[group, rows.ALLOTTED, lane]
            work[group, rows.GIVEN, lane] = doses = min(np.floor(allotted), offered) - given
            given += doses
            due = _give(ledger, first + lane, group, doses, step, group_key(key, group))
            work[group, rows.DOSES, lane] = due


@inner
def pass_step(ledger: Ledger, run: int, group: int, block: Floats, lane: int) -> None:
    """Infection and waning treat the willing like everyone else."""
    book, accepting = ledger.books[run, group], ledger.accepting[group]
    spared = 1.0 - block[rows.INFECTION_CHANCE, lane]
    book[_ESCAPED] = max(book[_ESCAPED] * spared, 1e-280)
    if accepting < math.inf:
        infected = block[rows.EXPOSED, lane] + block[rows.INFECTIOUS, lane]
        well = (accepting - book[GIVEN]) * (1.0 - infected / block[rows.POPULATION, lane])
        book[_WILLING] *= spared
        book[_WILLING] += block[rows.WANING_CHANCE, lane] * max(well - book[_WILLING], 0.0)
