"""The steps at the margin of a package: what one step less or one more of each lever would be."""

from typing import NamedTuple

from epihedge.dynamics.packages import Packages


class Margin(NamedTuple):
    """A step that is in a package or next to it, and that package `without` and `including` it."""

    lever: int
    step: int
    without: int
    including: int


def margins_of(packages: Packages, package: int) -> list[Margin]:
    found = []
    for lever, span in enumerate(packages.spans):
        position, stride = int(packages.positions[package, lever]), int(packages.strides[lever])
        if position:
            found.append(Margin(lever, span[position - 1], package - stride, package))
        if position < len(span):
            found.append(Margin(lever, span[position], package, package + stride))
    return found
