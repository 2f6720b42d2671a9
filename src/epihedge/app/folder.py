"""A folder for the weekly routine: the briefings as `brief` keeps them, and each visitor's work."""

import datetime as dt
import hashlib
import re
import threading
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from epihedge.app import saving
from epihedge.app.entries import value_at
from epihedge.app.uploads import MAX_UPLOAD_BYTES, clean_name
from epihedge.app.work import History
from epihedge.base.dates import iso_date
from epihedge.base.errors import InputError
from epihedge.base.files import read_bytes, require_writable_folder, staged_folder, write_atomically
from epihedge.report.brief.page import write_briefing
from epihedge.studies.briefing import Briefing
from epihedge.studies.briefing.records import Record, editions, last_before

SCENARIO_FILE = "scenario.toml"
_WORK, _EARLIER = ".work", "earlier"
_MOST_CHANGES, _MOST_VISITORS, _MOST_SIGNALS = 50, 10, 20
_DIGEST = re.compile(r"[0-9a-f]{64}")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def _as_a_folder(text: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{text!r} cannot be a folder: {cause}. Choose another.") from None


def named(text: str) -> Path:
    if not (text := text.strip().strip('"')):  # Windows copies a path with quotes.
        raise InputError("The folder is blank. Give its path, such as ~/briefings.")
    with _as_a_folder(text):
        return Path(text).expanduser().resolve()


def chosen(text: str) -> Path:
    """Return the folder that a visitor names. One that holds other things is not theirs."""
    path = named(text)
    with _as_a_folder(text):
        names = [each.name for each in path.iterdir()] if path.exists() else []
    if any(not x.startswith(".") for x in names) and not (_WORK in names or editions(path)):
        raise InputError(
            f"{str(path)!r} has other files and no briefing. Choose a new or empty folder, such as "
            f"{str(path / 'briefings')!r}."
        )
    return path


class Folder:
    """Visitors share the briefings and the scenario that they rest on, but not their work.

    A new visitor goes on from the work that was saved last before the folder was opened, and once
    the folder has moved on, from its scenario.
    """

    def __init__(self, path: Path) -> None:
        require_writable_folder(path)
        self.path, self._lock = path.resolve(), threading.Lock()
        self._left = self._works(self._work_files()[:1])

    def _work_files(self) -> list[Path]:
        """The latest comes first."""
        return sorted((self.path / _WORK).glob("*.json"), key=lambda x: -x.stat().st_mtime_ns)

    def _work_file(self, visitor: str) -> Path:
        return self.path / _WORK / f"{_digest(visitor.encode())[:16]}.json"

    def _read(self, name: str) -> bytes | None:
        """A link could lead out of the folder."""
        path = self.path / name
        if path.resolve() != path or not path.is_file():
            return None
        return read_bytes(path, what="file", limit_bytes=MAX_UPLOAD_BYTES)

    def _works(self, paths: list[Path]) -> list[tuple[str, bytes]]:
        return [(x.name, content) for x in paths if (content := self._read(f"{_WORK}/{x.name}"))]

    def has_work_of(self, visitor: str) -> bool:
        return self._work_file(visitor).is_file()

    def work_of(self, visitor: str) -> tuple[History, str] | None:
        """Return the visitor's saved work, or else that left, and the `state` that it knew."""
        own = self._work_file(visitor)
        for name, content in self._works([own]) or self._left:
            path = self.path / _WORK / name
            try:
                saved = saving.parsed(content, str(path))
                return saving.unpacked(saved, str(path), self._stored), saved.folder_state
            except InputError:  # The next change would replace it.
                write_atomically(path.with_suffix(".unread"), content)
                raise
        return None

    def _stored(self, digest: str) -> bytes | None:
        return self._read(f"{_WORK}/{digest}") if _DIGEST.fullmatch(digest) else None

    def save_work(self, visitor: str, history: History, state: str) -> None:
        first = max(history.place - _MOST_CHANGES, 0)
        works = history.works[first : history.place + _MOST_CHANGES]
        with self._lock:
            files = {file for work in works for file in work.files.values()}
            new = [x for x in files if not (self.path / _WORK / x.digest).exists()]
            for file in new:
                write_atomically(self.path / _WORK / file.digest, file.content)
            text = saving.packed(works, place=history.place - first, folder_state=state)
            write_atomically(self._work_file(visitor), text)
            if new:
                with suppress(OSError, InputError):  # Tidying can wait for the next file.
                    self._tidy()

    def _tidy(self) -> None:
        files = self._work_files()
        for path in files[_MOST_VISITORS:]:
            path.unlink()
        kept = self._works(files[:_MOST_VISITORS]) + self._left
        needed = {x for name, content in kept for x in saving.parsed(content, name).digests}
        for path in (self.path / _WORK).iterdir():
            if _DIGEST.fullmatch(path.name) and path.name not in needed:
                path.unlink()

    def _named_files(self, text: bytes) -> list[str]:
        try:
            data = tomllib.loads(text.decode("utf-8-sig"))
        except ValueError:
            return []
        keys = ["reports.file", *(f"signals.{k + 1}.file" for k in range(_MOST_SIGNALS))]
        return [clean_name(x) for key in keys if isinstance(x := value_at(data, key), str)]

    def state(self) -> str:
        """Return what changes if the folder's scenario or its files do. Without one it is blank."""
        if (text := self._read(SCENARIO_FILE)) is None:
            return ""
        paths = (self.path / name for name in self._named_files(text))
        return " ".join([_digest(text), *(str(x.stat().st_size) for x in paths if x.is_file())])

    def scenario_files(self) -> dict[str, bytes]:
        """Return the scenario and the files that it names, as if they had been dropped in."""
        names = [SCENARIO_FILE, *self._named_files(self._read(SCENARIO_FILE) or b"")]
        return {name: content for name in names if (content := self._read(name)) is not None}

    @property
    def latest(self) -> dt.date | None:
        """The day of its latest briefing."""
        return next((iso_date(edition.day) for edition in editions(self.path)), None)

    def last_briefing(self, before: dt.date) -> Record | None:
        return last_before(self.path, before)[0]

    def records(self) -> dict[str, bytes]:
        """Return the briefings' records, for a job that may read only what it is given."""
        names = (edition.name("json") for edition in editions(self.path))
        return {name: content for name in names if (content := self._read(name)) is not None}

    def keep(self, briefing: Briefing, contents: dict[str, bytes]) -> str:
        """Write a briefing and the files that it rests on, and return the new `state`.

        Whatever these replace is first copied to a folder of earlier files.
        """
        before = self.state()
        with staged_folder(self.path) as staging:
            for name, content in contents.items():
                if (old := self._read(name)) is not None and old != content:
                    write_atomically(self._earlier(self.path / name), old)
                if old != content:
                    write_atomically(staging / name, content)
        write_briefing(briefing, self.path)
        if (state := self.state()) != before:
            self._left = []
        return state

    def _earlier(self, path: Path) -> Path:
        day = dt.date.fromtimestamp(path.stat().st_mtime)
        names = (f"{day}{f'-v{version}' * (version > 1)} {path.name}" for version in count(1))
        return next(x for name in names if not (x := self.path / _EARLIER / name).exists())
