"""The form of an outbreak: which keys it offers, in what order and in what units."""

from typing import Any

from epihedge.base.text import capitalised
from epihedge.models.fields import PEOPLE, Table
from epihedge.models.form import Field, Section, field_of
from epihedge.models.outbreak import meanings
from epihedge.models.outbreak.groups.meanings import OWN
from epihedge.models.outbreak.scenario import GROUP_DEFAULTS
from epihedge.models.outbreak.signals import KINDS

_MONEY, _SHARE, _HEADS = "{money}", "a share, such as 0.2 or 20%", "people, or a share such as 12%"
_UNITS = {
    **dict.fromkeys(("exposed", "infectious", "immune"), _HEADS),
    **dict.fromkeys(("per_infection", "per_admission", "per_death", "per_qaly"), _MONEY),
    **dict.fromkeys(("cost_per_dose", "cost_per_infection", "cost_per_case", "start_cost"), _MONEY),
    **dict.fromkeys(("cost_per_day", "overflow_cost_per_day"), f"{_MONEY} a day"),
    **dict.fromkeys(("reduction", "efficacy", "uptake", "share", "max_overflow_chance"), _SHARE),
    **dict.fromkeys(
        ("admissions_per_infection", "deaths_per_infection", "icu_per_admission"), _SHARE
    ),
    **dict.fromkeys(("amplitude", "noise", "drift_per_week", "discount_per_year"), _SHARE),
    **dict.fromkeys(("qalys_per_death", "qalys_per_infection"), "years in full health"),
    **dict.fromkeys(("population", "r0"), "people"),
    **dict.fromkeys(("beds", "icu_beds", "beds_per_infectious"), "beds"),
    "imports_per_day": "infections a day",
    "capacity": "cases a day",
    "doses_per_day": "doses a day",
    "stock": "courses",
    "from_day": "days after the first decision",
    "transmission": "a factor, such as 1.5",
}
_PER_HEAD = {
    *("exposed", "infectious", "immune", "imports_per_day", "doses_per_day", "stock"),
    *("cost_per_day", "start_cost", "beds", "icu_beds", "population", "capacity"),
}
_LABELS = {
    **meanings.MEANINGS,
    **meanings.TRACKING_MEANINGS,
    **{f"measures.{key}": text for key, text in (meanings.TIER | meanings.INERTIA).items()},
    **{f"signals.{key}": text for key, text in meanings.SIGNAL.items()},
    **{f"changes.{key}": text for key, text in meanings.CHANGE.items()},
    **{f"groups.{key}": text for key, text in OWN.items()},
    **{f"groups.{key}": meanings.MEANINGS[default] for key, default in GROUP_DEFAULTS.items()},
    "name": "Name of the scenario",
    "currency": "Currency",
    "population": "People whom the reports cover",
    "measures.name": "Name",
    "method.caution": "Caution: 0 plans for the average case, 1 for the worst",
    "start.measure": "Measure in force until the first entry of what was done",
    "history.date": "From",
    "history.measure": "Measure",
    "history.vaccination": "Vaccination",
    "history.doses_per_day": "Or doses really given",
    "reports.start": "First day to use",
    "reports.end": "Last day to use",
    "reports.column": "Column of counts",
    "reports.date_column": "Column of dates",
    "reports.first_date": "Date of the first row, if the file has no dates",
    "reports.period_days": "Days in a row, if the file has no dates",
}
# A section's key, title, keys and note. Keys that have no dot are within the section's table.
_SECTIONS = (
    ("place", "The place", ".name .currency .population start.date", ""),
    (
        "costs",
        "Prices and caution",
        "per_infection per_admission per_death per_qaly method.caution",
        "The prices add up. Health counts only as far as they include it.",
    ),
    (
        "measures",
        "Measures",
        "name reduction cost_per_day start_cost min_days cost_per_case capacity",
        "From the mildest to the strictest. One is in force at a time.",
    ),
    (
        "hospital",
        "Hospitals",
        "beds icu_beds beds_per_infectious overflow_cost_per_day max_overflow_chance",
        "Leave all blank to ignore beds.",
    ),
    (
        "disease",
        "The disease",
        "r0 latent_days infectious_days immunity_days imports_per_day drift_per_week "
        "dispersion latent_stages infectious_stages "
        "drift_memory_days disease.seasonality.amplitude disease.seasonality.peak",
        "Immunity is for life unless you give its days.",
    ),
    (
        "reports",
        "How cases are reported",
        "series share delay_days delay_sd_days noise country",
        "",
    ),
    (
        "signals",
        "Beds, deaths and other signals",
        "kind column share delay_days noise",
        "Further columns of the case file. Only the kind and the column are needed.",
    ),
    (
        "vaccine",
        "The vaccine",
        "doses_per_day levels efficacy cost_per_dose from_day from_date stock uptake reaches "
        "days_to_protect",
        "Leave all blank if there is none.",
    ),
    (
        "outcomes",
        "Admissions and deaths",
        "admissions_per_infection admission_delay_days stay_days icu_per_admission icu_stay_days "
        "deaths_per_infection death_delay_days qalys_per_death qalys_per_infection",
        "",
    ),
    ("changes", "Variants and other dated changes", "date transmission over_days", ""),
    (
        "groups",
        "Groups",
        "population susceptibility admissions_per_infection deaths_per_infection qalys_per_death "
        "cost_per_infection beds_per_infectious uptake",
        "A blank is as in the rest of the scenario. Contacts stay as its file has them.",
    ),
    ("start", "The start", "exposed infectious immune measure", ""),
    (
        "schedule",
        "The plan's length",
        "decisions days_per_decision discount_per_year after_horizon",
        "",
    ),
    ("history", "What was done", "date measure vaccination doses_per_day", ""),
    (
        "reading",
        "The case file",
        "reports.start reports.end reports.column reports.date_column reports.first_date "
        "reports.period_days",
        "",
    ),
)
_ENTRIES = {
    "measures": "measure",
    "changes": "change",
    "groups": "group",
    "history": "entry",
    "signals": "signal",
}


