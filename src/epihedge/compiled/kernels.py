"""How kernels are compiled and cached."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending

from epihedge.compiled.caching import cache_on_disk, explain_no_cache
from epihedge.compiled.numba_support import on_compiling
from epihedge.compiled.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# Indexing by an unsigned number spares Numba's test for a negative index.
unsigned = cast("Callable[[Any], int]", np.uint64)
signed = cast("Callable[[Any], int]", np.int64)

_cached: set[Any] = set()  # A `shared` function has no cache of its own, and needs none.


def _compile(function: Any, **options: Any) -> Any:
    # Numba's cache misses changes in other files, so they go into the cached name.
    mark = fingerprint(function.__module__, function.__code__.co_filename)
    function.__qualname__ += f"_{mark}"
    _cached.add(function)
    # Without Numba's runtime a kernel cannot allocate, and pays for no reference counting.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    cache_on_disk(dispatcher, mark)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function that fills its caller's arrays, free of the GIL and cached on disk."""
    return cast("Function", _compile(function))


def inlined(function: Function) -> Function:
    """Compile a short function into each kernel that calls it."""
    return cast("Function", _compile(function, forceinline=True))


def inner(function: Function) -> Function:
    """Like `inlined`, but quicker to compile, because Python cannot call it."""
    return cast("Function", _compile(function, forceinline=True, no_cpython_wrapper=True))


def template(function: Function) -> Function:
    """Compile a function that takes another kernel as an argument into each of its callers."""
    return cast("Function", _compile(function, inline="always"))


def shared(function: Function) -> Function:
    """Let kernels call a function that stays plain Python for other callers."""
    return cast("Function", extending.register_jitable(_nrt=False)(function))


@cache
def _explain_the_wait() -> None:
    logging.getLogger("epihedge").info("Compiling kernels for this machine. Later runs reuse them.")


def _announce(dispatcher: Any) -> None:
    if dispatcher.py_func not in _cached:
        return
    if dispatcher.stats.cache_path:
        _explain_the_wait()
    else:
        explain_no_cache()


on_compiling(_announce)
