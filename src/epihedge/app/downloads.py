"""The files that the page gives out. One that would not match what the page shows is refused."""

from epihedge.app.folder import SCENARIO_FILE
from epihedge.app.saving import WORK_FILE, with_files
from epihedge.app.scaling import scenario_text
from epihedge.app.state import SessionState
from epihedge.base.errors import InputError
from epihedge.report.backtest import page as backtest
from epihedge.report.brief import page as briefing
from epihedge.studies.synthetic_data import SYNTHETIC_FILE


def _text(state: SessionState, file: str) -> str | None:
    work, final, replay = state.work, state.advice.final, state.replay
    if file == briefing.PAGE_FILE and final:
        return briefing.page_text(final.briefing)
    if file == backtest.PAGE_FILE and replay and replay.result:
        return backtest.page_text(replay.result)
    if file == SCENARIO_FILE and not work.draft.faults:
        return scenario_text(work.draft)
    if file == SYNTHETIC_FILE and work.is_invented:
        return work.files[file].content.decode()
    return with_files(work) if file == WORK_FILE else None


def download(state: SessionState, file: str) -> bytes:
    if (text := _text(state, file)) is None:
        raise InputError(f"{file} is not ready. Correct any fault, and wait for the full answer.")
    return text.encode()
