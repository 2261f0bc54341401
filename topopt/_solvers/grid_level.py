"""The finest level of multigrid on a lattice, in single precision and with no matrix.

The smoother is a Chebyshev polynomial in D⁻¹K. D is the diagonal, raised a little beside void,
so that the largest eigenvalue is the bulk's and a few steps of the power method find it.
"""

import numpy as np
from scipy import sparse

from .._machine.jit import kernel
from .._machine.lanes import aligned_zeros
from .._machine.threads import spread
from .._materials.cells import places_in
from .grid import GridCells, GridSystem
from .grid_coarse import CoarseLattice
from .grid_kernels import BLOCK, PRODUCT, RESIDUAL, SMOOTH
from .modes import components
from .vectors import dots

_DEGREE = 3
_SMOOTHED = 14  # the ratio of the largest eigenvalue to the least that is damped
_POWER_STEPS, _MARGIN = 3, 1.35
_RAISED = 0.13  # the share of D that counts every cell around a node as the stiffest of them
_PENALTY = 3.0  # of a constraint, in diagonal entries; a stiffer one would lock the coarse lattice


class GridLevel:
    def __init__(self, system: GridSystem, coarsening: int) -> None:
        self._system, self._lattice = system, CoarseLattice(system, coarsening)
        self.coarse, self.lines = self._lattice.matrix, self._lattice.lines
        self.points = self._lattice.points
        self._inverse = aligned_zeros(system.free.shape, np.float32)
        self._coefficients = np.empty(0, np.float32)
        self._vectors = aligned_zeros((3, 1, *system.free.shape), np.float32)
        self._right, self._x, self._other = self._vectors
        self._linking: sparse.csr_array | None = None

    def build(self) -> None:
        self.refresh()
        links = None if self._linking is None else self._unit * self._linking
        self._lattice.build(self._unit * self._at_supports, links)
        self._largest = _MARGIN * self._largest_eigenvalue()
        self._steps = _chebyshev(self._largest)
        self._vectors[1:] = 0  # the sweeps leave out what is no longer in the system

    def temper(self) -> None:
        self._largest *= 1.5
        self._steps = _chebyshev(self._largest)

    def refresh(self) -> None:
        exact = self._system.cells
        largest = max(
            spread(_largest, exact.coefficients.size, 0.5, exact.coefficients.reshape(-1))
        )
        sizes = [largest, np.abs(exact.basis).max(initial=0) or 1, exact.scales.max()]
        self._unit = sizes[0] * sizes[1] * sizes[2] ** 2  # keeps every number near 1
        if self._coefficients.shape != exact.coefficients.shape:
            self._coefficients = aligned_zeros(exact.coefficients.shape, np.float32)
        _narrow(exact.coefficients[None], np.array([1 / largest]), self._coefficients[None])
        basis, scales = (
            a.astype(np.float32) for a in (exact.basis / sizes[1], exact.scales / sizes[2])
        )
        self._cells = GridCells(self._coefficients, basis, exact.occupied, scales)
        by_cell = self._invert_diagonal()
        self._at_supports = self._summed(by_cell, *self._lattice.held.T)
        if links := self._system.links:
            unknown, slot = np.divmod(links.places, self._system.slots)
            diagonal = self._unit * self._summed(by_cell, unknown, slot)
            self._linking = links.penalized(diagonal, _PENALTY) / self._unit
            # Half of a row's sum keeps its eigenvalues below 2, and so below the cells' largest.
            added = abs(self._linking) @ (slot < self._system.beyond) / 2
            self._inverse[unknown, slot] /= 1 + added * self._inverse[unknown, slot]

    def descend(self, right: np.ndarray) -> np.ndarray:
        if self._vectors.shape[1] < len(right):
            self._vectors = aligned_zeros((3, *right.shape), np.float32)
        self._right, self._x, self._other = self._vectors[:, : len(right)]
        _narrow(right, np.ones(len(right)), self._right)
        (_, gain), (momentum, second), *rest = self._steps
        cost = len(right) * len(self._inverse)
        spread(
            _first_step, right.shape[2], cost, self._right, self._inverse, np.float32(gain), self._x
        )
        self._smooth(1 + momentum, 0, second)
        for momentum, gain in rest:
            self._smooth(1 + momentum, -momentum, gain)
        self._sweep(RESIDUAL)
        return self._lattice.restricted(self._other)

    def ascend(self, right: np.ndarray, correction: np.ndarray) -> np.ndarray:
        """In single precision, and too large by a constant factor, which does not matter."""
        self._lattice.add_interpolated(correction * self._unit, self._inverse, self._x)
        for momentum, gain in self._steps:
            self._smooth(1 + momentum, -momentum, gain)
        return self._x

    def _smooth(self, *factors: float) -> None:
        self._sweep(SMOOTH, factors)
        self._other[..., self._system.beyond :] = self._x[..., self._system.beyond :]
        self._x, self._other = self._other, self._x

    def _sweep(self, task: int, factors: tuple = (0, 0, 0)) -> None:
        system, links, right = self._system, self._system.links, self._right
        if links:  # their forces are taken off the right-hand side for this sweep
            links.put(
                right, (given := links.gathered(right)) - self._linking @ links.gathered(self._x)
            )
        system.sweep(self._cells, self._x, self._other, task, right, self._inverse, factors)
        if links:
            self._other[..., system.beyond :] = right[..., system.beyond :]
            links.put(right, given)

    def _invert_diagonal(self) -> np.ndarray:
        """Terms that couple two axes are left out: they cancel between neighbouring cells.

        Returns what each cell adds to the diagonal.
        """
        system, cells = self._system, self._cells
        component = components(len(system.unknowns), len(system.counts))
        entries = places_in(component.max() + 1)[component, component]
        weights = np.zeros((len(component), cells.basis.shape[1]), np.float32)
        slopes = cells.scales[0] ** 2 * (
            2 if system.lattice.halves is not None else (4 / 3) ** (len(system.counts) - 1)
        )
        np.put_along_axis(weights, entries, slopes[None], axis=1)
        weights = weights @ cells.basis.T if len(cells.basis) else weights
        by_cell = aligned_zeros((len(weights), system.corners[-1] + system.slots), np.float32)
        blocks, lead = len(cells.coefficients), system.corners[-1]
        spread(
            _cell_diagonals,
            blocks,
            4 * weights.size * cells.coefficients.shape[1],
            cells.coefficients,
            weights,
            lead,
            by_cell,
        )
        spread(
            _node_inverses,
            system.slots,
            3 * len(weights),
            by_cell,
            system.corners,
            system.free,
            self._inverse,
        )
        return by_cell

    def _summed(self, by_cell: np.ndarray, unknown: np.ndarray, slot: np.ndarray) -> np.ndarray:
        """The diagonal at some unknowns."""
        around = np.add.outer(self._system.corners, unknown * by_cell.shape[1] + slot)
        return by_cell.take(around).sum(axis=0, dtype=float)

    def _largest_eigenvalue(self) -> float:
        """From below: the Rayleigh quotient after a few steps from the roughest field."""
        system, inverse = self._system, self._inverse
        x, y, nothing = self._x[:1], self._other[:1], self._right[:1]
        y[:] = nothing[:] = 0
        spread(_rough, system.slots, 3 * len(inverse), inverse, x[0])
        for _ in range(_POWER_STEPS):  # shifted, so that the upper half of the spectrum stands out
            system.sweep(self._cells, x, y, SMOOTH, nothing, inverse, (-len(inverse) / 3, 0, -1))
            x, y = y, x
        system.sweep(self._cells, x, y, PRODUCT, nothing, inverse, (0, 0, 0))
        spread(_first_step, system.slots, len(inverse), y, inverse, np.float32(1), nothing)
        return float(dots(nothing, y)[0] / (dots(x, y)[0] or 1)) or 1.0


