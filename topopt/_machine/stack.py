"""Scratch that a kernel can keep in registers."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


def _square(_: Any, side: Any) -> Any:
    """An empty matrix, as many rows and columns as the tuple `side` has entries.

    It lies on the stack, so the compiler knows its shape, and that nothing else points into it.
    It must not outlive the kernel.
    """
    kind, n = types.Array(types.float64, 2, "C"), len(side)

    def generate(context: Any, builder: ir.IRBuilder, *_: Any) -> Any:
        entries = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), n * n))
        place = cgutils.alloca_once(builder, context.get_value_type(kind))
        array, number = context.make_array(kind)(context, builder, ref=place), cgutils.intp_t
        populate_array(
            array,
            data=builder.bitcast(entries, array.data.type),
            shape=[number(n), number(n)],
            strides=[number(8 * n), number(8)],
            itemsize=number(8),
            meminfo=None,
        )
        return builder.load(place)

    return kind(side), generate


square: Any = intrinsic(_square)
