"""Whether a question makes sense for the problem that it is asked of."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._errors import InputError, unknown
from .._materials.material import Material, in_dimension
from .question import Response


def check_materials(materials: Sequence[Material], elastic: bool, thermal: bool) -> None:
    for one in materials:
        if elastic and not one.elastic:
            raise InputError(f"material {one.name!r} has no stiffness to carry loads: give it one")
        if thermal and one.conductivity is None:
            raise InputError(f"material {one.name!r} has no conductivity: give it one")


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


def remarks(responses: Sequence[Response], cases: Sequence[str]) -> Iterator[str]:
    for name in np.array(cases)[~used_cases(responses)].tolist():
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
    if plane not in ("strain", "stress"):
        raise unknown("plane", plane, ("strain", "stress"))
    if plane == "stress" and materials[0].dim == 3:
        raise InputError('plane = "stress" has no meaning in 3D: leave it out')
    return plane
