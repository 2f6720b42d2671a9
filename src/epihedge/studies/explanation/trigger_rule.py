"""A rule that an official can follow, in reported cases a week and their growth."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.models.protocols import Simulator
from epihedge.planning.simulation import Runs
from epihedge.planning.view import View

WEEK_DAYS = 7


class Reading(NamedTuple):
    """The last seven days' reported `cases`, and their `growth` on the seven before: 0.2 is 20%."""

    cases: Floats
    growth: Floats


def read(reports: Floats) -> Reading:
    """Read daily reports, runs by days. A week without cases is a fall of 100%."""
    cases = reports[:, -WEEK_DAYS:].sum(axis=1)
    before = reports[:, -2 * WEEK_DAYS : -WEEK_DAYS].sum(axis=1)
    # Rounded, so that 120 on 100 is exactly 20%.
    return Reading(cases, np.round(cases / np.maximum(before, 1.0) - 1.0, 9))


def readings(model: Simulator, runs: Runs) -> Reading:
    """Return what is read at each decision and at the horizon, runs by stages."""
    assert runs.reports is not None
    ends = np.linspace(0, runs.reports.shape[1], model.decisions + 1).round().astype(np.int64)
    each = [read(runs.reports[:, :end]) for end in ends]
    return Reading._make(np.column_stack(parts) for parts in zip(*each, strict=True))


def first_readable_stage(model: Simulator, weeks: int) -> int:
    """Return the first decision that has so many full weeks of reports, or else the horizon.

    Nobody is waiting to be reported when a run starts, so its first reports grow much faster than
    real ones would, and no trigger may be learned from them.
    """
    days = weeks * WEEK_DAYS + model.terms.report_delay_days
    return min(math.ceil(days / (model.terms.days_per_stage or 1.0)), model.decisions)


class Trigger(NamedTuple):
    """At the `stages`, move from the level `in_force` `to` another if both bounds are met.

    A move up needs at least these `cases` and this `growth`, and a move down less of both.
    A bound that is None does not apply.
    """

    stages: range
    in_force: int
    to: int
    cases: float | None
    growth: float | None
    is_up: bool  # whether the move is to a stricter measure

    def is_met(self, reading: Reading) -> Flags:
        is_met = np.ones(len(reading.cases), np.bool_)
        for seen, bound in zip(reading, (self.cases, self.growth), strict=True):
            if bound is not None:
                is_met &= seen >= bound if self.is_up else seen < bound
        return is_met


class Campaign(NamedTuple):
    """At the `stages`, run a control at a `level`; if `cases` are given, only with as many."""

    stages: range
    control: str
    level: int
    cases: float | None


@dataclass(frozen=True)
class TriggerRule:
    """A `Controller`. It starts with the `first` level of the lead control, and then keeps a level
    until a trigger is met, and for at least `hold_stages` after each change. A move up comes first.
    """

    model: Simulator
    first: int
    hold_stages: int
    triggers: tuple[Trigger, ...]
    campaigns: tuple[Campaign, ...]

    def lead_levels(self, stage: int, reading: Reading, earlier: Ints) -> Ints:
        """Return each run's level, given those at all earlier stages, runs by stages."""
        if not stage:
            return np.full(len(earlier), self.first)
        in_force, levels = earlier[:, -1], earlier[:, -1].copy()
        is_free = stages_held(earlier)[:, -1] >= self.hold_stages
        for trigger in sorted(self.triggers, key=lambda each: each.is_up):
            if stage in trigger.stages:
                is_due = is_free & (in_force == trigger.in_force) & trigger.is_met(reading)
                levels[is_due] = trigger.to
        return levels

    def campaign_levels(self, stage: int, reading: Reading, control: str) -> Ints:
        levels = np.zeros(len(reading.cases), np.int64)
        for campaign in self.campaigns:
            if campaign.control == control and stage in campaign.stages:
                levels[reading.cases >= (campaign.cases or 0.0)] = campaign.level
        return levels

    def decide(self, view: View) -> Ints:
        assert view.reports is not None
        *others, lead = (control.name for control in self.model.terms.controls)
        actions = np.array(view.actions, np.int64).reshape(view.stage, len(view)).T
        reading, earlier = read(view.reports), self.model.actions.levels_of(lead)[actions]
        levels = {name: self.campaign_levels(view.stage, reading, name) for name in others}
        levels[lead] = self.lead_levels(view.stage, reading, earlier)
        if (
            view.stage
        ):  # A move that was carried out in part would lead to a package without triggers.
            is_barred = np.isinf(self.model.actions.modes.start_costs(view.modes, levels[lead]))
            levels[lead] = np.where(is_barred, earlier[:, -1], levels[lead])
        return self.model.actions.at(levels)


def stages_held(levels: Ints) -> Ints:
    """Return for how many stages each level has been in force by its end, runs by stages."""
    stages = np.arange(levels.shape[1])
    starts = np.where(np.diff(levels, prepend=-1) != 0, stages, 0)
    return np.asarray(stages + 1 - np.maximum.accumulate(starts, axis=1))
