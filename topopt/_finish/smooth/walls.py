"""The boundary that a growing surface must not pass."""

import numpy as np

from ..._geometry.mesh import Mesh
from ..._geometry.normals import flat_boundary


class Walls:
    """Of the `chosen` cells."""

    def __init__(self, mesh: Mesh, chosen: np.ndarray) -> None:
        from scipy.spatial import KDTree  # slow to import

        facets, self._normals = flat_boundary(mesh, chosen)
        self._centres = mesh.points[facets].mean(axis=1)
        self._tree = KDTree(self._centres)

    def passed_by(self, points: np.ndarray) -> np.ndarray:
        """How far each point lies beyond the wedge of its nearest two facets; negative within."""
        near = self._tree.query(points, 2)[1]
        centres, normals = self._centres[near], self._normals[near]
        heights = np.einsum("pki,pki->pk", points[:, None] - centres, normals)
        convex = np.einsum("pi,pi->p", centres[:, 1] - centres[:, 0], normals[:, 0]) < 0
        return np.where(convex, heights.max(axis=1), heights.min(axis=1))
