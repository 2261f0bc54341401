"""An exact solve on the nodes of nearly flat cells, as a step of the smoother.

Gauss-Seidel cannot smooth across a sliver, whose nodes are far more strongly coupled than the
rest. A few hundred of them double multigrid's steps. The remedy is Chen and Wells's (2021).
"""

import numpy as np
from scipy import sparse

from .._geometry.mesh import Mesh, shapes_in
from .cholesky import Cholesky
from .matrix import BlockMatrix

_STIFFER = 10  # than the median cell, for its size
_MOST = 0.03  # of the cells


def slivers_of(mesh: Mesh) -> np.ndarray:
    """(e,), true where ∫|∇N|² is large for the cell's volume."""
    shapes = shapes_in(mesh)
    energies = np.einsum("sqkd,sqkd,sq->s", shapes.gradients, shapes.gradients, shapes.weights)
    stiffness = energies[shapes.index] / mesh.volumes ** (1 - 2 / mesh.dim)
    median, cutoff = np.quantile(stiffness, [0.5, 1 - _MOST])
    return stiffness > max(_STIFFER * median, cutoff)


class LocalSolve:
    """Solves a matrix's equations at some `nodes`, in rising order, with all others held."""

    def __init__(self, matrix: BlockMatrix, points: np.ndarray, nodes: np.ndarray) -> None:
        self._matrix, self._nodes = matrix, nodes
        numbered = (np.arange(1, len(matrix.columns) + 1), matrix.columns, matrix.starts)
        self._rows = sparse.csr_array(numbered)[nodes]  # each block's index, from 1
        self._among = self._rows[:, nodes]
        self._own = BlockMatrix.like(self._among, len(matrix.unknowns))
        self._factor = Cholesky(self._own, points[nodes])

    def build(self) -> None:
        """Factor those equations, for the values that the matrix now has."""
        blocks, rows = self._matrix.blocks, self._rows
        shape = blocks.shape[1] * np.array(rows.shape)
        self._product = sparse.bsr_array((blocks[rows.data - 1], rows.indices, rows.indptr), shape)
        self._own.blocks[:] = blocks[self._among.data - 1]
        self._factor.build()

    def correct(self, right: np.ndarray, x: np.ndarray) -> None:
        residual = right[:, self._nodes]
        for own, case in zip(residual, x, strict=True):
            own -= (self._product @ case.ravel()).reshape(own.shape)
        x[:, self._nodes] += self._factor.apply(np.ascontiguousarray(residual))
