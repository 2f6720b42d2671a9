"""Eight floats that a kernel treats as one number, and the processor as one vector.

Arithmetic, min, max, abs, math.sqrt and math.expm1 work on lanes as on floats, so a formula is
written once for both. No lane's result depends on another's. LLVM splits the vectors to fit the
machine. Its own vectoriser gives up on the short, branching loops that building rows needs.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

from llvmlite import ir
from numba import extending, types

WIDTH = 8
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT32 = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, WIDTH)(order))


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffled(builder, builder.insert_element(_VECTOR(None), number, _INT32(0)), [0] * WIDTH)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *vectors: getattr(builder, name)(*vectors, flags=["contract"])


def _library(name: str) -> Callable[..., Any]:
    def call(builder: Any, vector: Any) -> Any:
        full_name, module = f"llvm.{name}.v{WIDTH}f64", builder.module
        function = module.globals.get(full_name) or ir.Function(
            module, ir.FunctionType(_VECTOR, [_VECTOR]), full_name
        )
        return builder.call(function, [vector])

    return call


def _define(function: Any, build: Callable[..., Any], arity: int = 2) -> None:
    def result(*kinds: Any) -> Any:
        is_numeric = all(isinstance(kind, _LanesType | types.Number) for kind in kinds)
        return _LANES if is_numeric and _LANES in kinds else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_vectors(context, builder, signature, values))

    typer = (lambda left, right: result(left, right)) if arity == 2 else (lambda only: result(only))
    extending.type_callable(function)(lambda context: typer)
    extending.lower_builtin(function, *[_LanesType] * arity)(lower)
    if arity == 2:
        extending.lower_builtin(function, _LanesType, types.Number)(lower)
        extending.lower_builtin(function, types.Number, _LanesType)(lower)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _arithmetic(_code))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_code))
_define(min, _lesser)
_define(max, _greater)
_define(operator.neg, _arithmetic("fneg"), 1)
_define(abs, _library("fabs"), 1)
_define(math.sqrt, _library("sqrt"), 1)


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast("Callable[..., Any]", extending.intrinsic(definition))


@_intrinsic
def repeated(_typing: Any, number: Any) -> Any:
    """Put a number in every lane."""
    return _LANES(number), lambda *call: _vectors(*call)[0]


@_intrinsic
def if_less(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Choose, lane by lane, `then` where left < right."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", *vectors[:2]), *vectors[2:])

    return _LANES(left, right, then, otherwise), lower


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for bit in range(WIDTH.bit_length() - 1):
            partners = _shuffled(builder, vector, [lane ^ (1 << bit) for lane in range(WIDTH)])
            vector = combine(builder, vector, partners)
        return builder.extract_element(vector, _INT32(0))

    return _intrinsic(lambda _typing, lanes: (types.float64(_LANES), lower))


least, most = _reduction(_lesser), _reduction(_greater)


def _address(context: Any, builder: Any, kind: Any, table: Any, row: Any, first: Any) -> Any:
    array = context.make_array(kind)(context, builder, table)
    place = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), first)
    vector = ir.VectorType(context.get_value_type(kind.dtype), WIDTH)
    return builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer()), vector


@_intrinsic
def load(_typing: Any, table: Any, row: Any, first: Any) -> Any:
    """Read table[row, first : first + WIDTH], all of which must exist, from a C-ordered table."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, table, *values)[0], align=8, typ=_VECTOR)

    is_fit = (table.ndim, table.layout, table.dtype) == (2, "C", types.float64)
    return (_LANES(table, types.int64, types.int64), lower) if is_fit else None


@_intrinsic
def store(_typing: Any, table: Any, row: Any, first: Any, lanes: Any) -> Any:
    """Write where `load` reads. A table of integers takes whole lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, vector = _address(context, builder, table, *values[:3])
        value = values[3] if vector == _VECTOR else builder.fptosi(values[3], vector)
        builder.store(value, address, align=8)

    is_fit = (table.ndim, table.layout, table.dtype.bitwidth) == (2, "C", 64)
    return (types.none(table, types.int64, types.int64, _LANES), lower) if is_fit else None


_TAYLOR = tuple(1.0 / math.factorial(power) for power in range(11, 0, -1))
_TAYLOR_REACH = 0.2


def _expm1(power: Lanes) -> Lanes:
    """Halve until the series is exact to rounding, then undo it by e(2x) = e(x) (e(x) + 2)."""
    power, halvings = min(max(power, -50.0), 710.0), repeated(0.0)
    while most(abs(power)) > _TAYLOR_REACH:
        halvings = if_less(_TAYLOR_REACH, abs(power), halvings + 1.0, halvings)
        power = if_less(_TAYLOR_REACH, abs(power), 0.5 * power, power)
    result = repeated(0.0)
    for coefficient in _TAYLOR:
        result = result * power + coefficient
    result *= power
    for done in range(int(most(halvings))):
        result = if_less(done, halvings, result * (result + 2.0), result)
    return result


@extending.overload(math.expm1, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[untyped-decorator]
def _expm1_of_lanes(power: Lanes) -> Lanes:
    return _expm1 if power == _LANES else None
