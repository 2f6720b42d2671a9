"""The rules between the keys of an outbreak scenario."""

import math
from collections.abc import Iterator
from typing import Any

from epihedge.base.diagnostics import Diagnostic, Key, joined
from epihedge.base.errors import InputError, suggestion
from epihedge.base.text import shown
from epihedge.models.fields import DAYS, FRACTION, PEOPLE, Lookup, Number, Range
from epihedge.models.levers import Levers
from epihedge.models.method import method_conflicts
from epihedge.models.outbreak.groups.rules import group_keys
from epihedge.models.outbreak.history_entries import faulty_entries, faulty_measure
from epihedge.models.outbreak.lever_rules import MAX_PACKAGES
from epihedge.models.outbreak.shares import START_KEYS
from epihedge.models.strategies import faulty_strategies
from epihedge.models.validation import UnreadableError, missing_key

MAX_R0 = 1000.0
MAX_STAGES = 5000
MAX_STEPS_PER_DECISION = 10_000

R0_CHECK = Number(0.0, MAX_R0)
_PERIOD_KEYS = ("disease.latent_days", "disease.infectious_days", "disease.immunity_days")


def _uncertain_keys(levers: Levers) -> dict[str, Number]:
    """The keys that may be uncertain, each with the check that its draws must pass."""
    return {
        **dict.fromkeys((*START_KEYS, "disease.imports_per_day"), PEOPLE),
        "disease.r0": R0_CHECK,
        **dict.fromkeys(_PERIOD_KEYS, DAYS),
        "vaccine.efficacy": FRACTION,
        **{f"{key}.reduction": FRACTION for key in levers.keys},
    }


def _column(get: Lookup, key: str) -> list[float]:
    columns = list(get("draws.columns") or ())
    if key not in columns:
        return []
    index = columns.index(key)
    return [row[index] for row in get("draws.rows") if len(row) == len(columns)]


def _extremes(get: Lookup, key: str) -> list[float]:
    value: Any = get(key)
    if value == "draws":
        return _column(get, key)
    if isinstance(value, Range):
        return [value.low, value.high]
    return [] if value is None else [value]


def _too_many_people(get: Lookup) -> Iterator[str]:
    drawn = [_column(get, key) for key in START_KEYS if get(key) == "draws"]
    people = sum(max(_extremes(get, key)) for key in START_KEYS if get(key) != "draws")
    people += max(map(sum, zip(*drawn, strict=False)), default=0)
    if people > get("population") * (1.0 + 1e-12):  # Shares may add up to 100%.
        yield Diagnostic.error(
            "too-many-at-start",
            "{start.exposed}, {start.infectious} and {start.immune} come to {people:,.12g} people, "
            "but {key} is {population:,}.",
            "Lower them, or raise the population.",
            people=people,
            key=Key("population"),
            population=get("population"),
        )


def _periods_too_short(get: Lookup) -> Iterator[str]:
    step_days = get("schedule.step_days")
    for key in (*_PERIOD_KEYS, "schedule.days_per_decision"):
        shortest_days = min(_extremes(get, key), default=math.inf)
        stages = (key in _PERIOD_KEYS[:2] and get(key.replace("_days", "_stages"))) or 1
        if (each_days := shortest_days / stages) < step_days:
            yield Diagnostic.error(
                "period-shorter-than-step",
                "{key} goes as low as {shortest_days:g}{split}, which is shorter than "
                "{schedule.step_days} = {step_days:g}.",
                "Set {schedule.step_days:step_days} to {each_days:g} or less.",
                key=Key(key),
                shortest_days=shortest_days,
                split=f", or {each_days:g} for each of its {stages} stages" * (stages > 1),
                each_days=each_days,
                step_days=step_days,
            )


