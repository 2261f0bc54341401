"""Loads, and their nodal forces."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers, positive
from .._geometry.integrals import nodal_integrals, nodal_normals
from .._geometry.mesh import Group, Mesh, describe, directors_in, size_of
from .._geometry.normals import normals_beside
from .._geometry.topology import corners_of, identities
from .._materials.tensors import GENERATORS
from .places import Place, cells_of, enclosed_cells, name_of, one_of, placed, select
from .shares import facets_in, is_skin, spread

FIELDS = ("gravity", "spin", "warming")  # these act on the material that is there
_KINDS = ("force", "traction", "pressure", "body", "moment", "nodal", "bearing", *FIELDS)
_DRILLED = 0.02  # the least squared sine of a fold, at which a node turns about any axis
_AIMS, _UNBORNE = 20, 0.02  # corrections of a bearing's direction, and the share that may be left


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
    spin:      {"axis": (a, b), "rate": radians for each unit of time}, likewise.
    warming:   a rise of temperature, or one (n,) for each node, likewise. "solved" is that of the
               problem's heat flow, above its lowest fixed temperature.
    bearing:   a pin's force on a bore: a pressure on the half that it pushes, as the cosine.

    On a shell, a pressure or a traction acts on the place's cells, or with no place on all, and a
    pressure pushes against their normals; either may have a row for each cell, and a pressure a
    value for each corner. Failing cells, they act on its edges. `nodal` may be (n, 6), with
    moments.

    A force or a moment may instead act at the point of the body named `rigid`. Loads of one `case`
    act together.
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
    bearing: ArrayLike | None = None
    spin: Mapping[str, Any] | None = None
    warming: ArrayLike | str | None = None
    rigid: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class PointMass(Place):
    """A `mass`, spread over a place as a force is. It does not count towards the design's.

    At the point of the body named `rigid`, it may have an `inertia` about each axis too.
    """

    mass: float | None = None
    rigid: str | None = None
    inertia: ArrayLike | None = None


def is_field(entry: object) -> bool:
    """Whether it is a load on whatever material is there, which needs none."""
    return any(getattr(entry, key, None) is not None for key in FIELDS)


def nodal_mass(point: PointMass, mesh: Mesh) -> np.ndarray | float:
    """(n,). At second order a face's corners have negative shares, and get none."""
    if point.mass is None:
        raise InputError("give its mass")
    if point.rigid is not None:
        return 0.0
    if point.inertia is not None:
        raise InputError("only a rigid body has an inertia: name one, or remove it")
    shares = spread(point, mesh)[:, 0].clip(0)
    return positive("mass", point.mass) * shares / shares.sum()


def point_inertia(point: PointMass, mesh: Mesh) -> np.ndarray:
    """(3 or 6,), the diagonal of the mass matrix of one at a reference point."""
    turning = np.zeros(len(GENERATORS[mesh.dim]))
    if point.inertia is not None:
        turning += numbers("inertia", point.inertia, () if mesh.dim == 2 else (3,))
    if placed(point) or turning.min() < 0:
        raise InputError("at a rigid body, give no place, and no inertia that is negative")
    mass = positive("mass", point.mass or 0, or_zero=bool(turning.any()))
    return np.append([mass] * mesh.dim, turning)


def point_load(load: Load, point: np.ndarray) -> np.ndarray:
    """(3 or 6,), the force and the moment of one at a reference point."""
    dim, kind = len(point), one_of(load, _KINDS)
    if placed(load) or kind not in ("force", "moment"):
        raise InputError("a rigid body takes a force or a moment, and no other place")
    value = numbers(kind, getattr(load, kind), () if (kind, dim) == ("moment", 2) else (dim,))
    if kind == "moment":
        return np.append(np.zeros(dim), value)
    through = point if load.through is None else numbers("through", load.through, (dim,))
    return np.append(value, GENERATORS[dim] @ (through - point) @ value)


def given_at_nodes(entry: Any, mesh: Mesh) -> np.ndarray:
    """An entry's `nodal` values, checked."""
    shape = mesh.points.shape[: 1 + isinstance(entry, Load)]
    with_moments = mesh.shell and np.shape(entry.nodal) == (len(mesh.points), 6)
    return numbers("nodal", entry.nodal, (len(mesh.points), 6) if with_moments else shape)


def nodal_forces(load: Load, mesh: Mesh, thickness: float) -> np.ndarray:
    """(n, d), consistent with the shape functions; on a shell, (n, 6) if there are moments."""
    kind = one_of(load, _KINDS)
    if load.through is not None and kind != "force":
        raise InputError(f"through does not apply to a {kind}: remove it")
    if kind in FIELDS or load.rigid is not None:
        return np.zeros(mesh.points.shape)
    if kind == "nodal":
        if placed(load):
            raise InputError("nodal forces are given for every node: remove the place")
        if (given := given_at_nodes(load, mesh)).shape[1] > mesh.dim:
            _check_drilling(given[:, 3:], mesh)
        return given
    if kind in ("force", "moment"):
        return _resultant(load, kind, mesh)
    if kind == "bearing":
        return _bearing(load, mesh)
    if kind != "body" and is_on_surface(load, mesh):
        return _on_surface(load, kind, mesh)
    if np.isnan(thickness):
        raise InputError(
            f"this {kind} load needs one thickness, and the shell has several: give a force"
        )
    if kind != "body":
        return thickness * _on_facets(load, kind, mesh)
    value = numbers(kind, load.body, (mesh.dim,))  # type: ignore[arg-type]
    return thickness * nodal_integrals(mesh.points, _cells_under(load, mesh), mesh.cell_dim) * value


