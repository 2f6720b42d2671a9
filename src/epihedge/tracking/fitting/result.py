"""What a fit found."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from epihedge.base.files import PathLike, require_new_file, write_atomically
from epihedge.models.outbreak.reports import with_file_moved
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import Uncertainty
from epihedge.tracking.estimates import Estimate

_FROM_SCENARIO = Estimate(math.nan, math.nan, math.nan)
_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Fit:
    """A scenario fitted to a window of reports.

    `r` is the reproduction number in the window, under the measure and the immunity of that time;
    `r0` is its value with neither. Both rest on `generation_days`, which follows from the base's
    periods. `curve` has each period's `date`, `days` and `cases`, and the
    `median`, `low` and `high` (90%) that the model expects of it, given the reports before.
    `forecast` has the same for each of the next two weeks, if transmission stays as it was.
    """

    growth_per_day: Estimate
    r: Estimate
    r0: Estimate
    exposed: Estimate
    infectious: Estimate
    immune: Estimate
    window: str
    weekday_effects: bool
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    scenario: OutbreakScenario = field(repr=False)
    scenario_text: str = field(repr=False)
    curve: pd.DataFrame = field(repr=False)
    forecast: pd.DataFrame = field(repr=False)
    generation_days: Estimate = _FROM_SCENARIO

    def __post_init__(self) -> None:
        if self.generation_days is _FROM_SCENARIO:
            uncertainty = Uncertainty(self.scenario)
            days = uncertainty.generation_days(uncertainty.stratified(_DRAWS))
            object.__setattr__(self, "generation_days", Estimate.of(days))

    @property
    def doubling_days(self) -> Estimate | None:
        """None unless the whole interval of the growth rate is above zero."""
        rate = self.growth_per_day
        return _days_to_double(rate.median, rate.high, rate.low) if rate.low > 0.0 else None

    @property
    def halving_days(self) -> Estimate | None:
        """None unless the whole interval of the growth rate is below zero."""
        rate = self.growth_per_day
        return _days_to_double(-rate.median, -rate.low, -rate.high) if rate.high < 0.0 else None

    def describe(self) -> str:
        """Return the figures as lines of text."""
        trend = ("Trend", "flat: the reports show neither growth nor decline for sure")
        if self.doubling_days or self.halving_days:
            name = "Doubling" if self.doubling_days else "Halving"
            trend = (f"{name} time, days", str(self.doubling_days or self.halving_days))
        today = f"on {self.scenario.start.date}" if self.scenario.start.date else "at the end"
        weeks = self.forecast[["median", "low", "high"]].to_numpy()
        lines: list[tuple[str, object]] = [
            ("Growth per day", self.growth_per_day),
            trend,
            ("R in the window", self.r),
            ("r0 (no measures, no immunity)", self.r0),
            (
                "Generation time, days",
                f"{self.generation_days.brief()}, assumed; R and r0 rest on it",
            ),
            (f"Exposed {today}", self.exposed),
            (f"Infectious {today}", self.infectious),
            (f"Immune {today}", self.immune),
            *((f"Reports in week {n} ahead", Estimate(*week)) for n, week in enumerate(weeks, 1)),
        ]
        table = "".join(f"\n  {label:<31}{value}" for label, value in lines)
        caveat = "The weeks ahead assume that transmission stays as it was. It often does not."
        return f"Fit to {self.window}: median (90% interval){table}\n{caveat}"

    def summary(self) -> dict[str, Any]:
        """Return the figures as plain data, fit for JSON."""
        names = ("growth_per_day", "r", "r0", "generation_days", "doubling_days", "halving_days")
        estimates = {
            name: getattr(self, name) for name in (*names, "exposed", "infectious", "immune")
        }
        date = self.scenario.start.date
        return {
            **{name: asdict(value) if value else None for name, value in estimates.items()},
            "start_date": date.isoformat() if date else None,
            "forecast": self.forecast[["median", "low", "high"]].to_dict("records"),
            "weekday_effects": self.weekday_effects,
            "converged": self.converged,
            "assumptions": list(self.scenario.fit.assumptions if self.scenario.fit else ()),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the scenario as commented TOML, with reports.file as seen from its new folder."""
        require_new_file(path, overwrite=overwrite)
        write_atomically(path, text_in(self, Path(path).parent))
        return Path(path)


def _days_to_double(*rates_per_day: float) -> Estimate:
    return Estimate(*(math.log(2.0) / rate for rate in rates_per_day))


def text_in(fit: Fit, folder: Path) -> str:
    """Return the fitted scenario's TOML, with reports.file as seen from `folder`."""
    text, reports = fit.scenario_text, fit.scenario.reports
    if reports and reports.file:
        return with_file_moved(text, reports.file, fit.scenario.beside("."), folder)
    return text
