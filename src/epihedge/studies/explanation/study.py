"""Ask of a plan everything that its page shows."""

from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.protocols import Simulator
from epihedge.planning.plans import Plan
from epihedge.planning.simulation import Runs, beds_in_use, harms_of, run_strategy
from epihedge.studies.comparison.rules import Following, Rule
from epihedge.studies.explanation.decision import Decision, first_decision
from epihedge.studies.explanation.policy_map import PolicyMap, policy_map
from epihedge.studies.explanation.trigger_rule import readings
from epihedge.studies.explanation.triggers import Triggers, find_triggers
from epihedge.studies.priorities import Priorities, compare_priorities

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
HUB_QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


@dataclass(frozen=True, eq=False)
class Explanation:
    """`uncontrolled` has the plan's runs with no control, and is None if the plan never acts.

    The `policy_map` is by head counts. Only a plan that sees reports has `triggers`.
    """

    plan: Plan
    decision: Decision
    uncontrolled: Runs | None
    bands: dict[str, Floats]  # each quantity's QUANTILES (rows), by stage and at the end
    projections: dict[str, Floats]
    schedule: dict[str, Floats]
    policy_map: PolicyMap
    triggers: Triggers | None
    rule_schedule: dict[str, Floats]
    priorities: Priorities

    @property
    def uncontrolled_deaths(self) -> float | None:
        harms = harms_of(self.plan.policy.model, self.uncontrolled) if self.uncontrolled else {}
        return float(harms["deaths"].sum(axis=1).mean()) if "deaths" in harms else None


def explain(plan: Plan) -> Explanation:
    model, runs = plan.policy.model, plan.simulated
    uncontrolled = None
    if runs.actions.any():
        uncontrolled = run_strategy(model, Following(model, [Rule()]), runs.parameters, plan.seed)
    series = _series(plan)
    bands = {name: np.quantile(by_run, QUANTILES, 0) for name, by_run in series.items()}
    course = bands, _projections(runs, series), _schedule(model, runs)
    mapped, triggers = policy_map(plan), find_triggers(plan)
    by_rule = _schedule(model, triggers.runs) if triggers else {}
    decision, orders = first_decision(plan), compare_priorities(plan)
    return Explanation(plan, decision, uncontrolled, *course, mapped, triggers, by_rule, orders)


def _so_far(flows: Floats) -> Floats:
    """Return the totals up to the start of each stage, and to the end."""
    return np.pad(np.cumsum(flows, axis=1), ((0, 0), (1, 0)))


def _series(plan: Plan) -> dict[str, Floats]:
    """Return quantities by run, at the start of each stage and at the end."""
    runs, model, terms = plan.simulated, plan.policy.model, plan.policy.model.terms
    infectious = model.people(runs.states)["infectious"]
    needed = beds_in_use(model, runs)
    beds = {} if terms.beds is None else {"beds_needed": needed}
    reported = {"reported_last_week": readings(model, runs).cases} if model.has_reports else {}
    return {
        "infectious": infectious,
        **beds,
        **reported,
        "infections_so_far": _so_far(runs.infections),
        **{f"{name}_so_far": _so_far(harm) for name, harm in harms_of(model, runs).items()},
        "doses_so_far": _so_far(runs.doses),
        "cost_so_far": _so_far(runs.stage_costs * model.discount ** np.arange(model.stages)),
    }


def _projections(runs: Runs, at_starts: dict[str, Floats]) -> dict[str, Floats]:
    """Return each of a forecast hub's targets, by HUB_QUANTILES (rows) and stage."""
    targets = {
        "inc infection": runs.infections,
        "cum infection": at_starts["infections_so_far"][:, 1:],
        "inc dose": runs.doses,
        "infectious": at_starts["infectious"][:, 1:],
    }
    if "beds_needed" in at_starts:
        targets["beds needed"] = at_starts["beds_needed"][:, 1:]
    return {target: np.quantile(by_run, HUB_QUANTILES, 0) for target, by_run in targets.items()}


def _schedule(model: Simulator, runs: Runs) -> dict[str, Floats]:
    """Return for each control the share of runs at each level (rows) and decision (columns)."""
    actions, shares = runs.actions[:, : model.decisions], {}
    for control in model.terms.offered:
        taken = model.actions.levels_of(control.name)[actions]
        counts = [np.bincount(each, minlength=len(control.levels)) for each in taken.T]
        shares[control.name] = np.transpose(counts) / len(taken)
    return shares
