"""The scenario that the page opens with, and the files that are dropped in."""

from collections.abc import Mapping
from typing import TypeAlias

from epihedge.app.draft import Draft
from epihedge.base.errors import InputError
from epihedge.base.files import file_name, read_bytes, reading_only
from epihedge.base.text import plain
from epihedge.cases.cells.limits import FILE_BYTES
from epihedge.models.loading import PRESETS, load_scenario

Files: TypeAlias = Mapping[str, bytes]

MAX_UPLOAD_BYTES, MAX_FILES = FILE_BYTES, 4
CASE_FILE = "reports.file"


def outbreak_presets() -> dict[str, str]:
    """Return the title of each preset that has a form."""
    loaded = {name: load_scenario(name) for name in PRESETS}
    return {name: each.name for name, each in loaded.items() if each.form(each.as_data())}


def clean_name(name: str) -> str:
    return " ".join(plain(file_name(name)).split())[-200:] or "cases"


def _with_bare_name(draft: Draft) -> Draft:
    """Downloads will lie in one folder."""
    name = draft.values.get(CASE_FILE)
    return draft.with_values({CASE_FILE: name and clean_name(name)})


def opened(source: str) -> tuple[Draft, Files]:
    """Return a scenario and its case file from the disk, as named on the command line."""
    draft = Draft.of(scenario := load_scenario(source))
    if not (name := draft.values.get(CASE_FILE)):
        return draft, {}
    content = read_bytes(scenario.beside(name), what="case file", limit_bytes=MAX_UPLOAD_BYTES)
    return _with_bare_name(draft), {clean_name(name): content}


def is_scenario(name: str) -> bool:
    return ".toml" in name.lower()  # Notepad adds .txt.


class _Lent(dict[str, bytes]):
    """Notes which files were read."""

    def __init__(self, files: Files) -> None:
        super().__init__(files)
        self.unread = dict(files)

    def __getitem__(self, name: str) -> bytes:
        self.unread.pop(name, None)
        return super().__getitem__(name)


def sorted_out(files: Files) -> tuple[Draft | None, Files]:
    """Return any scenario among `files`, which are all that it can read, and any case file."""
    lent, draft = _Lent(files), None
    if len(names := list(filter(is_scenario, files))) > 1:
        raise InputError(f"{len(names)} scenario files were chosen. Choose one.")
    if names:
        with reading_only(lent):
            draft = _with_bare_name(Draft.of(load_scenario(names[0])))
    if len(lent.unread) > 1:
        raise InputError(f"{' and '.join(lent.unread)} were both chosen. Choose one case file.")
    return draft, lent.unread
