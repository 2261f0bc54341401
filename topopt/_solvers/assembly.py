"""The system of a plane or solid mesh, as an assembled matrix."""

from itertools import product
from typing import Any

import numpy as np

from .._geometry.constraints import Constraints
from .._geometry.mesh import Mesh, shapes_in
from .._geometry.order import corner_shares
from .._machine.jit import kernel
from .._machine.lanes import DOUBLES, vectorized
from .._machine.threads import in_parts, thread_count
from .._materials.cells import CellTensors, places_in
from .block_system import BlockSystem
from .modes import components
from .slivers import slivers_of
from .strains import cell_energies

_FEW_SHAPES = 10_000  # which stay in the cache


class AssembledSystem(BlockSystem):
    """`from_corners` has the interpolation from first order, and the corners' points."""

    def __init__(
        self, mesh: Mesh, constraints: Constraints, thickness: float, penalty: float = 1.0
    ) -> None:
        super().__init__(mesh, constraints, penalty)
        shapes = shapes_in(mesh)
        gradients, weights = shapes.gradients, thickness * shapes.weights
        index = shapes.index[self.numbers]
        if weights.shape[1] == 1 and len(weights) > _FEW_SHAPES:  # slower to fetch than to use
            gradients, weights = gradients[index], weights[index]
            index = np.arange(len(index), dtype=index.dtype)
        self.slivers = slivers_of(mesh)[self.numbers]
        self._geometry = (self.numbers, self.cells, index, gradients, weights)
        self.from_corners = None
        if mesh.order == 2:
            corners, shares = corner_shares(mesh)
            order, meshed = np.argsort(self.number[corners]), self.order[: len(mesh.points)]
            self.from_corners = shares[order].T.tocsr()[meshed], mesh.points[corners[order]]

    def assemble(self, tensors: CellTensors, kept: np.ndarray) -> None:
        matrix, self._basis = self.matrix, tensors.basis
        sizes = (matrix.unknowns, tuple(range(self.points.shape[1])))
        shared = thread_count() > 1 and len(kept) * len(matrix.unknowns) > 4000
        in_parts(
            _assemble, matrix.nodes, 4 * thread_count() if shared else 1, self._geometry,
            tensors.coefficients, tensors.basis, kept, self.slots, matrix.starts, matrix.blocks,
            *sizes,
        )  # fmt: skip

    def energies(self, u: np.ndarray, w: np.ndarray, kept: np.ndarray) -> np.ndarray:
        return cell_energies(self._geometry, u, w, self._basis, kept)


@kernel
def _assemble(
    low: int,
    high: int,
    geometry: tuple,
    coefficients: np.ndarray,
    basis: np.ndarray,
    kept: np.ndarray,
    slots: np.ndarray,
    starts: np.ndarray,
    blocks: np.ndarray,
    unknowns: tuple,
    axes: tuple,
) -> None:
    """K_ab[i, j] = C_imjn ∫ ∂m N_a ∂n N_b, in the rows from `low` to `high`, cell after cell.

    A register holds the pairs of one corner a with several b.
    """
    numbers, cells, shape, gradients, weights = geometry
    count, d, k = len(unknowns), len(axes), cells.shape[1]
    flat, width = blocks.reshape(-1), -(-k // DOUBLES) * DOUBLES
    flat[starts[low] * count * count : starts[high] * count * count] = 0.0
    slopes, products = np.zeros((d, width)), np.empty(k * width * d * d)
    tensor, local, current = np.empty(basis.shape[1]), np.empty(count * count * DOUBLES), -1
    for cell in range(np.uint64(0), np.uint64(len(cells))):
        mine, number = False, np.uint32(numbers[cell])
        for a in range(k):
            mine |= (low <= cells[cell, a]) & (cells[cell, a] < high)
        if not (mine and kept[number]):
            continue
        s = np.uint32(shape[cell])
        for q in range(0 if s == current else weights.shape[1]):
            for b in range(k):
                for n in range(d):
                    slopes[n, b] = gradients[s, q, b, n]
            for a in range(k):
                for b in range(0, width, DOUBLES):
                    start = (a * width + b) * d * d
                    if not q:
                        _clear_products(products, start, axes)
                    _add_products(products, start, slopes, width, a, b, weights[s, q], axes)
        current = int(s)
        for p in range(len(tensor)):
            tensor[p] = (
                coefficients[number, 0] * basis[0, p] if len(basis) else coefficients[number, p]
            )
        for c in range(1, len(basis)):
            for p in range(len(tensor)):
                tensor[p] += coefficients[number, c] * basis[c, p]
        for a in range(k):
            for first in range(0, width if low <= cells[cell, a] < high else 0, DOUBLES):
                _blocks(local, products, (a * width + first) * d * d, tensor, unknowns, axes)
                for lane in range(min(DOUBLES, k - first)):
                    slot = slots[cell, a, np.uint64(first + lane)]
                    if slot >= 0:
                        for ij in range(count * count):
                            at = np.uint64(slot * count * count + ij)
                            flat[at] += local[np.uint64(ij * DOUBLES + lane)]


@vectorized
def _clear_products(out: Any, start: Any, axes: Any) -> None:
    for mn in range(len(axes) ** 2):
        out[start + mn * DOUBLES] = 0


@vectorized
def _add_products(
    out: Any, start: Any, slopes: Any, width: Any, a: Any, b: Any, weight: Any, axes: Any
) -> None:
    first = [slopes.repeated(width * m + a) * weight for m in range(len(axes))]
    second = [slopes[width * n + b] for n in range(len(axes))]
    for mn, (x, y) in enumerate(product(first, second)):
        out[start + mn * DOUBLES] += x * y


@vectorized
def _blocks(out: Any, products: Any, start: Any, tensor: Any, unknowns: Any, axes: Any) -> None:
    component = components(len(unknowns), len(axes))
    places = places_in(component.max() + 1)
    own = [products[start + mn * DOUBLES] for mn in range(len(axes) ** 2)]
    for ij, (first, second) in enumerate(product(component, component)):
        moduli = [tensor.repeated(places[m, n]) for m, n in product(first, second)]
        out[ij * DOUBLES] = sum(x * modulus for x, modulus in zip(own, moduli, strict=True))
