"""Clocks, memory and tables for the benchmarks. They need Linux."""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")


class Run(NamedTuple):
    seconds: float
    peak_gb: float
    printed: Any


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def peak_gb() -> float:
    """Return the most memory that this process has held."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-9


def run_python(*arguments: str, **environment: str) -> Run:
    """Run Python in a new process, which prints JSON."""
    # The kernel's own figure for a child would include what its parent held.
    script = (
        "import atexit, sys; atexit.register(lambda: print(open('/proc/self/status').read(), "
        f"file=sys.stderr))\n{arguments[0]}"
    )
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-c", script, *arguments[1:]]
        options: dict[str, Any] = {"cwd": folder, "env": os.environ | environment, "text": True}
        seconds, done = timed(lambda: subprocess.run(words, capture_output=True, **options))
    if done.returncode:
        raise RuntimeError(done.stderr)
    peak_kib = int(re.findall(r"VmHWM:\s*(\d+)", done.stderr)[0])
    return Run(seconds, peak_kib * 1024e-9, json.loads(done.stdout))


def median_ratio(slower: Sequence[float], faster: Sequence[float]) -> float:
    return statistics.median(a / b for a, b in zip(slower, faster, strict=True))


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}' if value >= 1 else f'{value:.2g}'):,.10g}"


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    line(*columns)
    line(*["---"] * len(columns))


def line(*cells: str | float) -> None:
    shown = (cell if isinstance(cell, str) else figure(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)
