"""A hint to the processor, for which numba has no function of its own."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload


def prefetch(array: Any, index: Any) -> None:
    """In a kernel, start to bring `array.flat[index]` into the cache. The array is contiguous."""


@overload(prefetch)
def _compiled(array, index):  # type: ignore[no-untyped-def]  # numba wants the lambda's signature
    return lambda array, index: _instruction(array, index)  # type: ignore[call-arg]


@intrinsic
def _instruction(typing_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        # For reading, to be kept in every level of the cache, and of data.
        values = [address, *map(ir.IntType(32), (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [one.type for one in values])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), values
        )

    return types.void(array, types.intp), emit