def _choices(name: str, data: dict[str, Any]) -> dict[str | int, str]:
    if name == "measure":
        names = (tier.get("name") or "unnamed" for tier in data.get("measures", ()))
        return dict(enumerate(("no measures", *names)))
    top = data.get("vaccine", {}).get("levels", 1) if "vaccine" in data else 0
    top = min(top, 50) if type(top) is int else 0
    return {level: f"level {level} of {top}" if level else "none" for level in range(top + 1)}


def _field(root: type[Table], key: str, data: dict[str, Any]) -> Field:
    table, name = key.partition(".")[0], key.rpartition(".")[2]
    label = capitalised(_LABELS[".".join(x for x in key.split(".") if not x.isdigit())])
    if key == "reports.share":
        label = meanings.of_share_reported(data.get("reports", {}).get("series"))
    unit = _UNITS.get(name, "days" if "days" in name.split("_") else "")
    given: dict[str, Any] = {
        "per_head": name in _PER_HEAD and table not in ("population", "history"),
        "is_rate": name == "imports_per_day",
    }
    if unit == _HEADS:
        given |= {"kind": "number", "number": PEOPLE}
    elif name in ("measure", "vaccination"):
        given |= {"kind": "choice", "choices": _choices(name, data)}
    elif name == "kind":
        given["choices"] = {kind: about.words for kind, about in KINDS.items()}
    elif key in ("reports.start", "reports.end"):
        given["kind"] = "date"
    money = str(data.get("currency") or "money")
    return field_of(root, key, label, unit.replace(_MONEY, money), **given)


def outbreak_form(root: type[Table], data: dict[str, Any]) -> tuple[Section, ...]:
    sections = []
    for key, title, names, note in _SECTIONS:
        entry, tables = _ENTRIES.get(key, ""), [key]
        if entry:
            tables = [f"{key}.{number + 1}" for number in range(len(data.get(key, ())))]
        rows = tuple(
            tuple(
                _field(root, name.lstrip(".") if "." in name else f"{table}.{name}", data)
                for name in names.split()
            )
            for table in tables
        )
        if key != "groups" or rows:  # New groups would need new contacts.
            sections.append(Section(key, title, rows, note, entry, bool(entry) and key != "groups"))
    return tuple(sections)
