"""The names of levers, of their steps and of the packages that they make.

`dynamics.packages` has the numbering. This file needs no NumPy, so that a scenario's faults show
before that has loaded.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import Any, Self, TypeAlias, TypeVar

from epihedge.models.fields import Lookup

Part = TypeVar("Part")

JOINER = " + "
# A step's name or number, True for a lever without steps, and False or None for one that is off.
Setting: TypeAlias = bool | int | str | None


def package_name(settings: Mapping[str, Setting]) -> str:
    """Name a package by its levers that are on, as in "masks + schools: closed"."""
    on = {name: step for name, step in settings.items() if step}
    return JOINER.join(name if step is True else f"{name}: {step}" for name, step in on.items())


def number_named(name: str, names: Sequence[str]) -> int | None:
    """Return the place of a measure among `names`, from 1. A package's levers have any order."""
    if name in names:
        return names.index(name) + 1
    parts = sorted(name.split(JOINER))
    return next((k for k, x in enumerate(names, 1) if sorted(x.split(JOINER)) == parts), None)


def name_of_table(value: Any) -> Any:
    """Let a table of levers, such as { masks = true }, stand for the name of its package."""
    return (package_name(value) or 0) if isinstance(value, Mapping) else value


@dataclass(frozen=True)
class Levers:
    """Each lever's name, and those of its `steps`. One that is only on or off has none.

    The tiers of [[measures]] are the steps of one lever, which is called "measure".
    """

    names: tuple[str, ...]
    steps: tuple[tuple[str, ...], ...]
    are_tiers: bool = False

    @classmethod
    def of(cls, get: Lookup) -> Self:
        def names(key: str) -> tuple[str, ...]:
            return tuple(get(f"{key}.{k}.name") for k in range(1, (get(f"{key}.#") or 0) + 1))

        if not (levers := names("levers")):
            return cls(("measure",), (names("measures"),), are_tiers=True)
        return cls(levers, tuple(names(f"levers.{k + 1}.steps") for k in range(len(levers))))

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of each lever's steps."""
        return tuple(len(steps) or int(not self.are_tiers) for steps in self.steps)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The key of each step's table in the scenario."""
        if self.are_tiers:
            return tuple(f"measures.{k + 1}" for k in range(self.counts[0]))
        return tuple(
            f"levers.{lever}" + f".steps.{k + 1}" * bool(steps)
            for lever, steps in enumerate(self.steps, start=1)
            for k in range(len(steps) or 1)
        )

    @cached_property
    def step_names(self) -> tuple[str, ...]:
        if self.are_tiers:
            return self.steps[0]
        pairs = zip(self.names, self.steps, strict=True)
        return tuple(package_name({name: x}) for name, steps in pairs for x in steps or (True,))

    @cached_property
    def package_names(self) -> tuple[str, ...]:
        """By number, from 1."""
        return tuple(map(JOINER.join, self.by_package(self.step_names)))[1:]

    def by_package(self, by_step: Iterable[Part]) -> Iterator[tuple[Part, ...]]:
        """Yield, for each package from 0, what belongs to its steps."""
        parts = iter(by_step)
        choices = [[(), *((next(parts),) for _ in range(count))] for count in self.counts]
        return (sum(each[::-1], ()) for each in product(*choices[::-1]))

    def keys_in(self, package: int) -> list[str]:
        """Return the keys of a package's steps."""
        return [*next(islice(self.by_package(self.keys), package, None))]

    def keys_beside(self, key: str) -> list[str]:
        """Return the keys of all the steps of the lever that has this one."""
        if not (self.are_tiers or ".steps." in key):
            return [key]
        return [x for x in self.keys if x.rpartition(".")[0] == key.rpartition(".")[0]]

    def positions(self, package: int) -> list[int]:
        found = []
        for count in self.counts:
            package, position = divmod(package, count + 1)
            found.append(position)
        return found

    def settings(self, package: int) -> dict[str, bool | str | None]:
        """Map each lever to its step's name, to True if it has no steps, or to None if off."""
        parts = zip(self.names, self.steps, self.positions(package), strict=True)
        return {name: (None, *(steps or (True,)))[position] for name, steps, position in parts}

    def position(self, lever: str, setting: Setting) -> int | None:
        """Return None if the lever has no such setting. True suits only a lever of one step."""
        steps, count = self.steps[(place := self.names.index(lever))], self.counts[place]
        if isinstance(setting, str):
            return steps.index(setting) + 1 if setting in steps else None
        if setting is True:
            return 1 if count == 1 else None
        return int(setting or 0) if (setting or 0) <= count else None

    def changed(self, package: int, settings: Mapping[str, Setting]) -> int:
        """Return the package with these settings, in which the other levers carry on."""
        positions, number = dict(zip(self.names, self.positions(package), strict=True)), 0
        positions |= {name: self.position(name, each) or 0 for name, each in settings.items()}
        for position, count in zip([*positions.values()][::-1], self.counts[::-1], strict=True):
            number = number * (count + 1) + position
        return number

    def number(self, measure: int | str) -> int:
        """Return the number of a package that is given by that or by its name."""
        if isinstance(measure, int):
            return measure
        found = number_named(measure, self.package_names)
        assert found is not None
        return found
