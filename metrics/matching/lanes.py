"""SIMD vectors for kernels: 8 float32 or 32 uint8 side by side.

numba vectorises long loops by itself, but not a block's row or a pixel's disparities, where nearly
all matching time goes. These are LLVM's portable vectors, so they run on any processor. `+`, `-`, `*`
and `^` work lane by lane, with a vector on the left and a vector or a number on the right.
Nothing checks bounds, and only kernels can call these functions.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

FLOAT_LANES, BYTE_LANES = 8, 32

Lanes = Any
_FAST = ("reassoc", "contract", "nsz")

# Untyped, since callers do not pass the first parameter.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class _LanesType(types.Type):
    def __init__(self, element: types.Type) -> None:
        self.element, self.floating = element, element == types.float32
        lane, count = (ir.FloatType(), FLOAT_LANES) if self.floating else (ir.IntType(8), BYTE_LANES)
        self.vector, self.suffix = ir.VectorType(lane, count), f"v{count}{lane.intrinsic_name}"
        super().__init__(f"Lanes({element})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    if kind == lanes:
        return value
    number = context.cast(builder, value, kind, lanes.element)
    first = builder.insert_element(lanes.vector(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes.vector.count)(None))


def _address(context: Any, builder: Any, array: Any, kind: Any, index: Any) -> Any:
    start = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(start, [index]), _LanesType(kind.dtype).vector.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments, **flags)


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """The vector that starts at a flat index of a C-contiguous array."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, values[0], array, values[1]), align=1)

    return (_LanesType(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, values[0], array, values[1]), align=1)

    return (types.void(array, types.intp, lanes), emit) if array.layout == "C" else None


@intrinsic
def filled(_typing: Any, number: Any) -> Any:
    """A float32 or uint8 in every lane."""
    lanes = _LanesType(number)
    return lanes(number), lambda context, builder, _, values: _as_vector(
        context, builder, values[0], number, lanes
    )


@intrinsic
def total(_typing: Any, floats: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        name, zero = f"llvm.vector.reduce.fadd.{floats.suffix}", ir.FloatType()(0)
        return _call(builder, name, zero.type, zero, *values, fastmath=_FAST)

    return types.float32(floats), emit


@intrinsic
def least(_typing: Any, octets: Any) -> Any:
    name = f"llvm.vector.reduce.umin.{octets.suffix}"
    return types.uint8(octets), lambda _, builder, __, values: _call(builder, name, ir.IntType(8), *values)


@intrinsic
def find(_typing: Any, octets: Any, number: Any) -> Any:
    """The first lane that holds the number, or BYTE_LANES."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        equal = builder.icmp_unsigned(
            "==", values[0], _as_vector(context, builder, values[1], number, octets)
        )
        return builder.cttz(builder.bitcast(equal, ir.IntType(BYTE_LANES)), ir.IntType(1)(0))

    return types.int32(octets, number), emit


def _unary(name: str) -> Callable[[Lanes], Lanes]:
    def typer(_typing: Any, lanes: Any) -> Any:
        full = f"llvm.{name}.{lanes.suffix}"
        return lanes(lanes), lambda _, builder, __, values: _call(builder, full, lanes.vector, *values)

    return intrinsic(typer)


def _binary(name: str) -> Callable[[Lanes, Lanes], Lanes]:
    def typer(_typing: Any, lanes: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            second = _as_vector(context, builder, values[1], other, lanes)
            return _call(builder, f"llvm.{name}.{lanes.suffix}", lanes.vector, values[0], second)

        return lanes(lanes, other), emit

    return intrinsic(typer)


def _define_operator(function: Any, for_floats: str, for_bytes: str) -> None:
    @type_callable(function)
    def _type(_typing: Any) -> Any:
        return lambda first, second: first if isinstance(first, _LanesType) else None

    @lower_builtin(function, _LanesType, types.Any)
    def _emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, other = signature.args
        second = _as_vector(context, builder, values[1], other, lanes)
        if lanes.floating:
            return getattr(builder, for_floats)(values[0], second, flags=_FAST)
        return getattr(builder, for_bytes)(values[0], second)


magnitude = _unary("fabs")  # of floats
count_bits = _unary("ctpop")  # this and the next three are for bytes
lower = _binary("umin")
add_capped = _binary("uadd.sat")  # at most 255
excess = _binary("usub.sat")  # at least 0

_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.xor, "xor", "xor")
