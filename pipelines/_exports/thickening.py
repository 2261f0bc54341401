"""The solid of a shell: its surface, moved to its two faces and closed by walls."""

from functools import reduce
from operator import add

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from topopt import Result

from .._store.facets import normals_of
from .triangles import Surface, sides_of
from .welding import solid_of, surface_of

_DAMPING = 0.01  # keeps a smooth sheet's offset along its mean normal


def thickened(
    result: Result, points: np.ndarray, triangles: np.ndarray, cells: np.ndarray
) -> Surface:
    """Folds are mitred. Sheets that meet at a branch are thickened apart, and then united."""
    assert result.thickness is not None
    corners, rim = _fans(triangles)
    stacks = np.array(
        [(one.plies[0].bottom, one.plies[-1].top) for one in result.problem.materials]
    )
    heights = stacks[result.design.material[cells]] * result.thickness[cells, None]
    normals, count = normals_of(points[triangles]), corners.max() + 1

    def mean(values: np.ndarray) -> np.ndarray:
        total = np.zeros((count, *values.shape[1:]))
        np.add.at(total, corners, values[:, None])
        return (total.T / np.bincount(corners.ravel())).T

    scatter = mean(normals[:, :, None] * normals[:, None]) + _DAMPING * np.eye(3)
    ways = np.linalg.solve(scatter, (usual := mean(normals))[..., None])[..., 0]
    ways /= np.einsum("ni,ni->n", ways, usual)[:, None].clip(0.3)
    places = np.empty((count, 3))
    places[corners] = points[triangles]
    faces = np.vstack([places + ways * height[:, None] for height in mean(heights).T])
    a, b = sides_of(corners)[rim].T
    walls = np.transpose([[a, b, b + count], [a, b + count, a + count]], (0, 2, 1))
    whole = solid_of((faces, np.vstack([corners[:, ::-1], corners + count, *walls])))
    return surface_of(reduce(add, whole.decompose()))


def _fans(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The triangles with a point of its own for each fan around a node; and the sides left open."""
    sides = sides_of(triangles)
    keys = np.sort(sides, axis=1) @ (sides.max() + 1, 1)
    _, edge, counts = np.unique(keys, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(counts[edge] == 2)
    first, second = shared[np.argsort(edge[shared], kind="stable")].reshape(-1, 2).T
    first, second = (x[sides[first, 0] == sides[second, 1]] for x in (first, second))
    ends = [x - x % 3 + (x + 1) % 3 for x in (second, first)]
    links = np.append(first, second), np.concatenate(ends)
    graph = sparse.coo_array((np.ones(len(links[0]), bool), links), (len(sides),) * 2)
    fans = connected_components(graph, directed=False)[1].reshape(-1, 3)
    return fans, ~np.isin(np.arange(len(sides)), links[0])
