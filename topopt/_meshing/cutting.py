"""Refining a complex, cutting it where a function changes sign, and marking what that leaves."""

from collections.abc import Callable

import numpy as np

from .._geometry.normals import normals_of, unit
from .complex import Complex, Label, among, shared_faces

Function = Callable[[np.ndarray], np.ndarray]
CREASE = np.radians(30)  # a sharper bend is a corner, or an edge of the shape
_MOST_ROUNDS = 40
_SECANT_STEPS = 2


def bisected(mesh: Complex, edges: np.ndarray) -> tuple[Complex, np.ndarray]:
    """Split edges at their middles. The longest go first, which keeps the cells' shape."""
    lengths = mesh.lengths(edges)
    edges = edges[np.argsort(-np.rint(lengths / lengths.max() * 1e9), kind="stable")]
    return mesh.split(edges, mesh.points[edges].mean(axis=1))


def refined(
    mesh: Complex, chosen: np.ndarray, too_long: Callable[[Complex, np.ndarray], np.ndarray]
) -> tuple[Complex, np.ndarray]:
    """Bisect the `chosen` simplices until no edge is `too_long`. Also returns each one's origin."""
    origin = np.arange(len(chosen))
    for _ in range(_MOST_ROUNDS):
        edges = mesh.edges(chosen)
        if not (edges := edges[too_long(mesh, edges)]).size:
            break
        # A much shorter edge may be gone once the longest are split.
        lengths, count = mesh.lengths(edges), len(mesh.points)
        mesh, parent = bisected(mesh, edges[lengths > 0.6 * lengths.max()])
        ends = np.arange(len(mesh.points)) >= count
        ends[edges] = True
        origin, chosen = origin[parent], chosen[parent] & mesh.touching(ends)
    return mesh, origin


def cut(
    mesh: Complex, chosen: np.ndarray, function: Function, snap: float = 0.0, least: float = 0.0
) -> tuple[Complex, np.ndarray, np.ndarray]:
    """Split the `chosen` simplices where a function is zero.

    A node at which it is within `snap` of zero counts as on the surface. A new node is at `least`
    this share of its edge from either end. Returns the complex, the simplex that each one lies in,
    and the sign at each node of the chosen.
    """
    nodes, values = mesh.nodes(chosen), np.zeros(len(mesh.points))
    values[nodes] = function(mesh.points[nodes])
    signs = np.where(values > 0, 1, -1) * (np.abs(values) >= snap)
    edges = mesh.edges(chosen & mesh.touching(signs > 0) & mesh.touching(signs < 0))
    edges = edges[signs[edges].prod(axis=1) < 0]
    edges = edges[np.argsort(-mesh.lengths(edges).astype(np.float32), kind="stable")]
    start, side = mesh.points[edges[:, 0]], np.diff(mesh.points[edges], axis=1)[:, 0]
    bracket, ends, rows = np.tile([0.0, 1.0], (len(edges), 1)), values[edges], np.arange(len(edges))
    for step in range(_SECANT_STEPS + 1):
        share = bracket[:, 0] - ends[:, 0] * np.diff(bracket)[:, 0] / np.diff(ends)[:, 0]
        if step < _SECANT_STEPS and len(edges):
            found = function(start + share[:, None] * side)
            end = 1 * ((found > 0) != (ends[:, 0] > 0))
            bracket[rows, end], ends[rows, end] = share, found
    mesh, parent = mesh.split(edges, start + share.clip(least, 1 - least)[:, None] * side)
    return mesh, parent, np.append(signs, np.zeros(len(edges), int))


def interface(mesh: Complex, chosen: np.ndarray, dim: int) -> np.ndarray:
    """The faces between the `chosen` simplices of a dimension and the others."""
    own = mesh.dims == dim
    rows = np.flatnonzero(own & mesh.touching(mesh.nodes(own & chosen) & mesh.nodes(own & ~chosen)))
    faces, _, owners = shared_faces(mesh.simplices[rows, : dim + 1])
    return faces[chosen[rows[owners[:, 0]]] != chosen[rows[owners[:, 1]]]]


def outward_facets(mesh: Complex, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The marked facets around the `chosen` cells, and their normals, as long as they are large."""
    cells = mesh.corners(mesh.dim, chosen & mesh.touching(mesh.nodes(mesh.dims == mesh.dim - 1)))
    facets, counts, owners = shared_faces(cells)
    outer = (counts == 1) & among(facets, mesh.corners(mesh.dim - 1))
    facets, inner = facets[outer], mesh.points[cells[owners[outer, 0]]].mean(axis=1)
    beside = unit(normals_of(mesh.points, cells[owners[outer, 0]])) if mesh.shell else None
    normals = normals_of(mesh.points, facets, beside)
    away = np.einsum("fi,fi->f", normals, mesh.points[facets[:, 0]] - inner)
    return facets, normals * np.where(away < 0, -1, 1)[:, None]


def scattered(
    points: np.ndarray, simplices: np.ndarray, spacing: float, inner: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Points all over some simplices, or just `inner` ones; and the simplex that each is in."""
    corners, width = points[simplices], simplices.shape[1]
    steps = np.ceil(np.linalg.norm(np.ptp(corners, axis=1), axis=1) / spacing).astype(int).clip(1)
    found, owners = [points[:0]], [steps[:0]]
    for count in np.unique(steps):
        shares = np.argwhere(np.indices([count + 1] * width).sum(axis=0) == count - inner)
        rows = np.flatnonzero(steps == count)
        found.append(
            ((shares + inner / width) / count @ corners[rows]).reshape(-1, points.shape[1])
        )
        owners.append(rows.repeat(len(shares)))
    return np.vstack(found), np.concatenate(owners)


def with_junctions(mesh: Complex, bends: bool = False) -> Complex:
    """Mark the edges at which unlike facets meet, and the points at which edges do.

    `bends` adds the points at which a line of edges turns sharply.
    """
    for dim in range(mesh.dim - 1, 0, -1):
        simplices, tags = mesh.corners(dim), mesh.tags[mesh.dims == dim]
        faces, counts, owners = shared_faces(simplices)
        junction = (counts != 2) | (tags[owners[:, 0]] != tags[owners[:, 1]])
        if bends and dim == 1:
            far = mesh.points[simplices[owners].sum(axis=2) - faces]
            ways = unit(far - mesh.points[faces])
            junction |= np.einsum("pi,pi->p", ways[:, 0], ways[:, 1]) > -np.cos(CREASE)
        mesh = mesh.marked(faces[junction], lambda old: old)
    return mesh


def placed(mesh: Complex, chosen: np.ndarray, place: int) -> Complex:
    return mesh.relabelled(chosen, joining(place))


def on_surface(surface: int) -> Callable[[Label], Label]:
    """A change of label that puts a simplex on this surface, unless it is on one already."""
    return lambda old: old if old.surface >= 0 else old._replace(surface=surface)


def joining(place: int) -> Callable[[Label], Label]:
    return lambda old: old._replace(places=old.places | {place})
