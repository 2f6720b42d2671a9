"""Record the arithmetic of a plain Python function, and differentiate it.

A formula that uses operators and the NumPy functions below runs on numbers and on arrays. Given
`Expression`s instead, it builds a graph, which `gradients` differentiates and `programs` compiles.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

# A number, an array or an expression.
Value: TypeAlias = Any


class Expression:
    """An operation on other expressions and on numbers. Two are equal only if they are the same."""

    __slots__ = ("operands", "operation")

    def __init__(self, operation: str, *operands: Value) -> None:
        self.operation, self.operands = operation, operands

    def __add__(self, other: Value) -> Value:
        return self if _is(other, 0.0) else Expression("add", self, other)

    def __sub__(self, other: Value) -> Value:
        return self if _is(other, 0.0) else Expression("subtract", self, other)

    def __rsub__(self, other: Value) -> Value:
        return Expression("subtract", other, self)

    def __neg__(self) -> Value:
        return 0.0 - self

    def __mul__(self, other: Value) -> Value:
        if _is(other, 0.0):
            return 0.0
        return self if _is(other, 1.0) else Expression("multiply", self, other)

    def __truediv__(self, other: Value) -> Value:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Value) -> Value:
        return Expression("reciprocal", self) * other

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Value) -> Value:
        plain = (x if isinstance(x, Expression) else float(x) for x in operands)
        return _FUNCTIONS[function](*plain)


def _is(value: Value, number: float) -> bool:
    return not isinstance(value, Expression) and bool(value == number)


_FUNCTIONS: dict[np.ufunc, Callable[..., Value]] = {
    np.add: lambda left, right: left + right,
    np.subtract: lambda left, right: left - right,
    np.multiply: lambda left, right: left * right,
    np.divide: lambda left, right: left / right,
    np.minimum: lambda left, right: Expression("if_less", left, right, left, right),
    np.maximum: lambda left, right: Expression("if_less", right, left, left, right),
    np.exp: lambda power: Expression("exp", power),
    np.expm1: lambda power: Expression("expm1", power),
    np.log: lambda number: Expression("log", number),
}


def noisy(mean: Value, variance: Value) -> Value:
    """Return `mean` plus an independent error. It evaluates to `mean`, and has a gradient of 1."""
    return mean if _is(variance, 0.0) else Expression("noisy", mean, variance)


def held(value: Value) -> Value:
    """Return a value that `gradients` takes to be a constant."""
    return Expression("held", value) if isinstance(value, Expression) else value


def _partials(node: Expression) -> tuple[Value, ...]:
    """Return the derivative of a node by each of its operands."""
    match node.operation, node.operands:
        case "add", _:
            return 1.0, 1.0
        case "subtract", _:
            return 1.0, -1.0
        case "multiply", (left, right):
            return right, left
        case "reciprocal", _:
            return (-node * node,)
        case "exp", _:
            return (node,)
        case "expm1", _:
            return (node + 1.0,)
        case "log", (number,):
            return (1.0 / number,)
        case "if_less", (left, right, _, _):
            is_less = Expression("if_less", left, right, 1.0, 0.0)
            return 0.0, 0.0, is_less, 1.0 - is_less
        case "noisy", _:
            return 1.0, 0.0
    return (0.0,) * len(node.operands)


def in_order(values: Iterable[Value], done: set[Expression]) -> Iterator[Expression]:
    """Yield the nodes behind `values` that are not `done`, each after its operands."""
    waiting = [x for x in values if isinstance(x, Expression)][::-1]
    while waiting:
        node = waiting[-1]
        if first := [x for x in node.operands if isinstance(x, Expression) and x not in done]:
            waiting += reversed(first)
        elif waiting.pop() not in done:
            done.add(node)
            yield node


def gradients(
    values: Collection[Value], variables: Collection[Expression]
) -> list[dict[Expression, Value]]:
    """Differentiate each value by the variables, and by the errors of `noisy` values.

    This is forward-mode automatic differentiation. Derivatives that are always zero are left out.
    """
    found: dict[Value, dict[Expression, Value]] = {}
    for node in in_order(values, set()):
        own = found[node] = {node: 1.0} if node.operation == "noisy" or node in variables else {}
        for operand, partial in zip(node.operands, _partials(node), strict=True):
            if isinstance(operand, Expression) and not _is(partial, 0.0):
                for variable, slope in found[operand].items():
                    own[variable] = own.get(variable, 0.0) + partial * slope
    return [found.get(value, {}) for value in values]
