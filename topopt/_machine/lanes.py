"""Explicit vector instructions for kernels.

A function under `vectorized` is plain Python on values that each stand for a whole register of
neighbouring cells. It is run once, when a kernel that calls it is compiled, and leaves its
arithmetic behind as straight-line code. So loops over axes and modes cost nothing, and no
compiler has to be persuaded.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic

from .threads import spread

# Of the processor that Numba compiles for, which its cache is keyed by. That need not be this one.
_FEATURES = config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES
REGISTER_BYTES = 64 if "+avx512f" in _FEATURES.split(",") else 32
DOUBLES = REGISTER_BYTES // 8  # in a register
_FLAGS = ("contract", "nsz")


class Value:
    """A register of numbers, or one number, which may follow a register in a sum or product."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def __add__(self, other: Any) -> "Value":
        return self if _is(other, 0) else self._combine("add", other)

    def __sub__(self, other: Any) -> "Value":
        return self if _is(other, 0) else self._combine("sub", other)

    def __mul__(self, other: Any) -> Any:
        return 0 if _is(other, 0) else self if _is(other, 1) else self._combine("mul", other)

    def __rsub__(self, other: Any) -> "Value":
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__

    def after(self, before: "Value") -> "Value":
        """Each lane takes the one before it, and the first takes the last of `before`."""
        lanes = self.value.type.count
        picks = ir.VectorType(ir.IntType(32), lanes)(list(range(lanes - 1, 2 * lanes - 1)))
        return Value(self.builder, self.builder.shuffle_vector(before.value, self.value, picks))

    def _combine(self, name: str, other: Any) -> "Value":
        kind = self.value.type
        if isinstance(kind, ir.IntType):
            second = other.value if isinstance(other, Value) else kind(other)
            return Value(self.builder, getattr(self.builder, name)(self.value, second))
        second = other.value if isinstance(other, Value) else kind.element(float(other))
        second = second if second.type == kind else _repeated(self.builder, second, kind)
        return Value(
            self.builder, getattr(self.builder, "f" + name)(self.value, second, flags=_FLAGS)
        )


class Row:
    """A contiguous array, flattened. An index reads or writes the register that starts there."""

    def __init__(self, builder: ir.IRBuilder, data: ir.Value, kind: ir.Type, size: int) -> None:
        self._builder, self._data, self._size = builder, data, size
        self._register = ir.VectorType(kind, REGISTER_BYTES // size)

    def __getitem__(self, index: Any) -> Value:
        return Value(self._builder, self._builder.load(self._pointer(index), align=self._size))

    def __setitem__(self, index: Any, value: Any) -> None:
        stored = value.value if isinstance(value, Value) else self._register(None)
        self._builder.store(stored, self._pointer(index), align=self._size)

    def repeated(self, index: Any) -> Value:
        """The one entry at `index`, in every lane."""
        entry = self._builder.load(self._entry(index))
        return Value(self._builder, _repeated(self._builder, entry, self._register))

    def _entry(self, index: Any) -> ir.Value:
        offset = index.value if isinstance(index, Value) else ir.IntType(64)(int(index))
        return self._builder.gep(self._data, [offset])

    def _pointer(self, index: Any) -> ir.Value:
        return self._builder.bitcast(self._entry(index), self._register.as_pointer())


def vectorized(function: Callable[..., None]) -> Callable[..., None]:
    """Trace a function into vector instructions, for kernels to call. Arrays become `Row`s,
    numbers `Value`s, and tuples lists of them."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        function(*_traced(context, builder, signature.args[0], values[0]))
        return context.get_dummy_value()

    def typed(_: Any, *arguments: Any) -> Any:
        return types.none(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(typed)


def _traced(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> Any:
    if isinstance(kind, types.BaseTuple):
        members: Any = kind
        parts = [(members[k], part) for k, part in enumerate(cgutils.unpack_tuple(builder, value))]
        return [_traced(context, builder, *part) for part in parts]
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, value).data
        return Row(builder, data, context.get_data_type(kind.dtype), kind.dtype.bitwidth // 8)
    wide = types.float64 if isinstance(kind, types.Float) else types.int64
    return Value(builder, context.cast(builder, value, kind, wide))


def _repeated(builder: ir.IRBuilder, number: ir.Value, register: ir.VectorType) -> ir.Value:
    lane = ir.IntType(32)
    if number.type != register.element:
        number = builder.fptrunc(number, register.element)
    first = builder.insert_element(register(None), number, lane(0))
    return builder.shuffle_vector(first, first, ir.VectorType(lane, register.count)(None))


def _is(value: Any, number: int) -> bool:
    return not isinstance(value, Value) and value == number


def aligned_zeros(shape: tuple[int, ...], kind: type = float) -> np.ndarray:
    """An array that starts where a register would, so that no load straddles two cache lines."""
    spare: np.ndarray = np.empty(math.prod(shape) + REGISTER_BYTES, kind)
    spread(lambda first, last: spare[first:last].fill(0), len(spare), spare.itemsize / 8)
    first = -spare.ctypes.data % REGISTER_BYTES // spare.itemsize
    return spare[first : first + math.prod(shape)].reshape(shape)