def _too_many_steps(get: Lookup) -> Iterator[str]:
    days = get("schedule.days_per_decision")
    if days / get("schedule.step_days") > MAX_STEPS_PER_DECISION:
        yield Diagnostic.error(
            "too-many-steps",
            "{schedule.step_days} is {step_days:g}, which makes more than "
            "{most:,} steps per decision.",
            "Use {least:g} or more.",
            step_days=get("schedule.step_days"),
            most=MAX_STEPS_PER_DECISION,
            least=days / MAX_STEPS_PER_DECISION,
        )
    tail_days = get("schedule.after_horizon_days")
    if get("schedule.after_horizon") == "uncontrolled" and tail_days / days > MAX_STAGES:
        yield Diagnostic.error(
            "too-many-stages",
            "{schedule.after_horizon_days} is {days:g}, which is more than {most:,} stages.",
            "Use {most_days:g} or less.",
            days=tail_days,
            most=MAX_STAGES,
            most_days=days * MAX_STAGES,
        )


def _faulty_draws(get: Lookup) -> Iterator[str]:
    checks, columns = _uncertain_keys(Levers.of(get)), get("draws.columns") or ()
    for key in dict.fromkeys(columns):
        if key not in checks or columns.count(key) > 1:
            yield Diagnostic.error(
                "faulty-draws",
                "{draws.columns} has {name}, but must name keys that can be uncertain, each "
                "once.{near}",
                name=Key(key, shown(key)),
                near=suggestion(key, checks.keys() - {key}),
            )
    for number, row in enumerate(get("draws.rows") or (), start=1):
        if len(row) != len(columns):
            yield Diagnostic.error(
                "faulty-draws",
                "{key} has {count} values.",
                "Give one for each of the columns.",
                key=Key(f"draws.rows.{number}"),
                count=len(row),
            )
            break
    for key, check in checks.items():
        if get(key) == "draws" and key not in columns:
            yield Diagnostic.error(
                "draws-lack-key",
                '{key} is "draws", but {draws.columns} lacks it.',
                "Add the column, or give a number.",
                key=Key(key),
            )
        try:
            for value in _column(get, key):
                check(value)
        except InputError as error:
            yield Diagnostic.error(
                "faulty-draws",
                "{draws.rows} has a value of {key} that {fault}",
                key=Key(key),
                fault=error.message,
            )


def _few(get: Lookup) -> Levers:
    """Return the levers, unless their packages are too many to name. Another rule says that."""
    levers = Levers.of(get)
    if math.prod(count + 1 for count in levers.counts) > MAX_PACKAGES:
        raise UnreadableError
    return levers


def _faulty_strategies(get: Lookup) -> Iterator[str]:
    if get("strategies.#"):
        names = _few(get).package_names
        top_levels = {"vaccination": get("vaccine.levels") or 0, "measure": len(names)}
        decisions = get("schedule.decisions")
        has_reports = get("reports.noise") is not None
        yield from faulty_strategies(
            get, get("population"), decisions, top_levels, names, has_reports
        )


def _faulty_history(get: Lookup) -> Iterator[str]:
    if entries := get("history"):
        yield from faulty_entries(entries, _few(get), get("vaccine.levels") or 0)


def _faulty_start_measure(get: Lookup) -> Iterator[str]:
    return faulty_measure(Key("start.measure"), "is", get("start.measure"), _few(get))


def _outcome_keys(get: Lookup, name: str) -> list[str]:
    """Return the key from which each group has this outcome."""
    own = [key if get(key) is not None else f"outcomes.{name}" for key in group_keys(get, name)]
    return own or [f"outcomes.{name}"]


def _missing_prices(get: Lookup) -> Iterator[str]:
    keys = [f"costs.per_{name}" for name in ("infection", "admission", "death", "qaly")]
    if all(get(key) is None for key in keys + group_keys(get, "cost_per_infection")):
        yield missing_key("costs.per_infection")


