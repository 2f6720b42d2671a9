"""What a saved policy says to do in the state of the day."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError, suggestion
from epihedge.base.files import PathLike
from epihedge.base.text import shown
from epihedge.mdp.sweeps.by_rows import first_least
from epihedge.models.levers import Setting, name_of_table, number_named
from epihedge.models.loading import ScenarioSource, load_scenario
from epihedge.models.model import Model
from epihedge.planning.alternatives import Advice, ranked
from epihedge.planning.options import check_source, checked_counts, checked_whole
from epihedge.planning.policy import Policy
from epihedge.planning.storage import load_policy
from epihedge.planning.warnings import limit_warnings

if TYPE_CHECKING:
    import pandas as pd

    from epihedge.tracking import Tracked
    from epihedge.tracking.source import Cases

_LEAST_AGREEMENT = 0.8


def _counted_state(model: Model, counts: dict[str, float]) -> Floats:
    """Those who are not counted are as at the start, and everyone else is susceptible."""
    people = {name: float(count) for name, count in model.people(model.start).items()}
    del people["susceptible"]
    if unknown := counts.keys() - people.keys():
        raise InputError(f"This policy has no count of {min(unknown)}. Give {', '.join(people)}.")
    people |= counts
    susceptible = model.population - sum(people.values())
    if susceptible < -1e-9 * model.population:
        listed = ", ".join(f"{name} {count:,.12g}" for name, count in people.items())
        raise InputError(
            f"The state ({listed}) has more people than the policy's population of "
            f"{model.population:,}. Lower the counts."
        )
    return model.states_of(people | {"susceptible": max(susceptible, 0.0)})


def _warnings_from_counts(
    people: dict[str, float], counts: dict[str, float], stage: int
) -> Iterator[str]:
    for name, count in people.items():
        if stage and name not in (*counts, "susceptible"):
            who = "who have recovered or been protected " if name == "immune" else ""
            yield (
                f"--{name} was left out, so it is {count:,.0f} as at the start. Give the "
                f"number {who}by now."
            )
    if any(0.0 < count < 1.0 for count in counts.values()):
        yield "A count is below one person. The state is in people, not in shares."


def _level(model: Model, measure: int | str | Mapping[str, Setting] | None) -> int | None:
    if measure is None:
        return None
    lead, name = model.terms.lead, str(name_of_table(measure))
    levels = {str(level): level for level in range(len(lead.levels))} | {
        "none": 0,
        lead.levels[0]: 0,
    }
    if (level := number_named(name, lead.levels[1:]) or levels.get(name)) is not None:
        return level
    if (levers := model.terms.levers) and not levers.are_tiers:
        raise InputError(
            f"--in-force is {shown(measure)}. Give none, or join those that are on with plus "
            f"signs, as in {shown(lead.levels[-1])}.{suggestion(name, lead.levels)}"
        )
    listed = ", ".join(f"{level} ({name})" for level, name in enumerate(lead.levels))
    raise InputError(f"--in-force is {shown(measure)}. Give a level or a name: {listed}.")


def _warnings_from_context(policy: Policy, stage: int, in_force: int | None) -> Iterator[str]:
    if not (augmented := policy.model.augmented):
        return
    if stage and in_force is None and policy.model.actions.modes.has_inertia:
        yield (
            "--in-force was left out, so no start cost or wait is counted. Give the measure that "
            "is in force."
        )
    if stage and augmented.vaccination.columns.stop:
        yield (
            "Counts say nothing of doses, so the vaccine is taken to have come when expected, and "
            "to have been given at full speed since. Advice from --cases reads the history."
        )
    if stage and policy.model.groups:
        yield "The counts are totals, so they are split between the groups in the likeliest way."
    if stage and policy.model.has_reports:
        yield (
            "Counts say nothing of transmission, so it is as the scenario assumed. Advice from "
            "--cases learns it, and is better."
        )


def advise(
    policy: Policy | PathLike,
    *,
    cases: "Cases | Tracked | None" = None,
    history: "Sequence[Mapping[str, Any]] | pd.DataFrame | PathLike | None" = None,
    as_of: str | dt.date | None = None,
    reading: Mapping[str, Any] | None = None,
    decision: int | None = None,
    scenario: ScenarioSource | None = None,
    in_force: int | str | Mapping[str, Setting] | None = None,
    **counts: float | None,
) -> Advice:
    """Return the action to take, given the reports so far, a state in people, or a fitted scenario.

    `cases`, `history`, `as_of` and `reading` are as for `track`, whose result may stand for all
    four. The advice is then for the day after the last report, and nothing is kept between calls.

    Otherwise give the `decision` (from 1) and the measure `in_force`. `counts` go by the model's
    compartments. The built-in models need `exposed` and `infectious`. Their `immune` counts the
    recovered and the protected; if left out, it is as at the start.
    """
    others = {"--scenario": scenario, "--in-force": in_force}
    check_source(cases is not None, {"--history": history, "--as-of": as_of}, others, counts)
    policy = policy if isinstance(policy, Policy) else load_policy(policy)
    if cases is not None:
        from epihedge.planning.from_cases import advice_from_cases  # Pandas is slow to import.

        return advice_from_cases(policy, cases, history, as_of, reading, decision)
    model, level = policy.model, _level(policy.model, in_force)
    given = checked_counts(counts, model.infected, has_scenario=scenario is not None)
    refit = None if scenario is None else model.refit(load_scenario(scenario))
    if decision is None and (decision := refit.decision if refit else None) is None:
        raise InputError(
            "--decision is missing. Give it, counting from 1; it follows from --scenario only if "
            "both that and the policy have a start.date."
        )
    stage = checked_whole("--decision", decision, 1, model.decisions) - 1
    state = refit.state if refit else _counted_state(model, given)
    costs = policy.action_costs(stage, state[None], level)[0]
    people = {name: float(count) for name, count in model.people(state).items()}
    if refit:
        warnings = refit.differs(stage)
        chosen = policy.act(stage, refit.drawn_states, level)
        agreement = float((chosen == first_least(costs)).mean())
        if agreement < _LEAST_AGREEMENT:
            warnings.append(
                f"The state is uncertain enough to matter: the policy takes this action in only "
                f"{agreement:.0%} of the scenario's draws of it."
            )
    else:
        warnings = list(_warnings_from_counts(people, given, stage))
    warnings += [*_warnings_from_context(policy, stage, level), *limit_warnings(policy)]
    alternatives = ranked(model.actions, costs, lambda action: model.describe(action, stage))
    return Advice(
        stage + 1, people, tuple(alternatives), tuple(warnings), named_levers=model.terms.levers
    )
