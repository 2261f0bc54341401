"""The materials of a deck's sections, in the mesh's own axes."""

import numpy as np

import topopt

from ..._errors import InputError
from .deck import Section
from .shells import stack_of
from .voigt import VOIGT, rotated


def section_materials(
    sections: list[Section], axes: list[int], plane: str, density_factor: float
) -> tuple[list[topopt.Material], list[int]]:
    """One for each material and orientation, and which of them each section has."""
    found: dict[tuple[str, bytes], int] = {}
    materials: list[topopt.Material] = []
    indices = []
    for section in sections:
        tensors = (section.stiffness, section.conductivity, section.expansion, section.cylinder)
        stack = [np.append(x.stiffness, [x.thickness, x.angle]) for x in section.layers]
        tensors += (section.direction, np.array(section.offset), *stack)  # type: ignore[assignment]
        key = section.material, b"".join(b"" if x is None else x.tobytes() for x in tensors)
        if key not in found:
            count = sum(name == section.material for name, _ in found)
            name = section.material + f"_{count + 1}" * bool(count)
            name += "_material" * (section.material == "void")
            found[key] = len(materials)
            materials.append(_material(section, name, axes, plane, density_factor))
        indices.append(found[key])
    return materials, indices


def _material(
    section: Section, name: str, axes: list[int], plane: str, density_factor: float
) -> topopt.Material:
    if section.layers:
        return stack_of(section, name, density_factor)
    stiffness, row, conductivity = section.stiffness, None, section.conductivity
    expansion, line, young_z = section.expansion, section.cylinder, None
    if line is not None and len(axes) == 2:
        normal, along = np.cross(*np.eye(3)[axes]), line[1] - line[0]
        if np.linalg.norm(np.cross(normal, along)) > 1e-6 * np.linalg.norm(along):
            raise InputError(
                f"the cylindrical axes of {name} are not about a normal of the plate: correct them"
            )
        turn = np.diag([1.0, *[np.sign(normal @ along)] * 2])
        stiffness, line, axes = rotated(stiffness, turn), line[0, axes], [0, 1]
        conductivity, expansion = (
            None if x is None else turn @ x @ turn for x in (conductivity, expansion)
        )
    if expansion is not None and len(axes) == 2:
        order = [*axes, 3 - sum(axes)]
        expansion = expansion[np.ix_(order, order)]
        if plane == "strain" and stiffness.any():
            young_z = 1 / np.linalg.inv(stiffness)[order[2], order[2]]
    if conductivity is not None:
        conductivity = conductivity[np.ix_(axes, axes)]
    if len(axes) == 2 and stiffness.any():
        x, y = axes
        own = [x, y, VOIGT[x, y]]
        if plane == "stress":
            stiffness = np.linalg.inv(np.linalg.inv(stiffness)[np.ix_(own, own)])
        else:
            stiffness, row = stiffness[np.ix_(own, own)], stiffness[3 - x - y, own]
    return topopt.Material(
        name,
        stiffness if stiffness.any() else None,
        density_factor * section.density if section.density else 1.0,
        out_of_plane=row,
        conductivity=conductivity,
        expansion=expansion,
        young_z=young_z,
        cylindrical=line,
    )
