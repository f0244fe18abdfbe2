"""Eight 64-bit integers at a time, for kernels.

Loops this short cost more to set up than to run, so they are written as LLVM vectors, which compile for any
processor. Each function takes a flat array and the index of the first of eight elements.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from surveillance.measure.records import Array

LANES = 8
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)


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
        # A whole-vector store, since a load of eight stalls behind a store of one.
        address = _address(context, builder, signature, arguments)
        chosen = builder.icmp_signed(
            "==", ir.Constant(_VECTOR, list(range(LANES))), _in_every_lane(builder, arguments[2])
        )
        changed = builder.select(chosen, _in_every_lane(builder, arguments[3]), builder.load(address, align=8))
        builder.store(changed, address, align=8)
        return context.get_dummy_value()

    return types.none(values, types.int64, types.int64, types.int64), emit


highest = _reduction("smax")
union = _reduction("or")
# A bit for each lane that is at least `bound`.
at_least = cast(Callable[[Array, int, int], int], intrinsic(_at_least))
# Set one lane. A lane outside 0 to 7 sets none.
put = cast(Callable[[Array, int, int, int], None], intrinsic(_put))
