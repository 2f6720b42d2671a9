"""A scenario's [fit]: what the fit that wrote it assumed, and what it warned of."""

from collections.abc import Iterator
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
from epihedge.models.levers import JOINER, package_name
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
    """The periods and `reductions` (by step) are those that the scenario's r0 goes with.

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
    def in_force(self) -> list[str]:
        """The names of the steps that were in force in the window. A tier's may have a plus."""
        if not self.measure:
            return []
        return [self.measure] if self.measure in self.reductions else self.measure.split(JOINER)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reports could not tell, in sentences."""
        measure = " ".join(
            f'The measure "{name}" was in force, and prevented '
            f"{_written(self.reductions.get(name, 0.0), 100, '%')} of transmission."
            for name in self.in_force
        )
        share = "Every infection was reported"
        if self.reported_share not in (None, 1.0):
            share = f"{_written(self.reported_share or 1.0, 100, '%')} of infections were reported"
        delay = f"{self.delay_days:g} day{'' if self.delay_days == 1 else 's'} after"
        return (
            f"Transmission was steady from {self.window}, the window of the fit.",
            measure or "No measure was in force.",
            f"{share}, {delay if self.delay_days else 'on the day of'} turning infectious.",
            f"People are exposed for {_written(self.latent_days)} days, and then infectious for "
            f"{_written(self.infectious_days)} days.",
        )


def _tables(holder: dict[str, Any], key: str) -> list[dict[str, Any]]:
    entries = holder.get(key)
    return [x for x in entries if isinstance(x, dict)] if isinstance(entries, list) else []


def step_tables(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the table of each step in a scenario's data, which may be faulty."""

    def name(table: dict[str, Any]) -> str:
        return " ".join(str(table.get("name")).split())

    yield from ((name(tier), tier) for tier in _tables(data, "measures"))
    for lever in _tables(data, "levers"):
        steps = _tables(lever, "steps")
        yield from ((package_name({name(lever): name(step)}), step) for step in steps)
        if not steps:
            yield name(lever), lever


def rename_in_fit(data: dict[str, Any], old_names: list[str]) -> None:
    """Give [fit] the names that the steps have since an override, in place of these."""
    record, names = data.get("fit"), [name for name, _ in step_tables(data)]
    if not isinstance(record, dict) or len(names) != len(old_names):
        return
    renamed = dict(zip(old_names, names, strict=True))
    if isinstance(measure := record.get("measure"), str):
        parts = [measure] if measure in renamed else measure.split(JOINER)
        record["measure"] = JOINER.join(renamed.get(name, name) for name in parts)
    if isinstance(reductions := record.get("reductions"), dict):
        record["reductions"] = {renamed.get(name, name): x for name, x in reductions.items()}
