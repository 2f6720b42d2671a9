"""Choose where jobs run: in this process, on Dask workers here, or on a scheduler's."""

import importlib.util
import re

from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.planning.options import checked_whole
from epihedge.studies.distributing.jobs import Finished, Jobs, attempt

MAX_WORKERS = 256


def _is_address(text: object) -> bool:
    pattern = r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.%]+\]):([0-9]{1,5})"
    parts = re.fullmatch(pattern, text) if isinstance(text, str) else None
    return parts is not None and 0 < int(parts[1]) < 2**16


def checked_workers(workers: int | None, scheduler: str | None) -> int | None:
    if workers is not None and scheduler is not None:
        raise InputError("--workers and --scheduler are both given. Use one of them.")
    if scheduler is not None and not _is_address(scheduler):
        raise InputError(
            f"--scheduler is {shown(scheduler)}. Write the address that `dask scheduler` prints, "
            "as tcp://HOST:PORT or tls://HOST:PORT."
        )
    if workers is not None:
        workers = checked_whole("--workers", workers, 1, MAX_WORKERS)
    if (workers or scheduler) and importlib.util.find_spec("distributed") is None:
        raise InputError(
            f"{'--workers' if workers else '--scheduler'} needs Dask, which is not installed. "
            'Install Epihedge with its extra, as in pip install "epihedge[cluster]", or leave '
            "the option out to stay on this machine."
        )
    return workers


def run_jobs(jobs: Jobs, finished: Finished, workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        from epihedge.studies.distributing.local_cluster import run_on_workers

        run_on_workers(jobs, finished, min(workers, len(jobs)))
    elif scheduler is not None:
        from epihedge.studies.distributing.cluster import run_on_scheduler

        run_on_scheduler(jobs, finished, scheduler)
    else:
        for job_id, job in jobs.items():
            finished(job_id, attempt(job))
