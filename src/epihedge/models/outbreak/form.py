"""The form of an outbreak: which keys it offers, in what order and in what units.

A list of tables may come as a mapping from each entry's number, which need not be its place.
"""

from collections.abc import Iterator
from typing import Any

from epihedge.base.text import capitalised
from epihedge.models.fields import FRACTION, PEOPLE, Number, Table
from epihedge.models.form import Field, Row, Section, field_of
from epihedge.models.levers import package_name
from epihedge.models.outbreak import meanings
from epihedge.models.outbreak.groups.matrices.bands import band_labels
from epihedge.models.outbreak.groups.meanings import OWN
from epihedge.models.outbreak.oxford.codebook import POLICIES, policy_title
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
    **dict.fromkeys(("beds", "icu_beds", "extra_beds", "beds_per_infectious"), "beds"),
    "currency": "only a label: no figure is converted",
    "imports_per_day": "infections a day",
    "capacity": "cases a day",
    "doses_per_day": "doses a day",
    "stock": "courses",
    "from_day": "days after the first decision",
    "transmission": "a factor, such as 1.5",
}
_PER_HEAD = {
    *("exposed", "infectious", "immune", "imports_per_day", "doses_per_day", "stock"),
    *("cost_per_day", "start_cost", "beds", "icu_beds", "extra_beds", "population", "capacity"),
}
_LABELS = {
    **meanings.MEANINGS,
    **meanings.TRACKING_MEANINGS,
    **{f"measures.{key}": text for key, text in (meanings.TIER | meanings.INERTIA).items()},
    "measures.oxford_level": "Its least level in the Oxford tracker",
    "levers.name": "Name of the lever",
    "levers.oxford_policy": "Its policy in the Oxford tracker, for the command",
    "levers.oxford_targeted": "That tracker's levels for part of the place",
    "grid.packages": "Packages of levers whose values are stored",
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
    "strategies.name": "Name",
    "groups.name": "Name",
    "groups.ages": "Ages, such as 20-39",
    "groups.reported_as": "Its names in the case file",
    "signals.file": "A file of its own",
    "signals.tested_column": "Column of people tested",
    "contacts.transpose": "Whose contacts a row holds",
    "method.draws": "Draws of the uncertain figures",
    "method.memory_gb": "Most memory to use, in GB",
    "grid.susceptible": "Levels of the susceptible in the grid",
    "grid.infected": "Levels of the infected in the grid",
    "grid.exposed_share": "Levels of the share exposed in the grid",
    **meanings.LEARNED_AXES,
}
# The options for reading a file, which the main series and each signal have.
_READING = {
    "start": "First day to use",
    "end": "Last day to use",
    "region": "Region",
    "column": "Column of counts",
    "counts": "Kind of counts",
    "date_column": "Column of dates",
    "date_order": "Order in dates",
    "dated_by": "Day that dates a week",
    "weeks": "Numbering of weeks",
    "decimal": "Decimal mark",
    "gaps": "Dates with no count",
    "missing": "Cells that mean missing",
    "revisions": "Later reports for a date",
    "sheet": "Sheet",
    "first_date": "Date of the first row",
    "period_days": "Days in a row",
    "population": "People to check the total against",
}
_BLANKS = {
    "reports.series": "cases",
    "vaccine.reaches": "susceptible",
    "start.measure": "no measures",
    "history.measure": "as before",
    "history.vaccination": "as before",
    "measures.start_cost": "as the milder one",
    "levers.oxford_policy": "as its name says",
    "levers.oxford_targeted": "ignored",
    "signals.kind": "choose",
    "contacts.transpose": "those of its own group",
}
_FIGURES = "reduction cost_per_day start_cost"
_RARE_FIGURES = "min_days extra_beds cost_per_case capacity"
_LARGEST_MATRIX = 21  # Five-year bands up to a hundred.
# A section's key, title, keys and note. Keys that have no dot are within the section's table, and
# those after a bar are rarely needed.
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
        f"name {_FIGURES} | {_RARE_FIGURES}",
        "From the mildest to the strictest. One is in force at a time.",
    ),
    (
        "levers",
        "Levers",
        "name | oxford_policy oxford_targeted",
        "Any may be on together, and what each lets through multiplies. A lever is on or off, or "
        "it has steps from the mildest up, of which one is in force at a time. To make it on or "
        "off again, keep one step and clear its name.",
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
        "dispersion | latent_stages infectious_stages "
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
        "kind column file | share delay_days noise duration_days tested_column "
        + " ".join(name for name in _READING if name != "column"),
        "Further columns of the case file, or files of their own. The kind and the column will do.",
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
        "name population admissions_per_infection deaths_per_infection | ages susceptibility "
        "qalys_per_death qalys_per_infection stay_days cost_per_infection beds_per_infectious "
        "uptake exposed infectious immune reporting reported_as",
        "By age or by place. A blank is as in the rest of the scenario.",
    ),
    ("start", "The start", "exposed infectious immune measure", ""),
    (
        "schedule",
        "The plan's length",
        "decisions days_per_decision discount_per_year after_horizon | after_horizon_days "
        "step_days method.draws method.memory_gb grid.susceptible grid.infected "
        "grid.exposed_share grid.transmission grid.effect grid.packages",
        "",
    ),
    ("strategies", "Strategies of the file", "name", "Only the command compares these."),
    ("history", "What was done", "date measure vaccination doses_per_day", ""),
    ("reading", "The case file", " ".join(f"reports.{name}" for name in _READING), ""),
)
_ENTRIES = {
    "measures": "measure",
    "levers": "lever",
    "changes": "change",
    "groups": "group",
    "history": "entry",
    "signals": "signal",
    "strategies": "strategy",
}


