"""Sums over long vectors, case by case, on every core. Vectors are (cases, ...).

Given `runs` (r, 2) of a flattened case, only those entries are read or written.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._machine.jit import kernel, summing_kernel
from .._machine.threads import spread

Runs = np.ndarray | None


def dots(first: np.ndarray, second: np.ndarray, runs: Runs = None) -> np.ndarray:
    """The dot product in each case."""
    return dots_with(first, [second], runs)[0]


def dots_with(first: np.ndarray, others: Sequence[np.ndarray], runs: Runs = None) -> np.ndarray:
    """(others, cases) dot products. Each span of the first serves all while in the cache."""
    flat, *rest = map(_flat, (first, *others))

    def multiply(own: np.ndarray) -> list[np.ndarray]:
        return [_dots(own, flat, other) for other in rest]

    return np.add.reduce(_over(multiply, flat.shape[1], 0.6 * len(flat) * len(rest), runs))


def combine(
    *steps: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray], runs: Runs = None
) -> None:
    """out ← keep · out + add · x for each (out, keep, x, add), with factors for each case."""
    flat = [(_flat(out), keep, _flat(x), add) for out, keep, x, add in steps]

    def apply(own: np.ndarray) -> None:
        for step in flat:
            _combine(own, *step)

    cases, size = flat[0][0].shape
    _over(apply, size, 0.7 * cases * len(flat), runs)


def _over(work: Callable[[np.ndarray], Any], size: int, cost: float, runs: Runs) -> list[Any]:
    if runs is None:
        return spread(lambda first, last: work(np.array([[first, last]])), size, cost)
    length = (runs[:, 1].sum() - runs[:, 0].sum()) / len(runs)
    return spread(lambda first, last: work(runs[first:last]), len(runs), cost * length)


def _flat(vectors: np.ndarray) -> np.ndarray:
    return vectors.reshape(len(vectors), -1)


@summing_kernel
def _dots(runs: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(a))
    for case in range(len(a)):
        for r in range(len(runs)):
            total = 0.0
            for k in range(np.uint64(runs[r, 0]), np.uint64(runs[r, 1])):
                total += a[case, k] * b[case, k]
            sums[case] += total
    return sums


@kernel
def _combine(
    runs: np.ndarray, out: np.ndarray, keep: np.ndarray, x: np.ndarray, add: np.ndarray
) -> None:
    for case in range(len(out)):
        a, b = keep[case], add[case]
        for r in range(len(runs)):
            for k in range(np.uint64(runs[r, 0]), np.uint64(runs[r, 1])):
                out[case, k] = a * out[case, k] + b * x[case, k]
