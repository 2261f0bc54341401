"""The adjoint method: from a quantity's partial derivatives to its total ones.

For a quantity g(u) with K u = f, one solve K λ = ∂g/∂u gives dg = λᵀ(df − dK u).
"""

from dataclasses import replace

import numpy as np

from .._materials.cells import packed
from .._solvers.strains import through_mean_stress
from . import conduction
from .body import Body, FullGradient, Gradient, Guesses, Pair, state_of
from .contents import WEIGHING

_TOLERANCE, _LOOSEST = 300, 3e-4  # times the equilibrium's; and at most


def total_derivatives(body: Body, given: Gradient) -> tuple[FullGradient, Guesses]:
    """Solve the adjoints. Returns the derivatives by what the cells hold, and new guesses."""
    problem, state, total = body.problem, state_of(body), FullGradient() + given
    contents, guesses = state.contents, state.guesses
    if total.stress is not None:
        load, energies = through_mean_stress(
            problem.mesh, contents.tensors, body.displacement, total.stress
        )
        total = replace(total, stress=None) + FullGradient(displacement=load, energies=energies)
    if total.stiffness is not None:
        both = total.stiffness + total.stiffness.swapaxes(1, 2)
        entries, basis = packed(both * (1 - np.eye(both.shape[1]) / 2)), contents.tensors.basis
        total += FullGradient(energies=entries @ basis.T if len(basis) else entries)
    if total.displacement is not None:
        assert state.elastic
        stiffness, u = state.elastic.stiffness, state.elastic.displacement
        tolerance = min(_TOLERANCE * state.tolerance, _LOOSEST)
        adjoint = stiffness.solve(total.displacement.reshape(u.shape), guesses.adjoint, tolerance)
        total += FullGradient(energies=-stiffness.energies(adjoint, u), forces=adjoint)
        guesses = replace(guesses, adjoint=adjoint)
    if total.temperature is not None:
        assert state.thermal
        stiffness = state.thermal.stiffness
        rise = state.thermal.displacement + conduction.lift_of(problem)
        flux = stiffness.solve(total.temperature[None], guesses.flux, state.tolerance)
        pairs = (Pair(-1.0, flux, rise),)
        total += FullGradient(
            conduction=-stiffness.energies(flux, rise), power=flux[0], pairs=pairs
        )
        guesses = replace(guesses, flux=flux)
    if total.conduction is not None:
        total += conduction.pulled_back(problem, contents, total.conduction)
    if total.forces is not None and state.weight_shares is not None:
        means = [state.weight_shares.T @ w.reshape(problem.fixed.shape) for w in total.forces]
        by_inertia = (np.array(means) * problem.gravity).sum(axis=(0, 2))
        total += Gradient(**contents.inertia_transposed(by_inertia, WEIGHING))
    return total, guesses
