"""The tables of an outbreak scenario.

A key that is None by default stays out of the scenario's data, and so out of its digests.
"""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from epihedge.base.text import shown
from epihedge.models.fields import (
    DAYS,
    FRACTION,
    MAX_PEOPLE,
    PEOPLE,
    Amount,
    Date,
    Days,
    Fraction,
    Names,
    Number,
    Range,
    Table,
    Text,
    Uncertain,
    UncertainDays,
    UncertainFraction,
    UncertainPeople,
    ends_of,
    one_of,
    whole,
)
from epihedge.models.outbreak.history_entries import NameOrLevel
from epihedge.models.outbreak.oxford.codebook import checked_code
from epihedge.models.outbreak.rules import MAX_STAGES, R0_CHECK
from epihedge.models.outbreak.shares import group_people, start_people

_Severity = Annotated[float | Range, BeforeValidator(FRACTION.or_range)]
_Duration = Annotated[float | Range, BeforeValidator(DAYS.or_range)]
_People = Annotated[float, BeforeValidator(PEOPLE)]
_StartPeople = Annotated[Uncertain, BeforeValidator(start_people)]
_GroupPeople = Annotated[float, BeforeValidator(group_people)]
_OxfordLevel = Annotated[int, whole(1, 5)]
Stages = Annotated[int, whole(1, 10)]
MAX_MEASURES = 50
PRO_RATA = "pro rata"
DRIFT_MEMORY_DAYS = 120.0


def _ranks(value: Any) -> Any:
    if value == PRO_RATA:
        return ()
    if not isinstance(value, list | tuple) or not all(
        isinstance(name, str)
        for rank in value
        for name in (rank if isinstance(rank, list | tuple) else [rank])
    ):
        raise ValueError(
            f'is {shown(value)}, but must be "{PRO_RATA}" or a list of groups\' names. Names in a '
            'list of their own share the doses, as in ["elderly", ["adults", "children"]].'
        )
    return value


class Start(Table):
    """People on the day of the first decision. Everyone else is susceptible."""

    exposed: _StartPeople = 0.0
    infectious: _StartPeople = 0.0
    immune: _StartPeople = 0.0
    date: Date | None = None
    measure: NameOrLevel | None = None


class Seasonality(Table):
    """Transmission is multiplied by 1 + amplitude cos(2 pi (t - peak) / 365.25)."""

    amplitude: Fraction
    peak: Date


class Change(Table):
    """From `date` on, transmission is multiplied. The factor grows evenly in its logarithm."""

    date: Date
    transmission: Annotated[float | Range, BeforeValidator(Number(0.01, 100.0).or_range)]
    over_days: Annotated[float, BeforeValidator(Number(0.0, 1e6))] = 0.0


class Disease(Table):
    r0: Annotated[Uncertain, BeforeValidator(R0_CHECK.or_uncertain)]
    latent_days: UncertainDays
    infectious_days: UncertainDays
    latent_stages: Stages | None = None
    infectious_stages: Stages | None = None
    imports_per_day: UncertainPeople = 0.0
    immunity_days: UncertainDays | None = None
    drift_per_week: Fraction | None = None
    drift_memory_days: Days | None = None
    seasonality: Seasonality | None = None
    dispersion: Annotated[float | Range, BeforeValidator(Number(0.01, 1e6).or_range)] | None = None

    @property
    def is_overdispersed(self) -> bool:
        """Whether cases may differ more in whom they infect than the infectious stages imply."""
        return self.dispersion is not None and ends_of(self.dispersion)[0] < self.stages[1]

    @property
    def stages(self) -> tuple[int, int]:
        """The Erlang shapes of the latent and the infectious period."""
        return self.latent_stages or 1, self.infectious_stages or 1

    @property
    def drift_fades_in_days(self) -> float:
        """`drift_memory_days`, or its default."""
        return self.drift_memory_days or DRIFT_MEMORY_DAYS


class Schedule(Table):
    decisions: Annotated[int, whole(1, MAX_STAGES)]
    days_per_decision: Annotated[float, BeforeValidator(Number(0.01, 400.0))] = 7.0
    step_days: Days = 0.25
    discount_per_year: Fraction = 0.0
    after_horizon: Annotated[str, one_of("ignore", "uncontrolled")] = "ignore"
    after_horizon_days: Days = 730.0


