"""What a job is. The same code runs in this process and on a worker."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from epihedge.base import progress
from epihedge.base.errors import attempted
from epihedge.base.text import plain

# A job takes the gigabytes that are its share of a machine, if it has to share one. It can be
# pickled, and returns plain data.
Job: TypeAlias = Callable[[float | None], dict[str, Any]]
Jobs: TypeAlias = Mapping[str, Job]
# Takes a job's id, and its result or else the reason that it has none.
Finished: TypeAlias = Callable[[str, dict[str, Any] | str], None]


def attempt(job: Job, memory_gb: float | None = None) -> dict[str, Any] | str:
    """Return a job's result, or why it failed."""
    with progress.reporting_to(None):
        result = attempted(lambda: job(memory_gb))
    return result if isinstance(result, dict) else plain(str(result))
