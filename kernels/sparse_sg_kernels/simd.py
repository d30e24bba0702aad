"""Instructions that LLVM does not find by itself. They lower to any processor's own."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 32
"""The leaves that one scan covers: four cache lines."""

DOUBLE, INT32, INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit a pointer to an entry of a contiguous array, counted as if it were flat."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def vector_at(builder: Any, pointer: Any, width: int) -> Any:
    """Emit `pointer` as a pointer to `width` doubles."""
    return builder.bitcast(pointer, ir.VectorType(DOUBLE, width).as_pointer())


def splat(builder: Any, value: Any, width: int) -> Any:
    """Emit a vector with `value` in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    first = builder.insert_element(empty, value, INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, width), None))


def call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    """Emit a call of one of LLVM's intrinsics."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments, **options)


def _keys(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    leaves, start, mirror = arguments[:3]
    pointer = address(context, builder, signature.args[0], leaves, start)
    values = builder.load(vector_at(builder, pointer, BLOCK), align=8)
    mirrored = builder.fmul(values, splat(builder, mirror, BLOCK))
    return builder.select(builder.fcmp_ordered(">", mirrored, values), mirrored, values)


@intrinsic
def block_max(typing: Any, leaves: Any, start: Any, mirror: Any) -> Any:
    """Return the largest ``max(v, mirror * v)`` in the block of leaves at `start`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        keys, width = _keys(context, builder, signature, arguments), BLOCK
        while width := width // 2:
            lanes = ir.VectorType(INT32, width)
            low, high = (
                builder.shuffle_vector(keys, keys, lanes(list(range(first, first + width))))
                for first in (0, width)
            )
            keys = builder.select(builder.fcmp_ordered(">", high, low), high, low)
        return builder.extract_element(keys, INT32(0))

    return types.float64(leaves, types.int64, types.float64), emit


@intrinsic
def block_find(typing: Any, leaves: Any, start: Any, mirror: Any, key: Any) -> Any:
    """Return the first place in the block that has this key, or `BLOCK`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        keys = _keys(context, builder, signature, arguments)
        equal = builder.fcmp_ordered("==", keys, splat(builder, arguments[3], BLOCK))
        bits = builder.bitcast(equal, ir.IntType(BLOCK))
        first = call(builder, f"llvm.cttz.i{BLOCK}", bits.type, bits, ir.IntType(1)(0))
        return builder.zext(first, INT64)

    return types.int64(leaves, types.int64, types.float64, types.float64), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to load an entry into the cache. An index out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature.args[0], *arguments)
        pointer = builder.bitcast(pointer, cgutils.voidptr_t)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, INT32(0), INT32(3), INT32(1))

    return types.void(array, types.int64), emit


@intrinsic
def fetch_and_increment(typing: Any, counter: Any) -> Any:
    """Add 1 to the first entry of an array that threads share, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, counter, arguments[0], INT64(0))
        return builder.atomic_rmw("add", pointer, INT64(1), "monotonic")

    return types.int64(counter), emit
