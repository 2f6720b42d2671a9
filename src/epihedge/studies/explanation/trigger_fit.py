"""Fit a trigger rule to what a policy did in simulated runs.

A trigger scores its `Eagerness` for each of the policy's moves that it calls, and loses 1 for each
false call. Every pair of round bounds is tried, in every way of cutting the horizon into periods.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.dynamics.actions import ActionSpace
from epihedge.models.protocols import Simulator
from epihedge.planning.simulation import Runs
from epihedge.studies.explanation.trigger_rule import (
    Campaign,
    Reading,
    Trigger,
    TriggerRule,
    first_readable_stage,
    readings,
    stages_held,
)

_ROUND_CASES = np.unique(np.ceil(np.outer(10.0 ** np.arange(10), [1, 1.5, 2, 3, 5, 7])))
_ROUND_GROWTHS = np.array([-50, -40, -30, -20, -10, 0, 10, 20, 30, 40, 50, 75, 100, 200]) / 100
_MOST_CUTS_TRIED = 20
# What a trigger, each of its bounds and a further period must score, for each run, to be kept.
_PRICE_OF_TRIGGER, _PRICE_OF_BOUND, _PRICE_OF_PERIOD = 0.005, 0.01, 0.1


class Eagerness(NamedTuple):
    """The false calls that it is worth making to call one of the policy's moves, each way."""

    down: float
    up: float


class Shape(NamedTuple):
    """How many periods a rule may have before growth can be read, and after."""

    early: int
    later: int


def _as_tiers(space: ActionSpace, first: int) -> Ints:
    """Return for each measure the nearest in strictness among the ladder's and the `first`.

    A rule for every package would be long, and would strand runs in those that are too rare for a
    way out to be learned. Tiers are all on the ladder.
    """
    tiers = np.union1d(space.ladder, [first])
    nearest = tiers[np.abs(space.strictness[:, None] - space.strictness[tiers]).argmin(axis=1)]
    nearest[tiers] = tiers
    return np.asarray(nearest)


class Record(NamedTuple):
    """What a policy saw and did. Every table is runs by decisions."""

    reading: Reading
    levels: dict[str, Ints]
    may_lower: Flags

    @classmethod
    def of(cls, model: Simulator, runs: Runs, some: slice) -> "Record":
        actions = runs.actions[some, : model.decisions]
        levels = {
            each.name: model.actions.levels_of(each.name)[actions] for each in model.terms.controls
        }
        table, modes = model.actions.modes, [np.full(len(actions), model.actions.start_mode)]
        for ordered in levels[model.terms.lead.name].T[:-1]:
            modes.append(table.following(modes[-1], ordered))
        reading = Reading._make(part[some, :-1] for part in readings(model, runs))
        lead = levels[model.terms.lead.name]
        levels[model.terms.lead.name] = _as_tiers(model.actions, int(lead[0, 0]))[lead]
        return cls(reading, levels, table.waits(np.column_stack(modes)).max(axis=-1) == 0)


def _cuts(first: int, end: int) -> Ints:
    """Return the stages at which a period may start or end."""
    return np.unique(np.linspace(first, end, _MOST_CUTS_TRIED + 1).round().astype(np.int64))


class _Move:
    """Running counts of the moves one way from one level, and of the chances for them."""

    def __init__(
        self, in_force: int, to: int, is_up: bool, places: tuple[Ints, ...], is_made: Flags
    ) -> None:
        """`places` has each chance's span between cuts, and the round bounds that it reaches."""
        self.in_force, self.to, self.is_up = in_force, to, is_up
        shape = (2, _MOST_CUTS_TRIED + 1, places[1].max() + 2, len(_ROUND_GROWTHS) + 1)
        cells = np.ravel_multi_index((is_made.astype(np.int64), places[0] + 1, *places[1:]), shape)
        counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
        self._way = slice(None, None, -1 if is_up else 1)
        # Along both axes, the last entry is then that of no bound.
        self._counts = counts[..., self._way, self._way].cumsum(1).cumsum(2).cumsum(3)
        self._bounds = np.zeros(shape[2:])
        self._bounds[:-1] += 1
        self._bounds[:, :-1] += 1

    def scores(self, eagerness: float, runs: int) -> Floats:
        """Return the score by first cut, last cut and pair of bounds."""
        so_far = (eagerness * self._counts[1] - self._counts[0]) / runs
        prices = _PRICE_OF_TRIGGER + _PRICE_OF_BOUND * self._bounds
        scores = so_far - so_far[:, None] - prices
        return np.asarray(scores.reshape(len(so_far), len(so_far), -1))

    def trigger(self, stages: range, pair: int) -> Trigger:
        cases, growth = divmod(pair, self._bounds.shape[1])
        rounds = _ROUND_CASES[: len(self._bounds) - 1], _ROUND_GROWTHS
        bounds = [[*each[self._way].tolist(), None] for each in rounds]
        return Trigger(
            stages, self.in_force, self.to, bounds[0][cases], bounds[1][growth], self.is_up
        )


