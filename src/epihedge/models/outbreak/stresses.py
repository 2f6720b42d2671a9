"""Outbreaks that break their scenario's assumptions."""

from collections.abc import Iterator

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.model import Stress
from epihedge.models.outbreak.uncertainty import R0, Uncertainty
from epihedge.models.outbreak.world import Departures
from epihedge.models.protocols import Discretised
from epihedge.models.seir import WEAKER

_DRAWS_FOR_RANGES = 4000
_FASTER = 1.2
_OF_REPORTS = {
    "misjudged state": (
        "The share of infections that is reported is half of what was assumed.",
        Departures(share_factor=0.5),
    ),
    "uneven reports": (
        "Reports swing with the weekday, from 42% below the mean to 30% above, and the share "
        "reported doubles by the last decision.",
        Departures(weekday_swing=0.3, last_share_factor=2.0),
    ),
    "later reports": (
        "Reports come 5 days later than was assumed.",
        Departures(extra_delay_days=5.0),
    ),
}
_VARIANT = (
    "A third of the way through, an unannounced variant raises transmission by 50% over six weeks.",
    Departures(variant_factor=1.5),
)


def beyond_the_ranges(
    model: Discretised, parameters: Floats, uncertainty: Uncertainty
) -> Iterator[Stress]:
    reductions = uncertainty.reductions
    spread = model.fresh_draws(_DRAWS_FOR_RANGES, np.random.default_rng(0))
    faster = parameters.copy()
    faster[:, R0] = _FASTER * np.quantile(spread[:, R0], 0.975)
    days = np.median(uncertainty.generation_days(faster))
    text = (
        f"r0 is {faster[0, R0]:.3g}, {_FASTER - 1:.0%} above the top of what was assumed. The "
        f"generation time stays at {days:.1f} days."
    )
    yield Stress("faster spread", text, model, faster)
    if model.terms.lead.top_level:
        weaker = parameters.copy()
        weaker[:, reductions] = WEAKER * np.quantile(spread[:, reductions], 0.025, axis=0)
        text = f"Every measure prevents {1 - WEAKER:.0%} less than the bottom of what was assumed."
        yield Stress("weaker measures", text, model, weaker)


def unforeseen(model: Discretised, parameters: Floats) -> Iterator[Stress]:
    """Only a world with reports can misreport, and only one that is learned can change."""
    worlds = dict(_OF_REPORTS) if model.has_reports else {}
    if model.learns:
        worlds["new variant"] = _VARIANT
    for name, (text, departures) in worlds.items():
        yield Stress(name, text, model, parameters, departures=departures._asdict())
