"""Cells cut into simplices, which fit together across every face."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._geometry.elements import KINDS, Kind, by_count, shape_functions
from ..._geometry.mesh import Mesh
from ..._geometry.topology import identities

# The facet opposite each corner, facing outward.
FACETS = {
    2: np.array([[1, 2], [2, 0], [0, 1]]),
    3: np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]),
}
EDGES = {dim: np.array(KINDS[dim, dim + 1].edges) for dim in (2, 3)}


@dataclass(frozen=True, eq=False)
class Simplices:
    """`corners` (s, d + 1) number the `points`. Each lies in its `parent` cell of the `mesh`, with
    its corners at `places` (s, d + 1, d) in that cell's reference coordinates, in halves."""

    mesh: Mesh
    points: np.ndarray
    corners: np.ndarray
    parent: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh, chosen: np.ndarray, priority: np.ndarray) -> "Simplices":
        """A quad gets a node at its centre. A solid is cut from its corner of first `priority`."""
        cells, parts, count = np.flatnonzero(chosen), [], len(mesh.points)
        for rows, nodes in by_count(mesh.cells[cells]):
            kind = KINDS[mesh.dim, nodes.shape[1]]
            nodes, places = nodes[:, : kind.corners], (2 * kind.places).astype(np.int8)
            if (mesh.dim, kind.corners) == (2, 4):
                nodes = np.column_stack([nodes, count + cells[rows]])
                places = np.vstack([places[:4], np.ones((1, 2), np.int8)])
            own, local = _cut(kind, nodes, priority)
            parts.append((nodes[own[:, None], local], cells[rows[own]], places[local]))
        corners, parent, places = map(np.concatenate, zip(*parts, strict=True))
        used, corners = np.unique(corners, return_inverse=True)
        corners = corners.reshape(len(parent), -1).astype(np.int32)
        unplaced = cls(mesh, np.empty((len(used), mesh.dim)), corners, parent, places)
        points = unplaced.shares @ mesh.points
        turned = np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]) < 0
        corners[turned, :2], places[turned, :2] = corners[turned, 1::-1], places[turned, 1::-1]
        cut = cls(mesh, points, corners, parent, places)
        vars(cut)["shares"] = unplaced.shares
        return cut

    @property
    def dim(self) -> int:
        return self.mesh.dim

    @cached_property
    def shares(self) -> sparse.csr_array:
        """(points, nodes of the mesh), the mesh's shape functions at the points."""
        first = np.empty(len(self.points), int)
        first[self.corners.ravel()] = np.arange(self.corners.size)
        simplex, corner = np.divmod(first, self.dim + 1)
        return self.shares_at(simplex, self.places[simplex, corner] / 2)

    def shares_at(self, simplex: np.ndarray, places: np.ndarray) -> sparse.csr_array:
        entries = []
        for rows, nodes in by_count(self.mesh.cells[self.parent[simplex]]):
            codes = np.rint(4 * places[rows]) @ 5 ** np.arange(self.dim)
            _, first, which = np.unique(codes, return_index=True, return_inverse=True)
            kind = KINDS[self.dim, nodes.shape[1]]
            values = shape_functions(kind, places[rows[first]]).round(12)[which]
            row, column = np.nonzero(values)
            entries.append((values[row, column], rows[row], nodes[row, column]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), (len(simplex), len(self.mesh.points)))

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(s, d + 1), across the facet opposite each corner, or -1."""
        keys = identities(self.corners[:, FACETS[self.dim]].reshape(-1, self.dim))
        order = np.argsort(keys)
        shared = np.flatnonzero(np.diff(keys[order]) == 0)
        table, first, second = np.full(len(keys), -1, np.int32), order[shared], order[shared + 1]
        table[first], table[second] = second // (self.dim + 1), first // (self.dim + 1)
        return table.reshape(self.corners.shape)

    @cached_property
    def stars(self) -> sparse.csr_array:
        """(points, s), one where a simplex has a point."""
        starts = np.arange(0, self.corners.size + 1, self.dim + 1)
        ones = np.ones(self.corners.size, np.float32)
        return sparse.csr_array((ones, self.corners.ravel(), starts)).T.tocsr()

    def facets(self, chosen: np.ndarray) -> np.ndarray:
        """(f, d), facing out of their simplices, for a mask like `neighbours`."""
        simplex, side = np.nonzero(chosen)
        return self.corners[simplex[:, None], FACETS[self.dim][side]]

    def beyond(self, values: np.ndarray, outside: int) -> np.ndarray:
        """(s, d + 1), each neighbour's value."""
        return np.append(values, outside)[self.neighbours]

    def touching(self, points: np.ndarray) -> np.ndarray:
        return points[self.corners].any(axis=1)


def _cut(kind: Kind, nodes: np.ndarray, priority: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each simplex's row of `nodes`, and its corners' columns.

    Every face is a fan from its first corner, so both of its cells cut it alike, and the cell is
    the cone from its own first corner over those fans.
    """
    dim, rows = len(kind.family.squeezed), np.arange(len(nodes))
    if kind.corners == dim + 1:
        return rows, np.tile(np.arange(dim + 1), (len(rows), 1))
    if dim == 2:
        return rows.repeat(4), np.tile([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]], (len(rows), 1))
    rank, found = priority[nodes], []
    for face in map(np.array, kind.facets(whole=False)):
        ring = face[(rank[:, face].argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)]
        for k in range(1, len(face) - 1):
            local = np.column_stack([rank.argmin(axis=1), ring[:, [0, k, k + 1]]])
            proper = np.diff(np.sort(nodes[rows[:, None], local]), axis=1).all(axis=1)
            found.append(np.column_stack([rows, local])[proper])
    table = np.concatenate(found)
    table = table[np.argsort(table[:, 0], kind="stable")]
    return table[:, 0], table[:, 1:]
