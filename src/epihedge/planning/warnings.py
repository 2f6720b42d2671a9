"""Reasons to doubt a plan, each with what to do about it."""

from collections.abc import Iterator

import numpy as np

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import rounded
from epihedge.planning.audit import Audit
from epihedge.planning.augmented_values import AugmentedValues
from epihedge.planning.policy import GridValues, Policy
from epihedge.planning.simulation import Runs, breaks_limit, overflows, peak_beds

MOST_AUDIT_GAP = 0.05
_SHARE_STILL_GROWING = 0.1
_MOST_MISFIT = 0.1
_FAR_OVER_THE_BEDS = 3.0


def _of_audit(policy: Policy, audit: Audit) -> Iterator[str]:
    if abs(audit.gap) <= MOST_AUDIT_GAP:
        return
    is_noise = abs(audit.expected_cost - audit.simulated_cost) < 2.0 * audit.standard_error
    told = "told the truth, " if policy.model.augmented else ""
    yield (
        f"The audit found a gap of {abs(audit.gap):.1%}: {told}on the grid this policy costs "
        f"{rounded(audit.expected_cost)}, and in simulation {rounded(audit.simulated_cost)}. "
        + ("Chance could explain that, so raise --runs first. " if is_noise else "")
        + policy.model.refinement
    )


def _of_horizon(policy: Policy, runs: Runs) -> Iterator[str]:
    model = policy.model
    growing = model.would_grow(runs.states[:, -1], runs.parameters).mean()
    if growing >= _SHARE_STILL_GROWING:
        yield (
            f"The epidemic is still growing at the horizon, or would be without measures, in "
            f"{growing:.0%} of runs. What follows is not charged, so the plan gains by putting "
            f"infections off. {model.longer_horizon}"
        )


def limit_warnings(policy: Policy) -> Iterator[str]:
    if (limit := policy.limit) is None or limit.is_met:
        return
    if limit.least_chance > limit.max_chance:
        yield Diagnostic.warning(
            "limit-out-of-reach",
            "No policy was found that meets {hospital.max_overflow_chance} = {asked:g}, not even "
            "the strictest measures throughout. The least chance that can be had is {least:.1%}, "
            "and this plan has {chance:.1%}.",
            "Raise the limit, or add beds or a stronger measure.",
            asked=limit.max_chance,
            least=limit.least_chance,
            chance=limit.chance,
        )
    else:
        yield Diagnostic.warning(
            "limit-not-met",
            "This plan does not meet {hospital.max_overflow_chance} = {asked:g}: its chance is "
            "{chance:.1%}. The strictest measures throughout would, with {least:.1%}.",
            "{refinement}",
            asked=limit.max_chance,
            chance=limit.chance,
            least=limit.least_chance,
            refinement=policy.model.refinement,
        )


def _of_fresh_overflow(policy: Policy, runs: Runs) -> Iterator[str]:
    model, limit = policy.model, policy.limit
    if not (limit and model.terms.beds):
        return
    is_over = overflows(model, runs) > 0.0
    if limit.is_met and breaks_limit(model, float(is_over.mean()), len(runs)):
        yield (
            f"On fresh runs the chance of exceeding the beds is {is_over.mean():.1%}, above "
            f"hospital.max_overflow_chance = {limit.max_chance:g} by more than luck explains. "
            "Lower the limit a little, or try another --seed."
        )
    times = peak_beds(model, runs)[is_over] / model.terms.beds
    if times.size and times.mean() > _FAR_OVER_THE_BEDS:
        yield (
            f"In the {is_over.mean():.1%} of runs that exceed the beds, the peak is on average "
            f"{rounded(times.mean())} times the beds. A limit on the chance says nothing of how "
            "far they are exceeded, so the plan may give up on the worst outbreaks. Raise "
            "hospital.overflow_cost_per_day if that matters."
        )


def _of_method(policy: Policy) -> Iterator[str]:
    method, stored, search = policy.problem.method, policy.stored, policy.search
    if isinstance(stored, AugmentedValues):
        return
    values = stored.values if isinstance(stored, GridValues) else stored.guide_values
    spread = policy.problem.discount * np.ptp(values[1])
    if method.ambiguity == "moment" and method.penalty < spread:
        yield (
            f"method.penalty is {rounded(method.penalty)}, which is small next to the spread of "
            f"the values ({rounded(spread)}). Nature can pay it and ignore the bounds, and then no "
            "action helps. Raise it, or leave it out for hard bounds."
        )
    if policy.misfit is not None and policy.misfit > _MOST_MISFIT:
        yield (
            f"The linear rules miss the true rows by {policy.misfit:.2f} in L1 on average, of a "
            'possible 2, so the planned cost says little. method.bounds = "exact" has no misfit.'
        )
    if method.backup == "mccormick":
        exact = policy.action_costs(0, policy.model.start[None]).min()
        yield (
            f"McCormick is a relaxation: it plans {rounded(policy.planned_cost)}, where an exact "
            f"first backup gives {rounded(exact)}. Actions come from exact backups of its values."
        )
    if search and not search.converged:
        yield (
            f"RTDP did not converge in {len(search.bounds):,} iterations: the planned cost is a "
            f"lower bound, and the exact one may be up to {rounded(search.upper_bound)}. "
            'Raise method.iterations, or use method.solver = "dp".'
        )


def plan_warnings(policy: Policy, runs: Runs, audit: Audit) -> tuple[str, ...]:
    scenario = getattr(policy.model, "scenario", None)  # A model can be planned without one.
    return (
        *(scenario.doubts() if scenario else ()),
        *limit_warnings(policy),
        *_of_fresh_overflow(policy, runs),
        *_of_audit(policy, audit),
        *_of_horizon(policy, runs),
        *_of_method(policy),
    )
