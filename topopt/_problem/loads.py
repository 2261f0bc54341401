"""Loads, and their nodal forces."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers, positive
from .._geometry.integrals import nodal_integrals, nodal_normals
from .._geometry.mesh import Group, Mesh, cells_at, size_of
from .._geometry.topology import corners_of, edges_of, facets_of, identities
from .._materials.tensors import GENERATORS
from .places import (
    PLACES,
    SHAPES,
    Place,
    cells_of,
    enclosed_cells,
    membership,
    name_of,
    one_of,
    placed,
    select,
)

_KINDS = ("force", "traction", "pressure", "body", "moment", "nodal", "gravity")
_MOSTLY = 0.9


@dataclass(frozen=True, kw_only=True, eq=False)
class Load(Place):
    """Acts on a place (`at`, `box`, `group`, `cylinder` or `ball`). Give one of:

    force:     the total, spread evenly over the place's cells; failing those, over its faces
               or edges; failing those, over its nodes. It acts `through` a point, if one is given.
    moment:    a vector, or a number in 2D, about the place's centre and with no net force.
    traction:  force per area, on the place's edges (2D) or faces (3D).
    pressure:  the same along the inward normal of the boundary. For a group that lists its
               facets, either may have a row for each, and a pressure a value for each corner.
    body:      force per volume, on the place's cells, solid or not; with no place, on all.
    nodal:     (n, d), a force for each node of the mesh, with no place.
    gravity:   an acceleration, of the material that is there and of point masses; with a place,
               only in its cells.

    Loads of one `case` act together.
    """

    force: ArrayLike | None = None
    traction: ArrayLike | None = None
    pressure: ArrayLike | None = None
    body: ArrayLike | None = None
    case: str | int = "default"
    moment: ArrayLike | None = None
    through: ArrayLike | None = None
    nodal: ArrayLike | None = None
    gravity: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class PointMass(Place):
    """A `mass`, spread over a place as a force is. It does not count towards the design's."""

    mass: float | None = None


def acceleration(load: Load, mesh: Mesh) -> np.ndarray:
    """(1 or e, d)."""
    if load.gravity is None:
        return np.zeros((1, mesh.dim))
    value = numbers("gravity", load.gravity, (mesh.dim,))
    if not placed(load):
        return value[None]
    return np.isin(np.arange(len(mesh.cells)), cells_of(load, mesh))[:, None] * value


def nodal_mass(point: PointMass, mesh: Mesh) -> np.ndarray:
    """(n,). At second order a face's corners have negative shares, and get none."""
    if point.mass is None:
        raise InputError("give its mass")
    shares = spread(point, mesh)[:, 0].clip(0)
    return positive("mass", point.mass) * shares / shares.sum()


def nodal_forces(load: Load, mesh: Mesh, thickness: float) -> np.ndarray:
    """(n, d), consistent with the shape functions."""
    kind = one_of(load, _KINDS)
    if load.through is not None and kind != "force":
        raise InputError(f"through does not apply to a {kind}: remove it")
    if kind == "gravity":
        return np.zeros(mesh.points.shape)
    if kind == "nodal":
        if placed(load):
            raise InputError("nodal forces are given for every node: remove the place")
        return numbers(kind, load.nodal, mesh.points.shape)  # type: ignore[arg-type]
    if kind == "body":
        value = numbers(kind, load.body, (mesh.dim,))  # type: ignore[arg-type]
        cells = mesh.cells[cells_of(load, mesh)] if placed(load) else mesh.cells
        return thickness * nodal_integrals(mesh.points, cells, mesh.dim) * value
    if kind in ("force", "moment"):
        return _resultant(load, kind, mesh)
    return thickness * _on_facets(load, kind, mesh)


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
    for dim in range(mesh.dim - skin, 0, -1):
        if dim == mesh.dim:
            entities, listed = mesh.cells[enclosed_cells(group, mesh)], group.cells.size > 0
            entities = entities if member[entities].all() else entities[:0]
        elif dim == mesh.dim - 1:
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
        identities(corners_of(facets[outer], mesh.dim - 1)),
        identities(facets_of(cells, mesh.dim)[0]) if cells.size else [],
    )
    on_face = len(np.unique(facets[outer])) > len(group.nodes) / 2
    return bool(on_face and backed.mean() < _MOSTLY)


