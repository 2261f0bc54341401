"""Each cell's conductivity, k = k_void + Σ_m presence_m (R K_m Rᵀ − k_void), and the way back."""

from collections.abc import Iterator

import numpy as np

from .._geometry.mesh import Mesh, cells_at
from .._materials.cells import CellTensors, moments_of, packed
from .._materials.material import curves_of
from .._materials.tensors import GENERATORS
from .._problem.conditions import Conditions
from .._problem.problem import Problem
from .._solvers.strains import nodal_forces_of
from .body import FullGradient
from .contents import Contents


def lift_of(conditions: Conditions) -> np.ndarray:
    """(1, n), the fixed temperatures above the lowest of them, and 0 at the independent nodes."""
    lift = conditions.conduction.lift
    return np.zeros((1, len(conditions.power))) if lift is None else lift[None]


def drawn_by(mesh: Mesh, tensors: CellTensors, lift: np.ndarray, thickness: float) -> np.ndarray:
    """(1, n), the power that keeps such a `lift` up."""
    cells = np.flatnonzero(cells_at(mesh, lift[0] != 0))
    return nodal_forces_of(mesh, tensors.matrices(cells), lift.T, cells, thickness).T


def void_tensor(problem: Problem) -> np.ndarray:
    best = max(np.linalg.eigvalsh(np.asarray(m.conductivity)).max() for m in problem.materials)
    return problem.void_conductivity * best * np.eye(problem.mesh.dim)


def conductivities(problem: Problem, contents: Contents) -> CellTensors:
    void = void_tensor(problem)
    total = np.tile(packed(void), (len(problem.volumes), 1))
    for presence, tensors in zip(contents.presence, _turned(contents), strict=True):
        total += presence[:, None] * packed(tensors - void)
    return CellTensors(total, np.empty((0, total.shape[1])))


def pulled_back(problem: Problem, contents: Contents, conduction: np.ndarray) -> FullGradient:
    """From derivatives by the conductivity, those by presence, parameter and orientation."""
    moments, dim = moments_of(conduction), problem.mesh.dim
    presence, fraction = np.zeros((2, *contents.presence.shape))
    turn = np.zeros((len(presence), len(GENERATORS[dim]), len(moments)))
    for m, (own, slope) in enumerate(zip(_turned(contents), _turned(contents, True), strict=True)):
        presence[m] = (moments * (own - void_tensor(problem))).sum(axis=(1, 2))
        fraction[m] = contents.presence[m] * (moments * slope).sum(axis=(1, 2))
        if m in contents.rotations:
            turn[m] = (
                2 * contents.presence[m] * np.einsum("aij,eji->ae", GENERATORS[dim], own @ moments)
            )
    return FullGradient(presence=presence, fraction=fraction, turn=turn)


def _turned(contents: Contents, slope: bool = False) -> Iterator[np.ndarray]:
    every = np.arange(contents.presence.shape[1])
    for m, material in enumerate(contents.materials):
        curve, rotation = curves_of(material).conductivity, contents.rotation(m, every)
        assert curve
        own = curve(0.5 if material.parameter is None else contents.fraction[m], slope)
        yield rotation @ own @ rotation.swapaxes(-1, -2)
