"""Whether a question makes sense for the problem that it is asked of."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._errors import InputError, unknown
from .._geometry.mesh import cells_at, nodes_of
from .._materials.material import Material, in_dimension
from .._materials.tensors import PLANES
from .conditions import Conditions
from .question import Response


def check_materials(materials: Sequence[Material], elastic: bool, thermal: bool) -> None:
    for one in materials:
        if elastic and not one.elastic:
            raise InputError(f"material {one.name!r} has no stiffness to carry loads: give it one")
        if thermal and one.conductivity is None:
            raise InputError(f"material {one.name!r} has no conductivity: give it one")


def thermal_remarks(materials: Sequence[Material], conditions: Conditions) -> Iterator[str]:
    """Warming needs a material that expands."""
    if conditions.warmings and (names := [one.name for one in materials if one.expansion is None]):
        if len(names) == len(materials):
            raise InputError("warming strains nothing: give the materials their expansion")
        yield f"no expansion is given for {', '.join(names)}, so warming does not strain it"


def check_load_paths(conditions: Conditions, allowed: np.ndarray) -> None:
    """Void regions must neither swallow a load nor cut it off from the supports."""
    mesh, kinematics = conditions.statement.shape, conditions.kinematics
    loaded = (conditions.forces * ~conditions.fixed).any(axis=(0, 2))
    pieces = mesh.pieces(allowed) if allowed.any() else np.empty(0, int)
    anchored = pieces[cells_at(mesh, kinematics.nodes_of(slice(None)))[allowed]]
    reached = mesh.cells[allowed][np.isin(pieces, anchored)]
    if not np.isin(np.flatnonzero(loaded), reached).all():
        raise InputError(
            "a load acts inside a void region, or void regions cut it off from the supports: "
            "move the load or the region"
        )
    for name, body in conditions.references.each.items():
        if not nodes_of(mesh, allowed)[body.nodes].all():
            raise InputError(f"the body {name!r} lies in a void region: move it, or the region")


def check_needs(response: Response, power: np.ndarray) -> None:
    """Whether there is something to solve for the fields that it needs."""
    if "displacement" in response.quantity.needs and not response.cases.size:
        hint = ", or ask for another objective" if response.bound is None else ""
        raise InputError(f"there is no load: add one{hint}")
    if "temperature" in response.quantity.needs and not power.size:
        raise InputError(f"{response.of} needs a fixed temperature and a source of heat: add them")


def used_cases(responses: Sequence[Response]) -> np.ndarray:
    """(cases,). A function of the user's may use any."""
    used = np.zeros(len(responses[0].cases), bool)
    for response in responses:
        used |= (response.cases > 0) & response.quantity.reads("displacement")
    return used


def remarks(responses: Sequence[Response], conditions: Conditions) -> Iterator[str]:
    objective = responses[0]
    works = objective.quantity.is_work and objective.quantity.reads("displacement")
    if works and any(objective.cases[one.case] for one in conditions.warmings):
        yield (
            "warming counts in the compliance as a force, which less material lowers: to keep a "
            'warm part in place, minimize "displacement" or "stress"'
        )
    for name in np.array(conditions.cases)[~used_cases(responses)].tolist():
        yield f"no objective or limit uses the load case {name!r}: it is only solved and reported"


def checked_materials(materials: Sequence[Material], dim: int) -> tuple[Material, ...]:
    materials = [in_dimension(material, dim) for material in materials]
    names = [material.name for material in materials]
    if not names:
        raise InputError("there is no material: add one")
    for material in materials:
        if names.count(material.name) > 1:
            raise InputError(f"two materials have the name {material.name!r}: rename one")
        if material.dim != dim:
            raise InputError(
                f"material {material.name!r} has a {material.dim}D stiffness and the mesh is "
                f"{dim}D: give a {3 * dim - 3} × {3 * dim - 3} matrix"
            )
    return tuple(materials)


def checked_plane(plane: str | None, materials: Sequence[Material]) -> str:
    if plane is None:
        rows = [one.out_of_plane for one in materials if one.out_of_plane is not None]
        return "stress" if rows and not any(row.any() for row in rows) else "strain"
    if plane not in PLANES:
        raise unknown("plane", plane, PLANES)
    if plane == "stress" and materials[0].dim == 3:
        raise InputError('plane = "stress" has no meaning in 3D: leave it out')
    return plane
