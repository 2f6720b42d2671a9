"""The keys of a scenario for the paper's model."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from epihedge.base.text import shown
from epihedge.models.fields import (
    FRACTION,
    MAX_PEOPLE,
    Amount,
    Fraction,
    Lookup,
    Text,
    one_of,
    whole,
)
from epihedge.models.method import Ambiguity, Method
from epihedge.models.scenario import Scenario
from epihedge.models.strategies import UserStrategies, faulty_strategies

_COARSE_Y = 30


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


def _faulty_strategies(get: Lookup) -> Iterator[str]:
    if get("strategies.#"):
        top_levels = {"vaccination": get("L"), "measure": get("M")}
        yield from faulty_strategies(get, get("N"), get("T") - 1, top_levels)


class PaperMethod(Method):
    ambiguity: Ambiguity = "moment"


class PaperScenario(Scenario):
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

    rules = (_faulty_strategies,)
    presets = ("paper",)

    def coarser_grid(self) -> dict[str, Any]:
        return {"Y": min(self.Y, _COARSE_Y)}

    def meanings(self) -> dict[str, str]:
        return {
            "N": "People",
            "Y": "Grid cells on each axis",
            "T": "Stages, one more than the decisions",
            "L": "Levels of vaccination",
            "M": "Levels of measures",
            "start": "Susceptible, exposed and infectious shares at the start",
            "mu_beta": "Transmission per stage",
            "l_C": "Rate of onset per stage",
            "l_D": "Rate of recovery per stage",
            "alpha_0": "Cut in contacts at the top level",
            "Q": "Cost of a vaccination",
            "k_R": "Cost of a level of measures for a stage",
            "W": "Cost of an infectious person for a stage",
            "discount": "Discount factor per stage",
            "boundary": "States beyond the population",
        }