def _entries(entries: Any) -> dict[str, Any]:
    return entries if isinstance(entries, dict) else {str(k + 1): x for k, x in enumerate(entries)}


def _titles(data: dict[str, Any], key: str) -> dict[str, str]:
    return {
        number: str(entry.get("name") or f"{_ENTRIES[key].capitalize()} {place}")
        for place, (number, entry) in enumerate(_entries(data.get(key, ())).items(), start=1)
    }


def _choices(name: str, data: dict[str, Any]) -> dict[str | int, str]:
    if name == "measure":
        return {0: "no measures", **{int(k): x for k, x in _titles(data, "measures").items()}}
    top = data["vaccine"].get("levels", 1) if data.get("vaccine") else 0
    top = min(top, 50) if type(top) is int else 0
    return {level: f"level {level} of {top}" if level else "none" for level in range(top + 1)}


def _field(root: type[Table], key: str, data: dict[str, Any], is_rare: bool = False) -> Field:
    table, name = key.partition(".")[0], key.rpartition(".")[2]
    general = ".".join(part for part in key.split(".") if not part.isdigit())
    if table == "levers" and general not in _LABELS:
        general = f"measures.{name}"
    is_of_reading = table in ("reports", "signals") and name in _READING
    label = _READING[name] if is_of_reading else capitalised(_LABELS[general])
    if key == "reports.share":
        label = meanings.of_share_reported(data.get("reports", {}).get("series"))
    unit = _UNITS.get(name, "days" if "days" in name.split("_") else "")
    given: dict[str, Any] = {
        "per_head": name in _PER_HEAD
        and table not in ("population", "history")
        and not is_of_reading,
        "is_rate": name == "imports_per_day",
        "is_rare": is_rare,
    }
    if general in _BLANKS:
        given["blank"] = _BLANKS[general]
    if unit == _HEADS:
        given |= {"kind": "number", "number": PEOPLE}
    elif name in ("measure", "vaccination"):
        given |= {"kind": "choice", "choices": _choices(name, data)}
    elif name == "kind":
        given["choices"] = {kind: about.words for kind, about in KINDS.items()}
    elif name == "oxford_policy":
        given |= {"kind": "choice", "choices": {code: policy_title(code) for code in POLICIES}}
    elif name == "transpose":
        given |= {"kind": "choice", "choices": {True: "those made with its group"}}
    elif name in ("start", "end"):
        given["kind"] = "date"
    elif name in ("region", "missing", "reported_as"):
        given["kind"] = "names"
    elif name == "file":
        given["kind"] = "file"
    money = str(data.get("currency") or "money")
    return field_of(root, key, label, unit.replace(_MONEY, money), **given)


def _step_titles(lever: dict[str, Any]) -> dict[str, str]:
    """A single step with no name is the lever itself, when it is on."""
    steps = _entries(lever.get("steps", [{}]))
    return {
        number: str(step.get("name") or (f"step {place}" if len(steps) > 1 else ""))
        for place, (number, step) in enumerate(steps.items(), start=1)
    }


def _settings(table: str, data: dict[str, Any], blank: str, label: str = "") -> Iterator[Field]:
    """A package is chosen lever by lever, as there may be hundreds."""
    levers = _entries(data.get("levers", ()))
    for number, title in _titles(data, "levers").items():
        steps = {int(k): step or "on" for k, step in _step_titles(levers[number]).items()}
        yield Field(
            f"{table}.{number}",
            label + title,
            kind="choice",
            choices={0: "off", **steps},  # type: ignore[dict-item]
            blank=blank,
            is_named=not label,
        )


