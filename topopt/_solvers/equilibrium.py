"""K u = f for a sequence of designs.

A load case that is a combination of others is not solved. Three more shortcuts use the likeness of
one design to the next. The first guess is the best combination of the last few solutions. A
preconditioner is kept until a new one would be cheaper. Cells with neither stiffness nor energy
are left out. Choices depend on counts, never on the clock, so a run can be repeated and resumed
exactly.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from .._errors import SolveError
from .._geometry.mesh import Mesh, around, cells_at, lattice_of
from .._machine.lanes import aligned_zeros
from .._machine.memory import release_free_memory
from .._machine.resources import resources
from .._machine.threads import spread
from .._materials.cells import CellTensors
from .assembly import AssembledSystem
from .cholesky import Cholesky
from .frontal import Dissection, Frontal
from .grid import GridSystem
from .iteration import Iteration, System
from .multigrid import Multigrid
from .routes import patience_for, prefers_factor
from .vectors import combine, dots

Preconditioner = Multigrid | Cholesky | Frontal

# Errors of a solve, in energy relative to the compliance.
ITERATE_TOLERANCE = 5e-6
FULL_TOLERANCE = 1e-12

_STEP_LIMIT, _PATIENCE = 3000, 80
_UNCONVERGED = (
    f"the equilibrium did not converge in {_STEP_LIMIT} steps; look for nearly flat cells, a "
    "nearly incompressible material, or supports that barely hold"
)
_TEMPERINGS = 3
_FEW, _SUBSTITUTED = 32, 6e10  # right-hand sides; and those times a factor's entries
_FACTOR_SHARE = 0.3  # of the memory, at most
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
    """`displacement` is (cases, n · unknowns), and `energies` are those of `CellTensors`."""

    compliance: float
    displacement: np.ndarray
    energies: np.ndarray
    warm: WarmStart


class Equilibrium:
    """`fixed` is (n, unknowns) and `forces` (cases, n, unknowns), with d unknowns a node, or 1.

    It is `factored` after `expect_many`, and so many right-hand sides are `affordable` at once.
    """

    def __init__(self, mesh: Mesh, fixed: np.ndarray, forces: np.ndarray, thickness: float) -> None:
        self.mesh, self._fixed, self._thickness = mesh, fixed, thickness
        self.apply(forces)
        self.everything = np.ones(len(mesh.cells), bool)
        loaded = np.zeros(len(fixed), bool)
        loaded[np.flatnonzero(self.forces.any(axis=0)) // fixed.shape[1]] = True
        self.loaded = cells_at(mesh, loaded)
        self._route: tuple[System, Preconditioner] | None = None
        self._built_for: np.ndarray | None = None
        self.factored, self.affordable = False, _FEW

    def apply(self, forces: np.ndarray) -> None:
        """These take the place of the earlier ones."""
        forces = forces * ~self._fixed if forces[:, self._fixed].any() else forces
        self.forces = forces.reshape(len(forces), -1)
        self._independent, self._mixes = _independent(self.forces)

    def solve(self, tensors: CellTensors, warm: WarmStart | None = None) -> Solution:
        """With every shortcut, for an iterate."""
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
        """On all cells and to full accuracy; `warm` only gives the first guess."""
        return self._solve(tensors, self.guess(warm or self.blank()), tolerance)

    def guess(self, warm: WarmStart) -> WarmStart:
        """Only what is of use to a quite different design."""
        return replace(self.blank(), solutions=warm.solutions[:1], factored=warm.factored)

    def respond(self, forces: np.ndarray, guess: np.ndarray | None, tolerance: float) -> np.ndarray:
        """To other `forces` (any, n · unknowns), of the design that was solved last."""
        assert self._route
        (system, preconditioner), forces = self._route, forces * ~self._fixed.ravel()
        # A limit that is far from binding gives loads too small for single precision.
        scale = 2.0 ** np.frexp(np.abs(forces).max(initial=0))[1]
        iteration = Iteration(system, forces / scale, [] if guess is None else [guess / scale])
        if iteration.refine(preconditioner.apply, tolerance, _PATIENCE) is None:
            preconditioner.build()
            self._built_for = None
            if _persevere(iteration, preconditioner, tolerance, _STEP_LIMIT)[0] is None:
                raise SolveError(_UNCONVERGED)
        return scale * system.outward(iteration.x)

    def expect_many(self) -> None:
        """Take a route that suits many right-hand sides, if there is memory for it."""
        system = AssembledSystem(self.mesh, self._fixed, self._thickness)
        dissection = Dissection(system.cells, system.points, self._fixed.shape[1])
        if 4 * dissection.entries + 24 * dissection.widest**2 < _FACTOR_SHARE * resources().memory:
            self._route, self.factored = (system, Frontal(system.matrix, dissection)), True
            self.affordable = max(int(_SUBSTITUTED / dissection.entries), self.affordable)

    def respond_to_many(self, forces: sparse.csr_array) -> np.ndarray:
        """As `respond`, to a few digits, and as columns (n · unknowns, any) in single precision."""
        assert self._route
        system, factor = self._route
        if not isinstance(factor, Frontal) or not isinstance(system, AssembledSystem):
            return np.ascontiguousarray(self.respond(forces.toarray(), None, 1e-5).T, np.float32)
        inward = system.renumbering(self._fixed.shape[1])
        columns = sparse.csr_array(
            (forces.data, inward[forces.indices], forces.indptr), forces.shape
        )
        return factor.solved(columns.T.astype(np.float32).toarray(order="C"))[inward]

    def work(self, u: np.ndarray) -> float:
        """f·u, over all cases."""
        return float(dots(self.forces, u).sum())

    def load(self, tensors: CellTensors, kept: np.ndarray) -> None:
        (self._route or self._route_for(False))[0].load(tensors, kept)

    def product(self, u: np.ndarray) -> np.ndarray:
        """K u at the free unknowns, for the design that was loaded or solved last."""
        assert self._route
        system = self._route[0]
        laid = system.inward(u)
        out = aligned_zeros(laid.shape)
        system.multiply(laid, out)
        return system.outward(out) * ~self._fixed.ravel()

    def mutual(self, u: np.ndarray, w: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """(e, c), the derivatives of Σ wᵀKu by that design's coefficients."""
        assert self._route
        system = self._route[0]
        laid = system.inward(u)
        return system.energies(laid, laid if w is u else system.inward(w), kept)

    def energies(self, tensors: CellTensors, u: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Of any displacement, for tensors with this basis."""
        self.load(tensors, kept)
        return self.mutual(u, u, kept)

    def release(self) -> None:
        """Free the system and its preconditioner, until they are needed again."""
        self._route = self._built_for = None
        self.factored = False
        release_free_memory()

    def blank(self) -> WarmStart:
        cells = self.everything
        return WarmStart((), cells, len(cells), cells, np.empty(0))

    def _route_for(self, factored: bool) -> tuple[System, Preconditioner]:
        if self._route and self.factored:
            return self._route
        factored = factored or prefers_factor(self.mesh)
        if self._route is None or isinstance(self._route[1], Cholesky) != factored:
            self.release()
            lattice = lattice_of(self.mesh)
            if lattice and not factored:
                grid = GridSystem(lattice, self._fixed, self._thickness)
                self._route = grid, Multigrid(grid)
            else:
                system = AssembledSystem(self.mesh, self._fixed, self._thickness)
                self._route = (
                    system,
                    Cholesky(system.matrix, system.points) if factored else Multigrid(system),
                )
        return self._route

    def _tidy(self, tolerance: float) -> None:
        """Iterates reuse each other's arrays, but the steps of a finish differ too much."""
        if tolerance != ITERATE_TOLERANCE and len(self.everything) > _THRIFTY:
            release_free_memory()

    def _select_cells(self, tensors: CellTensors, warm: WarmStart) -> WarmStart:
        size = tensors.traces()
        needed = (size > _NO_STIFFNESS * size.max()) | warm.strained | self.loaded
        count = int(np.count_nonzero(needed))
        if count > 0.85 * warm.needed and not (needed & ~warm.kept).any():
            return warm
        kept = around(self.mesh, needed, 2)  # a margin, for the design to move in
        return replace(warm, kept=kept, needed=count, built_for=np.empty(0))

    def _solve(self, tensors: CellTensors, warm: WarmStart, tolerance: float) -> Solution:
        system, preconditioner = self._route_for(warm.factored)
        self._tidy(tolerance)
        kept, built_for, spent, solves = warm.kept, warm.built_for, warm.spent, warm.solves
        if built_for.size and built_for is not self._built_for:  # as after a checkpoint
            system.load(replace(tensors, coefficients=built_for), kept)
            preconditioner.build()
        self._built_for = None
        system.load(tensors, kept)
        own, mixes = self._independent, self._mixes
        iteration, steps = (
            Iteration(system, self.forces[own], [u[own] for u in warm.solutions]),
            None,
        )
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
            limit = min(patience or _STEP_LIMIT, _STEP_LIMIT)
            steps, tempered = _persevere(iteration, preconditioner, tolerance, limit)
            built_for = np.empty(0) if tempered else built_for
            if steps is None and patience:
                del system, preconditioner, iteration
                return self._solve(tensors, replace(warm, factored=True), tolerance)
        if steps is None:
            raise SolveError(_UNCONVERGED)
        self._built_for, spent, solves = built_for, spent + steps, solves + 1
        if steps >= spent / solves:  # dearer than the average, building included
            self._built_for, built_for = None, np.empty(0)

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
        return Solution(compliance, u, energies, warm)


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


def _persevere(
    iteration: Iteration, preconditioner: Preconditioner, tolerance: float, limit: int
) -> tuple[int | None, bool]:
    """As `Iteration.refine`, tempering a smoother that breaks down; and whether it did."""
    steps, tempered = iteration.refine(preconditioner.apply, tolerance, limit), False
    for _ in range(_TEMPERINGS):
        if iteration.broke and isinstance(preconditioner, Multigrid):
            preconditioner.temper()
            steps, tempered = iteration.refine(preconditioner.apply, tolerance, limit), True
    return steps, tempered


def _remembered(newest: np.ndarray, earlier: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    if not earlier:
        return (newest,)
    change = np.empty(newest.shape, np.float32)

    def subtract(first: int, last: int) -> None:
        span = np.s_[:, first:last]
        np.subtract(newest[span], earlier[0][span], out=change[span], casting="same_kind")

    spread(subtract, newest.shape[1], len(newest))
    return (newest, change, *earlier[1 : _REMEMBERED - 1])
