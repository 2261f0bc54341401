"""The lowest natural frequencies, in cycles for each unit of time.

Several are given, so that two that meet share the weight, and the gradient stays smooth. For a
mode φ of unit modal mass, ∂ω² = φᵀ(∂K − ω² ∂M)φ.
"""

import numpy as np

from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .body import Body, FullGradient, Gradient, Measure, Pair, at_nodes, state_of
from .contents import VIBRATING
from .vibration import CONVERGED


def frequency(body: Body, response: Response) -> Measure:
    state = state_of(body)
    elastic, modes = state.elastic, state.modes
    assert elastic and modes
    squares, shapes = modes.squares[:CONVERGED], modes.shapes[:CONVERGED]
    values = modes.frequencies[:CONVERGED]

    def gradient(weights: np.ndarray) -> FullGradient:
        weighted = (weights * values / (2 * squares))[:, None] * shapes
        motion = at_nodes(body.problem, squares[None] @ (weighted * shapes))[0].sum(axis=1)
        by_mass = state.contents.inertia_transposed(-modes.lumping.T @ motion, VIBRATING)
        energies = elastic.stiffness.energies(shapes, weighted)
        pairs = (Pair(1.0, weighted, shapes),)
        return FullGradient(energies=energies, pairs=pairs) + Gradient(**by_mass)

    return values, gradient


QUANTITIES["frequency"] = Quantity(
    measure=frequency,
    needs=("modes",),
    spectrum=True,
    reads_void=True,
    follows_loads=False,
    wants_mass=False,
    least_penalty=0.75,  # or its thin bars stay grey
)
