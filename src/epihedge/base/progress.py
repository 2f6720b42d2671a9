"""Progress of long work, for whoever wants to show it or to stop it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Listener: TypeAlias = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class Stopped(BaseException):
    """Like KeyboardInterrupt, it must get past any handler of errors."""


@contextmanager
def stopping_on(event: threading.Event) -> Iterator[None]:
    """Once `event` is set, the block's work raises Stopped at its next report or piece."""
    token = _stop.set(event)
    try:
        yield
    finally:
        _stop.reset(token)


def stop_if_asked() -> None:
    if (event := _stop.get()) and event.is_set():
        raise Stopped


@contextmanager
def reporting_to(listener: Listener | None) -> Iterator[None]:
    """Send (task, share done) to `listener` within the block; None silences inner work."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(task: str, share_done: float) -> None:
    stop_if_asked()
    if listener := _listener.get():
        listener(task, share_done)
