"""Draws of what a case series cannot tell: periods, the share reported, measures and immunity."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError, suggestion
from epihedge.base.text import rounded, shown
from epihedge.dynamics.packages import combined
from epihedge.models.fields import Range
from epihedge.models.levers import number_named
from epihedge.models.outbreak.fit_record import DELAY_DAYS, MOST_PREVENTED, SHARE_REPORTED
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import Uncertainty, quantiles
from epihedge.models.validation import value_at
from epihedge.tracking.fitting.immunity import Past
from epihedge.tracking.fitting.window import Window
from epihedge.tracking.immunity import still_immune

# Leaves room for the people who are infected but not yet reported.
_MOST_INFECTED = 0.95
_PERIOD_KEYS = ("disease.latent_days", "disease.infectious_days", "disease.immunity_days")
_ALL_REPORTED = (
    "Every infection is taken to be reported. If only a share is, the numbers exposed, infectious "
    "and immune are too low by that factor: give --reported-share."
)


@dataclass(frozen=True)
class Assumptions:
    """One value for each draw. `immune_before` leaves out the file's own earlier cases."""

    latent_days: Floats
    infectious_days: Floats
    immunity_days: Floats
    reported_share: Floats
    immune_before: Floats
    earlier_infections: Floats

    @property
    def declared(self) -> dict[str, Floats]:
        """Those that are parameters of the state-space model."""
        names = ("latent_days", "infectious_days", "immunity_days", "reported_share")
        return {name: getattr(self, name) for name in names}

    def central(self) -> Self:
        """Return the medians, as a single draw."""
        medians = (np.median(getattr(self, field.name), keepdims=True) for field in fields(self))
        return type(self)(*medians)


def checked_share(share: float | tuple[float, float]) -> float | Range:
    if not isinstance(share, tuple | list):
        return SHARE_REPORTED.checked("--reported-share", share)
    if len(share) != 2:
        raise InputError(f"--reported-share is {shown(share)}. Give one number, or (low, high).")
    low, high = (SHARE_REPORTED.checked("--reported-share", end) for end in share)
    if low > high:
        raise InputError(f"--reported-share has {low:g} above {high:g}. Swap the two.")
    return Range(low=low, high=high)


def measure_level(base: OutbreakScenario, measure: int | str | None) -> int:
    """Return the level of a measure given by name or by level; 0 is none."""
    names = base.named_levers.package_names
    if isinstance(measure, str) and (level := number_named(measure, names)):
        return level
    if measure in (None, "none"):
        return 0
    if str(measure) in map(str, range(len(names) + 1)):
        return int(str(measure))
    if base.levers:
        raise InputError(
            f"--measure is {shown(measure)}. Give none, or join those in force with plus signs, "
            f"from {', '.join(map(shown, base.named_levers.step_names))}."
            f"{suggestion(str(measure), names)}"
        )
    listed = "".join(f", {level} ({name})" for level, name in enumerate(names, start=1))
    raise InputError(
        f"--measure is {shown(measure)}, but the scenario's measures are 0 (none){listed}. "
        f"Give a level or a name.{suggestion(str(measure), names)}"
    )


@dataclass(frozen=True)
class Options:
    """The share reported (None if nobody gave it), the delay, and the measure's level."""

    share: float | Range | None
    delay_days: float
    level: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def _left_out(base: OutbreakScenario, has_share: bool, has_delay: bool) -> tuple[str, ...]:
    """Warn of a share that nobody gave, and of what [reports] says in vain."""
    reports, unused = base.reports or Reports(), {}
    if not has_share and reports.share not in (None, 1.0):
        unused["reports.share"] = "--reported-share"
    if not has_delay and reports.delay_days:
        unused["reports.delay_days"] = "--delay-days"
    sentences = [] if has_share else [_ALL_REPORTED]
    if unused:
        sentences.append(
            f"The scenario's {' and '.join(unused)} went unused: `fit` takes the share and the "
            f"delay only from its own options, so give {' and '.join(unused.values())}."
        )
    return (" ".join(sentences),) if sentences else ()


def checked_options(
    base: OutbreakScenario,
    reported_share: float | tuple[float, float] | None,
    delay_days: float | None,
    measure: int | str | None,
) -> Options:
    """Take what is not given from the fit that wrote `base`."""
    share = None if reported_share is None else checked_share(reported_share)
    kept = []
    if last := base.fit:
        if share is None and last.reported_share is not None:
            share = last.reported_share
            kept.append("the share reported (--reported-share)")
        if delay_days is None and last.delay_days:
            delay_days = last.delay_days
            kept.append("the delay (--delay-days)")
        if measure is None and last.measure and base.steps:
            measure = last.measure
            if not number_named(measure, base.named_levers.package_names):
                table = "[[levers]]" if base.levers else "[[measures]]"
                raise InputError(
                    f"The last fit had the measure {shown(measure)} in force, which {table} "
                    "no longer has. Name the one in force with --measure; 0 is none."
                )
            kept.append("the measure in force (--measure; 0 is none)")
    note = f"Kept from the last fit: {', '.join(kept)}. Give any that has changed."
    warnings = _left_out(base, share is not None, delay_days is not None)
    delay_days = DELAY_DAYS.checked("--delay-days", 0.0 if delay_days is None else delay_days)
    level = measure_level(base, measure)
    return Options(share, delay_days, level, (note,) if kept else (), warnings)


