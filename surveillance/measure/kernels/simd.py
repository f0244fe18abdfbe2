"""Eight 64-bit integers at a time, for kernels.

Loops this short cost more to set up than to run, so they are written as LLVM vectors, which compile for any
processor. Each function takes a flat array and the index of the first of eight elements.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from surveillance.measure.kernels.records import Array, kernel

LANES = 8
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)


@kernel
def aligned(length: int, value: int) -> Array:
    """An array in which no eight lanes straddle two cache lines."""
    spare = np.full(length + LANES, value, np.int64)
    skip = -np.int64(spare.ctypes.data >> 3) & (LANES - 1)
    return spare[skip : skip + length]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.Constant(_WORD, 0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _reduction(name: str) -> Callable[[Array, int], int]:
    def reduce(typing_context: Any, values: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            shape = ir.FunctionType(_WORD, [_VECTOR])
            function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.vector.reduce.{name}.v{LANES}i64")
            return builder.call(function, [builder.load(_address(context, builder, signature, arguments), align=8)])

        return types.int64(values, types.int64), emit

    return cast(Callable[[Array, int], int], intrinsic(reduce))


def _at_least(typing_context: Any, values: Any, at: Any, bound: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(_address(context, builder, signature, arguments), align=8)
        holds = builder.icmp_signed(">=", lanes, _in_every_lane(builder, arguments[2]))
        return builder.zext(builder.bitcast(holds, ir.IntType(LANES)), _WORD)

    return types.int64(values, types.int64, types.int64), emit


def _put(typing_context: Any, values: Any, at: Any, lane: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # A load stalls behind a narrow or a masked store, so all eight lanes are stored. The mask comes from a
        # table, or LLVM would see through it and make the store a masked one.
        table = ir.Constant(ir.ArrayType(_WORD, 2 * LANES), [-(at == LANES) for at in range(2 * LANES)])
        ones = context.insert_unique_const(builder.module, "one_lane", table)
        last = _WORD(LANES)
        lane = builder.select(builder.icmp_unsigned("<", arguments[2], last), arguments[2], last)
        start = builder.gep(ones, [_WORD(0), builder.sub(last, lane)])
        mask = builder.load(builder.bitcast(start, _VECTOR.as_pointer()), align=8)
        address = _address(context, builder, signature, arguments)
        old = builder.load(address, align=8)
        flips = builder.and_(mask, builder.xor(old, _in_every_lane(builder, arguments[3])))
        builder.store(builder.xor(old, flips), address, align=8)
        return context.get_dummy_value()

    return types.none(values, types.int64, types.int64, types.int64), emit


def _prefetch(typing_context: Any, values: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        small, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        shape = ir.FunctionType(ir.VoidType(), [pointer, small, small, small])
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        builder.call(
            cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0"),
            [address, small(0), small(3), small(1)],
        )
        return context.get_dummy_value()

    return types.none(values, types.int64), emit


def _count_of(typing_context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


count_of = cast(Callable[[int], int], intrinsic(_count_of))
prefetch = cast(Callable[[Array, int], None], intrinsic(_prefetch))
highest = _reduction("smax")
union = _reduction("or")
# A bit for each lane that is at least `bound`.
at_least = cast(Callable[[Array, int, int], int], intrinsic(_at_least))
# Set one lane. A lane outside 0 to 7 sets none.
put = cast(Callable[[Array, int, int, int], None], intrinsic(_put))
