"""Numba's cache on disk, changed so that a folder that cannot be written only costs time."""

import logging
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

from epihedge.base.scratch import try_writing
from epihedge.compiled import numba_support  # noqa: F401 (importing it checks Numba)

# Numba adds a line's number, Python's version, a count and a temporary ending to a kernel's name.
_ADDED_CHARACTERS = 44


@cache
def explain_no_cache() -> None:
    logging.getLogger("epihedge").info(
        "The compiled kernels cannot be saved, so each run compiles them again. To keep them, set "
        "the environment variable NUMBA_CACHE_DIR to a writable folder with a short path."
    )


def _probing(locator: Any) -> type:
    """Return a locator that passes over a folder in which the kernel's files cannot be made.

    Numba's own test can go on without end on Windows, and misses a path that will be too long.
    """

    class Probing(locator):  # type: ignore[misc]
        def __init__(self, function: Any, file: str) -> None:
            super().__init__(function, file)
            self._name_length = len(Path(file).stem + function.__qualname__) + _ADDED_CHARACTERS

        def ensure_cache_path(self) -> None:
            folder = Path(self.get_cache_path())
            folder.mkdir(parents=True, exist_ok=True)
            try_writing(folder, self._name_length)

    return Probing


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = tuple(map(_probing, caching.CompileResultCacheImpl._locator_classes))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a kernel without readying the compiler, which would import much of SciPy."""
        rtsys.initialize(context)  # A kernel's wrapper may refer to its symbols.
        with suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            explain_no_cache()


def cache_on_disk(dispatcher: Any, mark: str) -> None:
    """Cache a kernel, if some folder can be written and `mark` is known to name its files."""
    # Numba raises RuntimeError if there is no such folder.
    with suppress(RuntimeError, OSError, AttributeError):
        if mark in (found := _Cache(dispatcher.py_func))._impl.filename_base:
            dispatcher._cache = found
