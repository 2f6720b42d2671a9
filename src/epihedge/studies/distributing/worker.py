"""What runs on a Dask worker. A job stays pickled until the version is known to be ours."""

import pickle
from collections.abc import Mapping
from typing import Any

from distributed import get_worker
from distributed.comm.addressing import get_address_host

from epihedge.planning.release import release
from epihedge.studies.distributing.jobs import attempt
from epihedge.studies.distributing.shares import memory_share_gb, thread_share


def work(order: Mapping[str, Any]) -> dict[str, Any]:
    """Do the job in `order` with a fair share of this machine."""
    worker = get_worker()
    reply: dict[str, Any] = {"worker": worker.address, "release": release()}
    if order["release"] != release():
        return reply

    from epihedge.compiled.threads import using_threads

    in_worker = min(worker.state.nthreads, order["jobs"])
    slots = order["slots_by_host"].get(get_address_host(worker.address), 1)
    on_machine = max(min(slots, order["jobs"]), in_worker)
    threads = order["threads"] or thread_share(on_machine, in_worker)
    memory_gb = memory_share_gb(on_machine, in_worker, worker.memory_manager.memory_limit)
    with using_threads(threads):
        return reply | {"result": attempt(pickle.loads(order["job"]), memory_gb)}
