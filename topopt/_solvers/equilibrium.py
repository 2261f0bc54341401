"""K u = f for a sequence of designs.

A load case that is a combination of others is not solved. Three more shortcuts use the likeness of
one design to the next. The first guess is the best combination of the last few solutions. A
preconditioner is kept until a new one would be cheaper. Cells with neither stiffness nor energy
are left out. Choices depend on counts, never on the clock, so a run can be repeated and resumed
exactly.
"""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from .._errors import SolveError
from .._geometry.mesh import Mesh, around, cells_at
from .._machine.memory import release_free_memory
from .._machine.threads import spread
from .._materials.cells import CellTensors
from .iteration import Iteration
from .multigrid import Multigrid
from .routes import Route, patience_for
from .stiffness import STEP_LIMIT, UNCONVERGED, Stiffness, persevere
from .vectors import combine, dots

# Errors of a solve, in energy relative to the compliance.
ITERATE_TOLERANCE = 5e-6
FULL_TOLERANCE = 1e-12

_REMEMBERED = 3
_THRIFTY = 500_000  # cells, above which freed arrays are handed back around each solve
_NO_STIFFNESS = 1e-6  # of the stiffest cell
_NO_ENERGY = 1e-4  # of the mean energy density


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What one solve hands to the next.

    solutions:  the newest (cases, n · unknowns), then the last few changes, in single precision.
    kept:       (e,) the cells in the system, chosen when `needed` of them were needed.
    strained:   (e,) the cells that held energy.
    built_for:  (e, c) the coefficients behind the preconditioner; empty if it is due for renewal.
    spent:      steps' worth of work since it was built, in `solves` solves.
    factored:   Cholesky has taken over, since multigrid proved slow.
    """

    solutions: tuple[np.ndarray, ...]
    kept: np.ndarray
    needed: int
    strained: np.ndarray
    built_for: np.ndarray
    spent: int = 0
    solves: int = 0
    factored: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """An equilibrium, solved.

    `displacement` and `forces` are (cases, n · unknowns), `energies` as in `CellTensors`.
    """

    compliance: float
    displacement: np.ndarray
    energies: np.ndarray
    warm: WarmStart
    stiffness: Stiffness
    forces: np.ndarray


class Equilibrium:
    """A mesh under its supports and loads.

    `fixed` is (n, unknowns) and `forces` (cases, n, unknowns), with d unknowns a node, or 1. With
    `all_cells`, no solve leaves any out.
    """

    def __init__(
        self,
        mesh: Mesh,
        fixed: np.ndarray,
        forces: np.ndarray,
        thickness: float,
        all_cells: bool = False,
    ) -> None:
        self.mesh, self.route = mesh, Route(mesh, fixed, thickness)
        self._load(forces)
        self._everything = np.ones(len(mesh.cells), bool)
        loaded = np.zeros(len(fixed), bool)
        loaded[np.flatnonzero(self.forces.any(axis=0)) // fixed.shape[1]] = True
        self._required = self._everything if all_cells else cells_at(mesh, loaded)

    def under(self, forces: np.ndarray) -> "Equilibrium":
        """The same mesh and supports, under other loads."""
        other = copy(self)
        other._load(forces)
        return other

    def stiffness(self, tensors: CellTensors) -> Stiffness:
        """The stiffness matrix of all cells, with these tensors."""
        return Stiffness(self.route, tensors, self._everything)

    def solve(self, tensors: CellTensors, warm: WarmStart | None = None) -> Solution:
        """Solve an iterate, with every shortcut."""
        warm = self._select_cells(tensors, warm or self.blank())
        if not warm.kept.all() and warm.solutions:
            with suppress(SolveError):
                solution = self._solve(tensors, warm, ITERATE_TOLERANCE)
                # A leap means that cells left out have come to bear load.
                if solution.compliance < 2 * self.work(warm.solutions[0]):
                    return solution
            warm = replace(self.blank(), factored=warm.factored)
        return self._solve(tensors, warm, ITERATE_TOLERANCE)

    def solve_exactly(
        self, tensors: CellTensors, warm: WarmStart | None = None, tolerance: float = FULL_TOLERANCE
    ) -> Solution:
        """Solve on all cells and to full accuracy; `warm` only gives the first guess."""
        return self._solve(tensors, self.guess(warm or self.blank()), tolerance)

    def guess(self, warm: WarmStart) -> WarmStart:
        """Reduce a warm start to what is of use to a quite different design."""
        return replace(self.blank(), solutions=warm.solutions[:1], factored=warm.factored)

    def work(self, u: np.ndarray) -> float:
        """f·u, over all cases."""
        return float(dots(self.forces, u).sum())

    def blank(self) -> WarmStart:
        cells = self._everything
        return WarmStart((), cells, len(cells), cells, np.empty(0))

    def _load(self, forces: np.ndarray) -> None:
        fixed = self.route.fixed
        forces = forces * ~fixed if forces[:, fixed].any() else forces
        self.forces = forces.reshape(len(forces), -1)
        self._independent, self._mixes = _independent(self.forces)

    def _tidy(self, tolerance: float) -> None:
        """Iterates reuse each other's arrays, but the steps of a finish differ too much."""
        if tolerance != ITERATE_TOLERANCE and len(self._everything) > _THRIFTY:
            release_free_memory()

    def _select_cells(self, tensors: CellTensors, warm: WarmStart) -> WarmStart:
        size = tensors.traces()
        needed = (size > _NO_STIFFNESS * size.max()) | warm.strained | self._required
        count = int(np.count_nonzero(needed))
        if count > 0.85 * warm.needed and not (needed & ~warm.kept).any():
            return warm
        kept = around(self.mesh, needed, 2)  # a margin, for the design to move in
        return replace(warm, kept=kept, needed=count, built_for=np.empty(0))

    def _solve(self, tensors: CellTensors, warm: WarmStart, tolerance: float) -> Solution:
        route, stiffness = self.route, Stiffness(self.route, tensors, warm.kept)
        system, preconditioner = route.chosen(warm.factored)
        self._tidy(tolerance)
        kept, built_for, spent, solves = warm.kept, warm.built_for, warm.spent, warm.solves
        if built_for.size and built_for is not route.built_for:  # as after a checkpoint
            system.load(replace(tensors, coefficients=built_for), kept)
            preconditioner.build()
        route.built_for, system = None, stiffness.system()
        own, mixes = self._independent, self._mixes
        iteration = Iteration(system, self.forces[own], [u[own] for u in warm.solutions])
        steps = None
        if built_for.size:
            preconditioner.refresh()
            steps = iteration.refine(
                preconditioner.apply, tolerance, spent // solves + preconditioner.build_cost
            )
        if steps is None:
            preconditioner.build()
            built_for, spent, solves = tensors.coefficients, preconditioner.build_cost, 0
            factor = not isinstance(preconditioner, Multigrid)
            patience = None if factor else patience_for(self.mesh, tolerance, bool(warm.solutions))
            limit = min(patience or STEP_LIMIT, STEP_LIMIT)
            steps, tempered = persevere(iteration, preconditioner, tolerance, limit)
            built_for = np.empty(0) if tempered else built_for
            if steps is None and patience:
                del system, preconditioner, iteration
                return self._solve(tensors, replace(warm, factored=True), tolerance)
        if steps is None:
            raise SolveError(UNCONVERGED)
        route.preconditioned = True
        route.built_for, spent, solves = built_for, spent + steps, solves + 1
        if steps >= spent / solves:  # dearer than the average, building included
            route.built_for, built_for = None, np.empty(0)

        x = iteration.x
        del iteration
        self._tidy(tolerance)
        u = system.outward(x)
        if mixes is not None:  # fewer fields hold the same sum of energies
            u = mixes @ u
            _mix(np.linalg.qr(mixes).R, x, system.runs)
        energies = system.energies(x, x, kept)
        del x
        stored, volumes = tensors.stored(energies), self.mesh.volumes
        compliance = 2 * self.work(u) - float(stored.sum())  # second order in the error
        warm = replace(
            warm,
            solutions=_remembered(u, warm.solutions),
            strained=stored > _NO_ENERGY * compliance / volumes.sum() * volumes,
            built_for=built_for,
            spent=spent,
            solves=solves,
        )
        return Solution(compliance, u, energies, warm, stiffness, self.forces)


