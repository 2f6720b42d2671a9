"""How today's measure depends on one assumption, as plain results."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

Accuracy: TypeAlias = Literal["confirmed", "estimated", "rough"]


class Boundary(NamedTuple):
    """Beyond the value `at`, the advised measure is `measure`.

    It is "confirmed" if the full plan, made again 10% beyond it, gave other advice. It is
    "estimated" if the margin there is larger than the errors of a smaller grid and of the tracker's
    draws, and "rough" if it is not.
    """

    at: float
    measure: int
    accuracy: Accuracy


@dataclass(frozen=True)
class Sensitivity:
    """Today's measure holds while `key`, set to one number, lies between `below` and `above`.

    value: the scenario's. That of a range is its median, given the reports if it `is_learned`.
    likely: the 95% range, on the same terms, or None if the key is one number.
    tried: the least and the most that it was set to. Nothing is claimed beyond them.
    evppi: the expected value of partial perfect information about a range: how much less today's
        choice of measure would cost, on average, if the key were known first.
    note: why a threshold is missing or rough, if that needs saying.
    """

    key: str
    meaning: str
    value: float
    likely: tuple[float, float] | None
    is_learned: bool
    tried: tuple[float, float]
    below: Boundary | None
    above: Boundary | None
    evppi: float | None
    note: str | None = None

    def distance_to(self, boundary: Boundary | None) -> float:
        """Return the logarithm of the factor that takes the value to one of its boundaries.

        It is 0 if the value is beyond it. To know a range's median can itself change the advice.
        """
        if boundary is None:
            return math.inf
        return max(math.log(boundary.at / self.value) * (-1 if boundary is self.below else 1), 0.0)

    @property
    def nearest(self) -> Boundary | None:
        return min(self.below, self.above, key=self.distance_to)

    @property
    def distance(self) -> float:
        return self.distance_to(self.nearest)

    def summary(self) -> dict[str, Any]:
        """Return an entry of `sensitivity` in `brief --json`."""
        sides = {"below": self.below, "above": self.above}
        return {
            "key": self.key,
            "value": self.value,
            **{f"changes_{side}": found and found.at for side, found in sides.items()},
            "evppi": self.evppi,
            **{f"measure_{side}": found and found.measure for side, found in sides.items()},
            **{f"accuracy_{side}": found and found.accuracy for side, found in sides.items()},
            "least_tried": self.tried[0],
            "most_tried": self.tried[1],
            "note": self.note,
        }
