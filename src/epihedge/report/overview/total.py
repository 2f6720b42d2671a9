"""The sum over the places. Their draws are added, so its interval has their common errors."""

import datetime as dt
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from pydantic import BaseModel

from epihedge.base.arrays import Floats
from epihedge.report.overview.rows import PAST_WEEKS, known
from epihedge.tracking import Estimate, Tracked

_THINNING = 2


class Share(BaseModel):
    """A place's part of the total: its past `weeks`, and by kind its draws for weeks 0 to 4."""

    weeks: list[float | None]
    is_counted: bool  # whether the last of them was, and is not filled in
    draws: dict[str, list[list[int]]]

    @classmethod
    def of(cls, tracked: Tracked, last_day: dt.date) -> "Share":
        kinds = (x for x in tracked.kinds if x in (tracked.kinds[0], "in_hospital"))
        drawn = {kind: tracked.joint_draws(kind, last_day)[:, ::_THINNING] for kind in kinds}
        # A signal's forecast ends sooner if the place is late, and its first weeks still serve.
        whole = {kind: x[~np.isnan(x[:, 0]).cumsum().astype(bool)] for kind, x in drawn.items()}
        return cls(
            weeks=known(tracked.weeks_to(last_day, PAST_WEEKS)),
            is_counted=abs((last_day - tracked.date).days) <= 3
            and bool(tracked.counted_weeks(1)[0] >= 0),
            draws={kind: np.rint(x).astype(np.int64).tolist() for kind, x in whole.items()},
        )


@dataclass(eq=False)
class Total:
    """The sum for the weeks around `date`, of the `places` that have a forecast for them all."""

    date: dt.date
    places: list[str] = field(default_factory=list)
    weeks: Floats = field(default_factory=lambda: np.zeros(PAST_WEEKS))
    is_counted: bool = True
    _draws: dict[str, Floats] = field(default_factory=dict)

    def add(self, place: str, share: Share) -> None:
        if len(next(iter(share.draws.values()))) < 5:
            return
        own = {kind: np.array(draws, float) for kind, draws in share.draws.items() if draws}
        sums = {kind: 0.0 * x for kind, x in own.items()} if not self.places else self._draws
        self._draws = {
            kind: x[: len(own[kind])] + own[kind][: len(x)]
            for kind, x in sums.items()
            if kind in own
        }
        # Whole numbers add up alike in any order.
        self.weeks = self.weeks + np.rint(np.array(share.weeks, float))
        self.is_counted &= share.is_counted
        self.places.append(place)

    def _estimates(self, kind: str) -> list[Estimate]:
        return [Estimate.of(week) for week in self._draws.get(kind, ())]

    @property
    def ahead(self) -> list[Estimate]:
        """The main series in each of the next four weeks."""
        return self._estimates(next(iter(self._draws), ""))[1:]

    @property
    def in_hospital(self) -> list[Estimate]:
        """The people in hospital now and in the weeks ahead, if every place counts them."""
        return self._estimates("in_hospital")

    def summary(self) -> dict[str, Any]:
        return {
            "date": self.date.isoformat(),
            "places": len(self.places),
            "last_week": known(self.weeks)[-1],
            "forecast": [asdict(week) for week in self.ahead],
            "in_hospital": [asdict(week) for week in self.in_hospital],
        }
