"""Serve the page on loopback until it is stopped."""

import mimetypes
import signal
import socket
import threading
from collections.abc import Callable
from functools import partial

import uvicorn

from epihedge.app.guard import guarded
from epihedge.app.routes import application
from epihedge.app.visitors import Visitors


def serve(visitors: Visitors, listener: socket.socket, announce: Callable[[str], None]) -> None:
    """It ends in KeyboardInterrupt."""
    host, port = listener.getsockname()
    # Windows' registry may call a script plain text, which a browser then refuses to run.
    mimetypes.add_type("text/javascript", ".js")
    config = uvicorn.Config(
        guarded(application(visitors), port),
        log_level="warning",
        proxy_headers=False,
        server_header=False,
        ws="none",
        lifespan="off",
        timeout_graceful_shutdown=5,
    )
    # Uvicorn raises a signal again once it has stopped, and a write to a folder must still end.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    # A browser in a terminal does not return until it is closed.
    address = f"http://{host}:{port}/{visitors.overview}"
    threading.Thread(target=partial(announce, address), daemon=True).start()
    try:
        uvicorn.Server(config).run([listener])
    finally:
        visitors.close()
