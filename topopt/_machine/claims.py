"""Sharing a row of steps between threads, where a jump costs more than going on.

Each thread claims one step after another, until it meets a claimed one. It then jumps into what
another has left, so that all end together, however unequal the steps and the cores. `claims` has
a byte for each step, and starts from zero. Some thread must start from the first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from .jit import helper

_WORTH_A_JUMP = 4  # steps in a row


def _claim(_: Any, claims: Any, step: Any) -> Any:
    """Whether this thread is the first to ask for the step."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        byte = context.get_data_type(types.uint8)
        before = builder.atomic_rmw("xchg", builder.gep(data, [values[1]]), byte(1), "monotonic")
        return builder.icmp_unsigned("==", before, byte(0))

    return types.boolean(claims, types.int64), generate


claim: Callable[..., bool] = intrinsic(_claim)


@helper
def next_start(claims: np.ndarray) -> int:
    """The middle of the longest run that is left, or -1 if its owner will be done as soon."""
    if not claims[0]:
        return 0
    start, longest, run = -1, _WORTH_A_JUMP - 1, 0
    for step in range(len(claims)):
        run = 0 if claims[step] else run + 1
        if run > longest:
            start, longest = step + 1 - run // 2, run
    return start
