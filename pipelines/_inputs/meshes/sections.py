"""The materials of a deck's sections, in the mesh's own axes."""

import numpy as np

import topopt

from .deck import Section
from .voigt import VOIGT


def section_materials(
    sections: list[Section], axes: list[int], plane: str, density_factor: float
) -> tuple[list[topopt.Material], list[int]]:
    """One for each material and orientation, and which of them each section has."""
    found: dict[tuple[str, bytes], int] = {}
    materials: list[topopt.Material] = []
    indices = []
    for section in sections:
        key = section.material, section.stiffness.tobytes() + repr(section.conductivity).encode()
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
    stiffness, row, conductivity = section.stiffness, None, section.conductivity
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
    )
