"""Sums over long vectors, case by case, on every core. Vectors are (cases, ...)."""

from collections.abc import Sequence

import numpy as np

from .._machine.jit import kernel, summing_kernel
from .._machine.threads import spread


def dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(cases,)."""
    return dots_with(first, [second])[0]


def dots_with(first: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """(others, cases). Each span of the first serves them all while it is in the cache."""
    flat, *rest = map(_flat, (first, *others))

    def multiply(start: int, end: int) -> list[np.ndarray]:
        return [_dots(start, end, flat, other) for other in rest]

    return np.add.reduce(spread(multiply, flat.shape[1], 0.6 * len(flat) * len(rest)))


def combine(*steps: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]) -> None:
    """out ← keep · out + add · x for each (out, keep, x, add), with factors for each case."""
    flat = [(_flat(out), keep, _flat(x), add) for out, keep, x, add in steps]

    def apply(first: int, last: int) -> None:
        for step in flat:
            _combine(first, last, *step)

    cases, size = flat[0][0].shape
    spread(apply, size, 0.7 * cases * len(flat))


def _flat(vectors: np.ndarray) -> np.ndarray:
    return vectors.reshape(len(vectors), -1)


@summing_kernel
def _dots(first: int, last: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    sums = np.empty(len(a))
    for case in range(len(a)):
        total = 0.0
        for k in range(np.uint64(first), np.uint64(last)):
            total += a[case, k] * b[case, k]
        sums[case] = total
    return sums


@kernel
def _combine(
    first: int, last: int, out: np.ndarray, keep: np.ndarray, x: np.ndarray, add: np.ndarray
) -> None:
    for case in range(len(out)):
        a, b = keep[case], add[case]
        for k in range(np.uint64(first), np.uint64(last)):
            out[case, k] = a * out[case, k] + b * x[case, k]
