"""How kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending
from numba.core import event

from epihedge.base import atomics, lane_access, lanes

Function = TypeVar("Function", bound=Callable[..., Any])

# Indexing by an unsigned number spares Numba's test for a negative index.
unsigned = cast("Callable[[Any], int]", np.uint64)
signed = cast("Callable[[Any], int]", np.int64)

_fingerprints: dict[str, str] = {}


def _fingerprint(function: Any) -> str:
    """Digest the source of a function's module and of every module whose kernels it imports."""
    module = function.__module__
    if module not in _fingerprints:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for common in (atomics, lanes, lane_access):
            digest.update(Path(str(common.__file__)).read_bytes())
        for name in sorted(imported & _fingerprints.keys()):
            digest.update(_fingerprints[name].encode())
        _fingerprints[module] = digest.hexdigest()[:8]
    return _fingerprints[module]


def _compile(function: Any, **options: Any) -> Any:
    # Numba's cache misses changes to kernels in other files, so they go into the cached name.
    function.__qualname__ += f"_{_fingerprint(function)}"
    # Without Numba's runtime a kernel cannot allocate, and pays for no reference counting.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that fills its caller's arrays, free of the GIL and cached on disk."""
    return cast("Function", _compile(function))


def inlined(function: Function) -> Function:
    """Compile a short function into each kernel that calls it."""
    return cast("Function", _compile(function, forceinline=True))


def template(function: Function) -> Function:
    """Compile a function that takes another kernel as an argument into each of its callers."""
    return cast("Function", _compile(function, inline="always"))


def shared(function: Function) -> Function:
    """Let kernels call a function that stays plain Python for other callers."""
    _fingerprint(function)
    return cast("Function", extending.register_jitable(_nrt=False)(function))


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Logs once that the wait is due to compiling."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__ in _fingerprints:
            self.given = True
            logging.getLogger("epihedge").info(
                "Compiling kernels for this machine. Later runs reuse them."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
