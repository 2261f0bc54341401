"""Orientations on a shell, as tensors in space, so that cells with other axes can be filtered.

With w = e₁ + i e₂, the cosine and the sine of n times an angle become the parts of w ⊗ … ⊗ w.
Projecting a neighbour's on a cell's own is parallel transport, to second order.
"""

from itertools import product
from math import factorial, prod

import numpy as np

from .._rules.rule import Map, Transpose


class Transport:
    """For cells with these `axes` (e, 3, 3), and an embedding of this `order`."""

    def __init__(self, axes: np.ndarray, order: int) -> None:
        self._powers = np.array([p for p in product(range(order + 1), repeat=3) if sum(p) == order])
        counts = [factorial(order) / prod(map(factorial, p)) for p in self._powers]
        terms = ((axes[..., 0] + 1j * axes[..., 1]) ** self._powers[:, None]).prod(axis=2)
        terms *= np.sqrt(counts)[:, None] / 2 ** ((order - 1) / 2)
        self._basis = np.array([terms.real, terms.imag])

    def around(self, maps: list[Map]) -> list[Map]:
        """The maps, with the way into space before them and the way back after them."""

        def there(values: np.ndarray, _: float) -> tuple[np.ndarray, Transpose]:
            return self._lifted(values), self._projected

        def back(values: np.ndarray, _: float) -> tuple[np.ndarray, Transpose]:
            return self._projected(values), self._lifted

        return [there, *maps, back]

    def mirrored(self, axis: int, _: np.ndarray) -> np.ndarray:
        """What a mirror does to those tensors."""
        return np.diag((-1.0) ** self._powers[:, axis])

    def _lifted(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("...ce,cte->...te", values, self._basis, order="C")

    def _projected(self, tensors: np.ndarray) -> np.ndarray:
        return np.einsum("...te,cte->...ce", tensors, self._basis, order="C")
