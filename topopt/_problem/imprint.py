"""The shape as a complex that is cut along the borders of every place, and marked with them."""

from typing import Any

import numpy as np

from .._errors import InputError, within
from .._geometry.mesh import Group, Mesh
from .._geometry.topology import corners_of
from .._meshing.complex import Complex, faces_of, keys_of, measures
from .._meshing.conversion import Conversion
from .._meshing.cutting import (
    cut,
    interface,
    joining,
    on_surface,
    outward_facets,
    placed,
    refined,
    with_junctions,
)
from .._meshing.surfaces import Plane, Round, Surface
from .carriers import carriers, nodal_values
from .loads import FIELDS, Load, is_on_surface
from .places import Place, Region, bounds_of, cells_of, enclosed_cells, name_of, select
from .statement import Statement, place_of

_SNAP = 0.02  # of the size: a node this near to a place's border is on it
_ARC = 0.35  # radians of a round border that an edge may span
_SKIN = 0.9  # the depth, in the size, up to which a place around a face means that face
_FACIAL = ("traction", "pressure", "flux", "bearing")
_STRIP = 0.35  # the width, in the size, below which a part of a face is only slack
_BACKED = 0.6  # the least area of such a place's inner side, over the face's


def imprinted(
    statement: Statement, size: float, of_cells: set[int], chosen: np.ndarray, exact_points: bool
) -> tuple[Complex, list[Surface]]:
    """The `chosen` cells of the shape, and the surfaces that their labels refer to.

    The places in `of_cells` are volumes whatever they hold. With `exact_points`, a node is made
    where a place is `at` a point; otherwise it is the shape's nearest.
    """
    if chosen.all() and size in statement.imprints:
        return statement.imprints[size]
    shape, later = statement.shape, []
    conversion = Conversion(shape, chosen, size)
    mesh = conversion.complex
    for k, (name, entry) in enumerate(statement):
        with within(name):
            if not isinstance(entry, Place):
                continue
            if (values := nodal_values(entry, shape, 1.0)) is not None:
                group = Group(np.flatnonzero(values.any(axis=1)))
            elif entry.group is not None or (entry.at is not None and not exact_points):
                group = select(entry, shape)
            else:
                later += [(k, name, entry)] * bool(bounds_of(entry, shape.dim))
                continue
            if k in of_cells and entry.at is None:
                found = [(shape.cell_dim, cells_of(entry, shape))]
            else:
                found = carriers(group, shape)
            mesh = _with_entities(mesh, conversion.parent, shape, found, k)
    mesh, surfaces = conversion.with_surfaces(mesh)
    done: dict[tuple, int] = {}
    for k, name, entry in later:
        with within(name):
            volume = k in of_cells and entry.at is None
            facial = any(getattr(entry, key, None) is not None for key in _FACIAL)
            facial |= bool(getattr(entry, "normal", False))
            if (same := done.setdefault((repr(place_of(entry)), volume, facial), k)) < k:
                mesh = placed(mesh, mesh.each(lambda label: same in label.places), k)
            else:
                mesh = _with_shape(mesh, surfaces, entry, k, size, volume, facial)
            if chosen.all() and not mesh.each(lambda label: k in label.places).any():  # noqa: B023
                raise InputError(f"{name_of(entry)} is off the part: move or widen the place")
    mesh = with_junctions(mesh, bends=True)
    if exact_points:  # the voxels' serves their part too
        statement.imprints.clear()
        statement.imprints[size] = mesh, surfaces
    return mesh, surfaces


def volume_places(statement: Statement, quantities: list[Any]) -> set[int]:
    """The numbers of the entries that act on cells. `quantities` says so for each gauge."""
    found = {k for k, on in zip(statement.numbers("gauge"), quantities, strict=True) if on}
    for k, (_, entry) in enumerate(statement):
        given = [getattr(entry, key, None) is not None for key in ("body", "source", *FIELDS)]
        given += [isinstance(entry, Load) and is_on_surface(entry, statement.shape)]
        if statement.shape.shell and getattr(entry, "normal", False):
            given += [enclosed_cells(select(entry, statement.shape), statement.shape).size > 0]
        found |= {k} if isinstance(entry, Region) or any(given) else set()
    return found


