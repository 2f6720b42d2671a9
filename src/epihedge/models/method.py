"""The [method] table, the same for every model."""

import math
from collections.abc import Iterator
from typing import Annotated

from pydantic import BeforeValidator

from epihedge.models.fields import Fraction, Lookup, Number, Table, one_of, whole

Ambiguity = Annotated[str, one_of("draws", "moment", "none", "l1", "worst-infectious")]


class Method(Table):
    """How to plan. Keys that the chosen ambiguity or solver does not use have no effect."""

    ambiguity: Ambiguity = "draws"
    caution: Fraction = 0.5
    draws: Annotated[int, whole(1, 1000)] = 16
    delta: Fraction = 0.05
    penalty: Annotated[float, BeforeValidator(Number(0.0, math.inf))] = math.inf
    support: Annotated[str, one_of("successors", "grid")] = "successors"
    bounds: Annotated[str, one_of("exact", "linear")] = "exact"
    radius: Annotated[float, BeforeValidator(Number(0.0, 2.0))] = 0.5
    backup: Annotated[str, one_of("greedy", "unary", "mccormick")] = "greedy"
    solver: Annotated[str, one_of("dp", "rtdp")] = "dp"
    iterations: Annotated[int, whole(1, 10_000_000)] = 2000
    tolerance: Fraction = 0.001
    memory_gb: Annotated[float, BeforeValidator(Number(0.0, 1e6, above_least=True))] | None = None


def method_conflicts(get: Lookup) -> Iterator[str]:
    backup, ambiguity = get("method.backup"), get("method.ambiguity")
    is_linear, is_hard = get("method.bounds") == "linear", get("method.penalty") == math.inf
    if backup != "greedy" and ambiguity != "moment":
        yield (
            f'method.backup is "{backup}", but the MIPs solve only the moment set, and '
            f'method.ambiguity is "{ambiguity}". Use backup = "greedy", which is exact, or '
            'ambiguity = "moment" with bounds = "linear" and a finite penalty.'
        )
    elif backup != "greedy" and not is_linear:
        yield (
            f'method.backup is "{backup}", but a MIP needs bounds that are linear in the action, '
            'and method.bounds is "exact". Use backup = "greedy", which is exact, or '
            'bounds = "linear" with a finite penalty.'
        )
    elif ambiguity == "moment" and is_linear and is_hard:
        yield (
            'method.bounds is "linear", but method.penalty is infinite, and fitted bounds can '
            "admit no distribution. Set a finite penalty (the paper has 1000), or use bounds = "
            '"exact".'
        )
