"""Thermal expansion: σ = C : ε − β ΔT, whose last term acts as the load ∫ Bᵀ β ΔT.

Each material's β weighs in with its presence, as its stiffness does, so a grey cell expands as far
as a solid one. A cell of first order has its mean ΔT, which its strain can follow without locking.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import final

import numpy as np
from scipy import sparse

from .._geometry.gauss import GaussPoints
from .._materials.material import curves_of
from .._materials.tensors import COMPONENT, GENERATORS, PAIRS
from .._problem.problem import Problem, conditions_of
from .contents import Contents


@final
class Warmed:
    """A design's thermal stress at some Gauss `points`, given the solved `temperature` if any.

    rises:   (cases, e, q).
    stress:  (cases, e, q, v), β ΔT. In plane strain a last entry is taken from σzz.
    """

    def __init__(
        self, problem: Problem, points: GaussPoints, contents: Contents, temperature: np.ndarray
    ) -> None:
        self.points, self._problem, self._contents = points, problem, contents
        strained = problem.mesh.dim == 2 and problem.plane == "strain"
        self._entries = np.transpose([*PAIRS[problem.mesh.dim], *[(2, 2)] * strained])
        self.rises = np.zeros((len(problem.cases), *points.weights.shape))
        self._solved = np.zeros(self.rises.shape[:2])  # how often each cell takes the solved rise
        for one in conditions_of(problem).warmings:
            rise = temperature - np.nanmin(problem.temperature) if one.rise is None else one.rise
            self.rises[one.case] += one.cells[:, None] * points.values(rise)
            self._solved[one.case] += one.cells * (one.rise is None)
        self._beta = np.einsum("me,mev->ev", contents.presence, [*map(self._voigt, self._turned())])
        self.stress = self.rises[..., None] * self._beta[:, None]

    @property
    def follows_heat(self) -> bool:
        return bool(self._solved.any())

    @cached_property
    def mean(self) -> np.ndarray:
        """(cases, e, v), each cell's mean of the `stress`."""
        return np.einsum("eq,ceqv->cev", self.points.shares, self.stress)

    def forces(self) -> np.ndarray:
        """(cases, n, d)."""
        component = COMPONENT[self._problem.mesh.dim]
        return np.array([self.points.forces(own[..., component]) for own in self.stress])

    def from_forces(self, by_forces: np.ndarray) -> np.ndarray:
        """From derivatives by those, the derivatives by the `stress`."""
        found, dim = np.zeros_like(self.stress), self._problem.mesh.dim
        for own, w in zip(found, by_forces, strict=True):
            own[..., : 3 * dim - 3] = self.points.strains(w) * self.points.weights[..., None]
        return found

    def from_mean(self, by_mean: np.ndarray) -> np.ndarray:
        """Likewise from derivatives by the cells' mean stress, which loses the `mean`."""
        found = np.zeros_like(self.stress)
        found[..., : by_mean.shape[2]] = -by_mean[:, :, None] * self.points.shares[..., None]
        return found

    def pulled_back(self, by_stress: np.ndarray) -> dict[str, np.ndarray | None]:
        """From derivatives by the `stress`: those by presence, fraction, turn and temperature."""
        contents, by_beta = self._contents, np.einsum("ceq,ceqv->ev", self.rises, by_stress)
        presence, fraction = np.zeros((2, *contents.presence.shape))
        turn = np.zeros((len(presence), len(GENERATORS[self._problem.mesh.dim]), len(by_beta)))
        for m, (own, slope) in enumerate(zip(self._turned(), self._turned(True), strict=True)):
            presence[m] = (by_beta * self._voigt(own)).sum(axis=1)
            fraction[m] = contents.presence[m] * (by_beta * self._voigt(slope)).sum(axis=1)
            for axis in range(turn.shape[1] * (m in contents.rotations)):
                turn[m, axis] = contents.presence[m] * (by_beta * self._turning(own, axis)).sum(
                    axis=1
                )
        temperature = None
        if self.follows_heat:
            by_rise = np.einsum("ce,ceqv,ev->eq", self._solved, by_stress, self._beta)
            temperature = self.points.interpolation.T @ by_rise.ravel()
        return {
            "presence": presence,
            "fraction": fraction,
            "turn": turn,
            "temperature": temperature,
        }

    def slopes(self, case: int, field: int) -> np.ndarray:
        """(e, q, v), of the `stress` by a turn about an axis; after the axes, by the fraction."""
        contents, turning = self._contents, field < len(GENERATORS[self._problem.mesh.dim])
        total = np.zeros_like(self._beta)
        for m, own in enumerate(self._turned(slope=not turning)):
            if not turning or m in contents.rotations:
                slope = self._turning(own, field) if turning else self._voigt(own)
                total += contents.presence[m, :, None] * slope
        return self.rises[case, ..., None] * total[:, None]

    def by_temperature(self, case: int) -> sparse.csr_array:
        """(n, n · d), the derivatives of one case's forces by the solved temperatures."""
        points, dim = self.points, self._problem.mesh.dim
        beta = (self._solved[case, :, None] * self._beta)[:, COMPONENT[dim]]
        stress = (points.weights[..., None, None] * beta[:, None]).reshape(-1, dim, dim)
        total = sparse.csr_array((points.interpolation.shape[1], self._problem.mesh.points.size))
        for i, j in np.ndindex(dim, dim):
            own = points.interpolation.T @ sparse.diags_array(stress[:, i, j]) @ points.slopes[j]
            total += sparse.kron(own, np.eye(dim)[[i]], "csr")
        return total

    def _turned(self, slope: bool = False) -> Iterator[np.ndarray]:
        """(e, 3, 3) for each material, β in the global axes, or its slope by the fraction."""
        contents, dim = self._contents, self._problem.mesh.dim
        every = np.arange(contents.presence.shape[1])
        for m, material in enumerate(contents.materials):
            own = contents.rotation(m, every)
            rotation = np.tile(np.eye(3), (*own.shape[:-2], 1, 1))
            rotation[..., :dim, :dim] = own
            fraction = 0.5 if material.parameter is None else contents.fraction[m]
            beta = rotation @ curves_of(material).thermal_stress(fraction, slope)
            yield np.broadcast_to(beta @ rotation.swapaxes(-1, -2), (len(every), 3, 3))

    def _turning(self, beta: np.ndarray, axis: int) -> np.ndarray:
        half = GENERATORS[3][axis if self._problem.mesh.dim == 3 else 2] @ beta
        return self._voigt(half + half.swapaxes(1, 2))

    def _voigt(self, beta: np.ndarray) -> np.ndarray:
        return beta[:, *self._entries]