def _independent(forces: np.ndarray) -> tuple[slice | np.ndarray, np.ndarray | None]:
    """The cases that must be solved; and, unless that is all, how each case is made of them."""
    if len(forces) > 1:
        loaded = forces[:, forces.any(axis=0)]
        sizes = np.linalg.norm(loaded, axis=1)
        if sizes.all():
            triangle, order = qr((loaded / sizes[:, None]).T, mode="r", pivoting=True)
            own = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-11)])
            if len(own) < len(forces):
                rows = slice(len(own)) if own[-1] < len(own) else own
                return rows, np.linalg.lstsq(loaded[own].T, loaded.T)[0].T
    return slice(None), None


def _mix(triangle: np.ndarray, x: np.ndarray, runs: np.ndarray | None) -> None:
    """x ← triangle · x in place, for an upper triangle."""
    one, steps = np.ones(1), []
    for i, j in zip(*np.triu_indices(len(x)), strict=True):
        steps.append((x[i, None], one * (i != j), x[j, None], one * triangle[i, j]))
    combine(*steps, runs=runs)


def _remembered(newest: np.ndarray, earlier: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    if not earlier:
        return (newest,)
    change = np.empty(newest.shape, np.float32)

    def subtract(first: int, last: int) -> None:
        span = np.s_[:, first:last]
        np.subtract(newest[span], earlier[0][span], out=change[span], casting="same_kind")

    spread(subtract, newest.shape[1], len(newest))
    return (newest, change, *earlier[1 : _REMEMBERED - 1])