class Vaccine(Table):
    doses_per_day: _People
    levels: Annotated[int, whole(1, 50)] = 1
    efficacy: UncertainFraction
    cost_per_dose: Amount
    from_day: Annotated[float | Range, BeforeValidator(Number().or_range)] = 0.0
    from_date: Date | None = None
    stock: _People | None = None
    uptake: Fraction | None = None
    reaches: Annotated[str, one_of("susceptible", "everyone")] | None = None
    days_to_protect: Annotated[float, BeforeValidator(Number(0.0, 365.0))] | None = None
    priority: Annotated[tuple[Text | tuple[Text, ...], ...], BeforeValidator(_ranks)] | None = None


class _Step(Table):
    name: Text
    reduction: UncertainFraction | None = None
    cost_per_day: Amount | None = None
    start_cost: Amount | None = None
    min_days: Amount | None = None
    cost_per_case: Amount | None = None
    capacity: _People | None = None
    extra_beds: _People | None = None
    further_reduction: dict[Text, Fraction] | None = None


class Measure(_Step):
    """A tier, or a step of a lever."""

    name: Text
    reduction: UncertainFraction
    cost_per_day: Amount


class LeverStep(Measure):
    """It is in force from `oxford_level` of the lever's policy in the Oxford tracker."""

    name: Text
    oxford_level: _OxfordLevel | None = None


class Lever(_Step):
    """It is on or off, with the keys of a measure, or else it has `steps` from the mildest up."""

    name: Text
    oxford_policy: Annotated[str, BeforeValidator(checked_code)] | None = None
    oxford_level: _OxfordLevel | None = None
    oxford_targeted: Annotated[str, one_of("ignored", "counted")] | None = None
    steps: Annotated[tuple[LeverStep, ...], Field(max_length=MAX_MEASURES)] | None = None


class _GroupOutcomes(Table):
    admissions_per_infection: _Severity | None = None
    stay_days: _Duration | None = None
    deaths_per_infection: _Severity | None = None
    qalys_per_death: Annotated[float, BeforeValidator(Number(0.0, 150.0))] | None = None
    qalys_per_infection: Annotated[float, BeforeValidator(Number(0.0, 150.0))] | None = None


class HealthOutcomes(_GroupOutcomes):
    """The delays are means, from turning infectious. These keys are the same for every group."""

    admission_delay_days: _Duration | None = None
    death_delay_days: _Duration | None = None
    icu_per_admission: _Severity | None = None
    icu_stay_days: _Duration | None = None


class Group(_GroupOutcomes):
    """People of an age, a place or both. What is left out is as in the rest of the scenario."""

    name: Text
    population: Annotated[int, whole(1, MAX_PEOPLE)]
    ages: Text | None = None
    susceptibility: Annotated[float, BeforeValidator(Number(0.0, 1000.0))] = 1.0
    exposed: _GroupPeople | None = None
    infectious: _GroupPeople | None = None
    immune: _GroupPeople | None = None
    cost_per_infection: Amount | None = None
    beds_per_infectious: Fraction | None = None
    uptake: Fraction | None = None
    reporting: Annotated[float, BeforeValidator(Number(0.001, 1000.0))] | None = None
    reported_as: Names | None = None


class Costs(Table):
    per_infection: Amount | None = None
    per_admission: Amount | None = None
    per_death: Amount | None = None
    per_qaly: Amount | None = None


class Hospital(Table):
    beds: _People
    icu_beds: _People | None = None
    beds_per_infectious: Fraction | None = None
    overflow_cost_per_day: Amount | None = None
    max_overflow_chance: Fraction | None = None


class GridSize(Table):
    """Nodes on each axis; the model chooses those that are left out."""

    susceptible: Annotated[int, whole(2, 10_000)] | None = None
    infected: Annotated[int, whole(3, 10_000)] | None = None
    exposed_share: Annotated[int, whole(2, 1000)] | None = None
    transmission: Annotated[int, whole(3, 200)] | None = None
    effect: Annotated[int, whole(2, 20)] | None = None
    packages: Annotated[int, whole(2, 20_000)] | None = None


class Draws(Table):
    """Joint draws, one to a row. A key whose value is "draws" reads the column of its name."""

    columns: tuple[Text, ...]
    rows: tuple[tuple[Amount, ...], ...] = Field(min_length=1, max_length=20_000)
