"""`epihedge plan`."""

from pathlib import Path
from typing import Annotated

import typer

from epihedge.base.files import require_writable_folder
from epihedge.cli import console
from epihedge.cli.console import AsJson, RunCount, ScenarioName, Seed, Settings


def plan(
    scenario: ScenarioName,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Write the policy, report and tables here."
        ),
    ] = None,
    runs: RunCount = 1000,
    seed: Seed = 0,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Compute a policy, simulate it, and say what to do now."""
    from epihedge.models.scenario import load_scenario
    from epihedge.planning.options import checked_runs_and_seed

    checked = load_scenario(scenario, console.overrides(settings))
    checked_runs_and_seed(runs, seed)
    if output:
        require_writable_folder(output)

    from epihedge.planning import plans
    from epihedge.report.words import recommendation

    with console.showing_progress():
        result = plans.plan(checked, runs=runs, seed=seed)
    if as_json:
        console.say_json(result.summary())
    else:
        console.say(checked.name, *recommendation(result))
    console.warn(result.warnings)
    if output:
        from epihedge.report.plan_folder import write_plan

        console.note(f"Wrote {write_plan(result, output)}, with the policy and tables beside it.")
    elif not as_json:
        console.note("Add -o DIR to save the policy, the report and the tables.")
