"""A job's share of a machine's cores and memory."""

import os

from epihedge.base import container

_LEAST_MEMORY_GB = 1e-3


def thread_share(jobs_on_machine: int, jobs_in_worker: int) -> int:
    """Divide the worker's own NUMBA_NUM_THREADS if it has one, and else the machine's cores."""
    from epihedge.compiled.threads import most_threads

    threads = most_threads()
    if "NUMBA_NUM_THREADS" in os.environ:
        return max(threads // jobs_in_worker, 1)
    return max(min(threads, container.usable_cores()) // jobs_on_machine, 1)


def memory_share_gb(jobs_on_machine: int, jobs_in_worker: int, limit_bytes: int | None) -> float:
    """Return the budget for one job's rows, within Dask's limit on the worker if it has one."""
    from epihedge.base.memory import free_bytes
    from epihedge.mdp.solvers.backward_induction import SHARE_OF_FREE_MEMORY

    share_bytes = free_bytes() / jobs_on_machine
    if limit_bytes:
        share_bytes = min(share_bytes, limit_bytes / jobs_in_worker)
    return max(SHARE_OF_FREE_MEMORY * share_bytes / 1e9, _LEAST_MEMORY_GB)
