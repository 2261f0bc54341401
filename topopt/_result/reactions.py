"""The reactions of the supports, from a design's displacements."""

import numpy as np

from .._geometry.mesh import cells_at, dof_count
from .._problem.problem import Problem, conditions_of
from .._solvers.strains import nodal_forces_of
from .design import Design, matrices_of


def reactions_of(
    problem: Problem, design: Design, u: np.ndarray, forces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(cases, supports, 3 or 6), forces and moments about the origin; and (cases,), r·u₀.

    `u` and `forces` include the reference points'.
    """
    mesh, kinematics = problem.mesh, conditions_of(problem).kinematics
    cells = np.flatnonzero(cells_at(mesh, kinematics.nodes_of(slice(None))))
    matrices, found = matrices_of(problem, design, cells), []
    for case, (own, loads) in enumerate(zip(u, forces, strict=True)):
        nodal = own[: dof_count(mesh)].reshape(-1, mesh.dim)
        unbalanced = -loads
        unbalanced[: nodal.size] += nodal_forces_of(
            mesh, matrices, nodal, cells, problem.thickness
        ).ravel()
        found.append(kinematics.reactions(case, own, unbalanced))
    return np.array([one[0] for one in found]), np.array([one[1] for one in found])
