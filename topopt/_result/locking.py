"""Shear locking: how much too stiff first-order cells are, where walls are few cells thick."""

import numpy as np
from scipy import sparse

from .._geometry.integrals import mass_shares
from .._geometry.mesh import Mesh, lattice_of
from .._geometry.order import corner_shares, with_order
from .._materials.cells import CellTensors, packed
from .._materials.material import fixed_rotation
from .._materials.tensors import rotated
from .._problem.problem import VOID, Problem
from .._responses.physics import weights_of
from .._solvers.equilibrium import Equilibrium

_THIN = 0.55  # the share of the nodes that is on the boundary, in a wall under three cells thick
_NOTABLE = 1.25  # times the compliance
_TOLERANCE = 1e-4
_VOID = 1e-6


def locking(problem: Problem) -> list[str]:
    """A warning, if the solid domain is much more compliant at second order than at first."""
    mesh = problem.mesh
    if mesh.order == 2 or not problem.cases or not _is_thin(mesh):
        return []
    tensors, forces = _solid(problem)
    raised = with_order(mesh, 2)[0]
    shares = corner_shares(raised)[1]
    works = []
    for own, fixed, loads in (
        (mesh, problem.fixed, forces),
        (raised, shares.T @ ~problem.fixed == 0, between_corners(forces, shares)),
    ):
        equilibrium = Equilibrium(own, fixed, loads, problem.thickness)
        u = equilibrium.solve_exactly(tensors, tolerance=_TOLERANCE).displacement
        works.append(np.einsum("cn,cn->c", equilibrium.forces, u))
    if (ratio := (works[1] / works[0].clip(1e-300)).max()) < _NOTABLE:
        return []
    return [
        f"first-order cells are too stiff on this mesh, whose walls are few cells thick: the solid "
        f"domain is {ratio:.2g} times as compliant at second order; set order = 2, or use smaller "
        "cells"
    ]


def _is_thin(mesh: Mesh) -> bool:
    if lattice := lattice_of(mesh):  # its inner nodes have all their cells, and are quickly counted
        if lattice.whole:
            return bool(np.prod(np.subtract(lattice.shape, 1)) < (1 - _THIN) * len(mesh.points))
        if lattice.halves is None:
            return bool((np.bincount(mesh.cells.ravel()) < 2**mesh.dim).mean() > _THIN)
    return len(np.unique(mesh.boundary()[0])) > _THIN * len(mesh.points)


def _solid(problem: Problem) -> tuple[CellTensors, np.ndarray]:
    """The tensors and the forces, with each cell of the first material that it may hold."""
    material = np.where(problem.fill > VOID, problem.fill, problem.allowed.argmax(axis=0))
    share = np.where(problem.fill == VOID, _VOID, 1.0)
    own = [packed(rotated(one.stiffness_at(), fixed_rotation(one))) for one in problem.materials]
    entries = np.array(own)[material] * share[:, None]
    densities = np.array([one.density_at() for one in problem.materials])[material] * share
    shares = mass_shares(problem.mesh.points, problem.mesh.cells, lumped=False)
    forces = problem.forces + weights_of(problem, shares, densities * problem.volumes)
    return CellTensors(entries, entries[:0]), forces


def between_corners(forces: np.ndarray, shares: sparse.csr_array) -> np.ndarray:
    """Each corner's force, spread to the middles of its loaded edges, so that it makes no dent."""
    cases = []
    for case in forces:
        loaded = shares.T @ ~case.any(axis=1) == 0
        weights = shares @ sparse.diags_array(loaded * np.where(_is_corner(shares), 1e-6, 1))
        cases.append(weights.T @ (case / weights.sum(axis=1).clip(1e-300)[:, None]))
    return np.array(cases)


def _is_corner(shares: sparse.csr_array) -> np.ndarray:
    return np.diff(shares.tocsc().indptr) == 1
