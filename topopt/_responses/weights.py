"""The forces of gravity and of spin on the material that is there, and their transpose."""

import numpy as np

from .._geometry.integrals import mass_shares
from .._geometry.mesh import nodes_of
from .._problem.problem import Problem


class Weights:
    """Takes the cells' masses (e,) to consistent nodal forces (cases, n, d)."""

    def __init__(self, problem: Problem) -> None:
        self._problem, points, cells = problem, problem.mesh.points, problem.mesh.cells
        self._shares = mass_shares(points, cells, dim := problem.mesh.cell_dim, lumped=False)
        self._spinning = [
            (spin, axis, mass_shares(points, cells, dim, False, pull))
            for spin in problem.spins
            for axis, pull in enumerate(spin.at(points).T)
        ]

    def forces(self, masses: np.ndarray) -> np.ndarray:
        """With those on the point masses."""
        problem, shares = self._problem, self._shares
        forces = np.array([shares @ (masses[:, None] * g) for g in problem.gravity])
        for spin, axis, own in self._spinning:
            forces[spin.case, :, axis] += own @ (masses * spin.cells)
        if problem.point_mass.size:
            near = abs(shares) / abs(shares).sum(axis=1)[:, None].clip(1e-300)
            local = np.array(
                [near @ np.broadcast_to(g, (len(masses), g.shape[1])) for g in problem.gravity]
            )
            for spin in problem.spins:
                nodes = nodes_of(problem.mesh, spin.cells)
                local[spin.case, nodes] += spin.at(problem.mesh.points[nodes])
            forces += problem.point_mass[:, None] * local
        return forces

    def transposed(self, by_forces: np.ndarray) -> np.ndarray:
        """From derivatives by the forces, those by the cells' masses."""
        means = np.array([self._shares.T @ own for own in by_forces])
        total = (means * self._problem.gravity).sum(axis=(0, 2))
        for spin, axis, own in self._spinning:
            total += spin.cells * (own.T @ by_forces[spin.case, :, axis])
        return total
