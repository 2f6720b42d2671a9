"""A scenario's [fit]: what the fit that wrote it assumed, and what it warned of."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from epihedge.models.fields import (
    MAX_AMOUNT,
    MAX_PEOPLE,
    Amount,
    Date,
    Number,
    Range,
    Table,
    Text,
    Uncertain,
    UncertainDays,
    UncertainFraction,
    UncertainPeople,
    whole,
)
from epihedge.models.outbreak.tables import Stages

SHARE_REPORTED = Number(1e-6, 1.0)
DELAY_DAYS = Number(0.0, 60.0)
MAX_WARNINGS = 100
MOST_PREVENTED = 0.99
PERIODS = ("disease.latent_days", "disease.infectious_days")

_SignedDays = Annotated[float, BeforeValidator(Number(-MAX_AMOUNT, MAX_AMOUNT))]


def _written(value: Uncertain, scale: float = 1.0, unit: str = "") -> str:
    if isinstance(value, Range) and value.low < value.high:
        return f"{scale * value.low:g}{unit} to {scale * value.high:g}{unit}"
    if isinstance(value, str):
        return "an uncertain share" if unit else "an uncertain number of"
    return f"{scale * (value.low if isinstance(value, Range) else value):g}{unit}"


class FitRecord(Table):
    """The periods and `reductions` (by measure) are those that the scenario's r0 goes with.

    They are kept as they were given, so that a refit draws from the same ranges. `immune` is the
    start.immune that the first fit was given, as of `immune_date`; `immune_cases` are the cases
    since `first_report` that count beside it. `horizon_days` and `vaccine_from_day` count from
    start.date, unrounded.
    """

    window: Text
    population: Annotated[int, whole(1, MAX_PEOPLE)] | None = None
    measure: Text | None = None
    reported_share: Annotated[float | Range, BeforeValidator(SHARE_REPORTED.or_range)] | None = None
    delay_days: Annotated[float, BeforeValidator(DELAY_DAYS)] = 0.0
    latent_days: UncertainDays
    infectious_days: UncertainDays
    latent_stages: Stages | None = None
    infectious_stages: Stages | None = None
    immunity_days: UncertainDays | None = None
    reductions: dict[str, UncertainFraction] = Field(default_factory=dict)
    immune: UncertainPeople | None = None
    immune_date: Date | None = None
    immune_cases: Amount = 0.0
    first_report: Date | None = None
    horizon_days: _SignedDays | None = None
    vaccine_from_day: _SignedDays | None = None
    warnings: tuple[Text, ...] = Field(default=(), max_length=MAX_WARNINGS)

    @property
    def reduction(self) -> Uncertain:
        """That of the measure in force in the window."""
        return self.reductions.get(self.measure, 0.0) if self.measure else 0.0

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reports could not tell, in sentences."""
        measure = "No measure was in force."
        if self.measure:
            measure = (
                f'The measure "{self.measure}" was in force, and prevented '
                f"{_written(self.reduction, 100, '%')} of transmission."
            )
        share = "Every infection was reported"
        if self.reported_share not in (None, 1.0):
            share = f"{_written(self.reported_share or 1.0, 100, '%')} of infections were reported"
        delay = f"{self.delay_days:g} day{'' if self.delay_days == 1 else 's'} after"
        return (
            f"Transmission was steady from {self.window}, the window of the fit.",
            measure,
            f"{share}, {delay if self.delay_days else 'on the day of'} turning infectious.",
            f"People are exposed for {_written(self.latent_days)} days, and then infectious for "
            f"{_written(self.infectious_days)} days.",
        )


def rename_in_fit(data: dict[str, Any], key: str, value: Any) -> None:
    """If an override is about to rename a measure, rename it in [fit] too."""
    record, tiers = data.get("fit"), data.get("measures")
    if not (isinstance(record, dict) and isinstance(tiers, list) and isinstance(value, str)):
        return
    names = [tier.get("name") if isinstance(tier, dict) else None for tier in tiers]
    by_key = {f"measures.{name}.name": name for name in names}
    by_key |= {f"measures.{level}.name": name for level, name in enumerate(names, start=1)}
    if isinstance(old := by_key.get(key), str):
        new = " ".join(value.split())
        if record.get("measure") == old:
            record["measure"] = new
        if isinstance(reductions := record.get("reductions"), dict) and old in reductions:
            reductions[new] = reductions.pop(old)
