"""Serve the page on loopback until it is stopped, and leave nothing behind."""

import re
import signal
import socket
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from shiny import App, Inputs, Outputs, Session, ui

from epihedge.app.draft import Draft
from epihedge.app.guard import guarded
from epihedge.app.opening import Files
from epihedge.app.session import attend
from epihedge.app.state import SessionState, Workers
from epihedge.app.views import shell
from epihedge.base.scratch import private_folder

_LARGEST_MESSAGE_BYTES = 1_000_000


def serve(
    draft: Draft, files: Files, listener: socket.socket, announce: Callable[[str], None]
) -> None:
    """Each page that is opened starts from `draft` and `files`. It ends in KeyboardInterrupt."""
    workers = Workers(ThreadPoolExecutor(1, "reading"), ThreadPoolExecutor(1, "planning"))

    def on_open(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        attend(SessionState(draft, files, workers), inputs, outputs, session)

    with private_folder() as scratch:
        # Shiny writes an upload to the disk as it arrives. One that is cut short ends up here.
        tempfile.tempdir, (host, port) = str(scratch), listener.getsockname()
        app = App(
            ui.page_html(shell()), on_open, static_assets={"/app": Path(__file__).parent / "static"}
        )
        # Shiny's one inline script turns on spinners. The guard would block it, with a complaint.
        page: Any = app.ui
        page["html"] = re.sub("<script>.*?</script>", "", page["html"])
        config = uvicorn.Config(
            guarded(app, port),
            log_level="warning",
            proxy_headers=False,
            server_header=False,
            ws_max_size=_LARGEST_MESSAGE_BYTES,
            timeout_graceful_shutdown=1,
        )
        # Uvicorn raises a signal again once it has stopped, and the folder must still be removed.
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), signal.default_int_handler)
        # A browser in a terminal does not return until it is closed.
        threading.Thread(target=partial(announce, f"http://{host}:{port}/"), daemon=True).start()
        uvicorn.Server(config).run([listener])
