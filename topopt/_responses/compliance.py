"""Compliance: Σ weight · (f·u − r·u₀) over the cases. It is its own adjoint.

r are the reactions to prescribed displacements u₀. That term makes less always stiffer.
"""

import numpy as np

from .._errors import positive
from .._problem.problem import Problem, conditions_of
from .._problem.quantity import QUANTITIES, Quantity
from .._problem.question import Response
from .body import Body, FullGradient, Measure, Pair, at_nodes, state_of


def compliance(body: Body, response: Response) -> Measure:
    solution = state_of(body).elastic
    assert solution
    u, whole = solution.displacement, (response.cases == 1).all()
    weighted = u if whole else response.cases[:, None] * u
    value = solution.compliance if whole else response.cases @ solution.compliances(response.cases)

    def gradient(weight: np.ndarray) -> FullGradient:
        energies = solution.energies if whole else solution.stiffness.energies(u, weighted)
        follows = conditions_of(body.problem).follows_design
        forces = 2 * weight[0] * at_nodes(body.problem, weighted) if follows else None
        pairs = (Pair(-weight[0], weighted, u),)
        return FullGradient(energies=-weight[0] * energies, forces=forces, pairs=pairs)

    return np.array([value]), gradient


def _check(problem: Problem, response: Response) -> None:
    if response.bound is not None and not conditions_of(problem).driven:
        positive("most" if response.sense > 0 else "least", response.bound)


QUANTITIES["compliance"] = Quantity(
    measure=compliance,
    needs=("displacement",),
    selectors=("case", "weights"),
    check=_check,
    signed=True,
    is_work=True,
)
