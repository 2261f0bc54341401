"""The system of any mesh, as an assembled matrix."""

from itertools import product
from typing import Any

import numpy as np

from .._geometry.constraints import Constraints
from .._geometry.mesh import Mesh, box_of, incidence_of, shapes_in, typical_size
from .._geometry.order import corner_shares
from .._machine.jit import kernel
from .._machine.lanes import DOUBLES, vectorized
from .._machine.threads import in_parts, spread, thread_count
from .._materials.cells import CellTensors, places_in
from .links import Links
from .matrix import BlockMatrix, widened
from .modes import components
from .slivers import slivers_of
from .strains import cell_energies

_FEW_SHAPES = 10_000  # which stay in the cache


class AssembledSystem:
    """Refills one matrix, whose pattern is found once. Vectors are (cases, n, unknowns).

    Its nodes are numbered along the longest axis, and its cells in step with them, which keeps
    neighbours near in memory. Reference points come last. The matrix has a `penalty` for each
    constraint, in diagonal entries, which does not act on a vector that keeps them all.
    """

    runs: np.ndarray | None = None

    def __init__(
        self, mesh: Mesh, constraints: Constraints, thickness: float, penalty: float = 1.0
    ) -> None:
        fixed, self._penalty, self.size = constraints.fixed, penalty, constraints.fixed.size
        layers = np.floor((mesh.points - box_of(mesh)[0]) / typical_size(mesh) + 0.501)
        order = np.lexsort(layers.T[np.argsort(layers.max(axis=0), kind="stable")])
        self._order = np.append(order, np.arange(len(order), len(fixed))).astype(np.int32)
        self._number, self._count = np.argsort(self._order).astype(np.int32), fixed.shape[1]
        self.points, free, meshed = mesh.points[order], ~fixed[self._order], order
        cells, shapes = np.append(self._number, np.int32(-1))[mesh.cells], shapes_in(mesh)
        numbers = np.argsort(cells.view(np.uint32).min(axis=1), kind="stable").astype(np.int32)
        cells, index = cells[numbers], shapes.index[numbers]
        gradients, weights = shapes.gradients, thickness * shapes.weights
        if weights.shape[1] == 1 and len(weights) > _FEW_SHAPES:  # slower to fetch than to use
            gradients, weights = gradients[index], weights[index]
            index = np.arange(len(index), dtype=index.dtype)
        self.cells, self.slivers = cells, slivers_of(mesh)[numbers]
        self._geometry = (numbers, cells, index, gradients, weights)

        self.from_corners = None  # the interpolation, and the corners' points
        if mesh.order == 2:
            corners, shares = corner_shares(mesh)
            order = np.argsort(self._number[corners])
            self.from_corners = shares[order].T.tocsr()[meshed], mesh.points[corners[order]]

        incidence = incidence_of(mesh)[:, meshed]
        pattern = incidence.T @ incidence
        self.links = None if constraints.is_mask else Links(constraints, self.places())
        if self.links or len(fixed) > len(meshed):
            pairs = (
                self.links.places[np.array(self.links.pattern.coords)] if self.links else order[:0]
            )
            pattern = widened(pattern, len(fixed), *pairs.reshape(2, -1) // self._count)
        self.matrix = matrix = BlockMatrix.like(pattern, fixed.shape[1])
        self._slots = np.empty((*cells.shape, cells.shape[1]), np.int32)
        spread(
            _find_slots,
            len(cells),
            9 * self._slots[0].size,
            cells,
            matrix.starts,
            matrix.columns,
            self._slots,
        )
        held, rows = np.asarray(~free.all(axis=1)), matrix.rows
        self._held_blocks = touched = np.flatnonzero(held[rows] | held[matrix.columns])
        self._held_masks = free[rows[touched], :, None] & free[matrix.columns[touched], None, :]

    def load(self, tensors: CellTensors, kept: np.ndarray) -> None:
        """K = Σ ∫ Bᵀ C B over the `kept` cells."""
        matrix, self._basis = self.matrix, tensors.basis
        sizes = (matrix.unknowns, tuple(range(self.points.shape[1])))
        shared = thread_count() > 1 and len(kept) * len(matrix.unknowns) > 4000
        in_parts(
            _assemble, matrix.nodes, 4 * thread_count() if shared else 1, self._geometry,
            tensors.coefficients, tensors.basis, kept, self._slots, matrix.starts, matrix.blocks,
            *sizes,
        )  # fmt: skip
        matrix.blocks[self._held_blocks] *= self._held_masks
        if links := self.links:
            diagonal = matrix.diagonal().ravel()[links.places]
            added, self._grounding = (
                links.penalized(diagonal, self._penalty).tocoo(),
                links.grounding(diagonal),
            )
            matrix.add(links.places[added.row], links.places[added.col], added.data)

    def inward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Renumber vectors (cases, n · unknowns) into this system's order."""
        nodal = np.ascontiguousarray(vectors).reshape(len(vectors), len(self._order), -1)
        return _picked(nodal, self._order, out)

    def outward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        nodal = None if out is None else out.reshape(vectors.shape)
        return _picked(vectors, self._number, nodal).reshape(len(vectors), -1)

    def places(self) -> np.ndarray:
        return (
            self._count * self._number[:, None] + np.arange(self._count, dtype=np.int32)
        ).ravel()

    def multiply(self, x: np.ndarray, out: np.ndarray) -> None:
        self.matrix.multiply(x, out)
        if (links := self.links) and links.has_long_rows:
            links.put(out, links.gathered(out) - self._grounding[:, None] * links.gathered(x))

    def energies(self, u: np.ndarray, w: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """(e, c), the derivatives of Σ wᵀKu over the cases by each kept cell's coefficients."""
        return cell_energies(self._geometry, u, w, self._basis, kept)


def _picked(vectors: np.ndarray, nodes: np.ndarray, out: np.ndarray | None) -> np.ndarray:
    out = np.empty(vectors.shape) if out is None else out
    spread(_pick, len(nodes), 6 * len(out), nodes, vectors, out)
    return out


@kernel
def _pick(first: int, last: int, nodes: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    for case in range(len(out)):
        for node in range(np.uint64(first), np.uint64(last)):
            for i in range(out.shape[2]):
                out[case, node, i] = vectors[case, np.uint32(nodes[node]), i]


@kernel
def _find_slots(
    first: int,
    last: int,
    cells: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """The block that couples each pair of a cell's nodes; -1 for padding."""
    for cell in range(first, last):
        for a in range(cells.shape[1]):
            for b in range(cells.shape[1]):
                slot = -1
                if cells[cell, a] >= 0 and cells[cell, b] >= 0:
                    slot = starts[cells[cell, a]]
                    while columns[slot] != cells[cell, b]:
                        slot += 1
                out[cell, a, b] = slot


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
