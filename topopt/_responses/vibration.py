"""The lowest modes of K φ = ω² M φ with lumped masses, as the largest 1/ω²."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .._errors import SolveError
from .._problem.problem import Problem, conditions_of
from .._solvers.eigenpairs import largest_eigenpairs
from .._solvers.stiffness import Stiffness
from .contents import VIBRATING, Contents

CONVERGED, _CARRIED = 3, 5  # modes
_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Modes:
    """ω² and the `shapes` (modes, size). `lumping` (n, e) takes the cells' masses to the nodes."""

    squares: np.ndarray
    shapes: np.ndarray
    lumping: sparse.csr_array

    @property
    def frequencies(self) -> np.ndarray:
        return np.sqrt(self.squares) / (2 * np.pi)


def lowest_modes(
    problem: Problem,
    contents: Contents,
    stiffness: Stiffness,
    lumping: sparse.csr_array,
    modes: np.ndarray | None,
    tolerance: float,
) -> Modes:
    """Find the lowest modes, from earlier ones if any. They have unit modal mass."""
    masses = lumping @ contents.inertia(VIBRATING) + (
        problem.point_mass if problem.point_mass.size else 0
    )
    masses = np.pad(masses, (0, len(masses) * problem.mesh.shell))  # with no rotary inertia
    masses = np.append(masses.repeat(problem.mesh.dim), conditions_of(problem).reference_masses)
    masses *= ~stiffness.route.constraints.fixed.ravel()
    search = partial(largest_eigenpairs, stiffness, partial(np.multiply, masses))
    found = search(modes, _CARRIED, 100 * tolerance, _MOST_STEPS)
    if contents.exponent is None and not (
        found.converged or search(found.shapes, 1, 1e-4, 5).converged
    ):
        raise SolveError("the lowest frequency did not converge: look for a nearly loose piece")
    inverses = found.values.clip(1e-14 * found.values[0])
    return Modes(1 / inverses, found.shapes / np.sqrt(inverses)[:, None], lumping)
