"""The entities that a set of nodes stands for, and nodal values carried over to another mesh."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._geometry.integrals import nodal_integrals
from .._geometry.mesh import Group, Mesh, cells_at
from .._geometry.order import corner_shares
from .._geometry.relations import rigid_motions
from .._geometry.topology import corners_of, edges_of, identities
from .loads import Load, given_at_nodes, nodal_forces
from .places import enclosed_cells, membership
from .shares import facets_in, is_skin


def carriers(group: Group, mesh: Mesh) -> list[tuple[int, np.ndarray]]:
    """What a place holds: cells by number, then whatever facets, edges and nodes those leave."""
    member, cells = membership(group.nodes, mesh), enclosed_cells(group, mesh)
    if not group.cells.size and is_skin(group, mesh):
        cells = cells[:0]
    left, found = member.copy(), [(mesh.cell_dim, cells)]
    left[mesh.cells[cells]] = left[-1] = False
    facets, outer = facets_in(group, mesh)
    lower = [] if group.facets.size else [(mesh.cell_dim - 1, facets[outer])]
    lower.append((mesh.cell_dim - 1, facets))
    if mesh.cell_dim == 3:
        edges = edges_of(mesh.cells[left[mesh.cells].any(axis=1)], 3)[0]
        edges = edges[member[edges].all(axis=1)]
        lower.append((1, edges[np.unique(identities(edges[:, :2]), return_index=True)[1]]))
    for dim, entities in [*lower, (0, group.nodes[:, None])]:
        found.append((dim, entities := entities[left[entities].any(axis=1)]))
        left[entities] = False
    return [(dim, entities) for dim, entities in found if entities.size]


def nodal_values(entry: Any, mesh: Mesh, thickness: float) -> np.ndarray | None:
    """(n, c), for what is given node by node, or facet by facet, and stands for a density."""
    if getattr(entry, "nodal", None) is not None:
        values = given_at_nodes(entry, mesh).reshape(len(mesh.points), -1)
    elif isinstance(entry, Load) and (
        np.asarray(entry.pressure).ndim or np.asarray(entry.traction).ndim > 1
    ):
        values = nodal_forces(entry, mesh, thickness)
    else:
        return None
    return with_loaded_corners(values, mesh)


def with_loaded_corners(values: np.ndarray, mesh: Mesh) -> np.ndarray:
    """At second order a loaded face has corners without a force: they get a trace of one."""
    values = values * (np.abs(values) > 1e-12 * np.abs(values).max())
    if mesh.order == 2:
        corners, shares = corner_shares(mesh)
        values[corners] += 1e-200 * (shares @ values.any(axis=1) > 0)[:, None]
    return values


def loaded_nodes(forces: np.ndarray, mesh: Mesh) -> np.ndarray:
    """(n,), those that `forces` (cases, n, d) act on, with the corners of loaded faces."""
    return with_loaded_corners(1.0 * np.any(forces, (0, 2))[:, None], mesh)[:, 0] != 0


def loaded_throughout(forces: np.ndarray, mesh: Mesh) -> np.ndarray:
    """(e,), the cells that are loaded at every node."""
    return ~cells_at(mesh, ~loaded_nodes(forces, mesh))


def densities(values: np.ndarray, mesh: Mesh) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The `carriers` of nodal values, with the density (n, c) at their corners that those mean."""
    found, lumped = carriers(Group(np.flatnonzero(values.any(axis=1))), mesh), values.copy()
    if mesh.order == 2:
        corners, shares = corner_shares(mesh)
        middles = np.concatenate([np.empty(0, int), *(own[:, 0] for dim, own in found if not dim)])
        lumped[middles] = 0
        lumped[corners] = shares @ lumped
        lumped[middles] += values[middles]
    for dim, entities in found:
        own, density = _corners(entities, dim, mesh), np.zeros_like(values)
        nodes = np.unique(own[own >= 0])
        density[nodes] = lumped[nodes] / (
            nodal_integrals(mesh.points, own, dim)[nodes] if dim else 1
        )
        lumped[nodes] = 0
        yield dim, entities, density


def _corners(entities: np.ndarray, dim: int, mesh: Mesh) -> np.ndarray:
    return (
        corners_of(mesh.cells[entities] if dim == mesh.cell_dim else entities, dim)
        if dim
        else entities
    )


def carried(
    values: np.ndarray, old: Mesh, new: Mesh, entities: dict[int, np.ndarray]
) -> np.ndarray:
    """Carry nodal values to another mesh, on which the same place has these `entities`.

    Values that fill cells, faces or edges become the density that they stood for.
    """
    from scipy.spatial import KDTree  # slow to import

    total = np.zeros((len(new.points), values.shape[1]))
    for dim, own, density in (one for one in densities(values, old) if one[0] in entities):
        nodes = np.setdiff1d(_corners(own, dim, old), -1)
        if dim:
            nearest = KDTree(old.points[nodes]).query(new.points[entities[dim][:, : dim + 1]])[1]
            total += nodal_integrals(new.points, entities[dim], dim, density[nodes][nearest])
        else:
            points = entities[0][:, 0]
            nearest = KDTree(new.points[points]).query(old.points[nodes])[1]
            np.add.at(total, points[nearest], density[nodes])
    return balanced(total, new.points, values, old.points)


def balanced(
    values: np.ndarray, points: np.ndarray, like: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """Change values as little as gives them the total, and the moment, of the values `like`."""
    if values.shape[1] == 6:  # a shell's moments follow their density alone
        return np.hstack([balanced(values[:, :3], points, like[:, :3], at), values[:, 3:]])
    own, given = np.flatnonzero(values.any(axis=1)), np.flatnonzero(like.any(axis=1))
    if not own.size or values.shape[1] == 1:
        return values * like.sum() / (values.sum() or 1)
    weights = np.linalg.norm(values[own], axis=1)
    centre, scale = np.average(points[own], 0, weights), np.ptp(points[own], axis=0).max() or 1
    new, old = (rigid_motions((x - centre) / scale) for x in (points[own], at[given]))
    missing = np.tensordot(like[given], old, 2) - np.tensordot(values[own], new, 2)
    gram = np.einsum("n,nia,nib->ab", weights, new, new)
    values = values.copy()
    values[own] += weights[:, None] * (new @ np.linalg.lstsq(gram, missing, rcond=1e-8)[0])
    return values