def draw_base(
    base: OutbreakScenario, level: int, count: int, random: np.random.Generator
) -> dict[str, Floats]:
    """Return a Latin hypercube of the base's values by key, for measure `level` in force."""
    uncertainty = Uncertainty(base)
    drawn = uncertainty.by_name(uncertainty.fresh(count, random, 0))
    keys = _reduction_keys(base, level)
    if np.median(reduction_under(base, level, drawn)) > MOST_PREVENTED:
        raise InputError(
            f"{' with '.join(keys)} stops nearly all transmission, so cases under it say nothing "
            f"of r0. Lower it to {MOST_PREVENTED} or less, or name another --measure."
        )
    return drawn | {key: np.minimum(drawn[key], MOST_PREVENTED) for key in keys}


def _reduction_keys(base: OutbreakScenario, level: int) -> list[str]:
    return [f"{step}.reduction" for step in base.named_levers.keys_in(level)]


def reduction_under(base: OutbreakScenario, level: int, drawn: dict[str, Floats]) -> Floats:
    """Return the share of transmission that a measure prevents in each draw."""
    return np.asarray(combined(drawn[key] for key in _reduction_keys(base, level)))


def carried_keys(base: OutbreakScenario, level: int) -> list[str]:
    """Return the keys whose draws go with the fitted ones, or which the base had as draws."""
    keys, levers = list(_PERIOD_KEYS), base.named_levers
    for step in levers.keys_in(level):
        if not isinstance(base.steps[step].reduction, float):
            # All of the lever's, because they keep their order only if they are drawn together.
            keys += [f"{each}.reduction" for each in levers.keys_beside(step)]
    columns = base.draws.columns if base.draws else ()
    return list(dict.fromkeys(keys + [key for key in columns if value_at(base, key) == "draws"]))


def draw_assumptions(
    past: Past,
    window: Window,
    share: float | Range,
    delay_days: float,
    drawn: dict[str, Floats],
    random: np.random.Generator,
) -> tuple[Assumptions, list[str]]:
    """Add the share reported to the base's draws; warn where they strain the population."""
    latent_days, infectious_days, immunity_days = (drawn[key] for key in _PERIOD_KEYS)
    base, immune = past.base, drawn["start.immune"]
    count = len(immune)
    # A fitted base has most immune where the share was lowest; pair them again in that order.
    refit = base.start.immune == "draws"
    ranks = np.argsort(np.argsort(-immune)) if refit else random.permutation(count)
    # Log-normal, because a normal's tail reaches a share of 0 and so infinitely many infections.
    reported = np.minimum(quantiles(share, (ranks + 0.5) / count), 1.0)
    immune = past.other_immune(window, drawn, reported, delay_days)
    earlier = still_immune(past.cases, window.eve, immunity_days)

    room = _MOST_INFECTED * np.maximum(base.population - immune, 1e-9)
    fix = "Set the population that the file covers, as in --set population=83000000"
    if np.median(window.total_cases / reported / room) > 1.0:
        raise InputError(
            f"The window's {window.total_cases:,.0f} cases mean about "
            f"{rounded(window.total_cases / np.median(reported))} infections, too many for a "
            f"population of {base.population:,} with {rounded(np.median(immune))} immune. {fix}, "
            "or raise --reported-share."
        )
    warnings = []
    if np.median((earlier + window.total_cases) / reported / room) > 1.0:
        warnings.append(
            f"The {np.median(earlier):,.0f} cases before the window are too many for a "
            f"population of {base.population:,}, so they were not counted as immune, and r0 and "
            f"start.immune are not to be trusted. {fix}, or set disease.immunity_days."
        )
        earlier = np.zeros(count)
    least = np.minimum((earlier + window.total_cases) / room, 1.0)
    if (raised := np.mean(reported < least)) > 0.025:
        warnings.append(
            f"In {raised:.0%} of the draws the share reported implied more infections than "
            "people, and was raised. Raise the low end of --reported-share."
        )
    reported = np.maximum(reported, least)
    values = (latent_days, infectious_days, immunity_days, reported, immune, earlier / reported)
    return Assumptions(*values), warnings