def is_on_surface(load: Load, mesh: Mesh) -> bool:
    """Whether a pressure or a traction acts on the cells of a shell, and not on its edges."""
    if not mesh.shell or (load.pressure is None and load.traction is None):
        return False
    group = select(load, mesh)
    return bool(enclosed_cells(group, mesh).size) and (
        bool(group.cells.size) or not is_skin(group, mesh)
    )


def _on_surface(load: Load, kind: str, mesh: Mesh) -> np.ndarray:
    cells, value = _cells_under(load, mesh), numbers(kind, getattr(load, kind))
    corners = corners_of(cells, 2).shape
    shapes = [(), corners[:1], corners] if kind == "pressure" else [(3,), (len(cells), 3)]
    if value.shape not in shapes:
        each = "a number" if kind == "pressure" else "3 numbers"
        raise InputError(f"{kind}: give {each}, for all of the {len(cells)} cells or for each")
    rows = len(cells) if value.shape != shapes[0] else 1
    field = value.reshape(rows, -1, 1 if kind == "pressure" else 3)
    return _integrated(kind, cells, field, mesh, 2)


def _cells_under(load: Load, mesh: Mesh) -> np.ndarray:
    return mesh.cells[cells_of(load, mesh)] if placed(load) else mesh.cells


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
    couples = _bending(missing, shares[:, :1], mesh) if mesh.shell else np.empty((len(arms), 0))
    missing = missing - (couples.sum(axis=0) if mesh.shell else 0)
    twists = np.einsum("aij,nj->ani", generators, shares[:, 1:] - shares[:, :1] * centre)
    inertia = np.einsum("aij,nj,bni->ab", generators, arms, twists)
    amounts = np.linalg.lstsq(inertia, missing, rcond=1e-10)[0]
    size = np.abs(value).max() * (1 if kind == "moment" else size_of(mesh).max())
    if np.abs(inertia @ amounts - missing).max() > 1e-6 * size:
        raise InputError(
            f"{name_of(load)} is a point, or a line along the axis of the moment, and cannot "
            "carry it: widen the place"
        )
    return np.hstack([forces + np.tensordot(amounts, twists, 1), couples])


def _bending(moment: np.ndarray, shares: np.ndarray, mesh: Mesh) -> np.ndarray:
    """(n, 3), as much of a moment as a shell's nodes take: none about a smooth one's normal."""
    couples = shares * (_turning(mesh) @ moment)
    left = moment - couples.sum(axis=0)  # a trace is due to the normals of facets
    return couples + shares * left * (left @ left < _DRILLED * (moment @ moment))


def _turning(mesh: Mesh) -> np.ndarray:
    """(n, 3, 3), projectors on the axes about which a shell resists each node's turn."""
    across, real = np.zeros((len(mesh.points), 3, 3)), mesh.cells >= 0
    normals = directors_in(mesh)[real]
    np.add.at(across, mesh.cells[real], np.eye(3) - normals[:, :, None] * normals[:, None])
    sizes, axes = np.linalg.eigh(across)
    return axes * (sizes > _DRILLED * sizes[:, -1:])[:, None] @ axes.swapaxes(1, 2)


def _check_drilling(moments: np.ndarray, mesh: Mesh) -> None:
    left = np.square(moments - (_turning(mesh) @ moments[..., None])[..., 0]).sum(axis=1)
    if left.sum() > _DRILLED * np.square(moments).sum():
        raise InputError(
            f"a moment acts about the shell's normal at {describe(mesh.points[left.argmax()])}, "
            "which a node cannot carry: give it as forces, or to a rigid body"
        )


def _bearing(load: Load, mesh: Mesh) -> np.ndarray:
    """On an uneven mesh, the cosine's axis is turned until the resultant is the given one."""
    force = numbers("bearing", load.bearing, (mesh.dim,))  # type: ignore[arg-type]
    facets, outer = facets_in(select(load, mesh), mesh)
    aim, size = force, np.linalg.norm(force)
    for _ in range(_AIMS if size else 0):
        forces = -_pressed(mesh, facets[outer], lambda n: (-n @ aim).clip(0))  # noqa: B023
        if (along := forces.sum(axis=0) @ force / size**2) <= 0:
            break
        forces /= along
        if np.linalg.norm(missing := force - forces.sum(axis=0)) < 1e-12 * size:
            break
        aim = aim + missing
    if not size:
        return np.zeros(mesh.points.shape)
    if along <= 0 or np.linalg.norm(missing) > _UNBORNE * size:
        raise InputError(
            f"{name_of(load)} cannot carry this bearing load as a pressure: give the face of a "
            "bore and a force across it, and any force along it as a load of its own"
        )
    shares = np.linalg.norm(forces, axis=1, keepdims=True)
    return forces + missing * shares / shares.sum()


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
        what = "boundary " * (kind == "pressure") + ("edge" if mesh.cell_dim == 2 else "face")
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
    corners = corners_of(facets, mesh.cell_dim - 1)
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


def _integrated(
    kind: str, faces: np.ndarray, field: np.ndarray, mesh: Mesh, dim: int | None = None
) -> np.ndarray:
    """Over facets, or over entities of another `dim`."""
    if kind != "pressure":
        return nodal_integrals(mesh.points, faces, dim or mesh.cell_dim - 1, field)
    return -(nodal_normals(mesh.points, faces, field) if dim else _pressed(mesh, faces, field))


def _pressed(mesh: Mesh, facets: np.ndarray, pressure: Any) -> np.ndarray:
    """As `nodal_normals`, also on the edges of a shell."""
    return nodal_normals(mesh.points, facets, pressure, normals_beside(mesh, facets))
