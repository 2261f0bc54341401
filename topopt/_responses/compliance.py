"""Compliance: Σ weight · f·u over the cases. It is its own adjoint."""

import numpy as np

from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .body import Body, FullGradient, Measure, Pair, state_of


def compliance(body: Body, response: Response) -> Measure:
    solution = state_of(body).elastic
    assert solution
    u, whole = solution.displacement, (response.cases == 1).all()
    weighted = u if whole else response.cases[:, None] * u
    value = solution.compliance if whole else np.vdot(solution.forces, weighted)

    def gradient(weight: np.ndarray) -> FullGradient:
        energies = solution.energies if whole else solution.stiffness.energies(u, weighted)
        forces = 2 * weight[0] * weighted if body.problem.gravity.any() else None
        pairs = (Pair(-weight[0], weighted, u),)
        return FullGradient(energies=-weight[0] * energies, forces=forces, pairs=pairs)

    return np.array([value]), gradient


QUANTITIES["compliance"] = Quantity(
    measure=compliance,
    needs=("displacement",),
    selectors=("case", "weights"),
    is_work=True,
)
