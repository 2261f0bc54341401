"""Which cells a cell may rest on, when a part is built in layers along an axis."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .mesh import Mesh, cells_at, incidence_of, lattice_of, size_of
from .patterns import Direction

_WITHIN, _FAILING_THAT = np.cos(np.radians([45.1, 60]))  # of the angle from straight down


@dataclass(frozen=True, eq=False)
class Layers:
    """The cells in `order` from the plate up, those `on_plate` (e,), and a row of `supporters`
    for each."""

    order: np.ndarray
    on_plate: np.ndarray
    supporters: sparse.csr_array

    @classmethod
    def along(cls, mesh: Mesh, way: Direction) -> "Layers":
        """A cell's supporters share a node with it, and have their centres within 45° of straight
        down. On a grid that is counted in cells: three rectangles, or five bricks."""
        heights = way.sign * mesh.points[:, way.axis]
        on_plate = cells_at(mesh, heights < heights.min() + 1e-6 * size_of(mesh)[way.axis])
        lattice = lattice_of(mesh)
        centres = way.sign * mesh.centres / (lattice.spacing if lattice else 1)
        incidence, rows = incidence_of(mesh), np.arange(len(centres))
        touching = incidence.T.tocsr()
        blocks = [
            _beneath(incidence[some] @ touching, centres[some], centres, way.axis)
            for some in np.array_split(rows, 1 + len(rows) // 30_000)
        ]
        order = np.argsort(centres[:, way.axis], kind="stable").astype(np.int32)
        return cls(order, on_plate, sparse.vstack(blocks, "csr"))


def _beneath(
    near: sparse.csr_array, own: np.ndarray, centres: np.ndarray, axis: int
) -> sparse.csr_array:
    """Where an irregular mesh has none within that angle, the steepest may be a little beyond."""
    rows, columns = near.tocoo().coords
    arms = own[rows] - centres[columns]
    cosines = arms[:, axis] / (np.linalg.norm(arms, axis=1) + 1e-300)
    steepest = np.maximum.reduceat(cosines, near.indptr[:-1])
    kept = cosines >= np.clip(steepest - 1e-9, _FAILING_THAT, _WITHIN)[rows]
    return sparse.csr_array((np.ones(kept.sum(), bool), (rows[kept], columns[kept])), near.shape)
