"""Refuse work that cannot finish, before any of it starts.

The times are rough figures for two cores. Memory is compared with what this machine has free.
"""

import math

from epihedge.base.diagnostics import Diagnostic, joined
from epihedge.base.errors import InputError
from epihedge.base.memory import free_bytes, require_memory
from epihedge.base.time_limit import require_time
from epihedge.mdp.solvers.backward_induction import SHARE_OF_FREE_MEMORY
from epihedge.planning.augmented_values import stored_layers
from epihedge.planning.problem import GridProblem

MAX_MIP_HOURS = 0.5
MAX_LINEAR_ACTIONS = 400
MAX_STATES_SEARCHED_WHOLE = 500_000

_THREADS = 2
_SECONDS_PER_ENTRY_SWEPT = 2e-9
_SECONDS_PER_SEARCH_BACKUP = 2e-4
_SECONDS_PER_MIP = {"unary": 0.25, "mccormick": 0.02}
_BYTES_PER_RUN_STAGE = 120
_BYTES_PER_FILTER, _BYTES_PER_REPORT = 25_000, 8


def memory_budget_bytes(problem: GridProblem) -> float:
    """Return the memory that kept rows may take."""
    if problem.method.memory_gb is not None:
        return 1e9 * problem.method.memory_gb
    return SHARE_OF_FREE_MEMORY * max(free_bytes() - _solution_bytes(problem), 0.0)


def _solution_bytes(problem: GridProblem) -> float:
    if augmented := problem.model.augmented:
        layers = stored_layers(problem.model) + 2
        return 4.0 * layers * problem.n_states * len(augmented.contexts.costs)
    # Values and actions, and a copy of both while the policy is saved.
    return 22.0 * (problem.model.stages + 1) * problem.n_states


def _require_mips_to_finish(problem: GridProblem) -> None:
    method, stages = problem.method, problem.model.stages
    seconds_each = _SECONDS_PER_MIP[method.backup] * len(problem.model.actions.levels) / 36
    if method.solver == "dp":
        backups = stages * problem.n_states / _THREADS
    else:
        backups = stages * min(method.iterations, 3 * problem.n_states)
    affordable = max(math.floor(300.0 / (seconds_each * stages)), 1)
    require_time(
        backups * seconds_each,
        f'method.backup = "{method.backup}"',
        'Use backup = "greedy", which gives the exact optimum without a MIP, or solver = "rtdp" '
        f"with iterations = {affordable}.",
        MAX_MIP_HOURS,
    )


def require_solvable(problem: GridProblem) -> None:
    model, method = problem.model, problem.method
    if problem.is_linear and len(model.actions) > MAX_LINEAR_ACTIONS:
        raise InputError(
            f'method.bounds is "linear" with {len(model.actions):,} actions, and the limit is '
            f'{MAX_LINEAR_ACTIONS}. Use bounds = "exact", or fewer levels.'
        )
    if method.backup != "greedy":
        _require_mips_to_finish(problem)
    what = f"A plan of {problem.n_states:,} states"
    fix = joined(("Lower ", model.size_keys, "."), "")
    require_memory(100.0 * problem.entries_per_state, what, fix)
    if method.solver == "rtdp":
        is_whole = method.ambiguity == "moment" and method.support == "grid"
        if is_whole and problem.n_states > MAX_STATES_SEARCHED_WHOLE:
            raise InputError(
                f'method.support is "grid", so RTDP must keep all {problem.n_states:,} states, and '
                f'the limit is {MAX_STATES_SEARCHED_WHOLE:,}. Use support = "successors".'
            )
        backups = method.iterations * model.stages
        seconds = backups * _SECONDS_PER_SEARCH_BACKUP
        seconds += min(backups, problem.n_states) * problem.seconds_per_state
        require_time(seconds, "RTDP", f"Lower method.iterations, {model.size_keys}.")
        return
    rows = swept_rows = problem.n_states * problem.rows_per_state
    if augmented := model.augmented:
        per_group = problem.n_states * augmented.row_actions.shape[1]
        per_group *= augmented.row_parameters(problem.parameters).shape[1]
        rows, swept_rows = (
            per_group * len(x) for x in (augmented.row_actions, augmented.contexts.costs)
        )
        swept_rows *= math.ceil(stored_layers(model) / model.decisions)
        other = Diagnostic.note("shorter-waits", "Shorter {measures.min_days:min_days} help too.")
    else:
        other = Diagnostic.note("use-rtdp", 'Or use {method.solver} = "rtdp".')
    fix = joined((fix, other))
    require_memory(_solution_bytes(problem), what, fix)
    entries_per_row = problem.entries_per_state / problem.rows_per_state
    row_bytes = rows * (12.0 * entries_per_row + 24.0)
    share_rebuilt = max(1.0 - memory_budget_bytes(problem) / row_bytes, 0.0)
    if model.varies_by_stage:
        share_rebuilt = 1.0
    builds = 1.0 + share_rebuilt * (model.stages - 1)
    seconds = builds * rows * problem.seconds_per_state / problem.rows_per_state
    seconds += model.stages * swept_rows * entries_per_row * _SECONDS_PER_ENTRY_SWEPT
    require_time(seconds / _THREADS, what, fix)


def require_simulable(problem: GridProblem, runs: int) -> None:
    model = problem.model
    what = f"Simulating {runs:,} runs"
    fix = joined(("Lower the runs, ", model.size_keys, "."), "")
    bytes_each: float = _BYTES_PER_RUN_STAGE * model.stages
    if model.has_reports:
        days = model.decisions * (model.terms.days_per_stage or 1.0)
        bytes_each += _BYTES_PER_FILTER + _BYTES_PER_REPORT * days
    require_memory(runs * bytes_each, what, fix)
    require_time(runs * model.decisions * problem.seconds_per_state / _THREADS, what, fix)
