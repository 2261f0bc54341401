"""The inner loop of a sparse product, in vector instructions: a row of a block to a register."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_FLAGS = ("contract", "nsz")


def group_of(cases: int) -> tuple[int, ...]:
    """So many cases at a time share each block that is fetched."""
    return tuple(range(max(size for size in (1, 2, 3, 4) if cases % size == 0)))


def _row_sums(
    _: Any, span: Any, columns: Any, blocks: Any, x: Any, case: Any, group: Any, unknowns: Any
) -> Any:
    """Σ block · x over the blocks in a `span` (first, count, step), for a `group` from `case` on.

    Each case gets three sums. Those beyond the number of `unknowns` mean nothing.
    """
    count, index = len(unknowns), cgutils.intp_t
    row = ir.VectorType(ir.DoubleType(), count)
    sums = types.UniTuple(types.float64, 3)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        first, length, step = cgutils.unpack_tuple(builder, values[0])
        nodes, matrix, vectors = (
            context.make_array(signature.args[k])(context, builder, values[k]) for k in (1, 2, 3)
        )

        def load(array: Any, number: ir.Value) -> ir.Value:
            entry = builder.gep(array.data, [builder.mul(number, index(count))])
            return builder.load(builder.bitcast(entry, row.as_pointer()), align=8)

        def total(place: ir.Value) -> ir.Value:
            terms = (builder.extract_element(builder.load(place), index(j)) for j in range(count))
            return reduce(builder.fadd, terms)

        size = builder.extract_value(vectors.shape, 1)
        starts = [builder.mul(builder.add(values[4], index(k)), size) for k in range(len(group))]
        places = [
            [cgutils.alloca_once_value(builder, row(None)) for _ in range(count)] for _ in starts
        ]
        with cgutils.for_range(builder, length) as loop:
            entry = builder.add(first, builder.mul(loop.index, step))
            node = builder.zext(builder.load(builder.gep(nodes.data, [entry])), index)
            top = builder.mul(entry, index(count))
            rows = [load(matrix, builder.add(top, index(i))) for i in range(count)]
            for start, own in zip(starts, places, strict=True):
                value = load(vectors, builder.add(start, node))
                for factors, place in zip(rows, own, strict=True):
                    term = builder.fmul(factors, value, flags=_FLAGS)
                    builder.store(builder.fadd(builder.load(place), term, flags=_FLAGS), place)
        found = [
            context.make_tuple(builder, sums, [total(own[min(i, count - 1)]) for i in range(3)])
            for own in places
        ]
        return context.make_tuple(builder, signature.return_type, found)

    given = (types.UniTuple(types.intp, 3), columns, blocks, x, types.intp, group, unknowns)
    return types.UniTuple(sums, len(group))(*given), generate


row_sums: Any = intrinsic(_row_sums)
