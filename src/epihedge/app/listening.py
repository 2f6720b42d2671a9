"""Take a port on loopback. It imports nothing heavy, so a port in use is told at once."""

import os
import socket

from epihedge.base.errors import InputError

USUAL_PORT = 8765
_LOOPBACK = "127.0.0.1"


def listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listening(0)
        reason = os.strerror(error.errno or 0)
        raise InputError(f"--port is {port}: {reason}. Choose another, or leave it out.") from None
