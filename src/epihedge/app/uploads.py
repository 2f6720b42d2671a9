"""What a file that is dropped in does to the work."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from epihedge.app.draft import CASE_FILE, Draft
from epihedge.app.entries import value_at
from epihedge.app.numbering import numbered
from epihedge.app.scaling import as_remarked
from epihedge.app.what_ifs import differences
from epihedge.app.work import File, Work
from epihedge.base.delimited import read_text
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.files import file_name, read_bytes, reading_only
from epihedge.base.text import plain, shown
from epihedge.cases.cells.limits import FILE_BYTES
from epihedge.cases.headings import are_alike, headings_of
from epihedge.models.loading import PRESETS, load_scenario, preset_data
from epihedge.models.scenario import SCENARIO_TYPES, Scenario
from epihedge.studies.synthetic_data import SYNTHETIC_FILE, SyntheticData

Contents: TypeAlias = Mapping[str, bytes]

MAX_UPLOAD_BYTES, MAX_FILES = FILE_BYTES, 12
_AFTER_INVENTED = "The day of the first decision went with the invented reports."


class Changed(NamedTuple):
    """The new work, the name of the change, and what else the user should know of it."""

    work: Work
    change: str
    note: str = ""


def outbreak_presets() -> dict[str, str]:
    """Return the title of each preset that has a form."""
    presets = preset_data().items()
    return {k: x["name"] for k, x in presets if SCENARIO_TYPES[x["model"]].form(dict(x))}


def clean_name(name: str) -> str:
    """Keep the name as it is on the user's disk, or the command would not find the file."""
    name = plain(file_name(name)).replace("\n", " ")
    return name if name.strip(". ") else "cases"


def is_scenario(name: str) -> bool:
    return name.lower().removesuffix(".txt").endswith(".toml")  # Notepad adds .txt.


def _loaded(source: str) -> tuple[Scenario, Draft]:
    """In the draft, files go by their bare names, as downloads will lie in one folder."""
    draft = Draft.of(scenario := load_scenario(source))
    draft = as_remarked(draft, "" if source in PRESETS else read_text(source, "scenario file"))
    names = {key: clean_name(name) for key, name in draft.file_keys.items()}
    return scenario, draft.with_values(names)


def _case_file(name: str, content: bytes, sheet: str | None) -> File:
    try:
        with reading_only({name: content}):
            return File(content, headings_of(name, sheet))
    except InputError as error:
        raise InputError(
            Diagnostic.error(
                "no-table",
                "{name} was not taken, and nothing has changed. {cause}",
                name=shown(name),
                cause=error.message,
            )
        ) from None


def opened(source: str) -> Work:
    """Return a scenario and its files from the disk, as named on the command line."""
    scenario, draft = _loaded(source)
    files = {}
    for key, name in draft.file_keys.items():
        path = scenario.beside(value_at(scenario.as_data(), key))
        files[name] = File(read_bytes(path, what="case file", limit_bytes=MAX_UPLOAD_BYTES))
    if not (name := draft[CASE_FILE]):
        return Work(draft, files)
    with suppress(InputError):  # The page will say what is wrong with it.
        files[name] = _case_file(name, files[name].content, draft["reports.sheet"])
    return Work(draft, files, options_for=files[name].headings, asks_last_day=True)


def with_scenario(work: Work, draft: Draft) -> Work:
    """A case file that is there stays, and so does the way to read it if none is given."""
    name = None if work.is_invented else work.case_file
    if not name:
        return Work(draft, {} if work.is_invented else work.files, asks_last_day=True)
    has_own = bool(draft.reading_options)
    options = {} if has_own else work.draft.reading_options
    is_for_it = not has_own or draft[CASE_FILE] == name
    return Work(
        draft.with_values({f"reports.{k}": x for k, x in (options | {"file": name}).items()}),
        work.files,
        options_for=work.files[name].headings if is_for_it else None,
        asks_last_day=has_own or work.asks_last_day,
    )


def with_preset(work: Work, name: str) -> Work:
    return with_scenario(work, _loaded(name)[1])


def _with_cases(work: Work, name: str, file: File, *, keeps_options: bool) -> Work:
    """Unless there are what-ifs to keep apart, the baseline waits for this week's first advice."""
    stale = () if keeps_options else work.draft.reading_options
    values = {f"reports.{option}": None for option in stale} | {CASE_FILE: name}
    baseline = work.baseline if differences(work.baseline, work.draft) else None
    work = replace(work, files={**work.files, name: file}, baseline=baseline, asks_last_day=True)
    return replace(work.with_fact(lambda x: x.with_values(values)), options_for=file.headings)


def with_invented(work: Work, data: SyntheticData) -> Work:
    work = _with_cases(work, SYNTHETIC_FILE, File(data.csv.encode()), keeps_options=False)
    return work.with_fact(lambda draft: draft.with_values(data.overrides))