def _missing_outcomes(get: Lookup) -> Iterator[str]:
    """A price of something that is never counted would silently do nothing."""
    needs = {
        "costs.per_admission": ["admissions_per_infection"],
        "costs.per_death": ["deaths_per_infection"],
        "costs.per_qaly": ["qalys_per_death", "qalys_per_infection"],
        "outcomes.stay_days": ["admissions_per_infection"],
        "outcomes.qalys_per_death": ["deaths_per_infection"],
    }
    for key, names in needs.items():
        if get(key) and all(get(x) is None for name in names for x in _outcome_keys(get, name)):
            yield Diagnostic.error(
                "outcome-missing",
                "{key} is {value}, but {[outcomes]} has no {names}.",
                "Add it.",
                key=Key(key),
                value=" to ".join(f"{end:,g}" for end in _extremes(get, key)),
                names=joined((Key(f"outcomes.{name}", name) for name in names), " or "),
            )
    if (series := get("reports.series")) in ("admissions", "deaths"):
        keys = _outcome_keys(get, f"{series}_per_infection")
        if not any(min(_extremes(get, key), default=0.0) for key in keys):
            yield Diagnostic.error(
                "series-needs-outcome",
                '{reports.series} is "{series}", which needs {needed}.',
                "Give it, above 0.",
                series=series,
                needed=Key(keys[0]),
            )


def _faulty_hospital(get: Lookup) -> Iterator[str]:
    if get("hospital.beds") is None:
        return
    own = [get(key) for key in group_keys(get, "beds_per_infectious")] or [None]
    stays = map(get, _outcome_keys(get, "stay_days"))
    if get("hospital.beds_per_infectious") is None and (None, None) in zip(own, stays, strict=True):
        yield Diagnostic.error(
            "load-on-beds-missing",
            "{hospital.beds_per_infectious} is missing.",
            "Add it, or give {outcomes.admissions_per_infection:admissions_per_infection} and "
            "{outcomes.stay_days:stay_days} under {[outcomes]}.",
        )
    if all(get(f"hospital.{x}") is None for x in ("overflow_cost_per_day", "max_overflow_chance")):
        yield Diagnostic.error(
            "overflow-cost-missing",
            "{hospital.overflow_cost_per_day} is missing.",
            "Add it, or give {hospital.max_overflow_chance:max_overflow_chance}.",
        )


def _two_arrivals(get: Lookup) -> Iterator[str]:
    if get("vaccine.from_date") and get("vaccine.from_day"):
        yield Diagnostic.error(
            "two-arrivals",
            "vaccine has both {vaccine.from_date:from_date} and {vaccine.from_day:from_day}.",
            "Keep one.",
        )


def _beyond_the_method(get: Lookup) -> Iterator[str]:
    """To plan without these keys, with a warning, would promise doses that do not exist."""
    if get("method.solver") == "dp" and get("method.ambiguity") in ("draws", "none"):
        return
    is_used = {
        "disease.seasonality": get("disease.seasonality.amplitude"),
        "[[changes]]": get("changes.#"),
        "[[groups]]": get("groups.#"),
        "vaccine.stock": get("vaccine.stock") is not None,
        "vaccine.uptake": get("vaccine.uptake") is not None,
        "vaccine.reaches": get("vaccine.reaches") == "everyone",
        "vaccine.days_to_protect": get("vaccine.days_to_protect"),
        "vaccine.from_day": isinstance(get("vaccine.from_day"), Range),
        "hospital.max_overflow_chance": get("hospital.max_overflow_chance") is not None,
    }
    called = {"vaccine.from_day": "a range for vaccine.from_day"}
    if keys := [Key(key, called.get(key, "")) for key, used in is_used.items() if used]:
        yield Diagnostic.error(
            "beyond-the-method",
            '{method.solver} = "{solver}" with {method.ambiguity} = "{ambiguity}" cannot plan with '
            "{keys}.",
            'Use {method.solver:solver} = "dp" with {method.ambiguity:ambiguity} = "draws" or '
            '"none".',
            solver=get("method.solver"),
            ambiguity=get("method.ambiguity"),
            keys=joined(keys, ", "),
        )


RULES = (
    _too_many_people,
    _periods_too_short,
    _too_many_steps,
    _faulty_draws,
    method_conflicts,
    _faulty_strategies,
    _faulty_history,
    _faulty_start_measure,
    _missing_prices,
    _missing_outcomes,
    _faulty_hospital,
    _two_arrivals,
    _beyond_the_method,
)
