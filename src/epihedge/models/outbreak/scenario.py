"""The keys of an outbreak scenario. It is data, and `adapter` has what is computed from it."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PrivateAttr

from epihedge.base.diagnostics import Diagnostic, Key, joined
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.models.fields import MAX_PEOPLE, Range, Text, Uncertain, ends_of, whole
from epihedge.models.levers import Levers
from epihedge.models.method import Method
from epihedge.models.outbreak import shares
from epihedge.models.outbreak.fit_comments import add_fit_from_comments
from epihedge.models.outbreak.fit_record import PERIODS, FitRecord, rename_in_fit, step_tables
from epihedge.models.outbreak.groups.contact_files import inline_contacts
from epihedge.models.outbreak.groups.contacts import CONTACT_RULES, Contacts
from epihedge.models.outbreak.groups.rules import GROUP_RULES
from epihedge.models.outbreak.history_entries import History, packages_after
from epihedge.models.outbreak.lever_rules import LEVER_RULES, MAX_LEVERS
from epihedge.models.outbreak.reports import FLAG_NAMES, Reports, rename_flags
from epihedge.models.outbreak.rules import RULES
from epihedge.models.outbreak.shares import START_KEYS
from epihedge.models.outbreak.signals import KINDS, Signal, faulty_signals
from epihedge.models.outbreak.tables import (
    MAX_MEASURES,
    Change,
    Costs,
    Disease,
    Draws,
    GridSize,
    Group,
    HealthOutcomes,
    Hospital,
    Lever,
    Measure,
    Schedule,
    Start,
    Vaccine,
)
from epihedge.models.overrides import is_overridden, set_key
from epihedge.models.scenario import FitNotes, Scenario
from epihedge.models.strategies import UserStrategies
from epihedge.models.validation import validate, value_at

MAX_CHANGES, MAX_GROUPS = 100, 100
_ARRIVAL_KEYS = {"vaccine.from_day", "vaccine.from_date"}
_COARSE_GRID = {"susceptible": 41, "infected": 64, "exposed_share": 5}
# Where a group's keys have their defaults.
GROUP_DEFAULTS = {
    "cost_per_infection": "costs.per_infection",
    "beds_per_infectious": "hospital.beds_per_infectious",
    "uptake": "vaccine.uptake",
    "admissions_per_infection": "outcomes.admissions_per_infection",
    "stay_days": "outcomes.stay_days",
    "deaths_per_infection": "outcomes.deaths_per_infection",
    "qalys_per_death": "outcomes.qalys_per_death",
    "qalys_per_infection": "outcomes.qalys_per_infection",
}


class OutbreakScenario(Scenario):
    """An outbreak in people, days and money."""

    model: Literal["outbreak"]
    name: Text = "Outbreak"
    currency: Text | None = None
    population: Annotated[int, whole(1, MAX_PEOPLE)]
    groups: tuple[Group, ...] = Field(default=(), max_length=MAX_GROUPS)
    contacts: Contacts | None = None
    start: Start
    disease: Disease
    schedule: Schedule
    vaccine: Vaccine | None = None
    measures: tuple[Measure, ...] = Field(default=(), max_length=MAX_MEASURES)
    levers: tuple[Lever, ...] = Field(default=(), max_length=MAX_LEVERS)
    changes: tuple[Change, ...] = Field(default=(), max_length=MAX_CHANGES)
    outcomes: HealthOutcomes | None = None
    costs: Costs = Costs()
    hospital: Hospital | None = None
    method: Method = Method()
    grid: GridSize = GridSize()
    strategies: UserStrategies = ()
    reports: Reports | None = None
    signals: tuple[Signal, ...] = Field(default=(), max_length=len(KINDS))
    history: History = ()
    sources: dict[str, Text] = {}  # noqa: RUF012 (pydantic copies it)
    fit: FitRecord | None = None
    draws: Draws | None = None

    # The counts above are people. Those written as shares must follow a change of population.
    _shares: dict[str, str] = PrivateAttr(default_factory=dict)

    rules = (*LEVER_RULES, *RULES, *GROUP_RULES, *CONTACT_RULES, faulty_signals)
    presets = (
        "covid", "covid-ages", "covid-levers", "influenza", "seasonal-influenza", "rsv", "measles",
        "ebola",
    )  # fmt: skip
    tracking_meanings: ClassVar[dict[str, str]]

    def signal_meanings(self) -> dict[str, str]:
        """Say what the keys of the signals mean, for the table of assumptions."""
        return {}

    @property
    def named_levers(self) -> Levers:
        return Levers.of(partial(value_at, self))

    @property
    def steps(self) -> dict[str, Measure]:
        """Every tier, step and lever without steps, by the key of its table."""
        return {key: value_at(self, key) for key in self.named_levers.keys}

    @property
    def reduction_keys(self) -> list[str]:
        """By step, from 0 for none."""
        return [f"{key}.reduction" for key in ("measures.0", *self.steps)]

    def coarser_grid(self) -> dict[str, Any]:
        return self._grid_within(_COARSE_GRID)

    def _grid_within(self, most: dict[str, int]) -> dict[str, Any]:
        return {"grid": {key: min(getattr(self.grid, key) or n, n) for key, n in most.items()}}

    def history_warnings(self) -> Iterator[str]:
        """Warn of what the history overrules, and of its entries that do nothing."""
        if self.start_level() and self.history_precedes_start:
            before = [x for x in self.history if self.start.date and x.date < self.start.date]
            if packages_after(before, self.named_levers, 0)[-1] != self.start_level():
                yield Diagnostic.warning(
                    "start-measure-overruled",
                    "{start.measure} is {measure}, but {[[history]]} overrules it, and has no "
                    "measure before its first.",
                    "Add an entry with the day on which that measure began.",
                    measure=shown(self.start.measure),
                )
        arrival = self.vaccine_date()
        early = [x.date for x in self.history if x.vaccination and arrival and x.date < arrival]
        if early:
            yield Diagnostic.warning(
                "doses-before-vaccine",
                "{[[history]]} vaccinates from {first}, but the vaccine comes on {arrival}, so no "
                "doses are counted until then.",
                "Correct {vaccine.from_day} or {vaccine.from_date:from_date}, or give {daily} in "
                "the entry.",
                first=early[0],
                arrival=arrival,
                daily=Key(f"history.{early[0]}.doses_per_day", "doses_per_day"),
            )

    @property
    def history_precedes_start(self) -> bool:
        """Whether the history, and not start.measure, tells what came before the first decision."""
        return any(entry.date < (self.start.date or dt.date.max) for entry in self.history)

    def vaccine_date(self) -> dt.date | None:
        """Return the first day on which there can be a vaccine, if the scenario dates it."""
        if self.vaccine and self.vaccine.from_date:
            return self.vaccine.from_date
        # A from_day of 0 says only that the vaccine came by the start.
        if self.vaccine and self.start.date and (days := math.ceil(self.vaccine_day())):
            last = dt.date.max.toordinal()
            return dt.date.fromordinal(min(max(self.start.date.toordinal() + days, 1), last))
        return None

    def first_dose(self) -> dt.date | None:
        """Return the first entry's date whose doses count in full. See `history_by_day`."""
        arrival = self.vaccine_date() or dt.date.min
        days = [x.date for x in self.history if x.doses_per_day]
        days += [x.date for x in self.history if x.vaccination and x.date >= arrival]
        return min(days, default=None)

    def _obstacle(self) -> str | None:
        """Say what keeps the plan from carrying the measure in force, or transmission."""
        if self.method.solver != "dp" or self.method.ambiguity not in ("draws", "none"):
            return Diagnostic.note(
                "method-cannot-learn",
                'Only {method.solver} = "dp" with {method.ambiguity} = "draws" or "none" can '
                "learn, or know the measure in force.",
            )
        if self._asks_to_learn and self.schedule.days_per_decision % 1.0:
            return Diagnostic.note(
                "part-days",
                "To learn from daily reports, {schedule.days_per_decision} must be whole.",
            )
        return None

    @property
    def _asks_to_learn(self) -> bool:
        return bool(self.disease.drift_per_week or self.reports)

    @property
    def _has_inertia(self) -> bool:
        return any(step.start_cost or step.min_days for step in self.steps.values())

    @property
    def learns(self) -> bool:
        """Whether transmission and the measures' effect are part of the plan's state."""
        return self._asks_to_learn and not self._obstacle()

    @property
    def remembers_measure(self) -> bool:
        """Whether a change of measure has a price or a wait in the plan."""
        return self._has_inertia and not self._obstacle()

    @property
    def has_modes(self) -> bool:
        """Whether the plan's state has the package in force. That lets it drop packages, too."""
        has_packages = len(self.levers) > 1 and not self._obstacle()
        return self.learns or self.remembers_measure or self.varies_by_stage or has_packages

    @property
    def follows_cases(self) -> bool:
        """Whether a measure's cost or effect depends on the number of cases."""
        return any(x.cost_per_case or x.capacity is not None for x in self.steps.values())

    @property
    def has_calendar(self) -> bool:
        """Whether transmission depends on the date."""
        return bool(self.changes) or self.is_seasonal

    @property
    def is_seasonal(self) -> bool:
        return bool(self.disease.seasonality and self.disease.seasonality.amplitude)

    @property
    def season_start(self) -> dt.date | None:
        """A day on which the season is at its low point: half a year before its peak."""
        seasonality = self.disease.seasonality
        return seasonality.peak - dt.timedelta(183) if seasonality and self.is_seasonal else None

    @property
    def is_endemic(self) -> bool:
        """Whether the disease returns each year, as it has a season and immunity wanes."""
        return self.is_seasonal and bool(self.disease.immunity_days)

    @property
    def plans_any_year(self) -> bool:
        """Whether the plan has no dates, and runs for a year from the season's low point."""
        is_dated = self.start.date or self.changes or (self.vaccine and self.vaccine.from_date)
        days = self.schedule.decisions * self.schedule.days_per_decision
        return self.is_endemic and not is_dated and days >= 366

    @property
    def calendar_start(self) -> dt.date | None:
        """The day of the first decision, as far as the season and the dated changes go."""
        return self.season_start if self.plans_any_year else self.start.date

    @property
    def extra_beds(self) -> tuple[float, ...]:
        """By package."""
        beds = (step.extra_beds or 0.0 for step in self.steps.values())
        return tuple(sum(each, 0.0) for each in self.named_levers.by_package(beds))

    def by_group(self, name: str) -> list[Any]:
        """Return each group's value of a key, or the scenario's own. Everyone may be one group."""
        default = value_at(self, GROUP_DEFAULTS.get(name, name))
        own = [getattr(group, name) for group in self.groups] or [None]
        return [default if value is None else value for value in own]

    def counts(self, name: str) -> bool:
        """Whether any group has a value for this key."""
        return any(value is not None for value in self.by_group(name))

    @property
    def doses_once_each(self) -> bool:
        """Whether nobody gets a second course, not even one whom the first did not protect."""
        return self.vaccine is not None and (
            self.counts("uptake") or self.vaccine.reaches == "everyone"
        )

    @property
    def has_campaign(self) -> bool:
        """Whether what an order of doses brings depends on more than the people's state."""
        vaccine = self.vaccine
        return vaccine is not None and (
            bool(self.groups)
            or self.doses_once_each
            or vaccine.stock is not None
            or bool(vaccine.days_to_protect)
            or isinstance(vaccine.from_day, Range)
        )

    @property
    def varies_by_stage(self) -> bool:
        return self.has_calendar or self.has_campaign or bool(self.groups)

    @property
    def is_laborious(self) -> bool:
        """Whether a campaign's many layers must be solved at several prices, so on a small grid."""
        limit = self.hospital.max_overflow_chance if self.hospital else None
        return self.has_campaign and limit is not None

    @property
    def beds_follow_admissions(self) -> bool:
        return self.hospital is not None and None in self.by_group("beds_per_infectious")

    @property
    def has_ward(self) -> bool:
        """Whether patients are followed from a late admission through their stay."""
        is_timed = bool(self.outcomes and self.outcomes.admission_delay_days)
        return is_timed and self.counts("admissions_per_infection") and self.counts("stay_days")

    @property
    def plans_with_ward(self) -> bool:
        """Whether those patients fill the beds. A `beds_per_infectious` overrules them."""
        return (
            self.has_ward and self.hospital is not None and not self.counts("beds_per_infectious")
        )

    @property
    def counts_icu(self) -> bool:
        return self.hospital is not None and self.hospital.icu_beds is not None

    @property
    def learns_load(self) -> bool:
        """Whether the plan is told by a signal how many beds an infection takes."""
        tells = any("admission_delay_days" in KINDS[kind].needs for kind in self.kinds)
        return (
            self.plans_with_ward and self.learns and bool(self.reports and self.signals) and tells
        )

    @property
    def main_kind(self) -> str:
        """The kind of signal that [reports] has."""
        return (self.reports and self.reports.series) or "cases"

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of the main series, and then of the signals."""
        return (self.main_kind, *(signal.kind for signal in self.signals))

    @property
    def reported_outcome(self) -> str | None:
        """The key of the outcome that is reported, unless that is cases."""
        needs = KINDS[self.main_kind].needs
        return needs[0] if needs else None

    @property
    def reported_share(self) -> float | Range:
        """Reports for each infection. The product of two log-normal ranges is another.

        With groups, it is for the mix of infections at which an outbreak first grows. Someone in
        hospital counts as one report, however long they stay.
        """
        share = (self.reports.share if self.reports else None) or 1.0
        if self.groups:
            from epihedge.models.outbreak.groups.mixing import usual_reporting

            factor = usual_reporting(self, self.reported_outcome)
        else:
            factor = self.by_group(self.reported_outcome)[0] if self.reported_outcome else 1.0
        if factor == 1.0:
            return share
        ends = ends_of(share), ends_of(factor)
        middle = math.prod(math.sqrt(low * high) for low, high in ends)
        reach = math.exp(math.hypot(*(math.log(high / low) / 2.0 for low, high in ends)))
        return Range(low=middle / reach, high=middle * reach) if reach > 1.0 else middle

    def start_level(self) -> int:
        """Return the level of the measure in force before the first decision."""
        return self.named_levers.number(self.start.measure or 0)

    def drift_kept_per_day(self) -> float:
        return math.exp(-1.0 / self.disease.drift_fades_in_days)

    def fit_notes(self) -> FitNotes | None:
        return FitNotes(self.fit.warnings, self.fit.assumptions) if self.fit else None

    @classmethod
    def read_comments(cls, text: str, data: dict[str, Any]) -> None:
        add_fit_from_comments(text, data)

    @classmethod
    def override(cls, data: dict[str, Any], key: str, value: Any) -> None:
        if key.startswith("fit."):
            raise InputError(
                f"Cannot set {key}: [fit] only records what a fit assumed. Run `epihedge fit` "
                "again with the new value."
            )
        if key.startswith("reports."):
            name = key.removeprefix("reports.")
            key = f"reports.{FLAG_NAMES.get(name, name)}"
        if key in _ARRIVAL_KEYS and value is not None and isinstance(data.get("vaccine"), dict):
            set_key(data, min(_ARRIVAL_KEYS - {key}), None)  # The one replaces the other.
        rename_flags(data)
        shares.split_ranges(data)
        names = [name for name, _ in step_tables(data)]
        set_key(data, key, value)
        if key.endswith(".name"):
            rename_in_fit(data, names)

    @classmethod
    def read_files(cls, data: dict[str, Any], folder: Path, overridden: Sequence[str]) -> None:
        inline_contacts(data, folder, overridden)

    @classmethod
    def from_data(
        cls, data: dict[str, Any], origin: str, written_keys: Iterable[str] | None
    ) -> Self:
        # A saved policy's scenario may hold a part of a person, and must stay usable.
        keys = [k for k in START_KEYS if written_keys is None or is_overridden(k, written_keys)]
        written = shares.count_people(data)
        rename_flags(data)
        whole_people = partial(shares.parts_of_people, keys=keys, shares=written)
        scenario = validate(cls, data, origin, *cls.rules, whole_people)
        scenario._shares = written
        return scenario

    def as_data(self) -> dict[str, Any]:
        data = super().as_data()
        # Leaving these out when empty keeps the digests of scenarios that are older than they are.
        for key in ("history", "changes", "groups", "signals", "levers"):
            if not data[key]:
                del data[key]
        shares.restore(data, self._shares)
        return data

    def before_fit(self) -> Self:
        data = self.as_data()
        if record := data.get("fit"):
            disease = data["disease"]
            for name in ("latent_days", "infectious_days", "immunity_days"):
                if disease.get(name) == "draws":
                    disease[name] = record.get(name, "draws")
            for name, step in step_tables(data):
                if step["reduction"] == "draws":
                    step["reduction"] = record["reductions"].get(name, "draws")
        # The fit replaces these two, so they must not stand in the way of a smaller population.
        data["start"] |= {"exposed": 0, "infectious": 0}
        return self.from_data(data, "the scenario", ())

    def vaccine_day(self) -> float:
        """Return the days from the start to the vaccine, or to the low end of their range.

        They are negative if it came earlier, as after a fit that has moved the start past it.
        """
        vaccine, start = self.vaccine, self.start.date
        assert vaccine is not None
        if vaccine.from_date and start:
            return float((vaccine.from_date - start).days)
        if isinstance(vaccine.from_day, Range):
            return vaccine.from_day.low
        exact = self.fit.vaccine_from_day if self.fit else None
        if exact is not None and max(exact, 0.0) == vaccine.from_day:
            return exact
        return vaccine.from_day

    def assumed_by_fit(self) -> dict[str, Uncertain]:
        """Return the values that a fitted r0 goes with, by key; none if r0 is not the fit's."""
        if self.fit is None or self.disease.r0 != "draws":
            return {}
        assumed = dict(zip(PERIODS, (self.fit.latent_days, self.fit.infectious_days), strict=True))
        for key, name in zip(self.steps, self.named_levers.step_names, strict=True):
            if name in self.fit.in_force and name in self.fit.reductions:
                assumed[f"{key}.reduction"] = self.fit.reductions[name]
        return assumed

    def changed_since_fit(self) -> list[str]:
        """Return the keys that no longer have the value, or the draws, that r0 goes with."""
        return [
            key
            for key, assumed in self.assumed_by_fit().items()
            if value_at(self, key) != (assumed if isinstance(assumed, float) else "draws")
        ]

    def departures_from_fit(self) -> Iterator[str]:
        """Warn of the changes since the fit that r0 and the start have not followed."""
        if self.fit is None or self.disease.r0 != "draws":
            return
        fit, keys = self.fit, self.changed_since_fit()
        if len(self.assumed_by_fit()) < len(PERIODS) + len(fit.in_force):
            yield Diagnostic.warning(
                "fitted-measure-gone",
                "The fit's r0 allows for the measure {measure}, which {table} no longer has.",
                "If you renamed it, rename it in [fit] too; otherwise fit again.",
                measure=shown(fit.measure),
                table=Key("[[levers]]" if self.levers else "[[measures]]"),
            )
        has_changed = {
            "population": fit.population not in (None, self.population),
            "start.immune": self.start.immune != "draws",
            "disease.immunity_days": self.disease.immunity_days not in ("draws", fit.immunity_days),
            "disease.latent_stages": self.disease.stages[0] != (fit.latent_stages or 1),
            "disease.infectious_stages": self.disease.stages[1] != (fit.infectious_stages or 1),
        }
        if keys := keys + [key for key, changed in has_changed.items() if changed]:
            yield Diagnostic.warning(
                "changed-since-fit",
                "The fitted r0 rests on {keys}, which changed after the fit, and could not follow. "
                "The scenario may no longer agree with the cases.",
                "Give the change to `epihedge fit` instead, with --set.",
                keys=joined(map(Key, keys), " and "),
            )
