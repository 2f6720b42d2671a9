"""The keys of a scenario for the paper's model."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator

from epihedge.base.text import shown
from epihedge.models.fields import (
    FRACTION,
    MAX_PEOPLE,
    Amount,
    Fraction,
    Lookup,
    Table,
    Text,
    one_of,
    whole,
)
from epihedge.models.method import Ambiguity, Method, method_conflicts
from epihedge.models.strategies import UserStrategies, faulty_paper_strategies


def _shares(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError(
            f"is {shown(value)}, but must be the susceptible, exposed and infectious shares. "
            "Write three, as in [0.7, 0.1, 0.2]."
        )
    try:
        shares = tuple(FRACTION(share) for share in value)
    except ValueError as error:
        raise ValueError(f"has a share that {error}") from None
    if sum(shares) > 1.0 + 1e-9:
        raise ValueError(
            f"is {shown(value)}, which is more people than the population. "
            "Lower the shares until they sum to 1 or less."
        )
    return shares


class PaperMethod(Method):
    ambiguity: Ambiguity = "moment"


class PaperScenario(Table):
    """The paper's symbols. `T` counts stages, so there are T - 1 decisions."""

    model: Literal["paper"]
    name: Text = "The paper's model"
    N: Annotated[int, whole(1, MAX_PEOPLE)]
    Y: Annotated[int, whole(1, 2000)]
    T: Annotated[int, whole(2, 5000)] = 12
    L: Annotated[int, whole(0, 100)] = 5
    M: Annotated[int, whole(0, 100)] = 5
    start: Annotated[tuple[float, float, float], BeforeValidator(_shares)]
    mu_beta: Amount
    l_C: Amount
    l_D: Amount
    alpha_0: Fraction
    Q: Amount
    k_R: Amount
    W: Amount
    discount: Fraction = 0.95
    boundary: Annotated[str, one_of("extend", "absorb")] = "extend"
    method: PaperMethod = PaperMethod()
    strategies: UserStrategies = ()
    sources: dict[str, Text] = {}  # noqa: RUF012 (pydantic copies it)

    rules: ClassVar[tuple[Callable[[Lookup], Iterator[str]], ...]] = (
        method_conflicts,
        faulty_paper_strategies,
    )
