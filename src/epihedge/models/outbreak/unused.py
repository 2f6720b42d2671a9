"""Warn of keys that the rest of a scenario leaves without effect.

To refuse them would break scenarios that are stored already.
"""

from collections.abc import Iterator

from epihedge.base.diagnostics import Diagnostic, Key, joined
from epihedge.models.fields import Lookup, ends_of
from epihedge.models.levers import Levers
from epihedge.models.outbreak.tables import DRIFT_MEMORY_DAYS, Disease, Schedule


def _lacking(table: str, remedy: str) -> Diagnostic:
    verb = "are" if table.startswith("[[") else "is"
    return Diagnostic.note(
        "no-table",
        "there {verb} no {table}.",
        "{remedy}",
        verb=verb,
        table=Key(table),
        remedy=remedy,
    )


def _overruled_by(key: str) -> Diagnostic:
    return Diagnostic.note(
        "load-is-given",
        "{key} sets the load on beds.",
        "Remove that to use the stay.",
        key=Key(key),
    )


def _stays(get: Lookup) -> Iterator[tuple[str, str]]:
    groups = [f"groups.{number}." for number in range(1, len(get("groups")) + 1)] or ["outcomes."]
    unused: dict[str, str] = {}
    used = set()
    for group in groups:
        stay = f"{group}stay_days" if get(f"{group}stay_days") else "outcomes.stay_days"
        beds = [f"{group}beds_per_infectious"] * bool(get("groups"))
        beds = [key for key in (*beds, "hospital.beds_per_infectious") if get(key) is not None]
        if not get("hospital") and get("outcomes.admission_delay_days"):
            used.add(stay)  # The patients are tracked, though nothing limits them.
        elif not get("hospital"):
            unused[stay] = _lacking("[hospital]", "Add one, with its beds.")
        elif beds:
            unused[stay] = _overruled_by(beds[0])
        else:
            used.add(stay)
    yield from ((key, why) for key, why in unused.items() if get(key) and key not in used)


def _ward(get: Lookup) -> Iterator[tuple[str, str]]:
    groups = [f"groups.{number}." for number in range(1, len(get("groups")) + 1)]

    def given(table: str, name: str) -> list[str]:
        return [key for key in (table + name, *(x + name for x in groups)) if get(key) is not None]

    keys = [x for x in ("outcomes.admission_delay_days", "hospital.icu_beds") if get(x) is not None]
    lacking = [x for x in ("admissions_per_infection", "stay_days") if not given("outcomes.", x)]
    if get("hospital") and (beds := given("hospital.", "beds_per_infectious")):
        yield from ((key, _overruled_by(beds[0])) for key in keys)
    elif lacking:
        needed = Key(f"outcomes.{lacking[0]}", lacking[0])
        why = Diagnostic.note("no-outcome", "{[outcomes]} has no {key}.", "Add it.", key=needed)
        yield from ((key, why) for key in keys)


def _others(get: Lookup) -> Iterator[tuple[str, str]]:
    # The presets spell out the default memory, so that alone says nothing.
    if (
        not get("disease.drift_per_week")
        and get("disease").drift_fades_in_days != DRIFT_MEMORY_DAYS
    ):
        why = Diagnostic.note("no-drift", "nothing drifts.", "Give {disease.drift_per_week}.")
        yield "disease.drift_memory_days", why
    is_set = (
        get("schedule.after_horizon_days") != Schedule.model_fields["after_horizon_days"].default
    )
    if is_set and get("schedule.after_horizon") == "ignore":
        why = Diagnostic.note(
            "nothing-after-horizon",
            '{schedule.after_horizon:after_horizon} is "ignore".',
            'Make it "uncontrolled".',
        )
        yield "schedule.after_horizon_days", why
    if get("reports.series") == "in_hospital" and get("reports.delay_days"):
        yield "reports.delay_days", "patients are counted where they are. Remove it."
    if get("vaccine.priority") is not None and not get("groups"):
        yield "vaccine.priority", _lacking("[[groups]]", "Add them.")
    if get("grid.packages") and len(get("levers")) < 2:
        yield "grid.packages", "only a plan with several levers leaves any out. Remove it."
    if not get("hospital"):
        for step in Levers.of(get).keys:
            if get(f"{step}.extra_beds") is not None:
                yield f"{step}.extra_beds", _lacking("[hospital]", "Add one.")
        for number, group in enumerate(get("groups"), start=1):
            if group.beds_per_infectious is not None:
                yield f"groups.{number}.beds_per_infectious", _lacking("[hospital]", "Add one.")


def capped_dispersion(disease: Disease) -> Iterator[str]:
    if (highest := ends_of(disease.dispersion or 0.0)[1]) > (stages := disease.stages[1]):
        yield Diagnostic.warning(
            "dispersion-capped",
            "{disease.dispersion} goes up to {highest:g}, but is taken as at most {stages}, the k "
            "that the time infectious gives by itself.",
            "For cases that differ less than that, raise {disease.infectious_stages}.",
            highest=highest,
            stages=stages,
        )


def unused_keys(get: Lookup) -> Iterator[str]:
    keys: dict[str, list[str]] = {}
    for key, why in (*_stays(get), *_ward(get), *_others(get)):
        keys.setdefault(why, []).append(key)
    for why, each in keys.items():
        yield Diagnostic.warning(
            "unused-keys",
            "{keys} {verb} no effect, as {why}",
            keys=joined(map(Key, each), " and "),
            verb="has" if len(each) == 1 else "have",
            why=why,
        )
