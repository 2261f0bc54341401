"""A finished design, and what its cells hold: their mass, thickness and stiffness."""

from dataclasses import dataclass

import numpy as np

from .._materials.cells import CellTensors, packed, unpacked
from .._materials.material import fixed_rotation, fraction_of, varies_in_orientation
from .._materials.tensors import rotated
from .._problem.problem import Problem
from .._responses.contents import Contents
from .._space.laws import VOID_STIFFNESS, law_of


@dataclass(frozen=True, eq=False)
class Design:
    """One material or void in each cell.

    material:   (e,) index into the problem's materials, -1 for void.
    parameter:  (e,) that material's parameter; 0 where there is none.
    rotation:   (e, d, d), whose columns are the material's axes. On a shell it is (e, 2, 2), within
                the mesh's `axes`, and the parameter is the thickness, if that has a range.
    """

    material: np.ndarray
    parameter: np.ndarray
    rotation: np.ndarray

    @property
    def solid(self) -> np.ndarray:
        """(e,), true where there is material."""
        return self.material >= 0

    @property
    def angle(self) -> np.ndarray:
        """Of the material's first axis about z, counter-clockwise in degrees, from 0 to 360."""
        angle = np.degrees(np.arctan2(self.rotation[:, 1, 0], self.rotation[:, 0, 0]))
        return angle.round(10) % 360


def thickness_of(problem: Problem, design: Design) -> np.ndarray:
    """(e,), that of a shell."""
    least = np.array([*(np.ravel(one.thickness)[0] for one in problem.materials), 0])  # type: ignore[arg-type]
    return np.maximum(least[design.material], design.parameter)


def masses_of(problem: Problem, design: Design) -> np.ndarray:
    """(N, e), each material's mass in each cell."""
    masses = np.zeros((len(problem.materials), len(problem.volumes)))
    for m, material in enumerate(problem.materials):
        here = design.material == m
        masses[m, here] = problem.volumes[here] * material.density_at(design.parameter[here])
    return masses


def contents_of(problem: Problem, design: Design) -> Contents:
    """The `Contents` of a design, whose cells each hold one material or void."""
    presence = 1.0 * (design.material == np.arange(len(problem.materials))[:, None])
    fraction = np.zeros_like(presence)
    turned: dict[int, np.ndarray] = {}
    for m, material in enumerate(problem.materials):
        here = design.material == m
        fraction[m, here] = fraction_of(material, design.parameter[here])
        turned |= {m: design.rotation} if varies_in_orientation(material) else {}
    entries = _entries_of(problem, design, slice(None))
    tensors, amount = CellTensors(entries, entries[:0]), (masses_of(problem, design),)
    return Contents(problem.materials, tensors, presence, amount, fraction, turned, None)


def matrices_of(problem: Problem, design: Design, cells: np.ndarray) -> np.ndarray:
    """The stiffness matrices of some cells."""
    return unpacked(_entries_of(problem, design, cells))


def _entries_of(problem: Problem, design: Design, cells: np.ndarray | slice) -> np.ndarray:
    """The packed stiffness of some cells."""
    if problem.mesh.shell:
        return _sections_of(problem, design, np.arange(len(design.material))[cells])
    own, side = design.material[cells], 3 * problem.mesh.dim - 3
    entries = np.zeros((len(own), side * (side + 1) // 2))
    for m, material in enumerate(problem.materials):
        here = own == m
        if material.parameter is None and not varies_in_orientation(material):
            entries[here] = packed(rotated(material.stiffness_at(), fixed_rotation(material)))
        else:
            stiffness = material.stiffness_at(design.parameter[cells][here])
            entries[here] = packed(rotated(stiffness, design.rotation[cells][here]))
    entries[own < 0] = VOID_STIFFNESS * np.abs(entries).max() * packed(np.eye(side))
    return entries


def _sections_of(problem: Problem, design: Design, cells: np.ndarray) -> np.ndarray:
    laws = [law_of(one, problem.mesh) for one in problem.materials]
    void = max(laws, key=lambda law: law.modulus).isotropic(VOID_STIFFNESS)
    entries = np.tile(void, (len(cells), 1))
    for m, (material, law) in enumerate(zip(problem.materials, laws, strict=True)):
        own = cells[here := design.material[cells] == m]
        fraction, total = fraction_of(material, design.parameter[own]), entries[here]
        law.add(total, np.ones(len(own)), fraction, design.rotation[own], own)
        entries[here] = total
    return entries
