"""A scenario's [[signals]]: what is measured of the epidemic besides the main series."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from epihedge.base.diagnostics import Diagnostic, Key, joined
from epihedge.base.text import shown
from epihedge.models.fields import Days, Lookup, Name, Number, Range, ends_of, one_of
from epihedge.models.outbreak.fit_record import DELAY_DAYS
from epihedge.models.outbreak.reports import Reading

_ADMISSION = ("admissions_per_infection", "admission_delay_days")


class Kind(NamedTuple):
    """A kind of signal is `of` a flow or a stock, and `needs` these keys of [outcomes].

    The rest are its defaults, which are all assumptions. `duration_days` is how long someone goes
    on shedding, or testing positive, after turning infectious.
    """

    words: str
    of: str
    is_stock: bool
    noise: float
    needs: tuple[str, ...] = ()
    delay_days: float = 0.0
    share: float | Range = 1.0
    duration_days: float | None = None
    is_survey: bool = False


# These join the main series, which must then count the local cases alone, and tell the imports.
IMPORTED = "imported"

KINDS = {
    "cases": Kind("cases", "onset", False, 0.15, (), 5.0, Range(low=0.05, high=0.8)),
    "tests": Kind("tests", "testing", False, 0.15),
    "admissions": Kind("admissions", "admission", False, 0.1, _ADMISSION),
    "in_hospital": Kind(
        "people in hospital", "in_hospital", True, 0.02, (*_ADMISSION, "stay_days")
    ),
    "in_icu": Kind(
        "people in intensive care",
        "in_icu",
        True,
        0.02,
        (*_ADMISSION, "icu_per_admission", "icu_stay_days"),
    ),
    "deaths": Kind("deaths", "death", False, 0.15, ("deaths_per_infection", "death_delay_days")),
    "wastewater": Kind("wastewater", "shedding", True, 0.3, duration_days=5.0),
    "prevalence": Kind(
        "the share who test positive", "positive", True, 0.1, duration_days=11.0, is_survey=True
    ),
    "seroprevalence": Kind(
        "the share with antibodies", "immune", True, 0.15, (), 12.0, 0.9, is_survey=True
    ),
    IMPORTED: Kind("imported cases", "onset", False, 0.0),
}


def kind_written(kind: str, written: str) -> Diagnostic:
    """Name a kind as `written`, with its `words` for those who have only seen those."""
    return Diagnostic.note("signal-kind", "{written}", written=written, words=KINDS[kind].words)


class Signal(Reading):
    """A `share` of some events or people is seen, `delay_days` after the event itself.

    `noise` is the coefficient of variation of one day's value, beyond chance.
    """

    kind: Annotated[str, one_of(*KINDS)]
    file: Name | None = None
    tested_column: Name | None = None
    share: (
        Annotated[float | Range, BeforeValidator(Number(0.0, 5.0, above_least=True).or_range)]
        | None
    ) = None
    delay_days: Annotated[float, BeforeValidator(DELAY_DAYS)] | None = None
    noise: Annotated[float, BeforeValidator(Number(0.0, 1.0))] | None = None
    duration_days: Days | None = None

    def assumed(self) -> Kind:
        """Return its kind, with the values that are given in place of the defaults."""
        given = {name: getattr(self, name) for name in Kind._fields if name in Signal.model_fields}
        return KINDS[self.kind]._replace(**{k: x for k, x in given.items() if x is not None})


def _misplaced_keys(get: Lookup, entry: str, kind: str) -> Iterator[str]:
    about = KINDS[kind]
    has_effect = {
        "tested_column": about.is_survey,
        "duration_days": about.duration_days is not None,
        "counts": not about.is_stock,
        "gaps": not about.is_stock,
        "share": kind not in ("tests", "wastewater", IMPORTED),
        "delay_days": kind != IMPORTED,
        "noise": kind != IMPORTED,
    }
    for name, applies in has_effect.items():
        if not applies and get(f"{entry}.{name}") is not None:
            yield Diagnostic.error(
                "key-not-of-kind",
                "{key} means nothing for {kind}.",
                "Remove it.",
                key=Key(f"{entry}.{name}"),
                kind=kind_written(kind, f'kind = "{kind}"'),
            )


def _missing_outcomes(get: Lookup, key: str, kind: str) -> Iterator[str]:
    """Name the keys of [outcomes] that this kind of series needs, and that no group has either."""
    groups = [f"groups.{number + 1}" for number in range(get("groups.#") or 0)]

    def is_given(name: str) -> bool:
        tables = ["outcomes", *groups * (name.endswith("_per_infection") or name == "stay_days")]
        return any(ends_of(get(f"{table}.{name}") or 0.0)[1] for table in tables)

    if lacking := [Key(f"outcomes.{name}") for name in KINDS[kind].needs if not is_given(name)]:
        yield Diagnostic.error(
            "signal-needs-outcomes",
            "{key} is {value}, which needs {lacking}.",
            "Give each, above 0. `epihedge init` writes examples.",
            key=Key(key),
            value=kind_written(kind, shown(kind)) if get(key) == kind else shown(get(key)),
            lacking=joined(lacking, " and "),
        )


def faulty_signals(get: Lookup) -> Iterator[str]:
    main = get("reports.series") or "cases"
    if main == "in_hospital":
        yield from _missing_outcomes(get, "reports.series", main)
    if get("hospital.icu_beds") is not None:
        yield from _missing_outcomes(get, "hospital.icu_beds", "in_icu")
    entries = [f"signals.{number + 1}" for number in range(get("signals.#") or 0)]
    kinds = [get(f"{entry}.kind") for entry in entries]
    for place, (entry, kind) in enumerate(zip(entries, kinds, strict=True)):
        if kind in (main, *kinds[:place]):
            yield Diagnostic.error(
                "repeated-signal",
                "{key} is {kind}, which {other} has already.",
                "Keep one series of each kind.",
                key=Key(f"{entry}.kind"),
                kind=kind_written(kind, f'"{kind}"'),
                other=Key("[reports]") if kind == main else "an earlier signal",
            )
        if kind == "tests" and "cases" not in (main, *kinds):
            yield Diagnostic.error(
                "tests-without-cases",
                '{key} is "tests", but no series counts cases.',
                "Add a signal of cases, or remove the tests.",
                key=Key(f"{entry}.kind"),
            )
        if kind == IMPORTED and main != "cases":
            yield Diagnostic.error(
                "imported-without-cases",
                '{key} is "imported", but {reports.series} is {main}.',
                "Make the local cases the main series, or remove this signal.",
                key=Key(f"{entry}.kind"),
                main=kind_written(main, f'"{main}"'),
            )
        yield from _misplaced_keys(get, entry, kind)
        yield from _missing_outcomes(get, f"{entry}.kind", kind)
