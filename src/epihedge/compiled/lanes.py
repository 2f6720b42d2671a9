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

from epihedge.compiled import numba_support  # noqa: F401 (importing it checks Numba)

WIDTH = 8
Lanes: TypeAlias = Any

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INT32 = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


LANES = _LanesType("Lanes")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(INT32, WIDTH)(order))


def spread(builder: Any, number: Any) -> Any:
    blank = ir.VectorType(number.type, WIDTH)(None)
    return _shuffled(builder, builder.insert_element(blank, number, INT32(0)), [0] * WIDTH)


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == LANES:
        return value
    return spread(builder, context.cast(builder, value, kind, types.float64))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *vectors: getattr(builder, name)(*vectors, flags=["contract"])


def _library(name: str) -> Callable[..., Any]:
    return lambda builder, vector: call_llvm(builder, f"llvm.{name}.v{WIDTH}f64", VECTOR, vector)


def _define(function: Any, build: Callable[..., Any], arity: int = 2) -> None:
    def result(*kinds: Any) -> Any:
        is_numeric = all(isinstance(kind, _LanesType | types.Number) for kind in kinds)
        return LANES if is_numeric and LANES in kinds else None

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


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast("Callable[..., Any]", extending.intrinsic(definition))


@intrinsic
def keep_rolled(_typing: Any) -> Any:
    """Stop LLVM from unrolling the enclosing loop, by an empty instruction that it cannot see into.

    An unrolled loop has several exits, and if it is short and uneven each is mispredicted.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return types.none(), lower


@intrinsic
def repeated(_typing: Any, number: Any) -> Any:
    """Put a number in every lane."""
    return LANES(number), lambda *call: _vectors(*call)[0]


@intrinsic
def unfused_product(_typing: Any, left: Any, right: Any) -> Any:
    """Multiply and round, as for floats. A plain product of lanes may be fused with a sum."""
    return LANES(LANES, LANES), lambda context, builder, signature, values: builder.fmul(*values)


@intrinsic
def if_less(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Choose, lane by lane, `then` where left < right."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", *vectors[:2]), *vectors[2:])

    return LANES(left, right, then, otherwise), lower


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for bit in range(WIDTH.bit_length() - 1):
            partners = _shuffled(builder, vector, [lane ^ (1 << bit) for lane in range(WIDTH)])
            vector = combine(builder, vector, partners)
        return builder.extract_element(vector, INT32(0))

    return intrinsic(lambda _typing, lanes: (types.float64(LANES), lower))


least, most, summed = _reduction(_lesser), _reduction(_greater), _reduction(_arithmetic("fadd"))


@intrinsic
def bits_at_most(_typing: Any, lanes: Any, limit: Any) -> Any:
    """Return a number whose bit k is set if lane k is at most `limit`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_ordered("<=", *_vectors(context, builder, signature, values))
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(lanes, limit), lower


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


@intrinsic
def _power_of_two(_typing: Any, biased: Any) -> Any:
    """Move the lowest bits of each lane into its exponent."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH)
        shifted = builder.shl(builder.bitcast(values[0], words), words([52] * WIDTH))
        return builder.bitcast(shifted, VECTOR)

    return LANES(LANES), lower


LEAST_POWER = -708.0
# Adding this rounds to an integer, and leaves that plus the exponent's bias in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023.0
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10  # The first has 32 bits.
_ODD, _EVEN = (tuple(1.0 / math.factorial(n) for n in range(top, 0, -2)) for top in (13, 14))


@extending.register_jitable(forceinline=True, _nrt=False)  # type: ignore[untyped-decorator]
def reduced_exponential(power: Lanes) -> tuple[Lanes, Lanes]:
    """Write exp(power) as 2^n (1 + x). Return n, in the form that `_power_of_two` takes, and x."""
    biased = power * (1.0 / math.log(2.0)) + _ROUNDER
    twos = biased - _ROUNDER
    return biased, short_expm1(power - twos * _LOG_2 - twos * _LOG_2_REST)


@extending.register_jitable(forceinline=True, _nrt=False)  # type: ignore[untyped-decorator]
def short_expm1(rest: Lanes) -> Lanes:
    """Sum the series of exp(x) - 1, which is exact to rounding within log(2) / 2 of zero."""
    square = rest * rest
    odd, even = _ODD[0] * square + _ODD[1], _EVEN[0] * square + _EVEN[1]
    for index in range(2, len(_ODD)):  # Two short chains take half the time of a long one.
        odd, even = odd * square + _ODD[index], even * square + _EVEN[index]
    return odd * rest + even * square


@extending.register_jitable(forceinline=True, _nrt=False)  # type: ignore[untyped-decorator]
def exp_and_expm1(power: Lanes) -> tuple[Lanes, Lanes]:
    """Return both, to a few roundings, for powers within LEAST_POWER of 0, without a branch."""
    biased, rest = reduced_exponential(power)
    scale = _power_of_two(biased)
    part = scale * rest
    return part + scale, part + (scale - 1.0)


@extending.overload(math.expm1, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[untyped-decorator]
def _expm1_of_lanes(power: Lanes) -> Lanes:
    return _expm1 if power == LANES else None
