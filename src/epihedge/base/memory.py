"""How much memory is there to use."""

import sys

import psutil

from epihedge.base.container import spare_bytes
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError


def free_bytes() -> int:
    """Return the free memory, within any cap on this process or its container."""
    free = int(psutil.virtual_memory().available)
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for limit, in_use in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (cap := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                free = min(free, cap - in_use)
        free = int(min(free, spare_bytes(used.rss)))
    return max(free, 0)


def has_room_for(needed_bytes: float) -> bool:
    return needed_bytes <= 50e6 or needed_bytes <= 0.8 * free_bytes()


def require_memory(needed_bytes: float, what: str, fix: str) -> None:
    """Raise InputError before allocating more than there is."""
    if not has_room_for(needed_bytes):
        raise InputError(
            Diagnostic.error(
                "too-large",
                "{what} would need about {needed_gb:,.1f} GB of memory, and {free_gb:,.1f} GB is "
                "free.",
                "{fix}",
                what=what,
                needed_gb=needed_bytes / 1e9,
                free_gb=free_bytes() / 1e9,
                fix=fix,
            )
        )
