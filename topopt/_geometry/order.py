"""Raising a mesh to second order, and lowering it."""

import numpy as np
from scipy import sparse

from .._errors import unknown
from .elements import KINDS, by_count, shape_functions
from .mesh import Group, Mesh, directors_in
from .topology import corners_of, edges_of


def with_order(mesh: Mesh, order: int | None) -> tuple[Mesh, sparse.csr_array | None]:
    """The same cells at this order, and the matrix that carries nodal forces over to them."""
    if order not in (None, 1, 2) or isinstance(order, bool):
        raise unknown("order", order, (1, 2))
    if order in (None, mesh.order):
        return mesh, None
    return _lowered(mesh) if order == 1 else _raised(mesh)


def corner_shares(mesh: Mesh) -> tuple[np.ndarray, sparse.csr_array]:
    """The corners, and (corners, n) the first-order shape functions at every node."""
    seen, entries = np.zeros(len(mesh.points), bool), []
    for _, nodes in by_count(mesh.cells):
        kind = KINDS[mesh.cell_dim, nodes.shape[1]]
        for column, shares in zip(
            nodes.T, shape_functions(KINDS[mesh.cell_dim, kind.corners], kind.places), strict=True
        ):
            own, rows = np.unique(column, return_index=True)
            own, rows = own[~seen[own]], rows[~seen[own]]
            seen[own] = True
            entries += [
                (nodes[rows, k], own, np.full(len(own), shares[k]))
                for k in np.flatnonzero(shares > 1e-9)
            ]
    to, source, share = map(np.concatenate, zip(*entries, strict=True))
    kept, to = np.unique(to, return_inverse=True)
    return kept, sparse.csr_array((share, (to, source)), (len(kept), len(mesh.points)))


def _lowered(mesh: Mesh) -> tuple[Mesh, sparse.csr_array]:
    """A force between corners goes to them."""
    corners = corners_of(mesh.cells, mesh.cell_dim)
    return Mesh(mesh.points, corners, mesh.groups, mesh.shell), corner_shares(mesh)[1]


def _raised(mesh: Mesh) -> tuple[Mesh, sparse.csr_array]:
    """Edges stay straight, unless they follow a shell. A force stays at its corner."""
    count, (edges, _) = len(mesh.points), edges_of(mesh.cells, mesh.cell_dim)
    keys, first, which = np.unique(_keys(edges, count), return_index=True, return_inverse=True)
    ends = edges[first]
    middles = np.where(edges[:, 0] == edges[:, 1], edges[:, 0], count + which)  # collapsed
    cells, done = np.full((len(mesh.cells), 20), -1), 0
    for rows, nodes in by_count(mesh.cells):
        added = len(KINDS[mesh.cell_dim, nodes.shape[1]].edges)
        own = middles[done : done + added * len(rows)].reshape(added, -1).T
        cells[rows, : nodes.shape[1] + added], done = np.hstack([nodes, own]), done + own.size

    outer = mesh.boundary()[0]
    outer_nodes, outer_edges = np.unique(outer), _keys(edges_of(outer, mesh.cell_dim - 1)[0], count)

    def completed(group: Group) -> Group:
        """With the middles of the edges that it lists, or else of those between its nodes."""
        within = np.isin(ends, group.nodes).all(axis=1)
        listed = [edges_of(mesh.cells[group.cells], mesh.cell_dim)[0]]
        listed.append(edges_of(group.facets, mesh.cell_dim - 1)[0])
        spanned = np.concatenate(listed)
        if np.array_equal(np.unique(spanned), group.nodes):
            within &= np.isin(keys, _keys(spanned, count))
        elif np.isin(group.nodes, outer_nodes).all():  # not the chords between two faces
            within &= np.isin(keys, outer_edges)
        return Group([*group.nodes, *count + np.flatnonzero(within)], group.facets, group.cells)

    points = np.vstack([mesh.points, mesh.points[ends].mean(axis=1)])
    if mesh.shell:
        points += _bulges(mesh, cells, len(points))
    groups = {name: completed(group) for name, group in mesh.groups.items()}
    raised = Mesh(points, cells, groups, mesh.shell)
    return raised, sparse.eye_array(len(raised.points), count, format="csr")


def _bulges(mesh: Mesh, raised: np.ndarray, count: int) -> np.ndarray:
    """(count, 3), how far each edge's middle lies off it, on a parabola across its normals."""
    total, shares, directors = np.zeros((count, 3)), np.zeros((count, 1)), directors_in(mesh)
    for rows, nodes in by_count(mesh.cells):
        edges = KINDS[2, nodes.shape[1]].edges
        ends, normals = mesh.points[nodes][:, edges], directors[rows][:, edges]
        sides, middles = ends[:, :, 1] - ends[:, :, 0], raised[rows, len(edges) : 2 * len(edges)]
        rises = np.einsum("eki,eki->ek", normals[:, :, 1] - normals[:, :, 0], sides) / 8
        np.add.at(total, middles, rises[..., None] * normals.mean(axis=2))
        np.add.at(shares, middles, 1)
    return total / shares.clip(1)


def _keys(edges: np.ndarray, count: int) -> np.ndarray:
    return np.sort(edges, axis=1).astype(np.int64) @ (count, 1)
