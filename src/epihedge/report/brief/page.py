"""A briefing's folder: the page, its dated copy and record, and the policy."""

import datetime as dt
from pathlib import Path

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, staged_folder, write_atomically
from epihedge.planning.storage import POLICY_FILE, is_saved_in, save_policy
from epihedge.report.brief.content import briefing_content
from epihedge.report.pages import render
from epihedge.studies.briefing import Briefing
from epihedge.studies.briefing.records import Edition, editions

PAGE_FILE = "briefing.html"


def page_text(briefing: Briefing, *, has_overview: bool = False) -> str:
    return render("brief/page.html", has_overview=has_overview, **briefing_content(briefing))


def _holds(path: Path, text: str) -> bool:
    try:
        return path.read_bytes() == text.encode()
    except OSError:
        return False


def _edition(folder: Path, day: str, texts: dict[str, str]) -> Edition:
    """Return the day's last edition if it says just this, or else a new one.

    A run that was killed may have left half of it, which is then completed.
    """
    last = next((each for each in editions(folder) if each.day == day), Edition(day, 0))
    kept = {path: text for end, text in texts.items() if (path := folder / last.name(end)).exists()}
    if last.version and all(_holds(path, text) for path, text in kept.items()):
        return last
    return Edition(day, last.version + 1)


def keep_edition(folder: Path, staging: Path, day: dt.date, texts: dict[str, str]) -> None:
    """Stage the dated copy and record of a briefing, whose `texts` go by their suffixes."""
    edition = _edition(folder, day.isoformat(), texts)
    for suffix, text in texts.items():
        write_atomically(staging / edition.name(suffix), text)


def write_briefing(briefing: Briefing, folder: PathLike | None = None) -> Path:
    """Write briefing.html, a dated copy with its record, and the policy. Return the page's path.

    `folder` is by default the one that `brief` was given. No dated file is ever replaced: another
    briefing for the same day becomes its version 2.
    """
    if not isinstance(briefing, Briefing):
        raise InputError(f"briefing is of type {type(briefing).__name__}. Give what brief returns.")
    if (target := briefing.folder if folder is None else Path(folder)) is None:
        raise InputError("There is no folder to write to. Give one to brief or write_briefing.")
    texts = {"html": page_text(briefing), "json": briefing.record.text()}
    with staged_folder(target) as staging:
        keep_edition(target, staging, briefing.date, texts)
        write_atomically(staging / PAGE_FILE, texts["html"])
        saved, file = briefing.policy_file, target / POLICY_FILE
        # Another run may have replaced the policy since this one read it.
        if not (saved and saved.resolve() == file.resolve() and is_saved_in(briefing.policy, file)):
            save_policy(briefing.policy, staging / POLICY_FILE)
    return target / PAGE_FILE