def _chebyshev(largest: float) -> list[tuple[float, float]]:
    """For each step, the share of the last that is repeated, and the gain on D⁻¹ r."""
    centre, half = largest * (1 + 1 / _SMOOTHED) / 2, largest * (1 - 1 / _SMOOTHED) / 2
    steps, last = [(0.0, 1 / centre)], half / centre
    for _ in range(_DEGREE - 1):
        now = 1 / (2 * centre / half - last)
        steps.append((now * last, 2 * now / half))
        last = now
    return steps


def _narrow(wide: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    flat = wide.reshape(len(wide), -1), out.reshape(len(out), -1)
    spread(_scaled_copy, flat[0].shape[1], 0.5 * len(wide), flat[0], factors, flat[1])


@kernel
def _largest(first: int, last: int, x: np.ndarray) -> float:
    """Positive numbers are in the order of their bits, whose comparison is vectorized."""
    bits, most = x.view(np.int64), np.zeros(1, np.int64)
    found = 0
    for k in range(np.uint64(first), np.uint64(last)):
        found = max(found, bits[k])
    most[0] = found
    return most.view(np.float64)[0]


@kernel
def _scaled_copy(
    first: int, last: int, x: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    for case in range(len(x)):
        factor = factors[case]
        for k in range(np.uint64(first), np.uint64(last)):
            out[case, k] = factor * x[case, k]


@kernel
def _first_step(
    first: int, last: int, right: np.ndarray, inverse: np.ndarray, gain: float, out: np.ndarray
) -> None:
    for case in range(len(right)):
        for i in range(len(inverse)):
            for k in range(np.uint64(first), np.uint64(last)):
                out[case, i, k] = gain * inverse[i, k] * right[case, i, k]


@kernel
def _rough(first: int, last: int, inverse: np.ndarray, out: np.ndarray) -> None:
    """Erratic signs, with the same energy at every node."""
    for i in range(len(inverse)):
        for k in range(np.uint64(first), np.uint64(last)):
            mixed = (k + np.uint64(7919 * i + 1)) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
            out[i, k] = np.sqrt(inverse[i, k]) * np.float32(1 if mixed >> np.uint64(63) else -1)


@kernel
def _cell_diagonals(
    first: int, last: int, coefficients: np.ndarray, weights: np.ndarray, lead: int, out: np.ndarray
) -> None:
    for block in range(first, last):
        for i in range(len(weights)):
            for part in range(coefficients.shape[1]):
                for c in range(weights.shape[1]):
                    for lane in range(BLOCK if weights[i, c] else 0):
                        slot = np.uint64(lead + BLOCK * block + lane)
                        out[i, slot] += weights[i, c] * coefficients[block, part, c, lane]


@kernel
def _node_inverses(
    first: int, last: int, by_cell: np.ndarray, corners: tuple, free: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        for slot in range(np.uint64(first), np.uint64(last)):
            total = most = np.float32(0)
            for corner in corners:  # from the other end, they are the cells around the node
                value = by_cell[i, slot + np.uint64(corner)]
                total, most = total + value, max(most, value)
            diagonal = np.float32(1 - _RAISED) * total + np.float32(_RAISED * len(corners)) * most
            out[i, slot] = np.float32(1) / diagonal if free[i, slot] and diagonal > 1e-25 else 0
