"""A JSON header and numeric arrays in one .npz file, read with distrust and without pickle."""

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, atomic_stream
from epihedge.base.memory import require_memory

MAX_BYTES = 16_000_000_000
MAX_HEADER_BYTES = 20_000_000
_MAX_ARRAYS = 64
_TYPES = ("<f8", "<f4", "<f2", "<i8", "<i2", "|u1")

Arrays = Mapping[str, NDArray[Any]]


class DamagedError(Exception):
    """Says how a file differs from what was written."""


def _digest(header: Mapping[str, Any], arrays: Arrays) -> str:
    signed = {key: value for key, value in header.items() if key != "sha256"}
    digest = hashlib.sha256(json.dumps(signed, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def write_archive(path: PathLike, header: Mapping[str, Any], arrays: Arrays) -> None:
    stored: dict[str, Any] = {
        name: np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        for name, array in arrays.items()
    }
    text = json.dumps({**header, "sha256": _digest(header, stored)}, allow_nan=False)
    with atomic_stream(path) as stream:
        np.savez(
            stream, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **stored
        )


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    with archive.open(member) as stream:
        head = io.BytesIO(stream.read(1024))
        if np.lib.format.read_magic(head) != (1, 0):
            raise DamagedError(f"{member.filename} has an unknown layout")
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(head)
        if dtype.str not in _TYPES or is_fortran:
            raise DamagedError(f"{member.filename} holds {dtype}, not plain numbers")
        if head.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
            raise DamagedError(f"{member.filename} does not have the size that it claims")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def _read(archive: zipfile.ZipFile, kind: str, newest_format: int) -> tuple[dict[str, Any], Arrays]:
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    if "header" not in members:
        raise DamagedError("it has no header")
    size_bytes = sum(member.file_size for member in members.values())
    header_bytes = members["header"].file_size
    if size_bytes > MAX_BYTES or len(members) > _MAX_ARRAYS or header_bytes > MAX_HEADER_BYTES:
        raise DamagedError(f"it is too large: {len(members)} arrays of {size_bytes:,} bytes")
    if any(member.file_size > 100 * member.compress_size + 1e6 for member in members.values()):
        raise DamagedError(
            f"it is too large for its size on disk, at {size_bytes:,} bytes unpacked"
        )
    header = json.loads(_read_array(archive, members.pop("header")).tobytes())
    is_of_kind = isinstance(header, dict) and header.get("kind") == kind
    if not is_of_kind or type(header.get("format")) is not int:
        raise DamagedError(f"its header is not that of an {kind}")
    if header["format"] > newest_format:
        raise InputError(
            f"{archive.filename!r} has format version {header['format']}, which is newer than the "
            f"{newest_format} that this Epihedge reads. Upgrade Epihedge."
        )
    require_memory(size_bytes, f"Loading {archive.filename!r}", "Use a larger machine.")
    arrays = {name: _read_array(archive, member) for name, member in members.items()}
    if header.get("sha256") != _digest(header, arrays):
        raise DamagedError("its checksum does not match, so it was altered after it was saved")
    return header, arrays


def peek_at_header(path: PathLike) -> dict[str, Any]:
    """Return a file's header without checking it, or nothing if it cannot be read."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:  # As below, of a dozen kinds.
        if (member := archive.getinfo("header.npy")).file_size <= MAX_HEADER_BYTES:
            return dict(json.loads(_read_array(archive, member).tobytes()))
    return {}


def read_archive(path: PathLike, kind: str, newest_format: int) -> tuple[dict[str, Any], Arrays]:
    """Return the header and arrays as they were written, or raise DamagedError or InputError."""
    try:
        stream = open(path, "rb")  # noqa: PTH123, SIM115 (its errors differ from those of reading)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from error
    try:
        with stream, zipfile.ZipFile(stream) as archive:
            return _read(archive, kind, newest_format)
    except (InputError, DamagedError):
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise DamagedError(f"it is truncated, corrupt or not an .npz file ({error})") from error
    except Exception as error:  # zipfile, json and NumPy's parser raise a dozen kinds.
        raise DamagedError(f"it is corrupt ({error})") from error
