"""Places on the mesh, and the regions that act there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers, positive, unknown
from .._geometry.mesh import Group, Mesh, box_of, cells_at, describe, size_of
from .._meshing.surfaces import Plane, Round

PLACES = ("at", "box", "group", "cylinder", "ball")
SHAPES = ("box", "cylinder", "ball")


class Gone(Group):
    """A group of which a cut has left nothing."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Place:
    """One of these. The shapes are closed.

    at:        a point, for the node nearest to it.
    box:       (low, high).
    group:     a name or a number of the mesh.
    cylinder:  {"ends": (a, b), "radius": r}.
    ball:      {"centre": c, "radius": r}; a disc in 2D.
    """

    at: ArrayLike | None = None
    box: ArrayLike | None = None
    group: str | int | None = None
    cylinder: Mapping[str, Any] | None = None
    ball: Mapping[str, Any] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Region(Place):
    """The cells of a place; a shape takes those whose centres it holds. Give one of:

    fill:   "void" or a material's name, which settles them.
    allow:  the names of the only materials from which they are designed.
    """

    fill: str = "void"
    allow: Sequence[str] | None = None


def select(place: Place, mesh: Mesh) -> Group:
    kind = one_of(place, PLACES)
    if kind == "at":
        return Group([_nearest_node(numbers("at", np.array(place.at), (mesh.dim,)), place, mesh)])
    if kind in SHAPES:
        group = Group(np.flatnonzero(_inside(mesh.points, place, mesh)))
    else:
        group = _named_group(place.group, mesh)
    if not group.nodes.size:
        raise InputError(f"{name_of(place)} selects no node: {_extent(mesh)}")
    return group


def cells_of(place: Place, mesh: Mesh) -> np.ndarray:
    """The cells of a group, or those whose centres are in a shape."""
    if one_of(place, PLACES) in SHAPES:
        cells = np.flatnonzero(_inside(mesh.centres, place, mesh))
    else:
        cells = enclosed_cells(select(place, mesh), mesh)
    if not cells.size:
        raise InputError(f"{name_of(place)} selects no cell: {_extent(mesh)}")
    return cells


def enclosed_cells(group: Group, mesh: Mesh) -> np.ndarray:
    """A group's cells: those that it lists; for a set of nodes, those whose nodes it has."""
    if group.cells.size or group.facets.size:
        return group.cells
    return np.flatnonzero(~cells_at(mesh, ~membership(group.nodes, mesh)[:-1]))


def membership(nodes: np.ndarray, mesh: Mesh) -> np.ndarray:
    """A mask of these nodes, with a last true entry for the padding -1."""
    member = np.zeros(len(mesh.points) + 1, bool)
    member[nodes] = member[-1] = True
    return member


def placed(place: Place) -> bool:
    return any(getattr(place, key) is not None for key in PLACES)


def is_gone(place: Place, mesh: Mesh) -> bool:
    return isinstance(place.group, int) and isinstance(mesh.groups.get(place.group), Gone)


def one_of(place: Place, keys: tuple[str, ...]) -> str:
    given = [key for key in keys if getattr(place, key) is not None]
    if len(given) != 1:
        raise InputError(f"give exactly one of {', '.join(keys)}; found {given or 'none'}")
    return given[0]


def name_of(place: Place) -> str:
    key = one_of(place, PLACES)
    return f"{key} = {np.asarray(getattr(place, key)).tolist()!r}"


def _named_group(name: object, mesh: Mesh) -> Group:
    for spell in (str, lambda key: str(key).casefold()):  # Abaqus ignores the case of names
        found = [group for key, group in mesh.groups.items() if spell(key) == spell(name)]
        if len(found) == 1:
            return found[0]
    tail = str(name).casefold()
    meanings = [str(key) for key in mesh.groups if str(key).casefold().endswith(f":{tail}")]
    if meanings := meanings or [str(key) for key in mesh.groups if str(key).casefold() == tail]:
        raise InputError(
            f"group = {name!r} is ambiguous: say which is meant, with group = "
            + " or ".join(f'"{meaning}"' for meaning in meanings)
        )
    if not mesh.groups:
        raise InputError(
            f"group = {name!r} is unknown, for the mesh has no groups: use another kind of place, "
            "or define them in the mesher (Gmsh's format 2.2 loses them under SaveAll)"
        )
    raise unknown("group", name, mesh.groups)


def _nearest_node(point: np.ndarray, place: Place, mesh: Mesh) -> int:
    distance = np.sqrt(sum((x - at) ** 2 for x, at in zip(mesh.points.T, point, strict=True)))
    node = int(np.argmax(distance <= distance.min() + _slack(mesh)))
    around = mesh.cells[np.flatnonzero(mesh.cells == node) // mesh.cells.shape[1]]
    corners = mesh.points[around[around >= 0]]
    # A curved boundary lies a little outside its straight-sided cells.
    margin = 0.1 * np.ptp(corners, axis=0).max()
    if (point < corners.min(0) - margin).any() or (point > corners.max(0) + margin).any():
        raise InputError(
            f"{name_of(place)} is off the part, whose nearest node is at "
            f"{describe(mesh.points[node])}: move the point onto it"
        )
    return node


def bounds_of(place: Place, dim: int) -> list[Plane | Round]:
    """The surfaces of a shape or a point, whose signed distances are all negative within it."""
    if not placed(place) or one_of(place, PLACES) == "group":
        return []
    if place.ball is not None:
        centre, radius = _round_shape("ball", place.ball, "centre", (dim,))
        return [Round(centre, np.zeros(dim), radius)]
    if place.cylinder is not None:
        (start, end), radius = _round_shape("cylinder", place.cylinder, "ends", (2, dim))
        if not (length := np.linalg.norm(end - start)):
            raise InputError(f"{name_of(place)}: give two different ends; a disc is a ball")
        axis = (end - start) / length
        return [Plane(-axis, -axis @ start), Plane(axis, axis @ end), Round(start, axis, radius)]
    if place.at is not None:
        low = high = numbers("at", np.array(place.at), (dim,))
    else:
        low, high = numbers("box", place.box, (2, dim))  # type: ignore[arg-type]
    if (low > high).any():
        raise InputError(f"{name_of(place)}: give the low corner first, then the high one")
    return [*map(Plane, -np.eye(dim), -low), *map(Plane, np.eye(dim), high)]


def _inside(points: np.ndarray, place: Place, mesh: Mesh) -> np.ndarray:
    inside, slack = np.ones(len(points), bool), _slack(mesh)
    for bound in bounds_of(place, mesh.dim):
        inside &= bound(points) <= slack
    return inside


def _round_shape(
    name: str, given: Mapping[str, Any], key: str, shape: tuple[int, ...]
) -> tuple[np.ndarray, float]:
    if not isinstance(given, Mapping) or set(given) != {key, "radius"}:
        raise InputError(f"{name} = {given!r}: give its {key} and its radius, and nothing else")
    return numbers(f"{name}.{key}", given[key], shape), positive(f"{name}.radius", given["radius"])


def _slack(mesh: Mesh) -> float:
    """Coordinates closer than this are equal: mesh files round them."""
    return min(1e-6 * size_of(mesh).max(), 1e-2 * mesh.volumes.min() ** (1 / mesh.cell_dim))


def _extent(mesh: Mesh) -> str:
    low, high = box_of(mesh)
    step = np.median(mesh.volumes) ** (1 / mesh.cell_dim)
    return (
        f"the part spans {describe(low)} to {describe(high)} in cells of about {step:.3g}; "
        "move or widen the place"
    )
