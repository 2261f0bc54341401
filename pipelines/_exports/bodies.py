"""Closed surfaces around cells, with exactly two triangles at every edge."""

from collections import defaultdict

import numpy as np

from topopt import Mesh, Result

from .._store.facets import normals_of
from .thickening import thickened
from .triangles import Surface, rim_of, sides_of
from .welding import welded

_GAP = 5e-3  # of an edge's length
_FACES = [[0, 2, 1, 6, 5, 4], [0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 9, 8], [0, 3, 2, 7, 9, 6]]
_FINEST = (60_000, 250_000)  # cells up to which an edge is cut into five, and into four


def body(result: Result, cells: np.ndarray) -> Surface:
    """Points (n, 3) and outward triangles (t, 3). A 2D design is extruded by its thickness, and a
    shell is thickened.

    A smooth part is welded where it has cracks, from a mesh whose parts do not conform.
    """
    mesh, fill = result.problem.mesh, result.problem.fill
    if mesh.shell:
        return thickened(result, *_faceted(result, cells))
    if not (result.smoothed and mesh.dim == 3 and cells.all() and _has_cracks(mesh)):
        return _closed(result, cells)
    parts = np.zeros(len(cells), int)
    for own in (fill >= 0, fill < 0):
        parts[own] = parts.max() + 1 + mesh.pieces(own)
    return welded([_closed(result, parts == k) for k in np.unique(parts)])


def _faceted(result: Result, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points and the triangles of a shell, and the cell of each."""
    mesh = result.problem.mesh
    if not result.smoothed:
        return mesh.points, *mesh.surface(cells)
    return *_subdivided(mesh, mesh.cells[cells], 3), np.flatnonzero(cells).repeat(9)


def _has_cracks(mesh: Mesh) -> bool:
    pieces, owner = mesh.pieces()[:, None], np.empty(len(mesh.points), int)
    owner[mesh.cells] = pieces
    twins = len(np.unique(mesh.points.astype(np.float32), axis=0)) < len(mesh.points)
    return twins or bool((owner[mesh.cells] != pieces).any())


def _closed(result: Result, cells: np.ndarray) -> Surface:
    mesh = result.problem.mesh
    if result.smoothed and mesh.dim == 3:
        points, triangles = _curved(mesh, cells, result.design.solid.sum())
    else:
        points, triangles = mesh.points, mesh.surface(cells)[0]
        if result.smoothed and mesh.order == 2:
            points, triangles = _subdivided(mesh, mesh.cells[cells], 3)
    if mesh.dim == 2:
        (a, b), count = rim_of(triangles).T, len(points)
        points = np.vstack([np.insert(points, 2, z, axis=1) for z in (0, result.problem.thickness)])
        walls = np.transpose([[a, b, b + count], [a, b + count, a + count]], (0, 2, 1))
        triangles = np.vstack([triangles[:, ::-1], triangles + count, *walls])
    points, triangles = _without_pinches(points, triangles)
    used, triangles = np.unique(triangles, return_inverse=True)
    return points[used], triangles.reshape(-1, 3)


def _curved(mesh: Mesh, cells: np.ndarray, total: int) -> Surface:
    """The outer faces of ten-node tetrahedra, cut the finer, the coarser the part's `total` is."""
    faces = mesh.cells[cells][:, _FACES].reshape(-1, 6)
    n = (5, 4, 3)[np.searchsorted(_FINEST, total)]
    keys = np.sort(faces[:, 3:])[:, :2].astype(np.int64) @ (len(mesh.points), 1)
    _, first, count = np.unique(keys, return_index=True, return_counts=True)
    return _subdivided(mesh, faces[first[count == 1]], n)


def _subdivided(mesh: Mesh, faces: np.ndarray, n: int) -> Surface:
    """Six-node triangles, with each edge cut into n."""
    i, j = np.nonzero(np.add.outer(range(n + 1), range(n + 1)) <= n)
    shares, number = np.column_stack([n - i - j, i, j]), np.full((n + 2, n + 2), -1)
    number[i, j] = np.arange(len(i))
    local = np.hstack(
        [
            [number[i, j], number[i + 1, j], number[i, j + 1]],
            [number[i + 1, j], number[i + 1, j + 1], number[i, j + 1]],
        ]
    ).T
    weights = np.hstack([shares * (2 * shares - n), 4 * shares * np.roll(shares, -1, 1)]) / n**2
    # Copies of a point have the same shares of the same corners.
    tokens = np.random.default_rng(0).integers(2**63, size=len(mesh.points))
    _, kept, same = np.unique(tokens[faces[:, :3]] @ shares.T, True, True)
    triangles = same.reshape(len(faces), -1)[:, local[local.min(axis=1) >= 0]]
    return (weights @ mesh.points[faces]).reshape(-1, mesh.dim)[kept], triangles.reshape(-1, 3)


def _without_pinches(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where cells touch along an edge only, four or more triangles meet.

    Each wedge of solid gets its own midpoint of that edge, moved a little into the wedge.
    """
    edges = sides_of(triangles)
    keys = np.sort(edges, axis=1) @ (len(points), 1)
    _, which, count = np.unique(keys, return_inverse=True, return_counts=True)
    pinches = defaultdict(list)
    for edge in np.flatnonzero(count[which] > 2).tolist():
        pinches[keys[edge]].append(edge)

    normals = normals_of(points[triangles])
    midpoints: dict[int, int] = {}
    added: list[np.ndarray] = []
    for members in pinches.values():
        start, end = points[edges[members[0]]]
        for sides, inward in _wedges(np.array(members), edges, points, normals):
            midpoints |= dict.fromkeys(sides, len(points) + len(added))
            added.append((start + end) / 2 + _GAP * np.linalg.norm(end - start) * inward)

    split, fans = sorted({edge // 3 for edge in midpoints}), []
    for triangle in split:
        ring = []
        for side in range(3):
            ring.append(triangles[triangle, side])
            ring += [midpoints[3 * triangle + side]] if 3 * triangle + side in midpoints else []
        fans += [(ring[i - 1], ring[i], len(points) + len(added)) for i in range(len(ring))]
        added.append(points[triangles[triangle]].mean(axis=0))
    whole = np.delete(triangles, split, axis=0)
    return np.vstack([points, *added]), np.vstack([whole, *fans])


def _wedges(
    members: np.ndarray, edges: np.ndarray, points: np.ndarray, normals: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Among triangles' sides that coincide: each pair that bounds a wedge, and the way into it."""
    along = points[edges[members, 1]] - points[edges[members, 0]]
    normal = normals[members // 3]
    away = np.cross(normal, along / np.linalg.norm(along[0]))
    forward = along @ along[0] > 0
    found, taken = [], forward.copy()
    for i in np.flatnonzero(forward):
        angles = np.arctan2(-away @ normal[i], away @ away[i]) % (2 * np.pi)
        j = np.argmin(np.where(taken, np.inf, angles))
        taken[j] = True
        inward = np.cos(angles[j] / 2) * away[i] - np.sin(angles[j] / 2) * normal[i]
        found.append((members[np.array([i, j])], inward))
    return found
