"""The error that users are meant to read."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import TypeVar

Result = TypeVar("Result")


class InputError(ValueError):
    """Input that cannot be used. The message names the field, the value and the fix."""

    @property
    def message(self) -> str:
        """The text, still as a `Diagnostic` if the error was raised with one."""
        is_text = len(self.args) == 1 and isinstance(self.args[0], str)
        return self.args[0] if is_text else str(self)


def attempted(work: Callable[[], Result]) -> Result | InputError:
    """Return the result of one job among many, or its fault, which must not cost the others."""
    try:
        return work()
    except InputError as error:
        return error
    except MemoryError:
        return InputError(
            "Out of memory. Use fewer workers, or lower method.memory_gb or the grid's size."
        )
    except Exception as error:
        fault = InputError(f"{type(error).__name__}: {error}. Run it alone to see the details.")
        fault.__cause__ = error
        return fault


def suggestion(given: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `given`, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(given.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""
