"""The sharp inner corners of a domain, where stress has no finite value."""

import numpy as np

from .mesh import Mesh, around, cells_at
from .normals import flat_boundary, unit

_SHARP = 0.4  # the mean sine by which the boundary around a node rises above its plane


def notch_cells(mesh: Mesh, chosen: np.ndarray) -> np.ndarray:
    """(e,), the cells at inner corners and edges of the `chosen` ones."""
    facets, normals = flat_boundary(mesh, chosen)
    corners, means = mesh.points[facets], np.zeros_like(mesh.points)
    np.add.at(means, facets, normals[:, None])
    sines = np.einsum(
        "fki,fki->fk", unit(corners.mean(axis=1)[:, None] - corners), unit(means)[facets]
    )
    count = len(mesh.points)
    sums, counts = (
        np.bincount(facets.ravel(), sines.ravel(), count),
        np.bincount(facets.ravel(), minlength=count),
    )
    return cells_at(mesh, sums > _SHARP * counts) & chosen


def roomy_cells(mesh: Mesh, chosen: np.ndarray) -> np.ndarray:
    """(e,), those where the `chosen` cells lie at least five deep."""
    rim = np.zeros(len(mesh.points) + 1, bool)
    rim[mesh.boundary(chosen)[0]] = True
    return around(mesh, chosen & ~around(mesh, cells_at(mesh, rim[:-1])), 3)
