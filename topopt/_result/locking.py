"""Shear locking: how much too stiff first-order cells are, where walls are few cells thick."""

import numpy as np
from scipy import sparse

from .._geometry.constraints import Constraints
from .._geometry.mesh import Mesh, lattice_of
from .._geometry.order import corner_shares, with_order
from .._geometry.relations import unit_rows
from .._geometry.restraint import mechanisms
from .._materials.cells import CellTensors, packed
from .._materials.tensors import rotated
from .._problem.anchors import anchors_of
from .._problem.problem import VOID, Problem, conditions_of
from .._responses.weights import Weights
from .._solvers.equilibrium import Equilibrium

_THIN = 0.55  # the share of the nodes that is on the boundary, in a wall under three cells thick
_NOTABLE = 1.25  # times the compliance
_TOLERANCE = 1e-4
_VOID = 1e-6


def locking(problem: Problem) -> list[str]:
    """A warning, if the solid domain is much more compliant at second order than at first."""
    mesh = problem.mesh
    if mesh.order == 2 or mesh.shell or not problem.cases or not _is_thin(mesh):
        return []
    tensors, forces = _solid(problem)
    raised = with_order(mesh, 2)[0]
    shares = corner_shares(raised)[1]
    works, held = [], _clamps(problem)
    for own, fixed, loads in (
        (mesh, held, forces),
        (raised, shares.T @ ~held == 0, between_corners(forces, shares)),
    ):
        equilibrium = Equilibrium(own, [Constraints.holding(fixed)], loads, problem.thickness)
        u = equilibrium.solve_exactly(tensors, tolerance=_TOLERANCE).displacement
        works.append(np.einsum("cn,cn->c", equilibrium.forces, u))
    if (ratio := (works[1] / works[0].clip(1e-300)).max()) < _NOTABLE:
        return []
    return [
        f"first-order cells are too stiff on this mesh, whose walls are few cells thick: the solid "
        f"domain is {ratio:.2g} times as compliant at second order; set order = 2, or use smaller "
        "cells"
    ]


def _clamps(problem: Problem) -> np.ndarray:
    """(n, d). For this estimate, any support but a plain one is a clamp, and so is a tie."""
    conditions, mesh = conditions_of(problem), problem.mesh
    if conditions.only_held:
        return problem.fixed
    tied = conditions.kinematics.nodes_of(conditions.kinematics.owned_by("tie"))
    held = problem.fixed | (tied | anchors_of(problem) & ~problem.fixed.any(axis=1))[:, None]
    for mechanism in mechanisms(mesh, unit_rows(np.flatnonzero(held), held.size), mesh.points[:0]):
        held.flat[mechanism.holds()] = True
    return held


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
    entries = np.empty((len(material), 6 if problem.mesh.dim == 2 else 21))
    for m, one in enumerate(problem.materials):
        axes = one.axes_at(problem.mesh.centres[material == m])
        entries[material == m] = (
            packed(rotated(one.stiffness_at(), axes)) * share[material == m, None]
        )
    densities = np.array([one.density_at() for one in problem.materials])[material] * share
    forces = problem.forces + Weights(problem).forces(densities * problem.volumes)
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
