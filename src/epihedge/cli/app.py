"""`epihedge app`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from epihedge.app.listening import listening
from epihedge.base.errors import InputError
from epihedge.base.files import require_writable_folder
from epihedge.cli import console


def serve_app(
    scenario: Annotated[
        str,
        Argument(metavar="SCENARIO", help="A scenario file or a preset, or a folder of --each."),
    ] = "covid",
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="By default 8765, or a free one.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Keep the work and the briefings here."),
    ] = None,
) -> None:
    """Open a page on this computer: drop in a case file, get advice, and ask "what if?"."""
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise InputError('The page needs the extra "app". In a checkout: pip install ".[app]"')

    def announce(address: str) -> None:
        console.note(f"Epihedge is at {address} for this computer only. Ctrl-C stops it.")
        if not no_browser:
            import webbrowser

            webbrowser.open(address)

    if output:
        require_writable_folder(output)
    with listening(port) as listener:
        from epihedge.app.serving import serve
        from epihedge.app.visitors import Visitors

        serve(Visitors(scenario, output), listener, announce)
