"""Each visitor's state, under a secret that their browser keeps. It belongs to no connection."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from epihedge.app import actions, saving, weekly
from epihedge.app.folder import Folder, chosen, named
from epihedge.app.jobs import explained
from epihedge.app.overviews import Overviews
from epihedge.app.state import Notice, SessionState, Workers
from epihedge.app.uploads import opened
from epihedge.app.work import History
from epihedge.base.errors import InputError

USUAL_SCENARIO = "covid"
_MOST_VISITORS, _MOST_AWAKE, _MOST_RESENT = 200, 2, 500
_AWAY_SECONDS = 120.0  # A browser asks once a minute for a tab that is out of sight.


@dataclass
class Visitor:
    """`done` has the ids of the last actions, as the browser sends one again if no reply came."""

    state: SessionState
    lock: threading.Lock = field(default_factory=threading.Lock)
    done: deque[str] = field(default_factory=lambda: deque(maxlen=_MOST_RESENT))
    actions: int = 0
    drawn: tuple[object, str] = (None, "")  # what the page was last drawn from, and its tag
    focus: str | None = None
    seen: float = field(default_factory=time.monotonic)

    def attempt(self, identity: str, change: Callable[[SessionState], str | None]) -> None:
        """Make a change once. If it fails, the page says why and the work is as it was."""
        if identity in self.done:
            return
        self.done.append(identity)
        self.actions, self.state.notice = self.actions + 1, Notice()
        try:
            self.focus = change(self.state)
        except Exception as error:
            self.state.notice = Notice(explained(error).message, is_fault=True)
        self.advance()

    def advance(self) -> None:
        """Whatever fails here, the visitor must still be able to undo or to save."""
        try:
            self.state.advance()
        except Exception as error:
            self.state.notice = Notice(explained(error).message, is_fault=True)

    def rest(self) -> None:
        self.state.rest()
        self.drawn = (None, "")


class Visitors:
    """If the `scenario` or the `folder` is one that --each wrote, the app opens its `overview`."""

    def __init__(self, scenario: str, folder: Path | None) -> None:
        self.overviews = Overviews()
        if of_scenario := self.overviews.open(Path(scenario)):
            scenario = USUAL_SCENARIO
        if of_folder := folder and self.overviews.open(folder):
            folder = None
        self.overview = of_scenario or of_folder or ""
        self._source, self._start = scenario, opened(scenario)
        self._workers = Workers(ThreadPoolExecutor(1, "reading"), ThreadPoolExecutor(1, "planning"))
        self._visitors: dict[str, Visitor] = {}  # the one who was seen longest ago first
        self._folders: dict[Path, Folder] = {}
        self._lock = threading.Lock()
        self._usual = self._folder(folder.resolve()) if folder else None

    def _folder(self, path: Path) -> Folder:
        if path not in self._folders:
            self._folders[path] = Folder(path)
        return self._folders[path]

    def act(self, action: actions.Action, state: SessionState) -> str | None:
        match action:
            case {"do": "folder", "text": str(text)}:
                if address := self.overviews.open(named(text)):
                    state.overview = address
                    state.notice = Notice(
                        "That folder has an overview, under \u201cAll places\u201d."
                    )
                    return None
                is_taken = weekly.attach(state, folder := self._folder(chosen(text)))
                told = "goes on from" if is_taken else "is now kept in"
                if not state.notice.is_fault:
                    state.notice = Notice(f"The work {told} {folder.path}.")
                return None
        return actions.act(state, action)

    def _restore(self, state: SessionState, copy: str) -> None:
        name, known = (
            "The browser's copy",
            {x.digest: x.content for x in self._start.files.values()},
        )
        work = saving.unpacked(saving.parsed(copy.encode(), name), name, known.get).now
        state.history = History(self._start, replace(work, change="Restored after a restart"))
        lacking = " and ".join(x for x in work.draft.file_keys.values() if x not in work.files)
        text = "Epihedge has been restarted, and your figures are restored."
        state.notice = Notice(text + f" Drop in {lacking} again." * bool(lacking))

    def _resume(self, state: SessionState, folder: str, copy: str) -> None:
        """After a restart, the work comes from its folder, or else from the browser's own copy."""
        home, fault = self._usual, None
        try:
            if folder and not (home and folder == str(home.path)):
                home = self._folder(chosen(folder))
        except InputError as error:
            home, fault = None, error
        if copy and not (home and home.has_work_of(state.visitor)):
            self._restore(state, copy)
        if fault:
            raise fault
        is_taken = home is not None and weekly.attach(state, home)
        if is_taken and self._source != USUAL_SCENARIO and not (copy or state.notice.text):
            text = f"This is the work that the folder keeps, and not {self._source}."
            state.notice = Notice(text, offers="start as given")

    def welcome(self, secret: str, folder: str = "", copy: str = "") -> None:
        """Know a visitor from now on. One who is known already keeps their state."""
        with self._lock:
            if secret in self._visitors:
                return
            visitor = Visitor(SessionState(secret, self._start, self._workers))
            visitor.state.overview = self.overview
            visitor.attempt("", lambda state: self._resume(state, folder, copy))
            self._visitors[secret] = visitor
            if len(self._visitors) > _MOST_VISITORS:
                self._visitors.pop(next(iter(self._visitors))).state.cancel()

    def __contains__(self, secret: str) -> bool:
        return secret in self._visitors

    @contextmanager
    def attending(self, secret: str) -> Iterator[Visitor]:
        """Yield a visitor to one request at a time. Those long away give up their results."""
        with self._lock:
            visitor = self._visitors[secret] = self._visitors.pop(secret)
            others = list(self._visitors.values())[:-_MOST_AWAKE]
        for other in others:
            if time.monotonic() - other.seen > _AWAY_SECONDS and other.lock.acquire(blocking=False):
                other.rest()
                other.lock.release()
        with visitor.lock:
            visitor.seen = time.monotonic()
            yield visitor

    def close(self) -> None:
        """Stop all work, but for a write to a folder."""
        for visitor in list(self._visitors.values()):
            visitor.state.cancel()