def _resultant(load: Load, kind: str, mesh: Mesh) -> np.ndarray:
    """An even traction for the force, and one that grows with the arm for the moment."""
    dim, turning = mesh.dim, kind == "moment" or load.through is not None
    value = numbers(kind, getattr(load, kind), () if (kind, dim) == ("moment", 2) else (dim,))
    shares = spread(load, mesh, with_arms=turning)
    if not turning:
        return shares * value
    centre = shares[:, 1:].sum(axis=0)
    arms, generators = mesh.points - centre, GENERATORS[dim]
    if kind == "moment":
        forces, moment = 0 * arms, value.ravel()
    else:
        forces = shares[:, :1] * value
        through = numbers("through", load.through, (dim,))  # type: ignore[arg-type]
        moment = generators @ (through - centre) @ value
    missing = moment - np.einsum("aij,nj,ni->a", generators, arms, forces)
    twists = np.einsum("aij,nj->ani", generators, shares[:, 1:] - shares[:, :1] * centre)
    inertia = np.einsum("aij,nj,bni->ab", generators, arms, twists)
    amounts = np.linalg.lstsq(inertia, missing, rcond=1e-10)[0]
    size = np.abs(value).max() * (1 if kind == "moment" else size_of(mesh).max())
    if np.abs(inertia @ amounts - missing).max() > 1e-6 * size:
        raise InputError(
            f"{name_of(load)} is a point, or a line along the axis of the moment, and cannot "
            "carry it: widen the place"
        )
    return forces + np.tensordot(amounts, twists, 1)


def _on_facets(load: Load, kind: str, mesh: Mesh) -> np.ndarray:
    group = select(load, mesh)
    facets, outer = facets_in(group, mesh)
    if kind == "pressure" or (outer.any() and not group.facets.size):
        facets = facets[outer]
    one = () if kind == "pressure" else (mesh.dim,)
    value = numbers(kind, getattr(load, kind), None if group.facets.size else one)
    if value.shape != one:  # a row for each listed facet
        return _on_listed_facets(value, kind, group, mesh)
    if not facets.size:
        what = "boundary " * (kind == "pressure") + ("edge" if mesh.dim == 2 else "face")
        raise InputError(
            f"{name_of(load)} holds no whole {what} for a {kind}: widen it, or use force"
        )
    return _integrated(kind, facets, value.reshape(1, 1, -1), mesh)


def _on_listed_facets(value: np.ndarray, kind: str, group: Group, mesh: Mesh) -> np.ndarray:
    count = len(group.facets)
    shapes = [(count,), group.facets.shape] if kind == "pressure" else [(count, mesh.dim)]
    if value.shape not in shapes:
        each = "a number" if kind == "pressure" else f"{mesh.dim} numbers"
        raise InputError(f"{kind}: give {each}, for all of the group's {count} facets or for each")
    facets, outer = facets_in(group, mesh)
    corners = corners_of(facets, mesh.dim - 1)
    keys, wanted = identities(corners), identities(group.facets)
    if not np.isin(wanted, keys[outer] if kind == "pressure" else keys).all():
        raise InputError(
            f"a {kind} acts on a facet that is not on the boundary of the mesh: remove it there"
        )
    rows = np.searchsorted(keys, wanted)
    if kind == "pressure" and value.ndim == 2:
        places = (corners[rows, :, None] == group.facets[:, None]).argmax(axis=2)
        return _integrated(
            kind, facets[rows], np.take_along_axis(value, places, 1)[..., None], mesh
        )
    return _integrated(kind, facets[rows], value.reshape(count, 1, -1), mesh)


def _integrated(kind: str, facets: np.ndarray, field: np.ndarray, mesh: Mesh) -> np.ndarray:
    if kind == "pressure":
        return -nodal_normals(mesh.points, facets, field)
    return nodal_integrals(mesh.points, facets, mesh.dim - 1, field)


def facets_in(group: Group, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The whole facets that a group lists, or else encloses, in the order of their identities.

    They face outward where they are on the boundary, which the second array marks.
    """
    member = membership(group.facets if group.facets.size else group.nodes, mesh)
    near = _touching(member, mesh)
    facets = facets_of(near, mesh.dim, whole=True)[0]
    keys = identities(facets_of(near, mesh.dim)[0])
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
