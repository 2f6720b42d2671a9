"""Checks on what callers hand to the engine. Kernels trust whatever has passed them."""

import math
import numbers
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.base.text import shown

# Sums over many stages of numbers this large still fit a float.
LARGEST_NUMBER = 1e200


def number(name: str, value: Any, least: float, most: float) -> float:
    if not (isinstance(value, numbers.Real) and least <= float(value) <= most):
        raise InputError(f"{name} is {shown(value)}. Use a number from {least:g} to {most:g}.")
    return float(value)


def integer(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise InputError(f"{name} is {shown(value)}. Use an integer from {least} to {most}.")
    return int(value)


def real_array(name: str, values: Any) -> Floats:
    """Return a copy, so that later changes by the caller cannot undo the checks."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}.") from None


def vector(name: str, values: Any, length: int, each: str) -> Floats:
    """Return one finite number for each row or state; `each` says which."""
    array = real_array(name, values)
    if array.shape != (length,):
        raise InputError(
            f"{name} has shape {array.shape}. Give one number for each {each}: shape ({length},)."
        )
    if (faulty := np.flatnonzero(~(np.abs(array) <= LARGEST_NUMBER))).size:
        raise InputError(
            f"{name} is {array[faulty[0]]} for {each} {faulty[0]}. Use finite numbers, "
            f"up to {LARGEST_NUMBER:g} in size."
        )
    return array


def integers(name: str, values: Any, rows: int, most: int) -> Ints:
    """Return one integer from 0 to `most` for each row."""
    array = vector(name, values, rows, "row")
    if (faulty := np.flatnonzero((array < 0) | (array > most) | (array != np.rint(array)))).size:
        raise InputError(
            f"{name} is {array[faulty[0]]:g} for row {faulty[0]}. Use integers from 0 to {most}."
        )
    return array.astype(np.int64)
