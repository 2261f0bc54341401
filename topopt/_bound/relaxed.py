"""The convex problem: no filter, no penalty, and each cell a free mixture of all its options.

Its least compliance is the best bound that any displacement gives, and its own displacement gives
it. A cell keeps only the running mixture: its tensor C, its density ρ, and how full it is, z.
"""

import numpy as np

from .._machine.threads import by_slices
from .._materials.cells import CellTensors
from .._problem.problem import DESIGNED
from .._space.simp import to_the
from .dual import Dual

_POWER = 0.65  # ½ is the usual one, and 1 oscillates
_LARGEST_SHARE = 0.5
_THINNEST = 1e-3  # of the mean filling


class Relaxed:
    """A design of the convex problem. It starts as a uniform mixture of everything."""

    def __init__(self, dual: Dual) -> None:
        self._dual, self._problem, options = dual, dual.problem, dual.choose.options
        self._designed = self._problem.fill == DESIGNED
        self._chooses = len(options.owner) > 1 or dual.choose.turns
        owned = options.owner == np.arange(len(self._problem.materials))[:, None]
        owned = owned / owned.sum(axis=1, keepdims=True)
        # A void region holds a mixture too, but none of it.
        offered = dual.offered if self._chooses else dual.offered[:1]  # one row serves all cells
        shares = offered | ~offered.any(axis=1, keepdims=True)
        shares = shares / shares.sum(axis=1, keepdims=True)
        self._tensors = shares @ (owned @ options.mean)
        self._density = shares @ (owned @ options.density)
        self._filling, _ = self._filled(np.ones(len(dual.offered)))

    def stiffness(self) -> CellTensors:
        coefficients = self._tensors * self._filling[:, None]
        coefficients += self._dual.empty
        return CellTensors(coefficients, self._dual.basis)

    def improve(self, energies: np.ndarray) -> None:
        """z ← min(1, z · (C : S / (Λ · mass))^power), after each cell mixes in its best option."""
        stored = np.einsum("ec,ec->e", self._tensors, energies)
        mean = self._filling @ stored / self._dual.mass_limit

        def refilled() -> tuple[np.ndarray, float]:
            wanted = to_the(
                (stored / (mean * self._density * self._problem.volumes)).clip(1e-12), _POWER
            )
            return self._filled(np.multiply(self._filling, wanted, out=wanted))

        if self._chooses:
            multiplier = mean * refilled()[1] ** (-1 / _POWER)
            by_slices(
                lambda span: self._mix(span, energies[span], stored[span], multiplier),
                len(stored),
                self._dual.cost,
            )
        self._filling, _ = refilled()

    def _mix(
        self, span: slice, energies: np.ndarray, stored: np.ndarray, multiplier: float
    ) -> None:
        """Move towards the best option by ½ √(gain / C : S), and bring `stored` up to date.

        A cell that does not earn the multiplier is asked for the most energy per mass instead.
        """
        tensors, density = self._tensors[span], self._density[span]
        charges = multiplier * self._problem.volumes[span]
        charges = np.where(self._designed[span], np.minimum(charges, stored / density), charges)
        surplus = stored - charges * density
        best = self._dual.choose(energies, charges, self._dual.offered[span], surplus, tensors=True)
        theirs = np.einsum("ec,ec->e", best.tensors, energies)
        gain = (theirs - charges * best.density - surplus).clip(0) * (best.density > 0)
        relative = np.divide(gain, stored, out=np.zeros_like(gain), where=stored > 0)
        share = np.minimum(np.sqrt(relative) / 2, _LARGEST_SHARE)
        tensors += share[:, None] * (best.tensors - tensors)
        density += share * (best.density - density)
        stored += share * (theirs - stored)

    def _filled(self, wishes: np.ndarray) -> tuple[np.ndarray, float]:
        """min(1, t · wishes) in designed cells, and the t at which that meets the mass limit."""
        problem, designed = self._problem, self._designed
        filling, masses = 1.0 * (problem.fill >= 0), self._density * problem.volumes
        left = max(self._dual.mass_limit - filling @ masses, _THINNEST * self._dual.mass_limit)
        masses, wishes = masses[designed], wishes[designed]
        if masses.sum() <= left * (1 + 1e-9):
            return filling + designed, np.inf
        scale = 0.0
        for _ in range(6):  # Newton's steps, which rise to the root
            full = scale * wishes >= 1
            scale = (left - masses @ full) / (masses @ (wishes * ~full))
        filling[designed] = np.clip(scale * wishes, _THINNEST * left / masses.sum(), 1)
        return filling, scale
