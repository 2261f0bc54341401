"""The lowest modes of K φ = ω² M φ with lumped masses, by subspace iteration (Bathe)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._errors import SolveError
from .._problem.problem import Problem, conditions_of
from .._solvers.stiffness import Stiffness
from .contents import VIBRATING, Contents

CONVERGED, _CARRIED = 3, 5  # modes
_MOST_STEPS = 60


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
    """Find the lowest modes, from earlier ones if any, by Rayleigh-Ritz on old and new."""
    masses = lumping @ contents.inertia(VIBRATING) + (
        problem.point_mass if problem.point_mass.size else 0
    )
    masses = np.append(masses.repeat(problem.mesh.dim), conditions_of(problem).reference_masses)
    masses *= ~stiffness.route.constraints.fixed.ravel()
    if modes is None:
        noise = np.random.default_rng(0).normal(size=(_CARRIED, len(masses)))
        modes = stiffness.solve(masses * noise, None, 1e-4)
    squares = np.full(len(modes), np.inf)
    for _ in range(_MOST_STEPS):
        basis = np.vstack([stiffness.solve(masses * modes, modes, tolerance), modes])
        before, (squares, modes) = squares, _ritz(basis, stiffness.product(basis), masses)
        if len(before) == len(squares) and _settled(before, squares, tolerance):
            return Modes(squares, modes, lumping)
    if contents.exponent is None and not _settled(before, squares, 1e-6):
        raise SolveError("the lowest frequency did not converge: look for a nearly loose piece")
    return Modes(squares, modes, lumping)


def _settled(before: np.ndarray, squares: np.ndarray, tolerance: float) -> bool:
    """Modes that are far above the lowest count for little."""
    changes = (before / squares - 1) * (squares[0] / squares) ** 4
    return bool(np.abs(changes[:CONVERGED]).max() < 100 * tolerance)


def _ritz(
    basis: np.ndarray, forces: np.ndarray, masses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    stiffness = basis @ forces.T
    scale = 1 / np.sqrt(stiffness.diagonal())
    sizes, axes = np.linalg.eigh(scale[:, None] * stiffness * scale)
    frame = (scale[:, None] * axes / np.sqrt(sizes.clip(1e-300)))[
        :, sizes > 1e-11 * sizes[-1]
    ].T @ basis
    inverse, mixes = np.linalg.eigh(frame * masses @ frame.T)
    inverse = inverse[::-1][:_CARRIED].clip(1e-14 * inverse[-1])
    mixes = mixes[:, ::-1][:, :_CARRIED]
    return 1 / inverse, (mixes / np.sqrt(inverse)).T @ frame