def _with_real_cases(work: Work, name: str, content: bytes) -> tuple[Work, str]:
    """The way to read the last file holds for another with the same headings, whatever its name."""
    file = _case_file(name, content, work.draft["reports.sheet"])
    if work.is_invented and name != SYNTHETIC_FILE:  # The invented dates mean nothing any more.
        title = (work.draft["name"] or "").removesuffix(SyntheticData.MARK) or None
        work = work.with_fact(lambda x: x.with_values({"start.date": None, "name": title}))
        return _with_cases(work, name, file, keeps_options=False), _AFTER_INVENTED
    known = work.options_for
    is_alike = known is None or (file.headings is not None and are_alike(known, file.headings))
    labels = ", ".join(
        work.draft.fields[f"reports.{x}"].label.lower() for x in work.draft.reading_options
    )
    note = f"It has other columns than the last, so these were cleared: {labels}."
    if is_alike:
        note = f"It is read with the same {labels}."
    return _with_cases(work, name, file, keeps_options=is_alike), note * bool(labels)


class _Lent(dict[str, bytes]):
    """Notes which files were read."""

    def __init__(self, files: Contents) -> None:
        super().__init__(files)
        self.unread = dict(files)

    def __getitem__(self, name: str) -> bytes:
        self.unread.pop(name, None)
        return super().__getitem__(name)


def with_dropped(work: Work, contents: Contents) -> Changed:
    """Take a case file, a scenario, the files that it names, or any of these together."""
    lent, notes = _Lent(contents), []
    if len(scenarios := list(filter(is_scenario, contents))) > 1:
        raise InputError(f"{len(scenarios)} scenario files were chosen. Choose one.")
    if scenarios:
        with reading_only(lent):
            _, draft = _loaded(scenarios[0])
        has_cases = bool(lent.unread.keys() - draft.file_keys.values()) or draft[CASE_FILE] in lent
        is_whole = has_cases and draft.reading_options
        work = Work(draft, work.files) if is_whole else with_scenario(work, draft)
        notes.append("It replaces the whole scenario.")
    of_signals = {name for key, name in work.draft.file_keys.items() if key != CASE_FILE}
    own = {name: File(x) for name, x in lent.unread.items() if name in of_signals}
    work = replace(work, files={**work.files, **own})
    cases = [x for x in lent.unread if x not in own or x == work.draft[CASE_FILE]]
    if cases[1:]:
        raise InputError(
            f"{' and '.join(map(shown, cases))} were chosen together. Choose one case file. A "
            "signal's own file goes beside that signal, under Scenario."
        )
    for name in cases:
        work, note = _with_real_cases(work, name, contents[name])
        notes.append(note)
    if lacking := [name for name in work.draft.file_keys.values() if name not in work.files]:
        notes.append(f"Now drop in {' and '.join(lacking)}, or this week's.")
    return Changed(work, f"Loaded {', '.join(contents)}", " ".join(filter(None, notes)))


def with_signal_file(work: Work, key: str, name: str, content: bytes) -> Changed:
    if name == work.draft[CASE_FILE]:
        raise InputError(
            f"{shown(name)} is the name of the case file. Leave this blank, or rename it."
        )
    work = replace(work, files={**work.files, name: _case_file(name, content, None)})
    change = work.with_fact(lambda x: x.with_values({key: name}) if key in x.fields else x)
    return Changed(change, f"Loaded {name}")


def with_contacts(work: Work, name: str, content: bytes, country: str) -> Changed:
    """Only the groups need be sound, as the contacts that are there may not be."""
    draft = work.draft
    groups = draft.data.get("groups", [])
    people = sum(x["population"] for x in groups if type(x.get("population")) is int)
    bare = [{key: x[key] for key in ("name", "ages", "population") if key in x} for x in groups]
    table = {"file": name} | ({"country": country} if country else {})
    overrides = {"population": people, "groups": bare, "contacts": table, "start": {}}
    with reading_only({name: content}):
        found = load_scenario(preset_data()["covid"], overrides).as_data()
    contacts = numbered(found)["contacts"]
    if isinstance(matrix := contacts["matrix"], dict):
        numbers = dict(zip(matrix, draft["groups"], strict=True))
        contacts["matrix"] = {
            numbers[i]: {numbers[j]: x for j, x in row.items()} for i, row in matrix.items()
        }
    source = found["contacts"]["matrix"], found["sources"]["contacts.matrix"]
    cited = {**draft.cited, "contacts.matrix": source}
    draft = draft.with_tree(draft.tree | {"contacts": contacts}, cited=cited)
    return Changed(replace(work, draft=draft), f"Loaded contacts from {name}")
