"""`epihedge export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from epihedge.base.files import require_existing, require_new_file
from epihedge.cli.console import Force, PolicyFile, note


def export(
    policy: PolicyFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="An .mps or .lp file.")
    ],
    form: Annotated[Literal["unary", "mccormick"], typer.Option(help="Which MIP.")] = "unary",
    decision: Annotated[int, typer.Option(metavar="K", help="Which decision, from 1.")] = 1,
    force: Force = False,
) -> None:
    """Write the start state's backup as a MIP for other solvers."""
    require_existing(policy, what="policy")
    require_new_file(output, overwrite=force)

    from epihedge.planning.export import export_backup

    export_backup(policy, output, form=form, decision=decision)
    note(f"Wrote {output}.")
