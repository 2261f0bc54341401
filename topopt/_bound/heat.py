"""Each cell's best conductor. Turned freely, its principal values pair with those of ∫∇T ∇Tᵀ."""

from typing import NamedTuple

import numpy as np

from .._materials.cells import moments_of, packed
from .._materials.material import curves_of, fixed_rotation
from .._problem.problem import Problem
from .._responses.conduction import void_tensor
from .choice import Choice
from .options import control_points


class HeatOptions(NamedTuple):
    """One row an option: its material, its density, and what it conducts beyond the void."""

    owner: np.ndarray
    density: np.ndarray
    mean: np.ndarray


class HeatChooser:
    """Chooses each cell's best conductor, as `Chooser` does its stiffest material."""

    cost = 400

    def __init__(self, problem: Problem) -> None:
        rows = []
        for m, material in enumerate(problem.materials):
            curves, turn = curves_of(material), fixed_rotation(material)
            assert curves.conductivity
            pairs = zip(
                control_points(curves.density), control_points(curves.conductivity), strict=True
            )
            rows += [
                (m, density, turn @ k @ turn.T - void_tensor(problem)) for density, k in pairs
            ][: 1 if material.parameter is None else None]
        owner, density, tensors = map(np.array, zip(*rows, strict=True))
        self._free = np.array([problem.materials[m].free for m in owner])
        self._tensors = packed(tensors)
        self._principal = np.linalg.eigvalsh(tensors)
        self.turns = bool(self._free.any())
        even = self._principal.mean(axis=1)[:, None] * packed(np.eye(problem.mesh.dim))
        self.options = HeatOptions(
            owner, density, np.where(self._free[:, None], even, self._tensors)
        )

    def __call__(
        self,
        energies: np.ndarray,
        charges: np.ndarray,
        offered: np.ndarray,
        floor: np.ndarray,
        tensors: bool = False,
    ) -> Choice:
        stored, options = energies @ self._tensors.T, self.options
        if self.turns:
            sizes, axes = np.linalg.eigh(moments_of(energies))
            stored[:, self._free] = sizes @ self._principal[self._free].T
        surplus = np.where(
            offered[:, options.owner], stored - np.outer(charges, options.density), -np.inf
        )
        best, most = surplus.argmax(axis=1), surplus.max(axis=1)
        chosen = self._tensors[best]
        if self.turns:
            turned = packed(axes * self._principal[best, None] @ axes.swapaxes(1, 2))
            chosen = np.where(self._free[best, None], turned, chosen)
        passed = most > floor
        return Choice(
            np.maximum(most, floor), options.density[best] * passed, chosen * passed[:, None]
        )
