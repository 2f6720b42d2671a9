"""The `epihedge` command. Each command parses, calls the library and prints; imports are lazy."""

import _thread
import atexit
import gc
import io
import logging
import os
import sys
import threading
from typing import Annotated, Any

import typer

from epihedge.base.errors import InputError
from epihedge.base.version import __version__
from epihedge.cli import (
    advise,
    backtest,
    brief,
    cases,
    export,
    fit,
    init,
    plan,
    reproduce,
    sweep,
    track,
)
from epihedge.cli.app import serve_app
from epihedge.cli.arguments import Command, with_paths_expanded
from epihedge.cli.console import note

__all__ = ["main"]

_BAD_INPUT, _INTERRUPTED = 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    init.init,
    brief.brief,
    backtest.backtest,
    plan.plan,
    advise.advise,
    sweep.sweep,
    cases.cases,
    track.track,
    fit.fit,
    export.export,
    reproduce.reproduce,
):
    app.command(cls=Command)(with_paths_expanded(command))
app.command("app", cls=Command)(with_paths_expanded(serve_app))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"epihedge {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan epidemic control when the epidemic's dynamics are uncertain."""


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _repeat_lost_interrupt(unraisable: Any) -> None:
    """Python drops a Ctrl-C that lands in a callback from C, as it can while Numba compiles."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # No name may fail to print, whatever the locale.
            stream.reconfigure(errors="backslashreplace")
    sys.unraisablehook = _repeat_lost_interrupt
    gc.set_threshold(100_000)  # The imports make many objects, and no garbage.
    atexit.register(gc.freeze)  # Spares a last search for cycles among all of Numba's objects.
    logger = logging.getLogger("epihedge")
    logger.setLevel(logging.INFO)
    logger.addHandler(_Notes())
    try:
        # On Windows, Typer would turn --region * into the names of files.
        app(prog_name="epihedge", windows_expand_args=False)
    except InputError as error:
        note(f"Error: {error}")
        sys.exit(_BAD_INPUT)
    except MemoryError:
        note("Error: out of memory. Lower method.memory_gb, the grid's size or the runs.")
        sys.exit(_BAD_INPUT)
    except SystemExit as leaving:
        if leaving.code == _INTERRUPTED:
            # Files are tidied by now. A normal exit would wait for a thread that is compiling.
            note("Interrupted.")
            os._exit(_INTERRUPTED)
        raise
