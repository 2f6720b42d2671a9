"""Tell one input from another by its content, which its pickle does not quite do."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def _take_in(value: Any, into: "hashlib._Hash") -> None:
    if isinstance(value, np.ndarray):
        into.update(value.tobytes())
    elif hasattr(value, "as_data"):
        into.update(json.dumps(value.as_data(), sort_keys=True).encode())
    elif is_dataclass(value):
        _take_in([getattr(value, x.name) for x in fields(value) if x.name[0] != "_"], into)
    elif isinstance(value, dict | list | tuple):
        for inner in value.items() if isinstance(value, dict) else value:
            _take_in(inner, into)
    elif repr(value) == object.__repr__(value):  # That would give only its address.
        _take_in(vars(value), into)
    else:
        into.update(repr(value).encode())
    into.update(b";")


def digest(*values: Any) -> str:
    """Return the SHA-256 of arrays, scenarios, dataclasses and plain data, in hexadecimal."""
    found = hashlib.sha256()
    _take_in(values, found)
    return found.hexdigest()
