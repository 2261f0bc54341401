"""Surfaces in space: their normals, their own axes, and which of their cells face the other way."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .elements import KINDS, by_count, shape_slopes
from .topology import equal_pairs, facets_of, identities

FOLD = np.radians(25)  # a gentler bend between two flat cells stands for a smooth surface
_UPRIGHT = np.cos(np.radians(0.1))  # as in Abaqus: so near to the normal, x gives way to z
_SAMPLE = 200  # cells


def is_surface(points: np.ndarray, cells: np.ndarray) -> bool:
    """Whether cells in space are triangles and quads, where their count of nodes leaves it open."""
    if points.shape[1] != 3:
        return False
    for _, nodes in by_count(cells[:: len(cells) // _SAMPLE + 1]):
        if (kind := KINDS.get((2, nodes.shape[1]))) is None:
            return False
        if (3, nodes.shape[1]) not in KINDS:
            return True
        own = points[nodes]
        if kind.order == 1:
            normals = normals_at(own, kind.places)
            plausible = np.einsum("eki,ei->ek", normals, normals[:, 0]) > 0.8
        else:
            ends = own[:, kind.edges]
            gaps = np.linalg.norm(own[:, kind.corners :] - ends.mean(axis=2), axis=2)
            plausible = gaps < 0.3 * np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2)
        if not plausible.all():
            return False
    return True


def normals_at(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(e, p, 3), the unit normals of cells with these `nodes` (e, k, 3), at reference places."""
    slopes = shape_slopes(KINDS[2, nodes.shape[1]], places)
    tangents = np.tensordot(nodes - nodes[:, :1], slopes, (1, 1))
    return _unit(np.cross(tangents[..., 0], tangents[..., 1], axis=1).swapaxes(1, 2))


def axes_of(nodes: np.ndarray) -> np.ndarray:
    """(e, 3, 3), in columns: x projected on each cell, the axis across that, and the normal."""
    kind = KINDS[2, nodes.shape[1]]
    normals = normals_at(nodes, kind.places[: kind.corners].mean(axis=0, keepdims=True))[:, 0]
    across = _unit(np.cross(normals, np.eye(3)[2 * (np.abs(normals[:, 0]) > _UPRIGHT)]))
    return np.stack([np.cross(across, normals), across, normals], axis=-1)


def in_own_plane(nodes: np.ndarray, tangents: np.ndarray) -> np.ndarray:
    """(e, q, 2, 2), `tangents` (e, q, 3, 2) along the cells' axes as carried to each point."""
    axes, normals = axes_of(nodes)[:, None], _unit(np.cross(tangents[..., 0], tangents[..., 1]))
    normals *= np.where((normals * axes[..., 2]).sum(axis=2, keepdims=True) < 0, -1, 1)
    between = _unit(normals + axes[..., 2])[..., None]  # the least turn is two reflections
    carried = axes[..., :2] - 2 * between * (between.swapaxes(2, 3) @ axes[..., :2])
    return carried.swapaxes(2, 3) @ tangents


def directors_of(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(e, k, 3), the normal at each cell's nodes. At first order it is shared up to a fold."""
    normals = np.zeros((*cells.shape, 3))
    for rows, nodes in by_count(cells):
        kind = KINDS[2, nodes.shape[1]]
        normals[rows, : nodes.shape[1]] = normals_at(points[nodes], kind.places)
    if cells.shape[1] > 4:
        return normals
    real = cells >= 0
    own = normals[real]
    weighted = own * _angles(points, cells)[real, None]
    total, pairs = weighted.copy(), equal_pairs(cells[real])
    cosines = np.einsum("pi,pi->p", *own[pairs.T])
    signs = (np.sign(cosines) * (np.abs(cosines) > np.cos(FOLD)))[:, None]
    for first, second in (pairs.T, pairs.T[::-1]):
        np.add.at(total, first, signs * weighted[second])
    normals[real] = _unit(total)
    return normals


def disagreeing(points: np.ndarray, cells: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """(e,), the cells whose normals disagree with those of the larger part of their sheet.

    A sheet goes on over a fold, and straight through a branch.
    """
    edges, owners = facets_of(cells, 2)
    _, edge, counts = np.unique(identities(edges), return_inverse=True, return_counts=True)
    pairs, ends = equal_pairs(edge), points[edges]
    along = _unit(ends[:, 1] - ends[:, 0])
    arms = _unit(np.cross(along, points[cells[owners, :3]].mean(axis=1) - ends[:, 0]))
    arms = np.cross(arms, along)
    straight = np.einsum("pi,pi->p", *arms[pairs.T]) < -np.cos(FOLD)
    pairs, count = pairs[straight | (counts[edge[pairs[:, 0]]] == 2)], len(cells)
    # Each cell is a node for either of its sides.
    (first, second), opposed = owners[pairs.T], edges[pairs[:, 0], 0] == edges[pairs[:, 1], 0]
    links = (
        np.append(first, first + count),
        np.append(second + count * opposed, second + count * ~opposed),
    )
    graph = sparse.coo_array((np.ones(len(links[0]), bool), links), (2 * count,) * 2)
    upper, lower = connected_components(graph, directed=False)[1].reshape(2, -1)
    votes = np.bincount(upper, areas / areas.sum(), 2 * count).round(9)
    return (votes[upper] < votes[lower]) | ((votes[upper] == votes[lower]) & (upper > lower))


def _angles(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(e, k), at the corners of cells of first order."""
    angles = np.zeros(cells.shape)
    for rows, nodes in by_count(cells):
        sides = [_unit(points[np.roll(nodes, way, axis=1)] - points[nodes]) for way in (1, -1)]
        angles[rows, : nodes.shape[1]] = np.arccos((sides[0] * sides[1]).sum(axis=2).clip(-1, 1))
    return angles


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)