def _moves(
    space: ActionSpace, record: Record, levels: Ints, cuts: Ints, hold_stages: int
) -> Iterator[_Move]:
    before, after = levels[:, :-1], levels[:, 1:]
    stages = np.broadcast_to(np.arange(1, levels.shape[1]), before.shape)
    is_free = (stages_held(before) >= hold_stages) & (cuts[0] <= stages) & (stages < cuts[-1])
    places = [
        np.searchsorted(edges, seen, side="right")
        for edges, seen in (
            (cuts[1:], stages),
            (_ROUND_CASES[:-1], record.reading.cases[:, 1:]),
            (_ROUND_GROWTHS, record.reading.growth[:, 1:]),
        )
    ]
    ways = (
        (True, space.is_stricter(after, before), is_free),
        (False, space.is_stricter(before, after), is_free & record.may_lower[:, 1:]),
    )
    for level in np.unique(before).tolist():
        for is_up, is_made, is_open in ways:
            chances = is_open & (before == level)
            if (made := chances & is_made).any():
                usual = int(np.bincount(after[made]).argmax())
                yield _Move(
                    level, usual, is_up, tuple(each[chances] for each in places), made[chances]
                )


def _triggers(
    moves: list[_Move], cuts: Ints, eagerness: Eagerness, runs: int, periods: int
) -> tuple[Trigger, ...]:
    if not moves:
        return ()
    scores = [move.scores(eagerness[move.is_up], runs) for move in moves]
    worth = np.sum([each.max(axis=2).clip(0.0) for each in scores], axis=0) - _PRICE_OF_PERIOD
    last = len(cuts) - 1
    ways = (inner for n in range(periods) for inner in combinations(range(1, last), n))
    best = max(ways, key=lambda inner: sum(worth[span] for span in pairwise((0, *inner, last))))
    return tuple(
        move.trigger(range(cuts[first], cuts[end]), int(score[first, end].argmax()))
        for first, end in pairwise((0, *best, last))
        for move, score in zip(moves, scores, strict=True)
        if score[first, end].max() > 0.0
    )


def _campaigns(model: Simulator, record: Record, control: str) -> Iterator[Campaign]:
    """Yield a period in which the control's usual level always runs, then one in which it may.

    They agree with the policy in as many decisions as they can.
    """
    levels, cases = record.levels[control], record.reading.cases
    if not levels.any():
        return
    usual, signs = int(np.bincount(levels[levels > 0]).argmax()), np.where(levels > 0, 1, -1)
    bounds = _ROUND_CASES[: np.searchsorted(_ROUND_CASES, cases.max()) + 1]
    gains = np.array([(signs * (cases >= bound)).mean(axis=0) for bound in (0.0, *bounds)])
    so_far, opens = (
        np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0))),
        model.actions.first_stage(control),
    )
    always, bounded = so_far[0], so_far[1:]
    best, found, readable = 0.0, (0, 0, 0, 0), first_readable_stage(model, 1)
    for switch in range(opens, model.decisions + 1):
        start = opens + int(always[opens : switch + 1].argmin())
        later = bounded[:, switch:] - bounded[:, [switch]]
        later[:, 1:] -= _PRICE_OF_PERIOD if switch >= readable else np.inf
        bound, length = np.unravel_index(later.argmax(), later.shape)
        if (score := always[switch] - always[start] + later.max()) > best:
            best, found = score, (start, switch, switch + int(length), int(bound))
    start, switch, end, bound_at = found
    if start < switch:
        yield Campaign(range(start, switch), control, usual, None)
    if switch < end:
        yield Campaign(range(switch, end), control, usual, float(bounds[bound_at]))


class Fitter:
    def __init__(self, model: Simulator, record: Record) -> None:
        *others, lead = (control.name for control in model.terms.controls)
        self._model, self._levels = model, record.levels[lead]
        self._campaigns = tuple(x for name in others for x in _campaigns(model, record, name))
        has_cases, has_growth = (first_readable_stage(model, weeks) for weeks in (1, 2))
        flat = record.reading._replace(growth=np.zeros_like(record.reading.growth))
        self._early = record._replace(reading=flat), _cuts(has_cases, has_growth)
        self._later = record, _cuts(has_growth, model.decisions)

    def rule(self, hold_stages: int, eagerness: Eagerness, shape: Shape) -> TriggerRule:
        """Return the rule that scores most, with no more periods than the `shape` allows."""
        levels, triggers = self._levels, tuple[Trigger, ...]()
        for (record, cuts), periods in zip((self._early, self._later), shape, strict=True):
            moves = (
                list(_moves(self._model.actions, record, levels, cuts, hold_stages))
                if periods
                else []
            )
            triggers += _triggers(moves, cuts, eagerness, len(levels), periods)
        return TriggerRule(self._model, int(levels[0, 0]), hold_stages, triggers, self._campaigns)
