"""One linear elastic solve, to full accuracy."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, numbers, positive
from .._geometry.constraints import Constraints
from .._geometry.mesh import Mesh
from .._geometry.relations import unit_rows
from .._geometry.restraint import check_pieces, mechanisms, refuse
from .._machine.threads import by_slices, single_threaded_blas
from .._materials.cells import CellTensors, side_of, unpacked
from .._materials.tensors import positive_definite, symmetric
from .equilibrium import Equilibrium
from .strains import mean_strains


@dataclass(frozen=True, eq=False)
class Analysis:
    """f·u summed over cases, the displacement (cases, n, d), and mean stress (cases, e, v)."""

    compliance: float
    displacement: np.ndarray
    stress: np.ndarray


def analyze(
    mesh: Mesh, stiffness: ArrayLike, fixed: ArrayLike, forces: ArrayLike, thickness: float = 1.0
) -> Analysis:
    """Solve for a `stiffness` (e, v, v) in each cell; `fixed` and `forces` as in `Problem`."""
    if mesh.shell:
        raise InputError("analyze takes no shell: optimize a Problem whose mass_fraction is 1")
    v, shape = 3 * mesh.dim - 3, mesh.points.shape
    matrices = numbers("stiffness", stiffness, (len(mesh.cells), v, v))
    valid = positive_definite(matrices) & symmetric(matrices)
    if not valid.all():
        raise InputError(
            f"stiffness[{valid.argmin()}] is not symmetric positive definite: check its entries, "
            "and give void a small stiffness, such as 1e-9 of the solid's"
        )
    held = numbers("fixed", np.asarray(fixed, int), shape) != 0
    loads = numbers("forces", forces, (*np.shape(forces)[:1], *shape))
    thickness = positive("thickness", thickness)
    check_pieces(mesh)
    for mechanism in mechanisms(mesh, unit_rows(np.flatnonzero(held), held.size), mesh.points[:0]):
        refuse(mesh, mechanism)
    with single_threaded_blas():
        tensors = CellTensors.of(matrices)
        solution = Equilibrium(mesh, [Constraints.holding(held)], loads, thickness).solve_exactly(
            tensors
        )
        u = solution.displacement.reshape(loads.shape)
        return Analysis(solution.compliance, u, mean_stresses(mesh, tensors, u))


def mean_stresses(mesh: Mesh, tensors: CellTensors, u: np.ndarray) -> np.ndarray:
    stress = np.empty((len(u), len(mesh.cells), side_of(tensors.basis.shape[1])))

    def fill(cells: slice) -> None:
        strains = mean_strains(mesh, u, cells)
        if not len(tensors.basis):
            np.einsum("eij,cej->cei", tensors.matrices(cells), strains, out=stress[:, cells])
            return
        terms = zip(tensors.coefficients[cells].T, unpacked(tensors.basis), strict=True)
        stress[:, cells] = reduce(np.add, (own[:, None] * (strains @ c) for own, c in terms))

    if len(u):
        by_slices(fill, len(mesh.cells), 300)
    return stress
