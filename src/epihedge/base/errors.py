"""The error that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the field, the value and the fix."""

    @property
    def message(self) -> str:
        """The text, still as a `Diagnostic` if the error was raised with one."""
        is_text = len(self.args) == 1 and isinstance(self.args[0], str)
        return self.args[0] if is_text else str(self)


def suggestion(given: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `given`, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(given.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""
