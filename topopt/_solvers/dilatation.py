"""Stiffness against each voxel's mean change of volume: the B-bar element of Hughes (1980)."""

import numpy as np
from scipy import sparse

from .._geometry.mesh import Mesh
from .iteration import System


def dilatation(mesh: Mesh, moduli: np.ndarray) -> sparse.csr_array:
    """R, with a row for each voxel that has a modulus: |R u|² = Σ modulus · volume · (div u)²."""
    rows, dim = np.flatnonzero(moduli), mesh.dim
    arms = mesh.points[mesh.cells[0]] - mesh.points[mesh.cells[0]].mean(axis=0)
    entries = np.outer(np.sqrt(moduli[rows] * mesh.volumes[rows]), 1 / (2**dim * arms))
    columns = dim * mesh.cells[rows, :, None] + np.arange(dim, dtype=np.int32)
    starts = np.arange(len(rows) + 1) * arms.size
    return sparse.csr_array(
        (entries.ravel(), columns.ravel(), starts), (len(rows), mesh.points.size)
    )


class Stiffened:
    """A system plus RᵀR."""

    def __init__(self, system: System, root: sparse.csr_array) -> None:
        self._system, self.runs, self.links = system, system.runs, system.links
        entries = root.data, system.places()[root.indices], root.indptr
        self._root = sparse.csr_array(entries, (root.shape[0], system.size))

    def inward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return self._system.inward(vectors, out)

    def outward(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return self._system.outward(vectors, out)

    def multiply(self, x: np.ndarray, out: np.ndarray) -> None:
        self._system.multiply(x, out)
        for own, total in zip(x, out, strict=True):
            total += (self._root.T @ (self._root @ own.ravel())).reshape(own.shape)
