"""What all systems with an assembled matrix share: its order, its pattern and its constraints."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from .._geometry.constraints import Constraints
from .._geometry.mesh import Mesh, box_of, incidence_of, typical_size
from .._machine.jit import kernel
from .._machine.threads import spread
from .._materials.cells import CellTensors
from .links import Links
from .matrix import BlockMatrix, widened


class BlockSystem(ABC):
    """Refills one matrix, whose pattern is found once. Vectors are (cases, n, unknowns).

    Its nodes are numbered along the longest axis, and its `cells` in step with them, which keeps
    neighbours near in memory; `numbers` are theirs in the mesh. A shell's rotations count as nodes
    of their own. Reference points come last. The matrix has a `penalty` for each constraint, in
    diagonal entries, which does not act on a vector that keeps them all.
    """

    runs: np.ndarray | None = None

    def __init__(self, mesh: Mesh, constraints: Constraints, penalty: float) -> None:
        fixed, self._penalty, self.size = constraints.fixed, penalty, constraints.fixed.size
        points, cells, incidence = mesh.points, mesh.cells, incidence_of(mesh)
        if mesh.shell:
            cells = np.hstack([cells, np.where(cells < 0, -1, cells + len(points))])
            points, incidence = np.tile(points, (2, 1)), sparse.hstack([incidence] * 2, "csr")
        layers = np.floor((points - box_of(mesh)[0]) / typical_size(mesh) + 0.501)
        order = np.lexsort(layers.T[np.argsort(layers.max(axis=0), kind="stable")])
        self.order = np.append(order, np.arange(len(order), len(fixed))).astype(np.int32)
        self.number, self._count = np.argsort(self.order).astype(np.int32), fixed.shape[1]
        self.points, free = points[order], ~fixed[self.order]
        cells = np.append(self.number, np.int32(-1))[cells]
        self.numbers = np.argsort(cells.view(np.uint32).min(axis=1), kind="stable").astype(np.int32)
        self.cells = cells = cells[self.numbers]

        incidence = incidence[:, order]
        pattern = incidence.T @ incidence
        self.links = None if constraints.is_mask else Links(constraints, self.places())
        if self.links or len(fixed) > len(order):
            pairs = (
                self.links.places[np.array(self.links.pattern.coords)] if self.links else order[:0]
            )
            pattern = widened(pattern, len(fixed), *pairs.reshape(2, -1) // self._count)
        self.matrix = matrix = BlockMatrix.like(pattern, fixed.shape[1])
        self.slots = np.empty((*cells.shape, cells.shape[1]), np.int32)
        spread(
            _find_slots,
            len(cells),
            9 * self.slots[0].size,
            cells,
            matrix.starts,
            matrix.columns,
            self.slots,
        )
        held, rows = np.asarray(~free.all(axis=1)), matrix.rows
        self._held_blocks = touched = np.flatnonzero(held[rows] | held[matrix.columns])
        self._held_masks = free[rows[touched], :, None] & free[matrix.columns[touched], None, :]

    def load(self, tensors: CellTensors, kept: np.ndarray) -> None:
        """K = Σ ∫ Bᵀ C B over the `kept` cells."""
        matrix = self.matrix
        self.assemble(tensors, kept)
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
        nodal = np.ascontiguousarray(vectors).reshape(len(vectors), len(self.order), -1)
        return _picked(nodal, self.order, out)

    def outward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        nodal = None if out is None else out.reshape(vectors.shape)
        return _picked(vectors, self.number, nodal).reshape(len(vectors), -1)

    def places(self) -> np.ndarray:
        return (self._count * self.number[:, None] + np.arange(self._count, dtype=np.int32)).ravel()

    def multiply(self, x: np.ndarray, out: np.ndarray) -> None:
        self.matrix.multiply(x, out)
        if (links := self.links) and links.has_long_rows:
            links.put(out, links.gathered(out) - self._grounding[:, None] * links.gathered(x))

    @abstractmethod
    def energies(self, u: np.ndarray, w: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """(e, c), the derivatives of Σ wᵀKu over the cases by each kept cell's coefficients."""

    @abstractmethod
    def assemble(self, tensors: CellTensors, kept: np.ndarray) -> None: ...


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
