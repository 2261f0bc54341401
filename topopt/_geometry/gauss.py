"""Fields at the points where a cell's stress is known, by sparse matrices from the nodes.

Those are the Gauss points of a cell of second order, and the mean of one of first order.
"""

import numpy as np
from scipy import sparse

from .._materials.tensors import COMPONENT
from .elements import by_count, quadrature
from .mesh import Mesh, shapes_in


class GaussPoints:
    """The points of a mesh, q in each cell.

    weights:        (e, q), their volumes; and the `shares` of their cell's.
    interpolation:  (e · q, n), the shape functions; and their `slopes` along each axis.
    axes:           how many a displacement has.
    """

    def __init__(self, mesh: Mesh, thickness: float) -> None:
        shapes, self._dim, self.axes = shapes_in(mesh), mesh.cell_dim, mesh.dim
        gradients, weights = shapes.gradients, thickness * shapes.weights
        shares = weights / weights.sum(axis=1, keepdims=True)
        values = np.zeros((len(mesh.cells), *gradients.shape[1:3]))
        for rows, nodes in by_count(mesh.cells):
            own = quadrature(self._dim, nodes.shape[1], shell=mesh.shell).values
            values[rows, : own.shape[0], : own.shape[1]] = own
        if mesh.order == 1:
            values = np.einsum("eq,eqk->ek", shares[shapes.index], values)[:, None]
            gradients = np.einsum("sq,sqkd->skd", shares, gradients)[:, None]
            weights = weights.sum(axis=1, keepdims=True)
        self.weights = weights[shapes.index]
        self.shares = self.weights / self.weights.sum(axis=1, keepdims=True)
        columns = mesh.cells.clip(0).repeat(weights.shape[1], axis=0).ravel()
        starts = np.arange(self.weights.size + 1, dtype=np.int32) * mesh.cells.shape[1]
        shape = self.weights.size, len(mesh.points)
        self.interpolation = sparse.csr_array((values.ravel(), columns, starts), shape)
        self.slopes = [
            sparse.csr_array((gradients[..., j][shapes.index].ravel(), columns, starts), shape)
            for j in range(self._dim)
        ]

    def values(self, field: np.ndarray) -> np.ndarray:
        """(e, q), of a field (n,)."""
        return (self.interpolation @ field).reshape(self.weights.shape)

    def gradients(self, u: np.ndarray) -> np.ndarray:
        """(e, q, c, d), of fields (n, c)."""
        return np.stack([one @ u for one in self.slopes], -1).reshape(
            *self.weights.shape, -1, self._dim
        )

    def strains(self, u: np.ndarray) -> np.ndarray:
        """(e, q, v), of a displacement (n, d)."""
        return np.tensordot(self.gradients(u), np.eye(3 * self._dim - 3)[COMPONENT[self._dim]], 2)

    def forces(self, stress: np.ndarray) -> np.ndarray:
        """(n, c), ∫ stress · ∇N for a stress (e, q, c, d): the transpose of `gradients`."""
        weighted = (stress * self.weights[..., None, None]).reshape(
            self.weights.size, -1, self._dim
        )
        return np.sum([one.T @ weighted[..., j] for j, one in enumerate(self.slopes)], axis=0)
