"""From any mesh to a complex, with its faces, creases and corners as surfaces to follow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._geometry.elements import KINDS, Kind, by_count, shape_functions
from .._geometry.mesh import Mesh
from .._geometry.normals import unit
from .._geometry.order import with_order
from .._geometry.shells import FOLD
from .complex import Complex, Label, keys_of, measures, padded, shared_faces, shares_along
from .cutting import CREASE, bisected, refined
from .remeshing import qualities
from .surfaces import Faceted, Plane, Surface

_SAG, _BEND = 0.02, 0.03  # the most that an edge leaves the true shape: of the size, of its length
_COPLANAR, _FLAT = 2e-3, 1e-4  # radians between a plane's facets; its unevenness, in the size
_EIGHTHS = [
    [0, 4, 6, 7], [4, 1, 5, 8], [6, 5, 2, 9], [7, 8, 9, 3],
    [6, 8, 4, 5], [6, 8, 5, 9], [6, 8, 9, 7], [6, 8, 7, 4],
]  # fmt: skip
_NARROWEST = 0.4  # of a plane's area over its perimeter, in the size


class Conversion:
    """The `chosen` cells as a `complex`, with straight edges that stay close to a curved mesh.

    The mesh's nodes keep their numbers. Each cell of the complex lies in its `parent`.
    """

    def __init__(self, mesh: Mesh, chosen: np.ndarray, size: float) -> None:
        self._mesh, self._size = with_order(mesh, 2)[0] if mesh.shell else mesh, size
        self._roots, self._parent, self._places = simplices_of(mesh, np.flatnonzero(chosen))
        tags = np.zeros(len(self._roots), np.int32)
        self.complex = Complex(mesh.points, padded(self._roots), tags, (Label(),), mesh.shell)
        self.parent = self._parent

    def with_surfaces(self, marked: Complex) -> tuple[Complex, list[Surface]]:
        """Mark the boundary and the interfaces of `marked`, which is the complex with any
        places."""
        facets, counts, owners = shared_faces(self._roots)
        tags = marked.tags[owners]
        marked = marked.marked(facets[(counts != 2) | (tags[:, 0] != tags[:, 1])], lambda old: old)
        flat, root = marked, np.arange(len(marked.tags))
        if self._mesh.order == 2:
            flat, root = self._refined(marked)
        flat, origin = refined(  # so that the nearest facet is found among the nearest centres
            flat,
            flat.dims == flat.points.shape[1] - 1,
            lambda own, edges: own.lengths(edges) > 6 * self._size,
        )
        self._flat, self._root = flat, root[origin]
        points = self._true(np.arange(len(flat.points))[:, None].repeat(2, axis=1))
        cells = flat.corners(flat.dim)
        least = 0.1 * qualities(flat.points, cells)
        while (folded := cells[qualities(points, cells, flat.points) < least]).size:
            points[folded] = flat.points[folded]
        return self._classified(replace(flat, points=points))

    def _refined(self, marked: Complex) -> tuple[Complex, np.ndarray]:
        root = np.arange(len(marked.tags))
        while True:
            self._flat, self._root = marked, root
            edges = marked.edges(marked.is_cell)
            ends = self._true(np.arange(len(marked.points))[:, None].repeat(2, axis=1))
            sags = np.linalg.norm(self._true(edges) - ends[edges].mean(axis=1), axis=1)
            lengths = marked.lengths(edges)
            bent = sags > np.minimum(_SAG * self._size, _BEND * lengths)
            if not (edges := edges[bent & (lengths > 0.1 * self._size)]).size:
                return marked, root
            marked, parent = bisected(marked, edges)
            root = root[parent]

    def _true(self, edges: np.ndarray) -> np.ndarray:
        """Where the middles of these edges are, once the cells are curved."""
        flat, mesh = self._flat, self._mesh
        middles = flat.points[edges].mean(axis=1)
        if mesh.order == 1:
            return middles
        cells = flat.corners(flat.dim)
        rows = np.arange(len(cells)).repeat(flat.dim + 1)
        stars = sparse.csr_array(
            (np.ones(len(rows), bool), (cells.ravel(), rows)), (len(flat.points), len(cells))
        )
        shared = stars[edges[:, 0]].multiply(stars[edges[:, 1]]).tocsr()
        used = np.flatnonzero(np.diff(shared.indptr))
        root = self._root[flat.is_cell][shared.indices[shared.indptr[used]]]
        corners, places = mesh.points[self._roots[root]], self._places[root]
        sides, arms = corners[:, 1:] - corners[:, :1], middles[used] - corners[:, 0]
        shares = shares_along(sides, arms)[..., None]
        places = places[:, 0] + (shares * (places[:, 1:] - places[:, :1])).sum(axis=1)
        for rows, nodes in by_count(mesh.cells[self._parent[root]]):
            weights = shape_functions(KINDS[mesh.cell_dim, nodes.shape[1]], places[rows])
            arms = mesh.points[nodes] - corners[rows, :1]
            middles[used[rows]] = corners[rows, 0] + np.einsum("pk,pkd->pd", weights, arms)
        return middles

    def _classified(self, mesh: Complex) -> tuple[Complex, list[Surface]]:
        """Facets are joined into faces, as far as a crease or the edge of a plane.

        The cells of a shell count as its facets.
        """
        dim, surfaces = mesh.points.shape[1], list[Surface]()
        facets = mesh.corners(dim - 1)
        ridges, counts, owners = shared_faces(facets)
        angles = _angles(mesh.points, facets, ridges, owners)
        smooth = (counts == 2) & (angles < (FOLD if mesh.shell else CREASE))
        if not mesh.shell:
            plane = self._planes(mesh, facets, ridges, owners, (counts == 2) & (angles < _COPLANAR))
            smooth &= plane[owners[:, 0]] == plane[owners[:, 1]]
        face, surface = _joined(len(facets), owners[smooth]), np.full(len(mesh.tags), -1)
        nodes, curvature = self._second_order(mesh, facets, owners[smooth], angles[smooth])
        for rows in _groups(face):
            fitted = _fitted(nodes[rows], _FLAT * self._size)
            surfaces.append(fitted or Faceted(nodes[rows], curvature[rows]))
        surface[mesh.dims == dim - 1] = face
        mesh = _with_surfaces(mesh, surface)
        if dim == 2:
            return _with_corners(mesh, ridges[~smooth]), surfaces

        creases = ridges[~smooth]
        ends, counts, owners = shared_faces(creases)
        angles = _angles(mesh.points, creases, ends, owners)
        smooth = (counts == 2) & (angles < CREASE)
        curve = _joined(len(creases), owners[smooth])
        nodes, curvature = self._second_order(mesh, creases, owners[smooth], angles[smooth])
        mesh = mesh.marked(creases, lambda old: old)
        listed, surface = np.flatnonzero(mesh.dims == 1), np.full(len(mesh.tags), -1)
        keys, order = keys_of(mesh.simplices[listed]), np.argsort(keys_of(mesh.simplices[listed]))
        surface[listed[order[np.searchsorted(keys[order], keys_of(creases))]]] = (
            len(surfaces) + curve
        )
        surfaces += [Faceted(nodes[rows], curvature[rows]) for rows in _groups(curve)]
        return _with_corners(_with_surfaces(mesh, surface), ends[~smooth]), surfaces

    def _planes(
        self,
        mesh: Complex,
        facets: np.ndarray,
        ridges: np.ndarray,
        owners: np.ndarray,
        flat: np.ndarray,
    ) -> np.ndarray:
        """Each facet's plane, or -1. A narrow one is taken for a facet of a curved face."""
        plane = _joined(len(facets), owners[flat])
        areas = np.bincount(plane, measures(mesh.points, facets))
        rims = measures(mesh.points, ridges[~flat]).repeat(2)
        perimeters = np.bincount(plane[owners[~flat]].ravel(), rims, len(areas))
        wide = areas > _NARROWEST * (5 - mesh.dim) / 2 * self._size * perimeters
        return np.where((wide & (np.bincount(plane) > mesh.dim - 1))[plane], plane, -1)

    def _second_order(
        self, mesh: Complex, simplices: np.ndarray, pairs: np.ndarray, angles: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Their nodes; and their curvature, from the `angles` between `pairs` of neighbours."""
        dim = simplices.shape[1] - 1
        edges = simplices[:, KINDS[dim, dim + 1].edges]
        middles = self._true(edges.reshape(-1, 2)).reshape(len(edges), -1, mesh.points.shape[1])
        corners = mesh.points[simplices]
        if self._mesh.order == 2:
            sags = np.linalg.norm(middles - mesh.points[edges].mean(axis=2), axis=2)
            lengths = mesh.lengths(edges.reshape(-1, 2)).reshape(sags.shape)
            curvature = (8 * sags / lengths**2).max(axis=1)
        else:  # a kink counts as a bend, spread over the size
            curvature = np.zeros(len(simplices))
            steps = np.linalg.norm(np.diff(corners.mean(axis=1)[pairs], axis=1)[:, 0], axis=1)
            np.maximum.at(
                curvature, pairs, (angles / np.maximum(1.5 * steps, 0.5 * self._size))[:, None]
            )
        return np.concatenate([corners, middles], axis=1), curvature


def simplices_of(mesh: Mesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their corners, the cell that each lies in, and its corners' coordinates in that cell."""
    parts = []
    for rows, nodes in by_count(mesh.cells[cells]):
        kind = KINDS[mesh.cell_dim, nodes.shape[1]]
        own, local = _fans(kind, nodes[:, : kind.corners])
        parts.append(
            (nodes[own[:, None], local], cells[rows[own]], kind.places.astype(np.int8)[local])
        )
    corners, parent, places = map(np.concatenate, zip(*parts, strict=True))
    if mesh.shell:  # its normals are those of the reference cells
        turned = np.linalg.det(places[:, 1:] - places[:, :1]) < 0
    else:
        turned = qualities(mesh.points, corners) < 0
    corners[turned, :2], places[turned, :2] = corners[turned, 1::-1], places[turned, 1::-1]
    return corners, parent, places


def flat_simplices(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Corners, and the cell of each. Curved triangles and tetrahedra are cut through all nodes."""
    if mesh.cell_dim == 2:
        return mesh.surface()
    cells = np.arange(len(mesh.cells))
    if mesh.cells.shape[1] == 10:
        return mesh.cells[:, _EIGHTHS].reshape(-1, 4), cells.repeat(len(_EIGHTHS))
    return simplices_of(mesh, cells)[:2]


def _fans(kind: Kind, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each simplex's row of `nodes`, and its corners' columns.

    Every face is a fan from its lowest node, so both of its cells cut it alike, and the cell is
    the cone from its own lowest node over those fans.
    """
    dim, rows, found = len(kind.family.squeezed), np.arange(len(nodes)), []
    if kind.corners == dim + 1:
        return rows, np.tile(np.arange(dim + 1), (len(rows), 1))
    for face in map(np.array, kind.facets(whole=False)):
        ring = face[(nodes[:, face].argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)]
        for k in range(1, len(face) + 2 - dim):
            local = np.column_stack([nodes.argmin(axis=1), ring[:, [0, k, k + 1][:dim]]])
            proper = np.diff(np.sort(nodes[rows[:, None], local]), axis=1).all(axis=1)
            found.append(np.column_stack([rows, local])[proper])
    table = np.concatenate(found)
    table = table[np.argsort(table[:, 0], kind="stable")]
    return table[:, 0], table[:, 1:]


def _angles(
    points: np.ndarray, simplices: np.ndarray, joints: np.ndarray, owners: np.ndarray
) -> np.ndarray:
    """By how much two edges or two triangles bend at each of their `joints`."""
    arms = (
        points[simplices[owners].sum(axis=2) - joints.sum(axis=1)[:, None]] - points[joints[:, :1]]
    )
    if joints.shape[1] == 2:
        hinge = unit(points[joints[:, 1:]] - points[joints[:, :1]])
        arms -= hinge * (arms * hinge).sum(axis=2, keepdims=True)
    return 2 * np.arcsin((np.linalg.norm(unit(arms).sum(axis=1), axis=1) / 2).clip(0, 1))


def _joined(count: int, pairs: np.ndarray) -> np.ndarray:
    links = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    return connected_components(links, directed=False)[1]


def _groups(numbers: np.ndarray) -> Sequence[np.ndarray]:
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []


def _fitted(corners: np.ndarray, tolerance: float) -> Plane | None:
    points = corners.reshape(-1, corners.shape[2])
    arms = points - (centre := points.mean(axis=0))
    normal = np.linalg.eigh(arms.T @ arms)[1][:, 0]
    return Plane(normal, centre @ normal, 2) if np.abs(arms @ normal).max() < tolerance else None


def _with_surfaces(mesh: Complex, surface: np.ndarray) -> Complex:
    """With a `surface` for each simplex, where that is not -1."""
    rows, tags = np.flatnonzero(surface >= 0), mesh.tags.copy()
    pairs, which = np.unique([tags[rows], surface[rows]], axis=1, return_inverse=True)
    tags[rows] = len(mesh.labels) + which.ravel()
    labels = [mesh.labels[tag]._replace(surface=int(own)) for tag, own in pairs.T]
    return replace(mesh, tags=tags, labels=(*mesh.labels, *labels))


def _with_corners(mesh: Complex, corners: np.ndarray) -> Complex:
    return mesh.marked(corners, lambda old: old._replace(surface=0))