def _with_entities(
    mesh: Complex, parent: np.ndarray, shape: Mesh, found: list[tuple[int, np.ndarray]], k: int
) -> Complex:
    """`found` has the shape's cells by number, and its lower entities by their nodes."""
    for dim, entities in found:
        if dim == mesh.dim:
            mesh = placed(
                mesh, np.pad(np.isin(parent, entities), (0, len(mesh.tags) - len(parent))), k
            )
            continue
        wanted = faces_of(corners_of(entities, dim) if dim else entities, dim)
        wanted = wanted[wanted.min(axis=1) >= 0]
        near = mesh.corners(mesh.dim, mesh.touching(np.isin(np.arange(len(mesh.points)), wanted)))
        present = np.isin(keys_of(wanted), keys_of(faces_of(near, dim)))
        mesh = mesh.marked(wanted[present], joining(k))
    return mesh


def _with_shape(
    mesh: Complex,
    surfaces: list[Surface],
    entry: Place,
    k: int,
    size: float,
    volume: bool,
    facial: bool,
) -> Complex:
    """The place's cells, unless it is a skin on a face; or else the lower entities it holds."""
    bounds, dim = bounds_of(entry, mesh.points.shape[1]), mesh.dim
    solid, cells, within_solid = _divided(mesh, mesh.is_cell, bounds, size)
    if volume:
        return _bordered(solid, cells, bounds, surfaces, k)
    faced, facets = _on_faces(mesh, bounds, size)
    area = measures(faced.points, faced.corners(dim - 1, facets)).sum()
    depth = measures(solid.points, solid.corners(dim, cells)).sum() / (area or np.inf)
    inner = measures(solid.points, interface(solid, cells, dim)).sum()
    if area and (
        facial
        or not cells.any()
        or (depth < _SKIN * size and inner > _BACKED * area)
        or depth < 2 * _SNAP * size
    ):
        return _bordered(faced, facets, bounds, surfaces, k)
    if cells.any() and not facial:
        return _bordered(solid, cells, bounds, surfaces, k)
    near = solid.corners(dim, solid.touching(within_solid))
    for faces in (faces_of(near, lower) for lower in range(dim - 1, -1, -1)):
        if (held := faces[within_solid[faces].all(axis=1)]).size:
            if entry.at is not None:
                break
            return solid.marked(held, joining(k))
    return _with_nearest_node(solid, entry, k, size) if entry.at is not None else mesh


def _with_nearest_node(mesh: Complex, entry: Place, k: int, size: float) -> Complex:
    """A point on a curved face may lie just beyond the straight edges."""

    def too_long(own: Complex, edges: np.ndarray) -> np.ndarray:
        lengths, middles = own.lengths(edges), own.points[edges].mean(axis=1)
        return (lengths > size / 4) & (np.linalg.norm(middles - entry.at, axis=1) < lengths)

    used = mesh.nodes(mesh.is_cell)
    if np.linalg.norm(mesh.points[used] - entry.at, axis=1).min() > 2 * _SNAP * size:
        mesh = refined(mesh, mesh.is_cell, too_long)[0]
    distance = np.linalg.norm(mesh.points - entry.at, axis=1)
    node = np.where(mesh.nodes(mesh.is_cell), distance, np.inf).argmin()
    return mesh.marked(np.array([[node]]), joining(k)) if distance[node] < size else mesh


def _divided(
    mesh: Complex, chosen: np.ndarray, bounds: list[Plane | Round], size: float
) -> tuple[Complex, np.ndarray, np.ndarray]:
    """With the `chosen` simplices cut where they cross the place's border; those that are within
    it, and the nodes that are."""
    chosen, snap = _near(mesh, chosen, bounds, _SNAP * size), _SNAP * size
    for bound in bounds:
        if isinstance(bound, Round):
            mesh, origin = refined(mesh, chosen, lambda *given: _spans(bound, size, *given))  # noqa: B023
            chosen = chosen[origin]
        mesh, parent, signs = cut(mesh, chosen, bound, snap)
        chosen = chosen[parent] & mesh.touching(signs <= 0)
    inside = mesh.nodes(chosen)
    inside[inside] = np.max([one(mesh.points[inside]) for one in bounds], axis=0) < snap
    return mesh, chosen & ~mesh.touching(~inside), inside


