"""Which way a boundary faces."""

import numpy as np

from .mesh import Mesh


def flat_boundary(mesh: Mesh, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The segments or triangles around the `chosen` cells, and their outward unit normals."""
    facets = mesh.boundary(chosen)[0][:, :2] if mesh.dim == 2 else mesh.surface(chosen)[0]
    return facets, unit(normals_of(mesh.points, facets))


def normals_of(points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """(f, d), as long as the facets are large."""
    sides = points[facets[:, 1:]] - points[facets[:, :1]]
    return (
        sides[:, 0, ::-1] * (1, -1) if points.shape[1] == 2 else np.cross(*sides.swapaxes(0, 1)) / 2
    )


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None] + 1e-300)
