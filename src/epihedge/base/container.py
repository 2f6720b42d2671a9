"""The limits that Linux's control groups put on this process, as in a container or a batch job.

A limit on any enclosing group holds too. Both versions of the interface are read, since a machine
can mix them. `root` is where the file system begins.
"""

import math
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
# By version: the files of the limit and the use, and the prefix of totals in memory.stat.
_MEMORY_FILES = (
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    ("memory.max", "memory.current", ""),
)


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _mounts(root: Path, controller: str) -> list[tuple[str, str]]:
    """Return the group that each mount shows, and where. Version 2 has the controller ""."""
    found = []
    for line in _text(root / "proc/self/mountinfo").splitlines():
        with suppress(ValueError, IndexError):
            before, after = (part.split(" ") for part in line.split(" - "))
            has_controller = after[0] == "cgroup" and controller in after[2].split(",")
            if has_controller or (after[0] == "cgroup2" and not controller):
                found.append((_unescaped(before[3]), _unescaped(before[4])))
    return found or [("/", f"/sys/fs/cgroup/{controller}")]


@cache
def _folders(root: Path, controller: str) -> tuple[Path, ...]:
    """Return the folders of this process's groups, and of all visible groups around them."""
    lines = re.findall(r"^\d+:([^:\n]*):(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE)
    groups = {name: group for names, group in lines for name in names.split(",")}
    folders = []
    for name in (controller, ""):
        group = PurePosixPath(groups.get(name, "/"))
        for shown, place in _mounts(root, name):
            inside = group.relative_to(shown) if group.is_relative_to(shown) else PurePosixPath()
            folders += [root / place.lstrip("/") / part for part in (inside, *inside.parents)]
    return tuple(folders)


def quota_cores(root: Path = _ROOT) -> float:
    """Return how many cores' worth of time the process may use; inf if there is no quota."""
    cores = math.inf
    for folder in _folders(root, "cpu"):
        old = [_text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
        with suppress(ValueError):  # No such file, or "max".
            quota, period = map(int, _text(folder / "cpu.max").split() or old)
            if quota > 0 and period > 0:
                cores = min(cores, quota / period)
    return cores


def spare_bytes(own_bytes: int, root: Path = _ROOT) -> float:
    """Return the memory left under the tightest limit; inf if there is none.

    Cached files count as spare. A group that does not give its use is taken to hold `own_bytes`.
    """
    spare = math.inf
    for folder in _folders(root, "memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            with suppress(ValueError):  # No such file, or "max".
                limit = int(_text(folder / limit_file))
                pattern = rf"^{prefix}(?:in)?active_file (\d+)$"
                cached = re.findall(pattern, _text(folder / "memory.stat"), re.MULTILINE)
                used = int(_text(folder / use_file) or own_bytes) - sum(map(int, cached))
                spare = min(spare, limit - max(used, 0))
    return spare


_quota_cores = cache(quota_cores)


def usable_cores() -> int:
    """Return how many cores this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota_cores()))


def usable_threads() -> int:
    """Keep within NUMBA_NUM_THREADS too, without the wait for Numba to load."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(min(usable_cores(), int(asked) if asked.isdecimal() else usable_cores()), 1)
