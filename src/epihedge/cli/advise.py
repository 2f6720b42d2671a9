"""`epihedge advise`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epihedge.base.files import require_existing
from epihedge.base.text import counted, odds, rounded
from epihedge.cli import console
from epihedge.cli.case_options import AsOf, CaseOptions, End, Start, with_case_options
from epihedge.cli.console import AsJson, PolicyFile

if TYPE_CHECKING:
    from epihedge.planning.alternatives import Advice


_MOST_PACKAGES = 8


def _left_out(count: int) -> list[str]:
    return [f"{count} more would cost more still; --json has them all."] if count else []


def _most_listed(advice: "Advice") -> int:
    """Tiers are few, so all are listed."""
    return _MOST_PACKAGES if advice.has_packages else len(advice.alternatives)


def alternative_lines(advice: "Advice", most: int | None = None) -> list[str]:
    if not (others := advice.alternatives[1:]):
        return ["No other action is open."]
    lines = [f"{'Extra cost':>16}  {'Chance it is better':>19}  Alternative"]
    lines += [
        f"{'+' + rounded(x.extra_cost):>16}  {odds(x.chance_better or 0.0):>19}  {x.description}"
        for x in others[:most]
    ]
    return [*lines, *_left_out(len(others[most:]) if most else 0)]


def _say_from_cases(advice: "Advice") -> None:
    from epihedge.report.words import lever_changes
    from epihedge.tracking.filtering.group_views import in_turn

    assert advice.tracked is not None
    tracked, level = advice.tracked, advice.tracked.in_force[0]
    levers = tracked.scenario.named_levers
    in_force = levers.package_names[level - 1] if level else "no measure"
    changes = lever_changes(levers, level, advice.action.measure)
    console.say(
        f"Decision {advice.decision}, on the reports to {tracked.date}. In force: {in_force}.",
        f"R is {tracked.r}, and {tracked.infectious} people are infectious.",
        f"Do from {advice.date} until {advice.until}: {advice.alternatives[0].description}.",
        *([f"So: {changes}."] if advice.has_packages else []),
        f"Planned cost from here on: {rounded(advice.alternatives[0].expected_cost)}.",
        *alternative_lines(advice, _most_listed(advice)),
        *tracked.group_lines(),
    )
    if tracked.priority:
        console.say(f"Doses go in this order: {in_turn(tracked.priority)}.")
    if count := len(advice.close_calls):
        console.say(
            f"This is a close call: {counted(count, 'alternative')} may as well be better, with "
            "one chance in three or a margin within the noise of the draws."
        )


def _say_from_state(advice: "Advice") -> None:
    (best, *others), most = advice.alternatives, _most_listed(advice)
    people = ", ".join(f"{count:,.0f} {name}" for name, count in advice.state.items())
    console.say(
        f"Decision {advice.decision}, with {people}.",
        f"Do now: {best.description}.",
        f"Planned cost from here on: {rounded(best.expected_cost)}.",
        "Extra cost of each alternative:" if others else "No other action is open.",
        *(f"{'+' + rounded(other.extra_cost):>16}  {other.description}" for other in others[:most]),
        *_left_out(len(others[most:])),
        "Only the state is new here: r0, the costs and the dates are the policy's. A new plan "
        "may advise otherwise, most of all in a close call.",
    )


@with_case_options
def advise(
    policy: PolicyFile,
    *,
    cases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the state from these case reports.")
    ] = None,
    history: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="What was done: TOML with [[history]], such as the scenario, or CSV.",
        ),
    ] = None,
    as_of: AsOf = None,
    reading: CaseOptions,
    start: Start = None,
    end: End = None,
    decision: Annotated[
        int | None, typer.Option(metavar="K", help="Which decision, from 1.")
    ] = None,
    exposed: Annotated[float | None, typer.Option(metavar="E", help="People exposed.")] = None,
    infectious: Annotated[
        float | None, typer.Option(metavar="I", help="People infectious.")
    ] = None,
    immune: Annotated[
        float | None,
        typer.Option(
            metavar="R", help="People recovered or protected; as at the start if left out."
        ),
    ] = None,
    in_force: Annotated[
        str | None,
        typer.Option(
            metavar="MEASURE", help="With counts: the measure in force, by name or level."
        ),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the state from this freshly fitted scenario."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say what a saved policy does today, given the reports or the state, and how sure it is."""
    from epihedge.planning.options import check_source, checked_counts

    counts: dict[str, Any] = {"exposed": exposed, "infectious": infectious, "immune": immune}
    others = {"--scenario": scenario, "--in-force": in_force}
    flags = {f"--{name.replace('_', '-')}": value for name, value in vars(reading).items()}
    flags |= {"--history": history, "--as-of": as_of, "--from": start, "--to": end}
    check_source(cases is not None, flags, others, counts)
    if cases is None:
        checked_counts(counts, ("exposed", "infectious"), has_scenario=scenario is not None)
    for path, what in ((policy, "policy"), (cases, "case file"), (history, "history file")):
        if path is not None:
            require_existing(path, what=what)

    from epihedge.planning import advice

    result = advice.advise(
        policy,
        cases=cases,
        history=history,
        as_of=as_of,
        reading=vars(reading) | {"start": start, "end": end} if cases else None,
        decision=decision,
        scenario=scenario,
        in_force=in_force,
        **counts,
    )
    if tracked := result.tracked:
        console.note(*tracked.series.notes, tracked.series.describe(), *tracked.notes)
    if as_json:
        console.say_json(result.summary() | (tracked.group_summary() if tracked else {}))
    else:
        (_say_from_cases if tracked else _say_from_state)(result)
    console.warn(result.warnings)
    if tracked and history is None:
        entries = tracked.scenario.history
        ends = f"ends on {entries[-1].date}" if entries else "is empty"
        stale = f"--history was left out, so it is the one saved with the policy, which {ends}."
        console.warn([f"{stale} If anything was done since, give it."])
