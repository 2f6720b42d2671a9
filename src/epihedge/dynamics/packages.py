"""Packages of measures: each lever is off or at one of its steps, in any mix.

A lever's *position* is 0 if it is off, and else counts its steps from the mildest. Packages are
numbered from 0, which is none, with the first lever varying fastest. The steps of all the levers
are numbered together from 1, and 0 stands for no step. Tiers are the steps of a single lever, and
then a package, a position and a step all have the same number.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.compiled.tracing import Value


def combined(reductions: Iterable[Value]) -> Value:
    """Return the share that measures prevent together, as what each lets through multiplies."""
    total: Value = 0.0
    for reduction in reductions:
        total = total + reduction - total * reduction
    return total


class Packages:
    """The packages of levers that have these `counts` of steps.

    positions, steps: packages by levers.
    strides: by lever, what one position more adds to a package's number.
    spans: by lever, the numbers of its steps.
    alone: by step, the package that has only that.
    neighbours: for each package, all those that differ from it in one lever.
    """

    def __init__(self, counts: tuple[int, ...]) -> None:
        sizes, firsts = np.add(counts, 1), np.cumsum([0, *counts])
        self.counts, self.strides = counts, np.cumprod(sizes) // sizes
        numbers = np.arange(sizes.prod())[:, None]
        self.positions = numbers // self.strides % sizes
        self.steps = (self.positions + firsts[:-1]) * (self.positions > 0)
        self.spans = [
            range(first + 1, first + n + 1) for first, n in zip(firsts, counts, strict=False)
        ]
        self.alone = np.array(
            [
                0,
                *(
                    k * x
                    for n, x in zip(counts, self.strides, strict=True)
                    for k in range(1, n + 1)
                ),
            ]
        )
        moves = [
            ((own[:, None] + np.arange(1, size)) % size - own[:, None]) * stride
            for own, size, stride in zip(self.positions.T, sizes, self.strides, strict=True)
        ]
        self.neighbours = numbers + np.hstack(moves)

    def __len__(self) -> int:
        return len(self.positions)

    def steps_of(self, packages: Ints | int) -> list[int]:
        """Return the steps that any of these packages has."""
        return [step for step in np.unique(self.steps[packages]).tolist() if step]

    def has(self, packages: Ints | int, step: int) -> Flags:
        return np.asarray((self.steps[packages] == step).any(axis=-1))

    def totals(self, by_step: Floats) -> Floats:
        """Add up a quantity over each package's steps. Its last axis goes by step, from 0."""
        return np.asarray(by_step[..., self.steps].sum(axis=-1))

    def ladder(self, costs: Floats, effects: Floats) -> Ints:
        """Return packages from none to the strictest, each one step beyond the one before.

        Both arguments go by step. The lever that moves is the one with the lowest incremental
        cost-effectiveness ratio, so the ladder has every package on the efficient frontier, which
        is the lower convex hull of cost against effect.
        """
        positions, rungs = np.zeros(len(self.counts), np.int64), [0]

        def ratio(lever: int) -> float:
            now, higher = self.steps[rungs[-1], lever], self.spans[lever][positions[lever] :]
            gains = np.maximum(effects[higher] - effects[now], 1e-12)
            return float(np.min((costs[higher] - costs[now]) / gains, initial=np.inf))

        for _ in range(sum(self.counts)):
            positions[min(range(len(positions)), key=ratio)] += 1
            rungs.append(int(positions @ self.strides))
        return np.array(rungs)


@cache
def packages_of(counts: tuple[int, ...]) -> Packages:
    return Packages(counts)