def _row(root: type[Table], table: str, names: str, data: dict[str, Any]) -> Iterator[Field]:
    for is_rare, some in enumerate(names.split("|")):
        for name in some.split():
            key = name.lstrip(".") if "." in name else f"{table}.{name}"
            if name == "measure" and data.get("levers") and table == "start":
                yield from _settings("start.levers", data, "off", "Until the first entry: ")
            elif name == "measure" and data.get("levers"):
                yield from _settings(f"{table}.levers", data, "as before")
            elif (
                name != "grid.packages" or data.get("levers") or "packages" in data.get("grid", ())
            ):
                yield _field(root, key, data, bool(is_rare))
    if table.startswith("strategies."):
        packages = _entries(data["strategies"])[table.partition(".")[2]].get("measure")
        if isinstance(packages, list) and [type(package) for package in packages] == [dict]:
            yield from _settings(f"{table}.measure.1", data, "off")
    if "reduction" in names.split():
        for number, title in _titles(data, "groups").items():
            key, label = (
                f"{table}.further_reduction.{number}",
                f"Further cut in contacts of {title}",
            )
            yield Field(key, label, _SHARE, "number", FRACTION, is_rare=True)


def _steps(root: type[Table], data: dict[str, Any]) -> Iterator[Section]:
    """In a scenario's own data, a lever that is on or off has no steps, but the keys of one."""
    levers, rare = _entries(data.get("levers", ())), f"{_RARE_FIGURES} oxford_level"
    for number, title in _titles(data, "levers").items():
        key, rows = f"levers.{number}.steps", []
        for step, name in _step_titles(levers[number]).items():
            table = f"{key}.{step}" if "steps" in levers[number] else f"levers.{number}"
            names = f"name {_FIGURES} | {rare}" if name else f"{_FIGURES} | {rare}"
            heading = package_name({title: name or True})
            rows.append(Row(tuple(_row(root, table, names, data)), step, heading))
        yield Section(key, f"Steps of {title}", tuple(rows), entry="step")


def _contacts(root: type[Table], data: dict[str, Any]) -> Section:
    """The matrix has a row for each group, unless it has bands of its own."""
    contacts, titles = data.get("contacts", {}), _titles(data, "groups")
    if isinstance(matrix := contacts.get("matrix"), list):
        labels = band_labels(contacts.get("bands"), len(matrix))
        titles = _entries(labels or [f"Row {row + 1}" for row in range(len(matrix))])
    rows = [Row((_field(root, "contacts.transpose", data),))]
    for row, title in titles.items() if len(titles) <= _LARGEST_MATRIX else ():
        cells = (
            Field(
                f"contacts.matrix.{row}.{k}",
                f"Contacts of {title} with {x}",
                "",
                "number",
                Number(),
            )
            for k, x in titles.items()
        )
        rows.append(Row(tuple(cells), row, title))
    note = "A day's contacts of one person in the row's group with people of the column's."
    return Section("contacts", "Contacts", tuple(rows), note)


def _priority(data: dict[str, Any]) -> Section:
    """A group's rank stands in for its place in vaccine.priority."""
    titles = _titles(data, "groups")
    ranks: dict[str | int, str] = {rank: str(rank) for rank in range(1, len(titles) + 1)}
    fields = tuple(
        Field(f"groups.{number}.rank", "Place in the order for doses", kind="choice", choices=ranks)
        for number in titles
    )
    note = (
        "Leave all blank, and the plan finds the best order. Otherwise 1 is first, groups with the "
        "same number share the doses, and those left blank come last."
    )
    return Section("priority", "Order of priority", (Row(fields),), note)


def outbreak_form(root: type[Table], data: dict[str, Any]) -> tuple[Section, ...]:
    sections = []
    for key, title, names, note in _SECTIONS:
        entry = _ENTRIES.get(key, "")
        rows = tuple(
            Row(tuple(_row(root, f"{key}.{number}".rstrip("."), names, data)), number, heading)
            for number, heading in (_titles(data, key) if entry else {"": ""}).items()
        )
        if key != "strategies" or rows:
            sections.append(Section(key, title, rows, note, entry))
        if key == "levers":
            sections += _steps(root, data)
        if key == "groups" and rows:
            sections += [_contacts(root, data), *[_priority(data)] * bool(data.get("vaccine"))]
    return tuple(sections)
