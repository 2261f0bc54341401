"""The adjoint method: from a quantity's partial derivatives to its total ones.

For a quantity g(u) with K u = f, one solve K λ = ∂g/∂u gives dg = λᵀ(df − dK u).
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from .._materials.cells import by_entries
from .._problem.problem import conditions_of
from .._solvers.shell_strains import gauss_forces
from .._solvers.strains import through_mean_stress
from . import conduction
from .body import Body, FullGradient, Gradient, Guesses, Pair, at_nodes, motion_of, state_of
from .contents import WEIGHING

_TOLERANCE, _LOOSEST = 300, 3e-4  # times the equilibrium's; and at most


def total_derivatives(body: Body, given: Gradient) -> tuple[FullGradient, Guesses]:
    """Solve the adjoints. Returns the derivatives by what the cells hold, and new guesses."""
    problem, state, total = body.problem, state_of(body), FullGradient() + given
    contents, guesses = state.contents, state.guesses
    if total.stress is not None:
        motion, energies = through_mean_stress(
            problem.mesh, contents.tensors, motion_of(body), total.stress
        )
        thermal = state.warmed and state.warmed.from_mean(total.stress)
        total = replace(total, stress=None)
        total += FullGradient(motion=motion, energies=energies, thermal_stress=thermal)
    if total.stiffness is not None:
        entries, basis = by_entries(total.stiffness), contents.tensors.basis
        total += FullGradient(energies=entries @ basis.T if len(basis) else entries)
    if (load := adjoint_load(body, total)) is not None:
        assert state.elastic
        elastic, tolerance = state.elastic, min(_TOLERANCE * state.tolerance, _LOOSEST)
        adjoint = elastic.adjoint(load, guesses.adjoint, tolerance)
        energies = -elastic.stiffness.energies(adjoint, elastic.displacement)
        total += FullGradient(energies=energies, forces=at_nodes(problem, adjoint))
        guesses = replace(guesses, adjoint=adjoint)
    if state.warmed:
        if total.forces is not None:
            total += FullGradient(thermal_stress=state.warmed.from_forces(total.forces))
        if total.thermal_stress is not None:
            total += FullGradient(**state.warmed.pulled_back(total.thermal_stress))  # type: ignore[arg-type]
    if total.temperature is not None:
        assert state.thermal
        stiffness = state.thermal.stiffness
        rise = state.thermal.displacement + conduction.lift_of(conditions_of(problem))
        flux = stiffness.solve(total.temperature[None], guesses.flux, state.tolerance)
        pairs = (Pair(-1.0, flux, rise),)
        total += FullGradient(
            conduction=-stiffness.energies(flux, rise), power=flux[0], pairs=pairs
        )
        guesses = replace(guesses, flux=flux)
    if total.conduction is not None:
        total += conduction.pulled_back(problem, contents, total.conduction)
    if total.forces is not None and state.weights:
        by_inertia = state.weights.transposed(total.forces)
        total += Gradient(**contents.inertia_transposed(by_inertia, WEIGHING))
    return total, guesses


def adjoint_load(body: Body, total: FullGradient) -> np.ndarray | None:
    """All derivatives by `motion_of` the body, if there are any."""
    mesh, parts = body.problem.mesh, [] if total.motion is None else [total.motion]
    if (own := total.displacement) is not None:
        parts.append(np.hstack([own, np.zeros_like(own)]) if mesh.shell else own)
    if total.strain is not None:
        cells = np.flatnonzero(total.strain.any(axis=(0, 2, 3)))
        parts.append(gauss_forces(mesh, total.strain[:, cells], cells))
    return reduce(np.add, parts) if parts else None