def _near(
    mesh: Complex, chosen: np.ndarray, bounds: list[Plane | Round], slack: float
) -> np.ndarray:
    """Those of the `chosen` simplices, all of one dimension, that may reach into a place."""
    for bound in bounds:
        if isinstance(bound, Plane):
            chosen = chosen & mesh.touching(bound(mesh.points) < slack)
            continue
        chosen = chosen.copy()  # a round border may enter a simplex between its corners
        corners = mesh.points[mesh.simplices[chosen, : mesh.dims[chosen].max(initial=0) + 1]]
        arms = corners - (centres := corners.mean(axis=1))[:, None]
        chosen[chosen] = bound(centres) < slack + np.sqrt(
            np.einsum("ski,ski->sk", arms, arms).max(axis=1)
        )
    return chosen


def _on_faces(
    mesh: Complex, bounds: list[Plane | Round], size: float
) -> tuple[Complex, np.ndarray]:
    """With the boundary cut along the place's border; and its facets within.

    A place is often drawn a little large. The narrow strips that it then takes of the faces beside
    the one that is meant are left out.
    """
    outer = _near(mesh, mesh.dims == mesh.dim - 1, bounds, _SNAP * size)
    boundary = outward_facets(mesh, mesh.touching(mesh.nodes(outer)))[0]
    outer[outer] = np.isin(keys_of(mesh.simplices[outer]), keys_of(boundary))
    faced, facets, _ = _divided(mesh, outer, bounds, size)
    face, corners = faced.each(lambda label: label.surface), faced.corners(mesh.dim - 1, facets)
    areas, strips = measures(faced.points, corners), []
    for one in np.unique(face[facets]):
        rim = measures(
            faced.points, interface(faced.only(face == one), facets[face == one], mesh.dim - 1)
        ).sum()
        strips += [one] * bool(
            areas[face[facets] == one].sum() < min(_STRIP * size * rim, areas.sum() / 4)
        )
    if not 0 < len(strips) < len(np.unique(face[facets])):
        return faced, facets
    return _divided(
        mesh, outer & ~np.isin(mesh.each(lambda label: label.surface), strips), bounds, size
    )[:2]


def _spans(bound: Round, size: float, mesh: Complex, edges: np.ndarray) -> np.ndarray:
    """The edges that might cross a round border, and are too long to follow it."""
    sides = np.diff(mesh.points[edges], axis=1)[:, 0]
    across = np.linalg.norm(sides - np.outer(sides @ bound.axis, bound.axis), axis=1)
    longest = min(_ARC * bound.radius, np.sqrt(8 * _SNAP * size * bound.radius))
    near = np.abs(bound(mesh.points[edges].mean(axis=1))) < 0.6 * across
    return near & (across > max(longest, 0.3 * size))


def _bordered(
    mesh: Complex, chosen: np.ndarray, bounds: list[Plane | Round], surfaces: list[Surface], k: int
) -> Complex:
    """With the `chosen` simplices in the place, and their border on its surfaces."""
    if not chosen.any():
        return mesh
    border = interface(mesh, chosen, int(mesh.dims[chosen][0]))
    mesh = placed(mesh, chosen, k)
    misses = [np.abs(bound(mesh.points))[border].max(axis=1) for bound in bounds]
    for miss, bound in zip(misses, bounds if mesh.shell else (), strict=False):
        flush = np.abs(bound(mesh.points[mesh.nodes(chosen)])).max() < 1e-9 * np.ptp(mesh.points)
        miss += np.inf if flush else 0  # a plane in which the shell lies is no border
    for nearest, bound in enumerate(bounds):
        if (own := border[np.argmin(misses, axis=0) == nearest]).size:
            mesh = mesh.marked(own, on_surface(len(surfaces)))
            surfaces.append(bound)
    return mesh
