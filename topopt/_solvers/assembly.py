"""The system of any mesh, as an assembled matrix."""

import numpy as np

from .._geometry.mesh import Mesh, incidence_of, shapes_in, typical_size
from .._geometry.order import corner_shares
from .._machine.jit import helper, kernel
from .._machine.threads import in_parts, spread, thread_count
from .._materials.cells import CellTensors, places_in
from .matrix import BlockMatrix
from .modes import components
from .strains import cell_energies


class AssembledSystem:
    """Refills one matrix, whose pattern is found once. Vectors are (cases, n, unknowns).

    Its nodes are numbered along the longest axis, which keeps neighbours near in memory.
    """

    def __init__(self, mesh: Mesh, fixed: np.ndarray, thickness: float) -> None:
        layers = np.floor((mesh.points - mesh.points.min(axis=0)) / typical_size(mesh) + 0.501)
        self._order = np.lexsort(layers.T[np.argsort(layers.max(axis=0), kind="stable")])
        self._number = np.argsort(self._order).astype(np.int32)
        self.points, free = mesh.points[self._order], ~fixed[self._order]
        cells, shapes = np.append(self._number, np.int32(-1))[mesh.cells], shapes_in(mesh)
        self._geometry = (cells, shapes.index, shapes.gradients, thickness * shapes.weights)
        self._component = components(fixed.shape[1], mesh.dim)

        self.from_corners = None  # the interpolation, and the corners' points
        if mesh.order == 2:
            corners, shares = corner_shares(mesh)
            order = np.argsort(self._number[corners])
            self.from_corners = shares[order].T.tocsr()[self._order], mesh.points[corners[order]]

        incidence = incidence_of(mesh)[:, self._order]
        self.matrix = matrix = BlockMatrix.like(incidence.T @ incidence, fixed.shape[1])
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
        matrix, (cells, *_) = self.matrix, self._geometry
        self._basis, (count, dim) = tensors.basis, self._component.shape
        places = places_in(self._component.max() + 1)[
            self._component[:, :, None, None], self._component
        ]
        few = cells.shape[1] if cells.shape[1] <= 4 else 0  # then loops over corners are unrolled
        sizes = (matrix.unknowns, tuple(range(dim)), tuple(range(few)))
        parts = 2 * thread_count() if thread_count() > 1 and len(cells) > 4000 / count else 1
        in_parts(
            _assemble, matrix.nodes, parts, self._geometry, tensors.coefficients, tensors.basis,
            places, kept, self._slots, matrix.starts, matrix.blocks, *sizes,
        )  # fmt: skip
        matrix.blocks[self._held_blocks] *= self._held_masks

    def inward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """From (cases, n · unknowns)."""
        nodal = vectors.reshape(len(vectors), len(self._order), -1).astype(float, copy=False)
        return nodal.take(self._order, 1, out, "clip")  # any other mode goes through a buffer

    def outward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        nodal = None if out is None else out.reshape(vectors.shape)
        return vectors.take(self._number, 1, nodal, "clip").reshape(len(vectors), -1)

    def multiply(self, x: np.ndarray, out: np.ndarray) -> None:
        self.matrix.multiply(x, out)

    def energies(self, u: np.ndarray, w: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """(e, c), the derivatives of Σ wᵀKu over the cases by each kept cell's coefficients."""
        return cell_energies(self._geometry, u, w, self._basis, kept)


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
    places: np.ndarray,
    kept: np.ndarray,
    slots: np.ndarray,
    starts: np.ndarray,
    blocks: np.ndarray,
    unknowns: tuple,
    axes: tuple,
    corners: tuple,
) -> None:
    """K_ab[i, j] = C_imjn ∫ ∂m N_a ∂n N_b, in the rows from `low` to `high`, cell after cell."""
    cells, shape, gradients, weights = geometry
    count, d, k = len(unknowns), len(axes), len(corners) or cells.shape[1]
    for entry in range(np.uint64(starts[low]), np.uint64(starts[high])):
        for i in range(count):
            for j in range(count):
                blocks[entry, i, j] = 0.0
    products, local = np.empty((d * d, k * k)), np.empty((count * count, k * k))
    tensor, current = np.empty(basis.shape[1]), -1
    for cell in range(len(cells)):
        mine = False
        for a in range(k if kept[cell] else 0):
            mine |= low <= cells[cell, a] < high
        if not mine:
            continue
        if shape[cell] != current:
            current = shape[cell]
            _gradient_products(gradients, weights, current, products, d, k)
        for p in range(len(tensor)):
            tensor[p] = 0.0 if len(basis) else coefficients[cell, p]
            for c in range(len(basis)):
                tensor[p] += coefficients[cell, c] * basis[c, p]
        for i in range(count):
            for j in range(i + 1):
                for ab in range(k * k):
                    local[count * i + j, ab] = 0.0
                for m in range(d):
                    for n in range(d):
                        modulus = tensor[np.uint64(places[i, m, j, n])]
                        for ab in range(k * k):
                            local[count * i + j, ab] += modulus * products[d * m + n, ab]
        for a in range(k):
            for b in range(k if low <= cells[cell, a] < high else 0):
                if slots[cell, a, b] >= 0:
                    slot = np.uint64(slots[cell, a, b])
                    for i in range(count):
                        blocks[slot, i, i] += local[count * i + i, k * a + b]
                        for j in range(i):
                            blocks[slot, i, j] += local[count * i + j, k * a + b]
                            blocks[slot, j, i] += local[count * i + j, k * b + a]


@helper
def _gradient_products(
    gradients: np.ndarray, weights: np.ndarray, s: int, out: np.ndarray, d: int, k: int
) -> None:
    for m in range(d):
        for n in range(d):
            for ab in range(k * k):
                out[d * m + n, ab] = 0.0
            for q in range(weights.shape[1]):
                for a in range(k):
                    first = weights[s, q] * gradients[s, q, a, m]
                    for b in range(k):
                        out[d * m + n, k * a + b] += first * gradients[s, q, b, n]
