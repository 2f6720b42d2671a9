"""Run a strategy on the head-count model, off the grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from epihedge.base import progress
from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.compiled.kernels import kernel
from epihedge.compiled.threads import even_piece_size, in_pieces
from epihedge.dynamics.random_streams import subkey
from epihedge.dynamics.rollout import Step, rollout
from epihedge.models.protocols import BEDS, OVERFLOWED, PEAK_BEDS, Burden, Simulator, Stage, World
from epihedge.planning.view import Outset, View

_SECONDS_PER_PIECE = 2e-4
_WHOLE_RUN = -2  # in place of a stage, for the key of what holds throughout


class Strategy(Protocol):
    def act(self, stage: int, states: Floats) -> Ints:
        """Return an action for each run. The runs come in the same order at every stage."""


@runtime_checkable
class Controller(Protocol):
    """A strategy that needs more than the states."""

    def decide(self, view: View) -> Ints:
        """Return an action for each run."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Arrays with a row for each run and, but for the first two, a column for each stage.

    `costs` is the discounted total. `states` has one more column, for the end. Stages beyond the
    model's `decisions` are the uncontrolled ones that `after_horizon` charges for. `stage_costs`
    include the `start_costs`. `reports` has a column for each day up to the horizon. With a ward,
    the `census` is that of the `World`. Runs that begin later than the scenario have no columns for
    the stages before.
    """

    parameters: Floats
    costs: Floats
    states: Floats
    actions: Ints
    stage_costs: Floats
    infections: Floats
    doses: Floats
    immunised: Floats
    peak_infectious: Floats
    start_costs: Floats | None = None
    reports: Floats | None = None
    census: Floats | None = None

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def mean_cost(self) -> float:
        return float(self.costs.mean())

    @property
    def standard_error(self) -> float | None:
        """That of the mean cost for independent runs; stratified draws can only lower it."""
        return float(self.costs.std(ddof=1)) / math.sqrt(len(self)) if len(self) > 1 else None

    @property
    def mean_infections(self) -> float:
        return float(self.infections.sum(axis=1).mean())


@kernel
def _fill_keys(seed: int, run_numbers: Ints, stage: int, keys: NDArray[np.uint64]) -> None:
    for run in range(len(keys)):
        keys[run] = subkey(subkey(subkey(seed, 0), run_numbers[run]), stage)


def _advance(
    model: Simulator,
    world: World,
    stage: int,
    states: Floats,
    actions: Ints,
    keys: NDArray[np.uint64],
) -> Stage:
    def of_piece(first: int, last: int) -> Stage:
        some = slice(first, last)
        return world.advance(stage, some, states[some], actions[some], keys[some])

    size = even_piece_size(len(states), model.seconds_per_row, _SECONDS_PER_PIECE)
    pieces = in_pieces(of_piece, len(states), size)
    return Stage(*(np.concatenate(parts) for parts in zip(*pieces, strict=True)))


def ordered_by(strategy: Strategy | Controller, view: View) -> Ints:
    if isinstance(strategy, Controller):
        return strategy.decide(view)
    return np.asarray(strategy.act(view.stage, view.states))


def _chosen(strategy: Strategy | Controller, view: View) -> Ints:
    """Return the action that a strategy orders in each run, which must be open."""
    stage, open_actions = view.stage, np.flatnonzero(view.model.actions.is_open(view.stage))
    actions = ordered_by(strategy, view)
    if actions.shape != (len(view),) or not np.isin(actions, open_actions).all():
        raise InputError(
            f"At stage {stage} the strategy chose {np.unique(actions)}. Return one of the open "
            f"actions {open_actions} for each run."
        )
    return actions.astype(np.int64)


def run_strategy(
    model: Simulator,
    strategy: Strategy | Controller,
    parameters: Floats,
    seed: int,
    run_numbers: Ints | None = None,
    departures: Mapping[str, float] | None = None,
    outset: Outset | None = None,
) -> Runs:
    """Simulate one run for each row of `parameters`.

    A run's draws depend only on the seed and its number (by default its row), so strategies that
    are given the same ones are paired. The first decision is taken on the central start state in
    every run, as the recommendation is; later ones see the run's reports, or its true state if the
    model has none. Costs are discounted to the `outset`, which by default is the start.
    """
    parameters = np.ascontiguousarray(parameters, np.float64)
    count = len(parameters)
    numbers = np.arange(count) if run_numbers is None else np.array(run_numbers, np.int64)
    if parameters.shape != (count, model.central.shape[1]) or numbers.shape != (count,):
        raise InputError(
            f"parameters has shape {parameters.shape}. Give a row from model.fresh_draws, and "
            "one number, for each run."
        )
    keys = np.empty(count, np.uint64)
    _fill_keys(seed, numbers, _WHOLE_RUN, keys)
    world = model.world(parameters, keys, departures or {})
    outset = outset or Outset.at_start(model, parameters)
    view, stages, steps = View(model, world, outset), range(outset.stage, model.stages), []
    world.begin(stages, outset.states, outset.draws)

    def transition(stage: int, last: Stage, actions: Ints) -> Stage:
        _fill_keys(seed, numbers, stage, keys)
        return _advance(model, world, stage, last.states, actions, keys)

    start, within = Stage.blank(outset.states), (model.actions, view.modes)
    for step in rollout(transition, lambda *_: _chosen(strategy, view), start, stages, within):
        steps.append(step)
        view.move_on(step)
        progress.report("Simulating", len(steps) / len(stages))

    return as_runs(world, outset.states, steps)


def as_runs(world: World, start: Floats, steps: Sequence[Step[Stage]]) -> Runs:
    """Gather the steps that a world has taken from these states."""
    model, whole = world.model, Stage.stacked(step.state for step in steps)
    paid = np.stack([step.start_costs for step in steps], axis=1)
    return Runs(
        world.parameters,
        ((whole.costs + paid) * model.discount ** np.arange(len(steps))).sum(axis=1),
        np.concatenate([start[:, None], whole.states], axis=1),
        np.stack([step.actions for step in steps], axis=1),
        whole.costs + paid,
        whole.infections,
        whole.doses,
        whole.immunised,
        whole.peak_infectious,
        paid if model.actions.has_memory else None,
        world.reports,
        world.census,
    )


def beds_in_use(model: Burden, runs: Runs) -> Floats:
    """Return runs by stages: the beds needed as each begins, and at the end."""
    if runs.census is not None:
        return runs.census[..., BEDS]
    return model.beds_in_use(runs.states, runs.parameters)


def peak_beds(model: Burden, runs: Runs) -> Floats:
    if runs.census is not None:
        return np.asarray(runs.census[..., [BEDS, PEAK_BEDS]].max(axis=(1, 2)))
    return model.peak_beds(runs.states[:, 1:], runs.peak_infectious, runs.parameters)


def overflows(model: Burden, runs: Runs) -> Floats:
    """Return 1 for each run that ever needs more beds than there are, and else 0."""
    if runs.census is not None:
        return np.asarray(runs.census[..., OVERFLOWED].max(axis=1))
    beds = model.terms.beds
    if beds is not None and model.terms.extra_beds:
        extra = np.array(model.terms.extra_beds)[model.actions.measures[runs.actions]]
        peaks = [
            model.peak_beds(runs.states[:, [k + 1]], runs.peak_infectious[:, [k]], runs.parameters)
            for k in range(extra.shape[1])
        ]
        return np.asarray((np.transpose(peaks) > beds + extra).any(axis=1), np.float64)
    return (peak_beds(model, runs) > (math.inf if beds is None else beds)).astype(np.float64)


def breaks_limit(model: Burden, chance: float, runs: int) -> bool:
    """Whether a share of runs that overflow is above the model's limit by more than chance."""
    most = model.overflow_limit
    return most is not None and chance > most + 2.0 * math.sqrt(most * (1.0 - most) / runs)


def by_group(model: Burden, runs: Runs) -> tuple[Floats, Floats]:
    """Return infections and doses, runs by stages by groups."""
    return model.by_group(runs.states[:, 1:], runs.infections, runs.doses)


def harms_of(model: Burden, runs: Runs) -> dict[str, Floats]:
    """Return runs by stages of what that stage's infections will bring, on average."""
    each, infections = model.harms(runs.parameters), by_group(model, runs)[0]
    return {name: (share[:, None] * infections).sum(axis=2) for name, share in each.items()}


def lead_levels(model: Simulator, runs: Runs) -> Ints:
    """Return the measures, runs by decisions."""
    decided = runs.actions[:, : runs.actions.shape[1] - model.uncontrolled_stages]
    return model.actions.measures[decided]


def changes_of_measure(model: Simulator, runs: Runs, mode: int | None = None) -> Ints:
    """Count each run's changes of measure, from that of a `mode` or else the start's."""
    first = model.actions.start_measure if mode is None else model.actions.modes.measures(mode)
    return np.asarray(np.count_nonzero(np.diff(lead_levels(model, runs), prepend=first), axis=1))
