"""The entities that a place holds, and the nodal shares of a total that is spread over them."""

import numpy as np

from .._geometry.integrals import nodal_integrals
from .._geometry.mesh import Group, Mesh, cells_at
from .._geometry.topology import corners_of, edges_of, facets_of, identities
from .places import PLACES, SHAPES, Place, enclosed_cells, membership, one_of, select

_MOSTLY = 0.9


def spread(place: Place, mesh: Mesh, with_arms: bool = False) -> np.ndarray:
    """(n, 1) nodal shares of a force that add up to 1; `with_arms`, then their first moments.

    They are over the entities of the highest dimension that the place holds. A shape holds
    whatever lies within it. A group's entities must leave out none of its nodes: a set of
    boundary nodes does not mean the one triangle that it happens to enclose. Nor does a shape
    around a face mean the few cells behind it that it happens to hold.
    """
    group, partial = select(place, mesh), one_of(place, PLACES) in SHAPES
    member = membership(group.nodes, mesh)
    skin = partial and is_skin(group, mesh)
    for dim in range(mesh.cell_dim - skin, 0, -1):
        if dim == mesh.cell_dim:
            entities, listed = mesh.cells[enclosed_cells(group, mesh)], group.cells.size > 0
            entities = entities if member[entities].all() else entities[:0]
        elif dim == mesh.cell_dim - 1:
            listed = group.facets.size > 0 and _own_facets(group, mesh)
            entities, outer = facets_in(group if listed else Group(group.nodes), mesh)
            if skin or (not (partial or listed) and np.isin(group.nodes, entities[outer]).all()):
                entities = entities[outer]
        else:
            edges = edges_of(_touching(member, mesh), 3)[0]
            edges, listed = edges[member[edges].all(axis=1)], False
            entities = edges[np.unique(identities(edges[:, :2]), return_index=True)[1]]
        if entities.size and (partial or listed or np.isin(group.nodes, entities).all()):
            field = _with_ones(mesh.points[corners_of(entities, dim)]) if with_arms else None
            shares = nodal_integrals(mesh.points, entities, dim, field)
            break
    else:
        shares = member[:-1, None] * (_with_ones(mesh.points) if with_arms else 1.0)
    return shares / shares[:, 0].sum()


def is_skin(group: Group, mesh: Mesh) -> bool:
    """Whether the nodes are those of a face: most of its facets have no whole cell behind them."""
    cells = mesh.cells[enclosed_cells(group, mesh)]
    if len(np.unique(cells)) > _MOSTLY * len(group.nodes):
        return False
    facets, outer = facets_in(Group(group.nodes), mesh)
    backed = np.isin(
        identities(corners_of(facets[outer], mesh.cell_dim - 1)),
        identities(facets_of(cells, mesh.cell_dim)[0]) if cells.size else [],
    )
    on_face = len(np.unique(facets[outer])) > len(group.nodes) / 2
    return bool(on_face and backed.mean() < _MOSTLY)


def facets_in(group: Group, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The whole facets that a group lists, or else encloses, in the order of their identities.

    They face outward where they are on the boundary, which the second array marks.
    """
    member = membership(group.facets if group.facets.size else group.nodes, mesh)
    near = _touching(member, mesh)
    facets = facets_of(near, mesh.cell_dim, whole=True)[0]
    keys = identities(facets_of(near, mesh.cell_dim)[0])
    chosen = np.isin(keys, identities(group.facets)) if group.facets.size else member[facets].all(1)
    chosen &= keys != 0
    _, first, count = np.unique(keys[chosen], return_index=True, return_counts=True)
    return facets[chosen][first], count == 1


def _own_facets(group: Group, mesh: Mesh) -> bool:
    """Whether the listed facets lie on the group's nodes. A deck may give two things one name."""
    return bool(membership(group.nodes, mesh)[group.facets].all())


def _touching(member: np.ndarray, mesh: Mesh) -> np.ndarray:
    """The cells that have any of these nodes."""
    return mesh.cells[cells_at(mesh, member[:-1])]


def _with_ones(points: np.ndarray) -> np.ndarray:
    return np.insert(points, 0, 1, axis=-1)
