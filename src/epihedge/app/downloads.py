"""The files that the page gives out."""

from collections.abc import Callable
from typing import NamedTuple

from epihedge.app.state import SessionState
from epihedge.base.errors import InputError
from epihedge.report.brief.page import PAGE_FILE, page_text
from epihedge.studies.synthetic_data import SYNTHETIC_FILE


class Download(NamedTuple):
    """`text` is None while the file would not match what the page shows."""

    file: str
    text: Callable[[SessionState], str | None]

    def content(self, state: SessionState) -> bytes:
        if (text := self.text(state)) is None:
            raise InputError(f"{self.file} is not ready. Wait for the full answer.")
        return text.encode()


DOWNLOADS = {
    "briefing_file": Download(
        PAGE_FILE, lambda x: page_text(x.final.briefing) if x.final else None
    ),
    "scenario_file": Download("scenario.toml", lambda x: None if x.draft.faults else x.draft.toml),
    "invented_file": Download(
        SYNTHETIC_FILE, lambda x: x.files[SYNTHETIC_FILE].decode() if x.is_invented else None
    ),
}
