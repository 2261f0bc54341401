"""Each material of a problem, on its mesh."""

import numpy as np

from .._geometry.mesh import Mesh
from .._materials.laminate import Laminate
from .._materials.laws import ShellLaw, SolidLaw
from .._materials.material import Material

VOID_STIFFNESS = 1e-9  # of the stiffest material


def law_of(material: Material, mesh: Mesh) -> SolidLaw | ShellLaw:
    if isinstance(material, Laminate):
        return ShellLaw(material, mesh.volumes, (mesh.cells >= 0).sum(axis=1))
    return SolidLaw(material)


def given_axes(
    material: Material, mesh: Mesh, cells: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """(e, d, d), its rotation in some cells, unless it is free to turn."""
    if isinstance(material, Laminate):
        return material.axes_on(mesh.centres[cells], mesh.axes[cells])
    return material.axes_at(mesh.centres[cells])
