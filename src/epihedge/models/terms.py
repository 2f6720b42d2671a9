"""The terms that a model's results are told in: its actions, money and calendar."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from epihedge.base.text import counted, rounded, short_date
from epihedge.dynamics.actions import Action, Control
from epihedge.models.levers import Levers

__all__ = ["Action", "Control", "Terms", "last_doses"]


def last_doses(count: float) -> str:
    """Word an order that the stock, or the people who can take a dose, cut short."""
    return f"give the last {counted(count, 'dose')}"


@dataclass(frozen=True)
class Terms:
    """What a model or scenario lacks is None. `omissions` say what the model leaves out."""

    controls: tuple[Control, ...]
    dose_price: float | None = None
    currency: str | None = None
    days_per_stage: float | None = None
    start_date: datetime.date | None = None
    beds: float | None = None
    beds_per_infectious: float = 0.0
    report_delay_days: float = 0.0
    report_doubt: str = ""  # why simulated reports may not be on the scale of the real ones
    reported: str = "cases"
    life_price: float = 0.0  # of a death, with the QALYs that it takes
    qaly_price: float = 0.0
    spent_on: str = "control"
    omissions: tuple[str, ...] = ()
    has_ward: bool = False  # whether beds follow admissions and stays, and not the infectious
    signals: tuple[str, ...] = ()  # the kinds that a simulation shows beside the reports
    extra_beds: tuple[float, ...] = ()  # by level of the measure
    season_start: datetime.date | None = None  # of a plan without dates, which serves any year
    levers: Levers | None = None

    @property
    def has_packages(self) -> bool:
        """Whether the measures are mixes of [[levers]], and not tiers."""
        return self.levers is not None and not self.levers.are_tiers

    def lever_summary(self, measure: int) -> dict[str, Any]:
        """Return what JSON has beside the number of a package. A tier needs nothing."""
        return (
            {"levers": self.levers.settings(measure)} if self.levers and self.has_packages else {}
        )

    def beds_under(self, level: int) -> float | None:
        """Return the beds that there are under a level of the measure."""
        return (
            self.beds + self.extra_beds[level]
            if self.beds is not None and self.extra_beds
            else self.beds
        )

    @property
    def lead(self) -> Control:
        """The last control. Trigger rules switch it, and they run the others as campaigns."""
        return self.controls[-1]

    @property
    def offered(self) -> list[Control]:
        """The controls that leave a choice, in the order that they are told: the lead first."""
        return [control for control in reversed(self.controls) if control.top_level]

    def in_words(self, action: Action, controls: Iterable[Control]) -> str:
        """Name an action by the levels of some controls."""
        parts = []
        for control in controls:
            level = getattr(action, control.name)
            label = f"{control.name}: " if level and control is not self.lead else ""
            parts.append(label + control.levels[level])
        return "; ".join(parts) or "nothing"

    @property
    def time_unit(self) -> str:
        return "days" if self.days_per_stage else "stages"

    def money(self, amount: float) -> str:
        return f"{rounded(amount)} {self.currency}" if self.currency else rounded(amount)

    def day(self, stage: int) -> float | None:
        """Return the days from the first decision to the start of a stage."""
        return stage * self.days_per_stage if self.days_per_stage else None

    def date(self, stage: int) -> datetime.date | None:
        day = self.day(stage)
        if self.start_date is None or day is None:
            return None
        return self.start_date + datetime.timedelta(math.floor(day + 1e-9))

    def stages_in(self, days: int) -> int:
        """Return how many whole stages pass in these days."""
        return math.floor(days / (self.days_per_stage or 1.0) + 1e-9)

    def when(self, stage: int) -> str:
        """Name the start of a stage: "2 Mar 2020", "day 14" or "decision 3"."""
        if date := self.date(stage):
            return short_date(date)
        day = self.day(stage)
        return f"decision {stage + 1}" if day is None else f"day {day:,.6g}"
