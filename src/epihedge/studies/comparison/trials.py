"""Search for a strategy's best numbers, on runs that nothing is judged on."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.compiled.threads import in_pieces
from epihedge.models.protocols import Burden
from epihedge.planning.simulation import Controller, Strategy, overflows, run_strategy

Setting = TypeVar("Setting", bound=Hashable)
# A setting with each number as a share of its span.
Point: TypeAlias = tuple[float, ...]

# The run numbers, and so the random numbers, of tuning lie far beyond those of any simulation.
_FIRST_RUN_NUMBER = 2**40
_RUN_STAGES_PER_BATCH = 100_000
_LEAST_RUNS = 4
_FIRST_SPREAD = 0.12


class Trial(Generic[Setting]):
    """Ranks settings by their mean cost on one set of runs, simulating each only once.

    A chance of overflow beyond the model's limit is fined.
    `follow` returns a strategy that follows each setting in an equal block of consecutive runs.
    """

    def __init__(
        self,
        model: Burden,
        follow: Callable[[Sequence[Setting]], Strategy | Controller],
        parameters: Floats,
        seed: int,
        runs_before: int = 0,
    ) -> None:
        self._model, self._follow, self._parameters, self._seed = model, follow, parameters, seed
        self._numbers = _FIRST_RUN_NUMBER + runs_before + np.arange(len(parameters))
        self._costs: dict[Setting, float] = {}

    def _mean_costs(self, settings: Sequence[Setting]) -> Floats:
        count = len(settings)
        parameters, numbers = np.tile(self._parameters, (count, 1)), np.tile(self._numbers, count)
        runs = run_strategy(self._model, self._follow(settings), parameters, self._seed, numbers)
        costs = runs.costs.reshape(count, -1).mean(axis=1)
        if (limit := self._model.overflow_limit) is not None:
            # Breaking the limit outright must cost more than the strictest measure throughout.
            fine = costs + self._model.actions.running_costs.max() * self._model.decisions
            costs += fine * (
                overflows(self._model, runs).reshape(count, -1).mean(axis=1) - limit
            ).clip(0.0)
        return np.asarray(costs)

    def ranked(self, settings: Sequence[Setting]) -> list[Setting]:
        if new := [setting for setting in dict.fromkeys(settings) if setting not in self._costs]:
            # Whole simulations are shared out, in pairs, so that their steps in NumPy overlap too.
            run_stages = len(new) * len(self._parameters) * self._model.stages
            size = math.ceil(len(new) / (2 * math.ceil(run_stages / (2 * _RUN_STAGES_PER_BATCH))))
            costs = in_pieces(lambda first, last: self._mean_costs(new[first:last]), len(new), size)
            self._costs.update(zip(new, np.concatenate(costs), strict=True))
        return sorted(settings, key=self._costs.__getitem__)


class Span(NamedTuple):
    """Where a number is sought. One that only refines the others starts in the middle."""

    low: float
    high: float
    scale: str = "linear"  # or "log", or "whole"
    is_refinement: bool = False

    def at(self, shares: Floats) -> Floats:
        if self.scale == "log":
            return np.asarray(self.low * (self.high / self.low) ** shares)
        if self.scale == "whole":
            return np.minimum(self.low + np.floor(shares * (self.high - self.low + 1)), self.high)
        return self.low + shares * (self.high - self.low)


@dataclass
class Search:
    """Every trial has new runs, so no setting lasts by chance. `effort` scales their number.

    `follow` takes a column of values by name, with a row for each setting.
    """

    model: Burden
    spans: Mapping[str, Span]
    follow: Callable[[Mapping[str, Floats]], Strategy | Controller]
    seed: int
    generator: np.random.Generator
    effort: float = 1.0
    runs_used: int = 0

    def columns(self, points: Sequence[Point]) -> dict[str, Floats]:
        named = zip(self.spans.items(), np.array(points).T, strict=True)
        return {name: span.at(shares)[:, None] for (name, span), shares in named}

    def numbers(self, point: Point) -> dict[str, float]:
        """Return a point's values, to three figures."""
        return {name: float(f"{one.item():.3g}") for name, one in self.columns([point]).items()}

    def moved(self, point: Point, shares: Mapping[str, float]) -> Point:
        moves = [shares.get(name, 0.0) for name in self.spans]
        return tuple(np.add(point, moves).clip(0.0, 1.0).tolist())

    def scattered(self, count: int) -> list[Point]:
        """Return a Latin hypercube."""
        shares = np.tile((np.arange(count) + 0.5) / count, (len(self.spans), 1))
        shares = self.generator.permuted(shares, axis=1)
        shares[[span.is_refinement for span in self.spans.values()]] = 0.5
        return [tuple(point) for point in shares.T.tolist()]

    def ranked(self, points: Sequence[Point], runs: int) -> list[Point]:
        runs = max(round(runs * self.effort), _LEAST_RUNS)
        parameters = self.model.fresh_draws(runs, self.generator)
        trial = Trial[Point](
            self.model,
            lambda some: self.follow(self.columns(some)),
            parameters,
            self.seed,
            self.runs_used,
        )
        self.runs_used += runs
        return trial.ranked(points)

    def evolved(
        self, start: Point, runs: Sequence[int], pairs: int, spread: float = _FIRST_SPREAD
    ) -> list[Point]:
        """Return the centre of each generation, which is judged on so many `runs`.

        This is the separable natural evolution strategy (Schaul et al. 2011), with mirrored pairs.
        """
        centre, spreads, path = np.array(start), np.full(len(start), spread), [start]
        weights = np.maximum(math.log(pairs + 1) - np.log(np.arange(1, 2 * pairs + 1)), 0.0)
        weights = weights / weights.sum() - 0.5 / pairs
        rate = (3.0 + math.log(len(start))) / (5.0 * math.sqrt(len(start)))
        for count in runs:
            half = self.generator.standard_normal((pairs, len(start)))
            steps = np.concatenate([half, -half])
            points = [tuple(each) for each in (centre + spreads * steps).clip(0.0, 1.0).tolist()]
            steps = steps[[points.index(point) for point in self.ranked(points, count)]]
            centre = (centre + spreads * (weights @ steps)).clip(0.0, 1.0)
            spreads *= np.exp(rate * (weights @ steps**2))
            path.append(tuple(centre.tolist()))
        return path


def as_columns(numbers: Mapping[str, float]) -> dict[str, Floats]:
    """Return one setting in the form that a search's `follow` takes."""
    return {name: np.array([[value]]) for name, value in numbers.items()}


def mean_of(points: Sequence[Point]) -> Point:
    return tuple(np.mean(points, axis=0).tolist())
