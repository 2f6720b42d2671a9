"""Compile traced formulas to machine code that kernels call.

A program reads and writes rows of a table of lanes. It has no loop, so it compiles in
milliseconds. A kernel takes its address as an argument, and so serves every model unchanged.
"""

import math
from collections.abc import Mapping
from itertools import count
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from epihedge.compiled.lanes import (
    INT32,
    LEAST_POWER,
    VECTOR,
    WIDTH,
    intrinsic,
    reduced_exponential,
    short_expm1,
)
from epihedge.compiled.tracing import Expression, Value, in_order

_SIGNATURE = ir.FunctionType(ir.VoidType(), [VECTOR.as_pointer()])
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS, _NEAR_ZERO = ir.IntType(WIDTH), 0.34
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul"}
_ROOT_OF_A_HALF = 0x3FE6A09E667F3BCD  # the bits of that number
_MANTISSA_BITS = 52
_numbers = count()


def variable(row: int) -> Value:
    """Return what a row of the table holds when a program is run."""
    return Expression("variable", row)


def parameter(row: int) -> Value:
    """Return what a row holds when the table is prepared. The row must then stay as it is."""
    return Expression("parameter", row)


class Programs(NamedTuple):
    """The addresses of compiled programs, which hold only in this process, and the rows they need.

    `prepare` works out once all that depends on parameters alone. Run it when they have been set.
    """

    prepare: int
    addresses: tuple[int, ...]
    rows: int


def _in_simple_terms(node: Expression) -> Value:
    """Write exp and log as polynomials, which are exact to a few roundings."""
    argument = node.operands[0]
    if node.operation == "log":
        # With x = m 2^e and s = (m - 1) / (m + 1), log x = e log 2 + 2 (s + s^3 / 3 + ...).
        mantissa = Expression("mantissa", argument)
        ratio, series = (mantissa - 1.0) / (mantissa + 1.0), 0.0
        square = ratio * ratio
        for power in range(21, 0, -2):
            series = series * square + 2.0 / power
        return Expression("exponent", argument) * math.log(2.0) + series * ratio
    argument = Expression("if_less", argument, LEAST_POWER, LEAST_POWER, argument)
    argument = Expression("if_less", -LEAST_POWER, argument, -LEAST_POWER, argument)
    biased, rest = reduced_exponential(argument)
    scale = Expression("power_of_two", biased)
    return scale * rest + (scale - 1.0 if node.operation == "expm1" else scale)


class _Writer:
    """Writes one function. The nodes that are `stored` are read from those rows of the table."""

    def __init__(self, module: Any, name: str, stored: Mapping[Expression, int]) -> None:
        function = ir.Function(module, _SIGNATURE, name)
        self._builder, self._table = ir.IRBuilder(function.append_basic_block()), function.args[0]
        self._stored, self._done = stored, set(stored)
        self._written: dict[Expression, Any] = {}

    def _address(self, row: int) -> Any:
        return self._builder.gep(self._table, [INT32(row)], source_etype=VECTOR)

    def _load(self, row: int) -> Any:
        return self._builder.load(self._address(row), align=8, typ=VECTOR)

    def _lanes(self, value: Value) -> Any:
        if not isinstance(value, Expression):
            return VECTOR([float(value)] * WIDTH)
        if value in self._stored:
            return self._load(self._stored[value])
        if value not in self._written:
            for node in in_order([value], self._done):
                self._written[node] = self._instruction(node)
        return self._written[value]

    def _exponential(self, node: Expression) -> Any:
        """If every lane is near zero, leave out the reduction, which then changes no bit."""
        builder, [power], results = self._builder, node.operands, []
        square = self._lanes(power * power)
        flags = builder.fcmp_ordered("<", square, self._lanes(_NEAR_ZERO**2))
        are_near = builder.icmp_signed("==", builder.bitcast(flags, _FLAGS), _FLAGS(-1))
        ways = (short_expm1(power) + float(node.operation == "exp"), _in_simple_terms(node))
        with builder.if_else(are_near, likely=True) as branches:
            for branch, way in zip(branches, ways, strict=True):
                with branch:
                    results.append((self._lanes(way), builder.block))
        joined = builder.phi(VECTOR)
        for result in results:
            joined.add_incoming(*result)
        return joined

    def _instruction(self, node: Expression) -> Any:
        builder, operation = self._builder, node.operation
        if operation in ("variable", "parameter"):
            return self._load(node.operands[0])
        if operation == "log":
            return self._lanes(_in_simple_terms(node))
        if operation in ("exp", "expm1"):
            return self._exponential(node)
        first, *others = map(self._lanes, node.operands)
        if operation in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[operation])(first, *others, flags=["contract"])
        if operation == "reciprocal":
            return builder.fdiv(self._lanes(1.0), first)
        if operation == "if_less":
            return builder.select(builder.fcmp_ordered("<", first, others[0]), *others[1:])
        if operation in ("noisy", "held"):
            return first
        bits, shift = builder.bitcast(first, _WORDS), _WORDS([_MANTISSA_BITS] * WIDTH)
        if operation == "power_of_two":
            return builder.bitcast(builder.shl(bits, shift), VECTOR)
        exponent = builder.ashr(builder.sub(bits, _WORDS([_ROOT_OF_A_HALF] * WIDTH)), shift)
        if operation == "exponent":
            return builder.sitofp(builder.trunc(exponent, ir.VectorType(INT32, WIDTH)), VECTOR)
        return builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), VECTOR)

    def write(self, outputs: Mapping[int, Value]) -> None:
        """Every output is worked out before any is stored, so one may replace its own input."""
        for row, lanes in [(row, self._lanes(value)) for row, value in outputs.items()]:
            self._builder.store(lanes, self._address(row), align=8)
        self._builder.ret_void()


def _invariants(values: list[Value]) -> list[Expression]:
    """Return the largest parts of these values that depend on parameters alone."""
    nodes, varying = list(in_order(values, set())), set[Expression]()
    for node in nodes:
        if node.operation == "variable" or not varying.isdisjoint(node.operands):
            varying.add(node)
    used = {x for node in varying for x in node.operands}.union(values) - varying
    return [node for node in nodes if node in used and node.operation != "parameter"]


def compile_programs(rows: int, *outputs: Mapping[int, Value]) -> Programs:
    """Compile a program for each mapping from rows to their new values. `rows` are in use."""
    invariants = _invariants([value for each in outputs for value in each.values()])
    stored = {node: rows + place for place, node in enumerate(invariants)}
    names = [f"epihedge_program_{next(_numbers)}" for _ in range(1 + len(outputs))]
    with global_compiler_lock:
        library = cpu_target.target_context.codegen().create_library(names[0])
        module = library.create_ir_module(names[0])
        _Writer(module, names[0], {}).write({row: node for node, row in stored.items()})
        for name, each in zip(names[1:], outputs, strict=True):
            _Writer(module, name, stored).write(each)
        library.add_ir_module(module)
        prepare, *addresses = map(library.get_pointer_to_function, names)
    return Programs(prepare, tuple(addresses), rows + len(stored))


@intrinsic
def run(_typing: Any, address: Any, table: Any) -> Any:
    """Run a program on a table that has WIDTH columns, and all the rows that it needs."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(table)(context, builder, values[1]).data
        function = builder.inttoptr(values[0], _SIGNATURE.as_pointer())
        builder.call(function, [builder.bitcast(data, VECTOR.as_pointer())])

    is_fit = (table.ndim, table.layout, table.dtype) == (2, "C", types.float64)
    return (types.none(types.int64, table), lower) if is_fit else None
