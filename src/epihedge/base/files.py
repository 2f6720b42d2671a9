"""Read users' files within limits, and write results so that no half-written file is left."""

import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path, PureWindowsPath
from typing import BinaryIO, TypeAlias

from epihedge.base.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


_held: ContextVar[Mapping[str, bytes] | None] = ContextVar("held", default=None)


@contextmanager
def reading_only(files: Mapping[str, bytes]) -> Iterator[None]:
    """Within the block, a user's file is one of these, by name, and never one on the disk."""
    token = _held.set(files)
    try:
        yield
    finally:
        _held.reset(token)


def file_name(path: PathLike) -> str:
    """Return the last part of a path that was written on any system."""
    return PureWindowsPath(path).name


def _from_disk(path: PathLike, what: str, limit_bytes: int) -> tuple[bytes, int]:
    try:
        with Path(path).open("rb") as stream:
            size_bytes = os.fstat(stream.fileno()).st_size
            # A pipe has no size, so the read itself is bounded too.
            content = (
                b"" if size_bytes > limit_bytes else stream.read(size_bytes or limit_bytes + 1)
            )
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {str(path)!r}: {error.strerror}. Check the path."
        ) from error
    return content, size_bytes


def read_bytes(path: PathLike, *, what: str, limit_bytes: int) -> bytes:
    """Return a file's content; `what` names its kind in errors, as in "scenario file"."""
    if (held := _held.get()) is None:
        content, size_bytes = _from_disk(path, what, limit_bytes)
    elif (name := file_name(path)) in held:
        content, size_bytes, path = held[name], 0, name
    else:
        raise InputError(f"The {what} {name!r} was not given. Drop it in with the scenario.")
    if max(size_bytes, len(content)) > limit_bytes:
        raise InputError(
            f"The {what} {str(path)!r} is larger than the limit of {limit_bytes / 1e6:,.0f} MB. "
            "Check that it is the right file, or cut it down."
        )
    return content


def require_existing(path: PathLike, *, what: str) -> None:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"There is no {what} at {str(path)!r}. Check the path.")


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(
        f"Cannot write to {str(path)!r}: {error.strerror or error}. "
        "Free some space or choose another place."
    )


def require_writable_folder(folder: PathLike) -> None:
    """Raise InputError unless files can be written in `folder`. Leaves nothing behind."""
    existing = Path(folder).absolute()
    try:
        while not existing.exists():
            existing = existing.parent
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise _unwritable(folder, error) from error


def require_new_file(path: PathLike, *, overwrite: bool) -> None:
    """Raise InputError if `path` cannot be written, or exists and may not be replaced."""
    if Path(path).is_dir():
        raise InputError(f"{str(path)!r} is a folder. Name a file.")
    if Path(path).exists() and not overwrite:
        raise InputError(
            f"{str(path)!r} already exists. Choose another name, or replace it with --force "
            "(overwrite=True in Python)."
        )
    require_writable_folder(Path(path).parent)


@contextmanager
def atomic_stream(path: PathLike) -> Iterator[BinaryIO]:
    """Give `path` all that the block writes, or leave it as it was."""
    target = Path(path)
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Give `path` all of `content` (text as UTF-8), or leave it as it was."""
    with atomic_stream(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def staged_folder(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all of them are written.

    A full disk or an interrupt therefore cannot leave new tables beside an old report.
    """
    target = Path(folder)
    try:
        target.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory("", ".partial-", target, ignore_cleanup_errors=True)
        with scratch as staging:
            yield Path(staging)
            for finished in sorted(Path(staging).iterdir()):
                finished.replace(target / finished.name)
    except OSError as error:
        raise _unwritable(folder, error) from error
