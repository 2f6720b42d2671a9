"""Turn whatever a parser raises on a damaged file into a refusal."""

from collections.abc import Iterator
from contextlib import contextmanager

from epihedge.base.errors import InputError
from epihedge.base.text import shown


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # Damage raises many kinds of error, and a Rust panic is not even an Exception.
    except BaseException as error:
        raise InputError(
            f"The case file is not a readable {kind} ({shown(str(error))}). It may be cut short "
            "or have a password. Fetch it again, or save its table as CSV."
        ) from error
