"""The bound that one displacement gives.

For any u that the supports allow, a design's compliance is at least (f·u)² / uᵀKu. For any
multiplier Λ ≥ 0, every design within the mass limit has

    uᵀKu ≤ Λ · mass_limit + Σ_cells max(energy − Λ · mass),

with the maximum over void and every material, parameter and orientation that the cell may take.
Springs add their own energy, which is the same in every design.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._machine.threads import by_slices
from .._materials.cells import CellTensors
from .._problem.problem import DESIGNED, Problem, conditions_of
from .._responses.evaluator import Evaluator
from .._solvers.equilibrium import Equilibrium
from .choice import Chooser
from .heat import HeatChooser
from .options import options_of

_SAMPLE = (500, 4000)  # the fewest and the most cells from which a multiplier is found
_MULTIPLIER_TOLERANCE = 3e-4


class Energies(NamedTuple):
    """Under one displacement: of the `cells` (e, c), as in `CellTensors`, and of the `springs`."""

    cells: np.ndarray
    springs: float


@dataclass(frozen=True, eq=False)
class _Cells:
    """Some cells under one displacement: `offered` is (e, N), and `filled` ones may not be void."""

    energies: np.ndarray
    volumes: np.ndarray
    offered: np.ndarray
    filled: np.ndarray

    def __getitem__(self, some: np.ndarray | slice) -> "_Cells":
        return _Cells(*(array[some] for array in vars(self).values()))


class Dual:
    """Of the work f·u of an `equilibrium`, whose cells have the void's `empty` coefficients of a
    `basis`, and those of an option besides.

    `offered` (e, N) are the materials that each cell may hold; a choice takes `cost` ns.
    """

    def __init__(
        self,
        problem: Problem,
        equilibrium: Equilibrium,
        void: CellTensors,
        choose: "Chooser | HeatChooser",
        mass_limit: float,
    ) -> None:
        self.problem, self.equilibrium, self.choose = problem, equilibrium, choose
        self.empty, self.basis, self.mass_limit = void.coefficients[0], void.basis, mass_limit
        self.cost = choose.cost
        designed = problem.fill == DESIGNED
        filled = problem.fill[:, None] == np.arange(len(problem.materials))
        self.offered = np.ascontiguousarray(filled | (designed & problem.allowed).T)
        self._sample, self._sample_limit = _sample_of(problem, mass_limit)

    @classmethod
    def of(
        cls, evaluator: Evaluator, mass_limit: float, weights: np.ndarray | None = None
    ) -> "Dual":
        """The dual of the compliance, with these `weights` on the cases."""
        problem = evaluator.problem
        space = evaluator.design_space
        equilibrium = evaluator.equilibrium
        if weights is not None:
            equilibrium = equilibrium.under(
                conditions_of(problem).with_references(problem.forces) * np.sqrt(weights)[:, None]
            )
        choose = Chooser(options_of(problem.materials, bool(len(space.basis))), problem.mesh.dim)
        return cls(
            problem, equilibrium, CellTensors(space.empty[None], space.basis), choose, mass_limit
        )

    def energies(self, displacement: np.ndarray) -> Energies:
        """Those of the displacement scaled to f·u = 1."""
        tensors = CellTensors(np.ones((len(self.offered), len(self.empty))), self.basis)
        energies = self.equilibrium.stiffness(tensors).energies(displacement, displacement)
        square, each = self.equilibrium.work(displacement) ** 2, self.equilibrium.routes
        stretches = [x.constraints.stretches(displacement[x.constraints.cases]) for x in each]
        energies /= square
        return Energies(energies, sum(np.square(own).sum() for own in stretches) / square)

    def bound(self, energies: Energies, only: int | None = None) -> float:
        """The bound on all designs, or on those whose designed cells use `only` that material."""
        multiplier, rest = self._line(energies, only)
        return float(
            (1 - 1e-9) / (multiplier * self.mass_limit + rest)
        )  # below any rounding of the sums

    def least_mass(self, energies: Energies, work: float) -> float:
        """The mass below which no design does so little `work`."""
        multiplier, rest = self._line(energies, None)
        return max(float(((1 - 1e-9) / work - rest) / multiplier), 0.0) if multiplier else 0.0

    def _line(self, given: Energies, only: int | None) -> tuple[float, float]:
        """uᵀKu ≤ Λ · mass + rest."""
        problem, offered, energies = self.problem, self.offered, given.cells
        filled = problem.fill >= 0
        if only is not None:
            offered = offered & (filled[:, None] | (np.arange(len(offered.T)) == only))
        cells = _Cells(energies, problem.volumes, offered, filled)
        multiplier = self._multiplier(cells[self._sample], self._sample_limit)
        parts = by_slices(
            lambda span: self._surplus(cells[span], multiplier), len(energies), self.cost
        )
        rest = given.springs + energies.sum(axis=0) @ self.empty
        return multiplier, sum(surplus for surplus, _ in parts) + rest

    def _surplus(self, cells: _Cells, multiplier: float) -> tuple[float, float]:
        """Σ max(energy − Λ · mass), and the mass of those choices."""
        floor = np.where(cells.filled, -np.inf, 0)
        choice = self.choose(cells.energies, multiplier * cells.volumes, cells.offered, floor)
        return float(choice.surplus.sum()), float(choice.density @ cells.volumes)

    def _multiplier(self, cells: _Cells, limit: float) -> float:
        """The Λ that makes Λ · limit + surplus least, where tangents from either side meet."""

        def tangent(multiplier: float) -> tuple[float, float, float]:
            surplus, mass = self._surplus(cells, multiplier)
            return multiplier, multiplier * limit + surplus, limit - mass

        low = tangent(0.0)
        if low[2] >= 0:
            return 0.0
        high = tangent(low[1] / limit)
        for _ in range(20):
            (a, at_a, slope_a), (b, at_b, slope_b) = low, high
            if slope_b <= 0:  # regions take nearly all the mass
                low, high = high, tangent(2 * b)
                continue
            multiplier = a + (at_a - at_b + slope_b * (b - a)) / (slope_b - slope_a)
            if at_a + slope_a * (multiplier - a) >= (1 - _MULTIPLIER_TOLERANCE) * min(at_a, at_b):
                break
            middle = tangent(multiplier)
            low, high = (middle, high) if middle[2] < 0 else (low, middle)
        return min(low, high, key=lambda one: one[1])[0]


def _sample_of(problem: Problem, mass_limit: float) -> tuple[np.ndarray, float]:
    """Some cells and their share of the mass. Any Λ gives a bound, so they may choose it."""
    count, volumes = len(problem.volumes), problem.volumes
    size = min(count, np.clip(count // 10, *_SAMPLE))
    sample = np.sort(np.random.default_rng(0).choice(count, size, False))
    lightest = np.array([material.density.min() for material in problem.materials])
    least = np.where(problem.fill >= 0, lightest[problem.fill.clip(0)], 0) * volumes
    share = volumes[sample].sum() / volumes.sum()
    return sample, float(least[sample].sum() + share * (mass_limit - least.sum()))
