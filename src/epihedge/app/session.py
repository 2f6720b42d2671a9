"""Tie a page's inputs and outputs to its state."""

import asyncio
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from shiny import Inputs, Outputs, Session, reactive, render, ui

from epihedge.app import views
from epihedge.app.actions import act
from epihedge.app.downloads import DOWNLOADS, Download
from epihedge.app.jobs import explained
from epihedge.app.opening import clean_name
from epihedge.app.state import SessionState

_POLL_SECONDS = 0.15
_clocks: set[asyncio.Task[None]] = set()  # The event loop holds its tasks only weakly.


def _taken(uploads: list[dict[str, Any]]) -> dict[str, bytes]:
    """Move uploads from the disk into memory."""
    files = {}
    for upload in uploads:
        path = Path(upload["datapath"])
        files[clean_name(upload["name"])] = path.read_bytes()
        path.unlink()
    return files


def _offer(state: SessionState, name: str, download: Download, outputs: Outputs) -> None:
    @outputs(id=name, suspend_when_hidden=False)
    @render.download_link(filename=download.file)
    def content() -> Iterator[bytes]:
        yield download.content(state)


def _show(name: str, html: reactive.Value[str], outputs: Outputs) -> None:
    @outputs(id=name, suspend_when_hidden=False)
    @render.ui
    def region() -> ui.HTML:
        return ui.HTML(html())


def _ticks_while_working(state: SessionState, session: Session) -> reactive.Value[int]:
    """Shiny's own timer prints a traceback if an edit comes just as it fires."""
    ticks, ended = reactive.Value(0), asyncio.Event()

    async def tick() -> None:
        for number in count(1):
            await asyncio.sleep(_POLL_SECONDS)
            async with reactive.lock():
                if ended.is_set():
                    return
                if state.running:
                    ticks.set(number)
                    await reactive.flush()

    _clocks.add(clock := asyncio.create_task(tick()))
    clock.add_done_callback(_clocks.discard)
    session.on_ended(ended.set)
    return ticks


def attend(state: SessionState, inputs: Inputs, outputs: Outputs, session: Session) -> None:
    events, shown = reactive.Value(0), {name: reactive.Value("") for name in views.REGIONS}
    drawn: list[object] = []
    ticks = _ticks_while_working(state, session)
    for name, html in shown.items():
        _show(name, html, outputs)
    for name, download in DOWNLOADS.items():
        _offer(state, name, download, outputs)
    session.on_ended(state.cancel)

    def attempt(change: Callable[[], None]) -> None:
        state.notice = ""
        try:
            change()
        except Exception as error:  # Shiny would close the page, and all that was typed be lost.
            state.notice = str(explained(error))
        events.set(events() + 1)

    def redraw() -> None:
        try:
            regions = views.regions(state)
        except Exception as error:  # What is on the page would no longer match the form.
            state.notice = str(explained(error))
            regions = dict.fromkeys(views.RESULTS, "")
        with reactive.isolate():
            for name, html in regions.items():
                if html != shown[name]():
                    shown[name].set(html)

    @reactive.effect
    @reactive.event(inputs.act)
    def on_action() -> None:
        attempt(partial(act, state, inputs.act()))

    @reactive.effect
    @reactive.event(inputs.dropped)
    def on_upload() -> None:
        attempt(partial(state.drop, _taken(inputs.dropped())))

    @reactive.effect
    async def refresh() -> None:
        ticks()
        state.advance()
        now = [events(), [(job, job.is_running) for job in state.jobs]]
        if now != drawn:
            drawn[:] = now
            redraw()
            await session.send_custom_message("form", views.form_state(state))
        await session.send_custom_message("progress", views.progress(state))
