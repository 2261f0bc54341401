"""Preconditioned conjugate gradients for several cases at once, and their first guess."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._machine.lanes import aligned_zeros
from .._materials.cells import CellTensors
from .links import Links, Precondition
from .vectors import combine, dots, dots_with

_SLOWING = 0.03  # of the first gain, that may be left after two steps: one ratio is a poor guide


class Operator(Protocol):
    """K, on vectors (cases, ...) in a layout of its own. Held unknowns are zero in them.

    Only their `runs` belong to cells in the system; None means all.
    """

    runs: np.ndarray | None
    links: Links | None

    def inward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray: ...

    def outward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray: ...

    def multiply(self, x: np.ndarray, out: np.ndarray) -> None: ...


class System(Operator, Protocol):
    """An operator that is made of cells. A flattened vector has this `size`."""

    size: int

    def places(self) -> np.ndarray:
        """Where each degree of freedom stands in a flattened vector."""

    def load(self, tensors: CellTensors, kept: np.ndarray) -> None: ...

    def energies(self, u: np.ndarray, w: np.ndarray, kept: np.ndarray) -> np.ndarray: ...


class Iteration:
    """A solve under way: `x`, its `residual`, and the `work` 2 f·x − xᵀKx of each case.

    It starts from the combination of `earlier` vectors that has the least error in energy. The
    tolerance is relative to the work plus an `offset`, which is that of a prescribed displacement.
    """

    def __init__(
        self,
        system: Operator,
        forces: np.ndarray,
        earlier: Sequence[np.ndarray],
        offset: np.ndarray | float = 0.0,
    ) -> None:
        self._offset = offset
        self._system, self._ones, self.work = system, np.ones(len(forces)), np.zeros(len(forces))
        self.residual = system.inward(forces)
        self.x, self._response = (aligned_zeros(self.residual.shape) for _ in range(2))
        if not earlier:
            return
        system.inward(self._guess(forces, earlier), self.x)
        system.multiply(self.x, self._response)
        applied, stored = dots_with(self.x, [self.residual, self._response], system.runs)
        self.work = 2 * applied - stored
        combine((self.residual, self._ones, self._response, -self._ones), runs=system.runs)

    def refine(self, precondition: Precondition, tolerance: float, limit: int) -> int | None:
        """Iterate. Returns the steps, or None if `limit` was too few or the preconditioner
        `broke`."""
        residual, response, ones = self.residual, self._response, self._ones
        direction, product, last = aligned_zeros(residual.shape), np.inf * ones, np.inf * ones
        runs, links = self._system.runs, self._system.links
        precondition = links.constrained(precondition, residual) if links else precondition
        going, self.broke = np.ones(len(ones), bool), False
        for step in range(1, limit + 1):
            corrected = precondition(residual)
            product, previous = dots(residual, corrected, runs), product
            going &= product != 0
            if not going.any():
                return step
            combine((direction, _ratio(product, previous, going), corrected, ones), runs=runs)
            self._system.multiply(direction, response)
            length = _ratio(product, dots(direction, response, runs), going)
            if not ((length > 0) & (length < np.inf))[going].all():
                self.broke = True
                return None
            combine(
                (self.x, ones, direction, length), (residual, ones, response, -length), runs=runs
            )
            # Each step gains exactly this much energy; what remains is a geometric series.
            gain = length * product
            ratio = np.minimum(_ratio(gain, last, going), 0.99) if step > 1 else 0.5 * ones
            left = gain * np.maximum(ratio / (1 - ratio), 0.1)
            if step == 2:
                left = np.maximum(left, np.minimum(_SLOWING * last, 2 * gain))
            self.work, last = self.work + gain, gain
            energy = np.maximum(np.abs(self.work + self._offset), 1e-9 * self.work)
            going &= left >= tolerance * energy
            if not going.any():
                return step
        return None

    def _guess(self, forces: np.ndarray, basis: Sequence[np.ndarray]) -> np.ndarray:
        system, count = self._system, len(basis)
        gram, response = np.empty((len(forces), count, count)), np.empty(forces.shape)
        for i, vector in enumerate(basis):
            system.multiply(system.inward(vector, self.x), self._response)
            system.outward(self._response, response)
            gram[:, i, : i + 1] = gram[:, : i + 1, i] = dots_with(response, basis[: i + 1]).T
        loads = dots_with(forces, basis).T
        sizes = gram.diagonal(axis1=1, axis2=2)
        # A change at round-off would be extrapolated without bound where cells are left out.
        scale = (sizes > 1e-14 * sizes[:, :1]) / np.sqrt(np.maximum(sizes, 1e-290))
        unit = scale[:, :, None] * gram * scale[:, None] + 1e-8 * np.eye(count)
        amounts = scale * np.linalg.solve(unit, (scale * loads)[..., None])[..., 0]
        terms = enumerate(zip(basis, amounts.T.copy(), strict=True))
        combine(*((response, self._ones * bool(k), *term) for k, term in terms))
        return response


def _ratio(top: np.ndarray, bottom: np.ndarray, where: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=where & (bottom != 0))
