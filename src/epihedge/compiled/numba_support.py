"""What the kernels need of Numba beyond its documented interface, checked before it is used."""

import pkgutil
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

_OPTIONS = "numba.core.cpu:CPUTargetOptions"
_NEEDED = (
    f"{_OPTIONS}._nrt",
    f"{_OPTIONS}.forceinline",
    f"{_OPTIONS}.no_cfunc_wrapper",
    "numba.core.base:BaseContext.cast",
    "numba.core.base:BaseContext.get_value_type",
    "numba.core.base:BaseContext.make_array",
    "numba.core.caching:CompileResultCacheImpl._locator_classes",
    "numba.core.caching:FunctionCache._impl_class",
    "numba.core.caching:FunctionCache._load_overload",
    "numba.core.codegen:JITCodeLibrary.get_pointer_to_function",
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.registry:CPUTarget.target_context",
    "numba.core.runtime:rtsys.initialize",
    "numba.extending:models.PrimitiveModel",
)


def require_internals() -> None:
    """Raise ImportError, with the fix, instead of failing deep inside the compiler."""
    for name in _NEEDED:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            raise ImportError(
                f"Numba {numba.__version__} has no {name.replace(':', '.')}, which Epihedge's "
                "kernels need. Install Epihedge again with pip, which picks a Numba that fits."
            ) from None


def on_compiling(notify: Callable[[Any], None]) -> None:
    """Call `notify` with the dispatcher of each function that Numba begins to compile."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            notify(started.data["dispatcher"])

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())


require_internals()
