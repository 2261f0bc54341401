"""Which way a boundary faces."""

import numpy as np

from .elements import KINDS, by_count, shape_slopes
from .mesh import Mesh, directors_in
from .relations import rigid_motions
from .topology import facets_of, flat_pieces

_CREASE = 0.1  # the variance of the normals around a node: that of two which are 37° apart
_SLIDING = 0.03  # the share of a rigid motion that crosses a face, below which it is meant to slide


def flat_boundary(mesh: Mesh, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The segments or triangles around the `chosen` cells, and their outward unit normals."""
    if mesh.cell_dim == 3:
        return (facets := mesh.surface(chosen)[0]), unit(normals_of(mesh.points, facets))
    edges = mesh.boundary(chosen)[0][:, :2]
    return edges, unit(normals_of(mesh.points, edges, normals_beside(mesh, edges)))


def normals_beside(mesh: Mesh, edges: np.ndarray) -> np.ndarray | None:
    """(f, 3) on a shell, its normal at some outward edges, in the cell on their left."""
    if not mesh.shell:
        return None
    own, cells = facets_of(mesh.cells, 2, whole=True)
    own, which = flat_pieces(own, 1) if edges.shape[1] < own.shape[1] else (own, slice(None))
    keys, wanted = (x[:, :2].astype(np.int64) @ (len(mesh.points), 1) for x in (own, edges))
    order = np.argsort(keys)
    cells = cells[which][order[np.searchsorted(keys[order], wanted)]]
    at_ends = (mesh.cells[cells, :, None] == edges[:, None, :2]).any(axis=2)
    return unit(np.einsum("fk,fki->fi", at_ends, directors_in(mesh)[cells]))


def normals_of(
    points: np.ndarray, facets: np.ndarray, beside: np.ndarray | None = None
) -> np.ndarray:
    """(f, d), as long as the facets are large. The edges of a shell have its normals `beside`."""
    sides = points[facets[:, 1:]] - points[facets[:, :1]]
    if beside is not None:
        return np.cross(sides[:, 0], beside)
    return (
        sides[:, 0, ::-1] * (1, -1) if points.shape[1] == 2 else np.cross(*sides.swapaxes(0, 1)) / 2
    )


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None] + 1e-300)


def normals_at_nodes(points: np.ndarray, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of whole outward facets, and their unit normals. A node on a crease has several.

    A facet's own normal weighs with its angle at the node, or in 2D with its inverse length, which
    is exact for a polygon in a circle.
    """
    dim, parts = points.shape[1], []
    for _, nodes in by_count(facets):
        kind, own = KINDS[dim - 1, nodes.shape[1]], points[nodes]
        tangents = np.einsum("fkd,qkj->fqjd", own, shape_slopes(kind, kind.places))
        weights = np.ones(nodes.shape)
        if dim == 2:
            normals = tangents[:, :, 0, ::-1] * (1, -1)
            weights /= np.linalg.norm(normals, axis=2)
        else:
            normals, corners = np.cross(*np.moveaxis(tangents, 2, 0)), own[:, : kind.corners]
            sides = [unit(np.roll(corners, way, axis=1) - corners) for way in (1, -1)]
            weights[:, : kind.corners] = np.arccos((sides[0] * sides[1]).sum(axis=2).clip(-1, 1))
        parts.append((nodes.ravel(), unit(normals).reshape(-1, dim), weights.ravel()))
    return merged_normals(*map(np.concatenate, zip(*parts, strict=True)))


def merged_normals(
    listed: np.ndarray, normals: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Likewise, from unit normals at some `listed` nodes."""
    (nodes, which), dim = np.unique(listed, return_inverse=True), normals.shape[1]
    means, scatter = np.zeros((len(nodes), dim)), np.zeros((len(nodes), dim, dim))
    np.add.at(means, which, weights[:, None] * normals)
    np.add.at(scatter, which, normals[:, :, None] * normals[:, None])
    sizes, axes = np.linalg.eigh(scatter / np.bincount(which)[:, None, None])
    axes *= np.where(np.einsum("nij,ni->nj", axes, means) < 0, -1, 1)[:, None]
    smooth = sizes[:, -2] < _CREASE
    axes[smooth, :, -1] = unit(means[smooth])
    row, column = np.nonzero(sizes >= _CREASE)
    return nodes[row], axes[row, :, column]


def true_to_symmetry(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Unit normals, turned a little so that a round face can slide in itself.

    On facets or voxels they are never quite those of the cylinder that is meant, and would lock it.
    """
    motions = rigid_motions((points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1))
    sizes, ways = np.linalg.eigh(np.tensordot(motions, motions, ((0, 1), (0, 1))))
    motions = motions @ (ways / np.sqrt(sizes.clip(1e-300)))[:, sizes > 1e-9 * sizes[-1]]
    across = np.einsum("pi,pia->pa", normals, motions)
    shares, ways = np.linalg.eigh(across.T @ across)
    if not 0 < np.count_nonzero(slides := shares < _SLIDING**2) < points.shape[1]:
        return normals
    along = motions @ ways[:, slides]
    return unit(normals - (along @ (np.linalg.pinv(along, 1e-3) @ normals[..., None]))[..., 0])
