"""One body from several that touch across cracks."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._store.facets import area_vectors
from .triangles import Surface

_NEAR, _OVERLAP = 0.9, 0.4  # in edges of the triangles
_SPECK, _BUBBLE = 1e-4, 0.01  # of the volume, below which a body or a cavity is left out


def welded(parts: list[Surface]) -> Surface:
    """Unite bodies. Each swells a little where it faces a larger one, to leave no crack."""
    parts = sorted(parts, key=lambda part: -len(part[1]))
    whole = solid_of(parts[0])
    for k, (points, triangles) in enumerate(parts[1:], 1):
        whole += solid_of((points + _swelling((points, triangles), parts[:k]), triangles))
    return without_specks(surface_of(whole), _SPECK, _BUBBLE)


def without_specks(surface: Surface, speck: float, bubble: float) -> Surface:
    """Leave out the bodies, and the cavities, that are below these shares of the largest body."""
    points, triangles = surface
    links = sparse.coo_array(
        (np.ones(triangles[:, 1:].size), (triangles[:, 0].repeat(2), triangles[:, 1:].ravel())),
        (len(points),) * 2,
    )
    shell = connected_components(links, directed=False)[1][triangles[:, 0]]
    volumes = np.bincount(shell, np.linalg.det(points[triangles] - points.mean(axis=0)))
    kept = (volumes > speck * volumes.max()) | (volumes < -bubble * volumes.max())
    used, triangles = np.unique(triangles[kept[shell]], return_inverse=True)
    return points[used], triangles.reshape(-1, 3)


def solid_of(surface: Surface) -> Any:
    """A closed surface as a `Manifold`, for unions and intersections."""
    from manifold3d import Manifold, Mesh64

    points, triangles = surface
    return Manifold(Mesh64(np.array(points, order="C"), np.array(triangles, np.uint64, order="C")))


def surface_of(solid: Any) -> Surface:
    mesh = solid.to_mesh64()
    return _apart(np.array(mesh.vert_properties)), np.array(mesh.tri_verts, int)


def _apart(points: np.ndarray) -> np.ndarray:
    """STL knows a point only by its place in single precision, so no two may share one."""
    grain, random = 1e-6 * np.abs(points).max(initial=0), np.random.default_rng(0)
    while (pairs := KDTree(points).query_pairs(grain, output_type="ndarray")).size:
        points[pairs[:, 1]] += random.normal(0, 2 * grain, (len(pairs), 3))
    return points


def _swelling(part: Surface, others: list[Surface]) -> np.ndarray:
    (points, triangles), normals = part, _normals(part)
    edge = np.median(np.linalg.norm(points[triangles[:, 0]] - points[triangles[:, 1]], axis=1))
    distance, nearest = KDTree(np.vstack([one[0] for one in others])).query(points)
    facing = np.einsum("ni,ni->n", normals, np.vstack([*map(_normals, others)])[nearest]) < -0.8
    return _OVERLAP * edge * normals * (facing & (distance < _NEAR * edge))[:, None]


def _normals(part: Surface) -> np.ndarray:
    (points, triangles), sums = part, np.zeros_like(part[0])
    np.add.at(sums, triangles, area_vectors(points[triangles])[:, None])
    return sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-300)
